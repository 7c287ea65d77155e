"""The cap and the vendors' faults, on IBM's and Braket's own classes."""

import json
from concurrent.futures import Future

import pytest
import stand_in
from killed_runs import DEVICE, TABLES
from stand_in import CLOCK, FACES, Queue, Throttled, aws_fault

import efrps_hw as ef
from efrps_hw.backends.remote import journal
from efrps_hw.backends.remote.faults import Fault, kind_of
from efrps_hw.campaign import store

pytestmark = pytest.mark.usefixtures("offline")
WAIT = 4e-3  # between shots, as on IBM's Nighthawk


@pytest.fixture
def queue(tmp_path):
    return Queue(tmp_path / "queue")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a small campaign, and gives its status and its warnings about paying."""

    def analyse(campaign, _):
        raise StopIteration(campaign.cautions)

    def run(sampler, resend=False, device=None, **budget):
        (tmp_path / "d.json").write_text(json.dumps(DEVICE | (device or {})))
        tables = {**TABLES, "backend": {"device": str(tmp_path / "d.json")}}
        tables["budget"] = budget or {"shots": 2000}
        with pytest.raises(StopIteration) as ended:
            ef.run(tables, tmp_path / "c", sampler=sampler, resend=resend)
        return ef.status(tmp_path / "c"), " ".join(ended.value.value)

    monkeypatch.setattr("efrps_hw.api.analyse", analyse)
    return run


def interrupt(queue, monkeypatch, fault, *, arrives=False, times=1):
    """The next sendings end with this fault."""
    real, left = queue.submit, [times]

    def submit(*job):
        left[0] -= 1
        name = real(*job) if arrives or left[0] < 0 else None
        if left[0] >= 0:
            raise fault
        return name

    monkeypatch.setattr(queue, "submit", submit)


def billed_seconds(queue):
    return [n["seconds"] for job, n in queue.notes().items() if queue.fate(job) in stand_in.BILLED]


@pytest.mark.parametrize("own", [None, 100])
def test_ibms_jobs_keep_to_its_longest_time_its_rate_and_the_cap(own, run, queue, monkeypatch):
    wait = WAIT * (1 if own else 100)
    sampler, cap = stand_in.ibm(queue, shot_seconds=wait), 300 if own else 30_000
    sampler.options.max_execution_time = own
    monkeypatch.setattr(Throttled, "__init__", lambda _: pytest.fail("IBM's rate was passed"))
    status, _ = run(sampler, device={"shot_delay": wait, "job_overhead": 2}, seconds=cap)
    assert status.complete and len(queue) > 5 and {fate for fate, _ in queue.ledger()} == {"done"}
    assert 0.95 * cap < sum(billed_seconds(queue)) <= cap


def test_a_job_that_ran_too_long_is_held_and_paid_from_the_cap(run, queue):
    """The device's file states no times, so only the timeout shows that a job is too long."""
    sampler = stand_in.ibm(queue, shot_seconds=0.01)
    sampler.options.max_execution_time = 10
    for _ in range(2):
        with pytest.raises(ef.JobError, match="is timed out: Error code 1305; Ran too long"):
            run(sampler)
        assert queue.paid() <= 2000
    before = len(queue)
    status, warning = run(sampler, resend=True, shots=3000)
    assert status.complete and queue.paid() <= 3000 and "count against the cap" in warning
    assert {fate for fate, _ in queue.ledger()[before:]} == {"done"}


def test_time_beyond_the_forecast_is_taken_from_later_jobs(run, queue):
    sampler = stand_in.ibm(queue, shot_seconds=1.2 * WAIT)
    status, _ = run(sampler, device={"shot_delay": WAIT, "job_overhead": 2}, seconds=200)
    assert status.complete and 185 < sum(billed_seconds(queue)) <= 200


