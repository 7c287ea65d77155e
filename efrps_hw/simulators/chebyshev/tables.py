"""A Pauli sum in the form that the kernel reads.

A basis index is split into high and low bits. A vector has one *row* for each value of the high
bits. A row is a run of *lines*: a register of real parts, then a register of imaginary parts.
In a number sector a row holds only the low values that complete its number, which are one *class*.

An operator on the low bits is stored as *moves*, each of which shuffles one line of a source row,
scales its lanes, and adds it to one line of the result. Operator 0 holds the real terms that flip
low bits and touch no high ones; it acts on every row. The rest of H is a short list of *links* for
each row, each with a factor:

    plain       another row, as it is
    diagonal    the row itself, times a table of the low bits
    moved       any row, through an operator

No table is as long as a vector, and all sectors share them.
"""

import math
from typing import NamedTuple

import numpy as np

from efrps_hw.models.pauli import PauliSum

# Longer rows have less padding and fewer far links; shorter ones keep the moves in cache.
SECTOR_LOW_BITS = 12
FULL_LOW_BITS = 10
_MOVED_ELEMENTS = 2**19

_Part = tuple[int, int, float]
_Operator = tuple[list[_Part], int]  # The terms, and how many ones the source's high bits gain.
PLAIN, DIAGONAL, MOVED = range(3)


class Tables(NamedTuple):
    """H / unit, without its constant. Each `first_…` array gives ranges in those after it."""

    first_line: np.ndarray  # [class]
    members: np.ndarray  # [line, lane]: the low bits held there; -1 for padding
    first_link: np.ndarray  # [3 × high bits + kind of link]
    flips: np.ndarray  # [link]: the high bits in which the source row differs
    codes: np.ndarray  # [link]: 2 × lines × (diagonal or operator), + 1 if the factor is times i
    factors: np.ndarray  # [link]
    diagonals: np.ndarray  # [diagonal, line, lane]
    first_move: np.ndarray  # [lines × operator + line]
    offsets: np.ndarray  # [move]: where to read and where to add, from the start of the rows
    picks: np.ndarray  # [move, lane, word]: which 32-bit word of the source line
    values: np.ndarray  # [move, lane]


