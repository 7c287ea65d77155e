from dataclasses import replace

import cirq
import numpy as np
import pytest
from scipy.stats import unitary_group

from efrps_hw.compile.native import PAULIS, NativeCircuit, gate_matrix
from efrps_hw.compile.to_cirq import cirq_qubits, to_cirq
from efrps_hw.devices.device import TWO_QUBIT_GATES, Device, Qubit

PAIRS = np.array([[0, 1], [2, 1], [0, 1]])


def example(gate):
    slots = unitary_group.rvs(2, size=10, random_state=1)
    slots[:4] = PAULIS
    angles = np.array([0.3, 0.0, 1.2]) * (gate == "zz")
    circuit = NativeCircuit.build(gate, (7, 2, 5, 3), PAIRS, angles, slots)
    return replace(circuit, measured=(2, 0), pulses=np.array([[1, 0]]))


@pytest.mark.parametrize("gate", TWO_QUBIT_GATES)
def test_unitary_is_the_native_circuits(gate):
    circuit = example(gate)
    q = cirq_qubits(circuit)
    expected = cirq.Circuit()
    for g, (a, b) in enumerate(PAIRS):
        if g == 1:
            expected.append(cirq.X(q[0]))
        before = np.kron(circuit.slots[2 * g], circuit.slots[2 * g + 1])
        expected.append(cirq.MatrixGate(gate_matrix(gate, circuit.angles[g]) @ before)(q[a], q[b]))
    expected.append(cirq.MatrixGate(circuit.slots[6 + w])(q[w]) for w in range(4))
    cirq.testing.assert_allclose_up_to_global_phase(
        to_cirq(circuit, measure=False).unitary(q), expected.unitary(q), atol=1e-12
    )


def test_moments_alternate_and_one_measurement_comes_last():
    result = to_cirq(example("cz"))
    assert [len(moment) for moment in result] == [2, 1, 3, 1, 2, 1, 4, 1]
    assert all(type(op.gate) is cirq.PhasedXZGate for moment in result[::2] for op in moment)
    assert result[-1].operations == (cirq.measure(cirq.q(5), cirq.q(7), key="m"),)


def test_positions_become_grid_qubits():
    qubits = tuple(Qubit(number, position=(0, number)) for number in range(8))
    device = Device("grid", "cz", "phased_xz", qubits, ())
    assert cirq_qubits(example("cz"), device) == [cirq.GridQubit(0, n) for n in (7, 2, 5, 3)]
