"""The quantities that a plan must serve, linearised about a forecast or a measurement."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from efrps_hw.forecast.bounds import bounds_of
from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.layout import Layout
from efrps_hw.thermo import canonical
from efrps_hw.thermo.estimators.fourier_sum import cut_kernel
from efrps_hw.thermo.kernels import COUNT, Kernel, window_kernel
from efrps_hw.thermo.microcanonical import linearise
from efrps_hw.thermo.trotter_bias import TrotterBias
from efrps_hw.thermo.windows import Gaussian, Window

# A window that the forecast finds emptier than this is planned for as if it held this share.
_EMPTY = 1e-12
_IN_PASSING = 0.02


@dataclass(frozen=True, eq=False)
class Goal:
    """The quantities of one point. `units` are their natural sizes."""

    kernel: Kernel
    names: tuple[str, ...]
    gradients: np.ndarray
    units: np.ndarray
    weight: float


def point_goal(
    problem: Problem, energy: float, window: Window, means: np.ndarray | None = None
) -> Goal:
    """Entropy, β and the observables at one point, about these means or the forecast's."""
    kernel = window_kernel(window, energy)
    means = problem.forecast.levels.means(kernel) if means is None else means
    weight = float(means[0, COUNT])
    if weight < _EMPTY * problem.forecast.fraction:
        means = np.zeros_like(means)
        means[0, COUNT] = _EMPTY * problem.forecast.fraction
    found = linearise(means, energy, window, problem.meaning)
    units = {"entropy": 1.0, "beta": window.tau}
    units |= {f"<{name}>": operator.norm for name, operator in problem.observables}
    gradients = np.array([found[name].gradient for name in units])
    return Goal(kernel, tuple(units), gradients, np.array(list(units.values())), weight)


def _canonical_goal(problem: Problem, beta: float, tau: float) -> Goal:
    bounds = bounds_of(problem.hamiltonian)
    # The forecast says nothing of colder temperatures, whose weight lies at the band edge.
    coldest = min(4 / bounds.deviation, 6 * tau)
    beta = min(max(beta, -coldest), coldest)
    reach = (bounds.low if beta >= 0 else bounds.high) - bounds.mean
    # Cut where the forecast's Boltzmann weight has ended, not at the far bound on the spectrum.
    depth = min(1.0, (abs(beta) * bounds.deviation + 4) * bounds.deviation / abs(reach))
    cut, origin = cut_kernel(bounds, 1e-9, tau, beta, 0.9 * depth)
    kernel = Kernel(cut.energy, cut.time, cut.centre, Gaussian(tau), ideal=cut.energy)
    means = problem.forecast.levels.means(kernel)
    found = canonical.linearise(np.where(means == 0, 1e-100, means), beta, origin, problem.meaning)
    units = {"log_z": 1.0, "energy": bounds.deviation, "variance": bounds.deviation**2}
    units |= {f"<{name}>": operator.norm for name, operator in problem.observables}
    gradients = np.array([found[name].gradient for name in units])
    return Goal(kernel, tuple(units), gradients, np.array(list(units.values())), 1.0)


class Goals:
    """All goals of a problem, with their quantities in one row each."""

    def __init__(self, problem: Problem, goals: list[Goal] | None = None) -> None:
        self.problem = problem
        self.goals = goals or [
            *(point_goal(problem, *point) for point in problem.points),
            *(_canonical_goal(problem, *point) for point in problem.temperatures),
        ]
        self.names = np.array([name for goal in self.goals for name in goal.names])
        self.owners = np.array([i for i, goal in enumerate(self.goals) for _ in goal.names])
        self.units = np.concatenate([goal.units for goal in self.goals])
        # Default energies beside temperatures that were asked for are served only in passing.
        passing = (self.owners < len(problem.points)) & problem.only_temperatures
        self.importance = np.where(passing, _IN_PASSING, 1.0)
        self._spreads: dict[str, np.ndarray] = {}
        self._aliasing: dict[float, np.ndarray] = {}

    def spread(self, kind: str) -> np.ndarray:
        """One state's standard deviation."""
        if kind not in self._spreads:
            each = [
                self.problem.spread.of(kind).deviations(g.kernel, g.gradients) for g in self.goals
            ]
            self._spreads[kind] = np.concatenate(each)
        return self._spreads[kind]

    def aliasing(self, time_step: float) -> np.ndarray:
        """The bound on aliasing."""
        if time_step not in self._aliasing:
            grid = self.problem.grid(time_step, 0)
            each = [grid.aliasing(goal.kernel, goal.gradients) for goal in self.goals]
            self._aliasing[time_step] = np.concatenate(each)
        return self._aliasing[time_step]

    def truncation(self, time_step: float, last: int) -> np.ndarray:
        """The bound on what times after the last would add."""
        grid = self.problem.grid(time_step, last)
        return np.concatenate([grid.truncation(goal.kernel, goal.gradients) for goal in self.goals])

    def _of(self, distortion: TrotterBias) -> np.ndarray:
        means = self.problem.forecast.levels.means
        each = [distortion.sensitivities(means, goal.kernel, goal.gradients) for goal in self.goals]
        return np.concatenate(each)

    @cached_property
    def _even_sensitivities(self) -> np.ndarray:
        """They do not depend on the step."""
        return self._of(self.problem.distortion(2, 0.0))

    def trotter(self, design: Design) -> np.ndarray:
        """The estimate of the Trotter bias."""
        distortion = design.distortion(self.problem)
        return distortion.bias_from(
            self._even_sensitivities if design.equal_steps else self._of(distortion)
        )

    @cached_property
    def one_shot(self) -> np.ndarray:
        """Roughly the error after one shot in all, ideally split and without noise."""
        each = []
        for goal in self.goals:
            step = goal.kernel.window.tau / 4
            each.append(
                replace(self.problem.grid(step, 0), forecast=None).truncation(
                    goal.kernel, goal.gradients
                )
            )
        kept = 1.0 if self.problem.sector else self.problem.forecast.fraction
        return np.concatenate(each) * 4 / np.pi / kept

    def weights(self, layout: Layout) -> np.ndarray:
        """[quantity, column] weights."""
        each = [
            layout.columns.weights(g.gradients @ layout.grid.weights(g.kernel)) for g in self.goals
        ]
        return np.concatenate(each)
