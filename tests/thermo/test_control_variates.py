"""Exact moments of product states, and the estimates and error bars that rest on them."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import LETTERS, dense, pulls, random_terms, swap_terms, thermodynamics

import efrps_hw as ef
from efrps_hw.backends.kinds import SignalBackend
from efrps_hw.forecast.state_moments import moments_of

CHEBYSHEV = {"kind": "chebyshev", "threads": 1}


def operator(lines, qubits):
    return ef.Experiment.from_dict({"model": {"terms": lines, "sites": qubits}}).hamiltonian


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_moments_of_product_states_equal_those_of_dense_matrices(seed):
    h_lines, o_lines = random_terms(seed, 4)[1:], random_terms(seed + 1, 4, 3)[1:]
    bloch = np.random.default_rng(seed).normal(size=(3, 4, 3))
    bloch[:, seed % 4, seed % 3] = 0  # strings with this letter are skipped
    bloch /= np.linalg.norm(bloch, axis=2, keepdims=True)
    found = moments_of(operator(h_lines, 4), (operator(o_lines, 4),), None, bloch)
    h, o = dense(h_lines, 4), dense(o_lines, 4)
    for i, vectors in enumerate(bloch):
        qubits = (np.eye(2) + np.tensordot(vectors, [LETTERS[p] for p in "XYZ"], 1)) / 2
        state = reduce(np.kron, qubits[::-1])
        energy, square, value, joint = (np.trace(state @ m).real for m in (h, h @ h, o, o @ h))
        assert (found.energy[i], found.variance[i]) == pytest.approx((energy, square - energy**2))
        assert found.values[i, 1] == pytest.approx(value)
        assert found.covariances[i, 1] == pytest.approx(joint - value * energy)


def test_32_product_states_give_the_entropy_of_a_chain_to_a_few_hundredths():
    lines = swap_terms(8, ring=False)
    energies = np.linalg.eigvalsh(dense(lines, 8))
    energy, tau = energies.mean() - 1.5 * energies.std(), 2 / energies.std()
    tables = {"model": {"terms": lines}, "ensemble": {"energy": energy, "tau": tau}}
    tables |= {"states": {"kind": "product", "samples": 32}, "backend": CHEBYSHEV}
    points = [ef.run({**tables, "seed": seed}).points[0] for seed in range(6)]
    exact = thermodynamics(energies, energy, tau)["entropy"]
    assert np.sqrt(np.mean([(point.entropy - exact) ** 2 for point in points])) < 0.04
    assert np.mean([point.entropy_error for point in points]) < 0.04
    assert ef.plan(tables).points[0].entropy_error == pytest.approx(0.025, abs=0.01)


def test_a_skewed_spread_does_not_give_too_small_an_error_bar():
    lines = [f"{-1 / (b - a):.4f} X{a} X{b}" for b in range(8) for a in range(b)]
    lines += [f"0.3 Z{q}" for q in range(8)]
    tables = {"model": {"terms": lines}, "ensemble": {"energy": [-5.5, 2.75], "tau": 0.54}}
    tables |= {"states": {"kind": "product", "samples": 8}, "backend": CHEBYSHEV}
    points = [p for seed in range(8) for p in ef.run({**tables, "seed": seed}).points]
    resolved = [point for point in points if point.status == "ok"]
    assert len(resolved) >= 10
    assert np.abs(pulls(resolved, np.linalg.eigvalsh(dense(lines, 8)))).max() < 3


def test_basis_states_give_the_heat_capacity_and_magnetisation_of_free_spins(monkeypatch):
    monkeypatch.setattr(SignalBackend, "is_direct", lambda *_: False)  # read it as a device does
    tables = {"model": {"terms": [f"-1 Z{q}" for q in range(10)]}, "observables": {"z": "1 Z0"}}
    tables |= {"ensemble": {"energy": 0, "beta": 0.5}, "backend": CHEBYSHEV}
    (point,) = ef.run({**tables, "states": {"kind": "basis", "samples": 128}}).canonical
    assert abs(point.heat_capacity - 2.5 / np.cosh(0.5) ** 2) < 2 * point.heat_capacity_error < 0.5
    z = point.observables["z"]
    assert abs(z["value"] - np.tanh(0.5)) < 3 * z["error"] < 0.3


def test_noise_that_raises_z_does_not_make_a_cold_point_look_precise():
    tables = {"seed": 23, "model": {"kind": "xxz", "sites": 8, "J": 0.25}}
    tables |= {"ensemble": {"beta": [1.25, 1.5, 1.75, 2]}, "states": {"samples": 32}}
    exact = ef.run({**tables, "backend": {"kind": "exact"}}).canonical
    assert exact[2].heat_capacity == pytest.approx(2.757715)
    found = ef.run({**tables, "budget": {"shots": 10**7}}).canonical
    assert found[0].status == "ok"
    for point, truth in zip(found, exact, strict=True):
        if point.status == "ok":
            off = abs(point.heat_capacity - truth.heat_capacity)
            assert off < 3 * point.heat_capacity_error + point.heat_capacity_bias
