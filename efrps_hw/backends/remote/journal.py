"""The one loop that sends jobs, waits for them and fetches them, without paying twice.

Four rules make it safe to kill at any moment:

1. A job is noted under its tag before it is sent, and under its id right after.
2. The shots of an open or held job count as ordered, whatever the plan has become since.
3. A job is closed in the transaction that stores its counts.
4. A job that may have been billed, and gave no counts, is written off against the cap.
"""

import time
import uuid
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple, NoReturn

from efrps_hw.backends.remote.faults import Fault, in_words, kind_of
from efrps_hw.backends.remote.jobs import HELD, Counts, Job, JobError, Journal, Order, State
from efrps_hw.backends.remote.service import Service, Status, Untraceable
from efrps_hw.compile.dialects.size import qubit_instructions
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device, JobLimits
from efrps_hw.errors import InputError, shown
from efrps_hw.measurement.batches import batches

# Sendings of the same shots in one run, while their jobs fail by the service's fault.
ATTEMPTS = 3
# After this many faults in a row, a job is left for the next run, or sending stops.
PATIENCE = 8
# The same for throttling and for failures of a server or a connection: about half an hour.
PASSING_PATIENCE = 64
# A pause doubles from the first to the longest.
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.25, 30.0

# Groups orders into jobs, in the order of sending.
Arrange = Callable[[list[Order]], Iterable[list[Order]]]


class Shots(NamedTuple):
    """A circuit's shots: those that are stored, and those that are planned in all."""

    stored: int
    planned: int


class Finished(NamedTuple):
    """Counts by circuit id, and the closed job. Store both in one transaction."""

    job: Job
    counts: dict[str, Counts]


@dataclass(eq=False)
class _Timer:
    """When to try next (on the monotonic clock), and how many faults there were in a row."""

    due: float = 0.0
    pause: float = 0.0
    faults: int = 0

    def postpone(self) -> None:
        self.pause = min(max(2 * self.pause, FIRST_PAUSE_SECONDS), LONGEST_PAUSE_SECONDS)
        self.due = time.monotonic() + self.pause


@dataclass(eq=False)
class _Flight:
    """An open job. It is `turned_away` if its sending met a fault that passes."""

    job: Job
    circuits: list[NativeCircuit] | None = None
    handle: Any = None
    abandoned: bool = False
    turned_away: bool = False
    timer: _Timer = field(default_factory=_Timer)


