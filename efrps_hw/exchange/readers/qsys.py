"""The shots of Quantinuum's `QsysResult`: for each shot, a list of [tag, value] with c[0] first."""

import re
from collections import Counter
from typing import Any

from efrps_hw.errors import shown
from efrps_hw.exchange.readers import outcomes
from efrps_hw.exchange.readers.place import Format, Place
from efrps_hw.exchange.readers.record import Record

# A whole register, or one of its bits.
_TAG = re.compile(r"(?P<register>.*?)(?:\[(?P<bit>[0-9]{1,4})\])?", re.DOTALL)


def _matches(node: Any) -> bool:
    match node:
        case [[[str(), _], *_], *_]:
            return True
    return False


def _registers(shot: object, here: Place) -> dict[str, str]:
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


def _read(node: Any, here: Place) -> list[Record]:
    table = Counter(" ".join(reversed(_registers(shot, here).values())) for shot in node)
    return [outcomes.from_bit_strings(table, here, leftmost=False, probabilities=False)]


FORMAT = Format("qsys", True, _matches, _read, also=("quantinuum", "pytket"), container=list)
