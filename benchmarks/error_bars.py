"""Whether error bars and forecasts tell the truth, over many seeds."""

from typing import Any

import numpy as np
from common import row, sized

import efrps_hw as ef

NAMES = ("entropy", "beta")
COVERAGE_SEEDS, TARGET_SEEDS = sized((200, 100), (2, 1))
SITES, STATES = sized((10, 1024), (5, 16))


def values(points: Any, suffix: str = "") -> np.ndarray:
    return np.array([[getattr(point, name + suffix) for name in NAMES] for point in points], float)


def repeat(tables: dict, seeds: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[seed, point, quantity] deviations from exact and error bars, and each run's shots."""
    exact = ef.run(
        {"model": tables["model"], "ensemble": tables["ensemble"], "backend": {"kind": "exact"}}
    )
    runs = [ef.run({**tables, "seed": seed}) for seed in range(seeds)]
    found = np.array([values(run.points) for run in runs]) - values(exact.points)
    return (
        found,
        np.array([values(run.points, "_error") for run in runs]),
        np.array([run.shots for run in runs]),
    )


def coverage() -> None:
    row(
        f"Coverage, 8-site ring, 3 energies, {COVERAGE_SEEDS} seeds", "S 1σ", "S 2σ", "β 1σ", "β 2σ"
    )
    for kind, samples, shots in [
        ("zz", 32, 0),
        ("zz", 32, 200_000),
        ("product", 32, 200_000),
        ("zz", 4, 0),
        ("zz", 4, 20_000),
    ]:
        tables = {
            "model": {"sites": 8},
            "ensemble": {"energy_per_site": [0.125, 0.5, 0.875], "tau": 1.0},
        }
        tables |= {
            "states": {"kind": kind, "samples": samples},
            "budget": {"shots": shots} if shots else {},
        }
        found, errors, _ = repeat(tables, COVERAGE_SEEDS)
        resolved = ~np.isnan(found[..., 0])
        pulls = np.abs(found / errors)[resolved]
        cells = [f"{np.mean(pulls[:, q] < k):.1%}" for q in (0, 1) for k in (1, 2)]
        row(f"{samples} {kind} states, {shots:,} shots ({resolved.mean():.0%} resolved)", *cells)


def target() -> None:
    sites = sized(12, 10)
    tables = {"model": {"sites": sites}, "ensemble": {"energy": 1.5, "tau": 1.0}}
    tables |= {"states": {"kind": "zz", "samples": 64}, "budget": {"beta_error": 0.02}}
    found, _, shots = repeat(tables, TARGET_SEEDS)
    row(
        f"β to 0.02, {sites}-site ring, E = 1.5, τ = 1, {TARGET_SEEDS} seeds",
        "planned shots",
        "mean shots",
        "rms error",
        "mean error",
    )
    beta = found[:, 0, 1]
    row(
        "",
        f"{ef.plan(tables).shots:,}",
        f"{shots.mean():,.0f}",
        f"{np.sqrt(np.mean(beta**2)):.4f}",
        f"{beta.mean():.4f}",
    )


def forecasts() -> None:
    """One run on 1,024 states, with 16 times the shots, shows the errors of 16 runs on 64."""
    models = {
        "heisenberg": {"sites": SITES},
        "ising": {"kind": "ising", "sites": SITES, "hx": 1.0, "hz": 0.5},
        "xxz": {"kind": "xxz", "sites": SITES, "lattice": "chain", "delta": 0.5},
    }
    sharpness = (1.5, 3.0, 5.0)
    for shots in sized((10**5, 10**6, 0), (10**5,)):
        amount = f"{shots:,} shots for 64 states" if shots else "no shot noise"
        row(f"Forecast / found, {SITES} sites, {amount}", *(f"τσ = {s:g}" for s in sharpness))
        for kind in sized(("product", "basis", "zz", "full"), ("zz",)):
            ratios: list[list[float]] = [[] for _ in sharpness]
            for model in models.values():
                h = ef.Experiment.from_dict({"model": model}).hamiltonian
                deviation = h.variance**0.5
                ensemble = {
                    "energy": h.constant + deviation * np.arange(-2, 2.1, 0.5),
                    "tau": np.array(sharpness) / deviation,
                }
                tables = {
                    "model": model,
                    "ensemble": ensemble,
                    "states": {"kind": kind, "samples": STATES},
                }
                tables |= {
                    "budget": {"shots": 16 * shots} if shots else {},
                    "evolution": {"order": 2, "step": 0.15 / deviation},
                }
                points = ef.run(tables).points
                each = values(ef.plan(tables).points, "_error") / values(points, "_error")
                for i, point in enumerate(points):
                    if point.entropy and np.exp(point.entropy) >= 0.02 * 2**SITES:
                        ratios[i % len(sharpness)] += list(each[i])
            row(kind, *(f"{min(found):.2f}-{max(found):.2f}" for found in ratios))


if __name__ == "__main__":
    coverage()
    target()
    forecasts()
