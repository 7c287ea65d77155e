"""The designs that the search may try, for one way of measuring."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np

from efrps_hw.measurement.design import Design
from efrps_hw.measurement.goals import Goals
from efrps_hw.measurement.measurement import Measurement
from efrps_hw.measurement.prices import Spent
from efrps_hw.measurement.request import Request
from efrps_hw.measurement.workload import Workload
from efrps_hw.mitigation.plan import MitigationPlan
from efrps_hw.planning import spending
from efrps_hw.planning.candidate import Candidate
from efrps_hw.planning.designs.schemes import Scheme
from efrps_hw.planning.spending import NOTHING

# Each bias is kept below this share of the statistical error.
BIAS_SHARE = 0.2
# No plan aims below this error, in each quantity's natural unit; or cares above the next.
_FINEST, COARSEST = 1e-4, 1.0
DEFAULT_SAMPLES = 64


class DesignSpace(ABC):
    """It proposes designs for a request, and `search.py` chooses among them.

    For a campaign that has an `existing` design, only the number of states and the last time are
    free, because its circuits must keep their meaning.
    """

    measurement_type: ClassVar[type[Measurement]]

    def __init__(
        self, request: Request, *, existing: Design | None = None, goals: Goals | None = None
    ) -> None:
        self.request, self.existing = request, existing
        self.goals, self.measurement = (
            goals or Goals(request.problem),
            self.measurement_type(request),
        )

    @abstractmethod
    def starts(self, found: list[Candidate]) -> Iterator[Design]:
        """A design for each protocol, order and kind of state that is worth trying. The search adds
        to `found` the best that it made of each."""

    @abstractmethod
    def state_counts(self, start: Design, tried: list[Candidate]) -> Iterator[int]:
        """The numbers of states to try, in order. The search adds each result to `tried`."""

    @abstractmethod
    def with_states(self, start: Design, samples: int) -> Candidate:
        """The best candidate from this start that has so many states."""

    @abstractmethod
    def settled(self, start: Design, best: Candidate) -> Candidate:
        """The `best` candidate from a start, adjusted to its number of states."""

    @abstractmethod
    def chosen(self, found: list[Candidate]) -> Candidate:
        """The plan, from the best candidate of each start."""

    @property
    @abstractmethod
    def _one_shot(self) -> np.ndarray:
        """[quantity] roughly the variance after one shot in all, without noise."""

    def workload(self, design: Design) -> Workload:
        """The design with all of its channels."""
        return self.measurement.workload(design, self.goals)

    def spent(self, design: Design) -> Candidate:
        """The design with the shots that the budget asks for."""
        workload = self.workload(design)
        return Candidate(workload, spending.spend(workload) if self.request.budget.given else None)

    def split(self, workload: Workload, least: np.ndarray, spent: Spent = NOTHING) -> Candidate:
        """The workload with the whole budget, less what was `spent`, and at `least` these shots."""
        return Candidate(workload, spending.for_budget(workload, least, spent))

    @cached_property
    def _targets(self) -> np.ndarray:
        return np.array([self.request.budget.targets.get(n, np.inf) for n in self.goals.names])

    @property
    def _routed(self) -> bool:
        """Whether the device's connectivity calls for swaps: some qubit has too few couplers."""
        device, sites = self.request.device, self.request.problem.hamiltonian.qubits
        degrees = Counter(qubit for qubit, _ in device.coupler) if device else None
        return degrees is not None and min(degrees.values(), default=0) < sites

    def _expected_errors(self, kind: str, samples: int) -> np.ndarray:
        """A first guess at the statistical errors, from below."""
        request = self.request
        shots = request.most_shots if request.budget.given else np.inf
        if request.budget.targets:
            shots = max(np.max(self._one_shot / self._targets**2), 1.0)
        errors = np.sqrt(self.goals.spread(kind) ** 2 / samples + self._one_shot / shots)
        return np.where(np.isfinite(self._targets), self._targets, errors)

    def _tolerance(self, errors: np.ndarray) -> np.ndarray:
        """What each bias may be. Points that no error bar will resolve ask for nothing."""
        goals, budget = self.goals, self.request.budget
        relative = errors / goals.units
        lost = np.isin(
            goals.owners, goals.owners[(relative > COARSEST) & (goals.names == "entropy")]
        )
        lost |= (
            np.array([goals.goals[owner].weight < 1e-12 for owner in goals.owners]) & budget.given
        )
        if lost.all():
            return BIAS_SHARE * np.maximum(errors, 1e-3 * goals.one_shot)
        finest = min(_FINEST, np.min(self._targets / goals.units))
        return BIAS_SHARE * np.where(lost, np.inf, np.maximum(relative, finest) * goals.units)

    def _blank(self, scheme: Scheme, kind: str) -> Design:
        """A design that still lacks its times."""
        return Design(
            protocol=scheme.protocol.name,
            order=scheme.order,
            kind=kind,
            samples=self.request.choices.samples or DEFAULT_SAMPLES,
            mitigation=MitigationPlan.choose(self.request.mitigation, scheme.protocol),
        )
