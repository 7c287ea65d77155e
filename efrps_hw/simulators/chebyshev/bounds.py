"""An interval that holds the spectrum, found without a vector of full size where that is dear."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from threadpoolctl import threadpool_limits

from efrps_hw.models.pauli import PauliSum, Term, bits, from_letters, letters, support
from efrps_hw.simulators.chebyshev.lanczos import extremes

_CLUSTER_QUBITS = 9
# Only the largest terms join clusters, which bounds the time for a long sum.
_CLUSTERED_TERMS = 5_000
# After k steps from a random vector of dimension D, a Ritz value misses its end of the spectrum by
# a share ε of the width with probability below 1.65 √D exp(-(2k - 1) √ε) (Kuczyński and
# Woźniakowski). With these values that is below 1e-12.
_LANCZOS_STEPS = 184
_LANCZOS_MARGIN = 0.011
_LANCZOS_WORK = 2**31


def spectral_bounds(h: PauliSum) -> tuple[float, float]:
    """An interval around the spectrum, constant included.

    The ends of a sum lie within the sum of its parts' ends, so small clusters are diagonalised.
    That is tight on a lattice. For sums with many terms a site, such as molecules, it is not, and
    where it is affordable a fixed number of Lanczos steps with a margin narrows it.
    """
    if not h.terms:
        return h.constant, h.constant
    low = high = 0.0
    with threadpool_limits(1):
        for bottom, top in map(_ends, _clusters(h)):
            low, high = low + bottom, high + top
    crowded = h.qubits > _CLUSTER_QUBITS and len(h.by_flip) > 4 * h.qubits
    if crowded and len(h.terms) * 2**h.qubits <= _LANCZOS_WORK:
        bottom, top = extremes(PauliSum(h.qubits, h.terms), 0.0, _LANCZOS_STEPS)
        margin = _LANCZOS_MARGIN * (top - bottom)
        low, high = max(low, bottom - margin), min(high, top + margin)
    # Rounding outwards covers rounding errors, and hides those that differ between machines.
    grid = 2.0 ** (np.frexp(high - low)[1] - 14)
    low, high = (np.round(low / grid) - 1) * grid, (np.round(high / grid) + 1) * grid
    return float(h.constant + low), float(h.constant + high)


def _clusters(h: PauliSum) -> Iterator[list[Term]]:
    """The terms, split into sets on few qubits each. A longer string is a set by itself."""
    whole = h.qubits <= _CLUSTER_QUBITS
    left: dict[int, list[Term]] = defaultdict(list)
    for rank, term in enumerate(sorted(h.terms, key=lambda term: -abs(term[1]))):
        (x, z), _ = term
        if (x | z).bit_count() > _CLUSTER_QUBITS or (rank >= _CLUSTERED_TERMS and not whole):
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
                elif (mask | held).bit_count() <= _CLUSTER_QUBITS:
                    gains[mask & ~held] += weight[mask] / (mask & ~held).bit_count()
            added = max(gains, key=gains.__getitem__, default=0)
        yield cluster


def _ends(cluster: list[Term]) -> tuple[float, float]:
    if len(cluster) == 1:
        return -abs(cluster[0][1]), abs(cluster[0][1])
    place = {qubit: i for i, qubit in enumerate(support(cluster))}
    moved = ((from_letters((place[q], p) for q, p in letters(s)), c) for s, c in cluster)
    return _dense_ends(PauliSum(len(place), tuple(sorted(moved))))


@lru_cache(maxsize=64)
def _dense_ends(h: PauliSum) -> tuple[float, float]:
    matrix = h.matrix()
    energies = np.linalg.eigvalsh(matrix if matrix.imag.any() else matrix.real)
    return float(energies[0]), float(energies[-1])
