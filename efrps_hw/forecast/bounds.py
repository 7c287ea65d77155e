"""Rigorous bounds on a spectrum's range and tails, from small clusters of terms."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from efrps_hw.models.pauli import PauliSum, Term, bits, from_letters, letters, support
from efrps_hw.thermo.bounds import SpectralBounds

CLUSTER_QUBITS = 6
# Only the largest terms join clusters, which bounds the time for a long sum.
_CLUSTERED_TERMS = 5_000


def clusters(h: PauliSum, size: int) -> Iterator[list[Term]]:
    """The terms, split into sets on at most `size` qubits. A longer string is a set by itself."""
    whole = h.qubits <= size
    left: dict[int, list[Term]] = defaultdict(list)
    for rank, term in enumerate(sorted(h.terms, key=lambda term: -abs(term[1]))):
        (x, z), _ = term
        if (x | z).bit_count() > size or (rank >= _CLUSTERED_TERMS and not whole):
            yield [term]
        else:
            left[x | z].append(term)
    weight = {mask: sum(abs(value) for _, value in terms) for mask, terms in left.items()}
    touching: dict[int, dict[int, None]] = defaultdict(dict)
    for mask in left:
        for qubit in bits(mask):
            touching[qubit][mask] = None

    for seed in sorted(left):
        if seed not in left:
            continue
        held, cluster = 0, []
        near: dict[int, None] = {}
        added = 2**h.qubits - 1 if whole else seed
        while added:
            held |= added
            for qubit in bits(added):
                near.update(touching[qubit])
            # Take what lies inside, then the qubits that bring in most weight for their number.
            gains: dict[int, float] = defaultdict(float)
            for mask in list(near):
                if not mask & ~held:
                    cluster += left.pop(mask)
                    del near[mask]
                    for qubit in bits(mask):
                        del touching[qubit][mask]
                elif (mask | held).bit_count() <= size:
                    gains[mask & ~held] += weight[mask] / (mask & ~held).bit_count()
            added = max(gains, key=gains.__getitem__, default=0)
        yield cluster


def cluster_levels(cluster: list[Term]) -> np.ndarray:
    """The rising eigenvalues of a sum of terms on few qubits, or of one term."""
    if len(cluster) == 1:
        return np.array([-1, 1]) * abs(cluster[0][1])
    place = {qubit: i for i, qubit in enumerate(support(cluster))}
    moved = ((from_letters((place[q], p) for q, p in letters(s)), c) for s, c in cluster)
    return _dense_levels(PauliSum(len(place), tuple(sorted(moved))))


@lru_cache(maxsize=64)
def _dense_levels(h: PauliSum) -> np.ndarray:
    matrix = h.matrix()
    return np.linalg.eigvalsh(matrix if matrix.imag.any() else matrix.real)


@lru_cache(maxsize=8)
def bounds_of(hamiltonian: PauliSum) -> SpectralBounds:
    """Disjoint clusters are independent variables, and Hölder's inequality joins such layers."""
    from scipy.special import logsumexp

    layers: list[tuple[int, list[np.ndarray]]] = []
    wide = 0.0
    for terms in clusters(hamiltonian, CLUSTER_QUBITS):
        mask = sum(1 << qubit for qubit in support(terms))
        if mask.bit_count() > CLUSTER_QUBITS:
            wide += sum(abs(value) for _, value in terms)
            continue
        energies = cluster_levels(terms)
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
