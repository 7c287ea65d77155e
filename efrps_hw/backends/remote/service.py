"""What the job journal needs of a vendor's SDK."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from efrps_hw.backends.remote.faults import Fault, by_words
from efrps_hw.backends.remote.jobs import Counts, Job, State
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device, JobLimits
from efrps_hw.mitigation.plan import MitigationPlan


class Status(NamedTuple):
    """A job's state as the service tells it, with the reason if it ended without counts.

    A job that was dropped for a `passing` reason was turned away. The rest is as in `Job`.
    """

    state: State
    reason: str = ""
    passing: bool = False
    billed: bool = False
    ran: float | None = None
    seconds: float | None = None


class Untraceable(Exception):
    """The service offers no way to this job, so nobody can say whether it ran."""


class Service(ABC):
    """A place that runs circuits. A `handle` is the SDK's own object for a job.

    Any method may raise when a connection drops. Only `submit` may cost money.

    Attributes:
        source: The SDK's object, if it may state a device.
        identity: Names the machine. Counts of different identities are never pooled.
        paid: False only for a simulator that is known to run on this computer.
        needs_cap: Whether a paid run without a cap or a folder is refused, or only warned of.
        gate: The two-qubit gate to compile to when there is no device.
        limits: The vendor's limits, for those that the device does not state.
        circuits_per_job: The most circuits that one job carries. They have equal shots.
        jobs_in_flight: The most jobs that wait at once.
        jobs_per_minute: The most that it takes in any minute.
        job_seconds: The longest that a job may run.
        job_in_shots: About how many shots cost as much as a job does by itself.
        free_circuits: Whether it is known to charge nothing for a circuit as such.
        noisy: Whether its counts may have noise that it does not state, if it is not `paid`.
        calibration_hint: How else its calibration can be had, as the end of a remedy.
        searchable: Whether `find` can look for a job that has no id, by its tag.
        listing_seconds: How long after sending a job may still be absent from a search.
    """

    identity: str
    source: Any = None
    paid: bool = True
    needs_cap: bool = True
    gate: str = "cz"
    limits: JobLimits = JobLimits()
    circuits_per_job: int = 1
    jobs_in_flight: int = 1
    jobs_per_minute: int | None = None
    job_seconds: float | None = None
    job_in_shots: int = 0
    free_circuits: bool = False
    noisy: bool = False
    calibration_hint: str = ""
    searchable: bool = False
    listing_seconds: float = 30.0

    @property
    def place(self) -> str | None:
        """The account or instance that jobs go to, where there can be several."""
        return None

    def for_campaign(self, identity: str | None) -> "Service":
        """The service with which a stored campaign of this identity goes on."""
        return self

    def warnings(self, mitigation: MitigationPlan, device: Device | None) -> list[str]:
        """What the user should know before paying for circuits with this mitigation."""
        return []

    @abstractmethod
    def translate(self, circuit: NativeCircuit, device: Device | None, name: str) -> Any:
        """The SDK's own form of the circuit with this id. Nothing is sent."""

    @abstractmethod
    def submit(self, job: Job, programs: Sequence[Any]) -> Any:
        """Send one translated circuit for each of the job's orders, and return the handle."""

    def job_id(self, handle: Any) -> str | None:
        """The id under which another process can find the job, if it has one."""
        return None

    def find(self, job: Job) -> Any | None:
        """The handle of an earlier job, by its id or tag. None if it never arrived.

        Raises:
            Untraceable: The job may have arrived, and there is no way to it.
        """
        raise Untraceable("this kind of backend cannot fetch the jobs of an earlier run")

    def status(self, handle: Any) -> Status:
        """The job's state, without waiting: DROPPED if the service does not know the job."""
        return Status(State.DONE)

    @abstractmethod
    def counts(self, handle: Any, circuits: Sequence[NativeCircuit]) -> list[Counts]:
        """The counts of each circuit of a finished job. Bit k is wire `measured[k]`."""


def failure(reason: object) -> Status:
    """The status of a job that failed, for a service that gives the cause only in words."""
    text = str(reason or "no reason was given")
    return Status(State.INVALID if by_words(text) is Fault.REFUSED else State.FAILED, text)


def require_width(found: int, circuit: NativeCircuit) -> None:
    """Refuse a result whose outcomes have other than the circuit's number of bits."""
    if found != len(circuit.measured):
        raise ValueError(f"got {found} bits in a shot, where {len(circuit.measured)} are measured")


def noise_label(description: object) -> str:
    """An addition to a simulator's identity that tells its noise, if any, from other noise."""
    if not description:
        return ""
    return f" with noise {hashlib.sha256(repr(description).encode()).hexdigest()[:8]}"
