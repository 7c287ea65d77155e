import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import ancilla_mean, conserving_terms, dense, propagator, random_terms, swap_terms

from efrps_hw.compile.exact_cirq import exact_cirq
from efrps_hw.hamiltonians.text import parse_terms
from efrps_hw.ir.circuit import Circuit, Repeat
from efrps_hw.models.pauli import bits, support
from efrps_hw.protocols import PROTOCOLS, probes
from efrps_hw.protocols.protocol import Needs
from efrps_hw.protocols.trotter import Formula, split
from efrps_hw.states import STATES


def pauli_sum(lines, qubits):
    return parse_terms(lines, qubits, where="test")


def unitary(operations, qubits, values=()):
    order = cirq.LineQubit.range(qubits)[::-1]
    return exact_cirq(Circuit(qubits, tuple(operations)), values).unitary(qubit_order=order)


def outcomes(circuit, values):
    """Probabilities from Cirq's simulator; bit k of the index is measured[k]."""
    rest = [q for q in range(circuit.qubits) if q not in circuit.measured]
    order = [cirq.LineQubit(q) for q in [*circuit.measured[::-1], *rest]]
    state = exact_cirq(circuit, values)[:-1].final_state_vector(qubit_order=order)
    return (np.abs(state) ** 2).reshape(2 ** len(circuit.measured), -1).sum(axis=1)


@pytest.mark.parametrize("kind", list(STATES))
def test_the_template_prepares_the_vector_with_its_phase(kind):
    states = STATES[kind](4, seed=5)
    for index in range(3):
        values = np.concatenate([[0], states.parameters(index)])
        made = unitary(states.preparation().gates, 4, values)[:, 0]
        np.testing.assert_allclose(made, states.vector(index), atol=1e-12)


@pytest.mark.parametrize("levels", [None, 2, 3])
@pytest.mark.parametrize("kind", list(STATES))
def test_states_average_to_the_maximally_mixed_state(kind, levels):
    vectors = np.array([STATES[kind](2, 1, levels).vector(i) for i in range(1500)])
    np.testing.assert_allclose(vectors.T @ vectors.conj() / 1500, np.eye(4) / 4, atol=0.04)


def test_states_never_change_between_releases():
    expected = [3.4251131936120953, 3.23297671445108, 5.8729864938468035]
    np.testing.assert_allclose(STATES["zz"](2, seed=7).draw(3), expected, rtol=1e-14)


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("lines", [random_terms(1, 5), conserving_terms(2, 5)])
def test_the_error_falls_with_the_order(order, lines):
    hamiltonian = pauli_sum(lines, 5)
    exact = propagator(dense(lines, 5) - hamiltonian.constant * np.eye(32), 0.8)
    errors = [
        np.linalg.norm(unitary(Formula(hamiltonian, order, 0.8 / n).operations(n), 5) - exact, 2)
        for n in (4, 8)
    ]
    assert errors[0] / errors[1] == pytest.approx(2**order, rel=0.15)


def test_a_ring_has_two_layers_of_one_gate_a_bond_and_repeats_stay_symbolic():
    hamiltonian = pauli_sum(swap_terms(8), 8)
    layers = [sorted(q for f in layer for q in support(f)) for layer in split(hamiltonian)]
    assert layers == [list(range(8))] * 2
    operations = Formula(hamiltonian, 2, 0.01).operations(5000)
    (repeat,) = (operation for operation in operations if isinstance(operation, Repeat))
    assert (len(operations), len(repeat.body), repeat.count) == (13, 8, 4999)


@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from(list(STATES)), st.integers(1, 2))
def test_the_hadamard_test_gives_k_and_l_of_the_dense_matrix(seed, kind, steps):
    lines = random_terms(seed, 3)
    hamiltonian = pauli_sum(lines, 3)
    centred = dense(lines, 3) - hamiltonian.constant * np.eye(8)
    states = STATES[kind](3, seed)
    test = PROTOCOLS["hadamard"](states, Formula(hamiltonian, 4, 0.1))
    measured = np.zeros(2, complex)
    for setting in probes.settings([hamiltonian]):
        for imaginary in (False, True):
            values = test.parameters(1, test.phase(steps, 0, imaginary))
            found = outcomes(test.circuit(steps, basis=setting.basis), values)
            for series, terms in setting.terms:
                for (x, z), value in terms:
                    mask = 1 + sum(2 << q for q in bits(x | z))
                    signs = [(-1) ** (b & mask).bit_count() for b in range(len(found))]
                    measured[series] += value * (found @ signs) * 1j**imaginary
    state = states.vector(1)
    moved = propagator(centred, 0.1 * steps) @ state
    assert abs(np.vdot(state, moved) - 1) > 0.01
    expected = [np.vdot(state, moved), np.vdot(state, centred @ moved)]
    np.testing.assert_allclose(measured, expected, atol=5e-5)


@pytest.mark.parametrize("protocol", ["hadamard", "directional", "reference"])
@pytest.mark.parametrize("steps", [0, 1, 2, 3])
def test_twists_add_up_to_a_filter_on_particle_number(protocol, steps):
    lines = conserving_terms(3, 3)
    hamiltonian = pauli_sum(lines, 3)
    states = STATES["zz"](3, 0)
    test = PROTOCOLS[protocol](states, Formula(hamiltonian, 4, 0.1))
    weights = np.array([0.1, 1.0, 0.4, 0.0])
    total = 0
    for twist, coefficient in zip(*probes.filter_angles(weights), strict=True):
        for imaginary in (False, True):
            values = test.parameters(0, test.phase(steps, twist, imaginary))
            found = outcomes(test.circuit(steps, twist), values)
            total += coefficient * 1j**imaginary * ancilla_mean(found)
    state = states.vector(0)
    moved = propagator(dense(lines, 3) - 0.3 * np.eye(8), 0.1 * steps) @ state
    filtered = weights[[b.bit_count() for b in range(8)]] * moved
    assert total == pytest.approx(np.vdot(state, filtered), abs=1e-5)


def test_an_invalid_protocol_names_the_term_that_prevents_it():
    ising = pauli_sum(["1 Z0 Z1", "0.7 X1"], 2)
    assert "0.7 X1" in PROTOCOLS["reference"].obstacle(Needs(ising, 2))
    assert "symmetric" in PROTOCOLS["directional"].obstacle(Needs(ising, 1))
    blockade = pauli_sum(["1 X0", "-0.5 X0 Z1", "-0.5 X0 Z2"], 3)
    assert PROTOCOLS["reference"].obstacle(Needs(blockade, 2)) is None
