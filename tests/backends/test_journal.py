"""The job journal against a queue that misbehaves, through each SDK's face on it."""

from collections import Counter, defaultdict
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest
import stand_in
from stand_in import FACES, Queue

from efrps_hw.backends.remote import journal, service_for
from efrps_hw.backends.remote.jobs import HELD, JobError, State
from efrps_hw.backends.remote.journal import Dispatcher, Shots
from efrps_hw.compile.native import PAULIS, NativeCircuit
from efrps_hw.devices.device import JobLimits

CIRCUIT = replace(
    NativeCircuit.build("cz", (0, 1, 2), np.array([[0, 1]]), np.zeros(1), PAULIS[[1] * 5]),
    measured=(2, 0, 1),
)
PLAN = {"a": 30, "b": 40, "c": 50}
SEARCHABLE = ["ibm", "braket", "google"]
pytestmark = pytest.mark.usefixtures("offline")


class Notebook:
    """A campaign's store, in memory."""

    def __init__(self):
        self.jobs, self.counts = {}, defaultdict(Counter)

    def unsettled_jobs(self):
        return [job for job in self.jobs.values() if job.state in (State.OPEN, *HELD)]

    def note_job(self, job):
        self.jobs[job.tag] = job

    def all_jobs(self):
        return list(self.jobs.values())

    @property
    def written_off(self):
        return [job for job in self.jobs.values() if job.written_off]

    def run(self, source, plan=PLAN, limits=None, listing_seconds=0.0, arrange=None):
        service = service_for(source)
        service.listing_seconds = listing_seconds
        progress = {c: Shots(self.counts.get(c, Counter()).total(), n) for c, n in plan.items()}
        limits = limits or JobLimits()
        dispatcher = Dispatcher(service, self, lambda _: CIRCUIT, None, limits)
        for job, counts in dispatcher.run(progress, arrange):
            self.note_job(job)
            for name, found in counts.items():
                self.counts[name].update(found)

    def shots(self):
        return {name: counts.total() for name, counts in self.counts.items()}


@pytest.fixture
def book():
    return Notebook()


@pytest.fixture
def queue(tmp_path):
    return Queue(tmp_path / "queue")


def sendings(queue):
    return Counter(name for _, job in queue.ledger() for name, _ in job)


def spoil(queue, monkeypatch, fault, arrives):
    """The next submission ends with this fault, before or after it reaches the queue."""

    def submit(*job):
        monkeypatch.setattr(queue, "submit", real)
        if arrives:
            real(*job)
        raise fault

    real = queue.submit
    monkeypatch.setattr(queue, "submit", submit)


@pytest.mark.parametrize("face", FACES)
def test_jobs_wait_side_by_side_and_are_fetched_after_a_raised_budget(face, book, queue):
    queue.paused = True
    with pytest.raises(KeyboardInterrupt):
        book.run(FACES[face](queue))
    assert len(queue) == len(book.unsettled_jobs()) == 3 and not book.counts
    queue.paused, queue.delay = False, 0.01
    book.run(FACES[face](queue), {**PLAN, "b": 100})
    assert book.shots() == {**PLAN, "b": 100} and queue.paid() == 180
    assert book.counts == queue.measured() and not book.unsettled_jobs() and not book.written_off


@pytest.mark.parametrize("fate", ["cancelled", "invalid"])
@pytest.mark.parametrize("face", FACES)
def test_a_cancelled_or_invalid_job_is_sent_again_only_on_request(face, fate, book, queue):
    queue.fates = (fate,)
    for _ in range(2):
        with pytest.raises(JobError, match=f"1 job.*30 shots.*is {fate}.*resend=True"):
            book.run(FACES[face](queue))
        assert sendings(queue) == {"a": 1, "b": 1, "c": 1} and book.shots() == {"b": 40, "c": 50}
    journal.give_up_held(book)
    book.run(FACES[face](queue))
    assert book.shots() == PLAN and len(queue) == 4


@pytest.mark.parametrize("face", FACES)
def test_a_job_that_fails_by_the_services_fault_gets_three_tries(face, book, queue):
    queue.fates = ("failed",) * 5
    with pytest.raises(JobError, match="failed 3 times.*(fridge is warm|SYSTEM_ERROR)"):
        book.run(FACES[face](queue), {"a": 30})
    assert len(queue) == 3
    book.run(FACES[face](queue), {"a": 30})
    assert len(queue) == 6 and book.counts == queue.measured()


@pytest.mark.parametrize("fault", [ConnectionError("no reply"), KeyboardInterrupt()])
@pytest.mark.parametrize("arrives", [False, True])
@pytest.mark.parametrize("face", SEARCHABLE)
def test_a_job_without_an_id_is_found_by_its_tag(face, arrives, fault, book, queue, monkeypatch):
    spoil(queue, monkeypatch, fault, arrives)
    if isinstance(fault, KeyboardInterrupt):
        with pytest.raises(KeyboardInterrupt):
            book.run(FACES[face](queue))
    book.run(FACES[face](queue))
    assert book.shots() == PLAN and len(queue) == 3 and not book.written_off


