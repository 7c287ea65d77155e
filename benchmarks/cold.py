"""Canonical values on the classical engines, beside TeNPy and QuSpin; about eight minutes.

    python benchmarks/cold.py [chains] [cluster] [biases]

Everything runs on one thread, and times are CPU seconds with the kernels compiled. Our time is that
of a whole `run`, with its plan, its error estimates and the signal for the default energies. A peer
gets the quickest settings that reach the same accuracy, found by comparing with the answer.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from common import ARGUMENTS, QUICK, row, sized

import efrps_hw as ef
from efrps_hw.backends.exact import exact_levels
from efrps_hw.backends.mps import cooled, cooled_estimates

ENERGY, CAPACITY = 1e-4, 0.01  # the accuracy asked of E / N, and of C as a fraction
NAMES = ("log_z", "energy", "entropy", "heat_capacity")


def cpu(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def ours(kind: str, model: dict, temperatures: Any, **more: Any) -> Any:
    tables = {"model": model, "ensemble": {"temperature": temperatures}, **more}
    return ef.run(tables | {"backend": {"kind": kind, "threads": 1}}, report=False).canonical


def purification(
    ising: bool, sites: int, beta: float, steps: int, bond: int, charges: bool
) -> np.ndarray:
    """E and C by TeNPy. C is the slope of E, which is quicker and better there than <H²>."""
    from tenpy.algorithms.purification import PurificationTEBD
    from tenpy.models.spins import SpinChain
    from tenpy.models.tf_ising import TFIChain
    from tenpy.networks.purification_mps import PurificationMPS

    conserve = ("parity" if ising else "Sz") if charges else None
    model = (TFIChain if ising else SpinChain)({"L": sites, "conserve": conserve})
    state, step = PurificationMPS.from_infiniteT(model.lat.mps_sites()), beta / 2 / steps
    limits = {"chi_max": bond, "svd_min": 1e-7}
    options = {"trunc_params": limits, "dt": step, "order": 2, "max_trunc_err": 1}
    engine, energies = PurificationTEBD(state, model, options), []
    for length in (beta / 2 - step, step, step):
        engine.run_imaginary(length)
        energies.append(np.sum(model.bond_energies(state)))
    return np.array([energies[1], beta**2 * (energies[0] - energies[2]) / (4 * step)])


def chain(ising: bool) -> None:
    sites, beta = sized(100, 8), 4.0 if ising else sized(10.0, 2.0)
    model: dict = {"kind": "ising", "hx": 1.0} if ising else {"kind": "xxz", "J": 0.25}
    model |= {"sites": sites, "lattice": "chain"}
    peer = partial(purification, ising, sites, beta)
    if ising:
        x = beta * np.linalg.svd(np.eye(sites) + np.eye(sites, k=1), compute_uv=False)
        truth = np.array([-x @ np.tanh(x) / beta, ((x / np.cosh(x)) ** 2).sum()])
    else:  # the error of a second-order formula falls as the square of its step
        coarse, fine = (peer(steps, 96, True) for steps in sized((20, 40), (4, 8)))
        truth = (4 * fine - coarse) / 3
    source = "free fermions" if ising else "TeNPy at χ = 96, with two steps extrapolated"
    print(
        f"\n{sites}-site {'Ising' if ising else 'Heisenberg'} chain at T = {1 / beta:g}; {source}"
    )
    row("", "E / N", "C, relative", "seconds")

    def show(label: str, off: np.ndarray, seconds: float | None = None) -> bool:
        energy, capacity = np.abs(off) / [sites, truth[1]]
        row(label, f"{energy:.1e}", f"{capacity:.2%}", f"{seconds:.2f}" if seconds else "")
        return energy <= ENERGY and capacity <= CAPACITY

    ours("mps", model | {"sites": 4}, 1.0)
    whole, (point,) = cpu(partial(ours, "mps", model, 1 / beta))
    show("mps, the whole run", np.array([point.energy, point.heat_capacity]) - truth, whole)
    problem = ef.Experiment.from_dict({"model": model, "backend": {"kind": "mps"}}).problem
    alone, _ = cpu(partial(cooled, problem, np.array([beta])))
    show(
        "  its stated bias; the time in imaginary time",
        np.array([point.energy_bias, point.heat_capacity_bias]),
        alone,
    )
    tries = (
        [(12, 8), (16, 10), (20, 10), (24, 12)]
        if ising
        else [(16, 32), (18, 36), (20, 40), (25, 48)]
    )
    for steps, bond in tries:
        times = []
        for charges in (True, False):
            seconds, found = cpu(partial(peer, steps, bond, charges))
            label = f"TeNPy, {steps} steps, χ = {bond}, {'with' if charges else 'without'} charges"
            times += [seconds] * show(label, found - truth, seconds)
        if times:
            row(
                "Times as fast as TeNPy: the whole run, imaginary time",
                *(f"{min(times) / t:.1f}" for t in (whole, alone)),
            )
            return
    print("  TeNPy reached the accuracy with none of these settings.")


def capacities(energies: np.ndarray, weights: np.ndarray, temperatures: np.ndarray) -> np.ndarray:
    x = np.outer(1 / temperatures, energies - energies.min())
    chances = weights * np.exp(-x)
    chances /= chances.sum(axis=1, keepdims=True)
    return (chances * x**2).sum(axis=1) - (chances * x).sum(axis=1) ** 2


def quspin_blocks(sites: int, bonds: list[list]) -> list[tuple[Any, int]]:
    """The sparse H for each Sz ≥ 0, and how many sectors it stands for."""
    from quspin.basis import spin_basis_1d
    from quspin.operators import hamiltonian

    hops = [[j / 2, a, b] for j, a, b in bonds]
    static, checks = [["+-", hops], ["-+", hops], ["zz", bonds]], ("herm", "symm", "pcon")
    options = {"dtype": np.float64} | {f"check_{name}": False for name in checks}
    return [
        (
            hamiltonian(static, [], basis=spin_basis_1d(sites, Nup=up, pauli=0), **options),
            1 + (2 * up < sites),
        )
        for up in range(sites // 2 + 1)
    ]


def quspin_levels(blocks: list, states: int, steps: int, real: bool) -> np.ndarray:
    """[2, level] energies and weights. Its Lanczos keeps no vectors, as C needs none."""
    from quspin.tools.lanczos import lanczos_iter

    random, found = np.random.default_rng(0), []
    for matrix, copies in blocks:
        if matrix.Ns <= 4 * steps:
            found.append([matrix.eigvalsh(), np.full(matrix.Ns, copies * states)])
            continue
        for _ in range(states):
            phases = random.random(matrix.Ns)
            start = np.sign(phases - 0.5) if real else np.exp(2j * np.pi * phases)
            energies, vectors, _ = lanczos_iter(
                matrix, start / matrix.Ns**0.5, steps, return_vec_iter=True, copy_v0=False
            )
            found.append([energies, copies * matrix.Ns * vectors[0] ** 2])
    return np.hstack(found)


def cluster() -> None:
    sites, states, temperatures = sized(20, 12), sized(32, 4), np.geomspace(0.1, 2, 14)
    bonds = [[1 / d, a, (a + d) % sites] for d in (1, 2) for a in range(sites)]
    model = {"terms": [f"{j / 4} {p}{a} {p}{b}" for j, a, b in bonds for p in "XYZ"]}
    levels = exact_levels(ef.Experiment.from_dict({"model": model}).problem, None)
    truth = capacities(levels.energies, levels.weights[0], temperatures)
    print(f"\nC at T = 0.1 to 2 on the {sites}-site ring with J2 = J1 / 2; exact diagonalisation")
    row("", "rms error", "seconds")

    def show(label: str, found: np.ndarray, seconds: float) -> None:
        row(label, f"{np.sqrt(np.mean((found / truth - 1) ** 2)):.2%}", f"{seconds:.1f}")

    ours("chebyshev", {"sites": 14}, 1.0)
    whole, points = cpu(
        partial(ours, "chebyshev", model, list(temperatures), states={"samples": states})
    )
    found, errors = np.array([[p.heat_capacity, p.heat_capacity_error] for p in points]).T
    show(f"chebyshev, the whole run with {states} states", found, whole)
    row(
        "  its largest deviation, in its own errors",
        f"{np.max(np.abs(found - truth) / errors):.1f}",
    )
    row(
        "  C at T = 0.1, its error, and the exact value",
        *(f"{x[0]:.3f}" for x in (found, errors, truth)),
    )
    building, blocks = cpu(partial(quspin_blocks, sites, bonds))

    def pilot(steps: int) -> np.ndarray:
        return capacities(*quspin_levels(blocks, 1, steps, True), temperatures)

    # The fewest steps whose error is a fifth of that from the states.
    settled = pilot(100)
    steps = next(m for m in range(20, 101, 5) if np.all(np.abs(pilot(m) - settled) <= errors / 5))
    times = []
    # Two real vectors have the variance of one complex one. Using Sz and -Sz alike only adds to it.
    for count, kind in (states, "complex"), (2 * states, "real"):
        seconds, own = cpu(partial(quspin_levels, blocks, count, steps, kind == "real"))
        times.append(building + seconds)
        show(
            f"QuSpin, {count} {kind} vectors, {steps} steps",
            capacities(*own, temperatures),
            times[-1],
        )
    row("Times as fast as QuSpin", f"{min(times) / whole:.1f}")


def random_tables(random: np.random.Generator) -> dict:
    """A small model of any kind, often far from a line, and at times with a filter."""
    sites, kind = int(random.integers(5, 11)), random.integers(5)
    shape = {"sites": sites, "lattice": str(random.choice(["chain", "ring"]))}
    number = {"operator": "number", "value": int(random.integers(1, sites))}
    fields = (0.3 * random.normal(size=sites)).tolist()
    spins = {"kind": "xxz", "delta": random.uniform(-1, 2), "hz": fields, **shape}
    fermions = {"kind": "hubbard", "U": random.uniform(1, 8), **shape, "sites": 3 + sites % 2}
    words = [
        " ".join(
            f"{random.choice(list('XYZ'))}{q}" for q in range(a, min(a + random.integers(1, 5), 6))
        )
        for a in [*range(6)] * 2
    ]
    return [
        {"model": {"kind": "ising", "hx": random.uniform(0.2, 1.5), "hz": fields, **shape}},
        {"model": spins},
        {"model": spins, "filters": [number | ({"width": 0.4} if sites % 2 else {})]},
        {
            "model": fermions,
            "filters": [number | {"value": 3}, {"operator": "spin_z", "value": 0.5}],
        },
        {"model": {"terms": [f"{random.normal():.3f} {word}" for word in words]}},
    ][kind] | {"observables": {"a": "Z0 Z2", "b": "X1 X2 + Y0 Z1 X3"}}


def biases() -> None:
    """Short runs and small fixed bond dimensions are the hardest test of a stated bias."""
    print("\nThe true error of mps over its stated bias, on random models of 5 to 10 qubits")
    ratios: dict[int | None, list[float]] = {None: [], 8: [], 16: []}
    for seed in range(sized(90, 3)):
        random, bond = np.random.default_rng([1, seed]), [*ratios][seed % 3]
        problem = ef.Experiment.from_dict(random_tables(random)).problem
        unit = (problem.hamiltonian.variance / problem.hamiltonian.qubits) ** 0.5
        betas = np.sort(np.exp(random.uniform(-2, 2, random.choice([1, 3, 8])))) / unit
        arrays = cooled(problem, betas, bond=bond, seconds=0.1 if QUICK else 1).arrays
        exact = problem.estimator_for(exact_levels(problem, None))
        for beta, (found, _) in cooled_estimates(problem, arrays).items():
            point = exact.at_temperature(beta, 1.0).point
            truth = [getattr(point, n) for n in NAMES] + [
                o["value"] for o in point.observables.values()
            ]
            ratios[bond] += [
                abs(e.value - t) / e.bias for e, t in zip(found.values(), truth, strict=True)
            ]
    row("", "values", "within", "largest")
    for bond, own in ratios.items():
        label = f"χ fixed at {bond}" if bond else "χ free, with runs of at most a second"
        row(label, f"{len(own)}", f"{np.mean(np.less(own, 1)):.1%}", f"{max(own):.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # TeNPy's notices of coming changes
    parts = ARGUMENTS or ["chains", "cluster", "biases"]
    for ising in (True, False) if "chains" in parts else ():
        chain(ising)
    if "cluster" in parts:
        cluster()
    if "biases" in parts:
        biases()
