"""The Fourier sum's forecast, made as it will make its estimates.

At a temperature, a signal with the planned shot noise and no values chooses where the Boltzmann
integral is cut. The errors then follow from the forecast spectrum, which is only a guide near the
edge of the band.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from efrps_hw import allowances
from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.goals import Goals
from efrps_hw.measurement.request import THERMAL_QUANTITIES, Aim
from efrps_hw.planning.plan import PlannedPoint, PlannedTemperature
from efrps_hw.thermo import canonical, quantities
from efrps_hw.thermo.estimators.fourier_sum import FourierSum
from efrps_hw.thermo.informative import OBSERVABLE, symbol
from efrps_hw.thermo.kernels import Kernel

# The search for the coldest temperature spans these values of βσ, and ends within 3%.
_WARMEST, _COLDEST, _HALVINGS = 0.05, 50.0, 8
# Without a target, a quantity's reach is stated at this fraction of its natural unit.
_PRECISION = 0.1

# Below this share of all states, a forecast from a few moments is only a guide.
_TRUSTED_SHARE = 0.02


def planned_points(goals: Goals, errors: np.ndarray, bias: np.ndarray) -> tuple[PlannedPoint, ...]:
    """The forecast at each energy, from the goals' [quantity] errors and biases."""
    problem, points = goals.problem, []
    for i, (energy, window) in enumerate(problem.points):
        goal, first = goals.goals[i], int(np.searchsorted(goals.owners, i))
        share = max(goal.weight, 0.0)
        other = max(problem.forecast.fewer_moments.means(goal.kernel)[0, 0], 0.0)
        drift = min(max(share, other) / max(min(share, other), 1e-300), 1e6)
        uncertainty = max(
            drift, 1.25 if share >= _TRUSTED_SHARE * problem.forecast.fraction else 2.0
        )
        pairs = (*errors[first : first + 2], *bias[first : first + 2])
        points.append(PlannedPoint(energy, window.tau, share, *map(float, (*pairs, uncertainty))))
    return tuple(points)


def precisions(problem: Problem, aims: Sequence[Aim]) -> dict[str, float]:
    """The error at which to state each quantity's reach: its target, or a tenth of its unit."""
    units = problem.scales.units
    found = {name: float(f"{_PRECISION * unit:.1g}") for name, unit in units.items()}
    for aim in (aim for aim in aims if aim.thermal):
        found[aim.name if aim.name in units else OBSERVABLE + aim.name] = aim.error
    return found


@dataclass(frozen=True, eq=False)
class TemperatureForecast:
    """`samples` states of one `kind`; with no samples, the signal is the trace itself."""

    problem: Problem
    sums: FourierSum
    kind: str
    samples: int | None

    def at(self, beta: float, tau: float) -> PlannedTemperature:
        """The errors at one inverse temperature."""
        problem = self.problem
        kernel, origin = self.sums.best_cut(beta, tau)
        means = problem.forecast.levels.means(kernel)
        means[0, 0] = max(means[0, 0], 1e-30)
        found = canonical.linearise(means, beta, origin, problem.meaning)
        names = ("log_z", "energy", "entropy", "variance")
        gradients = np.array([found[name].gradient for name in names])
        standard, bias = self._errors(kernel, gradients)
        log_z, energy, entropy, variance = standard.tolist()
        reachable = bool(np.hypot(log_z, bias[0]) < allowances.LARGEST_ERROR_OF_Z)
        point = PlannedTemperature(beta, tau, log_z, energy, entropy, beta**2 * variance, reachable)
        # As the results will have them, whose variance allows for the error of its mean.
        smoothing, scale = canonical.smoothing(beta, tau), np.array([1, 1, beta**2])
        values = scale * [found[name].value for name in names[1:]]
        errors = scale * [energy, entropy, variance + 3 * energy**2]
        empty = [
            name
            for name, value, *bar in zip(
                THERMAL_QUANTITIES, values, errors, scale * bias[1:], strict=True
            )
            if reachable and problem.scales.says_nothing(name, value - smoothing[name], *bar)
        ]
        return replace(point, uninformative=empty)

    def with_observables(self, point: PlannedTemperature) -> PlannedTemperature:
        """The point with the errors of the observables, at the cut that suits them."""
        problem = self.problem
        if not problem.observables:
            return point
        kernel, _ = self.sums.best_cut(point.beta, point.tau, observables=True)
        means = problem.forecast.levels.means(kernel)
        means[0, 0] = max(means[0, 0], 1e-30)
        found = quantities.observables(means, problem.meaning)
        factors = dict.fromkeys(dict(problem.meaning.shown), 1.0)
        factors |= dict.fromkeys(problem.susceptibilities, point.beta)
        gradients = [factor * found[f"<{name}>"].gradient for name, factor in factors.items()]
        errors, _ = self._errors(kernel, np.array(gradients))
        named = dict(zip(factors, errors.tolist(), strict=True))
        empty = [
            OBSERVABLE + name
            for name, error in named.items()
            if point.reachable and problem.scales.says_nothing(OBSERVABLE + name, 0, error, 0)
        ]
        return replace(
            point,
            observables={name: {"error": error, "gain": None} for name, error in named.items()},
            uninformative=point.uninformative + empty,
        )

    def _errors(self, kernel: Kernel, gradients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[quantity] standard errors, and biases."""
        errors, spread = self.sums.additive_errors(kernel, gradients), self.problem.spread
        one_state = spread.of(self.kind).deviations(kernel, gradients) if self.samples else 0.0
        return np.hypot(errors.standard, one_state / (self.samples or 1) ** 0.5), errors.bias

    def _coldest(self, reached: Callable[[float], bool]) -> float | None:
        """The lowest positive temperature at whose β this holds, to two digits."""
        deviation = self.problem.hamiltonian.variance**0.5
        warm, cold = _WARMEST / deviation, _COLDEST / deviation
        if not reached(warm):
            return None
        for _ in range(_HALVINGS):
            middle = (warm * cold) ** 0.5
            warm, cold = (middle, cold) if reached(middle) else (warm, middle)
        return float(f"{1 / warm:.2g}")

    def plan_fields(self, aims: Sequence[Aim] = ()) -> dict[str, Any]:
        """The fields of a `Plan` that concern temperatures, if any is asked for."""
        asked = self.problem.temperatures
        if not asked:
            return {"canonical": (), "coldest_temperature": None}
        at = cache(self.at)  # the searches share their first steps
        observed = cache(lambda beta, tau: self.with_observables(at(beta, tau)))

        def reached(name: str | None, error: float, tau: float, beta: float) -> bool:
            if not at(beta, tau).reachable or name is None:
                return at(beta, tau).reachable
            if name.startswith(OBSERVABLE):
                return (observed(beta, tau).observables[symbol(name)]["error"] or 0) <= error
            return getattr(at(beta, tau), f"{name}_error") <= error

        def coldest(name: str | None = None, error: float = 0.0) -> float | None:
            taus = dict.fromkeys(tau for _, tau in asked)
            found = (self._coldest(partial(reached, name, error, tau)) for tau in taus)
            return min(filter(None, found), default=None)

        return {
            "canonical": tuple(observed(*point) for point in asked),
            "coldest_temperature": coldest(),
            "coldest": {
                name: {"error": error, "temperature": coldest(name, error)}
                for name, error in precisions(self.problem, aims).items()
            },
        }
