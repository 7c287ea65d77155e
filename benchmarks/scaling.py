"""Time and memory of whole commands as jobs grow, and the qsim backend beside bare qsim.

    python benchmarks/scaling.py [--against CHECKOUT] [--runs 3]

`--against` times another checkout of this project in turns with this one, on the same interpreter.
A ratio below 1 means that this one is faster. Use several runs, since the first fills caches.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import cirq
import numpy as np
from common import ROOT, ring, row, seconds, sized, timed

from efrps_hw.compile.exact_cirq import exact_cirq
from efrps_hw.ir.circuit import Circuit
from efrps_hw.protocols import PROTOCOLS
from efrps_hw.protocols.trotter import Formula
from efrps_hw.simulators import qsim
from efrps_hw.states import STATES

EXPORT = """
[model]
sites = {sites}
[ensemble]
tau = 0.5
[states]
kind = "product"
samples = {samples}
[evolution]
protocol = "reference"
order = 1
step = 0.1
time_step = 0.1
max_time = 2.0
[budget]
shots = 10_000_000
"""
CHAIN = """
[model]
sites = {sites}
lattice = "chain"
[ensemble]
tau = 1.0
[budget]
shots = 10_000_000
"""


def command(checkout: Path, *arguments: object) -> tuple[float, float]:
    """Seconds and peak megabytes of one efrps command. Needs Linux."""
    line = [sys.executable, "-m", "efrps_hw", *map(str, arguments)]
    process = subprocess.Popen(
        line, cwd=checkout, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    taken, (_, status, usage) = timed(lambda: os.wait4(process.pid, 0))
    if status:
        raise RuntimeError(f"{line} failed in {checkout}")
    return taken, usage.ru_maxrss / 1024


def commands(checkout: Path, folder: Path) -> Iterator[tuple[str, tuple[float, float]]]:
    """Each command's label and cost, one at a time."""
    efrps, sites = partial(command, checkout), sized(100, 10)
    yield "efrps --help", efrps("--help")
    (folder / "chain.toml").write_text(CHAIN.format(sites=sites))
    yield f"efrps plan, {sites}-site chain", efrps("plan", folder / "chain.toml")
    for samples in sized((50, 500), (2,)):
        file, campaign, counts = (folder / f"{samples}{end}" for end in (".toml", "", ".json"))
        file.write_text(EXPORT.format(samples=samples, sites=sized(12, 4)))
        cost = efrps("export", file, "-o", campaign)
        listed = json.loads((campaign / "manifest.json").read_text())["circuits"][1:]
        counts.write_text(json.dumps({c["id"]: {"0": c["shots"] - 1, "1": 1} for c in listed}))
        size = f"{len(listed):,} circuits"  # at 12 sites, of 400 two-qubit gates on average
        yield f"efrps export, {size}", cost
        yield f"efrps ingest, {size}", efrps("ingest", campaign, counts)
        yield f"efrps analyze, {size}", efrps("analyze", campaign)
        yield f"efrps run, {size}", efrps("run", file, "-o", folder / f"run{samples}")


def side_by_side(checkouts: list[Path], runs: int) -> None:
    """The checkouts take turns at each command, so that a busy moment does not fall on one."""
    found = defaultdict(list)
    for _ in range(runs):
        with tempfile.TemporaryDirectory() as name:
            each = (commands(c, Path(tempfile.mkdtemp(dir=name))) for c in checkouts)
            for turn in zip(*each, strict=True):
                labels, costs = zip(*turn, strict=True)
                found[labels[0]].append(costs)
    row(f"Least of {runs}", *(c.name for c in checkouts), *["time, ratio"] * (len(checkouts) - 1))
    for label, costs in found.items():
        best = np.min(costs, axis=0)
        ratios = (f"{best[0, 0] / taken:.2f}" for taken in best[1:, 0])
        row(label, *(f"{taken:.2f} s {memory:.0f} MB" for taken, memory in best), *ratios)


def beside_bare_qsim() -> None:
    sites, steps = sized((20, 200), (10, 20))
    states, order = STATES["zz"](sites, 0), cirq.LineQubit.range(sites)[::-1]
    test = PROTOCOLS["hadamard"](states, Formula(ring(sites), 1, 0.01))
    circuit = exact_cirq(Circuit(sites, test.formula.operations(steps)))
    simulator, start = qsim.simulator(sites, None, memory=2), states.vector(0, np.complex64)
    one_step = exact_cirq(Circuit(sites, test.formula.operations(1)))

    def bare(gates: cirq.Circuit, calls: int) -> None:
        state = start
        for _ in range(calls):
            _, state, _ = simulator.simulate_into_1d_array(gates, None, order, state)

    work = {"bare": lambda: bare(circuit, 1), "stepwise": lambda: bare(one_step, steps)}
    for stride in (20, 5, 1):
        work[str(stride)] = lambda n=stride: qsim.Branching(test, n, False, None).signals(
            [0], steps // n
        )
    best = dict.fromkeys(work, np.inf)
    for _ in range(5):  # in turns, so that a busy moment does not fall on one of them
        best = {name: min(best[name], seconds(job)) for name, job in work.items()}
    row(f"Bare qsim, {steps} steps at {sites} sites in one call", f"{best['bare']:.2f} s")
    for stride in (20, 5, 1):
        row(
            f"  backend / bare, reading K every {stride} steps",
            f"{best[str(stride)] / best['bare']:.2f}",
        )
    row(
        "  backend / bare called once a step, reading every step",
        f"{best['1'] / best['stepwise']:.2f}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, help="another checkout, to time beside this one")
    parser.add_argument("--runs", type=int, default=1, help="take the least of so many")
    parser.add_argument("--quick", action="store_true", help="small jobs")
    options = parser.parse_args()
    other = options.against and options.against.resolve()
    if other and not (other / "efrps_hw").is_dir():
        parser.error(f"{other} holds no efrps_hw")
    # As after an installation, the sources are compiled once and not by every command.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    # First, while this process is small: a child's peak memory starts from its parent's.
    side_by_side([ROOT.resolve(), *filter(None, [other])], options.runs)
    beside_bare_qsim()
    if other:  # this part uses internals, so that checkout runs its own
        print(f"The same in {other.name}", flush=True)
        code = (
            "import sys; sys.path.append('benchmarks'); from scaling import *; beside_bare_qsim()"
        )
        subprocess.run([sys.executable, "-c", code, *sized([], ["--quick"])], cwd=other, check=True)


if __name__ == "__main__":
    main()
