"""Checked values, and the keys of a `[model]` table that hold them."""

import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import InputError, shown, suggest

_LARGEST = 1e20


def quoted(value: object) -> str:
    """A value as a message quotes it, even an integer too long to print."""
    try:
        return shown(value)
    except ValueError:
        return "a huge number"


def refuse(where: str, value: object, fault: str, remedy: str) -> InputError:
    """The error "where: value fault; remedy." for a bad value."""
    stop = "" if remedy.endswith("?") else "."
    return InputError(f"{where}: {quoted(value)} {fault}; {remedy}{stop}")


def is_list(value: object) -> bool:
    """Whether a value is a list, a tuple or an array."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def as_number(value: Any, where: str) -> float:
    """A finite real number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise refuse(where, value, "is not a number", "write it like 1.5, without quotes")
    if not value < _LARGEST or value <= -_LARGEST:
        raise refuse(where, value, "is out of range", f"use a finite number below {_LARGEST:g}")
    return float(value)


def as_integer(value: Any, where: str, low: int, high: int) -> int:
    """A whole number from `low` to `high`."""
    remedy = f"use a whole number from {low} to {high:,}"
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise refuse(where, value, "is not a whole number", remedy + ", without quotes or a point")
    if not low <= int(value) <= high:
        fault = "is too small" if int(value) < low else "is above the limit"
        raise refuse(where, value, fault, remedy)
    return int(value)


def as_size(value: Any, where: str) -> int | None:
    """A number of qubits, if one is given."""
    return None if value is None else as_integer(value, where, 1, limits.MAX_QUBITS)


def as_word(value: Any, where: str, choices: Iterable[str]) -> str:
    """One of the choices, given in any letter case, and with a hyphen or a space for "_"."""
    names = list(choices)
    if not isinstance(value, str):
        raise refuse(where, value, "is not a word", "use one of: " + ", ".join(names))
    word = re.sub(r"(?<=\w)[- ](?=\w)", "_", value.strip().lower())
    if word not in names:
        raise refuse(where, value, "is not known", suggest(word[:100], names))
    return word


class ModelTable:
    """A `[model]` table, or the one at `where`, with keys in any letter case. A value of None
    counts as left out."""

    def __init__(self, table: Mapping[str, Any], where: str = "model") -> None:
        self._where = where
        if not isinstance(table, Mapping):
            raise refuse("model", table, "is not a table", "write [model] with keys below it")
        self._values: dict[str, Any] = {}
        self._spelling: dict[str, str] = {}
        for key, value in table.items():
            if not isinstance(key, str):
                raise refuse(where, key, "is not a key", "use words as keys")
            if value is None:
                continue
            if key in self:
                first = self._spelling[key.lower()]
                raise refuse(
                    self._name(key), value, f"repeats {self._name(first)}", "keep one of them"
                )
            self._values[key.lower()] = value
            self._spelling[key.lower()] = key

    def __contains__(self, key: str) -> bool:
        return key.lower() in self._values

    def get(self, key: str, default: Any = None) -> Any:
        """A key's unchecked value."""
        return self._values.get(key.lower(), default)

    def refuse(self, key: str, fault: str, remedy: str) -> InputError:
        """The error for a key's value."""
        return refuse(
            self._name(self._spelling.get(key.lower(), key)), self.get(key), fault, remedy
        )

    def word(self, key: str, choices: Iterable[str], default: str) -> str:
        """A key's value, which must be one of the choices."""
        return as_word(self.get(key, default), self._name(key), choices)

    def require_known(self, known: Iterable[str]) -> None:
        """Refuse a misspelt key."""
        names = {name.lower(): name for name in known}
        for key in self._values:
            if key not in names:
                remedy = suggest(key[:100], names)
                for lower, name in names.items():
                    remedy = remedy.replace(f"'{lower}'", f"'{name}'")
                raise self.refuse(key, "is under an unknown key", remedy)

    def require_only(self, allowed: Iterable[str], owner: str) -> None:
        """Refuse a key that means nothing to `owner`."""
        names = list(allowed)
        lowered = {name.lower() for name in names}
        for key in self._values:
            if key not in lowered:
                remedy = "remove it, or use one of: " + ", ".join(names)
                raise self.refuse(key, f"is under a key that {owner} does not take", remedy)

    def _name(self, key: str) -> str:
        return f"{self._where}.{key if key.isidentifier() and len(key) < 60 else shown(key)}"
