"""Time and memory of whole commands as jobs grow, and the qsim backend beside bare qsim."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import cirq
import numpy as np
from common import ring, row, seconds, timed

from efrps_hw.compile.exact_cirq import exact_cirq
from efrps_hw.ir.circuit import Circuit
from efrps_hw.protocols import PROTOCOLS
from efrps_hw.protocols.trotter import Formula
from efrps_hw.simulators import qsim
from efrps_hw.states import STATES

EXPORT = """
[model]
sites = 12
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
CHAIN = (
    '[model]\nsites = 100\nlattice = "chain"\n[ensemble]\ntau = 1.0\n[budget]\nshots = 10_000_000\n'
)


def command(*arguments: object) -> str:
    """Seconds and peak memory of one efrps command. Needs Linux."""
    line = [sys.executable, "-m", "efrps_hw", *map(str, arguments)]
    process = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    taken, (_, status, usage) = timed(lambda: os.wait4(process.pid, 0))
    if status:
        raise RuntimeError(f"{line} failed")
    return f"{taken:.2f} s {usage.ru_maxrss / 1024:.0f} MB"


def commands(folder: Path) -> None:
    (folder / "chain.toml").write_text(CHAIN)
    row("efrps plan, 100-site chain", command("plan", folder / "chain.toml"))
    row("Circuits of 400 two-qubit gates on average", "export", "ingest", "analyze", "run")
    for samples in (50, 500):
        file, campaign, counts = (folder / f"{samples}{end}" for end in (".toml", "", ".json"))
        file.write_text(EXPORT.format(samples=samples))
        cells = [command("export", file, "-o", campaign)]
        listed = json.loads((campaign / "manifest.json").read_text())["circuits"][1:]
        counts.write_text(json.dumps({c["id"]: {"0": c["shots"] - 1, "1": 1} for c in listed}))
        cells += [command("ingest", campaign, counts), command("analyze", campaign)]
        row(f"{len(listed):,}", *cells, command("run", file, "-o", folder / f"run{samples}"))


def beside_bare_qsim() -> None:
    sites, steps = 20, 200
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
    row("Bare qsim, 200 steps at 20 sites in one call", f"{best['bare']:.2f} s")
    for stride in (20, 5, 1):
        row(
            f"  backend / bare, reading K every {stride} steps",
            f"{best[str(stride)] / best['bare']:.2f}",
        )
    row(
        "  backend / bare called once a step, reading every step",
        f"{best['1'] / best['stepwise']:.2f}",
    )


if __name__ == "__main__":
    # First, while this process is small: a child's peak memory starts from its parent's.
    with tempfile.TemporaryDirectory() as name:
        row("efrps --help", command("--help").split(" s")[0] + " s")
        commands(Path(name))
    beside_bare_qsim()
