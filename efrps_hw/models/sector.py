"""A filter F on the numbers of ones in some sets of qubits, such as each spin's particles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from efrps_hw import limits
from efrps_hw.models.algebra import Strings, ones

_MOST_COMBINATIONS = 10**6


class Count(NamedTuple):
    """A filter with the `weights` of 0, 1, … counted qubits in a `mask`. A qubit counts if it is 1,
    or, if it is among the `zeros`, if it is 0. H need only conserve the count's `parity`, if the
    weights depend on no more."""

    mask: int
    weights: np.ndarray
    zeros: int = 0
    parity: bool = False

    def of(self, cells: Sequence[int], numbers: Sequence[int]) -> int:
        """The count, where the first cells have these numbers of ones."""
        return sum(
            cell.bit_count() - ones if cell & self.zeros else ones
            for cell, ones in zip(cells, numbers, strict=False)
            if cell & self.mask
        )


@dataclass(frozen=True)
class Sector:
    """F is diagonal, and depends on how many ones lie in each cell.

    Attributes:
        qubits: N.
        cells: Bit masks of disjoint sets of qubits. F ignores any qubit outside them.
        allowed: Each combination of the cells' numbers that F keeps, with its weight.
        by_parity: The mask of the cells of which only the parity counts. H may change their
            numbers.
    """

    qubits: int
    cells: tuple[int, ...]
    allowed: tuple[tuple[tuple[int, ...], float], ...]
    by_parity: int = 0

    @staticmethod
    def of(qubits: int, given: Sequence[Count | tuple[int, np.ndarray]]) -> Sector:
        """The product of filters."""
        filters = [Count(*each) for each in given]
        members: dict[tuple[int, ...], int] = {}
        for qubit in range(qubits):
            inside = tuple((f.mask >> qubit & 1) + (f.zeros >> qubit & 1) for f in filters)
            if any(inside):
                members[inside] = members.get(inside, 0) | 1 << qubit
        cells = tuple(members.values())
        found: list[tuple[tuple[int, ...], float]] = [((), 1.0)]
        for last, cell in enumerate(cells):
            limits.require_at_most(
                "filters: combinations of numbers",
                len(found) * (cell.bit_count() + 1),
                _MOST_COMBINATIONS,
                "use fewer or sharper filters",
            )
            found = [((*c, n), w) for c, w in found for n in range(cell.bit_count() + 1)]
            for each in filters:  # each one applies once its last cell has a number
                if cell & each.mask and not sum(cells[last + 1 :]) & each.mask:
                    found = [(c, w * float(each.weights[each.of(cells, c)])) for c, w in found]
            found = [(numbers, weight) for numbers, weight in found if weight > 1e-100]
        numbered = reduce(or_, (each.mask for each in filters if not each.parity), 0)
        return Sector(qubits, cells, tuple(found), sum(cells) & ~numbered)

    @property
    def sharp(self) -> bool:
        """Whether F is a projector."""
        return all(weight == 1 for _, weight in self.allowed)

    @property
    def plain(self) -> bool:
        """Whether F is a projector on the number of all ones, so that `number_weights` is F."""
        return self.sharp and not self.by_parity and self.cells == (2**self.qubits - 1,)

    @cached_property
    def fractions(self) -> np.ndarray:
        """Each allowed combination's part of Tr F / 2^N."""
        sizes = [cell.bit_count() for cell in self.cells]
        return np.array(
            [
                weight * (math.prod(map(math.comb, sizes, numbers)) / 2 ** sum(sizes))
                for numbers, weight in self.allowed
            ]
        )

    @property
    def fraction(self) -> float:
        """Tr F / 2^N."""
        return float(self.fractions.sum())

    def blocks(self) -> list[tuple[Sector, float]]:
        """F as a weighted sum of projectors, between whose states H has no elements."""
        found: dict[tuple[tuple[int, ...], float], list] = {}
        for numbers, weight in self.allowed:
            cells = zip(self.cells, numbers, strict=True)
            conserved = tuple(n % 2 if cell & self.by_parity else n for cell, n in cells)
            found.setdefault((conserved, weight), []).append((numbers, 1.0))
        return [(replace(self, allowed=tuple(own)), weight) for (_, weight), own in found.items()]

    def number_weights(self) -> np.ndarray:
        """[N + 1] 1 for each number of all ones that F allows, and else 0. After F, this coarser
        filter changes nothing."""
        weights = np.zeros(self.qubits + 1)
        free = self.qubits - sum(self.cells).bit_count()
        for numbers, _ in self.allowed:
            weights[sum(numbers) : sum(numbers) + free + 1] = 1
        return weights

    def weights(self, strings: np.ndarray) -> np.ndarray:
        """F on these basis states."""
        numbers = [np.bitwise_count(strings & cell) for cell in self.cells]
        found = np.zeros(len(strings))
        for allowed, weight in self.allowed:
            inside = np.ones(len(strings), bool)
            for number, wanted in zip(numbers, allowed, strict=True):
                inside &= number == wanted
            found[inside] = weight
        return found

    def root_applied(self, vector: np.ndarray) -> np.ndarray:
        """√F on a vector of 2^N amplitudes."""
        return vector * np.sqrt(self.weights(np.arange(len(vector)))).astype(vector.real.dtype)

    def trace(self, operator: Strings) -> float:
        """Tr[F operator] / 2^N. Only strings of Zs within the cells contribute."""
        size = 8 * operator.z.shape[1]
        masks = [np.frombuffer(cell.to_bytes(size, "little"), "<u8") for cell in self.cells]
        diagonal = operator.take(ones(operator.x | operator.z & ~sum(masks)) == 0)
        counts = np.column_stack([ones(diagonal.z & mask) for mask in masks])
        distinct, inverse = np.unique(counts, axis=0, return_inverse=True)
        numbers, weights = map(np.array, zip(*self.allowed, strict=True))
        table = np.ones((len(distinct), len(weights)))
        for i, cell in enumerate(self.cells):
            traces = _krawtchouk(cell.bit_count(), int(distinct[:, i].max(initial=0)))
            table *= traces[distinct[:, i]][:, numbers[:, i]]
        return float(diagonal.values @ (table @ weights)[inverse.ravel()])


def _krawtchouk(qubits: int, most: int) -> np.ndarray:
    """[count of Zs up to `most`, number of ones] Tr[P Z…Z] / 2^qubits, for the projector P on that
    number: the coefficients of (1 - y)^count (1 + y)^(qubits - count) / 2^qubits."""
    row, rows = [math.comb(qubits, q) for q in range(qubits + 1)], []
    for _ in range(most + 1):
        rows.append([count / 2**qubits for count in row])
        following = [1]
        for q in range(1, qubits + 1):
            following.append(row[q] - row[q - 1] - following[-1])
        row = following
    return np.array(rows)