def aligned_zeros(shape: tuple[int, ...], dtype: np.typing.DTypeLike) -> np.ndarray:
    """Zeros that start on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def low_bits(h: PauliSum, *, sectors: bool) -> int:
    """Where an index is split."""
    # A small vector still needs enough rows to fill the kernel's tiles.
    low = min(h.qubits, max(h.qubits - 6, 8), SECTOR_LOW_BITS if sectors else FULL_LOW_BITS)
    while len(h.by_flip) << low > _MOVED_ELEMENTS and 2 * low > h.qubits + 1:
        low -= 1
    return low


def table_bytes(h: PauliSum, *, sectors: bool) -> float:
    """Roughly the most memory that building the tables and listing the sectors takes."""
    low = low_bits(h, sectors=sectors)
    groups = _groups(h, 1.0, low)
    columns = sum(
        len({x for _, (x, _, _) in group}) * min(2 ** flip.bit_count(), 2 ** min(len(group), 20))
        for (kind, flip, _, _), group in groups.items()
        if kind == MOVED
    )
    # Each sector lists its rows and their starts.
    per_row = 60 * len(groups) + 24 * (h.qubits + 1 if sectors else 1)
    return per_row * 2.0 ** (h.qubits - low) + (100.0 * columns + 8 * len(groups)) * 2**low


def signs(index: np.ndarray, mask: int | np.ndarray) -> np.ndarray:
    """The eigenvalue of the Z string `mask` on each basis state."""
    return 1.0 - 2.0 * (np.bitwise_count(index & mask) & 1)


def build(h: PauliSum, unit: float, sectors: bool, dtype: type, lanes: int) -> Tables:
    """The tables. With `sectors`, elements that change the number are left out."""
    low = low_bits(h, sectors=sectors)
    first_line, members = _classes(low, sectors, lanes)
    high = np.arange(2 ** (h.qubits - low), dtype=np.int32)
    number = np.bitwise_count(high).astype(np.int64)
    groups = _groups(h, unit, low)
    operators: list[_Operator] = [([part for _, part in groups.pop((MOVED, 0, 0, 0), [])], 0)]
    diagonals = aligned_zeros((sum(key[0] == DIAGONAL for key in groups), *members.shape), dtype)
    filled = 0
    links: list[tuple[np.ndarray, ...]] = [(high[:0], high[:0], high[:0], np.zeros(0, dtype))]
    for (kind, flip, imaginary, _), group in groups.items():
        gain = (np.bitwise_count(high ^ flip) - number) * sectors
        table, factor = np.zeros_like(high), signs(high, group[0][0])
        if kind == PLAIN:
            factor = (gain == 0) * sum(value * signs(high, z) for z, (_, _, value) in group)
        elif kind == DIAGONAL:
            diagonals[filled] = sum(value * signs(members, z) for _, (_, z, value) in group)
            table += filled
            filled += 1
        else:
            table = _variants(group, high & flip, gain, operators)
        rows = high[factor != 0]
        codes = 2 * len(members) * table[rows] + imaginary
        links.append((3 * rows + kind, np.full_like(rows, flip), codes, factor[rows].astype(dtype)))
    slots, *columns = (np.concatenate(column) for column in zip(*links, strict=True))
    order = np.argsort(slots, kind="stable")
    flips, codes, factors = (column[order] for column in columns)
    moves = _moves(operators, first_line, members, sectors, dtype)
    first_link = _ranges(slots, 3 * len(high))
    return Tables(first_line, members, first_link, flips, codes, factors, diagonals, *moves)


def _ranges(keys: np.ndarray, count: int) -> np.ndarray:
    """Where each key starts once they are sorted, and the end."""
    return np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=count))])


def _classes(low: int, sectors: bool, lanes: int) -> tuple[np.ndarray, np.ndarray]:
    index = np.arange(2**low)
    classes = [index[np.bitwise_count(index) == j] for j in range(low + 1)] if sectors else [index]
    padded = [np.append(c, np.full(-len(c) % lanes, -1)).reshape(-1, lanes) for c in classes]
    return np.cumsum([0, *map(len, padded)]), np.concatenate(padded)


def _groups(
    h: PauliSum, unit: float, low: int
) -> dict[tuple[int, int, int, int], list[tuple[int, _Part]]]:
    """The terms that share a link, as (high z, (low x, low z, value)).

    A key is the kind of link, the flipped high bits, whether the elements are imaginary, and the
    Z string on the other high bits.
    """
    groups: dict[tuple[int, int, int, int], list[tuple[int, _Part]]] = {}
    for (x, z), value in h.terms:
        # <b|P|b ^ x> is (-i)^y times the sign of z on b.
        y = (x & z).bit_count()
        part = (x % 2**low, z % 2**low, value / unit * (-1) ** ((y + 1) // 2))
        kind = PLAIN if not part[0] | part[1] else MOVED if x else DIAGONAL
        outside = 0 if kind == PLAIN else (z & ~x) >> low
        groups.setdefault((kind, x >> low, y % 2, outside), []).append((z >> low, part))
    return groups


def _variants(
    group: list[tuple[int, _Part]], flipped: np.ndarray, gain: np.ndarray, known: list[_Operator]
) -> np.ndarray:
    """The place in `known`, which grows, of the group's operator for each row.

    The flipped high bits set the terms' signs relative to the first. So XX + YY across the split
    is a single link, through a raising or a lowering operator.
    """
    _, examples, pattern = np.unique(flipped, return_index=True, return_inverse=True)
    relative = signs(flipped[examples, None], np.array([z ^ group[0][0] for z, _ in group]))
    places: dict[tuple[float, ...], int] = {}
    chosen = []
    for row, gained in zip(relative.tolist(), gain[examples].tolist(), strict=True):
        chosen.append(places.setdefault((gained, *row), len(known)))
        if chosen[-1] == len(known):
            parts = [(x, z, c * sign) for (_, (x, z, c)), sign in zip(group, row, strict=True)]
            known.append((parts, gained))
    return np.array(chosen, np.int32)[pattern]


def _moves(
    operators: list[_Operator],
    first_line: np.ndarray,
    members: np.ndarray,
    sectors: bool,
    dtype: type,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    lines, lanes = members.shape
    place = np.argsort(members.ravel())[np.count_nonzero(members < 0) :]
    index = np.arange(len(place))
    number = np.bitwise_count(index).astype(np.int64) * sectors
    found: list[tuple[np.ndarray, ...]] = [(index[:0], index[:0], np.zeros(0))]
    for count, (parts, gain) in enumerate(operators):
        columns: dict[int, np.ndarray] = {}
        for x, z, value in parts:
            columns[x] = columns.get(x, 0.0) + value * signs(index, z)
        for x, column in columns.items():
            kept = np.flatnonzero((column != 0) & (number[index ^ x] + gain == number))
            source = place[kept ^ x] - lanes * first_line[number[kept ^ x]]
            found.append((count * members.size + place[kept], source, column[kept]))
    target, source, element = (np.concatenate(column) for column in zip(*found, strict=True))

    # A move brings each lane one element, so a pair of lines takes as many as its busiest lane.
    key = (target // lanes * lines + source // lanes) * lanes + target % lanes
    order = np.argsort(key, kind="stable")
    key, source, element = key[order], source[order], element[order]
    rank = np.arange(len(key)) - np.searchsorted(key, key)
    moves, move = np.unique(key - key % lanes + rank, return_inverse=True)
    words = np.dtype(dtype).itemsize // 4
    picks = aligned_zeros((len(moves), lanes, words), np.int32)
    values = aligned_zeros((len(moves), lanes), dtype)
    picks[move, key % lanes] = (source % lanes * words)[:, None]
    # Idle lanes too must pick a whole number: two stray words could make a NaN.
    picks += np.arange(words, dtype=np.int32)
    values[move, key % lanes] = element
    line, source_line = np.divmod(moves // lanes, lines)
    in_row = np.arange(lines) - np.repeat(first_line[:-1], np.diff(first_line))
    offsets = (2 * lanes * np.column_stack([source_line, in_row[line % lines]])).astype(np.int32)
    return _ranges(line, len(operators) * lines), offsets, picks, values
