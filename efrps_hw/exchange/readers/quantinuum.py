"""Quantinuum's results by register: for each register, a bit string for each shot.

The H-series' raw results have c[0] rightmost. `QsysResult.register_bitstrings()` looks the same
and has it leftmost, so only `--format qsys` or a check circuit can tell them apart.
"""

import re
from collections import Counter
from functools import partial
from typing import Any

from efrps_hw.exchange.readers import outcomes
from efrps_hw.exchange.readers.place import ID, Format, Place, embedded_id, job_id, lowered
from efrps_hw.exchange.readers.record import Record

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


def _read(node: dict[str, Any], here: Place, *, qsys: bool) -> list[Record]:
    registers = node if _are_registers(node) else lowered(node["results"])
    columns = [registers[name] for name in sorted(registers, reverse=True)]
    if len(set(map(len, columns))) > 1 or any(set(map(type, each)) != {str} for each in columns):
        raise here.error("each register should hold one string for each shot")
    if qsys:
        columns = [[text[::-1] for text in column] for column in columns]
    table = Counter(map(" ".join, zip(*columns, strict=True)))
    name, job = embedded_id(node.get("name")), job_id(node.get("job"))
    certain = qsys or registers is not node  # a job's description is the H-series'
    return [
        outcomes.from_bit_strings(
            table, here, leftmost=False, name=name, job=job, ordered=certain, presumed=not certain
        )
    ]


FORMAT = Format("quantinuum", False, _matches, partial(_read, qsys=False))
QSYS_FORMAT = Format("qsys", True, _are_registers, partial(_read, qsys=True))
