"""Counts that name no vendor, so that `--format` has to give their bit order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from efrps_hw.exchange.readers import outcomes
from efrps_hw.exchange.readers.place import Format, Place, clean_name, job_id
from efrps_hw.exchange.readers.record import Record

# Keys under which counts may stand beside their id, job and shots; true for probabilities.
_HOLDERS = {
    "counts": False,
    "measurement_counts": False,
    "probabilities": True,
    "measurement_probabilities": True,
}

# Bit strings with a digit for each qubit, not for each classical bit, and qubit 0 rightmost.
QUBITS_FORMAT = Format("qubits", lambda node: False, lambda node, here: [], leftmost=False)
_OVER_QUBITS = ("ionq", QUBITS_FORMAT.name)
# The origins of bare counts, each named after the first `--format` that states it. They are stored.
RIGHTMOST, LEFTMOST, UNSTATED = "qiskit", "braket", "unstated"
ORDERS = (RIGHTMOST, LEFTMOST, *_OVER_QUBITS)


@dataclass(frozen=True)
class Table:
    """Outcomes as the file spells them, with their values; `probabilities` is None if unsaid."""

    values: dict[str, Any]
    place: Place
    name: str | None = None
    probabilities: bool | None = None
    job: str | None = None
    shots: object = None


def find_table(node: dict[str, Any], fields: dict[str, Any], here: Place) -> Table | None:
    """The table that a JSON object is or holds; `fields` is the object with keys in lower case."""
    for key, probabilities in _HOLDERS.items():
        if isinstance(values := fields.get(key), dict) and _is_table(values):
            name = fields.get("id")
            name = clean_name(name) if isinstance(name, str) else None
            job = job_id(fields.get("job"), fields.get("job_id"))
            return Table(values, here, name, probabilities, job, fields.get("shots"))
    return Table(node, here) if _is_table(node) else None


def _is_table(node: dict[str, Any]) -> bool:
    first = next(iter(node), "0").strip()
    return first[:1].isdigit() and not any(isinstance(v, dict | list) for v in node.values())


def has_decimal_keys(tables: Sequence[Table], format: Format | None) -> bool:
    """Whether a file's outcomes are decimal numbers. "10" alone could also be a bit string."""
    if format:
        return format.name == "ionq"
    keys = [key.strip() for table in tables for key in table.values]
    return any(key.strip("01") for key in keys) and all(map(outcomes.DECIMAL.fullmatch, keys))


def lone_ones_settled(tables: Sequence[Table], format: Format | None) -> list[Table]:
    """A file's tables, where each lone 1 under a decimal key is marked as a probability if it is.

    It is one shot, unless the table states more, the file's other tables hold fractions, or there
    are no others and the format is IonQ's.
    """
    if not has_decimal_keys(tables, format):
        return list(tables)
    others = [v for t in tables if not outcomes.is_certain(t.values) for v in t.values.values()]
    fractions = any(isinstance(v, float) and 0 < v < 1 for v in others) if others else bool(format)
    counts = False if others else None  # alone, 1.0 is a probability and 1 is a count
    return [
        replace(table, probabilities=True if fractions or table.shots not in (None, 1) else counts)
        if table.probabilities is None and outcomes.is_certain(table.values)
        else table
        for table in tables
    ]


def _origin(format: Format | None) -> str:
    if format is None:
        return UNSTATED
    return format.name if format.name in ORDERS else LEFTMOST if format.leftmost else RIGHTMOST


def decode(table: Table, format: Format | None, *, decimal: bool, **details: Any) -> Record:
    """The record of a table, in the format's bit order."""
    values, here = table.values, table.place
    details |= {"name": table.name, "job": table.job, "probabilities": table.probabilities}
    details |= {"over_qubits": True if format and format.name in _OVER_QUBITS else None}
    details |= {"origin": _origin(format), "shots": table.shots}
    if values and outcomes.HEX.fullmatch(next(iter(values)).strip()):
        if format and format.leftmost:
            raise here.error(
                f"the outcomes are hexadecimal, as Qiskit writes them, but --format is "
                f"{format.name}",
                "use --format qiskit",
            )
        details["origin"] = _origin(format) if format else "hexadecimal"
        return outcomes.from_numbers(values, here, base=16, **details)
    if decimal:
        # IonQ's numbers have bit 0 least significant, but those of Cirq's histograms do not.
        return outcomes.from_numbers(values, here, base=10, ordered=bool(format), **details)
    leftmost = bool(format and format.leftmost)
    return outcomes.from_bit_strings(
        values, here, leftmost=leftmost, ordered=bool(format), **details
    )
