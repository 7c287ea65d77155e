"""Which lines of a Hamiltonian file may be passed over: comments, and titles above the terms."""

import re
from collections.abc import Iterable

from efrps_hw.models.entries import FLAGS, UNSIGNED, Entry
from efrps_hw.models.keys import refuse

MAX_TITLES = 50
CONSTANT_NAMES = re.compile(r"const|offset|shift|identity|nuc|repulsion|core|e_?0", FLAGS)

_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NAME\?|(?:VALUE|REF|NUM|NULL|DIV/0)!|#++[,;\t]\w)")
_WORDS = re.compile(r"[^\W_]++")
_NUMBERED = re.compile(r"(?<![A-Z])[IXYZ](?:_|\(|\^)?\d", FLAGS)
_NUMBER = re.compile(rf"[+-]?{UNSIGNED}|[+-]?(?:nan|inf)", FLAGS)
_DIVIDERS = re.compile(r"""[\s;|:=*"'()\[\]]++|(?<!\d),|,(?!\d)""")


def without_comment(line: str, where: str) -> str:
    """A line up to its first #."""
    text = line.partition("#")[0]
    if _SPREADSHEET_ERROR.match(line, len(text)):
        raise refuse(where, line, "holds a spreadsheet's error value", "put the number back")
    return text.strip()


def require_titles(lines: Iterable[tuple[str, str]], entries: list[Entry]) -> None:
    """Refuse to pass over a line, given with its place, that might be a damaged term."""
    width = max((len(entry.label) for entry in entries if entry.label.isalpha()), default=0)
    for where, line in lines:
        if _might_be_term(line, width):
            raise refuse(
                where,
                line,
                "is not a term, but is too like one to skip",
                "write a term like 0.5 X0 Z2 or 0.5 XIZ, or start a title with #",
            )


def _might_be_term(line: str, width: int) -> bool:
    """`width` is the length of the file's dense labels, or 0."""
    words = _WORDS.findall(line)
    labels = [word for word in words if not word.upper().strip("IXYZ")]
    if _NUMBERED.search(line) or any(len(word) == width for word in labels):
        return True
    tokens = [token for token in _DIVIDERS.split(line) if token]
    if not any(map(str.isdigit, line)):
        return any(map(_NUMBER.fullmatch, tokens))
    prose = [word for word in words if word.isalpha() and len(word) > 2 and word not in labels]
    if not prose:
        # A name such as H2 or H3+ is a title; anything else with digits and no words is not.
        return not all(token[0].isascii() and token[0].isalpha() for token in tokens) or any(
            mark in line for mark in ".,"
        )
    numbers = [token for token in tokens if _NUMBER.fullmatch(token)]
    if numbers and CONSTANT_NAMES.search(line):
        return True
    ends = [token for token in (tokens[0], tokens[-1]) if token in numbers]
    # Beside a single word, a number may be the coefficient of a mistyped label.
    mistyped = any(sum(map(word.upper().count, "IXYZ")) >= len(word) - 1 for word in prose + labels)
    return any(mistyped or not token.isdigit() or token == tokens[0] for token in ends)
