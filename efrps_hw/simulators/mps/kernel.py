"""The inner loop of a matrix-product state: apply a gate to two tensors, and truncate their bond.

A singular value decomposition would take most of the time. A pivoted Cholesky factor of θθ† finds
nearly the same subspace several times faster; `benchmarks/mps.py` compares it with the libraries.
Tensors are [left bond, site, right bond], real or complex, and contiguous.
"""

import numba
import numpy as np

# θθ† is rounded to about this share of its trace, so smaller weights cannot be told from zero.
SMALLEST_CUTOFF = 1e-14


@numba.njit(cache=True, fastmath=True)
def _leading_columns(gram: np.ndarray, negligible: float, most: int) -> np.ndarray:
    """[rank, m] columns of L in gram ≈ L L†, until the trace of the rest is negligible."""
    size = len(gram)
    rest = np.empty(size)
    for i in range(size):
        rest[i] = gram[i, i].real
    columns = np.empty((most, size), gram.dtype)
    overlaps = np.empty(most, gram.dtype)
    for rank in range(most):
        pivot, total = 0, 0.0
        for i in range(size):
            total += rest[i]
            if rest[i] > rest[pivot]:
                pivot = i
        if rank and total <= negligible:
            return columns[:rank]
        column = columns[rank]
        for j in range(rank):
            overlaps[j] = np.conj(columns[j, pivot])
        if rank:
            np.dot(overlaps[:rank], columns[:rank], column)
        scale = 1 / np.sqrt(rest[pivot])
        for i in range(size):
            column[i] = (np.conj(gram[pivot, i]) - (column[i] if rank else 0)) * scale
            rest[i] -= (column[i] * np.conj(column[i])).real
    return columns


@numba.njit(cache=True, fastmath=True)
def _orthonormalise(rows: np.ndarray) -> None:
    """Gram-Schmidt in place. One pass will do: pivoting leaves the rows far from parallel."""
    count, size = rows.shape
    spare, overlaps = np.empty(size, rows.dtype), np.empty(count, rows.dtype)
    for k in range(count):
        row = rows[k]
        if k:
            for i in range(size):
                spare[i] = np.conj(row[i])
            np.dot(rows[:k], spare, overlaps[:k])
            for j in range(k):
                overlaps[j] = np.conj(overlaps[j])
            np.dot(overlaps[:k], rows[:k], spare)
            for i in range(size):
                row[i] -= spare[i]
        weight = 0.0
        for i in range(size):
            weight += (row[i] * np.conj(row[i])).real
        scale = 1 / np.sqrt(weight)
        for i in range(size):
            row[i] *= scale


@numba.njit(cache=True, fastmath=True)
def _transposed(matrix: np.ndarray) -> np.ndarray:
    result = np.empty((matrix.shape[1], matrix.shape[0]), matrix.dtype)
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[j, i] = matrix[i, j]
    return result


@numba.njit(cache=True, fastmath=True)
def split(
    theta: np.ndarray, cutoff: float, bond: int, rightwards: bool
) -> tuple[np.ndarray, np.ndarray, float]:
    """θ ≈ left @ right, and the share of |θ|² that this discards.

    The rank is the least that discards at most `cutoff`, but no more than `bond`. `left` has
    orthonormal columns if `rightwards`; otherwise `right` has orthonormal rows.
    """
    if not rightwards:
        theta = _transposed(theta)
    gram = np.dot(theta, np.conj(theta).T)
    total = 0.0
    for i in range(len(gram)):
        total += gram[i, i].real
    if total == 0:  # noise can wipe out an operator
        gram[0, 0] = total = 1.0
    negligible = max(cutoff, SMALLEST_CUTOFF) * total
    basis = _leading_columns(gram, negligible, min(bond, theta.shape[0], theta.shape[1]))
    _orthonormalise(basis)
    centre = np.dot(np.conj(basis), theta)
    weights = np.zeros(len(centre))
    lost = total
    for k in range(len(centre)):
        for value in centre[k]:
            weights[k] += (value * np.conj(value)).real
        lost -= weights[k]
    if not weights.any():
        lost = 0.0
    # The projection keeps more than the factor did, which leaves room to drop its last rows.
    rank = len(centre)
    while rank > 1 and lost + weights[rank - 1] <= negligible:
        rank -= 1
        lost += weights[rank]
    if rightwards:
        return _transposed(basis[:rank]), centre[:rank], max(lost / total, 0.0)
    return _transposed(centre[:rank]), basis[:rank], max(lost / total, 0.0)


@numba.njit(cache=True)
def update(
    left: np.ndarray,
    right: np.ndarray,
    gate: np.ndarray,
    cutoff: float,
    bond: int,
    rightwards: bool,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Two neighbours after a [d², d²] gate, whose major index is the left one's. See `split`."""
    rows, d, middle = left.shape
    columns = right.shape[2]
    joined = np.dot(left.reshape(rows * d, middle), right.reshape(middle, d * columns))
    before = joined.reshape(rows, d * d, columns)
    after = np.empty_like(before)
    for row in range(rows):
        np.dot(gate, before[row], after[row])
    first, second, lost = split(after.reshape(rows * d, d * columns), cutoff, bond, rightwards)
    return first.reshape(rows, d, len(second)), second.reshape(len(second), d, columns), lost


@numba.njit(cache=True)
def shift(left: np.ndarray, right: np.ndarray, rightwards: bool) -> tuple[np.ndarray, np.ndarray]:
    """The same two neighbours, with the left one an isometry if `rightwards`, or else the right."""
    rows, d, middle = left.shape
    columns = right.shape[2]
    first, second = left.reshape(rows * d, middle), right.reshape(middle, d * columns)
    if rightwards:
        first, rest, _ = split(first, 0.0, middle, rightwards)
        second = np.dot(rest, second)
    else:
        rest, second, _ = split(second, 0.0, middle, rightwards)
        first = np.dot(first, rest)
    return first.reshape(rows, d, len(second)), second.reshape(len(second), d, columns)
