"""pytket's `BackendResult.to_dict`."""

from typing import Any

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import shown
from efrps_hw.exchange.readers import shots
from efrps_hw.exchange.readers.place import Format, Place
from efrps_hw.exchange.readers.record import Counts, Record


def _matches(node: dict[str, Any]) -> bool:
    return isinstance(node.get("bits"), list)


def _layout(listed: list[Any], here: Place) -> tuple[list[int], list[int]]:
    """The column of each classical bit, and the registers' widths. `bits` may be in any order."""
    here.width(len(listed), "the length of bits")
    bits = []
    for bit in listed:
        match bit:
            case [str(register), [int(index)]]:
                bits.append((register, index))
            case _:
                raise here.error(f"bits holds {shown(bit)}, not an entry like ['c', [0]]")
    return shots.layout(bits, here, "bits should list each bit of a register once")


def _rows(node: object, columns: list[int], here: Place) -> np.ndarray:
    outcomes = here.fields(node, "an array of outcomes")
    rows = shots.byte_rows(outcomes.get("array"), here, "array", highest=255)
    if outcomes.get("width") != len(columns) or rows.shape[1] != (len(columns) + 7) // 8:
        raise here.error(f"the outcomes do not have the {len(columns)} bits that bits lists")
    return shots.packed(np.unpackbits(rows, axis=1)[:, columns])


def _read(node: dict[str, Any], here: Place) -> list[Record]:
    columns, registers = _layout(node["bits"], here)
    if node.get("shots") is not None:
        return [here.record(shots.count_bytes(_rows(node["shots"], columns, here)), registers)]
    counts: Counts = {}
    for item in here.expect(node.get("counts"), list, "shots or counts"):
        entry = here.fields(item, "an item of counts")
        rows = _rows(entry.get("outcome"), columns, here)
        key = int.from_bytes(rows.tobytes(), "little")
        if len(rows) != 1 or key in counts:
            raise here.error("each item of counts should hold one outcome of its own")
        counts[key] = here.whole(entry.get("count"), "a count", 0, limits.MAX_SHOTS)
    return [here.record(counts, registers)]


FORMAT = Format(
    "pytket", _matches, _read, leftmost=True, job_keys=("job_id",), also=("quantinuum",)
)
