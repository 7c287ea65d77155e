"""Quantinuum's raw results: for each register, a bit string for each shot."""

import re
from collections import Counter
from typing import Any

from efrps_hw.exchange.readers import outcomes
from efrps_hw.exchange.readers.record import Record
from efrps_hw.exchange.readers.source import ID, Format, Source, embedded_id, job_id, lowered

_REGISTER = re.compile(r"[a-z]\w*")


def _are_registers(node: dict[str, Any]) -> bool:
    return bool(node) and all(
        _REGISTER.fullmatch(name)
        and not ID.fullmatch(name)
        and isinstance(shots, list)
        and shots
        and isinstance(shots[0], str)
        and shots[0].isdigit()
        for name, shots in node.items()
    )


def _matches(node: dict[str, Any]) -> bool:
    return _are_registers(node) or _are_registers(lowered(node.get("results")))


def _read(node: dict[str, Any], source: Source) -> list[Record]:
    registers = node if _are_registers(node) else lowered(node["results"])
    columns = [registers[name] for name in sorted(registers, reverse=True)]
    if len(set(map(len, columns))) > 1 or any(set(map(type, each)) != {str} for each in columns):
        raise source.error("each register should hold one string for each shot")
    table = Counter(map(" ".join, zip(*columns, strict=True)))
    name, job = embedded_id(node.get("name")), job_id(node.get("job"))
    return [outcomes.from_bit_strings(table, source, leftmost=False, name=name, job=job)]


FORMAT = Format("quantinuum", False, _matches, _read)
