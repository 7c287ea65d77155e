"""Linear algebra on small real matrices whose entries are quads: a wire's four Pauli components.

A quad fills one vector register. At the usual bond dimensions of 4 to 24, a call of BLAS would
cost more than its arithmetic. Arrays are flat, sizes count quads, and nothing checks bounds. A
tile that overhangs an edge repeats the last row or column.

Numba's cache watches only the file of a compiled function: touch guide.py after a change here.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import boolean, float64, intp, void

from efrps_hw.simulators.chebyshev.simd import fill_four, fma, load_four, store, times, total
from efrps_hw.simulators.mps.kernel import SMALLEST_CUTOFF

FLAT = float64[::1]
# From this bond dimension on the matrices outgrow the caches, and BLAS is faster.
_BLAS_BOND = 80


def compiled(signature: object) -> Callable[[Callable], Any]:
    """Compile, and keep the result on disk. A signature saves a version for each constant."""
    return numba.njit(signature, cache=True, error_model="numpy", no_cfunc_wrapper=True)


@compiled(void(FLAT, FLAT, FLAT, intp, intp, intp, boolean, boolean))
def product(
    out: np.ndarray,
    numbers: np.ndarray,
    quads: np.ndarray,
    rows: int,
    terms: int,
    columns: int,
    turn_numbers: bool,
    turn_quads: bool,
) -> None:
    """out[i, j] = Σ_k numbers[i, k] quads[k, j].

    With `turn_numbers` those are held as [k, i]; with `turn_quads`, the others as [j, k] and
    [j, i].
    """
    if columns >= _BLAS_BOND and not turn_quads:
        wide = 4 * columns
        second = quads[: terms * wide].reshape(terms, wide)
        first, result = numbers[: rows * terms], out[: rows * wide].reshape(rows, wide)
        if turn_numbers:
            np.dot(first.reshape(terms, rows).T, second, result)
        else:
            np.dot(first.reshape(rows, terms), second, result)
        return
    a_row, a_term = (1, rows) if turn_numbers else (terms, 1)
    b_term, b_column = (4, 4 * terms) if turn_quads else (4 * columns, 4)
    out_row, out_column = (4, 4 * rows) if turn_quads else (4 * columns, 4)
    for j in range(0, columns, 2):
        j1 = min(j + 1, columns - 1)
        for i in range(0, rows, 4):
            i1, i2, i3 = min(i + 1, rows - 1), min(i + 2, rows - 1), min(i + 3, rows - 1)
            p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = fill_four(0.0)
            for k in range(terms):
                p = load_four(quads, k * b_term + j * b_column)
                q = load_four(quads, k * b_term + j1 * b_column)
                x = fill_four(numbers[np.uintp(k * a_term + i * a_row)])
                p0, q0 = fma(x, p, p0), fma(x, q, q0)
                x = fill_four(numbers[np.uintp(k * a_term + i1 * a_row)])
                p1, q1 = fma(x, p, p1), fma(x, q, q1)
                x = fill_four(numbers[np.uintp(k * a_term + i2 * a_row)])
                p2, q2 = fma(x, p, p2), fma(x, q, q2)
                x = fill_four(numbers[np.uintp(k * a_term + i3 * a_row)])
                p3, q3 = fma(x, p, p3), fma(x, q, q3)
            store(out, i * out_row + j * out_column, p0)
            store(out, i * out_row + j1 * out_column, q0)
            store(out, i1 * out_row + j * out_column, p1)
            store(out, i1 * out_row + j1 * out_column, q1)
            store(out, i2 * out_row + j * out_column, p2)
            store(out, i2 * out_row + j1 * out_column, q2)
            store(out, i3 * out_row + j * out_column, p3)
            store(out, i3 * out_row + j1 * out_column, q3)


@compiled(void(FLAT, FLAT, intp, intp))
def apply_gate(theta: np.ndarray, gate: np.ndarray, near: int, far: int) -> None:
    """θ[x, u, y, v] ← Σ θ[x, s, y, t] gate[s, t, u, v], for x < near and y < far."""
    line = 4 * far
    for x in range(near):
        for y in range(0, far, 2):
            first, second = 4 * (x * line + y), 4 * (x * line + min(y + 1, far - 1))
            p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = fill_four(0.0)
            for k in range(16):
                p = fill_four(theta[np.uintp(first + (k >> 2) * line + (k & 3))])
                q = fill_four(theta[np.uintp(second + (k >> 2) * line + (k & 3))])
                g0, g1 = load_four(gate, 16 * k), load_four(gate, 16 * k + 4)
                g2, g3 = load_four(gate, 16 * k + 8), load_four(gate, 16 * k + 12)
                p0, p1, p2, p3 = fma(p, g0, p0), fma(p, g1, p1), fma(p, g2, p2), fma(p, g3, p3)
                q0, q1, q2, q3 = fma(q, g0, q0), fma(q, g1, q1), fma(q, g2, q2), fma(q, g3, q3)
            store(theta, first, p0)
            store(theta, first + line, p1)
            store(theta, first + 2 * line, p2)
            store(theta, first + 3 * line, p3)
            store(theta, second, q0)
            store(theta, second + line, q1)
            store(theta, second + 2 * line, q2)
            store(theta, second + 3 * line, q3)


@compiled(float64(FLAT, intp, FLAT, intp, intp))
def dot(first: np.ndarray, i: int, second: np.ndarray, j: int, length: int) -> float:
    """Row i of one matrix times row j of another."""
    sums = fill_four(0.0)
    for k in range(length):
        sums = fma(
            load_four(first, 4 * (i * length + k)), load_four(second, 4 * (j * length + k)), sums
        )
    return total(sums)


@numba.njit(inline="always")
def _dots(
    out: np.ndarray, at: int, first: np.ndarray, i: int, second: np.ndarray, rows: int, length: int
) -> None:
    """out[at + j] = row i of one matrix times row j of another, for j < rows."""
    line = 4 * length
    for j in range(0, rows, 4):
        j1, j2, j3 = min(j + 1, rows - 1), min(j + 2, rows - 1), min(j + 3, rows - 1)
        s0 = s1 = s2 = s3 = fill_four(0.0)
        for k in range(length):
            x = load_four(first, i * line + 4 * k)
            s0 = fma(x, load_four(second, j * line + 4 * k), s0)
            s1 = fma(x, load_four(second, j1 * line + 4 * k), s1)
            s2 = fma(x, load_four(second, j2 * line + 4 * k), s2)
            s3 = fma(x, load_four(second, j3 * line + 4 * k), s3)
        out[np.uintp(at + j)], out[np.uintp(at + j1)] = total(s0), total(s1)
        out[np.uintp(at + j2)], out[np.uintp(at + j3)] = total(s2), total(s3)


@compiled(void(FLAT, FLAT, FLAT, intp, intp, intp))
def overlaps(
    out: np.ndarray, first: np.ndarray, second: np.ndarray, rows: int, columns: int, length: int
) -> None:
    """out[i, j] = row i of one matrix times row j of another."""
    for i in range(rows):
        _dots(out, i * columns, first, i, second, columns, length)


@compiled(intp(FLAT, FLAT, intp, intp))
def orthonormalise(rows: np.ndarray, factor: np.ndarray, count: int, length: int) -> int:
    """Modified Gram-Schmidt in place; the rank. Old row m is Σ_k factor[k, m] × new row k.

    Rows that add nothing above rounding are left out. If all vanish, one unit row stands in.
    """
    line, rank = 4 * length, 0
    negligible = SMALLEST_CUTOFF / count * dot(rows, 0, rows, 0, count * length)
    for m in range(count):
        weight = dot(rows, m, rows, m, length)
        if weight <= negligible or rank == line:
            continue
        scale = fill_four(1 / np.sqrt(weight))
        for k in range(length):
            store(rows, rank * line + 4 * k, times(scale, load_four(rows, m * line + 4 * k)))
        for other in range(m):
            factor[rank * count + other] = 0.0
        factor[rank * count + m] = np.sqrt(weight)
        for other in range(m + 1, count):
            factor[rank * count + other] = dot(rows, rank, rows, other, length)
        for other in range(m + 1, count):
            minus = fill_four(-factor[np.uintp(rank * count + other)])
            for k in range(length):
                at = other * line + 4 * k
                store(
                    rows, at, fma(minus, load_four(rows, rank * line + 4 * k), load_four(rows, at))
                )
        rank += 1
    if not rank:
        for m in range(count):
            factor[m] = 0.0
        rows[0] = 1.0
    return max(rank, 1)


@compiled(numba.types.Tuple((intp, float64))(FLAT, FLAT, FLAT, FLAT, intp, intp, float64, intp))
def split(
    theta: np.ndarray,
    basis: np.ndarray,
    centre: np.ndarray,
    spare: np.ndarray,
    near: int,
    far: int,
    cutoff: float,
    bond: int,
) -> tuple[int, float]:
    """θ[4 near, far] ≈ basisᵀ centre, as in `kernel.split`; the rank and the share discarded.

    Of θθᵀ it forms only the columns that are pivots.
    """
    size, whole, rest = 4 * near, 0.0, spare
    for i in range(size):
        rest[i] = dot(theta, i, theta, i, far)
        whole += rest[i]
    if whole == 0:  # noise can wipe out an operator
        for i in range(size):
            basis[i] = i == 0
        for i in range(4 * far):
            centre[i] = 0.0
        return 1, 0.0
    negligible, rank, left = max(cutoff, SMALLEST_CUTOFF) * whole, 0, whole
    matrix = theta[: size * 4 * far].reshape(size, 4 * far)
    gram = np.dot(matrix, matrix.T) if near >= _BLAS_BOND else matrix
    while rank < min(bond, size, 4 * far) and (left > negligible or not rank):
        pivot, largest = 0, rest[0]
        for i in range(size):
            if rest[i] > largest:
                pivot, largest = i, rest[i]
        if near >= _BLAS_BOND:
            for x in range(near):
                store(basis, rank * size + 4 * x, load_four(gram, pivot * size + 4 * x))
        else:
            _dots(basis, rank * size, theta, pivot, theta, size, far)
        scale, sums = fill_four(1 / np.sqrt(largest)), fill_four(0.0)
        for x in range(near):
            column = load_four(basis, rank * size + 4 * x)
            for k in range(rank):
                minus = fill_four(-basis[np.uintp(k * size + pivot)])
                column = fma(minus, load_four(basis, k * size + 4 * x), column)
            column = times(column, scale)
            store(basis, rank * size + 4 * x, column)
            remainder = fma(times(column, fill_four(-1.0)), column, load_four(rest, 4 * x))
            store(rest, 4 * x, remainder)
            sums = fma(remainder, fill_four(1.0), sums)
        rank, left = rank + 1, total(sums)
    rank = orthonormalise(basis, spare, rank, near)
    product(centre, basis, theta, rank, size, far, False, False)
    lost = whole - dot(centre, 0, centre, 0, rank * far)
    # The projection keeps more than the factor did, which leaves room to drop its last rows.
    while rank > 1:
        weight = dot(centre, rank - 1, centre, rank - 1, far)
        if lost + weight > negligible:
            break
        rank, lost = rank - 1, lost + weight
    return rank, max(lost / whole, 0.0)
