"""The README's table: each figure beside a like one, or against the exact value.

python benchmarks/headline.py [SEEDS]
"""

import time
import tomllib
import warnings

import numpy as np
from common import ARGUMENTS, QUICK, ROOT, sized

import efrps_hw as ef
from circuits import QISKIT_SEEDS, by_qiskit, ours
from efrps_hw.devices.load import load_device
from efrps_hw.thermo.estimators.level_sum import LevelSum

RING = {
    "model": {"sites": sized(12, 6)},
    "ensemble": {"energy": 1.5, "tau": 1.0},
    "budget": {"beta_error": 0.02},
}


def rms(values: list) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def classical(tables: dict, name: str) -> tuple[np.ndarray, str]:
    """The exact values of one quantity, and what classical methods make of the same question."""
    physics = {"model": tables["model"], "ensemble": tables["ensemble"]}
    start = time.process_time()
    points = ef.run({**physics, "backend": {"kind": "exact"}}).points
    seconds = time.process_time() - start
    exact = np.array([getattr(point, name) for point in points])
    problem = ef.Experiment.from_dict(physics).problem
    forecast = LevelSum(problem.forecast.levels, problem.facts)
    guesses = (forecast.at_energy(*at).point for at in problem.points)
    miss = rms([getattr(guess, name) for guess in guesses] - exact)
    return exact, f"`exact` takes {seconds:.1g} s; the moments alone are off by {miss:.1g}"


def gates() -> list[str]:
    willow = load_device("willow_pink", ROOT)
    own, theirs = ours("reference", 1, willow), by_qiskit(True, willow)
    return [
        "Ten Trotter steps of a 12-site ring, on Willow's grid",
        "{} CZs in {} layers".format(*own),
        "Qiskit's level 3 on the same construction, best of {} seeds: {} in {}".format(
            QISKIT_SEEDS, *theirs
        ),
    ]


def shots(seeds: int) -> list[str]:
    (exact,), beside = classical(RING, "beta")
    runs = [ef.run({**RING, "seed": seed}) for seed in range(seeds)]
    spent, miss = np.mean([r.shots for r in runs]), rms([r.points[0].beta - exact for r in runs])
    return [
        f"β to ±0.02 on that ring at E = 1.5 and τ = 1, without device noise; {seeds} seeds",
        f"{spent / 1e6:.2f} million shots spent on average; off by {miss:.3f}",
        beside,
    ]


def mitigation(seeds: int) -> list[str]:
    tables = tomllib.loads((ROOT / "experiments" / "willow-6.toml").read_text())
    if QUICK:
        tables["model"]["sites"], tables["states"]["samples"] = 4, 4
    exact, beside = classical(tables, "entropy")
    runs = [ef.run({**tables, "seed": seed}) for seed in range(seeds)]
    raw = rms([[point.entropy for point in run.raw] - exact for run in runs])
    mitigated = rms([[point.entropy for point in run.points] - exact for run in runs])
    points = [point for run in runs for point in run.points]
    error, bias = rms([p.entropy_error for p in points]), rms([p.entropy_bias for p in points])
    return [
        f"S of [six sites](experiments/willow-6.toml) under Willow's noise model, from "
        f"{runs[0].shots:,} shots; {seeds} seeds",
        f"Off by {raw:.2f} raw and {mitigated:.3f} mitigated; it states an error of {error:.3f} "
        f"and a bias of {bias:.3f}",
        beside,
    ]


def main() -> None:
    warnings.simplefilter("ignore")
    seeds = int(ARGUMENTS[0]) if ARGUMENTS else sized(10, 1)
    ef.run({"model": {"sites": 4}, "backend": {"kind": "exact"}})  # so that no import is timed
    print("| Task | Result | Beside it |\n|---|---|---|")
    for measure in (gates, lambda: shots(sized(3, 1) * seeds), lambda: mitigation(seeds)):
        print(f"| {' | '.join(measure())} |", flush=True)


if __name__ == "__main__":
    main()
