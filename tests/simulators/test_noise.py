import subprocess
import sys
from dataclasses import replace
from functools import cache

import cirq
import cirq_google
import numpy as np
import pytest
from scipy.stats import chisquare, unitary_group

from efrps_hw.backends.google_engine import cirq_noise
from efrps_hw.compile.native import PAULIS, NativeCircuit
from efrps_hw.compile.to_cirq import cirq_qubits, to_cirq
from efrps_hw.devices.builtin import GOOGLE_GATES, builtin_device
from efrps_hw.devices.device import TWO_QUBIT_GATES, Coupler
from efrps_hw.devices.file import device_from_dict
from efrps_hw.errors import InputError
from efrps_hw.simulators import noise
from efrps_hw.simulators.noise_model import two_qubit_depolarising

ROUGH = {
    "qubit_defaults": {"error": 0.02, "t1": 3e-6, "t2": 2e-6, "misread_0": 0.03, "misread_1": 0.1},
    "coupler_defaults": {"error": 0.15, "duration": 1e-7, "theta": 0.1, "phi": 0.2, "zeta": 0.1},
    "one_qubit_duration": 3e-8,
}


def all_to_all(count, gate="cz", **keys):
    data = {"format": 1, "qubits": count, "couplers": "all", "two_qubit_gate": gate}
    return device_from_dict(data | keys, "test")


def random_circuit(device, wires, gates, seed, measured=None, start=0):
    """Random gates in both orders on a connected patch, with pulses on half the idle places."""
    rng = np.random.default_rng(seed)
    patch = [start]
    while len(patch) < wires:
        patch.append(next(b for a, b in device.coupler if a in patch and b not in patch))
    patch = rng.permutation(patch).tolist()
    edges = [(patch.index(a), patch.index(b)) for a, b in device.coupler if {a, b} <= set(patch)]
    pairs = np.array([edges[rng.integers(len(edges))] for _ in range(gates)], int).reshape(-1, 2)
    angles = rng.uniform(0, np.pi / 2, gates) * (device.two_qubit_gate == "zz")
    slots = unitary_group.rvs(2, size=2 * gates + wires, random_state=seed).reshape(-1, 2, 2)
    circuit = NativeCircuit.build(device.two_qubit_gate, tuple(patch), pairs, angles, slots)
    idle = np.ones((circuit.depth, wires), bool)
    idle[circuit.wiring.layers[:, None], pairs] = False
    pulses = np.argwhere(idle & (rng.random(idle.shape) < 0.5))
    return replace(circuit, measured=measured or tuple(range(wires)), pulses=pulses)


def marginal(diagonal, circuit):
    result = np.zeros(2 ** len(circuit.measured))
    index, last = np.arange(len(diagonal)), len(circuit.qubits) - 1
    outcomes = sum((index >> (last - w) & 1) << k for k, w in enumerate(circuit.measured))
    np.add.at(result, outcomes, diagonal)
    return result


def by_cirq(circuit, device, model):
    qubits = cirq_qubits(circuit, device)
    noisy = to_cirq(circuit, device).with_noise(model)
    unmeasured = cirq.Circuit(op for op in noisy.all_operations() if not cirq.is_measurement(op))
    result = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(
        unmeasured, qubit_order=qubits
    )
    return marginal(result.final_density_matrix.diagonal().real, circuit)


def ideal(circuit):
    program, qubits = to_cirq(circuit, measure=False), cirq_qubits(circuit)
    state = program.final_state_vector(qubit_order=qubits, dtype=np.complex128)
    return marginal(abs(state) ** 2, circuit)


@cache
def shipped_model(name):
    properties = cirq_google.engine.load_device_noise_properties(name)
    return cirq_google.NoiseModelFromGoogleNoiseProperties(properties)


@pytest.mark.parametrize("name", GOOGLE_GATES)
@pytest.mark.parametrize(("start", "measured"), [(3, (0, 1, 2, 3, 4)), (17, (3, 0, 2))])
def test_matches_cirqs_model_of_googles_devices(name, start, measured):
    device = builtin_device(name)
    circuit = random_circuit(device, 5, 20, start, measured, start)
    expected = by_cirq(circuit, device, shipped_model(name))
    assert abs(expected - ideal(circuit)).max() > 3e-3
    np.testing.assert_allclose(noise.probabilities(circuit, device), expected, atol=1e-7)
    trimmed = cirq_noise(device, cirq_qubits(circuit, device))
    np.testing.assert_allclose(by_cirq(circuit, device, trimmed), expected, atol=1e-7)


def test_matches_cirq_where_decay_and_coherent_error_exceed_the_calibration():
    device = builtin_device("willow_pink")
    spent = [
        pair
        for pair, coupler in device.coupler.items()
        if not two_qubit_depolarising(coupler, *(device.qubit[q] for q in pair))
    ]
    assert len(spent) == 2 * 39
    slots = unitary_group.rvs(2, size=12, random_state=0)
    circuit = NativeCircuit.build("cz", spent[0], np.array([[0, 1]] * 5), np.zeros(5), slots)
    circuit = replace(circuit, measured=(0, 1))
    expected = by_cirq(circuit, device, shipped_model("willow_pink"))
    np.testing.assert_allclose(noise.probabilities(circuit, device), expected, atol=1e-7)