@dataclass(eq=False)
class Dispatcher:
    """Gets the shots that circuits lack from a service. One object serves one call of `run`.

    Attributes:
        build: Gives the circuit with an id.
        limits: Those of the device and the service together.
        wrote_off: Whether `run` wrote a job off. It then ends without sending more, since what is
            left must first be fitted to the cap.
    """

    service: Service
    journal: Journal
    build: Callable[[str], NativeCircuit]
    device: Device | None
    limits: JobLimits
    wrote_off: bool = False
    _flights: list[_Flight] = field(default_factory=list)
    _unsent: deque[list[Order]] = field(default_factory=deque)
    _lacking: Counter[str] = field(default_factory=Counter)  # planned, less stored and ordered
    _sendings: Counter[Order] = field(default_factory=Counter)
    _sent: list[float] = field(default_factory=list)  # when, on the monotonic clock
    _timer: _Timer = field(default_factory=_Timer)  # of the sending
    _problems: list[str] = field(default_factory=list)
    _bad_ends: int = 0  # jobs in a row that gave no counts
    _last_reason: str = ""  # why the latest of them gave none
    _timed_out: bool = False
    _refusal: Exception | None = None  # what stopped the sending

    def run(
        self, circuits: Mapping[str, Shots], arrange: Arrange | None = None
    ) -> Iterator[Finished]:
        """Fetch the open jobs, send what is lacking beyond them, and yield each job as it ends.

        Raises:
            JobError: Some shots did not come. All that did come have been yielded.
        """
        orders = self._resume(circuits)
        self._unsent.extend(arrange(orders) if arrange else ([order] for order in orders))
        while self._flights or self._may_send():
            flight = min(self._flights, key=lambda flight: flight.timer.due, default=None)
            turn = self._next_turn()
            if flight is None or (
                self._may_send() and turn <= max(flight.timer.due, time.monotonic())
            ):
                _sleep_until(turn)
                self._send()
            else:
                _sleep_until(flight.timer.due)
                if finished := self._attend(flight):
                    yield finished
        if not self.wrote_off:
            self._report()

    def _resume(self, circuits: Mapping[str, Shots]) -> list[Order]:
        self._lacking.update({name: each.planned - each.stored for name, each in circuits.items()})
        for job in self.journal.unsettled_jobs():
            self._lacking.subtract({order.circuit: order.shots for order in job.orders})
            if job.state in (State.OPEN, State.LOST, State.ABANDONED):
                self._flights.append(_Flight(job, abandoned=job.state is State.ABANDONED))
        if self.service.jobs_per_minute:
            ages = (max(time.time() - job.sent, 0) for job in self.journal.all_jobs())
            self._sent = sorted(time.monotonic() - age for age in ages)
        return self._lacked(
            Order(name, each.planned - self._lacking[name], self._lacking[name])
            for name, each in circuits.items()
        )

    def _lacked(self, orders: Iterable[Order]) -> list[Order]:
        """As much of each order as its circuit lacks, which then counts as ordered."""
        found = []
        for name, start, wanted in orders:
            if (shots := min(wanted, self._lacking[name])) >= self.limits.min_shots:
                self._lacking[name] -= shots
                found.append(Order(name, start, shots))
        return found

    def _may_send(self) -> bool:
        stopped = self._refusal or self._timed_out or self.wrote_off or self._bad_ends >= PATIENCE
        full = len(self._flights) >= self.service.jobs_in_flight
        # Nothing is sent while a job may be about to be written off.
        doubt = any(
            flight.job.state is State.ABANDONED
            or (flight.handle is None and flight.job.id is None and not self.service.searchable)
            for flight in self._flights
        )
        return bool(self._unsent) and not (stopped or full or doubt)

    def _next_turn(self) -> float:
        """When the service will take another job, on the monotonic clock."""
        rate = self.service.jobs_per_minute
        paced = self._sent[-rate] + 61 if rate and len(self._sent) >= rate else 0.0
        return max(paced, self._timer.due)

    def _next_batch(self) -> tuple[list[Order], list[NativeCircuit]]:
        """The next job's orders, as far as they have equal shots, fit, and differ in circuit."""
        build, most = cache(self.build), self.service.circuits_per_job
        wanted = self._unsent.popleft()
        jobs = batches(
            wanted,
            lambda order: order.shots,
            replace(self.limits, job_circuits=min(self.limits.job_circuits or most, most)),
            lambda order: max(qubit_instructions(build(order.circuit)).values()),
            equal_shots=True,
        )
        orders, seen = [], set()
        for order in next(jobs):
            if order.circuit in seen:  # counts come back by circuit
                break
            seen.add(order.circuit)
            orders.append(order)
        if rest := wanted[len(orders) :]:
            self._unsent.appendleft(rest)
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
        job = Job(f"efrps-{uuid.uuid4().hex}", tuple(orders), time.time(), place=service.place)
        flight = _Flight(job, circuits)
        self._sendings.update(orders)
        self.journal.note_job(job)
        try:
            handle = service.submit(job, programs)
        except Exception as fault:
            self._not_sent(flight, fault)
        else:
            self._attach(flight, handle)
            self._flights.append(flight)
        self._sent.append(time.monotonic())

    def _not_sent(self, flight: _Flight, fault: Exception) -> None:
        """The job may have arrived all the same. Unless the fault rules that out, it stays open."""
        kind, service = kind_of(fault), self.service
        flight.job = replace(flight.job, reason=in_words(fault))
        refused = kind in (Fault.REFUSED, Fault.ABSENT)
        flight.turned_away = service.paid and kind.passes
        if service.searchable and not refused:
            flight.timer.postpone()
            self._flights.append(flight)
            if flight.turned_away:
                self._wait_out(flight.job)
        elif service.paid and kind is Fault.BUSY:
            self._wait_out(flight.job)
            self._close(flight, Status(State.DROPPED, flight.job.reason))
        else:
            self._refusal = fault
            if refused and not service.searchable:
                self.journal.note_job(replace(flight.job, state=State.DROPPED))

    def _wait_out(self, job: Job) -> None:
        """Pause the sending, and stop it once the service has long taken nothing."""
        self._timer.faults += 1
        self._timer.postpone()
        self._last_reason = job.reason
        if self._timer.faults >= PASSING_PATIENCE and not any(f.job.id for f in self._flights):
            self._bad_ends = PATIENCE

    def _attach(self, flight: _Flight, handle: Any) -> None:
        flight.handle, flight.turned_away = handle, False
        name = self.service.job_id(handle)
        job = replace(flight.job, id=name, state=State.OPEN, reason="")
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
                status = self._absence(flight.job, status)
            if status.state is State.DONE:
                counts = self._fetch(flight, handle)
        except Untraceable as fault:
            status = self._untraceable(flight.job, str(fault))
        except Exception as fault:
            if not self.service.paid:
                self._stop_with(fault)
            self._bear(flight, fault)
            return None
        flight.timer.faults = 0
        if flight.handle is None and handle is not None:
            self._attach(flight, handle)
        if status.state is State.OPEN:
            flight.timer.postpone()
            return None
        self._flights.remove(flight)
        if counts is None:
            if status.passing:
                flight.turned_away = True
                self._wait_out(replace(flight.job, reason=status.reason))
            self._close(flight, status)
            return None
        self._bad_ends, self._timer = 0, _Timer(self._timer.due)
        job = replace(flight.job, ran=status.ran or time.time(), seconds=status.seconds)
        return Finished(_closed(job, counts), counts)

    def _fetch(self, flight: _Flight, handle: Any) -> dict[str, Counts]:
        names = [order.circuit for order in flight.job.orders]
        circuits = flight.circuits or [self.build(name) for name in names]
        return dict(zip(names, self.service.counts(handle, circuits), strict=True))

    def _absence(self, job: Job, status: Status) -> Status:
        if self.service.paid and abs(time.time() - job.sent) < self.service.listing_seconds:
            return Status(State.OPEN)
        return status._replace(reason=status.reason or job.reason or "it never arrived")

    def _untraceable(self, job: Job, reason: str) -> Status:
        if not self.service.paid:
            return Status(State.DROPPED, reason)
        if job.id is not None or self.service.searchable:
            return Status(State.LOST, reason)
        doubt = "a run stopped while sending it, and the service cannot be searched"
        return Status(State.DROPPED, doubt, billed=True)

    def _bear(self, flight: _Flight, fault: Exception) -> None:
        """A fault in asking says nothing about the job. After many it is held as lost."""
        if self.service.searchable:
            flight.handle = None  # it may cling to a broken connection
        flight.timer.faults += 1
        flight.timer.postpone()
        if flight.timer.faults >= (PASSING_PATIENCE if kind_of(fault).passes else PATIENCE):
            self._flights.remove(flight)
            self._problems.append(f"{_name(flight.job)} could not be fetched: {in_words(fault)}")
            self._close(flight, Status(State.LOST, in_words(fault)))

    def _close(self, flight: _Flight, status: Status) -> None:
        """Note a job that gave no counts, and order its shots again if that is free."""
        state, reason, billed = status.state, in_words(status.reason), status.billed
        job = replace(flight.job, state=state, reason=reason, billed=billed, seconds=status.seconds)
        if flight.abandoned and state in HELD:
            job = _given_up(job)
        self.journal.note_job(job)
        self.wrote_off |= job.written_off
        self._timed_out |= job.state is State.TIMED_OUT
        self._last_reason = reason
        if flight.turned_away:
            self._sendings.subtract(job.orders)
        else:
            self._bad_ends += self._sendings[job.orders[0]] > 0
        if job.state in HELD or job.written_off:
            return
        if any(self._sendings[order] >= ATTEMPTS for order in job.orders):
            self._problems.append(f"{_name(job)} failed {ATTEMPTS} times: {job.reason}")
            return
        self._lacking.update({order.circuit: order.shots for order in job.orders})
        if orders := self._lacked(job.orders):
            self._unsent.appendleft(orders)  # it keeps its place among the slices

    def _stop_with(self, fault: Exception) -> NoReturn:
        """A plain sampler's or a simulator's fault is passed on as it is."""
        service = self.service
        refused = service.paid and service.needs_cap and kind_of(fault) is Fault.REFUSED
        if isinstance(fault, InputError) or not (service.searchable or refused):
            raise fault
        raise JobError(f"{service.identity} refused a job: {in_words(fault)}") from fault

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
                f"{': ' + in_words(job.reason) if job.reason else ''}. Run with resend=True "
                "(--resend) to order those shots anew as far as the cap allows, or analyze what "
                "is stored."
            )
        if self._unsent and not sentences:
            sentences.append(f"Job after job failed, the last with: {self._last_reason}.")
        if self._problems or self._unsent:
            sentences.append("Other shots are still missing; run again to fetch or send them.")
        if sentences:
            raise JobError(f"{self.service.identity}: {' '.join(sentences)}")


