"""Arrays with a row for each shot, counted with NumPy."""

import base64
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from efrps_hw import limits
from efrps_hw.exchange.readers.place import Place
from efrps_hw.exchange.readers.record import Counts, Record

_CHUNK_BYTES = 2**22


def from_base64(text: str, here: Place, *, compressed: bool) -> bytes:
    """The bytes of an array that is written in base64, perhaps after zlib has compressed it."""
    inflater = zlib.decompressobj()
    try:
        data = base64.b64decode(text)
        if not compressed:
            return data
        data = inflater.decompress(data, limits.MAX_DECOMPRESSED_BYTES - here.file.unpacked + 1)
    except (ValueError, zlib.error):
        raise here.error("the array of shots is damaged") from None
    here.spend(len(data))
    if not inflater.eof:
        raise here.error("the array of shots is cut short")
    return data


def byte_rows(value: object, here: Place, what: str, *, highest: int) -> np.ndarray:
    """[shots, n] uint8 from a JSON list of rows, of whole numbers or of single digits as text."""
    rows = here.expect(value, list, what)
    if set(map(type, rows)) != {list} or len(set(map(len, rows))) != 1 or not rows[0]:
        raise here.error(f"{what} should be rows of equal length, one for each shot")
    cells = list(chain.from_iterable(rows))
    kinds = set(map(type, cells))
    if kinds == {int} and min(cells) >= 0 and max(cells) <= highest:
        array = np.frombuffer(bytes(cells), np.uint8)
    elif kinds == {str} and set(cells) <= {"0", "1"}:
        array = np.frombuffer("".join(cells).encode(), np.uint8) - np.uint8(ord("0"))
    else:
        raise here.error(f"{what} should hold only whole numbers from 0 to {highest}")
    return array.reshape(len(rows), -1)


def count_bytes(rows: np.ndarray) -> Counts:
    """How often each row of [shots, n] bytes occurs; the first byte is the least significant."""
    counts: Counter[int] = Counter()
    size = rows.shape[1]
    step = max(_CHUNK_BYTES // size, 1)
    for start in range(0, len(rows), step):
        chunk = rows[start : start + step]
        if size <= 8:
            words = np.pad(chunk, ((0, 0), (0, 8 - size)))
            values, tallies = np.unique(np.ascontiguousarray(words).view("<u8"), return_counts=True)
            keys = values.tolist()
        else:
            blobs = np.ascontiguousarray(chunk).view(f"V{size}")
            values, tallies = np.unique(blobs, return_counts=True)
            keys = [int.from_bytes(blob, "little") for blob in values.tolist()]
        counts.update(dict(zip(keys, tallies.tolist(), strict=True)))
    return dict(counts)


def packed(bits: np.ndarray) -> np.ndarray:
    """[shots, width] bits, column k being bit k, as the bytes that `count_bytes` takes."""
    return np.packbits(bits, axis=1, bitorder="little")


def from_bits(bits: np.ndarray, registers: Iterable[int], here: Place, **details: Any) -> Record:
    """The record of [shots, width] bits, column k being bit k."""
    return here.record(count_bytes(packed(bits)), registers, **details)


def layout(bits: list[tuple[Any, int]], here: Place, fault: str) -> tuple[list[int], list[int]]:
    """From each column's (register, index): the column of each bit, and the registers' widths."""
    widths = Counter(register for register, _ in sorted(bits))
    if sorted(bits) != [(name, index) for name, width in widths.items() for index in range(width)]:
        raise here.error(fault)
    return sorted(range(len(bits)), key=bits.__getitem__), list(widths.values())


def count_registers(registers: Sequence[tuple[np.ndarray, int]], here: Place) -> Counts:
    """Joint counts of registers, each as (bytes of each shot, width); the first holds bit 0."""
    if len({len(rows) for rows, _ in registers}) != 1:
        raise here.error("there should be registers, all with the same number of shots")
    here.width(sum(width for _, width in registers), "the width in bits")
    for rows, width in registers:
        if rows.shape[1] != (width + 7) // 8 or int(rows[:, -1].max(initial=0)) >> (width % 8 or 8):
            raise here.error(f"a register's outcomes do not have its {width} bits")
    if len(registers) == 1:
        return count_bytes(registers[0][0])

    def without_padding(key: int) -> int:
        joint = start = 0
        for rows, width in registers:
            joint |= (key & ((1 << width) - 1)) << start
            key >>= 8 * rows.shape[1]
            start += width
        return joint

    counts = count_bytes(np.hstack([rows for rows, _ in registers]))
    return {without_padding(key): count for key, count in counts.items()}
