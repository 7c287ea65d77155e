"""A design with its shots, and how good it is."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from efrps_hw.measurement.workload import Workload
from efrps_hw.planning import spending

# Under noise the bias of a design's own grid and steps is traded against the error. It counts this
# many times, as a wrong number is worse than a wide error bar.
_BIAS_WEIGHT = 1.5
# A real device has errors that no calibration states. So the choice between designs supposes a
# further error of this size, in each quantity's natural unit, for each factor e by which the
# deepest circuit's signal falls. It is a preference for shallow circuits, and enters no result.
_UNSTATED_NOISE = 0.02
_ENOUGH_STATES = 16  # with this many, a spread counts double, as its error bar is rough and wide
# Among designs that the prices do not tell apart, fewer circuits and fewer gates win: a circuit
# counts as `shots_per_circuit`, and a shot counts double at this many gates.
_GATES_PER_SHOT = 20_000


@dataclass(frozen=True, eq=False)
class Candidate:
    """A workload with its shots; `None` stands for exact expectation values."""

    workload: Workload
    shots: np.ndarray | None
    shots_per_circuit: ClassVar[int] = 100

    @property
    def errors(self) -> np.ndarray:
        """Each quantity's forecast standard error."""
        return self.workload.errors(self.shots)

    @property
    def reference_errors(self) -> np.ndarray:
        """The errors, to judge biases and designs by. One that vanishes by symmetry, as that of β
        in the middle of an even spectrum does, gives way to a share of its point's first."""
        goals, errors = self.workload.goals, self.errors
        first = np.searchsorted(goals.owners, goals.owners)
        return np.maximum(errors, 0.2 * errors[first] * goals.units)

    @property
    def uncertainty(self) -> np.ndarray:
        """Each quantity's error together with what noise may add."""
        workload = self.workload
        unstated = _UNSTATED_NOISE * np.log(workload.cost.fidelity[-1]) * workload.goals.units
        return np.sqrt(self.reference_errors**2 + workload.biases["noise"] ** 2 + unstated**2)

    @property
    def own_bias(self) -> np.ndarray:
        """Each quantity's bias from the design's grid and steps, without that from noise."""
        biases = self.workload.biases
        return sum((b for name, b in biases.items() if name != "noise"), np.zeros(1))

    @property
    def fault(self) -> str | None:
        """Why the candidate does not meet the request, if it does not."""
        workload = self.workload
        if self.shots is None:
            return None
        if not spending.affordable(workload, workload.least_shots):
            return "least"
        if np.any(self.errors > 1.001 * spending.target_errors(workload)):
            return "states"
        return None if spending.affordable(workload, self.shots) else "cap"

    @property
    def cost(self) -> float:
        """Its price in the unit that the plan saves, with a little for circuits and gates."""
        workload = self.workload
        if self.shots is None:
            return float(1 + workload.gates.max() / _GATES_PER_SHOT)
        costs = workload.shot_costs
        cost = (costs * (1 + workload.gates / _GATES_PER_SHOT)) @ self.shots
        per_circuit = np.maximum(self.shots_per_circuit * costs / workload.worth, workload.charge)
        return float(cost + per_circuit @ workload.base_circuits)

    @cached_property
    def score(self) -> tuple[bool, float]:
        """Lower is better: cost for a target, and else cost times the typical squared error."""
        workload, shots = self.workload, self.shots
        if shots is None:  # only gates and noise tell designs apart
            squares = self.errors**2 + sum(workload.biases.values()) ** 2
            size = np.exp(np.log(squares + 1e-300).mean()) if workload.request.noisy else 1.0
            return False, float(size * self.cost)
        fault, cost = self.fault, self.cost
        if workload.request.budget.targets:
            squares = self.errors**2 + workload.biases["noise"] ** 2
            cost *= max(np.max(squares / spending.target_errors(workload) ** 2), 1)
        elif fault is None:
            bias = _BIAS_WEIGHT * self.own_bias * workload.request.noisy
            unsure = workload.state_variances * _ENOUGH_STATES / workload.design.samples
            squares = self.uncertainty**2 + bias**2 + unsure
            cost *= np.exp(np.average(np.log(squares + 1e-300), weights=workload.goals.importance))
        return fault is not None, float(cost)
