"""IQM's counts and shots. The measurement key `c_3_0_k` is bit k of register 0, named c, of 3."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from efrps_hw.errors import shown
from efrps_hw.exchange.readers import outcomes, shots
from efrps_hw.exchange.readers.place import Format, Place, job_id, lowered
from efrps_hw.exchange.readers.record import Record, picked

_KEY = re.compile(r".+_[0-9]{1,4}_(?P<register>[0-9]{1,4})_(?P<bit>[0-9]{1,4})")
# A job's answer holds the results of its circuits under one of these.
_BATCHES = ("measurements", "counts_batch")


def _is_result(node: dict[str, Any]) -> bool:
    return "measurement_keys" in node or (bool(node) and all(map(_KEY.fullmatch, node)))


def _batch(node: dict[str, Any]) -> list[Any]:
    for key in _BATCHES:
        if isinstance(items := node.get(key), list) and items and _is_result(lowered(items[0])):
            return items
    return []


def _matches(node: dict[str, Any]) -> bool:
    return _is_result(node) or bool(_batch(node))


def _layout(keys: list[Any], here: Place) -> tuple[list[int], list[int]]:
    """The column of each classical bit, and the registers' widths."""
    here.width(len(keys), "the number of measurement keys")
    places = []
    for key in keys:
        if not (match := _KEY.fullmatch(str(key).strip())):
            raise here.error(
                f"the measurement key {shown(key)} does not name its bit",
                "run the circuit through IQM's Qiskit adapter, or save {circuit id: counts}",
            )
        places.append((int(match["register"]), int(match["bit"])))
    return shots.layout(
        places, here, "the measurement keys should name each bit of a register once"
    )


def _result(node: object, here: Place) -> Record:
    result = here.fields(node, "the result")
    if "measurement_keys" in result:
        keys = here.expect(result["measurement_keys"], list, "measurement_keys")
        table = here.expect(result.get("counts"), dict, "counts")
        raw = outcomes.from_bit_strings(table, here, leftmost=True, probabilities=False)
        if len(keys) == 1:
            return raw
        columns, registers = _layout(keys, here)
        if raw.width != len(columns):
            raise here.error(f"the outcomes should have a bit for each of the {len(keys)} keys")
        return here.record(picked(raw.counts, columns), registers)
    columns, registers = _layout(list(result), here)
    blocks = [shots.byte_rows(rows, here, shown(key), highest=1) for key, rows in result.items()]
    if {block.shape for block in blocks} != {(len(blocks[0]), 1)}:
        raise here.error("each measurement key should hold one bit for each shot")
    return shots.from_bits(np.hstack(blocks)[:, columns], registers, here)


def _read(node: dict[str, Any], here: Place) -> list[Record]:
    if _is_result(node):
        return [_result(node, here)]
    job = job_id(node.get("job_id"), node.get("id"))
    return [replace(_result(item, place), job=job) for item, place in here.results(_batch(node))]


FORMAT = Format("iqm", _matches, _read, leftmost=True)
