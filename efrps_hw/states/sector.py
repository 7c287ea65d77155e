"""Random states inside the sector of a filter F on conserved numbers: E[|φ><φ|] = F / Tr F.

So Tr[F A] / 2^N is the mean of <φ|A|φ> times the sector's share of all states. No circuit has to
apply the filter, and no shot falls outside it. Without such a filter the sector is everything.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from efrps_hw.ir.circuit import Gate, Parameter
from efrps_hw.models.pauli import bits
from efrps_hw.models.sector import Sector
from efrps_hw.states.basis import Basis
from efrps_hw.states.kind import RandomStates
from efrps_hw.states.zz import ZZ


@dataclass(frozen=True)
class _InSector(RandomStates):
    """The fields are those of `Sector`, as plain tuples because they enter each circuit's id."""

    cells: tuple[int, ...] = ()
    allowed: tuple[tuple[tuple[int, ...], float], ...] = (((), 1.0),)

    fits_sector = True

    def within(self, sector: Sector) -> Self:
        return replace(self, cells=sector.cells, allowed=sector.allowed)

    @cached_property
    def _sector(self) -> Sector:
        return Sector(self.qubits, self.cells, self.allowed)

    @property
    def sector_fraction(self) -> float | None:
        return self._sector.fraction if self.cells else None

    def _numbers(self, index: int) -> tuple[int, ...]:
        """The ones in each cell: the only combination, or one drawn by its share of Tr F."""
        if len(self.allowed) == 1:
            return self.allowed[0][0]
        (uniform,) = self._uniform(index, 1, skip=self.qubits * (self.qubits + 1))
        ends = np.cumsum(self._sector.fractions)
        numbers, _ = self.allowed[int(np.searchsorted(ends[:-1], uniform * ends[-1], "right"))]
        return numbers


class SectorBasis(_InSector, Basis):
    """Uniformly random basis states of the sector. They take no two-qubit gate."""

    name, stream = "sector_basis", 7

    def is_automatic(self, routed: bool) -> bool:
        return True

    def draw(self, index: int) -> np.ndarray:
        uniform = self._uniform(index, self.qubits)
        ones = uniform >= 0.5
        for cell, number in zip(self.cells, self._numbers(index), strict=True):
            members = np.array(bits(cell))
            ones[members[np.argsort(uniform[members])]] = np.arange(len(members)) < number
        return np.pi * ones


class SectorPhases(_InSector, ZZ):
    """The `zz` states projected on the sector: all of its basis states, with random phases.

    They have the same small spread. A cell of n qubits with k ones takes about 6 k (n - k) more
    two-qubit gates.
    """

    name, stream = "sector", 6

    def within(self, sector: Sector) -> "SectorPhases":
        if not sector.by_parity:
            return super().within(sector)
        fields = self.qubits, self.seed, self.phase_levels, sector.cells, sector.allowed
        return _ParityPhases(*fields, sector.by_parity)

    def parameters(self, index: int) -> np.ndarray:
        """The phases, and then each site's tilt: the ones start on a cell's first qubits."""
        tilts = np.full(self.qubits, np.pi / 2)
        for cell, number in zip(self.cells, self._numbers(index), strict=True):
            tilts[list(bits(cell))] = np.pi * (np.arange(cell.bit_count()) < number)
        return np.concatenate([self.draw(index), tilts])

    def tilt(self, site: int, fraction: float) -> Parameter:
        return Parameter(1 + self.qubits * (self.qubits + 1) // 2 + site, fraction)

    def _spreading(self, index: int) -> list[Gate]:
        """The gates that spread the ones over the cell with this index."""
        numbers = [numbers[index] for numbers, _ in self.allowed]
        return _spread_evenly(bits(self.cells[index]), min(numbers), max(numbers))

    def phase_gates(self) -> list[Gate]:
        gates = [gate for index in range(len(self.cells)) for gate in self._spreading(index)]
        return gates + super().phase_gates()

    def vector(self, index: int, dtype: type = np.complex128) -> np.ndarray:
        own = Sector(self.qubits, self.cells, ((self._numbers(index), 1.0),))
        return own.root_applied(super().vector(index, dtype)) / own.fraction**0.5


@dataclass(frozen=True)
class _ParityPhases(SectorPhases):
    """In a cell of `by_parity`, all strings of the drawn number's parity. Its last qubit takes up
    the parity of the others, with one two-qubit gate for each."""

    by_parity: int = 0

    def parameters(self, index: int) -> np.ndarray:
        found = super().parameters(index)
        tilts = found[-self.qubits :]
        for cell, number in zip(self.cells, self._numbers(index), strict=True):
            if cell & self.by_parity:
                *others, last = bits(cell)
                tilts[others], tilts[last] = np.pi / 2, np.pi * (number % 2)
        return found

    def _spreading(self, index: int) -> list[Gate]:
        if not self.cells[index] & self.by_parity:
            return super()._spreading(index)
        # Each qubit is added to the next, before its own neighbour is added to it. So all but the
        # last are counted twice.
        return [Gate("cx", pair) for pair in pairwise(bits(self.cells[index]))][::-1]

    def vector(self, index: int, dtype: type = np.complex128) -> np.ndarray:
        vector, strings = ZZ.vector(self, index, dtype), np.arange(2**self.qubits)
        inside = np.ones(len(strings), bool)
        for cell, number in zip(self.cells, self._numbers(index), strict=True):
            excess = np.bitwise_count(strings & cell).astype(int) - number
            inside &= (excess % 2 if cell & self.by_parity else excess) == 0
        return (vector * inside / inside.mean() ** 0.5).astype(dtype)


def _spread_evenly(qubits: tuple[int, ...], fewest: int, most: int) -> list[Gate]:
    """Gates that turn k ones on the first qubits into the equal sum of all strings with k ones,
    for any k from `fewest` to `most`. They keep 0…0.

    In that sum, the last of n qubits is 1 with the probability k / n. So the k-th one moves there
    with that probability, and the other qubits follow in turn (Bärtschi and Eidenbenz, 2019).
    """
    gates = []
    for n in range(len(qubits), 1, -1):
        last, top = qubits[n - 1], min(most, n - 1)
        for k in range(top, max(fewest - (len(qubits) - n), 1) - 1, -1):
            source, angle = qubits[k - 1], 2 * np.arcsin(np.sqrt(k / n))
            if k == top:  # turn `last` where the source is 1
                turns = [(source, 1 / 2), (source, -1 / 2)]
            else:  # and only where no further one follows it
                turns = [(source, 1 / 4), (qubits[k], -1 / 4), (source, -1 / 4), (qubits[k], 1 / 4)]
            gates.append(Gate("cx", (last, source)))
            for control, fraction in turns:
                gates += [Gate("ry", (last,), fraction * angle), Gate("cx", (control, last))]
            gates.append(Gate("cx", (last, source)))
    return gates
