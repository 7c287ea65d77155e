"""The Chebyshev engine beside qsim, QuSpin and the memory system, on the Heisenberg ring.

    python benchmarks/classical.py               the comparison; a few minutes
    python benchmarks/classical.py --large       two states at 28 sites: time and peak memory

The second takes about an hour on two cores; --max-time and --precision shorten it.

Every contender gets the same number of threads. Times are wall-clock, the best of a few runs
where a run is short.
"""

import argparse
import math
import os
import resource
import sys
import time
from functools import partial
from typing import Any

import numpy as np
from common import ring, row, seconds, sized

from efrps_hw.models.pauli import PauliSum
from efrps_hw.simulators.chebyshev import apply_function, interval, signals
from efrps_hw.simulators.chebyshev.sectors import Operator, Sector, Team
from efrps_hw.states import STATES

MAX_TIME, PAPER_STEPS = 50.0, 5_000
TIMES = np.linspace(0, MAX_TIME, PAPER_STEPS + 1)
PRECISIONS = ("single", "double")


def ring_signals(sites: int, count: int, times: np.ndarray, **options: Any) -> np.ndarray:
    h = ring(sites)
    states = STATES["zz"](sites, 0)
    return signals(h, states, range(count), times, bounds=interval(h), **options)[:, 0]


def product_seconds(sites: int, precision: str, threads: int) -> float:
    """One product and its two moments, on every sector of a complex vector in packed form."""
    count = 4 if sites > 20 else 32  # the engine, too, takes many steps in one call
    step = np.tile([0.5, 0.0, -1.0], (count, 1))
    with Team(threads) as team:
        sectors = Operator(ring(sites), precision, True).sectors(team)
        jobs = [partial(s.advance, s.random(), s.random(), step) for s in sectors]
        shared = sum(sector.shared for sector in sectors)

        def product() -> None:
            for job in jobs[:shared]:
                job()
            team.map(lambda job: job(), jobs[shared:])

        return seconds(product, 5 if sites > 20 else 20) / count


def streaming_seconds(sites: int, precision: str, threads: int) -> float:
    """w += c v on two complex vectors: the least that a product must read and write."""
    with Team(threads) as team:
        space = Sector(Operator(PauliSum(sites, ()), precision, False), 0, team)
        return seconds(partial(space.add_to, space.random(), 0.5, space.random()), 10)


def qsim_evolve(
    sites: int, layers: list[tuple[int, float]], fusion: int, threads: int, state: Any = None
) -> np.ndarray:
    """exp(-i t SWAP), without its phase exp(-i t), on the even or odd bonds for each layer."""
    import cirq
    import qsimcirq

    qubits = cirq.LineQubit.range(sites)
    circuit = cirq.Circuit(
        cirq.SWAP(qubits[i], qubits[(i + 1) % sites]) ** (2 * duration / math.pi)
        for parity, duration in layers
        for i in range(parity, sites, 2)
    )
    options = qsimcirq.QSimOptions(max_fused_gate_size=fusion, cpu_threads=threads)
    simulator = qsimcirq.QSimSimulator(options)
    return simulator.simulate_into_1d_array(circuit, qubit_order=qubits[::-1], initial_state=state)[
        1
    ]


def qsim_step_seconds(sites: int, fusion: int, threads: int) -> float:
    """From the difference between 22 steps and 2, which leaves out qsim's fixed costs."""
    step = [(0, MAX_TIME / PAPER_STEPS), (1, MAX_TIME / PAPER_STEPS)]
    few, many = (
        seconds(partial(qsim_evolve, sites, step * k, fusion, threads), 2) for k in (2, 22)
    )
    return (many - few) / 20


def equally_accurate_step(sites: int, fusion: int, threads: int) -> float:
    """The second-order step whose error in K(t) equals one state's sampling error, 2^(-N/2).

    The error is measured at a step of 0.1 and scaled as the square. Only t ≤ 1.2 is looked at,
    where K is large; that, and charging a step as two layers, both favour qsim.
    """
    step, count = 0.1, 12
    exact = ring_signals(sites, 1, step * np.arange(1, count + 1), threads=threads)[0]
    start = state = STATES["zz"](sites, 0).vector(0, np.complex64)
    error = 0.0
    for k in range(count):
        state = qsim_evolve(
            sites, [(0, step / 2), (1, step), (0, step / 2)], fusion, threads, state
        )
        overlap = (start.conj() * state).sum(dtype=complex) * np.exp(-1j * sites * step * (k + 1))
        error = max(error, abs(overlap - exact[k]))
    return step * math.sqrt(2 ** (-sites / 2) / error)