def give_up_held(journal: Journal) -> None:
    """Let go of the jobs that are held. A lost one is first looked for once more."""
    for job in journal.unsettled_jobs():
        if job.state in (State.LOST, State.ABANDONED):
            journal.note_job(replace(job, state=State.ABANDONED))
        elif job.state in HELD:
            journal.note_job(_given_up(job))


def _given_up(job: Job) -> Job:
    billed = job.billed or job.state in (State.LOST, State.SHORT)
    reason = f"{job.state}: {job.reason}" if job.reason else str(job.state)
    return replace(job, state=State.DROPPED, reason=reason, billed=billed)


def _sleep_until(moment: float) -> None:
    if (wait := moment - time.monotonic()) > 0:
        time.sleep(wait)


def _name(job: Job) -> str:
    return f"job {shown(job.id or job.tag, 200)}"


def _closed(job: Job, counts: Mapping[str, Counts]) -> Job:
    """The job as done. Shots that it left out were paid for, so they are held."""
    received = {name: sum(found.values()) for name, found in counts.items()}
    left_out = tuple(
        Order(name, start + received[name], max(shots - received[name], 0))
        for name, start, shots in job.orders
    )
    if any(order.shots for order in left_out):
        return replace(job, state=State.SHORT, orders=left_out)
    return replace(job, state=State.DONE)
