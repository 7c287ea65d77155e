"""The record of a job: what was asked of a service, and what became of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, Protocol

Counts = dict[int, int]  # how often each outcome occurred; bit k is wire `measured[k]`


class JobError(RuntimeError):
    """Some jobs gave no counts. Those that did are stored, and the message says how to go on."""


class Order(NamedTuple):
    """Shots of one circuit. `start` counts those of its shots that were ordered before."""

    circuit: str
    start: int
    shots: int

    @property
    def key(self) -> str:
        """A name for these very shots, the same in every run."""
        return f"{self.circuit}-{self.start}-{self.start + self.shots}"


class State(StrEnum):
    """What is known of a job."""

    OPEN = "open"  # about to be sent, queued or running
    DONE = "done"  # its counts are stored
    FAILED = "failed"  # by the service's fault, so that another try may succeed
    DROPPED = "dropped"  # it never arrived, or it was given up
    CANCELLED = "cancelled"
    INVALID = "invalid"  # the service will not run it as it is
    LOST = "lost"  # it was accepted, and cannot be fetched
    ABANDONED = "abandoned"  # lost, and to be given up unless the next look finds it
    TIMED_OUT = "timed out"  # the service broke it off
    BILLED = "billed without counts"  # it failed after it had begun to cost
    SHORT = "short"  # its counts are stored, and its orders are the shots that it left out


# The shots of a job in one of these states are ordered again only if the user says so.
HELD = tuple(s for s in State if s not in (State.OPEN, State.DONE, State.FAILED, State.DROPPED))


@dataclass(frozen=True)
class Job:
    """One submission.

    Attributes:
        tag: Our name for it, unique across campaigns, and chosen before it is sent.
        sent: When it was noted, just before sending, in seconds since the epoch.
        id: The service's name for it, once that is known.
        reason: The service's words on why it gave no counts.
        place: The account or instances that it was sent to, where a service has several.
        billed: Whether it may have been billed, though it gave no counts.
        ran: When it ran, by the service's word, or else when its counts came.
        seconds: The time that was billed, where the service states it.
    """

    tag: str
    orders: tuple[Order, ...]
    sent: float
    id: str | None = None
    state: State = State.OPEN
    reason: str = ""
    place: str | None = None
    billed: bool = False
    ran: float | None = None
    seconds: float | None = None

    @property
    def written_off(self) -> bool:
        """Whether it counts against the cap, and will never give counts."""
        return self.billed and self.state is State.DROPPED

    @property
    def shots(self) -> int:
        """The shots of all its circuits."""
        return sum(order.shots for order in self.orders)


class Journal(Protocol):
    """Where jobs are noted so that they survive a kill."""

    def unsettled_jobs(self) -> list[Job]:
        """The open and the held jobs, oldest first."""

    def all_jobs(self) -> list[Job]:
        """Every job, oldest first."""

    def note_job(self, job: Job) -> None:
        """Store a job durably, in place of any with its tag."""

    def forgo(self, shots: Mapping[str, int]) -> None:
        """Store that so many more of these circuits' planned shots are not to be ordered."""
