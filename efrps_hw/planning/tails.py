"""Rigorous bounds on a spectrum's range and tails, from small clusters of terms."""

from functools import lru_cache

import numpy as np

from efrps_hw.models.pauli import PauliSum, Term, local_matrix, support
from efrps_hw.thermo.grid import Tails

_CLUSTER_QUBITS = 6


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
def tails_of(hamiltonian: PauliSum) -> Tails:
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
    return Tails(mean + low, mean + high, mean, deviation, rates, log_moments)
