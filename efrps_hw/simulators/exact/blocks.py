"""The blocks of an operator in a basis adapted to translation, spin flip and reflection."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from efrps_hw.models.pauli import Term
from efrps_hw.simulators.exact.symmetry import Symmetries, reflected, translated

if TYPE_CHECKING:
    from scipy.sparse import sparray

# For each non-zero element: the state that it leads to, the orbit that it starts from, its value.
Elements = tuple[np.ndarray, np.ndarray, np.ndarray]


class Orbits:
    """A sorted set of basis states, split into orbits of the translations and perhaps the flip."""

    def __init__(self, states: np.ndarray, symmetries: Symmetries, *, flip: bool) -> None:
        self.states, self.symmetries, self.flip = states, symmetries, flip
        # Each state is taken to the least of its orbit by `_shifts` translations and `_flips`.
        least = states.copy()
        self._shifts, self._flips = np.zeros_like(states), np.zeros_like(states)
        for shifts, flips, image in self._images(states):
            better = image < least
            least[better], self._shifts[better], self._flips[better] = image[better], shifts, flips
        self.leaders, self._orbit, self._sizes = np.unique(
            least, return_inverse=True, return_counts=True
        )

    def _images(self, states: np.ndarray) -> Iterator[tuple[int, int, np.ndarray]]:
        n, shift = self.symmetries.qubits, self.symmetries.shift
        for shifts in range(self.symmetries.period):
            image = np.asarray(translated(states, shifts * shift, n))
            yield shifts, 0, image
            if self.flip:
                yield shifts, 1, image ^ (2**n - 1)

    def elements(self, terms: Iterable[Term]) -> Elements:
        """What the terms make of each leader, within the set of states."""
        columns = {0: np.zeros(len(self.leaders), complex)}
        for (x, z), value in terms:
            signs = 1.0 - 2.0 * (np.bitwise_count(self.leaders & z) & 1)
            columns[x] = columns.get(x, 0) + value * 1j ** ((x & z).bit_count() % 4) * signs
        found = []
        for x, column in columns.items():
            place = np.searchsorted(self.states, self.leaders ^ x) % len(self.states)
            kept = np.flatnonzero((self.states[place] == self.leaders ^ x) & (column != 0))
            found.append((place[kept], kept, column[kept]))
        targets, sources, values = map(np.concatenate, zip(*found, strict=True))
        return targets, sources, values

    def blocks(self) -> Iterator["Block"]:
        """Every block that is not empty, but one for each pair of momenta with equal levels."""
        period = self.symmetries.period
        fixing = [(s, f, image == self.leaders) for s, f, image in self._images(self.leaders)]
        for momentum, copies in self.symmetries.momenta():
            for parity in range(1 + self.flip):
                # A character is exp(iπ turns / period). An orbit has a state with this character
                # only if it is 1 on all that leaves the leader in place.
                allowed = np.ones(len(self.leaders), bool)
                for shifts, flips, fixed in fixing:
                    if (2 * momentum * shifts + period * parity * flips) % (2 * period):
                        allowed &= ~fixed
                turns = 2 * momentum * self._shifts + period * parity * self._flips
                phases = np.exp(1j * np.pi / period * (turns % (2 * period)))
                zero_or_pi = 2 * momentum % period == 0
                for basis, real in self._bases(allowed, phases, zero_or_pi=zero_or_pi):
                    if basis.shape[1]:
                        yield Block(copies, real, basis, self._orbit, self._sizes**0.5, phases)

    def _bases(
        self, allowed: np.ndarray, phases: np.ndarray, *, zero_or_pi: bool
    ) -> Iterator[tuple["sparray", bool]]:
        """Orthonormal columns over the orbits, and whether H is real on them.

        The state of an orbit is Σ phases[s] |s> / √size. A reflection reverses its momentum. So at
        momentum 0 or π it splits the block in two; elsewhere, joined with conjugation, it keeps
        the block, and a real H is real on the combinations that it leaves in place.
        """
        from scipy.sparse import csc_array

        real, axis = self.symmetries.real, self.symmetries.axis
        orbits = np.flatnonzero(allowed)

        def columns(*parts: tuple[np.ndarray, np.ndarray]) -> "sparray":
            rows, values = map(np.concatenate, zip(*parts, strict=True))
            size = len(parts[0][0])
            places = np.tile(np.arange(size), len(parts))
            return csc_array((values, (rows, places)), shape=(len(allowed), size))

        if axis is None or not (zero_or_pi or real):
            yield columns((orbits, np.ones(len(orbits)))), real and zero_or_pi
            return
        mirrored = reflected(self.leaders[orbits], axis, self.symmetries.qubits)
        place = np.searchsorted(self.states, mirrored)
        partner, phase = self._orbit[place], phases[place].conj()
        if zero_or_pi:
            for sign in (1, -1):
                kept = (orbits < partner) | ((orbits == partner) & (sign * phase.real > 0))
                norm = np.where(orbits == partner, 0.5, 0.5**0.5)[kept]
                mirror = partner[kept], sign * phase[kept] * norm
                yield columns((orbits[kept], norm), mirror), real
            return
        # Any z e + conj(z) phase e' is left in place. A pair of orbits gives two such columns.
        z = np.select([orbits < partner, orbits > partner], [0.5**0.5, 0.5**0.5 * 1j], 0.5)
        z = z * np.sqrt(phase)
        yield columns((orbits, z), (partner, z.conj() * phase)), True


@dataclass(frozen=True)
class Block:
    """One block, which stands for `copies` blocks with the same levels."""

    copies: int
    real: bool
    basis: "sparray"
    orbit: np.ndarray
    roots: np.ndarray
    phases: np.ndarray

    def matrix(self, elements: Elements) -> "sparray":
        """The sparse block of an operator that has the symmetries."""
        from scipy.sparse import csr_array

        targets, sources, values = elements
        rows = self.orbit[targets]
        values = values * self.phases[targets].conj() * (self.roots[sources] / self.roots[rows])
        matrix = csr_array((values, (rows, sources)), shape=(len(self.roots),) * 2)
        matrix = self.basis.conj().T @ matrix @ self.basis
        return matrix.real if self.real else matrix
