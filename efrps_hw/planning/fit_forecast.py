"""The fit's forecast: its intervals on the signal that a plan is expected to give."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import cache
from typing import Any

import numpy as np

from efrps_hw import allowances
from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.request import THERMAL_QUANTITIES
from efrps_hw.planning.plan import PlannedPoint, PlannedTemperature
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.estimators.estimator import Estimator
from efrps_hw.thermo.estimators.fit.fit import Fit
from efrps_hw.thermo.microcanonical import Point
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.windows import Window

# The search for the coldest temperature spans these values of βσ, and ends within 6%.
_WARMEST, _COLDEST, _HALVINGS = 0.05, 50.0, 7
# The forecast rests on a guess at the spectrum; benchmarks/fit.py compares it with what is found.
_UNCERTAINTY = 2.0
# Of more temperatures than this, the others are interpolated.
_MOST_TEMPERATURES = 6


def _planned(point: Point | CanonicalPoint, names: Sequence[str]) -> dict[str, Any]:
    """Errors and gains. An unresolved point gets a huge error, as JSON has no infinity."""
    errors = {f"{name}_error": getattr(point, f"{name}_error") or 1e30 for name in names}
    return errors | {f"{name}_gain": getattr(point, f"{name}_gain") for name in names}


def forecast_at_temperature(fit: Estimator, beta: float, tau: float) -> PlannedTemperature:
    """The forecast of one canonical point."""
    point = fit.at_temperature(beta, tau).point
    observables = {
        n: {"error": o["error"], "gain": o["gain"]} for n, o in point.observables.items()
    }
    fields = _planned(point, ("log_z", *THERMAL_QUANTITIES))
    return PlannedTemperature(
        beta, tau, reachable=point.status == "ok", observables=observables, **fields
    )


def _between(first: Any, second: Any, part: float) -> Any:
    """Positive numbers, or tables of them, this part of the way on a logarithmic scale."""
    if isinstance(first, dict):
        return {key: _between(value, second[key], part) for key, value in first.items()}
    return (
        first ** (1 - part) * second**part
        if isinstance(first, float) and min(first, second or 0) > 0
        else first
    )


def _at_temperatures(
    fit: Estimator, asked: Sequence[tuple[float, float]]
) -> tuple[PlannedTemperature, ...]:
    """The forecast at each (β, τ). It does not depend on τ, and is smooth in β."""
    betas = np.unique([beta for beta, _ in asked])
    # Widths change fastest in the cold, so the chosen ones are spread evenly in β.
    wanted = np.linspace(betas[0], betas[-1], _MOST_TEMPERATURES) if len(asked) else betas
    chosen = np.unique([betas[np.abs(betas - each).argmin()] for each in wanted])
    at = cache(lambda beta: forecast_at_temperature(fit, float(beta), 1.0))
    found = []
    for beta, tau in asked:
        low, high = chosen[chosen <= beta][-1], chosen[chosen >= beta][0]
        smooth = len(betas) > _MOST_TEMPERATURES and low < high and low * high > 0
        if smooth and at(low).reachable and at(high).reachable:
            part = float(np.log(beta / low) / np.log(high / low))
            fields = _between(asdict(at(low)), asdict(at(high)), part)
        else:
            fields = asdict(at(beta))
        found.append(PlannedTemperature(**fields | {"beta": beta, "tau": tau}))
    return tuple(found)


def forecast_at_energy(
    fit: Estimator, problem: Problem, energy: float, window: Window
) -> PlannedPoint:
    """The forecast of one microcanonical point."""
    levels = problem.likely_spectrum
    share = max(
        problem.forecast.fraction * window.shape(levels.energies - energy) @ levels.weights[0], 0.0
    )
    fields = _planned(fit.at_energy(energy, window, cumulative=False).point, ("entropy", "beta"))
    return PlannedPoint(
        energy,
        window.tau,
        float(share),
        entropy_bias=0.0,
        beta_bias=0.0,
        uncertainty=_UNCERTAINTY,
        **fields,
    )


def _coldest(fit: Fit, deviation: float) -> float | None:
    """The lowest temperature at which Z has an error that the Fourier sum would accept."""
    warm, cold = _WARMEST / deviation, _COLDEST / deviation
    for _ in range(_HALVINGS):
        middle = (warm * cold) ** 0.5
        reached = fit.log_z_width(middle) < 4 * allowances.LARGEST_ERROR_OF_Z
        warm, cold = (middle, cold) if reached else (warm, middle)
    return float(f"{1 / warm:.2g}") if warm > _WARMEST / deviation else None


def fit_fields(problem: Problem, signal: Signal) -> dict[str, Any]:
    """The fields of a `Plan` that the fit forecasts, for the expected signal."""
    fit = Fit(signal, problem.full_facts, widens=False)
    # A plan shows no observable at the energies.
    plain = (
        Fit(signal, problem.full_facts, widens=False, observables=False)
        if problem.observables
        else fit
    )
    return {
        "points": tuple(forecast_at_energy(plain, problem, *point) for point in problem.points),
        "canonical": _at_temperatures(fit, problem.temperatures),
        "coldest_temperature": _coldest(fit, problem.hamiltonian.variance**0.5)
        if problem.temperatures
        else None,
        "moments": fit.moments,
    }