def against_qsim(sites: int, threads: int) -> None:
    print(f"\nOne state to t = {MAX_TIME:g} at {sites} sites (qsim has single precision only)")
    steps = {fusion: qsim_step_seconds(sites, fusion, threads) for fusion in (2, 3, 4)}
    fusion = min(steps, key=steps.__getitem__)
    for size, value in steps.items():
        row(f"qsim, one Trotter step, fusion size {size}", f"{1e3 * value:.1f} ms")
    paper = PAPER_STEPS * steps[fusion]
    step = equally_accurate_step(sites, fusion, threads)
    coarse = MAX_TIME / step * steps[fusion]
    row(f"qsim, {PAPER_STEPS:,} steps, extrapolated from 20", f"{paper:.0f} s")
    row(f"qsim, at the step of equal accuracy ({step:.3f}), extrapolated", f"{coarse:.0f} s")

    row("", *PRECISIONS)
    run = partial(ring_signals, sites, 1, TIMES, threads=threads)
    ours = [seconds(partial(run, precision=p), 2) for p in PRECISIONS]
    row("Chebyshev, with bounds, tables, the state and all times", *(f"{t:.1f} s" for t in ours))
    row(f"  times faster than {PAPER_STEPS:,} qsim steps", *(f"{paper / t:.1f}" for t in ours))
    row("  times faster than qsim at equal accuracy", *(f"{coarse / t:.1f}" for t in ours))
    products = [product_seconds(sites, p, threads) for p in PRECISIONS]
    limits = [streaming_seconds(sites, p, threads) for p in PRECISIONS]
    row("H on a complex vector", *(f"{1e3 * t:.1f} ms" for t in products))
    row("Streaming two complex vectors", *(f"{1e3 * t:.1f} ms" for t in limits))
    ratios = (f"{a / b:.1f}" for a, b in zip(products, limits, strict=True))
    row("  the product, in units of that limit", *ratios)


def against_quspin(sites: int, threads: int) -> None:
    from quspin.basis import spin_basis_1d
    from quspin.operators import hamiltonian

    print(f"\nH on a vector at {sites} sites (QuSpin: a stored real sparse matrix, full basis)")
    hops, couplings = ([[c, i, (i + 1) % sites] for i in range(sites)] for c in (1.0, 2.0))
    static = [["+-", hops], ["-+", hops], ["zz", couplings]]
    checks = {"check_herm": False, "check_symm": False, "check_pcon": False}
    matrix = hamiltonian(
        static, [], basis=spin_basis_1d(sites, pauli=0), dtype=np.float64, **checks
    )
    h, state = ring(sites), STATES["zz"](sites, 0).vector(0)
    product = apply_function(h, lambda e: e - h.constant, state, bounds=interval(h))
    np.testing.assert_allclose(product, matrix.dot(state), rtol=0, atol=1e-12)

    def quspin_seconds(vector: np.ndarray) -> float:
        typed = matrix.astype(vector.real.dtype)
        return seconds(partial(typed.dot, vector, out=np.zeros_like(vector), check=False), 20)

    row("", *PRECISIONS)
    ours = [product_seconds(sites, p, threads) for p in PRECISIONS]
    row("Chebyshev, a complex vector", *(f"{1e3 * t:.2f} ms" for t in ours))
    for kind, vector, types in (("complex", state, "FD"), ("real", state.real, "fd")):
        theirs = [quspin_seconds(vector.astype(code)) for code in types]
        row(f"QuSpin, a {kind} vector", *(f"{1e3 * t:.2f} ms" for t in theirs))
        ratios = (f"{a / b:.1f}" for a, b in zip(theirs, ours, strict=True))
        row("  times as long as Chebyshev's complex vector", *ratios)


def large(sites: int, max_time: float, precision: str, threads: int) -> None:
    print(f"\nTwo states to t = {max_time:g} at {sites} sites, {precision} precision")
    start = time.perf_counter()
    values = ring_signals(
        sites, 2, TIMES * max_time / MAX_TIME, precision=precision, threads=threads
    )
    row("Time for both", f"{time.perf_counter() - start:.0f} s")
    unit = 1 if sys.platform == "darwin" else 1024
    row("Peak memory", f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9:.2f} GB")
    row("Largest difference between the states' K(t)", f"{np.abs(values[0] - values[1]).max():.1e}")
    row("Sampling error of one state, 2^(-N/2)", f"{2 ** (-sites / 2):.1e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--large", action="store_true", help="run only two states at 28 sites")
    parser.add_argument("--precision", choices=PRECISIONS, default="double", help="for --large")
    parser.add_argument("--max-time", type=float, default=MAX_TIME, help="for --large")
    parser.add_argument("--sites", type=int, choices=range(12, 33, 2), help="in place of 24 or 28")
    parser.add_argument("--threads", type=int, default=Team().size)
    parser.add_argument("--quick", action="store_true", help="12 sites")
    arguments = parser.parse_args()
    # QuSpin reads this when it is imported.
    os.environ["OMP_NUM_THREADS"] = str(arguments.threads)
    print(f"Threads: {arguments.threads}")
    for precision in PRECISIONS:
        ring_signals(4, 1, TIMES[:2], precision=precision)  # Compiles or loads the kernel.
    if arguments.large:
        large(
            arguments.sites or sized(28, 12),
            arguments.max_time,
            arguments.precision,
            arguments.threads,
        )
    else:
        against_quspin(min(arguments.sites or sized(20, 12), 20), arguments.threads)
        against_qsim(arguments.sites or sized(24, 12), arguments.threads)


if __name__ == "__main__":
    main()