@pytest.mark.parametrize(
    ("face", "fate", "words"),
    [
        ("ibm", "empty", "gives no result"),
        ("ibm", "charged", "is billed without counts.*fridge"),
        ("braket", "empty", "NoSuchKey"),
        ("google", "empty", "is lost"),
        ("pytket", "empty", "is lost"),
    ],
)
def test_resend_frees_a_campaign_within_its_cap(face, fate, words, run, queue):
    queue.fates = (fate,)
    with pytest.raises(ef.JobError, match=words):
        run(FACES[face](queue))
    status, warning = run(FACES[face](queue), resend=True)
    assert status.complete and status.shots < queue.paid() <= 2000 and "raise the budget" in warning
    if face == "pytket":
        assert run(FACES[face](queue), shots=4000)[0].complete and 3800 < queue.paid() <= 4000


@pytest.mark.parametrize("budget", [{"shots": 2000}, {"money": 10.0}])
def test_without_tags_the_job_in_doubt_is_paid_for_by_all_others(budget, run, queue, monkeypatch):
    interrupt(queue, monkeypatch, KeyboardInterrupt(), arrives=True)
    with pytest.raises(KeyboardInterrupt):
        run(stand_in.pytket(queue), **budget)
    status, warning = run(stand_in.pytket(queue), **budget)
    assert status.complete and "1 job(s)" in warning and len(queue.measured()) == status.circuits
    paid = {"shots": queue.paid(), "money": 0.3 * len(queue) + 0.002 * queue.paid()}
    assert all(0.98 * cap < paid[unit] <= cap for unit, cap in budget.items())


def test_a_cap_that_went_to_lost_jobs_says_so(run, queue):
    queue.empty = 1.0
    with pytest.raises(ef.JobError, match="is lost"):
        run(stand_in.ibm(queue))
    queue.empty = 0.0
    with pytest.raises(ef.JobError, match="used up the cap; raise the budget"):
        run(stand_in.ibm(queue), resend=True)
    assert run(stand_in.ibm(queue), shots=4000)[0].complete and queue.paid() <= 4000


@pytest.mark.parametrize("instance", [0, 1])
def test_a_job_is_searched_for_in_the_instance_that_got_it(instance, run, queue, monkeypatch):
    interrupt(queue, monkeypatch, KeyboardInterrupt(), arrives=True)
    with pytest.raises(KeyboardInterrupt):
        run(stand_in.ibm(queue, instance=instance))
    assert run(stand_in.ibm(queue))[0].shots == queue.paid() <= 2000


def test_a_task_of_another_aws_account_is_not_sent_again(run, queue, monkeypatch):
    interrupt(queue, monkeypatch, KeyboardInterrupt(), arrives=True)
    with pytest.raises(KeyboardInterrupt):
        run(stand_in.braket(queue))
    with pytest.raises(ef.JobError, match="sent from the AWS account 111"):
        run(stand_in.braket(queue, account="222"))
    assert run(stand_in.braket(queue))[0].shots == queue.paid() <= 2000


@pytest.mark.parametrize(
    ("face", "fault"),
    [
        *((face, Throttled()) for face in FACES),
        ("ibm", ConnectionError()),
        ("braket", ConnectionError()),
    ],
)
def test_throttling_and_server_errors_are_waited_out(face, fault, run, queue, monkeypatch):
    interrupt(queue, monkeypatch, fault, times=journal.PATIENCE + 2)
    start = CLOCK.time()
    status, warning = run(FACES[face](queue))
    assert status.shots == status.shots_planned == queue.paid() and not warning
    assert CLOCK.time() > start + 60


def test_a_service_that_stays_busy_is_left_with_its_own_words(run, queue):
    queue.throttle = 1.0
    with pytest.raises(ef.JobError, match="429.*run again"):
        run(stand_in.pytket(queue))
    queue.throttle = 0.0
    assert run(stand_in.pytket(queue))[0].shots == queue.paid() == 2000


