"""Products of long Pauli sums, on arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from efrps_hw.models.pauli import PauliSum, Term

_MOST_PRODUCT_WORDS = 4_000_000


def ones(words: np.ndarray) -> np.ndarray:
    """Set bits along the last axis."""
    return np.bitwise_count(words).sum(axis=-1, dtype=np.int32)


@dataclass(frozen=True, eq=False)
class Strings:
    """Σ c P. A string's key is a 64-bit hash with key(PQ) = key(P) xor key(Q)."""

    x: np.ndarray
    z: np.ndarray
    keys: np.ndarray
    values: np.ndarray

    @staticmethod
    def of(terms: Sequence[Term], qubits: int) -> Strings:
        """The terms, in their order."""
        size = 8 * -(-qubits // 64)
        x, z = (
            np.frombuffer(b"".join(p[i].to_bytes(size, "little") for p, _ in terms), "<u8")
            for i in (0, 1)
        )
        x, z = x.reshape(len(terms), -1), z.reshape(len(terms), -1)
        random = np.random.PCG64(0).random_raw((2, qubits))
        keys = np.zeros(len(terms), np.uint64)
        for qubit in range(qubits):
            word, bit = qubit // 64, np.uint64(qubit % 64)
            for masks, salt in zip((x, z), random[:, qubit], strict=True):
                keys ^= (masks[:, word] >> bit & np.uint64(1)) * salt
        return Strings(x, z, keys, np.array([value for _, value in terms]))

    def take(self, index: np.ndarray | slice) -> Strings:
        """Some of the terms."""
        return Strings(self.x[index], self.z[index], self.keys[index], self.values[index])

    def anticommutes(self, other: Strings) -> np.ndarray:
        """[own term, other's term] whether the two strings anticommute."""
        return ones((self.x[:, None] & other.z) ^ (self.z[:, None] & other.x)) % 2 == 1

    def products(self, other: Strings, i: np.ndarray, j: np.ndarray) -> Strings:
        """Σ of own term i times the other's term j; divided by the unit i if they anticommute."""
        x, z = self.x[i] ^ other.x[j], self.z[i] ^ other.z[j]
        turns = ones(self.x & self.z)[i] + ones(other.x & other.z)[j] - ones(x & z)
        turns += 2 * ones(self.z[i] & other.x[j])
        values = self.values[i] * other.values[j] * (1 - 2 * (turns // 2 % 2))
        keys, first, which = np.unique(
            self.keys[i] ^ other.keys[j], return_index=True, return_inverse=True
        )
        return Strings(x[first], z[first], keys, np.bincount(which, values, len(keys)))

    def times(self, other: Strings) -> Strings:
        """The product of two sums that commute, in which anticommuting pairs cancel."""
        return self.products(other, *np.nonzero(~self.anticommutes(other)))

    def overlap(self, other: Strings, weights: np.ndarray | None = None) -> float:
        """Tr[self other] / D, with each of the own strings weighted."""
        _, i, j = np.intersect1d(self.keys, other.keys, assume_unique=True, return_indices=True)
        own = self.values if weights is None else self.values * weights
        return float(own[i] @ other.values[j])


@lru_cache(maxsize=4)
def powers(hamiltonian: PauliSum) -> tuple[Strings, ...]:
    """Powers 1, 2, … of (H - constant) / σ, up to the fourth where their size allows."""
    deviation = hamiltonian.variance**0.5
    first = Strings.of([(p, c / deviation) for p, c in hamiltonian.terms], hamiltonian.qubits)
    found = [first]
    while len(found) < 4 and len(found[-1].keys) * first.x.size <= _MOST_PRODUCT_WORDS:
        found.append(first.times(found[-1]))
    return tuple(found)


def commute(first: PauliSum, second: PauliSum) -> bool:
    """Whether two sums commute, up to rounding in their coefficients."""
    if not (first.terms and second.terms):
        return True
    a, b = (Strings.of(each.terms, first.qubits) for each in (first, second))
    commutator = a.products(b, *np.nonzero(a.anticommutes(b))).values
    return bool(np.all(np.abs(commutator) <= 1e-9 * (first.variance * second.variance) ** 0.5))
