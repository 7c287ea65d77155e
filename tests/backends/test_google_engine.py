import socket
from collections import Counter
from dataclasses import replace
from itertools import count, islice
from types import SimpleNamespace

import cirq_google
import numpy as np
import pytest
from cirq_google.cloud import quantum
from google.api_core.exceptions import NotFound
from scipy.stats import chisquare, unitary_group

from efrps_hw.backends import google_engine as google
from efrps_hw.backends.google_engine import Job, open_engine, run_jobs
from efrps_hw.compile.native import PAULIS, NativeCircuit
from efrps_hw.compile.to_cirq import count_outcomes
from efrps_hw.devices.builtin import builtin_device
from efrps_hw.devices.device import Coupler, Device, JobLimits, Qubit
from efrps_hw.errors import InputError
from efrps_hw.simulators import noise


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    def refuse(*_):
        pytest.fail("a test reached for the cloud")

    monkeypatch.setattr(cirq_google, "get_engine", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(google, "RETRY_SECONDS", 0)


@pytest.fixture
def willow():
    return builtin_device("willow_pink")


def circuit_on(device, gates=2):
    a, b = device.couplers[0].qubits
    c = next(y for x, y in device.coupler if x == b and y != a)
    pairs = np.array([[0, 1], [2, 0]] * (gates // 2))
    slots = unitary_group.rvs(2, size=2 * gates + 3, random_state=0)
    circuit = NativeCircuit.build(device.two_qubit_gate, (b, a, c), pairs, np.zeros(gates), slots)
    return replace(circuit, measured=(2, 0, 1))


def jobs_on(device, keys="abc", shots=200):
    circuit = circuit_on(device)
    return [Job(key, circuit, shots) for key in keys]


def virtual(device, seed=0, noisy=False):
    return open_engine(device, project=None, noise=noisy, seed=seed)


def start(engine, device, jobs, known=None, ids=None):
    ids = {} if ids is None else ids
    return run_jobs(engine, device, jobs, known=known or {}, submitted=ids.__setitem__)


def run(engine, device, jobs, **options):
    results = list(start(engine, device, jobs, **options))
    assert sorted(key for key, _ in results) == sorted(job.key for job in jobs)
    return dict(results)


class Flaky:
    """An engine that logs each step, and spoils as many of each (step, key) as it is told."""

    def __init__(self, device, faults=None):
        self.inner = virtual(device)
        self.processor = self.inner.get_processor(device.processor)
        self.faults, self.log, self.failed = Counter(faults), [], set()

    def spoils(self, step, key):
        self.faults[step, key] -= 1
        return self.faults[step, key] >= 0

    def get_processor(self, _):
        return self

    def run_sweep(self, program, *, program_id, job_id, **options):
        if self.spoils("refuse", job_id):
            raise ConnectionError("refused")
        self.log.append(("pay", job_id))
        job = self.processor.run_sweep(program, program_id=program_id, job_id=job_id, **options)
        if self.spoils("fail", job_id):
            self.failed.add(program_id)
        if self.spoils("lose reply", job_id):
            raise TimeoutError("no reply")
        return self.wrap(job)

    def get_program(self, program_id):
        def get_job(job_id):
            if self.spoils("look up", job_id):
                raise ConnectionError("unreachable")
            try:
                return self.wrap(self.inner.get_program(program_id).get_job(job_id))
            except KeyError:
                raise cirq_google.engine.EngineException("absent") from NotFound("absent")

        return SimpleNamespace(get_job=get_job)

    def wrap(self, job):
        failed = job.program().id() in self.failed

        def results():
            self.log.append(("fetch", job.id()))
            if failed or self.spoils("fetch", job.id()):
                raise RuntimeError("the fridge is warm")
            if self.spoils("cut", job.id()):
                return [SimpleNamespace(measurements={"m": job[0].measurements["m"][1:]})]
            return job.results()

        state = quantum.ExecutionStatus.State.FAILURE if failed else job.execution_status()
        return SimpleNamespace(results=results, execution_status=lambda: state)

    def paid(self):
        return Counter(key for step, key in self.log if step == "pay")


@pytest.mark.parametrize("name", ["willow_pink", "weber"])
def test_counts_follow_the_circuit_with_and_without_noise(name):
    device = builtin_device(name)
    clean = replace(
        device,
        qubits=tuple(Qubit(q.number) for q in device.qubits),
        couplers=tuple(Coupler(c.qubits) for c in device.couplers),
    )
    job = Job("a", circuit_on(device, 12), np.int64(2500))
    for noisy, right, wrong in [(False, clean, device), (True, device, clean)]:
        counts = run(virtual(device, noisy=noisy), device, [job])["a"]
        seen = [counts.get(outcome, 0) for outcome in range(8)]
        assert chisquare(seen, 2500 * noise.probabilities(job.circuit, right)).pvalue > 0.005
        assert chisquare(seen, 2500 * noise.probabilities(job.circuit, wrong)).pvalue < 1e-4


def test_bit_k_is_the_kth_measured_wire(willow):
    circuit = replace(circuit_on(willow), slots=PAULIS[[0] * 6 + [1]])
    assert run(virtual(willow), willow, [Job("a", circuit, 5)]) == {"a": {0b001: 5}}
    assert count_outcomes(np.eye(70, dtype=int)[[69, 0, 69]]) == {1: 1, 2**69: 2}


@pytest.mark.parametrize("noisy", [False, True])
def test_samples_depend_only_on_seed_and_key(willow, noisy):
    jobs = jobs_on(willow, "ab")
    whole = run(virtual(willow, 1, noisy), willow, jobs)
    assert run(virtual(willow, 1, noisy), willow, jobs[1:])["b"] == whole["b"] != whole["a"]
    assert run(virtual(willow, 2, noisy), willow, jobs[1:])["b"] != whole["b"]


@pytest.mark.parametrize(
    ("faults", "payments"),
    [
        ({"fetch": 2}, 1),
        ({"fetch": 1, "look up": 1}, 1),
        ({"cut": 1}, 1),
        ({"lose reply": 1}, 1),
        ({"refuse": 2}, 1),
        ({"fail": 2}, 3),
    ],
)
def test_pays_again_only_for_a_job_that_failed(willow, faults, payments):
    jobs = jobs_on(willow)
    engine = Flaky(willow, {(step, "b"): times for step, times in faults.items()})
    assert run(engine, willow, jobs) == run(virtual(willow), willow, jobs)
    assert engine.paid() == {"a": 1, "b": payments, "c": 1}


@pytest.mark.parametrize(("step", "payments"), [("fetch", 1), ("fail", 3)])
def test_gives_up_after_yielding_the_rest_of_the_batch(willow, step, payments):
    engine = Flaky(willow, {(step, "a"): 3})
    results = start(engine, willow, jobs_on(willow))
    assert [key for key, _ in islice(results, 2)] == ["b", "c"]
    with pytest.raises(RuntimeError, match="1 of 3 jobs.*3 attempts.*Job a.*fridge is warm"):
        next(results)
    assert engine.paid()["a"] == payments


def test_resumes_from_stored_ids(willow):
    jobs, engine, ids = jobs_on(willow), Flaky(willow), {}
    next(start(engine, willow, jobs, ids=ids))
    assert sorted(ids) == ["a", "b", "c"]
    resent = {}
    fetched = run(engine, willow, jobs[1:], known=ids, ids=resent)
    assert not resent and engine.paid() == {"a": 1, "b": 1, "c": 1}
    assert run(virtual(willow), willow, jobs[1:], known=ids, ids=resent) == fetched
    assert sorted(resent) == ["b", "c"]


def test_nothing_is_paid_for_if_its_ids_cannot_be_stored(willow):
    def full_disk(key, ids):
        raise OSError("no space left")

    engine = Flaky(willow)
    with pytest.raises(OSError, match="no space"):
        next(run_jobs(engine, willow, jobs_on(willow), known={}, submitted=full_disk))
    assert not engine.log


@pytest.mark.parametrize("limits", [JobLimits(job_circuits=2), JobLimits(job_shots=599)])
def test_takes_jobs_lazily_in_batches_within_the_limits(willow, limits):
    engine, circuit = Flaky(willow), circuit_on(willow)
    endless = (Job(str(k), circuit, 200) for k in count())
    assert len(list(islice(start(engine, replace(willow, limits=limits), endless), 4))) == 4
    assert [step for step, _ in engine.log] == ["pay", "pay", "fetch", "fetch"] * 2


def test_refuses_a_job_beyond_the_limits_before_paying(willow):
    engine, circuit = Flaky(willow), circuit_on(willow)
    for job, message in [
        (Job("x", circuit, 5_000_001), "from 1 to 5,000,000"),
        (Job("x", circuit_on(willow, 5000), 1), "10,002 is above the limit of 10,000"),
        (Job("x", replace(circuit, gate="cx"), 1), "calibrated for cz"),
        (Job("x", replace(circuit, measured=()), 1), "measures nothing"),
    ]:
        with pytest.raises(InputError, match=message):
            run(engine, willow, [*jobs_on(willow), job])
    assert not engine.log


def test_the_engine_validates_against_the_real_chip(willow):
    invented = replace(willow, couplers=(Coupler((0, 50)), Coupler((50, 100))))
    with pytest.raises(RuntimeError, match="pair is not valid"):
        run(virtual(invented), invented, jobs_on(invented, "a"))


def test_the_virtual_engine_forgets_old_programs(willow, monkeypatch):
    monkeypatch.setattr(google, "BATCH_CIRCUITS", 2)
    engine = virtual(willow)
    run(engine, willow, jobs_on(willow, "abcdefghij", 2))
    assert len(engine.list_programs()) == 4


def test_the_service_is_used_only_for_a_named_project(willow, monkeypatch):
    monkeypatch.setenv("GOOGLE_CLOUD_PROJECT", "from-the-environment")
    assert isinstance(virtual(willow), cirq_google.engine.SimulatedLocalEngine)
    with pytest.raises(InputError, match="empty"):
        open_engine(willow, project=" ", noise=True, seed=0)
    monkeypatch.setattr(cirq_google, "get_engine", lambda project: f"fake for {project}")
    assert open_engine(willow, project="mine", noise=True, seed=0) == "fake for mine"


def test_refuses_a_device_with_no_engine(willow):
    with pytest.raises(InputError, match="not one of Google's"):
        virtual(Device("mine", "cz", "phased_xz", (Qubit(0),), ()))
    with pytest.raises(InputError, match="no virtual engine"):
        virtual(replace(willow, processor="maple"))
