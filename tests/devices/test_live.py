"""Devices from the SDKs' own objects, beside what the same SDKs say of them."""

import json
from dataclasses import replace
from types import SimpleNamespace

import pytest
from pytest import approx

from efrps_hw import calibrate
from efrps_hw.devices.calibration import read_calibration
from efrps_hw.devices.live import device_from_object, sdk_of
from efrps_hw.devices.load import device_to_calibrate
from efrps_hw.errors import InputError


@pytest.fixture(scope="module")
def manila():
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2

    return FakeManilaV2()


def test_an_ibm_backend_converts_as_its_properties_file_does(manila, tmp_path):
    path = tmp_path / "properties.json"
    path.write_text(json.dumps(manila.properties().to_dict(), default=str))
    live, saved = device_from_object(manila), read_calibration(path)
    for ours, theirs in zip(
        live.qubits + live.couplers, saved.qubits + saved.couplers, strict=True
    ):
        assert ours.error == approx(theirs.error)
        assert replace(ours, error=0) == replace(theirs, error=0)
    assert live.limits == saved.limits
    assert live.shot_delay == saved.shot_delay == approx(manila.configuration().default_rep_delay)
    assert device_from_object(manila.target).couplers == live.couplers


def test_calibrate_takes_a_backend(manila, tmp_path):
    assert read_calibration(calibrate(manila, tmp_path / "d.json")) == device_from_object(manila)


def test_a_samplers_own_wait_counts(manila):
    from qiskit_ibm_runtime import SamplerV2

    sampler = SamplerV2(manila)
    assert device_from_object(sampler).shot_delay == approx(250e-6)
    sampler.options.execution.rep_delay = 1e-4
    assert device_from_object(sampler).shot_delay == 1e-4


def test_a_layout_without_errors_is_kept():
    from qiskit.providers.fake_provider import GenericBackendV2

    backend = GenericBackendV2(3, coupling_map=[[1, 0], [1, 2]], noise_info=False)
    device = device_from_object(backend)
    assert not device.noisy
    assert [(c.qubits, c.directed) for c in device.couplers] == [((1, 0), True), ((1, 2), True)]


def test_ideal_simulators_are_no_device():
    import cirq
    from braket.devices import LocalSimulator
    from qiskit.primitives import StatevectorSampler
    from qiskit_aer import AerSimulator

    ideal = [AerSimulator(), StatevectorSampler(), LocalSimulator(), cirq.Simulator()]
    assert list(map(sdk_of, ideal)) == ["qiskit", "qiskit", "braket", "cirq"]
    assert list(map(device_from_object, ideal)) == [None] * 4
    with pytest.raises(InputError, match="nothing to convert"):
        device_to_calibrate(ideal[0])
    with pytest.raises(InputError, match="type dict cannot be used"):
        device_from_object({})


def test_a_braket_device():
    from braket.devices import LocalSimulator

    paradigm = {
        "nativeGateSet": ["GPI", "GPI2", "ZZ"],
        "qubitCount": 3,
        "connectivity": {"fullyConnected": True},
    }
    fidelity = {"1Q": {"mean": 0.9998}, "2Q": {"mean": 0.992}, "spam": {"mean": 0.99}}

    class Trap(LocalSimulator):
        name = "Forte 1.5"
        properties = SimpleNamespace(
            paradigm=SimpleNamespace(**paradigm),
            json=lambda: json.dumps({"paradigm": paradigm, "provider": {"fidelity": fidelity}}),
        )

    device = device_from_object(Trap())
    assert (device.name, device.limits.max_gates) == ("Forte 1.5", 2000)
    assert [c.error for c in device.couplers] == approx([0.01] * 3)


def test_a_pytket_backend():
    from pytket.architecture import Architecture, FullyConnected
    from pytket.backends.backendinfo import BackendInfo
    from pytket.circuit import Node, OpType

    from efrps_hw.devices.live import pytket

    nodes, gates = [Node(n) for n in (2, 5, 7)], {OpType.CZ, OpType.PhasedX}
    edges = [(nodes[0], nodes[1]), (nodes[2], nodes[1])]
    info = BackendInfo(
        "Backend",
        "chip",
        "1",
        Architecture(edges),
        gates,
        averaged_node_gate_errors=dict.fromkeys(nodes, 0.002),
        all_edge_gate_errors={edges[0]: {OpType.CZ: 0.008}, edges[1][::-1]: {OpType.CZ: 0.016}},
        all_readout_errors={node: [[0.99, 0.01], [0.03, 0.97]] for node in nodes},
    )
    device = pytket.read(SimpleNamespace(backend_info=info))
    assert {c.qubits: c.error for c in device.couplers} == approx({(2, 5): 0.01, (5, 7): 0.02})
    qubit = device.qubit[7]
    assert (qubit.error, qubit.misread_0, qubit.misread_1) == approx((0.003, 0.01, 0.03))
    ideal = BackendInfo("Backend", None, "1", FullyConnected(4), gates)
    assert pytket.read(SimpleNamespace(backend_info=ideal)) is None
