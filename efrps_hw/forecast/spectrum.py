"""A forecast of the spectrum that never solves H.

Pauli algebra gives H² up to H⁴, as far as their size allows, and so four to eight moments. The
forecast density of states is the one of largest entropy with those moments.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from efrps_hw.forecast.bounds import bounds_of
from efrps_hw.forecast.largest_entropy import largest_entropy
from efrps_hw.models.algebra import powers
from efrps_hw.models.pauli import PauliSum
from efrps_hw.models.sector import Sector
from efrps_hw.thermo.traces import Levels

_NODES_PER_DEVIATION = 60
_REACH = 12.0


@dataclass(frozen=True, eq=False)
class Forecast:
    """The forecast for H, within the `sector` or else the filter `number_weights`, if any."""

    hamiltonian: PauliSum
    observables: tuple[PauliSum, ...] = ()
    number_weights: np.ndarray | None = None
    sector: Sector | None = None

    @cached_property
    def filter(self) -> Sector | None:
        """The filter, in whichever form it was given."""
        if self.sector or self.number_weights is None:
            return self.sector
        qubits = self.hamiltonian.qubits
        return Sector.of(qubits, [(2**qubits - 1, self.number_weights)])

    @property
    def fraction(self) -> float:
        """The fraction of all states that the filter on particle numbers keeps."""
        return self.filter.fraction if self.filter else 1.0

    @cached_property
    def moments(self) -> np.ndarray:
        """Moments 1, 2, … of (H - constant) / σ; an even number of them."""
        known = powers(self.hamiltonian)
        if self.filter and len(known) > 1:
            even = known[: len(known) // 2 * 2]
            return np.array([self.filter.trace(power) for power in even]) / self.fraction
        orders = range(2, 2 * len(known) + 1)
        return np.array([0, *(known[m // 2 - 1].overlap(known[(m - 1) // 2]) for m in orders)])

    @cached_property
    def nodes(self) -> np.ndarray:
        """The forecast's energies, as (E - constant) / σ."""
        bounds, middle = bounds_of(self.hamiltonian), self.moments[0]
        edges = (np.array([bounds.low, bounds.high]) - bounds.mean) / bounds.deviation
        low, high = np.clip(edges, middle - _REACH, middle + _REACH)
        return np.linspace(low, high, max(int((high - low) * _NODES_PER_DEVIATION), 400))

    def _density(self, moments: np.ndarray) -> Levels:
        bounds, nodes = bounds_of(self.hamiltonian), self.nodes
        prior = np.exp(-((nodes - moments[0]) ** 2) / 2)
        shares = [self.fraction * largest_entropy(nodes, prior, moments[None], 1e-7)[0]]
        for observable in self.observables:  # its regression on H
            terms = dict(observable.terms)
            overlap = sum(value * terms.get(pauli, 0) for pauli, value in self.hamiltonian.terms)
            shares.append(shares[0] * nodes * overlap / bounds.deviation)
        return Levels(bounds.mean + bounds.deviation * nodes, np.array(shares))

    @cached_property
    def levels(self) -> Levels:
        """The forecast spectrum."""
        return self._density(self.moments)

    @cached_property
    def fewer_moments(self) -> Levels:
        """The forecast from two moments fewer, whose difference shows how far to trust it."""
        return self._density(self.moments[: max(len(self.moments) - 2, 2)])
