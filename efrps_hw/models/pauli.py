"""Hermitian sums of Pauli strings.

A string is a pair of bit masks (x, z): qubit q carries X if only bit q of x is set, Z if only
bit q of z is, and Y if both are. In a state vector, bit q of the index is qubit q.
"""

from __future__ import annotations

import cmath
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import InputError

Pauli = tuple[int, int]
Term = tuple[Pauli, float]

# Relative to the largest coefficient: below the first a term is cancellation residue, and below
# the second an imaginary part is rounding.
_NEGLIGIBLE = 1e-14
_ROUNDING = 1e-9
_LARGEST = 1e30


def bits(mask: int) -> tuple[int, ...]:
    """Positions of the set bits, lowest first."""
    found = []
    while mask:
        found.append((mask & -mask).bit_length() - 1)
        mask &= mask - 1
    return tuple(found)


def letters(pauli: Pauli) -> tuple[tuple[int, str], ...]:
    """(qubit, letter) for each qubit that the string acts on."""
    x, z = pauli
    return tuple((q, "IXZY"[(x >> q & 1) + 2 * (z >> q & 1)]) for q in bits(x | z))


def from_letters(factors: Iterable[tuple[int, str]]) -> Pauli:
    """The string with these letters on these distinct qubits."""
    x = z = 0
    for qubit, letter in factors:
        x |= (letter in "XY") << qubit
        z |= (letter in "ZY") << qubit
    return x, z


def label(pauli: Pauli) -> str:
    """A string as "X0 Z3"."""
    return " ".join(f"{letter}{qubit}" for qubit, letter in letters(pauli))


def multiply(a: Pauli, b: Pauli) -> tuple[Pauli, complex]:
    """The string and the phase of the product a b."""
    x, z = a[0] ^ b[0], a[1] ^ b[1]
    turns = (a[0] & a[1]).bit_count() + (b[0] & b[1]).bit_count() - (x & z).bit_count()
    return (x, z), 1j ** ((turns + 2 * (a[1] & b[0]).bit_count()) % 4)


def support(terms: Iterable[Term]) -> tuple[int, ...]:
    """The qubits that any of the terms acts on."""
    mask = 0
    for (x, z), _ in terms:
        mask |= x | z
    return bits(mask)


def _on(terms: Iterable[Term], qubits: tuple[int, ...]) -> PauliSum:
    place = {qubit: len(qubits) - 1 - i for i, qubit in enumerate(qubits)}
    moved = tuple((from_letters((place[q], p) for q, p in letters(s)), c) for s, c in terms)
    return PauliSum(len(qubits), moved)


def local_matrix(terms: Iterable[Term], qubits: tuple[int, ...]) -> np.ndarray:
    """The terms as a dense matrix on `qubits`, the first of which is the most significant."""
    return _on(terms, qubits).matrix()


def sparse_matrix(terms: Iterable[Term], qubits: tuple[int, ...]) -> Any:
    """The same as a SciPy `coo_array`, without zeros."""
    from scipy.sparse import coo_array

    index = np.arange(2 ** len(qubits))
    flips, columns = map(np.array, zip(*_on(terms, qubits)._columns(index), strict=True))
    flip, column = np.nonzero(columns)
    return coo_array((columns[flip, column], (column ^ flips[flip], column)), (len(index),) * 2)


