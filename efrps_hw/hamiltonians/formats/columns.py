"""Hamiltonians as CSV with a header row."""

import re
from itertools import islice

from efrps_hw import files, limits
from efrps_hw.errors import InputError, shown
from efrps_hw.hamiltonians.formats.document import Document
from efrps_hw.hamiltonians.formats.entries import MAX_TERM_CHARACTERS, Entry, too_many_terms
from efrps_hw.hamiltonians.formats.lines import add_up_rows
from efrps_hw.hamiltonians.formats.skipped import MAX_TITLES, Line, content_lines, require_titles
from efrps_hw.hamiltonians.keys import refuse
from efrps_hw.hamiltonians.reading import Reading, ReadOptions

_UNIT = r"(?:\s*+[(\[][^)\]]*+[)\]])?"
_COEFFICIENT = r"coef(?:f|ficient)?s?"
_ROLES = {
    "label": r"(?:pauli[ _-]?)?(?:label|term|string|word|operator|op)s?|paulis?",
    "real": rf"(?:{_COEFFICIENT}|values?|weights?|(?:{_COEFFICIENT}[ _.-])?re(?:al)?){_UNIT}",
    "imag": rf"(?:{_COEFFICIENT}[ _.-])?im(?:ag|aginary)?{_UNIT}",
}
_COMMENT_LINES = re.compile(r"^[ \t]*+#.*+", re.MULTILINE)
_ROW_NUMBERS = r"index|id|no\.?|row|unnamed: 0|"
_REMARKS = r"name|notes?|comments?|remarks?|description"


def role(name: str) -> str | None:
    """What a column or JSON key of this name holds: label, real, imag, or None."""
    word = name.strip().lower()
    return next((found for found, names in _ROLES.items() if re.fullmatch(names, word)), None)


def is_remark(name: str) -> bool:
    """Whether a column or JSON key of this name says that it is no part of a term."""
    return re.fullmatch(f"{_REMARKS}|{_ROW_NUMBERS}", name.strip().lower()) is not None


def read(document: Document, options: ReadOptions) -> Reading | None:
    """A CSV file, or None if no header names its label and coefficient."""
    text, where = document.text, options.where
    # The header decides whether this is CSV, before a long file is split into cells.
    head = islice(content_lines(text, where), MAX_TITLES + 1)
    label = next(filter(None, (_label_column(line, place) for place, line in head)), None)
    if label is None:
        return None
    count = sum(1 for _ in islice(content_lines(text, where), 2 * limits.MAX_TERMS))
    if count == 2 * limits.MAX_TERMS:
        raise too_many_terms(where)
    rows = files.parse_table(_COMMENT_LINES.sub("", text), where, header=re.escape(label))
    if not rows:
        return None
    start, names = rows[0]
    roles = [role(name) for name in names]
    for wanted in _ROLES:
        if roles.count(wanted) > 1 or (wanted != "imag" and wanted not in roles):
            fault = f"has {roles.count(wanted)} columns for the {wanted} part of a term"
            raise refuse(f"{where}, line {start}", names, fault, "name them label, coefficient")
    body = [(number, cells) for number, cells in rows[1:] if cells != names]
    entries = [_row(names, roles, cells, f"{where}, line {number}") for number, cells in body]
    skipped = dict.fromkeys(
        name
        for _, cells in body
        for name, found, cell in zip(names, roles, cells, strict=False)
        if cell and not found and not (cell.isdigit() and re.fullmatch(_ROW_NUMBERS, name.lower()))
    )
    blank = [entry for entry in entries if not entry.label]
    if len(blank) > 1:
        remedy = "fill it in; only the constant may go without one"
        raise refuse(blank[1].where, blank[1].coefficient, "has no label either", remedy)
    above = "\n".join(text.split("\n", start - 1)[:-1])
    reading = add_up_rows(entries, list(content_lines(above, where)), text, options)
    return reading.noting(*(f"{where}: skipped the column {shown(name)}." for name in skipped))


def _label_column(line: str, where: str) -> str | None:
    """The name of the column of labels, if the line is a header."""
    rows = files.parse_table(line[:MAX_TERM_CHARACTERS], where, header=_ROLES["real"])
    return next((name for _, names in rows for name in names if role(name) == "label"), None)


def _row(names: list[str], roles: list[str | None], cells: list[str], where: str) -> Entry:
    if len(cells) <= max(index for index, found in enumerate(roles) if found):
        raise refuse(where, cells, "has too few cells", "give a label and a coefficient")
    real = roles.index("real")
    for index, cell in enumerate(cells):
        if cell and (index >= len(roles) or not roles[index]):
            name = names[index] if index < len(names) else ""
            decimals = index == real + 1 and cell[0].isdigit() and cells[real][-1:].isdigit()
            if (index and not name) or (decimals and cells[real].lstrip("+-").isdigit()):
                raise refuse(
                    where,
                    cell,
                    "is a cell too many, as a decimal comma would leave",
                    "use decimal points, or semicolons between the columns",
                )
            _require_remark(name, cell, where)
    imag = cells[roles.index("imag")] if "imag" in roles else ""
    return Entry(where, cells[real], cells[roles.index("label")], imag=imag or 0.0)


def _require_remark(name: str, cell: str, where: str) -> None:
    if "\n" in cell:
        require_titles(Line(where, line) for line in cell.split("\n")[1:])
    declared = is_remark(name) if name else cell.isdigit()
    if not declared and re.search(r"\d|^[IXYZ+-]++$", cell):
        raise InputError(
            f"{where}: the column {name[:40]!r} might change the term; remove it, or name it note."
        )
