"""The outcomes of phase estimation, and the means of o exp(-i d ω) over them."""

from collections.abc import Sequence

import numpy as np

from efrps_hw.mitigation.histograms import Histograms, bit_table
from efrps_hw.protocols.labels import CircuitCounts
from efrps_hw.protocols.phase_estimation import PhaseEstimation
from efrps_hw.protocols.protocol import Score


class Draws(Histograms):
    """The counts of circuits that differ in their state and their grid alone, for d < `times`.

    Methods take the `scores` o of the sites, and `bits[bit, value read]`, which is each bit's z.
    With `signed`, each circuit's factor applies.
    """

    def __init__(
        self, protocol: PhaseEstimation, results: Sequence[CircuitCounts], states: int, times: int
    ) -> None:
        cells = [(result.label.state, result.label.group.imaginary) for result in results]
        reads_sites = any(result.label.group.setting for result in results)
        super().__init__((states, 2), cells, results, len(protocol.measured(reads_sites)))
        self._protocol, self._d = protocol, np.arange(times)
        # Both grids are needed: on one alone, K(d Δ) is mixed with K((d - M) Δ).
        self.complete = ~np.isnan(self.totals).reshape(self.shape).any(axis=1)
        register = self.bits[:, : protocol.register]
        self._read = (register @ 2 ** np.arange(protocol.register))[self.outcomes]
        self._chances = self.counts / self.totals[self.cells]
        self._offsets = np.array([protocol.offset(*cell) for cell in np.ndindex(*self.shape)])

    def _harmonics(self, bits: np.ndarray) -> np.ndarray:
        """[outcome of the register, d] unbiased estimates of exp(-2π i d k / M) for its true
        outcome k. That is a product over the bits, so each is corrected by itself."""
        size, register = self._protocol.size, self._protocol.register
        z = bits[np.arange(register), bit_table(range(size), register)][:, :, None]
        turns = np.exp(-2j * np.pi * np.outer(2 ** np.arange(register), self._d) / size)
        return ((1 + z) / 2 + (1 - z) / 2 * turns).prod(axis=1)

    def _turns(self, offsets: np.ndarray) -> np.ndarray:
        return np.exp(-1j * np.pi * np.outer(offsets, self._d) / self._protocol.size)

    def _values(self, scores: Sequence[Score], bits: np.ndarray, signed: bool) -> np.ndarray:
        """[score, entry] o."""
        if not len(self.outcomes):
            return np.zeros((len(scores), 0))
        z = bits[np.arange(self.bits.shape[1]), self.bits]
        return np.array([s.of(z)[self.outcomes] * (self.factors if signed else 1) for s in scores])

    def _circuit_means(self, values: np.ndarray, bits: np.ndarray) -> np.ndarray:
        """[score, circuit, d]."""
        size = self._protocol.size
        places = self.cells * size + self._read
        sums = [np.bincount(places, self._chances * row, self.size * size) for row in values]
        found = np.reshape(sums, (len(values), self.size, size)) @ self._harmonics(bits)
        return found * self._turns(self._offsets)

    def means(self, scores: Sequence[Score], bits: np.ndarray, signed: bool = True) -> np.ndarray:
        """[score, state, d] means over both grids; NaN for a state that lacks one."""
        found = self._circuit_means(self._values(scores, bits, signed), bits)
        found = found.reshape(len(scores), *self.shape, -1).mean(axis=2)
        return np.where(self.complete[:, None], found, np.nan)

    def covariance(
        self, scores: Sequence[Score], bits: np.ndarray, weights: np.ndarray, signed: bool = True
    ) -> np.ndarray:
        """The shot covariance of Σ_state weights[score, state] × mean, over (score, d, real or
        imaginary part). It is 0 for exact probabilities."""
        size, width = self._protocol.size, 2 * len(self._d)
        values = self._values(scores, bits, signed) * weights[:, self.cells // 2] / 2
        per_shot = (self.shots > 0) / np.maximum(self.shots - 1, 1)
        offsets, read = self._offsets[self.cells], self._read
        if np.all(bits[: self._protocol.register] == [1, -1]):  # then equal phases score alike
            offsets, read = offsets % 2, (read + offsets // 2) % size
        kinds, kind = np.unique(offsets * size + read, return_inverse=True)
        table = (self._harmonics(bits)[kinds % size] * self._turns(kinds // size)).view(float)
        found = np.zeros((len(scores), width, len(scores), width))
        for a, b in zip(*np.triu_indices(len(scores)), strict=True):
            products = values[a] * values[b] * self._chances * per_shot[self.cells]
            found[a, :, b] = found[b, :, a] = (
                table.T * np.bincount(kind, products, len(kinds)) @ table
            )
        means = np.concatenate(list(self._circuit_means(values, bits)), axis=1).view(float)
        # One shot cannot show its own mean, so its whole square counts.
        return found.reshape(means.shape[1], -1) - means.T * per_shot * (self.shots > 1) @ means
