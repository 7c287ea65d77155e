"""The one loop that sends jobs, waits for them and fetches them, without paying twice.

Three rules make it safe to kill at any moment:

1. A job is noted under its tag before it is sent, and under its id right after.
2. The shots of an open or held job count as ordered, whatever the plan has become since.
3. A job is closed in the transaction that stores its counts.
"""

import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple, NoReturn

from efrps_hw.backends.remote.jobs import HELD, Counts, Job, JobError, Journal, Order, State
from efrps_hw.backends.remote.service import Service, Status, Untraceable, failure
from efrps_hw.compile.dialects.size import qubit_instructions
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device, JobLimits
from efrps_hw.errors import InputError, shown
from efrps_hw.measurement.batches import batches

# Sendings of one circuit in one run, while its jobs fail by the service's fault.
ATTEMPTS = 3
# After this many faults in a row, a job is left for the next run, or sending stops.
PATIENCE = 8
# The pause before a job is asked about again doubles from the first to the longest.
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.25, 30.0


class Shots(NamedTuple):
    """A circuit's shots: those that are stored, and those that are planned in all."""

    stored: int
    planned: int


class Finished(NamedTuple):
    """Counts by circuit id, and the closed job. Store both in one transaction."""

    job: Job
    counts: dict[str, Counts]


@dataclass(eq=False)
class _Flight:
    """An open job, and when to ask about it next (on the monotonic clock)."""

    job: Job
    circuits: list[NativeCircuit] | None = None
    handle: Any = None
    due: float = 0.0
    pause: float = 0.0
    faults: int = 0

    def postpone(self) -> None:
        self.pause = min(max(2 * self.pause, FIRST_PAUSE_SECONDS), LONGEST_PAUSE_SECONDS)
        self.due = time.monotonic() + self.pause


