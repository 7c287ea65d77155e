"""Hamiltonians as CSV with a header row."""

import re
from collections.abc import Iterator

from efrps_hw import files, limits
from efrps_hw.errors import InputError
from efrps_hw.models.entries import Entry
from efrps_hw.models.keys import refuse
from efrps_hw.models.text import content_lines
from efrps_hw.models.titles import require_titles, without_comment

_UNIT = r"(?:\s*+[(\[][^)\]]*+[)\]])?"
_COEFFICIENT = r"coef(?:f|ficient)?s?"
_ROLES = {
    "label": r"(?:pauli[ _-]?)?(?:label|term|string|word|operator|op)s?|paulis?",
    "real": rf"(?:{_COEFFICIENT}|values?|weights?|(?:{_COEFFICIENT}[ _.-])?re(?:al)?){_UNIT}",
    "imag": rf"(?:{_COEFFICIENT}[ _.-])?im(?:ag|aginary)?{_UNIT}",
}
_REMARKS = r"index|id|no\.?|row|name|notes?|comments?|remarks?|description|unnamed: 0"


def role(name: str) -> str | None:
    """What a column or JSON key of this name holds: label, real, imag, or None."""
    word = name.strip().lower()
    return next((found for found, names in _ROLES.items() if re.fullmatch(names, word)), None)


def is_remark(name: str) -> bool:
    """Whether a column or JSON key of this name cannot change a term."""
    return re.fullmatch(_REMARKS, name.strip().lower()) is not None


def column_entries(text: str, where: str) -> list[Entry] | None:
    """The entries of a CSV file, or None if no header names its label and coefficient."""
    # The header decides whether this is CSV, before a long file is split into cells.
    head = text[:100_000].rpartition("\n")[0] + "\n"
    if not any(_has_header(line, where) for line in head.split("\n", 50)[:50]):
        return None
    count = sum(1 for _ in content_lines(text, where))
    limits.require_at_most(f"{where}: rows", count, 2 * limits.MAX_TERMS, "drop some terms")
    rows = files.parse_table(text, where, header=_ROLES["real"])
    if not rows:
        return None
    start, names = rows[0]
    roles = [role(name) for name in names]
    for wanted in _ROLES:
        if roles.count(wanted) > 1 or (wanted != "imag" and wanted not in roles):
            fault = f"has {roles.count(wanted)} columns for the {wanted} part of a term"
            raise refuse(f"{where}, line {start}", names, fault, "name them label, coefficient")
    entries = []
    for number, cells in rows[1:]:
        place = f"{where}, line {number}"
        if cells == names or (cells[0].startswith("#") and _is_comment(cells, place)):
            continue
        entries.extend(_row(names, roles, cells, place))
    above = "\n".join(text.split("\n", start - 1)[:-1])
    require_titles(content_lines(above, where), entries)
    return entries


def _has_header(line: str, where: str) -> bool:
    if line.lstrip().startswith("#"):
        return False
    rows = files.parse_table(line, where, header=_ROLES["real"])
    return bool(rows) and "label" in map(role, rows[0][1])


def _is_comment(cells: list[str], where: str) -> bool:
    """Whether a row that starts with # is a comment, and not a term with the index "#3"."""
    if re.fullmatch(r"#\s*+\d++", cells[0]) and any(cells[1:]):
        return False
    return not without_comment(",".join(cells), where)


def _row(
    names: list[str], roles: list[str | None], cells: list[str], where: str
) -> Iterator[Entry]:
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
    label = cells[roles.index("label")]
    yield Entry(where, cells[real], label)
    if "imag" in roles and (imag := cells[roles.index("imag")]).strip("+-0.,"):
        yield Entry(where, imag, label, 1j)


def _require_remark(name: str, cell: str, where: str) -> None:
    if "\n" in cell:
        require_titles([(where, line) for line in cell.split("\n")[1:]], [])
    if name and not is_remark(name) and re.search(r"\d|^[IXYZ+-]++$", cell):
        raise InputError(
            f"{where}: the column {name[:40]!r} might change the term; remove it, or name it note."
        )
