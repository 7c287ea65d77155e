"""What a two-qubit error that triples during a campaign does to S, beside a steady one.

python benchmarks/drift.py [seeds]
"""

import itertools
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import numpy as np
from common import ARGUMENTS, ROOT, row, sized

import efrps_hw as ef
from efrps_hw.measurement.slices import Scheduler

sys.path.append(str(ROOT / "tests"))

from drifting import DriftingChip, run_on  # noqa: E402


def by_shots(scheduler: Scheduler, pieces: list, slicing: object) -> list:
    """Jobs without slices, for comparison."""
    return list(scheduler.batches(sorted(pieces, key=lambda piece: piece.shots)))


def measure(sites: int, shots: int, per_job: int, growth: float, seeds: int) -> list[float]:
    """Over seeds and energies: the RMS error of S, and means of its bias and its error bar; the
    runs in which the drift check failed, and a run's jobs."""
    tables = {
        "model": {"sites": sites, "lattice": "chain"},
        "ensemble": {"energy": [0.2 * sites, 0.5 * sites], "tau": 0.4},
    }
    exact = ef.run({**tables, "backend": {"kind": "exact"}}, report=False).points
    rows, seen = [], 0
    for seed in range(seeds):
        chip = DriftingChip(shots, growth, per_job, seed)
        with tempfile.TemporaryDirectory() as name:
            states = {"seed": seed, "states": {"samples": sized(16, 4)}}
            results = run_on(chip, tables | states, Path(name))
        pairs = zip(results.points, exact, strict=True)
        rows += [(p.entropy - e.entropy, p.entropy_bias, p.entropy_error) for p, e in pairs]
        seen += any(check.name == "drift" and not check.passed for check in results.checks)
    error, bias, bar = np.array(rows, float).T
    return [np.sqrt(np.mean(error**2)), bias.mean(), bar.mean(), seen, len(chip.jobs)]


def main(seeds: int) -> None:
    row(f"{seeds} seeds", "true error", "stated bias", "error bar", "drift found", "jobs")
    kinds = sized([(200_000, 300), (2_000_000, 300), (200_000, 1)], [(2_000_000, 300)])
    for sites, (shots, per_job) in itertools.product(sized((4, 6), (2,)), kinds):
        print(f"{sites} sites, {shots:,} shots, up to {per_job} circuits in a job")
        cases = [("steady", 1, True), ("triples", 3, True), ("triples, sorted by shots", 3, False)]
        for label, growth, sliced in cases:
            with nullcontext() if sliced else mock.patch.object(Scheduler, "jobs", by_shots):
                *sizes, seen, jobs = measure(sites, shots, per_job, growth, seeds)
            row(label, *(f"{size:.4f}" for size in sizes), str(seen), str(jobs))


if __name__ == "__main__":
    main(int(ARGUMENTS[0]) if ARGUMENTS else sized(4, 1))
