"""What a backend is, the work that it is given, and what it gives back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, TypeVar

import numpy as np

from efrps_hw import allowances, limits
from efrps_hw.backends.remote.jobs import Job, Journal
from efrps_hw.backends.remote.service import Service
from efrps_hw.devices.device import Device
from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.circuits import Circuits
from efrps_hw.measurement.copies.packed import circuits_of
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.layout import Layout
from efrps_hw.measurement.measured import Measured
from efrps_hw.measurement.request import Request
from efrps_hw.measurement.stored import PlannedCircuit, Stored, state_name
from efrps_hw.measurement.ways import workload_of
from efrps_hw.measurement.workload import Workload
from efrps_hw.planning.plan import Plan
from efrps_hw.planning.summary import Planned
from efrps_hw.progress import Progress
from efrps_hw.simulators.filters import DenseFilters
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.estimators.estimator import Judged

_Item = TypeVar("_Item")


def chunks(items: Sequence[_Item], size: int) -> list[Sequence[_Item]]:
    """The items in runs of this size."""
    return [items[start : start + size] for start in range(0, len(items), size)]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The `[backend]` table with its device read; and an export's dialect or the user's service."""

    device: Device | None = None
    noise: bool = True
    project: str | None = None
    threads: int | None = None
    precision: str | None = None
    dialect: str | None = None
    service: Service | None = None
    bond_dimension: int | None = None
    sampled: bool = False  # whether the experiment has a budget
    names_states: bool = False  # whether it gives the kind or the number of its states


@dataclass
class TaskResult:
    """What is stored in one transaction: arrays by name, (circuit id, shots, counts) to add, the
    rounding error of the values if it is not the backend's usual one, and the job that ended."""

    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    counts: list[tuple[str, int, Mapping[int, float]]] = field(default_factory=list)
    rounding: float | None = None
    job: Job | None = None

    @staticmethod
    def of_signals(states: Sequence[int], signals: np.ndarray) -> TaskResult:
        """From these states' complex [state, series, time] signals."""
        parts = np.stack([signals.real, signals.imag], axis=-1)
        return TaskResult({state_name(i): row for i, row in zip(states, parts, strict=True)})


# Work that depends on its own arguments alone, so that any process can run it.
Task = Callable[[], TaskResult]


@dataclass(frozen=True, eq=False, kw_only=True)
class Work:
    """What a campaign lacks: the counts of `missing` circuits, or else the signals of `states`.

    `pool` runs tasks on the `workers`, each with `threads` threads, and yields results as they
    come. Its second argument starts so many more processes, on the `spare_cores`.
    """

    request: Request
    stored: Stored
    journal: Journal
    dense_filters: DenseFilters | None
    pool: Callable[[Sequence[Task], int], Iterator[TaskResult]]
    workers: int
    spare_cores: int
    threads: int | None
    progress: Progress

    @cached_property
    def design(self) -> Design:
        """The campaign's design."""
        return self.stored.design

    @cached_property
    def circuits(self) -> Circuits:
        """Its circuits."""
        layout = Layout(self.request.problem, self.design)
        return circuits_of(layout, self.request.target, self.stored.fingerprint)

    @cached_property
    def workload(self) -> Workload:
        """Their sizes and costs."""
        return workload_of(self.request, self.design, self.stored.cost)

    @cached_property
    def missing(self) -> list[PlannedCircuit]:
        """The circuits that lack shots, or have some in flight."""
        return [each for each in self.stored.circuits() if each.missing or each.ordered]

    @cached_property
    def states(self) -> list[int]:
        """The states whose signals are not stored, in a campaign that stores no circuits."""
        names, count = self.stored.array_names(), self.design.samples
        wanted = range(0 if self.stored.measured_channels else count)
        return [index for index in wanted if state_name(index) not in names]

    def spare_processes(self, memory: float) -> int:
        """How many more may start, if all processes of so many bytes share half of the memory."""
        return max(min(self.spare_cores, int(limits.machine_memory() / 2 / memory) - 1), 0)

    def run_tasks(
        self, tasks: Sequence[Task], label: str, *, more: int = 0
    ) -> Iterator[TaskResult]:
        """Run tasks on the workers and on so many more processes, under a progress bar."""
        return self.progress.track(self.pool(tasks, more), len(tasks), label)


@dataclass(frozen=True)
class Backend(ABC):
    """A source of counts, of signals <φ|O exp(-i (H - constant) t)|φ>, or of energy levels.

    Which of these it gives is its type, one of those in `kinds.py`. That type knows how its work is
    planned, and how what it stored is read.

    Attributes:
        selectable: Whether `backend.kind` may name it.
        holds_vectors: Whether it can apply any filter, and give a filtered state.
        needs_shots: Whether exact expectation values are out of the question.
        unknown_noise: Whether the counts may come from a device that the experiment does not name.
        deferred: Whether its results arrive later, from files.
        takes_project: Whether `backend.project` sends its jobs to a real service.
        takes_bond_dimension: Whether `backend.bond_dimension` means anything to it.
        default_states: The kind of state that it takes without circuits, if not the usual one.
    """

    options: Options

    name: ClassVar[str]
    selectable: ClassVar[bool] = True
    holds_vectors: ClassVar[bool] = False
    needs_shots: ClassVar[bool] = False
    unknown_noise: ClassVar[bool] = False
    deferred: ClassVar[bool] = False
    takes_project: ClassVar[bool] = False
    default_device: ClassVar[str | None] = None
    takes_bond_dimension: ClassVar[bool] = False
    default_states: ClassVar[str | None] = None

    @classmethod
    def of(cls, options: Options) -> Backend:
        """The backend for these options, which may decide its type."""
        return cls(options)

    @property
    def rounding(self) -> float:
        """The error of a value of size one, from finite precision."""
        return allowances.CIRCUIT_ROUNDING

    @property
    def paid(self) -> bool:
        """Whether its shots cost money, so that they need a cap and a folder."""
        return bool(self.options.project)

    @property
    def may_be_paid(self) -> bool:
        """Whether its shots may cost money, so that the lack of a cap or a folder is warned of."""
        return self.paid

    @property
    def identity(self) -> str | None:
        """The machine, if the experiment does not say which. Two are never pooled."""
        return None

    def require_room(self, problem: Problem, workers: int) -> None:
        """Refuse a model that this machine cannot hold, before it is even planned."""
        return None

    def states_due(self, stored: Stored) -> int:
        """The number of signals that a complete campaign without circuits holds."""
        return stored.design.samples

    @abstractmethod
    def adapted(self, request: Request) -> Request:
        """An experiment's request, with the backend's own limits and defaults."""

    @abstractmethod
    def plan(self, request: Request) -> Planned:
        """The plan for a request that was `adapted`. Nothing is run or written."""

    def with_running_time(self, planned: Planned) -> Plan:
        """The plan with the time of its simulation, if there is one and this machine can run it.

        That may take a trial of a few circuits, so `plan` leaves it out.
        """
        return planned.plan

    def require_runnable(self, planned: Planned) -> None:
        """Refuse a plan that the backend cannot run, before anything is written."""
        return None

    @abstractmethod
    def measured(self, stored: Stored, request: Request) -> Measured:
        """The signal or the spectrum in what it has stored."""

    def canonical(
        self, stored: Stored, problem: Problem, dense: DenseFilters | None
    ) -> list[Judged[CanonicalPoint]] | None:
        """The problem's canonical points, if it reaches them without a signal."""
        return None

    @abstractmethod
    def run(self, work: Work) -> Iterable[TaskResult]:
        """Do the work. Each result is stored as soon as it is yielded."""
