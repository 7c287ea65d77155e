"""Noisy rehearsals as whole commands: their speed, memory and accuracy, and the times they state.

    python benchmarks/rehearsal.py [--against CHECKOUT] [heisenberg-12] [heisenberg-32] [kagome]

The chains are rows of depth.py. Each runs on one core and with the command's defaults, and on one
core in the other checkout. Times are on the clock, from start to exit, so the machine must be idle.
It needs Linux.
"""

import argparse
import contextlib
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from common import ROOT, row, sized

CHAIN = """
seed = 7
[model]
sites = {}
lattice = "chain"
[backend]
kind = "mps"
device = "willow_pink"
[budget]
shots = {}
"""
KAGOME = """
[model]
kind = "xxz"
J = 0.25
edges = [[0, 1], [0, 2], [1, 2], [1, 6], [2, 3], [1, 11], [3, 4], [3, 5], [4, 5], [4, 9], [5, 0],
    [4, 8], [6, 7], [6, 8], [7, 8], [7, 0], [8, 9], [7, 5], [9, 10], [9, 11], [10, 11], [10, 3],
    [11, 6], [10, 2]]
[ensemble]
temperature = [1, 1.5, 2, 4]
[budget]
shots = 100000
[backend]
device = "ion"
"""
CASES = sized(
    {
        "heisenberg-12": CHAIN.format(12, 2 * 10**6),
        "heisenberg-32": CHAIN.format(32, 2 * 10**6),
        "kagome": KAGOME,
    },
    {"heisenberg-3": CHAIN.format(3, 5000)},
)
# These compile the kernels, so that no timed run has to.
SMALL = CHAIN.format(12, 1000) + "[states]\nsamples = 2\n[ensemble]\nenergy = 6.0\ntau = 0.1\n"
WARM_UPS = sized([SMALL, SMALL.replace("mps", "qsim")], [])
UNITS = {"s": 1, "minutes": 60, "hours": 3600}


class Run(NamedTuple):
    """Seconds in all, peak bytes of all its processes, the results, and when each line came."""

    seconds: float
    memory: int
    points: list[dict]
    lines: dict[str, float]

    def first(self, pattern: str) -> tuple[re.Match | None, float]:
        """The first line with this pattern, and its time."""
        found = ((re.search(pattern, line), when) for line, when in self.lines.items())
        return next(((match, when) for match, when in found if match), (None, np.nan))


def run(checkout: Path, file: Path, *, one_core: bool) -> Run:
    """`efrps run`, into a new folder."""
    folder, cores = Path(tempfile.mkdtemp(dir=file.parent)), os.sched_getaffinity(0)
    log, memory, lines, start = file.with_suffix(".log"), 0, {}, time.perf_counter()
    with log.open("w") as errors:
        process = psutil.Popen(
            [sys.executable, "-m", "efrps_hw", "run", file, "-o", folder],
            cwd=checkout,
            stdout=subprocess.DEVNULL,
            stderr=errors,
            preexec_fn=lambda: os.sched_setaffinity(0, {max(cores)} if one_core else cores),
        )
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            memory = max(memory, sum(member.memory_info().rss for member in family))
        lines = dict.fromkeys(log.read_text().splitlines(), time.perf_counter() - start) | lines
        time.sleep(0.1)
    if process.returncode:
        raise RuntimeError(f"{file.name} failed in {checkout}: {log.read_text()}")
    points = json.loads((folder / "results.json").read_text())["points"]
    return Run(time.perf_counter() - start, memory, points, lines)


def planned_seconds(file: Path) -> float:
    """The simulation's time on one core, as `efrps plan` states it."""
    line = [sys.executable, "-m", "efrps_hw", "plan", "--json", file]
    done = subprocess.run(line, cwd=ROOT, capture_output=True, check=True)
    return json.loads(done.stdout)["simulation_seconds"]


def case(name: str, folder: Path, other: Path | None) -> None:
    """The true time of a simulation is that from its estimate to the exit, with the report. The
    first lines are those of the estimate and of progress. S is held against the ideal one."""
    file, ideal = folder / f"{name}.toml", folder / "ideal.toml"
    file.write_text(text := CASES[name])
    runs = {"one core": run(ROOT, file, one_core=True), "defaults": run(ROOT, file, one_core=False)}
    before = other and text != KAGOME and run(other, file, one_core=True)  # kagome took an hour
    kind = "exact" if text == KAGOME else "mps"
    ideal.write_text(re.split(r"\[backend]|\[budget]", text)[0] + f'[backend]\nkind = "{kind}"')
    exact = [point["entropy"] for point in run(ROOT, ideal, one_core=False).points]

    row(
        name, "seconds", "times faster", "memory, MB", "stated / true", "first lines", "S off, bias"
    )
    for label, found in (({f"{other.name}, one core": before} if before else {}) | runs).items():
        stated, shown = found.first(r"takes roughly ([\d.]+) (\w+)")
        seconds = float(stated[1]) * UNITS[stated[2]] if stated else np.nan
        values = np.array([[p["entropy"], p["entropy_bias"]] for p in found.points], float)
        off, bias = np.sqrt(np.nanmean((values - np.outer(exact, [1, 0])) ** 2, axis=0))
        row(
            f"  {label}",
            f"{found.seconds:.1f}",
            f"{before.seconds / found.seconds:.2f}" if before else "",
            f"{found.memory / 2**20:.0f}",
            f"{seconds / (found.seconds - shown):.2f}",
            f"{shown:.1f} s, {found.first('% done')[1]:.1f} s",
            f"{off:.3f}, {bias:.3f}",
        )
    alone = runs["one core"]
    true = alone.seconds - alone.first("takes roughly")[1]
    row("  The plan's time over the true one, on one core", f"{planned_seconds(file) / true:.2f}")
    row("  The same results on any number of cores", str(alone.points == runs["defaults"].points))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="by default all")
    parser.add_argument("--against", type=Path, help="another checkout, to time beside this one")
    parser.add_argument("--quick", action="store_true", help="a small job")
    options = parser.parse_args()
    other = options.against and options.against.resolve()
    if other and not (other / "efrps_hw").is_dir():
        parser.error(f"{other} holds no efrps_hw")
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"{', '.join(unknown)} is not a case; use {', '.join(CASES)}")
    os.environ.pop("PYTHONPATH", None)  # each checkout is to run its own code
    with tempfile.TemporaryDirectory() as name:
        small = Path(name) / "small.toml"
        for text in WARM_UPS:
            small.write_text(text)
            for checkout in filter(None, [ROOT, "mps" in text and other]):
                run(checkout, small, one_core=False)
        for each in options.cases or CASES:
            case(each, Path(name), other)


if __name__ == "__main__":
    main()
