"""The fit's forecast: its intervals on the signal that a plan is expected to give."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from efrps_hw import allowances
from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.request import THERMAL_QUANTITIES, Aim
from efrps_hw.planning.plan import PlannedPoint, PlannedTemperature
from efrps_hw.planning.sum_forecast import precisions
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.estimators.estimator import Estimator
from efrps_hw.thermo.estimators.fit.fit import Fit
from efrps_hw.thermo.informative import OBSERVABLE, symbol
from efrps_hw.thermo.microcanonical import Point
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.windows import Window

# The search for the coldest temperature spans these values of βσ, and ends within 6%.
_WARMEST, _COLDEST, _HALVINGS = 0.05, 50.0, 7
# The forecast rests on a guess at the spectrum; benchmarks/fit.py compares it with what is found.
_UNCERTAINTY = 2.0
# Of more temperatures than this, the others are interpolated.
_MOST_TEMPERATURES = 6
# A quantity's reach is interpolated between values of β that differ by at most this factor.
_RUNG = 1.5
# The error of an unresolved point, as JSON has no infinity.
_NO_RESULT = 1e30


def _planned(point: Point | CanonicalPoint, names: Sequence[str]) -> dict[str, Any]:
    """Errors and gains."""
    errors = {f"{name}_error": getattr(point, f"{name}_error") or _NO_RESULT for name in names}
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


@dataclass(frozen=True)
class _Ladder:
    """Forecasts by β, each made once. They do not depend on τ, and are smooth in β."""

    fit: Estimator
    made: dict[float, PlannedTemperature] = field(default_factory=dict)

    def at(self, beta: float) -> PlannedTemperature:
        if beta not in self.made:
            self.made[beta] = forecast_at_temperature(self.fit, float(beta), 1.0)
        return self.made[beta]

    def _error(self, name: str, beta: float) -> float:
        point = self.at(beta)
        if name.startswith(OBSERVABLE):
            return point.observables[symbol(name)]["error"] or _NO_RESULT
        return float(getattr(point, f"{name}_error"))

    def coldest(self, name: str, error: float, deviation: float) -> float | None:
        """The lowest temperature at which a quantity has this error, between two close rungs."""
        rungs = sorted(beta for beta in self.made if beta > 0) or [1 / deviation]
        cold = next((b for b in rungs if self._error(name, b) > error), None)
        warm = max((b for b in rungs if cold is None or b < cold), default=None)
        while warm is None or cold is None or cold > 1.01 * _RUNG * warm:
            if warm and cold:
                beta = (warm * cold) ** 0.5
            else:
                beta = warm * _RUNG if warm else (cold or 0) / _RUNG
            if not _WARMEST < beta * deviation < _COLDEST:
                return float(f"{1 / warm:.2g}") if warm else None
            warm, cold = (warm, beta) if self._error(name, beta) > error else (beta, cold)
        logs = np.log([[self._error(name, beta), beta] for beta in (warm, cold)])
        return float(f"{np.exp(-np.interp(np.log(error), *logs.T)):.2g}")


def _at_temperatures(
    at: Callable[[float], PlannedTemperature], asked: Sequence[tuple[float, float]]
) -> tuple[PlannedTemperature, ...]:
    """The forecast at each (β, τ), from that `at` a few values of β."""
    betas = np.unique([beta for beta, _ in asked])
    # Widths change fastest in the cold, so the chosen ones are spread evenly in β.
    wanted = np.linspace(betas[0], betas[-1], _MOST_TEMPERATURES) if len(asked) else betas
    chosen = np.unique([betas[np.abs(betas - each).argmin()] for each in wanted])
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


def fit_fields(problem: Problem, signal: Signal, aims: Sequence[Aim]) -> dict[str, Any]:
    """The fields of a `Plan` that the fit forecasts, for the expected signal."""
    fit = Fit(signal, problem.full_facts, widens=False)
    # A plan shows no observable at the energies.
    plain = (
        Fit(signal, problem.full_facts, widens=False, observables=False)
        if problem.observables
        else fit
    )
    ladder, deviation = _Ladder(fit), problem.hamiltonian.variance**0.5
    wanted = precisions(problem, aims) if problem.temperatures else {}
    return {
        "points": tuple(forecast_at_energy(plain, problem, *point) for point in problem.points),
        "canonical": _at_temperatures(ladder.at, problem.temperatures),
        "coldest_temperature": _coldest(fit, deviation) if problem.temperatures else None,
        "coldest": {
            name: {"error": error, "temperature": ladder.coldest(name, error, deviation)}
            for name, error in wanted.items()
        },
        "moments": fit.moments,
    }
