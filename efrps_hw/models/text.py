"""Hamiltonians as lines of text: a coefficient and a label, in either order or alternating."""

import re
from collections.abc import Iterable, Iterator, Sequence

from efrps_hw import files, limits
from efrps_hw.errors import InputError
from efrps_hw.models.entries import (
    FLAGS,
    LABEL,
    MAX_TERM_CHARACTERS,
    UNSIGNED,
    Entry,
    add_up,
    at_most_terms,
)
from efrps_hw.models.keys import is_list, refuse
from efrps_hw.models.pauli import PauliSum
from efrps_hw.models.titles import MAX_TITLES, require_titles, without_comment

_NUMBER = rf"(?:\([^()]*+\)|[+-]?{UNSIGNED}(?:j|[+-]{UNSIGNED}[ij](?![IXYZ_\d]))?)"
_COEFFICIENT = rf"""(?P<quote>["']?)(?P<number>{_NUMBER})(?P=quote)"""
_LABEL = rf"""(?P<mark>["']?)(?P<label>\[\s*+{LABEL}?\s*+\]|{LABEL})(?P=mark)"""
_GAP = r"\s*+[,;|:*]?\s*+"
_NUMBER_FIRST = re.compile(
    rf"(?:(?P<sign>[+-])\s*+(?![+\d.])|(?P<spaced>[+-])\s++)?{_COEFFICIENT}"
    rf"(?:(?P<gap>{_GAP}){_LABEL})?",
    FLAGS,
)
# The look-ahead keeps "X0.5" and "X0-1" from being read as a label and a coefficient.
_LABEL_FIRST = re.compile(rf"{_LABEL}(?=[\s,;|:*])(?P<gap>{_GAP}){_COEFFICIENT}", FLAGS)
_LABEL_ALONE = re.compile(rf"(?P<sign>[+-]?)\s*+{_LABEL}", FLAGS)
_FERMIONS = re.compile(r"\[\s*+\d++\^|\[\s*+\d++\s++\d|\d\^\s*+\]", FLAGS)
_LOOSE_COMMA = re.compile(r"(?:^|[\s;|]),\d")
# What a spreadsheet leaves of empty cells round a term.
_PADDING = " \t,;|"


def parse_terms(
    lines: Sequence[str], qubits: int | None = None, *, where: str, qubit_order: str | None = None
) -> PauliSum:
    """The sum of terms such as "0.5 X0 X1", "-1.2 Z3" and "0.25".

    A label alone has the coefficient 1. Factors on one qubit multiply from left to right.
    """
    if not is_list(lines):
        raise refuse(where, lines, "is not a list of terms", 'write ["0.5 X0 X1", "-1.2 Z3"]')
    entries = at_most_terms(listed_entries(lines, where), where)
    return add_up(entries, where, qubits=qubits, qubit_order=qubit_order)


def listed_entries(lines: Iterable[object], where: str) -> Iterator[Entry]:
    """The entries of a list with one whole term in each item."""
    for index, line in enumerate(lines):
        place = f"{where}[{index}]"
        if not isinstance(line, str):
            raise refuse(place, line, "is not text", 'put the term in quotes, as in "0.5 X0 X1"')
        text = files.plain(line).strip()
        if not text:
            continue
        entry = None if "\n" in text else _entry(text, place)
        if entry is None:
            raise _not_a_term(text, place)
        yield entry._replace(coefficient=entry.coefficient or 1)


def text_entries(text: str, where: str) -> list[Entry]:
    """The entries of a text file, or of a CSV file without a header."""
    titles: list[tuple[str, str]] = []
    entries = at_most_terms(_line_entries(text, where, titles), where, each=2)
    if any(not entry.coefficient for entry in entries):
        entries = _paired(entries)
    require_titles(titles, entries)
    return at_most_terms(entries, where)


def content_lines(text: str, where: str) -> Iterator[tuple[str, str]]:
    """The place and the text of each line that holds more than a comment and empty cells."""
    number, counted = 1, 0
    for match in re.finditer(r"\S[^\n]*+", text):
        number += text.count("\n", counted, match.start())
        counted = match.start()
        place = f"{where}, line {number}"
        line = without_comment(match[0], place)
        if line.strip(_PADDING + '"'):
            yield place, line


def _line_entries(text: str, where: str, titles: list[tuple[str, str]]) -> Iterator[Entry]:
    """One entry a line. Lines above the first entry are added to `titles`."""
    started = bracketed = continued = False
    place = line = ""
    for place, line in content_lines(text, where):
        continued = line.rstrip(_PADDING + '"').endswith("+")
        entry = _entry(line, place)
        if entry is None:
            if started or len(titles) >= MAX_TITLES or _FERMIONS.search(line):
                raise _not_a_term(line, place)
            titles.append((place, line))
            continue
        if bracketed and not entry.label:
            raise refuse(place, line, "has no [...], so the file may be cut short", "save it again")
        started, bracketed = True, bracketed or entry.label.startswith("[")
        yield entry
    if started and continued:
        raise refuse(place, line, "ends in '+', so the file was cut short", "save it again")


def _entry(line: str, where: str) -> Entry | None:
    """A line's coefficient and label, either of which may be empty; None if it is no term."""
    limits.require_at_most(
        f"{where}: characters", len(line), MAX_TERM_CHARACTERS, "write one term on each line"
    )
    text = line.strip(_PADDING)
    if text.count('"') == 2 and text[0] == text[-1] == '"':
        text = text[1:-1].strip()
    text = text.removesuffix("+").rstrip()
    match = (
        _NUMBER_FIRST.fullmatch(text)
        or _LABEL_FIRST.fullmatch(text)
        or _LABEL_ALONE.fullmatch(text)
    )
    if match is None:
        return None
    part = {name: value or "" for name, value in match.groupdict().items()}
    number = part.get("number", "")
    split = "," in part.get("gap", "") and "," in number and not part["quote"]
    if split or _LOOSE_COMMA.search(line):
        raise refuse(
            where,
            line,
            "has a comma that may mark decimals or divide columns",
            "use a decimal point, or add a header row that names the columns",
        )
    minus = "-" in (part.get("sign"), part.get("spaced"))
    return Entry(where, number, part["label"], -1 if minus else 1)


def _paired(entries: list[Entry]) -> list[Entry]:
    """Terms whose dense labels and coefficients are on alternate lines."""
    lone = next(entry for entry in entries if not entry.coefficient)
    if not lone.label.isalpha() or any(entry.coefficient and entry.label for entry in entries):
        remedy = "put it on the same line, as in 1.0 X0 X1, or start a title with #"
        raise refuse(lone.where, lone.label, "has no coefficient", remedy)
    terms = []
    for index in range(0, len(entries), 2):
        pair = entries[index : index + 2]
        label, number = pair[:: 1 if entries[0].label else -1] if len(pair) == 2 else pair * 2
        if not label.label.isalpha() or not number.coefficient:
            raise refuse(
                pair[0].where,
                pair[0].label or pair[0].coefficient,
                "breaks the alternation of dense labels and coefficients",
                "give each label one coefficient, always in the same order",
            )
        terms.append(
            Entry(pair[0].where, number.coefficient, label.label, label.sign * number.sign)
        )
    return terms


def _not_a_term(line: str, where: str) -> InputError:
    if _FERMIONS.search(line):
        return refuse(where, line, "is a fermion term", "map it to qubits first, by Jordan–Wigner")
    return refuse(
        where,
        line,
        "is not a term",
        "write one finite number and one label of I, X, Y and Z, as in 0.5 X0 Z2 or 0.5 XIZ",
    )
