"""Cirq's results, as `cirq.to_json` writes them."""

import re
from collections import Counter
from typing import Any

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import shown
from efrps_hw.exchange.readers import shots
from efrps_hw.exchange.readers.place import Format, Place
from efrps_hw.exchange.readers.record import Record

# Cirq imports OpenQASM's bit c[i] as the measurement key c_i.
_IMPORTED_BIT = re.compile(r"(.*)_([0-9]{1,9})")


def _matches(node: dict[str, Any]) -> bool:
    return "cirq_type" in node


def _bits(node: object, here: Place) -> np.ndarray:
    entry = here.fields(node, "the measurement")
    if entry.get("binary") is not True:
        raise here.error("the outcomes are not packed as bits", "save them with cirq.to_json")
    listed = here.expect(entry.get("shape"), list, "shape")
    shape = [here.whole(size, "a size in shape", 1, limits.MAX_SHOTS) for size in listed[:4]]
    if len(shape) < 2 or shape[1:-1] not in ([], [1]):
        raise here.error(f"shape is {shown(listed)}, not that of one measurement in each shot")
    size = shape[0] * shape[-1]
    digits = here.expect(entry.get("packed_digits"), str, "packed_digits")
    try:
        data = bytes.fromhex(digits)
    except ValueError:
        raise here.error("packed_digits is not hexadecimal") from None
    if len(data) != (size + 7) // 8:
        raise here.error(f"packed_digits does not hold the {size:,} bits that shape gives")
    return np.unpackbits(np.frombuffer(data, np.uint8), count=size).reshape(shape[0], -1)


def _place(key: str) -> tuple[str, int]:
    imported = _IMPORTED_BIT.fullmatch(key)
    return (imported[1], int(imported[2])) if imported else (key, 0)


def _read(node: dict[str, Any], here: Place) -> list[Record]:
    keys = node.get("records", node.get("measurements"))
    if not (isinstance(keys, dict) and keys):
        raise here.error(
            f"this {shown(node['cirq_type'])} holds no measurements",
            "save what the sampler's run returns, with cirq.to_json",
        )
    blocks = {key: _bits(keys[key], here.at(shown(key))) for key in sorted(keys, key=_place)}
    if len({len(block) for block in blocks.values()}) > 1:
        raise here.error("the measurement keys differ in their number of shots")
    registers: Counter[str] = Counter()
    for key, block in blocks.items():
        registers[_place(key)[0]] += block.shape[1]
    here.width(sum(registers.values()), "the width in bits")
    return [shots.from_bits(np.hstack(list(blocks.values())), registers.values(), here)]


FORMAT = Format("cirq", _matches, _read, leftmost=True, job_keys=("job_id",))