def test_a_job_that_a_search_lists_late_is_waited_for(book, queue, monkeypatch):
    spoil(queue, monkeypatch, ConnectionError("no reply"), arrives=True)
    answers, real = [{}] * 20, queue.tags
    monkeypatch.setattr(queue, "tags", lambda: answers.pop() if answers else real())
    book.run(stand_in.ibm(queue), listing_seconds=600)
    assert book.shots() == PLAN and len(queue) == 3 and not answers


def test_without_tags_a_lost_reply_is_written_off_before_more_is_sent(book, queue, monkeypatch):
    spoil(queue, monkeypatch, ConnectionError("no reply"), arrives=True)
    with pytest.raises(ConnectionError):
        book.run(stand_in.pytket(queue))
    assert len(queue) == 1
    book.run(stand_in.pytket(queue))
    assert len(queue) == 1 and [job.shots for job in book.written_off] == [30]


def test_a_job_that_cannot_be_fetched_again_is_alone_in_flight_and_not_resent(book, queue):
    queue.paused = True
    with pytest.raises(KeyboardInterrupt):
        book.run(stand_in.pytket(queue, persistent=False))
    queue.paused = False
    with pytest.raises(JobError, match="1 job.*is lost"):
        book.run(stand_in.pytket(queue, persistent=False))
    assert len(queue) == 3


def test_jobs_that_another_account_lacks_are_fetched_with_the_right_one(book, queue, tmp_path):
    queue.paused, other = True, Queue(tmp_path / "other")
    with pytest.raises(KeyboardInterrupt):
        book.run(stand_in.ibm(queue))
    with pytest.raises(JobError, match="3 job.*this account has no such job"):
        book.run(stand_in.ibm(other))
    queue.paused = False
    book.run(stand_in.ibm(queue))
    assert book.shots() == PLAN and (len(queue), len(other)) == (3, 0)


@pytest.mark.parametrize("face", FACES)
def test_a_job_stays_open_while_its_results_cannot_be_had(face, book, queue, monkeypatch):
    real = queue.result
    monkeypatch.setattr(queue, "result", lambda job: 1 / 0 if job == "1" else real(job))
    with pytest.raises(JobError, match="could not be fetched.*division.*run again"):
        book.run(FACES[face](queue))
    assert book.shots() == {"b": 40, "c": 50}
    monkeypatch.setattr(queue, "result", real)
    journal.give_up_held(book)
    book.run(FACES[face](queue))
    assert book.shots() == PLAN and len(queue) == 3


def test_shots_that_a_job_left_out_are_not_bought_again(book, queue):
    queue.fates = ("short",)
    for _ in range(2):
        book.run(stand_in.braket(queue))
    assert book.shots() == {**PLAN, "a": 29} and queue.paid() == 120


def test_sending_stops_when_job_after_job_is_cancelled(book, queue):
    queue.cancel = 1.0
    with pytest.raises(JobError, match="is cancelled.*run again"):
        book.run(stand_in.ibm(queue), {f"c{n}": n for n in range(1, 100)})
    assert len(queue) < journal.PATIENCE + 4


def test_a_refused_submission_stops_the_sending_with_the_sdks_own_error(book, queue, monkeypatch):
    spoil(queue, monkeypatch, ValueError("no such gate"), arrives=False)
    with pytest.raises(JobError, match="refused a job.*no such gate"):
        book.run(stand_in.ibm(queue))
    assert len(queue) == 0


def test_a_program_that_google_refuses_on_its_stream_is_not_sent_again(book, queue, monkeypatch):
    sampler, sent, stream = stand_in.google(queue), [], Future()
    stream.set_exception(RuntimeError("400 INVALID_ARGUMENT: program too long"))

    def run_sweep(program, *, program_id, job_id, **_):
        sent.append(sampler.processor.engine().get_program(program_id).get_job(job_id))
        sent[-1]._job_result_future = stream
        return sent[-1]

    monkeypatch.setattr(sampler.processor, "run_sweep", run_sweep)
    with pytest.raises(JobError, match="is invalid.*program too long"):
        book.run(sampler, {"a": 30})
    assert len(sent) == 1


def test_nothing_is_paid_for_if_it_cannot_be_noted(book, queue, monkeypatch):
    def full_disk(job):
        raise OSError("no space left")

    monkeypatch.setattr(book, "note_job", full_disk)
    with pytest.raises(OSError, match="no space"):
        book.run(stand_in.google(queue))
    assert len(queue) == 0


@pytest.mark.parametrize(
    "limits",
    [JobLimits(job_circuits=2), JobLimits(job_shots=59), JobLimits(job_qubit_instructions=200)],
)
def test_a_job_has_equal_shots_and_keeps_to_the_limits(limits, book, queue):
    sampler = stand_in.ibm(queue)
    sampler.options.environment.job_tags = ["mine"]

    def by_shots(orders):
        return [sorted(orders, key=lambda order: order.shots)]

    book.run(sampler, {"a": 20, "b": 10, "c": 20, "d": 20}, limits, arrange=by_shots)
    assert [[shots for _, shots in job] for _, job in queue.ledger()] == [[10], [20, 20], [20]]
    assert book.counts == queue.measured() and sampler.options.environment.job_tags == ["mine"]
