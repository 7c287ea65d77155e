"""Rigorous bounds on a spectrum's range and bounds, from small clusters of terms."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from efrps_hw.models.pauli import PauliSum, Term, local_matrix, support

_CLUSTER_QUBITS = 6
_MOST_BINS = 4000


@dataclass(frozen=True, eq=False)
class SpectralBounds:
    """What is known of a spectrum without solving it.

    It lies in [low, high], and `log_moments` bound ln Tr exp(λ (H - mean)) / D at each λ in
    `rates`, which by Chernoff's inequality bounds the share of states beyond any energy.
    """

    low: float
    high: float
    mean: float
    deviation: float
    rates: np.ndarray
    log_moments: np.ndarray
    _bins: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, repr=False)

    def bins(self, tau: float) -> tuple[np.ndarray, np.ndarray]:
        """Energies that resolve a window, and the most states that can lie further out."""
        count = int(np.clip(3 * (self.high - self.low) * tau, 64, _MOST_BINS))
        if count not in self._bins:
            energies = np.linspace(self.low, self.high, count)
            inner = energies - self.mean
            inner -= np.sign(inner) * np.minimum(np.abs(inner), energies[1] - energies[0])
            exponents = self.log_moments[:, None] - self.rates[:, None] * inner
            self._bins[count] = energies, np.exp(np.minimum(exponents.min(axis=0), 0))
        return self._bins[count]

    def worst_mean(self, errors: np.ndarray, tau: float, share: float) -> np.ndarray:
        """The largest mean that |errors| on `bins` can have over any such share of the states."""
        energies, beyond = self.bins(tau)
        beyond = np.minimum(beyond / share, 1)
        middle = int(np.searchsorted(energies, self.mean))
        total = np.zeros(errors.shape[:-1])
        for side in (np.arange(middle, len(energies)), np.arange(middle)[::-1]):
            envelope = np.maximum.accumulate(np.abs(errors[..., side]), axis=-1)
            total += np.diff(envelope, prepend=0.0, axis=-1) @ beyond[side]
        return total


def _clusters(hamiltonian: PauliSum) -> list[tuple[int, list[Term]]]:
    """Terms in groups of few qubits, each with the mask of its qubits."""
    clusters: list[tuple[int, list[Term]]] = []
    for term in hamiltonian.terms:
        mask = term[0][0] | term[0][1]
        recent = range(len(clusters) - 1, max(len(clusters) - 64, 0) - 1, -1)
        for i in recent:
            joined = clusters[i][0] | mask
            if joined == clusters[i][0] or joined.bit_count() <= _CLUSTER_QUBITS:
                clusters[i][1].append(term)
                clusters[i] = (joined, clusters[i][1])
                break
        else:
            clusters.append((mask, [term]))
    return clusters


@lru_cache(maxsize=8)
def bounds_of(hamiltonian: PauliSum) -> SpectralBounds:
    """Disjoint clusters are independent variables, and Hölder's inequality joins such layers."""
    from scipy.special import logsumexp

    layers: list[tuple[int, list[np.ndarray]]] = []
    wide = 0.0
    for mask, terms in _clusters(hamiltonian):
        if mask.bit_count() > _CLUSTER_QUBITS:
            wide += sum(abs(value) for _, value in terms)
            continue
        energies = np.linalg.eigvalsh(local_matrix(terms, support(terms)))
        index = next((i for i, (used, _) in enumerate(layers[:64]) if not used & mask), len(layers))
        if index == len(layers):
            layers.append((0, []))
        layers[index] = (layers[index][0] | mask, [*layers[index][1], energies])
    spectra = [members for _, members in layers] + ([[np.array([-wide, wide])]] if wide else [])
    deviation = hamiltonian.variance**0.5
    rates = np.geomspace(0.1, 300, 60) / deviation
    rates = np.concatenate([-rates, rates])
    widths = np.array([np.sqrt(sum(e.var() for e in members)) for members in spectra])
    log_moments = np.zeros(len(rates))
    for members, share in zip(spectra, widths / widths.sum(), strict=True):
        for energies in members:
            each = logsumexp(np.outer(rates / share, energies), axis=1) - np.log(len(energies))
            log_moments += share * each
    low, high = (sum(e[end] for members in spectra for e in members) for end in (0, -1))
    mean = hamiltonian.constant
    return SpectralBounds(mean + low, mean + high, mean, deviation, rates, log_moments)
