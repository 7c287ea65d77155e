"""`{from = 0.5, to = 4.0, count = 8}` as a list of equally spaced values."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import InputError, shown, suggest

_KEYS = ("from", "to", "count")
_EXAMPLE = "as in {from = 0.5, to = 4.0, count = 8}"


def is_range(value: Any) -> bool:
    """Whether a value is a table with a key of a range."""
    return isinstance(value, Mapping) and any(str(key).strip().lower() in _KEYS for key in value)


def with_ranges(value: Any, field: str) -> Any:
    """The value, with a range, or each range in a list, replaced by its numbers."""
    if isinstance(value, Mapping):
        return _spaced(value, field)
    if not isinstance(value, list | tuple):
        return value
    values: list[Any] = []
    for item in value:
        values += _spaced(item, field) if isinstance(item, Mapping) else [item]
        limits.require_at_most(f"{field}: values", len(values), limits.MAX_POINTS, "use fewer")
    return values


def _spaced(table: Mapping[Any, Any], field: str) -> list[float]:
    given = {str(key).strip().lower(): value for key, value in table.items()}
    if len(given) < len(table):
        raise InputError(f"{field}: a key appears twice, in two letter cases; keep one.")
    for key, value in given.items():
        if key not in _KEYS:
            raise InputError(
                f"{field}.{shown(key)[1:-1]}: unknown key in a range; {suggest(key, _KEYS)}"
            )
        number = value.item() if isinstance(value, np.generic) else value
        if type(number) not in (int, float) or not abs(number) < 1e30:
            raise InputError(f"{field}.{key}: {shown(value)} is not allowed; use a number.")
    for key in _KEYS:
        if key not in given:
            raise InputError(f"{field}.{key} is missing; add it, {_EXAMPLE}.")
    first, last, count = (float(given[key]) for key in _KEYS)
    least = 1 if first == last else 2
    if not count.is_integer() or count < least:
        raise InputError(
            f"{field}.count: {count:g} is not allowed; use a whole number from {least}, since a "
            "range holds both its ends."
        )
    limits.require_at_most(f"{field}: values", int(count), limits.MAX_POINTS, "use fewer")
    # Rounding turns 0.30000000000000004 into 0.3, and a residue in the middle into 0.
    digits = 13 - int(np.floor(np.log10(max(abs(first), abs(last)) or 1)))
    inner = [round(value, digits) for value in np.linspace(first, last, int(count)).tolist()[1:-1]]
    return [first, *inner, last] if first != last else [first]