@dataclass(frozen=True)
class PauliSum:
    """H = constant + Σ c P on `qubits` qubits, with real c. Build one with `from_terms`."""

    qubits: int
    terms: tuple[Term, ...]
    constant: float = 0.0

    @staticmethod
    def from_terms(
        terms: Iterable[tuple[Pauli, complex]], qubits: int | None = None, *, where: str = "model"
    ) -> PauliSum:
        """Add up equal strings, check that the sum is Hermitian, and sort it."""
        total: dict[Pauli, complex] = {}
        for pauli, value in terms:
            if not cmath.isfinite(value) or max(abs(value.real), abs(value.imag)) > _LARGEST:
                raise InputError(
                    f"{where}: the coefficient of '{label(pauli) or 'I'}' is {value}; "
                    f"use a finite number below {_LARGEST:g}."
                )
            total[pauli] = total.get(pauli, 0) + value
            limits.require_at_most(f"{where}: terms", len(total), limits.MAX_TERMS, "drop some")
        used = max(((x | z).bit_length() for x, z in total), default=0)
        qubits = max(used, 1) if qubits is None else qubits
        limits.require_at_most(f"{where}: qubits", qubits, limits.MAX_QUBITS, "use fewer")
        if used > qubits:
            raise InputError(
                f"{where}: a term acts on qubit {used - 1}, but there are {qubits} qubits, "
                "numbered from 0; raise the size or renumber the term."
            )
        scale = max((abs(c) for p, c in total.items() if p != (0, 0)), default=1.0)
        for pauli, value in total.items():
            if abs(value.imag) > _ROUNDING * max(scale, abs(value)):
                raise InputError(
                    f"{where}: the sum is not Hermitian: '{label(pauli) or 'I'}' has the "
                    f"coefficient {value:g}; every Pauli string needs a real one."
                )
        constant = float(total.pop((0, 0), 0).real)
        kept = [(p, float(c.real)) for p, c in total.items() if abs(c.real) > _NEGLIGIBLE * scale]
        kept.sort(key=lambda term: (bits(term[0][0] | term[0][1]), term[0]))
        return PauliSum(qubits, tuple(kept), constant)

    def to_strings(self) -> list[str]:
        """The sum as the `terms` of an experiment file, without rounding."""
        lines = [f"{value!r} {label(pauli)}" for pauli, value in self.terms]
        return [*lines, repr(self.constant)] if self.constant or not lines else lines

    @cached_property
    def norm(self) -> float:
        """Σ |c|, which bounds the distance of any eigenvalue from the constant."""
        return sum(abs(value) for _, value in self.terms)

    @cached_property
    def variance(self) -> float:
        """Σ c², the variance of the spectrum."""
        return sum(value**2 for _, value in self.terms)

    @cached_property
    def by_flip(self) -> dict[int, tuple[Term, ...]]:
        """The terms, grouped by the mask of the qubits that they flip."""
        groups: dict[int, list[Term]] = {}
        for term in self.terms:
            groups.setdefault(term[0][0], []).append(term)
        return {flip: tuple(group) for flip, group in groups.items()}

    def _columns(self, index: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """For each flip mask x, the elements <b ^ x|H|b> without the constant."""
        for flip, group in self.by_flip.items():
            column = np.zeros(len(index), complex)
            for (x, z), value in group:
                signs = 1.0 - 2.0 * (np.bitwise_count(index & z) & 1)
                column += value * 1j ** ((x & z).bit_count() % 4) * signs
            yield flip, column

    def matrix(self) -> np.ndarray:
        """The dense [2^N, 2^N] matrix. Bit q of an index is qubit q."""
        index = np.arange(2**self.qubits)
        dense = np.eye(len(index), dtype=complex) * self.constant
        for flip, column in self._columns(index):
            dense[index ^ flip, index] += column
        return dense

    def apply(self, vectors: np.ndarray) -> np.ndarray:
        """H ψ for each state vector ψ in [..., 2^N]. Plain, and too slow for an inner loop."""
        index = np.arange(2**self.qubits)
        result = (vectors * self.constant).astype(complex)
        for flip, column in self._columns(index):
            result += (vectors * column)[..., index ^ flip]
        return result

    def commutes_with(self, other: PauliSum) -> bool:
        """Whether the two sums commute, up to rounding. Plain; `algebra.commute` is faster."""
        commutator: dict[Pauli, float] = {}
        for a, first in self.terms:
            for b, second in other.terms:
                # The phase of a b is imaginary just where the two strings anticommute.
                pauli, phase = multiply(a, b)
                commutator[pauli] = commutator.get(pauli, 0) + phase.imag * first * second
        tolerance = _ROUNDING * (self.variance * other.variance) ** 0.5
        return all(abs(value) <= tolerance for value in commutator.values())


def number_operator(qubits: int) -> PauliSum:
    """The number of qubits in state 1: Σ (1 - Z) / 2."""
    return PauliSum(qubits, tuple(((0, 1 << q), -0.5) for q in range(qubits)), qubits / 2)
