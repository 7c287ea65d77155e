"""Exact moments Tr[F O x^k] / Tr F of x = (H - constant) / σ, for a filter F and an observable O.

Pauli algebra gives them for any H whose powers stay small. A large local H has them from clusters
instead: ln Tr exp(λx) and Tr[O exp(λx)] / Tr exp(λx) are sums over connected sets of qubits, and
only small sets reach a given order in λ. No matrix is diagonalised.
"""

import math
from collections import defaultdict
from functools import lru_cache, reduce
from operator import or_

import numpy as np

from efrps_hw.models.algebra import Strings, ones, powers
from efrps_hw.models.pauli import PauliSum, Term, bits, from_letters, letters
from efrps_hw.models.sector import Sector

MOST_MOMENTS = 8
# Limits on the work: products of strings; sets of qubits; and Σ (8^qubits + overhead) over distinct
# clusters.
_MOST_PAIRS, _MOST_SETS, _MOST_WORK = 6_000_000, 40_000, 5e9
_OVERHEAD, _LARGEST_SET = 4e5, 10


@lru_cache(maxsize=64)
def exact_moments(
    hamiltonian: PauliSum, observable: PauliSum | None = None, sector: Sector | None = None
) -> np.ndarray:
    """Moments k = 0, 1, …, up to `MOST_MOMENTS` as far as they are affordable.

    Args:
        hamiltonian: H, whose spectrum has the standard deviation σ.
        observable: O without its constant, or None for O = 1.
        sector: A filter F that commutes with H, or None for F = 1.
    """
    found = _from_powers(hamiltonian, observable, sector)
    widest = max((x | z).bit_count() for (x, z), _ in hamiltonian.terms)
    if sector or len(found) > min(MOST_MOMENTS, 2 * _LARGEST_SET // widest):
        return found
    series = _from_clusters(hamiltonian, observable)
    if observable:  # Tr[O exp(λx)] is the product of the two series
        whole = exact_moments(hamiltonian)
        series = np.convolve(series, whole / _factorials(whole))[: min(len(series), len(whole))]
    else:
        series = _exponential(series)
    return max(found, series * _factorials(series), key=len)


def _factorials(series: np.ndarray) -> np.ndarray:
    return np.array([math.factorial(k) for k in range(len(series))], float)


def _exponential(series: np.ndarray) -> np.ndarray:
    """The power series of exp(f), from that of f with f(0) = 0."""
    found = [1.0]
    for k in range(1, len(series)):
        found.append(sum(j * series[j] * found[k - j] for j in range(1, k + 1)) / k)
    return np.array(found)


def _quotient(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The power series of top / bottom, where bottom(0) = 1."""
    found = top.copy()
    for k in range(1, len(top)):
        found[k] -= found[:k] @ bottom[k:0:-1]
    return found


def _from_powers(
    hamiltonian: PauliSum, observable: PauliSum | None, sector: Sector | None
) -> np.ndarray:
    """Tr[F x^a O x^b] / Tr F, with a and b as small as they can be."""
    right = [Strings.of([((0, 0), 1.0)], hamiltonian.qubits), *powers(hamiltonian)]
    left = right
    if observable:
        own = Strings.of(observable.terms, observable.qubits)
        left = [own.times(p) for p in right if own.x.size * len(p.keys) <= _MOST_PAIRS]
    found = []
    for k in range(min(len(left) + len(right) - 1, MOST_MOMENTS + 1) if left else 0):
        a = min(k // 2, len(left) - 1)
        value = (
            _filtered(left[a], right[k - a], sector) if sector else left[a].overlap(right[k - a])
        )
        if value is None:
            break
        found.append(value)
    return np.array(found)


def _filtered(first: Strings, second: Strings, sector: Sector) -> float | None:
    """Re Tr[F first second] / Tr F, if it is affordable. F is diagonal, so only strings that flip
    the same qubits meet."""
    _, flips = np.unique(np.concatenate([first.x, second.x]), axis=0, return_inverse=True)
    own, other = np.split(flips.ravel(), [len(first.keys)])
    order = np.argsort(other)
    start, end = (np.searchsorted(other[order], own, side) for side in ("left", "right"))
    if (total := int((end - start).sum())) * first.x.shape[1] > _MOST_PAIRS:
        return None
    i = np.repeat(np.arange(len(own)), end - start)
    j = order[np.arange(total) + np.repeat(end - np.cumsum(end - start), end - start)]
    commute = ones(first.x[i] & (first.z[i] ^ second.z[j])) % 2 == 0
    return sector.trace(first.products(second, i[commute], j[commute])) / sector.fraction


def _cluster_series(qubits: int, terms: list[Term], observed: list[Term] | None) -> np.ndarray:
    """The power series of ln tr exp(λx), or of tr[O exp(λx)] / tr exp(λx), on a few qubits."""
    matrices = [np.eye(2**qubits), PauliSum(qubits, tuple(terms)).matrix()]
    matrices[1] = matrices[1] if matrices[1].imag.any() else matrices[1].real.copy()
    while len(matrices) <= MOST_MOMENTS // 2:
        matrices.append(matrices[-1] @ matrices[1])

    def traces(left: list[np.ndarray]) -> np.ndarray:
        each = [np.vdot(matrices[k - k // 2], left[k // 2]).real for k in range(MOST_MOMENTS + 1)]
        return np.array(each) / _factorials(np.array(each)) / 2**qubits

    whole, orders = traces(matrices), np.arange(1, MOST_MOMENTS + 1)
    if observed is None:
        return np.append(0, _quotient(whole[1:] * orders, whole) / orders)
    operator = PauliSum(qubits, tuple(observed)).matrix()
    return _quotient(traces([operator @ matrix for matrix in matrices]), whole)


def _from_clusters(hamiltonian: PauliSum, observable: PauliSum | None) -> np.ndarray:
    """The same series for the whole system, as far as it is exact.

    A set's weight is its series less the weights of its connected subsets. A product of strings
    has a trace only if it touches each of its qubits twice. So k terms on up to w qubits each, with
    one term of O on v qubits, reach sets of at most (k w + v) / 2 qubits.
    """
    deviation = hamiltonian.variance**0.5
    tagged = [(pauli, value / deviation, False) for pauli, value in hamiltonian.terms]
    tagged += [(pauli, value, True) for pauli, value in (observable.terms if observable else ())]
    starting: dict[int, list[tuple]] = defaultdict(list)  # the terms, by their lowest qubit
    near, widest = [0] * hamiltonian.qubits, {False: 1, True: 0}
    sets: dict[int, set[int]] = defaultdict(set)
    for pauli, value, observed in tagged:
        mask, word = pauli[0] | pauli[1], letters(pauli)
        starting[word[0][0]].append((mask, word, value, observed))
        widest[observed] = max(widest[observed], len(word))
        for qubit, _ in word:
            near[qubit] |= mask
        if observed or not observable:
            sets[len(word)].add(mask)

    def shape_of(mask: int) -> tuple:
        place = {qubit: i for i, qubit in enumerate(bits(mask))}
        inside = (term for qubit in place for term in starting[qubit] if not term[0] & ~mask)
        return tuple((tuple((place[q], p) for q, p in word), c, o) for _, word, c, o in inside)

    weights: dict[int, np.ndarray] = {}
    by_shape: dict[tuple, np.ndarray] = {}
    work, order = 0.0, 0
    for size in range(1, (MOST_MOMENTS * widest[False] + widest[True]) // 2 + 1):
        if len(weights) + len(sets[size]) > _MOST_SETS:
            break
        shapes = {mask: shape_of(mask) for mask in sets[size]}
        if (work := work + (8.0**size + _OVERHEAD) * len(set(shapes.values()))) > _MOST_WORK:
            break
        for mask, shape in shapes.items():
            if shape not in by_shape:
                own = [[(from_letters(w), c) for w, c, o in shape if o == kind] for kind in (0, 1)]
                weight, part = _cluster_series(size, own[0], own[1] if observable else None), mask
                while part := (part - 1) & mask:
                    if part in weights:
                        weight -= weights[part]
                by_shape[shape] = weight
            weights[mask] = by_shape[shape]
            border = reduce(or_, (near[qubit] for qubit in bits(mask))) & ~mask
            sets[size + 1].update(mask | 1 << qubit for qubit in bits(border))
        order = max((2 * size + 1 - widest[True]) // widest[False], 0)
    return sum(weights.values(), np.zeros(MOST_MOMENTS + 1))[: order + 1]
