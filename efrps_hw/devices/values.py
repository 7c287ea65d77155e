"""Checks on the values in a JSON file. Each takes a value and the place that messages name."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from efrps_hw import files
from efrps_hw.errors import InputError, shown


def refusal(value: object, where: str, wanted: str) -> InputError:
    """The error for a value that is missing or is not what is wanted."""
    if value is None:
        return InputError(f"{where} is missing; give {wanted}.")
    return InputError(f"{where}: {shown(value)} cannot be used; give {wanted}.")


def table(value: object, where: str) -> dict[str, Any]:
    """A JSON object, with its keys trimmed and in lower case."""
    if not isinstance(value, dict):
        raise refusal(value, where, "an object in braces")
    return files.unique_keys(((str(key).strip().lower(), v) for key, v in value.items()), where)


def items(value: object, where: str) -> list[Any]:
    """A JSON list."""
    if not isinstance(value, list | tuple):
        raise refusal(value, where, "a list in square brackets")
    return list(value)


def real(value: object, where: str, low: float, high: float, wanted: str) -> float:
    """A number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise refusal(value, where, wanted + (", without quotes" if isinstance(value, str) else ""))
    if not low <= value <= high:
        raise refusal(value, where, wanted)
    return float(value)


def whole(value: object, where: str, low: int = 0, high: int = 10**6) -> int:
    """A whole number from `low` to `high`, which may be written like 1e6."""
    wanted = f"a whole number from {low:,} to {high:,}"
    number = real(value, where, low, high, wanted)
    if not number.is_integer():
        raise refusal(value, where, wanted)
    return int(number)


def flag(value: object, where: str) -> bool:
    """True or false."""
    if not isinstance(value, bool):
        raise refusal(value, where, "true or false, without quotes")
    return value


def text(value: object, where: str) -> str:
    """One line of text that is safe to print."""
    # The zero-width joiner is part of some scripts and emoji.
    if not (
        isinstance(value, str) and len(value) <= 2000 and value.replace("\u200d", "").isprintable()
    ):
        raise refusal(value, where, "one line of printable text, up to 2,000 characters")
    return value.strip()


probability = partial(real, low=0, high=1, wanted="a number from 0 to 1, such as 0.004 for 0.4%")
duration = partial(real, low=0, high=1, wanted="a time in seconds from 0 to 1, such as 25e-9")
lifetime = partial(real, low=1e-12, high=1e12, wanted="a positive time in seconds, such as 70e-6")
angle = partial(real, low=-math.tau, high=math.tau, wanted="an angle in radians from -2π to 2π")
price = partial(real, low=0, high=1e12, wanted="a price of zero or more")

Check = Callable[[Any, str], Any]
