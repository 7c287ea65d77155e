"""One file of results: find out what it holds, and hand each part to its reader."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from efrps_hw import files, limits
from efrps_hw.errors import InputError, shown, suggest
from efrps_hw.exchange.readers import (
    bare,
    braket,
    cirq,
    ibm,
    ionq,
    outcomes,
    pytket,
    qiskit,
    quantinuum,
    spreadsheet,
)
from efrps_hw.exchange.readers.record import Record
from efrps_hw.exchange.readers.source import ID, Format, Source, clean_name, lowered

# The first that matches an object reads it.
_FORMATS = {
    module.FORMAT.name: module.FORMAT
    for module in (qiskit, ibm, braket, ionq, pytket, quantinuum, cirq)
}
FORMATS = tuple(_FORMATS)

# An object or a list, perhaps inside a string; a title like "[Run 1]" is neither.
_JSON_START = re.compile(r"""\s*+"?[\[{]\s*+(?:[\[\]{}"'\\]|\Z)""")
_TITLE_LINES = 5


def read_results(path: Path, format: str | None = None) -> list[Record]:
    """The records in a file, in its order.

    The file is CSV, or JSON that holds one result, a list of results or {circuit id: result}.
    A result that shows its vendor needs no `format`, and one that contradicts it is refused.
    For bare bit strings, `format` says which end is bit 0.
    """
    chosen = _FORMATS.get(format.lower()) if format is not None else None
    if format is not None and chosen is None:
        raise InputError(f"--format: {shown(format)} is not known; {suggest(format, FORMATS)}")
    text, source = files.read_text(path), Source(str(path))
    if (json_text := _as_json(text)) is not None:
        parts = list(_walk(files.parse_json(json_text, path), chosen, source, None, 0))
        decimal = bare.has_decimal_keys([p for p in parts if isinstance(p, bare.Table)], chosen)
        records = [
            bare.decode(part, chosen, decimal=decimal) if isinstance(part, bare.Table) else part
            for part in parts
        ]
    else:
        records = spreadsheet.read_csv(text, chosen, source)
    if not records:
        raise source.error("there are no results", "give a file with counts")
    limits.require_at_most(f"{path}: circuits", len(records), limits.MAX_CIRCUITS, "split it")
    return records


def _as_json(text: str) -> str | None:
    """The text, if it is JSON, with any title lines or Markdown fence around it blanked."""
    start = 0
    for skipped in range(_TITLE_LINES + 1):
        if _JSON_START.match(text, start):
            return "\n" * skipped + text[start:].rstrip().removesuffix("```")
        start = text.find("\n", start) + 1
    return None


def _walk(
    node: object, format: Format | None, source: Source, name: str | None, depth: int
) -> Iterator[Record | bare.Table]:
    """Every result in a JSON value, named by the nearest key above it."""
    limits.require_at_most(
        f"{source.where}: nesting depth", depth, limits.MAX_NESTING, "flatten it"
    )
    if isinstance(node, str) and _JSON_START.match(node):
        # The SDKs return JSON as text, which json.dump then encodes a second time.
        yield from _walk(files.parse_json(node, source.where), format, source, name, depth + 1)
    elif isinstance(node, list) and node and isinstance(node[0], str) and node[0][:1].isdigit():
        yield bare.Table(outcomes.tally(node, source, "the list"), source, name, False)
    elif isinstance(node, list):
        for k, item in enumerate(node, 1):
            yield from _walk(item, format, source.at(f"item {k}"), name, depth + 1)
    elif isinstance(node, dict):
        parts = _result(node, format, source)
        if parts is not None:
            yield from (replace(part, name=_agreed(name, part.name, source)) for part in parts)
            return
        for key, item in node.items():
            inner = _agreed(clean_name(key), name, source) if _is_id(name) else clean_name(key)
            yield from _walk(item, format, source.at(shown(key)), inner, depth + 1)
    else:
        raise source.error(
            f"{shown(node)} is not a result in any known format",
            "give a vendor's result, or {circuit id: {bit string: count}}",
        )


def _result(
    node: dict, format: Format | None, source: Source
) -> list[Record] | list[bare.Table] | None:
    """What a JSON object holds if it is one result, or None if it is a collection of them."""
    fields = lowered(node)
    for found in _FORMATS.values():
        if found.matches(fields):
            if format and format.name not in (found.name, *found.also):
                raise source.error(
                    f"this result is in the {found.name} format, but --format is {format.name}",
                    "leave out --format",
                )
            return found.read(fields, source)
    table = bare.find_table(node, fields, source)
    return [table] if table else None


def _is_id(name: str | None) -> bool:
    return bool(name and ID.fullmatch(name))


def _agreed(key: str | None, other: str | None, source: Source) -> str | None:
    """The name of a result that has two: the key, unless only the other is a circuit id."""
    if _is_id(key) and _is_id(other) and key != other:
        raise source.error(
            f"one result is named both {shown(key)} and {shown(other)}",
            "save each result under the id of its own circuit",
        )
    return other if key is None or _is_id(other) else key
