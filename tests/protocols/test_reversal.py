import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import dense, outcome_probabilities, propagator, pulls, random_terms

import efrps_hw as ef
from efrps_hw.compile.compiler import Compiler, Target
from efrps_hw.hamiltonians.text import parse_terms
from efrps_hw.mitigation.histograms import bit_table
from efrps_hw.models.pauli import PauliSum, label
from efrps_hw.models.symmetry import frustrating_terms, reversing_string
from efrps_hw.protocols.reversal import Reversal
from efrps_hw.states.parity import Parity

ISING = ["0.4", *(f"-1 Z{q} Z{q + 1}" for q in range(3)), *(f"-0.{q + 5} X{q}" for q in range(4))]
XY = [f"{c} {p}{q} {p}{q + 1}" for q in range(3) for c, p in ((0.7, "X"), (0.4, "Y"))] + ["0.5 Z1"]
OBSERVABLE = ["0.8 Z0 Z1", "-0.5 X2", "0.3 Z1 Z3", "0.6 Y0", "0.2 X0 X1"]


def model(lines):
    return parse_terms(lines, 4, where="test")


@given(st.integers(0, 10**6), st.integers(1, 6))
@settings(max_examples=40, derandomize=True, deadline=None)
def test_the_string_reverses_h_or_the_named_terms_forbid_it(seed, count):
    hamiltonian = model(random_terms(seed, 4, count))
    matrix = PauliSum(4, hamiltonian.terms).matrix()
    if string := reversing_string(hamiltonian):
        flip = dense([f"1 {label(string)}"], 4)
        np.testing.assert_allclose(flip @ matrix @ flip, -matrix, atol=1e-12)
    else:
        factors = [dense([f"1 {label(pauli)}"], 4) for pauli, _ in frustrating_terms(hamiltonian)]
        assert len(factors) % 2 == 1
        assert abs(np.trace(np.linalg.multi_dot(factors))) == pytest.approx(16)


def test_the_string_and_the_states_never_change():
    states = Parity.for_model(model(ISING), 5, None, None)
    assert label(states.string) == "Z0 Y1 Z2 Y3"
    assert np.round(2 * states.draw(3) / np.pi).tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize("lines", [ISING, XY])
@pytest.mark.parametrize("state", [0, 1, 2])
def test_scores_give_each_states_signal_and_observable(lines, state):
    hamiltonian, time = model(lines), 0.8
    states = Parity.for_model(hamiltonian, 1, None, None)
    protocol = Reversal(states, Reversal.formula_for(hamiltonian, 4, time / 4, 0.0))
    compiler, found = Compiler(protocol, Target()), np.zeros(2, complex)
    for setting in protocol.settings([model(OBSERVABLE)]):
        outcomes = outcome_probabilities(compiler.circuit(state, 4, basis=setting.basis))
        (part,) = setting.parts
        for series, terms in setting.terms:
            scores = protocol.score(terms, True).of(1.0 - 2 * bit_table(range(16), 4))
            found[series] += 1j**part * outcomes @ scores
    half = propagator(PauliSum(4, hamiltonian.terms).matrix(), time / 2)
    vector = states.vector(state)
    exact = [np.vdot(vector, half @ o @ half @ vector) for o in (np.eye(16), dense(OBSERVABLE, 4))]
    np.testing.assert_allclose(found, exact, atol=1e-3)
    own = [[np.vdot(vector, dense([f"1 {p}{q}"], 4) @ vector) for p in "XYZ"] for q in range(4)]
    np.testing.assert_allclose(states.bloch_vectors([state]), [own], atol=1e-12)


@pytest.mark.parametrize("backend", [{}, {"device": "line"}])
def test_a_campaign_agrees_with_exact(backend):
    tables = {
        "model": {"terms": ISING},
        "ensemble": {"energy": [-2.0, 1.5], "tau": 0.5},
        "observables": {"mixed": OBSERVABLE[:3]},
        "states": {"samples": 32},
        "evolution": {"protocol": "reversal"},
        "backend": backend,
        "budget": {"shots": 10**6},
    }
    energies, vectors = np.linalg.eigh(dense(ISING, 4))
    diagonal = np.diag(vectors.conj().T @ dense(OBSERVABLE[:3], 4) @ vectors).real
    points = ef.run(tables).points
    assert np.abs(pulls(points, energies)).max() < 3.5
    for point in points:
        window, found = np.exp(-(((energies - point.energy) / 2) ** 2)), point.observables["mixed"]
        assert abs(found["value"] - window @ diagonal / window.sum()) < 3.5 * found["error"] < 0.4


def test_auto_picks_it_only_where_the_states_are_free():
    tables = {
        "model": {"kind": "ising", "sites": 6, "lattice": "chain", "hx": 1.0},
        "backend": {"device": "line"},
        "budget": {"shots": 10**6},
    }
    plan = ef.plan(tables)
    assert (plan.protocol, len(plan.qubits)) == ("reversal", 6)
    other = ef.plan({**tables, "states": {"kind": "product"}, "ensemble": {"tau": 0.2}})
    assert other.protocol != "reversal"
    assert any("'reversal' is far shallower, but it brings its own" in n for n in other.notes)


def test_asking_in_vain_names_the_terms():
    with pytest.raises(ef.InputError, match="'0.5 Z0 Z1', '0.5 X0 X1', '0.5 Y0 Y1'"):
        ef.plan({"model": {"sites": 4}, "evolution": {"protocol": "reversal"}})
