"""What a backend is, the work that it is given, and what it gives back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from efrps_hw.backends.remote.jobs import Job, Journal
from efrps_hw.backends.remote.service import Service
from efrps_hw.devices.device import Device, JobLimits
from efrps_hw.planning.circuits import Circuits
from efrps_hw.planning.request import Design, Problem, Request
from efrps_hw.progress import Progress
from efrps_hw.protocols.labels import Label
from efrps_hw.simulators.filters import DenseFilters

_Item = TypeVar("_Item")
# The name under which [energy, shares…] rows of a whole spectrum are stored.
SPECTRUM = "spectrum"
# What begins the name of a simulator's estimate of its own error; see campaign/simulation_error.py.
SIMULATION_ERROR = "error/"


def state_name(index: int) -> str:
    """The name under which one state's [series, time, real or imaginary] signal is stored."""
    return f"state/{index}"


def chunks(items: Sequence[_Item], size: int) -> list[Sequence[_Item]]:
    """The items in runs of this size."""
    return [items[start : start + size] for start in range(0, len(items), size)]


@dataclass(frozen=True)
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


class PlannedCircuit(NamedTuple):
    """A circuit with the `shots` that it has. With none `planned`, it is to give probabilities.

    `ordered` counts further shots, in jobs that are in flight or held.
    """

    id: str
    label: Label
    factor: float
    planned: int
    shots: int = 0
    answered: bool = False
    ordered: int = 0

    @property
    def sent(self) -> bool:
        """Whether any of its shots were ordered, so that more shots take another job."""
        return self.answered or self.ordered > 0

    @property
    def missing(self) -> bool:
        """Whether the circuit has still to run, in whole or in part."""
        return self.shots < self.planned or not self.answered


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


@dataclass(frozen=True, eq=False)
class Work:
    """What a campaign lacks: the counts of `missing` circuits, or else the signals of `states`.

    `pool` runs tasks on the workers, each with `threads` threads, and yields results as they come.
    """

    request: Request
    design: Design
    circuits: Circuits
    dense_filters: DenseFilters | None
    missing: Sequence[PlannedCircuit]
    states: Sequence[int]
    pool: Callable[[Iterable[Task]], Iterator[TaskResult]]
    threads: int | None
    progress: Progress
    journal: Journal

    def share(self, tasks: Sequence[Task], label: str) -> Iterator[TaskResult]:
        """Run tasks on the workers, under a progress bar."""
        return self.progress.track(self.pool(tasks), len(tasks), label)


@dataclass(frozen=True)
class Backend(ABC):
    """A source of counts, of signals <φ|O exp(-i (H - constant) t)|φ>, or of energy levels.

    Attributes:
        selectable: Whether `backend.kind` may name it.
        runs_circuits: Whether it runs Trotterised circuits, and not the exact evolution.
        gives_levels: Whether it gives the spectrum, and so needs no states and no times.
        holds_vectors: Whether it can apply any filter, and give a filtered state.
        needs_shots: Whether exact expectation values are out of the question.
        unknown_noise: Whether the counts may come from a device that the experiment does not name.
        deferred: Whether its results arrive later, from files.
        takes_project: Whether `backend.project` sends its jobs to a real service.
        takes_bond_dimension: Whether `backend.bond_dimension` means anything to it.
        gives_trace: Whether its one signal is Tr[O exp(-i (H - constant) t)] / 2^N itself.
        default_states: The kind of state that it takes without circuits, if not the usual one.
        rounding: The error of a value of size one, from finite precision.
    """

    options: Options

    name: ClassVar[str]
    selectable: ClassVar[bool] = True
    gives_levels: ClassVar[bool] = False
    holds_vectors: ClassVar[bool] = False
    needs_shots: ClassVar[bool] = False
    unknown_noise: ClassVar[bool] = False
    deferred: ClassVar[bool] = False
    takes_project: ClassVar[bool] = False
    default_device: ClassVar[str | None] = None
    takes_bond_dimension: ClassVar[bool] = False
    default_states: ClassVar[str | None] = None
    rounding: ClassVar[float] = 1e-6

    @property
    def gives_trace(self) -> bool:
        return False

    @property
    def runs_circuits(self) -> bool:
        return True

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

    @property
    def gate(self) -> str:
        """The two-qubit gate to compile to where no device is named."""
        return "cz"

    @property
    def own_limits(self) -> JobLimits:
        """The limits that hold where the device states none."""
        return JobLimits()

    @property
    def limits(self) -> JobLimits:
        """The device's limits and the backend's own."""
        device, own = self.options.device, self.own_limits
        stated = vars(device.limits if device else JobLimits())
        both = JobLimits(**{key: value or getattr(own, key) for key, value in stated.items()})
        most = min(filter(None, (both.max_shots, both.job_shots)), default=None)
        return replace(both, max_shots=most)

    @property
    def equal_shots(self) -> bool:
        """Whether a job's circuits all get the same shots, so that plans use few numbers."""
        return False

    def require_room(self, problem: Problem, workers: int) -> None:
        """Refuse a model that this machine cannot hold, before it is even planned."""
        return None

    def require_runnable(self, design: Design, request: Request) -> None:
        """Refuse a design that the backend cannot run, before anything is written."""
        return None

    def gives_signals(self, design: Design, request: Request) -> bool:
        """Whether it gives each state's exact signal, and not the outcomes of circuits."""
        return not self.runs_circuits

    @abstractmethod
    def run(self, work: Work) -> Iterable[TaskResult]:
        """Do the work. Each result is stored as soon as it is yielded."""