def test_the_user_reads_why_a_device_takes_no_job(run, queue, monkeypatch):
    fault = aws_fault("DeviceOfflineException", "The device is offline", 424)
    interrupt(queue, monkeypatch, fault)
    with pytest.raises(ef.JobError, match="DeviceOfflineException.*The device is offline"):
        run(stand_in.braket(queue))
    assert run(stand_in.braket(queue))[0].shots == queue.paid() == 2000


def test_a_sending_that_the_sdk_refuses_costs_nothing(run, queue, monkeypatch):
    interrupt(queue, monkeypatch, ValueError("Shots must be in the range"))
    with pytest.raises(ef.JobError, match="refused a job.*Shots must be"):
        run(stand_in.pytket(queue))
    status, warning = run(stand_in.pytket(queue))
    assert status.shots == 2000 and not warning


def test_a_quota_on_googles_stream_is_waited_out(run, queue, monkeypatch):
    from google.api_core.exceptions import ResourceExhausted

    sampler, stream, left = stand_in.google(queue), Future(), [journal.ATTEMPTS * 8]
    stream.set_exception(ResourceExhausted("Quota exceeded"))
    real = sampler.processor.run_sweep

    def run_sweep(program, **ids):
        left[0] -= 1
        if left[0] < 0:
            return real(program, **ids)
        job = sampler.processor.engine().get_program(ids["program_id"]).get_job(ids["job_id"])
        job._job_result_future = stream
        return job

    monkeypatch.setattr(sampler.processor, "run_sweep", run_sweep)
    assert run(sampler)[0].shots == queue.paid() == 2000


@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        (aws_fault("ValidationException", "rate exceeded", 400), Fault.REFUSED),
        (aws_fault("InternalServiceException", "invalid state", 500), Fault.BROKEN),
        (TimeoutError("too many"), Fault.BROKEN),
        (json.JSONDecodeError("invalid", "", 0), Fault.UNKNOWN),
        (RuntimeError("too many 500 error responses"), Fault.BROKEN),
        (RuntimeError("Rate exceeded"), Fault.BUSY),
        (RuntimeError("too many gates"), Fault.REFUSED),
    ],
)
def test_a_code_counts_before_a_type_and_a_type_before_words(fault, kind):
    assert kind_of(fault) is kind


def test_plan_warns_of_what_a_sampler_does_by_itself(queue):
    sampler, tables = stand_in.ibm(queue), {**TABLES, "budget": {"shots": 2000}}
    before = ef.plan(tables, sampler=sampler).warnings
    assert any("states no calibration" in warning for warning in before)
    sampler.options.twirling.enable_gates = sampler.options.dynamical_decoupling.enable = True
    sampler.options.environment.private = True
    new = " ".join(set(ef.plan(tables, sampler=sampler).warnings) - set(before))
    assert all(word in new for word in ("twirling.enable_gates", "decoupling.enable", "read once"))
    assert len(queue) == 0


def test_a_braket_chip_that_lists_no_barrier_gets_none(queue, tmp_path):
    device = stand_in.braket(queue, chip=True)
    tables = {**TABLES, "mitigation": {"methods": ["ddd"]}, "budget": {"shots": 2000}}
    assert any("no barrier" in warning for warning in ef.plan(tables, sampler=device).warnings)
    (tmp_path / "chip.json").write_text(json.dumps(stand_in.capabilities_of(chip=True)))
    ef.calibrate(tmp_path / "chip.json", tmp_path / "d.json")
    named = {**tables, "backend": {"device": str(tmp_path / "d.json")}}
    assert "no barrier" in ef.export(named, tmp_path / "c", format="braket").warnings[0]
    assert not any("barrier" in file.read_text() for file in tmp_path.glob("c/circuits/*"))


def test_a_job_notes_when_it_ran(run, queue, tmp_path):
    run(stand_in.ibm(queue))
    with store.opened(tmp_path / "c") as opened:
        ran = {job.id: job.ran for job in opened.all_jobs()}
    assert ran == pytest.approx(
        {job: note["sent"] for job, note in queue.notes().items()}, abs=1e-3
    )
