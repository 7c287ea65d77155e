import socket
from dataclasses import replace
from types import SimpleNamespace

import cirq_google
import numpy as np
import pytest
from scipy.stats import chisquare, unitary_group

from efrps_hw.backends.google_engine import open_engine
from efrps_hw.backends.remote.google import GoogleService
from efrps_hw.backends.remote.journal import Dispatcher, Shots
from efrps_hw.compile.native import PAULIS, NativeCircuit
from efrps_hw.compile.to_cirq import count_outcomes
from efrps_hw.devices.builtin import builtin_device
from efrps_hw.devices.device import Coupler, Device, Qubit
from efrps_hw.errors import InputError
from efrps_hw.simulators import noise


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    def refuse(*_):
        pytest.fail("a test reached for the cloud")

    monkeypatch.setattr(cirq_google, "get_engine", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)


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


def virtual(device, seed=0, noisy=False):
    return open_engine(device, project=None, noise=noisy, seed=seed)


def run(engine, device, circuit, shots=200, names="a"):
    """The counts of each name's shots of the circuit."""
    service = GoogleService(engine, engine.get_processor(device.processor), "chip", paid=False)
    journal = SimpleNamespace(unsettled_jobs=list, note_job=lambda job: None)
    dispatcher = Dispatcher(service, journal, lambda _: circuit, device, device.limits)
    jobs = dispatcher.run(dict.fromkeys(names, Shots(0, shots)))
    return {name: counts for job in jobs for name, counts in job.counts.items()}


@pytest.mark.parametrize("name", ["willow_pink", "weber"])
def test_counts_follow_the_circuit_with_and_without_noise(name):
    device = builtin_device(name)
    clean = replace(
        device,
        qubits=tuple(Qubit(q.number) for q in device.qubits),
        couplers=tuple(Coupler(c.qubits) for c in device.couplers),
    )
    circuit = circuit_on(device, 12)
    for noisy, right, wrong in [(False, clean, device), (True, device, clean)]:
        counts = run(virtual(device, noisy=noisy), device, circuit, np.int64(2500))["a"]
        seen = [counts.get(outcome, 0) for outcome in range(8)]
        assert chisquare(seen, 2500 * noise.probabilities(circuit, right)).pvalue > 0.005
        assert chisquare(seen, 2500 * noise.probabilities(circuit, wrong)).pvalue < 1e-4


def test_bit_k_is_the_kth_measured_wire(willow):
    circuit = replace(circuit_on(willow), slots=PAULIS[[0] * 6 + [1]])
    assert run(virtual(willow), willow, circuit, 5) == {"a": {0b001: 5}}
    assert count_outcomes(np.eye(70, dtype=int)[[69, 0, 69]]) == {1: 1, 2**69: 2}


@pytest.mark.parametrize("noisy", [False, True])
def test_samples_depend_only_on_seed_and_key(willow, noisy):
    def counts(seed, names):
        return run(virtual(willow, seed, noisy), willow, circuit_on(willow), names=names)

    whole = counts(1, "ab")
    assert counts(1, "b")["b"] == whole["b"] != whole["a"]
    assert counts(2, "b")["b"] != whole["b"]


def test_the_engine_validates_against_the_real_chip(willow):
    invented = replace(willow, couplers=(Coupler((0, 50)), Coupler((50, 100))))
    with pytest.raises(RuntimeError, match="pair is not valid"):
        run(virtual(invented), invented, circuit_on(invented))


def test_the_virtual_engine_forgets_old_programs(willow, monkeypatch):
    monkeypatch.setattr(GoogleService, "jobs_in_flight", 2)
    engine = virtual(willow)
    run(engine, willow, circuit_on(willow), 2, "abcdefghij")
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
