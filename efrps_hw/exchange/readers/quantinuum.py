"""Quantinuum's results, by register (a bit string for each shot) or by shot (tagged values).

The H-series' raw results have c[0] rightmost. `QsysResult.register_bitstrings()` looks the same
and has it leftmost, so only `--format qsys` or a check circuit can tell them apart.
"""

import re
from collections import Counter
from functools import partial
from typing import Any

from efrps_hw.errors import shown
from efrps_hw.exchange.readers import outcomes
from efrps_hw.exchange.readers.place import ID, Format, Place, embedded_id, lowered
from efrps_hw.exchange.readers.record import Record

_REGISTER = re.compile(r"[a-z]\w*")
# A whole register, or one of its bits.
_TAG = re.compile(r"(?P<register>.*?)(?:\[(?P<bit>[0-9]{1,4})\])?", re.DOTALL)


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
    certain = qsys or registers is not node  # a job's description is the H-series'
    details = {"name": embedded_id(node.get("name")), "ordered": certain, "presumed": not certain}
    return [outcomes.from_bit_strings(table, here, leftmost=False, **details)]


def _are_shots(node: Any) -> bool:
    """The shots of a `QsysResult`: for each, a list of [tag, value] with c[0] first."""
    match node:
        case [[[str(), _], *_], *_]:
            return True
    return False


def _shot(shot: object, here: Place) -> dict[str, str]:
    """Each register's bits in one shot, with bit 0 rightmost."""
    bits: dict[tuple[str, int], object] = {}
    for entry in here.expect(shot, list, "a shot"):
        match entry:
            case [str(name), value] if tag := _TAG.fullmatch(name.strip()):
                first = int(tag["bit"] or 0)
                values = value if isinstance(value, list) else [value]
            case _:
                raise here.error(f"a shot holds {shown(entry)}, not an entry like ['c', [1, 0]]")
        for index, bit in enumerate(values, first):
            if bit not in (0, 1) or (tag["register"], index) in bits:
                raise here.error(f"{shown(entry)} should give each bit once, as 0 or 1")
            bits[tag["register"], index] = bit
    registers: dict[str, str] = {}
    for register, index in sorted(bits):
        lower = registers.get(register, "")
        if len(lower) != index:
            raise here.error(f"a shot lacks a bit of the register {shown(register)}")
        registers[register] = ("1" if bits[register, index] else "0") + lower
    return registers


def _read_shots(node: Any, here: Place) -> list[Record]:
    table = Counter(" ".join(reversed(_shot(shot, here).values())) for shot in node)
    return [outcomes.from_bit_strings(table, here, leftmost=False, probabilities=False)]


FORMATS = (
    Format("quantinuum", _matches, partial(_read, qsys=False), leftmost=False, job_keys=("job",)),
    Format("qsys", _are_registers, partial(_read, qsys=True), leftmost=True, job_keys=("job",)),
    Format(
        "qsys",
        _are_shots,
        _read_shots,
        leftmost=True,
        also=("quantinuum", "pytket"),
        container=list,
    ),
)
