"""CSV with the columns id, bitstring and count, also after a spreadsheet has saved it."""

import re
from dataclasses import replace

from efrps_hw import files
from efrps_hw.errors import shown
from efrps_hw.exchange.readers import bare
from efrps_hw.exchange.readers.place import ID, Format, Place, clean_name
from efrps_hw.exchange.readers.record import Record

_COLUMNS = {
    "id": r"(circuit[ _-]?)?(id|name)|circuit|file",
    "bitstring": r"bit[ _-]?strings?|bits|outcomes?",
    "count": r"counts?",
    "probability": r"probability|probabilities",
}
# What keeps a cell as text in a spreadsheet, and what a conversion to floats leaves behind.
_WRAPPED_BITS = re.compile(r"""(?:'|="|0b)?([01]+(?: [01]+)*)(?:['"]|[.,]0)?""", re.IGNORECASE)
_SCIENTIFIC = re.compile(r"[0-9](?:[.,]([0-9]*))?e\+?([0-9]{1,3})", re.IGNORECASE)
_SPACED_THOUSANDS = re.compile(r"[0-9]{1,3}(?:[ '\u2019][0-9]{3})+")
_MARKED_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(?:[.,][0-9]{3})+")


def _column(cell: str) -> str | None:
    return next((name for name, word in _COLUMNS.items() if re.fullmatch(word, cell, re.I)), None)


def _rows(text: str, here: Place) -> tuple[list[str | None], files.Rows]:
    """What each column holds, and the rows of data."""
    rows = files.parse_table(text, here.where, header=_COLUMNS["bitstring"])
    if rows:
        header = [cell.lower() for cell in rows[0][1]]
        body = [row for row in rows if [cell.lower() for cell in row[1]] != header]
        return [_column(cell) for cell in header], body
    rows = files.parse_table(text, here.where, header=ID.pattern)
    if not rows:
        raise here.error(
            "this is neither JSON nor CSV with the header id,bitstring,count",
            "give a file of results",
        )
    return ["id", "bitstring", "count"], rows


def _value(cell: str, here: Place, *, probability: bool) -> float:
    if probability:
        percent = cell.endswith("%")
        value = files.parse_number(cell.removesuffix("%"), here.where, decimal_comma=True)
        return value / 100 if percent else value
    scientific = _SCIENTIFIC.fullmatch(cell)
    rounded = scientific and len(scientific[1] or "") < int(scientific[2])
    if rounded or _MARKED_THOUSANDS.fullmatch(cell):
        fault = "may have been rounded" if rounded else "has a mark for decimals or thousands"
        raise here.error(f"the count {shown(cell)} {fault}", "write it as plain digits")
    if _SPACED_THOUSANDS.fullmatch(cell):
        cell = re.sub("[^0-9]", "", cell)
    value = files.parse_number(cell, here.where)
    if value < 0 or value != int(value):
        raise here.error(
            f"the count is {shown(cell)}",
            "give whole numbers from 0, or probabilities in a column named probability",
        )
    return value


def _outcome(cell: str, here: Place) -> str:
    if _SCIENTIFIC.fullmatch(cell):
        raise here.error(
            f"a spreadsheet has rounded the bit string to {shown(cell)}",
            "use the original file, or open it with the bit strings as text",
        )
    wrapped = _WRAPPED_BITS.fullmatch(cell)
    return wrapped[1] if wrapped else cell


def _tables(text: str, here: Place) -> list[bare.Table]:
    columns, rows = _rows(text, here)
    amount = "count" if "count" in columns else "probability"
    if amount not in columns or any(columns.count(name) > 1 for name in _COLUMNS):
        raise here.error("a column is missing or repeated", "use the header id,bitstring,count")
    needed = max(k for k, name in enumerate(columns) if name in ("id", "bitstring", amount)) + 1
    probability = amount == "probability"
    tables: dict[str | None, bare.Table] = {}
    names: dict[str, str] = {}
    for number, cells in rows:
        line = here.at(f"line {number}")
        row = dict(zip(columns, cells, strict=False))
        if row.get("bitstring") == "" and row.get("id", "").lower() in ("total", "sum"):
            continue
        empty = "" in (row.get("id"), row.get("bitstring"))
        if empty or len(cells) < needed or any(cells[len(columns) :]):
            raise line.error(f"{shown(cells)} does not fit the header", "fill each column once")
        name = None
        if "id" in row:
            name = names.get(row["id"]) or names.setdefault(row["id"], clean_name(row["id"]))
        if name not in tables:
            place = here if name is None else here.at(shown(name))
            tables[name] = bare.Table({}, place, name, probability)
        outcome = _outcome(row["bitstring"], line)
        if outcome in tables[name].values:
            raise line.error(
                f"the bit string {shown(outcome)} appears twice for one circuit",
                "keep one row, or put each run in a file of its own",
            )
        tables[name].values[outcome] = _value(row[amount], line, probability=probability)
    return list(tables.values())


def read_csv(text: str, format: Format | None, here: Place) -> list[Record]:
    """A record for each circuit, in order of first appearance.

    A spreadsheet reads bit strings as numbers, and drops their leading zeros. These are restored
    only if no string in the file has kept any: otherwise a short string has the wrong width.
    """
    tables = _tables(text, here)
    decimal, tables = bare.has_decimal_keys(tables, format), bare.lone_ones_settled(tables, format)
    strings = [key for table in tables for key in table.values]
    if decimal or not all(re.fullmatch("0|1[01]*", key) for key in strings):
        records = [bare.decode(table, format, decimal=decimal) for table in tables]
        return [replace(record, padded=record.width is not None) for record in records]

    records, damaged = [], False
    for table in tables:
        widths = set(map(len, table.values))
        damaged |= len(widths) > 1
        width = table.place.width(max(widths), "the width in bits")
        filled = replace(table, values={k.zfill(width): v for k, v in table.values.items()})
        records.append(bare.decode(filled, format, decimal=False, padded=True, _zeros_kept=False))
    if damaged:
        for record in records:
            record.refuse_rounded()
    return records
