"""Moments and bounds that need no solution of H, against dense matrices and closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import conserving_terms, dense, random_terms
from scipy.special import logsumexp

import efrps_hw as ef
from efrps_hw.forecast import moments as module
from efrps_hw.forecast.moments import exact_moments
from efrps_hw.forecast.overlapping_bounds import overlapping_bounds
from efrps_hw.models.sector import Sector

seeded = settings(max_examples=6, derandomize=True, deadline=None)


def model(**table):
    return ef.Experiment.from_dict({"model": table, "backend": {"kind": "mps"}}).hamiltonian


def local_terms(seed, qubits):
    """A ring with every kind of field, and random letters on each bond."""
    random = np.random.default_rng(seed)
    lines = [f"{random.normal():.3f} {p}{q}" for q in range(qubits) for p in "XYZ"]
    for q, (a, b) in enumerate(random.choice(list("XYZ"), (2 * qubits, 2))):
        lines.append(f"{random.normal():.3f} {a}{q % qubits} {b}{(q + 1) % qubits}")
    return lines


def dense_moments(h, lines, operator):
    x = (dense(lines, h.qubits) - h.constant * np.eye(2**h.qubits)) / h.variance**0.5
    levels, vectors = np.linalg.eigh(x)
    return levels ** np.arange(9)[:, None] @ np.vecdot(vectors.T, (operator @ vectors).T).real


@seeded
@given(st.integers(0, 10**6))
def test_moments_within_a_sector_are_those_of_the_dense_matrix(seed):
    lines, terms = conserving_terms(seed, 5), ["0.7 Z0 Z2", "0.4 X1 Y3", "0.2 X0"]
    h, observable = ef.as_pauli_sum(lines, 5), ef.as_pauli_sum(terms, 5)
    weights = np.array([0, 0.3, 1, 0, 0, 0])
    kept = np.diag(weights[np.bitwise_count(np.arange(32))])
    for own, matrix in (None, np.eye(32)), (observable, dense(terms, 5)):
        expected = dense_moments(h, lines, kept @ matrix) / np.trace(kept)
        found = exact_moments(h, own, Sector.of(5, [(31, weights)]))
        assert found == pytest.approx(expected, abs=1e-9)


def test_clusters_alone_give_the_dense_moments(monkeypatch):
    monkeypatch.setattr(module, "_from_powers", lambda *_: np.ones(1))
    lines, terms = local_terms(0, 9), ["1 Z0 Z4", "0.5 Y7"]
    h, observable = ef.as_pauli_sum(lines, 9), ef.as_pauli_sum(terms, 9)
    for own, matrix, least in (None, np.eye(512), 8), (observable, dense(terms, 9), 7):
        found, expected = exact_moments(h, own), dense_moments(h, lines, matrix) / 512
        assert len(found) > least and np.abs(expected[1:]).max() > 0.01
        assert found == pytest.approx(expected[: len(found)], abs=1e-9)


def cumulants(h):
    """Those of H itself, from the logarithm of the moments' series."""
    found, moments = [0.0], exact_moments(h)
    for n in range(1, len(moments)):
        earlier = sum(math.comb(n - 1, k - 1) * found[k] * moments[n - k] for k in range(1, n))
        found.append(moments[n] - earlier)
    return np.array(found) * h.variance ** (np.arange(len(found)) / 2)


def test_a_chain_of_100_sites_has_the_eight_moments_of_free_fermions():
    modes = 2 * np.cos(np.pi * np.arange(1, 101) / 101)  # each adds ± this to the energy
    expected = [c * np.sum(modes**k) for k, c in enumerate([0, 0, 1, 0, -2, 0, 16, 0, -272])]
    found = cumulants(model(kind="xxz", delta=0.0, lattice="chain", sites=100))
    assert found == pytest.approx(expected, rel=1e-7, abs=1e-6)


def test_a_square_lattice_has_the_six_moments_of_its_loops():
    """ln Z = 180 ln cosh β + 81 tanh⁴ β + 144 tanh⁶ β + …"""
    expected = [0, 0, 180, 0, -2 * 180 + 24 * 81, 0, 16 * 180 + 720 * (144 - 81 * 4 / 3)]
    found = cumulants(model(kind="ising", lattice="square", shape=[10, 10]))
    assert found[:7] == pytest.approx(expected, rel=1e-7, abs=1e-6)


@seeded
@given(st.integers(0, 10**6), st.integers(2, 7), st.sampled_from([random_terms, local_terms]))
def test_the_bounds_on_the_range_and_on_the_tails_hold(seed, qubits, terms):
    lines = terms(seed, qubits)
    levels = np.linalg.eigvalsh(dense(lines, qubits))
    bounds = overlapping_bounds(ef.as_pauli_sum(lines, qubits))
    assert bounds.low <= levels[0] + 1e-9 and levels[-1] <= bounds.high + 1e-9
    tails = logsumexp(np.outer(bounds.rates, levels - bounds.mean), axis=1, b=1 / len(levels))
    assert np.all(tails <= bounds.log_moments + 1e-9)


def test_overlapping_clusters_come_close_without_solving_the_whole_chain(monkeypatch):
    sizes, eigh = [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: sizes.append(len(matrix)) or eigh(matrix))
    bounds = overlapping_bounds.__wrapped__(model(kind="xxz", J=0.25, lattice="chain", sites=12))
    assert -5.16 < bounds.low <= -5.1421 and bounds.high == pytest.approx(2.75)
    assert max(sizes) == math.comb(9, 4)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ([-1.0, 9.0], "cannot hold, since the moments"),
        ([3.0, -3.0], "is not a rising pair"),
        (4.0, "is not a rising pair"),
    ],
)
def test_bounds_that_cannot_hold_are_refused(bounds, message):
    tables = {"model": {"kind": "xxz", "sites": 4, "bounds": bounds}}
    with pytest.raises(ef.InputError, match=f"model.bounds: .*{message}"):
        ef.plan(tables | {"ensemble": {"estimator": "fit"}})