def test_cirq_model_takes_a_device_without_decay_or_readout_error():
    places = [{"position": [0, column]} for column in range(3)]
    device = all_to_all(places, coupler_defaults={"error": 0.05})
    circuit = random_circuit(device, 3, 4, 0)
    expected = by_cirq(circuit, device, cirq_noise(device, cirq_qubits(circuit, device)))
    np.testing.assert_allclose(noise.probabilities(circuit, device), expected, atol=1e-7)


@pytest.mark.parametrize("gate", TWO_QUBIT_GATES)
def test_a_coupler_error_alone_is_pure_depolarising_noise(gate):
    device = all_to_all(4, gate, coupler_defaults={"error": 0.04})
    circuit = random_circuit(device, 4, 12, 1, (2, 0, 3))

    class AfterPairs(cirq.NoiseModel):
        def noisy_operation(self, op):
            return [op, cirq.depolarize(0.04, 2).on(*op.qubits)] if len(op.qubits) == 2 else op

    expected = by_cirq(circuit, device, AfterPairs())
    np.testing.assert_allclose(noise.probabilities(circuit, device), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("wires", "gates", "threads"), [(1, 0, 1), (2, 3, 1), (3, 0, 1), (7, 40, 1), (10, 14, 3)]
)
def test_without_noise_gives_the_pure_state(wires, gates, threads):
    device = all_to_all(wires)
    circuit = random_circuit(device, wires, gates, 2)
    result = noise.probabilities(circuit, device, threads=threads)
    np.testing.assert_allclose(result, ideal(circuit), atol=1e-12)


def test_an_idle_wire_decays_for_the_slowest_gate_of_each_layer_but_not_during_readout():
    couplers = [{"qubits": [0, 1], "duration": 1e-6}, {"qubits": [2, 3], "duration": 3e-6}]
    device = all_to_all([0, 1, 2, 3, {"t1": 1e-5}], couplers=couplers, readout_duration=1e-3)
    pairs = np.array([[0, 1], [2, 3], [0, 1]])
    circuit = NativeCircuit.build("cz", (0, 1, 2, 3, 4), pairs, np.zeros(3), PAULIS[[0] * 11])
    circuit = replace(circuit, measured=(4,), pulses=np.array([[0, 4]]))
    assert noise.probabilities(circuit, device)[1] == pytest.approx(np.exp(-0.4))


@pytest.mark.parametrize("gate", ["cx", "zz"])
def test_trajectories_follow_the_density_matrix(gate):
    device = all_to_all(4, gate, **ROUGH)
    circuit = random_circuit(device, 4, 4, 3, (3, 0, 1))
    counts = noise.sample_trajectories(circuit, device, np.int64(6000), seed=2**70)
    observed = [counts.get(outcome, 0) for outcome in range(8)]
    assert chisquare(observed, 6000 * noise.probabilities(circuit, device)).pvalue > 0.01
    assert chisquare(observed, 6000 * ideal(circuit)).pvalue < 1e-9


@pytest.mark.parametrize("wires", [1, 7])
def test_trajectories_of_strong_decay_follow_it_on_every_wire(wires):
    """The chance of a decay depends on the state, and high wires lie across registers."""
    device = all_to_all(wires, qubit_defaults={"t1": 1e-6}, one_qubit_duration=1e-7)
    circuit = random_circuit(device, wires, 9 * (wires > 1), 1, tuple(range(wires)))
    counts = noise.sample_trajectories(circuit, device, 40_000, 0)
    observed = [counts.get(outcome, 0) for outcome in range(2**wires)]
    assert chisquare(observed, 40_000 * noise.probabilities(circuit, device)).pvalue > 0.01
    assert chisquare(observed, 40_000 * ideal(circuit)).pvalue < 1e-9


def test_trajectories_depend_on_the_seed_and_keep_untouched_wires():
    device = all_to_all(13, coupler_defaults={"error": 0.3})
    slots = PAULIS[[0] * 14 + [1]]
    circuit = NativeCircuit.build("cz", tuple(range(13)), np.array([[0, 1]]), np.zeros(1), slots)
    circuit = replace(circuit, measured=(0, 1, 5, 12))
    first, again, other = (noise.sample_trajectories(circuit, device, 200, s) for s in (1, 1, 2))
    assert first == again != other
    assert set(first) == {0b1000, 0b1001, 0b1010, 0b1011}


def test_refuses_what_it_has_no_error_for():
    line = builtin_device("line")
    circuit = random_circuit(line, 3, 6, 0)
    dead = replace(line, couplers=(Coupler((0, 1), dead=True), *line.couplers[1:]))
    with pytest.raises(InputError, match="calibrated for sqrt_iswap"):
        noise.probabilities(circuit, builtin_device("weber"))
    with pytest.raises(InputError, match="no working coupler"):
        noise.probabilities(circuit, dead)
    with pytest.raises(InputError, match="no working qubit 2"):
        noise.sample_trajectories(circuit, all_to_all(2), 10, 0)


def test_refuses_what_does_not_fit_in_memory():
    line = builtin_device("line")
    with pytest.raises(InputError, match="12 is above the limit of 11"):
        noise.probabilities(random_circuit(line, 12, 1, 0), line)
    with pytest.raises(InputError, match="GiB"):
        noise.sample_trajectories(random_circuit(line, 60, 1, 0), line, 1, 0)


def test_importing_loads_no_simulator():
    code = (
        "import sys, efrps_hw.simulators.noise, efrps_hw.compile.to_cirq, efrps_hw.devices.load;"
        "sys.exit(bool({'cirq', 'numba'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
