"""The full spectrum of a Pauli sum, one symmetry block at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import InputError
from efrps_hw.models.pauli import PauliSum, Term, from_letters
from efrps_hw.simulators.chebyshev.conservation import checked_weights
from efrps_hw.simulators.exact.blocks import Orbits
from efrps_hw.simulators.exact.effort import cost
from efrps_hw.simulators.exact.symmetry import Symmetries, mixed_with_flip

# In a smaller block, waking BLAS threads costs more than they save.
_THREADED_DIMENSION = 1000
_COLUMNS_AT_ONCE = 512


@dataclass(frozen=True)
class Spectrum:
    """Levels in rising order, such that Tr[O F f(H)] = Σ weights × expectations × f(energies).

    A weight is a multiplicity times the number weight. A level may appear more than once.
    Observables are averaged over the symmetries, so `expectations` are right in sums over all
    levels of one energy, not level by level.
    """

    energies: np.ndarray
    weights: np.ndarray
    expectations: np.ndarray


def spectrum(
    h: PauliSum, *, observables: Sequence[PauliSum] = (), number_weights: np.ndarray | None = None
) -> Spectrum:
    """Every level of H. F weights a basis state by `number_weights` of its number of ones."""
    if any(o.qubits > h.qubits for o in observables):
        raise InputError(f"the observables must be on the {h.qubits} qubits of H.")
    limits.require_memory("the exact spectrum", cost(h, len(observables))[1], "use fewer sites")
    symmetries = Symmetries.of(h)
    weights = (
        np.ones(h.qubits + 1) if number_weights is None else checked_weights(h, number_weights)
    )
    # A small breaking of the number is rounding, once the caller has asked for its sectors.
    by_number = symmetries.number or number_weights is not None
    if symmetries.spin and not observables:
        tables = _by_multiplet(h, symmetries, weights)
    else:
        tables = _by_sector(h, symmetries, observables, weights, by_number=by_number)
    table = np.hstack([np.zeros((2 + len(observables), 0)), *tables])
    table = table[:, np.argsort(table[0], kind="stable")]
    return Spectrum(table[0] + h.constant, table[1], table[2:])


def _states(qubits: int, number: int) -> np.ndarray:
    """The basis states with `number` ones, in order."""
    found: dict[int, np.ndarray] = {0: np.zeros(1, np.int64)}
    none = found[0][:0]
    for q in range(qubits):
        reachable = range(max(number - (qubits - 1 - q), 0), min(number, q + 1) + 1)
        found = {
            k: np.append(found.get(k, none), found.get(k - 1, none) | 1 << q) for k in reachable
        }
    return found[number]


def _by_sector(
    h: PauliSum,
    symmetries: Symmetries,
    observables: Sequence[PauliSum],
    weights: np.ndarray,
    *,
    by_number: bool,
) -> Iterator[np.ndarray]:
    """Tables with rows of energies, weights and expectations."""
    n, flip = h.qubits, symmetries.flip
    averaged = [symmetries.averaged(o) for o in observables]
    for number in range((n // 2 if flip else n) + 1 if by_number else 1):
        # The flip either splits a sector, or maps it on another with the same levels.
        splits = flip and (2 * number == n or not by_number)
        pair = (weights[number], weights[n - number] if flip and not splits else 0.0)
        if not sum(pair):
            continue
        states = _states(n, number) if by_number else np.arange(2**n)
        orbits = Orbits(states, symmetries, flip=splits)
        mixed = [mixed_with_flip(terms, (1, 1) if splits else pair) for terms in averaged]
        for energies, copies, means in _levels(orbits, h.terms, mixed):
            yield np.vstack([energies, np.full(len(energies), copies * sum(pair)), *means])


def _by_multiplet(h: PauliSum, symmetries: Symmetries, weights: np.ndarray) -> Iterator[np.ndarray]:
    """As `_by_sector`, from the middle sector alone, which holds one state of each multiplet.

    A multiple of S² moves the levels of each total spin S into a band of their own. So the
    eigenvalues alone tell S, and no eigenvector is needed.
    """
    n = h.qubits
    # Levels lie within the norm, and S(S + 1) rises in steps of at least 2.
    spacing = 1.25 * h.norm or 1.0
    pairs = (from_letters([(i, p), (j, p)]) for i, j in combinations(range(n), 2) for p in "XYZ")
    terms = [*h.terms, ((0, 0), spacing * 3 * n / 4), *((pauli, spacing / 2) for pauli in pairs)]
    spins = np.arange(n % 2, n + 1, 2) / 2
    bands = spacing * spins * (spins + 1)
    members = (np.abs(np.arange(n + 1) - n / 2) <= spins[:, None]) @ weights
    orbits = Orbits(_states(n, n // 2), symmetries, flip=n % 2 == 0)
    for shifted, copies, _ in _levels(orbits, terms, []):
        band = np.abs(shifted[:, None] - bands).argmin(axis=1)
        yield np.vstack([shifted - bands[band], copies * members[band]])[:, members[band] > 0]


def _levels(
    orbits: Orbits, terms: Sequence[Term], observables: list[list[Term]]
) -> Iterator[tuple[np.ndarray, int, list[np.ndarray]]]:
    """For each block: its energies, its copies, and each observable's expectations."""
    elements, others = orbits.elements(terms), [orbits.elements(o) for o in observables]
    for block in orbits.blocks():
        if not others:
            yield _solve(block.matrix(elements), vectors=False), block.copies, []
            continue
        energies, vectors = _solve(block.matrix(elements), vectors=True)
        parts = np.array_split(vectors, -(-len(energies) // _COLUMNS_AT_ONCE), axis=1)
        means = [
            np.concatenate([(part.conj() * (other @ part)).real.sum(axis=0) for part in parts])
            for other in map(block.matrix, others)
        ]
        del vectors, parts
        yield energies, block.copies, means


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _solve(sparse: Any, *, vectors: bool) -> Any:
    """Diagonalise a dense copy in place."""
    from scipy.linalg import eigh

    matrix = sparse.toarray(order="F")
    with _blas().limit(limits=1 if len(matrix) < _THREADED_DIMENSION else None):
        return eigh(matrix, eigvals_only=not vectors, overwrite_a=True, driver="evd")