@dataclass(eq=False)
class Dispatcher:
    """Gets the shots that circuits lack from a service. One object serves one call of `run`.

    Attributes:
        build: Gives the circuit with an id.
        limits: Those of the device and the service together.
    """

    service: Service
    journal: Journal
    build: Callable[[str], NativeCircuit]
    device: Device | None
    limits: JobLimits
    _flights: list[_Flight] = field(default_factory=list)
    _unsent: deque[Order] = field(default_factory=deque)
    _lacking: Counter[str] = field(default_factory=Counter)  # planned, less stored and ordered
    _sendings: Counter[str] = field(default_factory=Counter)
    _problems: list[str] = field(default_factory=list)
    _bad_ends: int = 0  # jobs in a row that gave no counts
    _refusal: Exception | None = None  # what stopped the sending

    def run(self, circuits: Mapping[str, Shots]) -> Iterator[Finished]:
        """Fetch the open jobs, send what is lacking beyond them, and yield each job as it ends.

        Raises:
            JobError: Some shots did not come. All that did come have been yielded.
        """
        self._resume(circuits)
        while self._flights or self._may_send():
            while self._may_send() and len(self._flights) < self.service.jobs_in_flight:
                self._send()
            if self._flights:
                flight = min(self._flights, key=lambda flight: flight.due)
                if (wait := flight.due - time.monotonic()) > 0:
                    time.sleep(wait)
                if finished := self._attend(flight):
                    yield finished
        self._report()

    def _resume(self, circuits: Mapping[str, Shots]) -> None:
        self._lacking.update({name: each.planned - each.stored for name, each in circuits.items()})
        for job in self.journal.unsettled_jobs():
            self._lacking.subtract({order.circuit: order.shots for order in job.orders})
            if job.state in (State.OPEN, State.LOST):  # the right account may find a lost one
                self._flights.append(_Flight(job))
        orders = [
            Order(name, each.planned - self._lacking[name], self._lacking[name])
            for name, each in circuits.items()
        ]
        if self.service.circuits_per_job > 1:
            orders.sort(key=lambda order: order.shots)
        self._order(orders)

    def _order(self, orders: Iterable[Order]) -> None:
        """Queue as much of each order as its circuit lacks."""
        for name, start, wanted in orders:
            if (shots := min(wanted, self._lacking[name])) >= self.limits.min_shots:
                self._lacking[name] -= shots
                self._unsent.append(Order(name, start, shots))

    def _may_send(self) -> bool:
        return bool(self._unsent) and self._refusal is None and self._bad_ends < PATIENCE

    def _next_batch(self) -> tuple[list[Order], list[NativeCircuit]]:
        """The next orders of equal shots that fit into one job."""
        build, most = cache(self.build), self.service.circuits_per_job
        jobs = batches(
            self._unsent,
            lambda order: order.shots,
            replace(self.limits, job_circuits=min(self.limits.job_circuits or most, most)),
            lambda order: max(qubit_instructions(build(order.circuit)).values()),
            equal_shots=True,
        )
        orders = [self._unsent.popleft() for _ in next(jobs)]
        return orders, [build(order.circuit) for order in orders]

    def _send(self) -> None:
        service = self.service
        try:
            orders, circuits = self._next_batch()
            programs = [
                service.translate(circuit, self.device, order.circuit)
                for order, circuit in zip(orders, circuits, strict=True)
            ]
        except InputError as refusal:
            self._refusal = refusal
            return
        flight = _Flight(Job(f"efrps-{uuid.uuid4().hex}", tuple(orders), time.time()), circuits)
        self._sendings.update(order.circuit for order in orders)
        self.journal.note_job(flight.job)
        try:
            handle = service.submit(flight.job, programs)
        except Exception as fault:
            # The job may have arrived all the same, so it stays open until a search says no.
            rejected = isinstance(fault, ValueError) or failure(fault).state is State.INVALID
            if rejected or not service.searchable:
                self._refusal = fault
                return
            flight.job = replace(flight.job, reason=shown(fault, 400))
            flight.postpone()
        else:
            self._attach(flight, handle)
        self._flights.append(flight)

    def _attach(self, flight: _Flight, handle: Any) -> None:
        flight.handle = handle
        job = replace(flight.job, id=self.service.job_id(handle), state=State.OPEN, reason="")
        if job != flight.job:
            flight.job = job
            self.journal.note_job(job)

    def _attend(self, flight: _Flight) -> Finished | None:
        """Ask about a job once, and act on the answer."""
        handle, counts = flight.handle, None
        try:
            handle = self.service.find(flight.job) if handle is None else handle
            status = Status(State.DROPPED) if handle is None else self.service.status(handle)
            if status.state is State.DROPPED:
                status = self._absence(flight.job, status.reason)
            if status.state is State.DONE:
                counts = self._fetch(flight, handle)
        except Untraceable as fault:
            status = self._untraceable(flight.job, str(fault))
        except Exception as fault:
            if not self.service.paid:
                self._stop_with(fault)
            self._bear(flight, fault)
            return None
        flight.faults = 0
        if flight.handle is None and handle is not None:
            self._attach(flight, handle)
        if status.state is State.OPEN:
            flight.postpone()
            return None
        self._flights.remove(flight)
        if counts is None:
            self._close(replace(flight.job, state=status.state, reason=status.reason))
            return None
        self._bad_ends = 0
        return Finished(_closed(flight.job, counts), counts)

    def _fetch(self, flight: _Flight, handle: Any) -> dict[str, Counts]:
        names = [order.circuit for order in flight.job.orders]
        circuits = flight.circuits or [self.build(name) for name in names]
        return dict(zip(names, self.service.counts(handle, circuits), strict=True))

    def _absence(self, job: Job, reason: str) -> Status:
        if self.service.paid and abs(time.time() - job.sent) < self.service.listing_seconds:
            return Status(State.OPEN)
        return Status(State.DROPPED, reason or job.reason or "it never arrived")

    def _untraceable(self, job: Job, reason: str) -> Status:
        if not self.service.paid:
            return Status(State.DROPPED, reason)
        if job.id is not None:
            return Status(State.LOST, reason)
        self.journal.note_caution(
            f"A run stopped while it sent the job of {job.shots:,} shots that starts with "
            f"{job.orders[0].circuit}. {self.service.identity} cannot be searched for it, so it "
            "was sent again, and may have been paid twice."
        )
        return Status(State.DROPPED, reason)

    def _bear(self, flight: _Flight, fault: Exception) -> None:
        """A fault in asking says nothing about the job, which stays open."""
        if self.service.searchable:
            flight.handle = None  # it may cling to a broken connection
        flight.faults += 1
        flight.postpone()
        if flight.faults >= PATIENCE:
            self._flights.remove(flight)
            self._bad_ends = PATIENCE
            self._problems.append(f"{_name(flight.job)} could not be fetched: {shown(fault, 400)}")

    def _close(self, job: Job) -> None:
        self.journal.note_job(job)
        self._bad_ends += self._sendings[job.orders[0].circuit] > 0
        if job.state in HELD:
            return
        if any(self._sendings[order.circuit] >= ATTEMPTS for order in job.orders):
            self._problems.append(f"{_name(job)} failed {ATTEMPTS} times: {shown(job.reason, 400)}")
        else:
            self._lacking.update({order.circuit: order.shots for order in job.orders})
            self._order(job.orders)

    def _stop_with(self, fault: Exception) -> NoReturn:
        """A plain sampler's or a simulator's fault is passed on as it is."""
        if isinstance(fault, InputError) or not self.service.searchable:
            raise fault
        raise JobError(f"{self.service.identity} refused a job: {shown(fault, 400)}") from fault

    def _report(self) -> None:
        if self._refusal is not None:
            self._stop_with(self._refusal)
        held = [job for job in self.journal.unsettled_jobs() if job.state in HELD]
        blocked = [job for job in held if job.state is not State.SHORT]
        sentences = []
        if self._problems:
            more = len(self._problems) - 1
            sentences.append(self._problems[0] + (f" (and {more} more jobs)." if more else "."))
        if blocked:
            job = blocked[0]
            sentences.append(
                f"{len(blocked)} job(s) of {sum(job.shots for job in blocked):,} shots gave no "
                f"counts and are not sent again; {_name(job)} is {job.state}"
                f"{': ' + shown(job.reason, 400) if job.reason else ''}. Run with resend=True "
                "(--resend) to order those shots anew, or analyze what is stored."
            )
        if self._problems or self._unsent:
            sentences.append("Other shots are still missing; run again to fetch or send them.")
        if sentences:
            raise JobError(f"{self.service.identity}: {' '.join(sentences)}")


def give_up_held(journal: Journal) -> None:
    """Drop the jobs that are held, so that their shots are ordered anew."""
    for job in journal.unsettled_jobs():
        if job.state in HELD:
            journal.note_job(replace(job, state=State.DROPPED))


def _name(job: Job) -> str:
    return f"job {shown(job.id or job.tag, 200)}"


def _closed(job: Job, counts: Mapping[str, Counts]) -> Job:
    """The job as done. Shots that it left out were paid for, so they are held."""
    received = {name: sum(found.values()) for name, found in counts.items()}
    left_out = tuple(
        Order(name, start + received[name], shots - received[name])
        for name, start, shots in job.orders
        if received[name] < shots
    )
    if left_out:
        return replace(job, state=State.SHORT, orders=left_out)
    return replace(job, state=State.DONE)
