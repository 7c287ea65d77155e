"""The Fourier sum's forecast, made as it will make its estimates.

At a temperature, a signal with the planned shot noise and no values chooses where the Boltzmann
integral is cut. The errors then follow from the forecast spectrum, which is only a guide near the
edge of the band.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from efrps_hw import allowances
from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.goals import Goals
from efrps_hw.planning.plan import PlannedPoint, PlannedTemperature
from efrps_hw.thermo import canonical, quantities
from efrps_hw.thermo.estimators.fourier_sum import FourierSum
from efrps_hw.thermo.kernels import Kernel

# The search for the coldest temperature spans these values of βσ, and ends within 3%.
_WARMEST, _COLDEST, _HALVINGS = 0.05, 50.0, 8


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
        return PlannedTemperature(beta, tau, log_z, energy, entropy, beta**2 * variance, reachable)

    def with_observables(self, point: PlannedTemperature) -> PlannedTemperature:
        """The point with the errors of the observables, at the cut that suits them."""
        problem = self.problem
        if not problem.observables:
            return point
        kernel, _ = self.sums.best_cut(point.beta, point.tau, observables=True)
        means = problem.forecast.levels.means(kernel)
        means[0, 0] = max(means[0, 0], 1e-30)
        gradients = [
            each.gradient for each in quantities.observables(means, problem.meaning).values()
        ]
        errors, _ = self._errors(kernel, np.array(gradients))
        named = zip(problem.observables, errors.tolist(), strict=True)
        return replace(point, observables={n: {"error": e, "gain": None} for (n, _), e in named})

    def _errors(self, kernel: Kernel, gradients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[quantity] standard errors, and biases."""
        errors, spread = self.sums.additive_errors(kernel, gradients), self.problem.spread
        one_state = spread.of(self.kind).deviations(kernel, gradients) if self.samples else 0.0
        return np.hypot(errors.standard, one_state / (self.samples or 1) ** 0.5), errors.bias

    def coldest(self, tau: float) -> float | None:
        """The lowest positive temperature that is reachable, to two digits."""
        deviation = self.problem.hamiltonian.variance**0.5
        warm, cold = _WARMEST / deviation, _COLDEST / deviation
        if not self.at(warm, tau).reachable:
            return None
        for _ in range(_HALVINGS):
            middle = (warm * cold) ** 0.5
            warm, cold = (middle, cold) if self.at(middle, tau).reachable else (warm, middle)
        return float(f"{1 / warm:.2g}")

    def plan_fields(self) -> dict[str, Any]:
        """`Plan.canonical` and `Plan.coldest_temperature`, if any temperature is asked for."""
        asked = self.problem.temperatures
        reached = (self.coldest(tau) for tau in dict.fromkeys(tau for _, tau in asked))
        return {
            "canonical": tuple(self.with_observables(self.at(beta, tau)) for beta, tau in asked),
            "coldest_temperature": min(filter(None, reached), default=None),
        }
