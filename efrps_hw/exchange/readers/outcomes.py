"""Tables from an outcome, written as text, to its count or probability."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from efrps_hw import limits
from efrps_hw.errors import shown
from efrps_hw.exchange.readers.place import MAX_BITS, Place, is_number
from efrps_hw.exchange.readers.record import Record

# Room for probabilities that were saved with a few decimals.
SUM_TOLERANCE = 1e-4

BITS = re.compile(r"[01]+(?: [01]+)*")
HEX = re.compile(r"0[xX][0-9a-fA-F]+")
DECIMAL = re.compile(r"0|[1-9][0-9]*")


def count_strings(shots: object, here: Place, what: str) -> dict[str, int]:
    """Counts from a list with a string for each shot."""
    texts = here.expect(shots, list, what)
    if set(map(type, texts)) - {str}:
        raise here.error(f"{what} should hold a string for each shot")
    return Counter(texts)


def is_certain(table: Mapping[str, Any]) -> bool:
    """Whether a table is a lone 1: one shot, or a probability as IonQ's service writes it."""
    return list(table.values()) == [1]


def _are_probabilities(table: Mapping[str, Any], here: Place, stated: bool | None) -> bool:
    """Check a table's values, and say if they are probabilities, where that is not `stated`."""
    for key, value in table.items():
        if not (is_number(value) and 0 <= value <= limits.MAX_SHOTS):
            raise here.error(
                f"the count of {shown(key)} is {shown(value)}",
                f"a count is a whole number from 0 to {limits.MAX_SHOTS:,}",
            )
    total = math.fsum(table.values())
    sums_to_one = abs(total - 1) <= SUM_TOLERANCE
    if stated is None:
        stated = sums_to_one and any(type(value) is float for value in table.values())
    if stated and not sums_to_one:
        raise here.error(f"the probabilities sum to {total:.6g}, not 1", "give every outcome")
    for key, value in table.items():
        if not stated and value != int(value):
            raise here.error(
                f"the count of {shown(key)} is {shown(value)}, and the values sum to {total:.6g}",
                "give raw counts, which are whole numbers, or probabilities that sum to 1",
            )
    return stated


def _record(table: Mapping[str, Any], keys: list[int], here: Place, **details: Any) -> Record:
    """The record of a table whose outcomes are `keys`, in its order."""
    probabilities = _are_probabilities(table, here, details.pop("probabilities", None))
    if len(set(keys)) < len(keys):
        repeated = Counter(keys).most_common(1)[0][0]
        spellings = [text for text, key in zip(table, keys, strict=True) if key == repeated]
        raise here.error(f"{shown(spellings)} are the same outcome", "keep one")
    values = map(float if probabilities else int, table.values())
    counts = dict(zip(keys, values, strict=True))
    return here.record(counts, probabilities=probabilities, **details)


def _texts(table: Mapping[str, Any], pattern: re.Pattern, here: Place, wanted: str) -> list[str]:
    texts = [key.strip() for key in table]
    for text in texts:
        if len(text) > 2 * MAX_BITS or not pattern.fullmatch(text):
            raise here.error(
                f"the outcome {shown(text)} is not {wanted}", "check the file and --format"
            )
    return texts


def from_bit_strings(
    table: Mapping[str, Any], here: Place, *, leftmost: bool, **details: Any
) -> Record:
    """A record from keys like "011", or "01 1" for registers with the first one rightmost.

    `details` go to `Place.record`. If they leave `probabilities` unsaid, the values decide.
    """
    texts = _texts(table, BITS, here, "a string of 0s and 1s")
    shapes = {tuple(map(len, text.split())): text for text in texts}
    if len(shapes) > 1:
        first, second, *_ = shapes.values()
        raise here.error(
            f"the outcomes {shown(first)} and {shown(second)} differ in width",
            "give every bit of each, or --format ionq if they are IonQ's decimal numbers",
        )
    shape = next(iter(shapes), (1,))
    if leftmost and len(shape) > 1:
        raise here.error(
            f"the outcome {shown(texts[0])} has spaces between registers, as only Qiskit writes",
            "use --format qiskit",
        )
    keys = [int(text[::-1] if leftmost else text.replace(" ", ""), 2) for text in texts]
    return _record(table, keys, here, registers=shape[::-1], _leftmost=leftmost, **details)


def from_numbers(table: Mapping[str, Any], here: Place, *, base: int, **details: Any) -> Record:
    """A record from decimal or hexadecimal keys, whose least significant bit is bit 0."""
    pattern, wanted = (HEX, "a number like 0x1f") if base == 16 else (DECIMAL, "a decimal number")
    keys = [int(text, base) for text in _texts(table, pattern, here, wanted)]
    return _record(table, keys, here, **details)
