"""The error that bad input raises, and helpers that word it."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the field, the value and the remedy."""


def shown(value: object, width: int = 60) -> str:
    """A value as a message quotes it: escaped, and cut if long."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for a word that is not among the choices."""
    names = list(choices)
    close = difflib.get_close_matches(word.lower(), names, n=1)
    if close:
        return f"did you mean '{close[0]}'?"
    return "use one of: " + ", ".join(names)


def printable(text: str) -> str:
    """Text with control characters escaped, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
