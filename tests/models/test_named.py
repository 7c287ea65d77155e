"""Named models and lattices against dense matrices and geometry worked out here."""

import itertools
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

from efrps_hw.hamiltonians.spec import count_sites, read_model
from efrps_hw.models import lattices

X = np.array([[0, 1], [1, 0]])
Y = np.array([[0, -1j], [1j, 0]])
Z = np.diag([1, -1])
LOWER = np.array([[0, 1], [0, 0]])
EDGES = [[0, 1, 0.7], [3, 1, -1.3], [0, 2, 1.0], [2, 3, 0.4]]


def on(size, factors):
    return reduce(np.kron, [factors.get(q, np.eye(2)) for q in reversed(range(size))])


def pair(size, i, j, matrix):
    return on(size, {i: matrix, j: matrix})


def dense(**table):
    return read_model(table, Path()).operator.matrix()


def pairs(bonds):
    return [(i, j) for i, j, _ in bonds]


@pytest.mark.parametrize(
    ("table", "bonds"),
    [
        ({"sites": 4}, [[0, 1, 1], [1, 2, 1], [2, 3, 1], [3, 0, 1]]),
        ({"sites": 4, "lattice": "chain"}, [[0, 1, 1], [1, 2, 1], [2, 3, 1]]),
        ({"sites": 4, "lattice": "ladder"}, [[0, 1, 1], [2, 3, 1], [0, 2, 1], [1, 3, 1]]),
        ({"edges": EDGES}, EDGES),
    ],
)
def test_heisenberg_is_a_sum_of_swaps(table, bonds):
    identity = np.eye(16).reshape(2, 2, 2, 2, 16)
    swaps = sum(w * identity.swapaxes(3 - i, 3 - j).reshape(16, 16) for i, j, w in bonds)
    np.testing.assert_allclose(dense(J=-0.8, **table), -0.8 * swaps, atol=1e-14)


def test_xxz():
    hz = [0.1, -0.2, 0.0, 0.4]
    expected = sum(
        1.5 * w * (pair(4, i, j, X) + pair(4, i, j, Y) + 0.3 * pair(4, i, j, Z))
        for i, j, w in EDGES
    ) - sum(0.6 * on(4, {i: X}) + hz[i] * on(4, {i: Z}) for i in range(4))
    found = dense(kind="xxz", edges=EDGES, J=1.5, delta=0.3, hx=0.6, hz=hz)
    np.testing.assert_allclose(found, expected, atol=1e-14)


def test_ising():
    expected = -sum(
        2 * pair(5, i, (i + 1) % 5, Z) + 0.9 * on(5, {i: X}) + 0.2 * on(5, {i: Z}) for i in range(5)
    )
    found = dense(kind="ising", sites=5, J=2, hx=0.9, hz=0.2)
    np.testing.assert_allclose(found, expected, atol=1e-14)


def test_j1j2():
    def dot(i, j):
        return sum(pair(6, i, j % 6, matrix) for matrix in (X, Y, Z))

    found = dense(kind="j1j2", sites=6, J1=2, J2=1)
    np.testing.assert_allclose(found, sum(2 * dot(i, i + 1) + dot(i, i + 2) for i in range(6)))
    # At the Majumdar–Ghosh point each of the three singlets gives -3 J1.
    assert np.linalg.eigvalsh(found)[:2] == pytest.approx([-18, -18])
    listed = dense(kind="j1j2", edges=[[0, 1]], next_edges=[[1, 5, 3]], J2=0.5)
    np.testing.assert_allclose(listed, dot(0, 1) + 1.5 * dot(1, 5))


def test_hubbard_against_fermion_operators():
    c = [on(8, {**dict.fromkeys(range(mode), Z), mode: LOWER}) for mode in range(8)]
    n = [a.T @ a for a in c]
    mu = [0.3, 0.0, -0.5, 1.1]
    hops = sum(w * c[i + s].T @ c[j + s] for i, j, w in EDGES for s in (0, 4))
    local = sum(3.5 * n[i] @ n[i + 4] - mu[i] * (n[i] + n[i + 4]) for i in range(4))
    found = dense(kind="hubbard", edges=EDGES, t=0.9, U=3.5, mu=mu)
    np.testing.assert_allclose(found, -0.9 * (hops + hops.T) + local, atol=1e-13)


def test_hubbard_chain_has_two_qubit_terms_and_half_as_many_sites():
    table = {"KIND": "Hubbard", "sites": 5, "lattice": "chain", "u": 4}
    hamiltonian = read_model(table, Path()).operator
    assert max((x | z).bit_count() for (x, z), _ in hamiltonian.terms) == 2
    assert (hamiltonian.qubits, count_sites(table, hamiltonian)) == (10, 5)


@pytest.mark.parametrize("periodic", list(itertools.product([False, True], repeat=2)))
@pytest.mark.parametrize("shape", [(1, 4), (2, 2), (2, 3), (3, 2), (3, 3), (4, 5), (5, 1)])
@pytest.mark.parametrize(("name", "skew", "second"), [("square", 0, 2), ("triangular", 1, 3)])
def test_bonds_join_the_sites_at_the_two_shortest_distances(name, skew, second, shape, periodic):
    images = [
        [length * k for k in range(-2, 3)] if wraps and length > 1 else [0]
        for length, wraps in zip(shape, periodic, strict=True)
    ]

    def squared_distance(i, j):
        down, right = np.subtract(divmod(i, shape[1]), divmod(j, shape[1]))
        steps = [(down + a, right + b) for a, b in itertools.product(*images)]
        return min(a * a + b * b - skew * a * b for a, b in steps)

    lattice = lattices.planar(name, shape, periodic)
    everything = list(itertools.combinations(range(shape[0] * shape[1]), 2))
    assert pairs(lattice.bonds) == [p for p in everything if squared_distance(*p) == 1]
    assert pairs(lattice.next_bonds) == [p for p in everything if squared_distance(*p) == second]


def test_tiny_periodic_lattices_bond_each_pair_once():
    assert lattices.chain(1, periodic=True).bonds == ()
    assert lattices.chain(2, periodic=True).bonds == ((0, 1, 1.0),)
    assert lattices.chain(3, periodic=True).next_bonds == ()
    assert pairs(lattices.chain(4, periodic=True).next_bonds) == [(0, 2), (1, 3)]
    assert lattices.ladder(2, periodic=True) == lattices.ladder(2)


@pytest.mark.parametrize(
    ("table", "bonds"),
    [
        ({"lattice": "square", "sites": 9}, 12),
        ({"lattice": "square", "shape": [3, 4], "periodic": True}, 24),
        ({"lattice": "square", "shape": [3, 4], "periodic": [True, False]}, 21),
        ({"lattice": "triangular", "shape": [3, 4], "sites": 12, "periodic": True}, 36),
        ({"lattice": "ladder", "sites": 8, "periodic": True}, 12),
        ({"lattice": "chain", "sites": 8, "periodic": True}, 8),
    ],
)
def test_keys_reach_the_lattice(table, bonds):
    assert len(read_model({"kind": "ising", **table}, Path()).operator.terms) == bonds
