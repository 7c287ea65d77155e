"""Hamiltonians as lines of text: a coefficient and a label, in either order or alternating."""

import re
from collections.abc import Iterable, Iterator

from efrps_hw import files, limits
from efrps_hw.errors import InputError
from efrps_hw.hamiltonians.formats import sums
from efrps_hw.hamiltonians.formats.document import Document
from efrps_hw.hamiltonians.formats.entries import (
    LABEL,
    MAX_TERM_CHARACTERS,
    UNSIGNED,
    Entry,
    add_up,
    dense_width,
    too_many_terms,
)
from efrps_hw.hamiltonians.formats.skipped import (
    FLAGS,
    MAX_TITLES,
    PADDING,
    Line,
    abridged,
    content_lines,
    require_titles,
    split_lead_in,
    with_titles,
)
from efrps_hw.hamiltonians.keys import refuse
from efrps_hw.hamiltonians.reading import Reading, ReadOptions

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
_LOOSE_COMMA = re.compile(r"(?:^|[\s;|]),\d")
# The line with which OpenFermion starts a file.
_HEADER = re.compile(r"(?:Qubit|Ising)Operator:", FLAGS)


def read(document: Document, options: ReadOptions) -> Reading | None:
    """A text with a term on each line, or a CSV file without a header; None if it is a sum."""
    titles: list[Line] = []
    entries: list[Entry] = []
    bracketed = False
    for line in content_lines(document.text, options.where):
        lead_in, rest = ([], line) if entries else split_lead_in(line)
        entry = _entry(rest.text, line.where)
        if entry is None and sums.is_sum(rest.text):
            return None
        continued = line.text.rstrip(PADDING + '"').endswith("+")
        # After "Hamiltonian:", a lone number may be a count, and a lone label a model's name.
        if entry is None or (lead_in and not (continued or (entry.coefficient and entry.label))):
            if entries or len(titles) >= MAX_TITLES or len(line.text) > MAX_TERM_CHARACTERS:
                raise _not_a_term(line)
            titles.append(line)
            continue
        if bracketed and not entry.label:
            raise refuse(*line, "has no [...], so the file may be cut short", "save it again")
        bracketed = bracketed or entry.label.startswith("[")
        titles += lead_in
        entries.append(entry)
        # A label and its coefficient may take a line each.
        if len(entries) > 2 * limits.MAX_TERMS:
            raise too_many_terms(options.where)
    if entries and continued:
        raise refuse(*line, "ends in '+', so the file was cut short", "save it again")
    if any(not entry.coefficient for entry in entries):
        entries = _paired(entries)
    titles = [title for title in titles if not _HEADER.fullmatch(title.text.strip(PADDING))]
    return add_up_rows(entries, titles, document.text, options)


def add_up_rows(
    entries: list[Entry], titles: list[Line], text: str, options: ReadOptions
) -> Reading:
    """The sum of the rows of a text or CSV file, below their titles."""
    require_titles(titles, width=dense_width(entries))
    if len(entries) > 1 and not any(entry.label for entry in entries):
        raise InputError(
            f"{options.where} has numbers but no labels; write each term like 0.5 X0 X1."
        )
    # Spreadsheets divide columns by semicolons where the comma marks decimals.
    semicolons = len(re.findall(r"(?m)^[^#;\n]*+;", text)) >= len(entries)
    return with_titles(add_up(entries, options, semicolons=semicolons), titles, listed=len(entries))


def listed_entries(items: Iterable[object], where: str) -> Iterator[Entry]:
    """The entries of a list with a term or a sum in each item. A lone label counts once."""
    for index, item in enumerate(items):
        place = f"{where}[{index}]"
        if not isinstance(item, str):
            raise refuse(place, item, "is not text", 'put the term in quotes, as in "0.5 X0 X1"')
        line = Line(place, files.plain(item).strip())
        if not line.text:
            continue
        if "\n" not in line.text and (entry := _entry(line.text, place)):
            yield entry._replace(coefficient=entry.coefficient or 1)
        elif sums.is_sum(line.text):
            yield from sums.expand([Line(place, text) for text in line.text.split("\n")])
        else:
            raise _not_a_term(line)


def _entry(line: str, where: str) -> Entry | None:
    """A line's coefficient and label, either of which may be empty; None if it is no term."""
    if len(line) > MAX_TERM_CHARACTERS:
        return None
    text = line.strip(PADDING)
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


def _not_a_term(line: Line) -> InputError:
    if "..." in line.text or "…" in line.text:
        return abridged(line.where)
    return refuse(
        line.where,
        line.text,
        "is not a term",
        "write one finite number and one label of I, X, Y and Z, as in 0.5 X0 Z2 or 0.5 XIZ",
    )
