"""The compiled loops. tables.py describes the layout that they read.

A tile of rows receives all its terms, the recurrence and the moments while it is in cache, and the
next is fetched meanwhile. A matrix element is real or imaginary, so there is no complex product.

All of them release the GIL. Indices are cast to unsigned where it spares Numba's test for
negative ones in an inner loop.
"""

import numpy as np
from numba import njit, uintp

from efrps_hw.simulators.chebyshev.simd import (
    bit_count,
    fill,
    fma,
    lanes,
    load,
    prefetch,
    shuffle,
    store,
    times,
    total,
)
from efrps_hw.simulators.chebyshev.tables import DIAGONAL, MOVED, PLAIN, Tables

_compiled = njit(cache=True, nogil=True, error_model="numpy")
# Without reference counting, which would be atomic traffic between threads on every row.
_inner = njit(error_model="numpy", forceinline=True, no_cpython_wrapper=True, _nrt=False)

_TILE = 4
# Rows further apart than this are unlikely to share a core's own cache.
_FAR_BYTES = 2**18


@_compiled
def advance(
    tables: Tables,
    rows: np.ndarray,
    starts: np.ndarray,
    v: np.ndarray,
    w: np.ndarray,
    steps: np.ndarray,
    bras: np.ndarray,
    sums: np.ndarray,
) -> None:
    """For each step (a, b, c): w = a H v + b v + c w on the given rows, then swap v and w.

    `rows` holds the high bits and the class of each row, and `starts` where each row of the
    sector lies in a vector (-1 if absent). sums[step] receives w·w, Re v·w, and the real and
    imaginary part of <bra|w> for each bra. Several steps need all of the sector's rows.
    """
    t, width = tables, lanes(v)
    links = longest = 0
    for row in range(len(rows)):
        high, kind = rows[row, 0], rows[row, 1]
        links = max(links, t.first_link[3 * high + 3] - t.first_link[3 * high])
        longest = max(longest, 2 * width * (t.first_line[kind + 1] - t.first_line[kind]))
    sources, factors = np.empty(links, np.intp), np.empty((links, 2), v.dtype)
    far = np.empty(_TILE * (links + 2), np.intp)
    scratch = np.empty(_TILE * longest + width, v.dtype)
    scratch = scratch[-np.intp(scratch.ctypes.data) % (width * v.itemsize) // v.itemsize :]

    for step in range(len(steps)):
        a, b, c = steps[step, 0], steps[step, 1], steps[step, 2]
        first, last = 0, _tile_end(rows, 0)
        while first < len(rows):
            kind, following = rows[first, 1], _tile_end(rows, last)
            line, lines = t.first_line[kind], t.first_line[kind + 1] - t.first_line[kind]
            # While this tile is worked on, the next one's rows are fetched, some in each loop
            # so that memory and arithmetic overlap. Operator 0 takes about as long as three rows.
            count = _far_rows(t, rows, last, following, starts, v, w, far)
            per_row = count // (last - first + 3)
            taken = count - per_row * (last - first)
            _tile(t, line, lines, v, starts[rows[first, 0]], last - first, scratch, far[:taken])
            for row in range(first, last):
                high, part = rows[row, 0], (row - first) * 2 * width * lines
                ahead = far[taken : taken + per_row]
                taken += per_row
                _moved(t, high, line, lines, starts, v, scratch, part)
                square, overlap = _finish(
                    t, high, line, lines, starts, v, w, scratch, part, sources, factors, ahead,
                    a, b, c,
                )  # fmt: skip
                sums[step, 0] += square
                sums[step, 1] += overlap
                for bra in range(len(bras)):
                    real, imag = _overlap(bras, bra * len(v), w, starts[high], lines)
                    sums[step, 2 + 2 * bra] += real
                    sums[step, 3 + 2 * bra] += imag
            first, last = last, following
        v, w = w, v


@_inner
def _tile_end(rows: np.ndarray, first: int) -> int:
    """A tile is up to four adjacent rows of one class."""
    last = first
    while last < min(first + _TILE, len(rows)) and rows[last, 1] == rows[first, 1]:
        last += 1
    return last


@_inner
def _far_rows(
    t: Tables,
    rows: np.ndarray,
    first: int,
    last: int,
    starts: np.ndarray,
    v: np.ndarray,
    w: np.ndarray,
    far: np.ndarray,
) -> int:
    """List what these rows read from beyond the nearest caches, as places counted from v."""
    if len(v) * v.itemsize <= 4 * _FAR_BYTES:
        return 0
    count, to_w = 0, (np.intp(w.ctypes.data) - np.intp(v.ctypes.data)) // v.itemsize
    for row in range(first, last):
        high = rows[row, 0]
        far[count], far[count + 1] = starts[high], starts[high] + to_w
        count += 2
        for link in range(t.first_link[3 * high], t.first_link[3 * high + 3]):
            source = starts[high ^ t.flips[link]]
            if source >= 0 and abs(source - starts[high]) * v.itemsize > _FAR_BYTES:
                far[count] = source
                count += 1
    return count


@_inner
def _fetch(v: np.ndarray, ahead: np.ndarray, at: int) -> None:
    for row in range(uintp(len(ahead))):
        prefetch(v, ahead[row] + at)
        prefetch(v, ahead[row] + at + lanes(v))


@_inner
def _tile(
    t: Tables,
    first_line: int,
    lines: int,
    v: np.ndarray,
    start: int,
    count: int,
    out: np.ndarray,
    ahead: np.ndarray,
) -> None:
    """Operator 0 on the rows of a tile, which share each load of a move."""
    width = lanes(v)
    size = 2 * width * lines
    # A missing row repeats the last one.
    one, two, three = min(1, count - 1) * size, min(2, count - 1) * size, (count - 1) * size
    for line in range(lines):
        at = 2 * width * line
        _fetch(v, ahead, at)
        r0 = i0 = r1 = i1 = r2 = i2 = r3 = i3 = fill(v, 0)
        program = first_line + line
        for move in range(t.first_move[uintp(program)], t.first_move[uintp(program + 1)]):
            source = start + t.offsets[uintp(move), 0]
            value, pick = load(t.values, move * width), move * lanes(t.picks)
            r0 = fma(value, shuffle(load(v, source), t.picks, pick), r0)
            i0 = fma(value, shuffle(load(v, source + width), t.picks, pick), i0)
            r1 = fma(value, shuffle(load(v, source + one), t.picks, pick), r1)
            i1 = fma(value, shuffle(load(v, source + one + width), t.picks, pick), i1)
            r2 = fma(value, shuffle(load(v, source + two), t.picks, pick), r2)
            i2 = fma(value, shuffle(load(v, source + two + width), t.picks, pick), i2)
            r3 = fma(value, shuffle(load(v, source + three), t.picks, pick), r3)
            i3 = fma(value, shuffle(load(v, source + three + width), t.picks, pick), i3)
        store(out, at, r0)
        store(out, at + width, i0)
        store(out, at + one, r1)
        store(out, at + one + width, i1)
        store(out, at + two, r2)
        store(out, at + two + width, i2)
        store(out, at + three, r3)
        store(out, at + three + width, i3)


@_inner
def _moved(
    t: Tables,
    high: int,
    first_line: int,
    lines: int,
    starts: np.ndarray,
    v: np.ndarray,
    out: np.ndarray,
    part: int,
) -> None:
    """Add a row's moved links to its part of `out`."""
    width = lanes(v)
    for link in range(t.first_link[3 * high + MOVED], t.first_link[3 * high + MOVED + 1]):
        # A source row outside the sector has no moves into this class, so is never read.
        start, program = starts[high ^ t.flips[link]], (t.codes[link] >> 1) + first_line
        # A factor i swaps the two halves of a line and changes one sign.
        swap, factor = (t.codes[link] & 1) * width, t.factors[link]
        to_real, to_imag = fill(v, -factor if swap else factor), fill(v, factor)
        for move in range(t.first_move[program], t.first_move[program + lines]):
            source, at = start + t.offsets[uintp(move), 0], part + t.offsets[uintp(move), 1]
            value, pick = load(t.values, move * width), move * lanes(t.picks)
            real = times(value, shuffle(load(v, source + swap), t.picks, pick))
            imag = times(value, shuffle(load(v, source + width - swap), t.picks, pick))
            store(out, at, fma(to_real, real, load(out, at)))
            store(out, at + width, fma(to_imag, imag, load(out, at + width)))


@_inner
def _finish(
    t: Tables,
    high: int,
    first_line: int,
    lines: int,
    starts: np.ndarray,
    v: np.ndarray,
    w: np.ndarray,
    partial: np.ndarray,
    part: int,
    sources: np.ndarray,
    factors: np.ndarray,
    ahead: np.ndarray,
    a: float,
    b: float,
    c: float,
) -> tuple[float, float]:
    """Add a row's plain and diagonal links, write its part of w, and return w·w and Re v·w."""
    width = lanes(v)
    first, middle = t.first_link[3 * high + PLAIN], t.first_link[3 * high + DIAGONAL]
    last = t.first_link[3 * high + MOVED]
    plain, own = 0, 0.0
    for link in range(first, middle):
        swap, factor = (t.codes[link] & 1) * width, t.factors[link]
        if t.flips[link]:
            sources[plain] = starts[high ^ t.flips[link]] + swap
            factors[plain, 0], factors[plain, 1] = -factor if swap else factor, factor
            plain += 1
        else:
            own = factor
    square = overlap = fill(v, 0)
    start = starts[high]
    for line in range(lines):
        at = 2 * width * line
        _fetch(v, ahead, at)
        real, imag = load(partial, part + at), load(partial, part + at + width)
        for link in range(uintp(plain)):
            source = sources[link] + at
            real = fma(fill(v, factors[link, 0]), load(v, source), real)
            imag = fma(fill(v, factors[link, 1]), load(v, source ^ width), imag)
        diagonal = fill(v, own)
        for link in range(uintp(middle), uintp(last)):
            table = load(t.diagonals, ((t.codes[link] >> 1) + first_line + line) * width)
            diagonal = fma(fill(v, t.factors[link]), table, diagonal)
        diagonal = fma(fill(v, a), diagonal, fill(v, b))
        at += start
        one, two = load(v, at), load(v, at + width)
        real = fma(fill(v, a), real, fma(diagonal, one, times(fill(v, c), load(w, at))))
        imag = fma(fill(v, a), imag, fma(diagonal, two, times(fill(v, c), load(w, at + width))))
        store(w, at, real)
        store(w, at + width, imag)
        square = fma(real, real, fma(imag, imag, square))
        overlap = fma(real, one, fma(imag, two, overlap))
    return total(square), total(overlap)


@_inner
def _overlap(
    bras: np.ndarray, bra: int, w: np.ndarray, start: int, lines: int
) -> tuple[float, float]:
    """One row's term in the real and imaginary part of <bra|w>."""
    width = lanes(w)
    same = plus = minus = fill(w, 0)
    for at in range(start, start + 2 * width * lines, 2 * width):
        one, two = load(bras, bra + at), load(bras, bra + at + width)
        real, imag = load(w, at), load(w, at + width)
        same = fma(one, real, fma(two, imag, same))
        plus, minus = fma(one, imag, plus), fma(two, real, minus)
    return total(same), total(plus) - total(minus)


@_compiled
def pack(
    first_line: np.ndarray,
    members: np.ndarray,
    low: int,
    rows: np.ndarray,
    starts: np.ndarray,
    state: np.ndarray,
    masks: np.ndarray,
    elements: np.ndarray,
    packed: np.ndarray,
) -> complex:
    """Write the rows' part of O state into `packed`; return <packed|state>.

    Term t of O has the masks (x, z) and <b|term|b ^ x> = elements[t] × the sign of z on b.
    """
    width = lanes(packed)
    overlap = 0j
    for row in range(len(rows)):
        high, kind = rows[row, 0], rows[row, 1]
        at, row_overlap = starts[high], 0j
        for line in range(first_line[kind], first_line[kind + 1]):
            for lane in range(width):
                if members[line, lane] < 0:
                    break
                index, value = high << low | members[line, lane], 0j
                for term in range(len(masks)):
                    sign = 1 - 2 * (bit_count(index & masks[term, 1]) & 1)
                    value += sign * elements[term] * state[uintp(index ^ masks[term, 0])]
                packed[at + lane], packed[at + width + lane] = value.real, value.imag
                row_overlap += value.conjugate() * state[index]
            at += 2 * width
        overlap += row_overlap
    return overlap


@_compiled
def add_to(w: np.ndarray, factor: float, v: np.ndarray) -> float:
    """w += factor v; returns w·w."""
    scale, square = fill(v, factor), fill(v, 0)
    for at in range(0, len(v), lanes(v)):
        value = fma(scale, load(v, at), load(w, at))
        store(w, at, value)
        square = fma(value, value, square)
    return total(square)
