"""The operators of named observables, on spins or on fermions with two spins.

A site's moment s_i is its Pauli matrix σ_i, or for fermions c†_i σ c_i, so that s^z = n↑ - n↓. In
spin units it is half of that. Its `charge` is n↑ + n↓ in either.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from efrps_hw.models.pauli import Pauli, PauliSum, Term, from_letters, multiply

CHARGE = "charge"
_IDENTITY = (0, 0)


def _products(
    first: Iterable[Term], second: Iterable[Term], weight: float
) -> Iterator[tuple[Pauli, float]]:
    """weight × (AB + BA) / 2."""
    for (a, left), (b, right) in product(first, second):
        pauli, phase = multiply(a, b)
        yield pauli, weight * left * right * phase.real


def square_of(operator: PauliSum, where: str) -> PauliSum:
    """O², for an operator without a constant."""
    terms = _products(operator.terms, operator.terms, 1.0)
    return PauliSum.from_terms(terms, operator.qubits, where=where)


@dataclass(frozen=True)
class Sites:
    """The sites of a model.

    Attributes:
        qubits: N.
        members: Each site's qubit; or for fermions, its modes with spin up and down.
        unit: 1 for Pauli matrices, and 1/2 for spins.
        where: How messages refer to the observable.
    """

    qubits: int
    members: tuple[tuple[int, ...], ...]
    unit: float
    where: str

    def _moment(self, site: int, axis: str) -> list[Term]:
        if len(self.members[site]) == 1:
            return [(from_letters([(self.members[site][0], axis.upper())]), self.unit)]
        up, down = (1 << mode for mode in self.members[site])
        if axis == CHARGE:
            return [(_IDENTITY, 1.0), ((0, up), -0.5), ((0, down), -0.5)]
        # By Jordan–Wigner, with the mode of spin up before that of spin down.
        ends, between, half = up | down, down - 2 * up, self.unit / 2
        return {
            "x": [((ends, between), half), ((ends, between | ends), half)],
            "y": [((ends, between | down), half), ((ends, between | up), -half)],
            "z": [((0, up), -half), ((0, down), half)],
        }[axis]

    def _sum(self, terms: Iterable[Term]) -> PauliSum:
        return PauliSum.from_terms(terms, self.qubits, where=self.where)

    def total(self, axis: str, weights: Sequence[float]) -> PauliSum:
        """Σ_i w_i s_i^axis."""
        return self._sum(
            (pauli, weight * value)
            for site, weight in enumerate(weights)
            for pauli, value in self._moment(site, axis)
        )

    def pairs(self, axes: Sequence[str], weights: np.ndarray) -> PauliSum:
        """Σ_axes Σ_ij w_ij s_i s_j, for [site, site] weights."""
        moment = cache(self._moment)
        return self._sum(
            term
            for axis in axes
            for i, j in np.argwhere(weights).tolist()
            for term in _products(moment(i, axis), moment(j, axis), float(weights[i, j]))
        )

    def double_occupancy(self) -> PauliSum:
        """The mean of n↑ n↓ over the sites."""

        def number(mode: int) -> list[Term]:
            return [(_IDENTITY, 0.5), ((0, 1 << mode), -0.5)]

        share = 1 / len(self.members)
        return self._sum(
            term for up, down in self.members for term in _products(number(up), number(down), share)
        )
