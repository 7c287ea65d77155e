"""Files of results: find out what each holds, and hand each part to its reader."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from efrps_hw import files, limits
from efrps_hw.errors import InputError, shown, suggest
from efrps_hw.exchange.readers import (
    azure,
    bare,
    braket,
    cirq,
    ibm,
    ionq,
    iqm,
    outcomes,
    pytket,
    qiskit,
    quantinuum,
    spreadsheet,
)
from efrps_hw.exchange.readers.documents import Document, documents_at
from efrps_hw.exchange.readers.place import ID, Format, Place, clean_name, dig, job_id, lowered
from efrps_hw.exchange.readers.record import Record

# Of those that match a JSON value and agree with `--format`, the first reads it.
_READERS = (
    qiskit.FORMAT,
    *ibm.FORMATS,
    braket.FORMAT,
    azure.FORMAT,
    ionq.FORMAT,
    iqm.FORMAT,
    pytket.FORMAT,
    *quantinuum.FORMATS,
    cirq.FORMAT,
    bare.QUBITS_FORMAT,
)
_FORMATS = {reader.name: reader for reader in _READERS}
FORMATS = tuple(_FORMATS)

# An object or a list, perhaps inside a string; a title like "[Run 1]" is neither.
_JSON_START = re.compile(r"""\s*+"?[\[{]\s*+(?:[\[\]{}"'\\]|\Z)""")
_TITLE_LINES = 5


@dataclass(frozen=True)
class ResultFile:
    """The records of one file in its order, with the file's name and its path for messages."""

    name: str
    where: str
    records: list[Record]


def read_result_files(paths: Sequence[Path], format: str | None = None) -> list[ResultFile]:
    """The results in these files, folders and zip archives.

    A file is CSV, or JSON that holds one result, a list of results or {circuit id: result}.
    A result that shows its vendor needs no `format`, and one that contradicts it is refused.
    For bare bit strings, `format` says which end is bit 0. Files that only accompany a result,
    or that another file names as its parts, are not listed.
    """
    chosen = _FORMATS.get(format.lower()) if format is not None else None
    if format is not None and chosen is None:
        raise InputError(f"--format: {shown(format)} is not known; {suggest(format, FORMATS)}")
    documents = [document for path in paths for document in documents_at(path)]
    found: dict[int, ResultFile] = {}
    parts: set[str] = set()
    # A file's parts lie in folders below it, so it has to be read first.
    for k in sorted(range(len(documents)), key=lambda k: len(Path(documents[k].identity).parts)):
        document = documents[k]
        if document.identity not in parts:
            here = Place(document.where, document)
            if records := _read_document(document, chosen, here):
                found[k] = ResultFile(document.name, document.where, records)
            parts |= here.file.parts
    if documents and not found:
        raise InputError(
            f"{documents[0].where} describes a job and holds no results; give the job's result "
            "file too."
        )
    return [found[k] for k in sorted(found)]


def _read_document(document: Document, format: Format | None, here: Place) -> list[Record]:
    """A file's records; none if it only accompanies results."""
    text = document.text()
    if (json_text := _as_json(text)) is not None:
        data = files.parse_json(json_text, here.where)
        fields = lowered(data)
        if any(reader.accompanies and reader.accompanies(fields) for reader in _READERS):
            return []
        parts = list(_walk(data, format, here, None, 0))
        tables = [part for part in parts if isinstance(part, bare.Table)]
        decimal = bare.has_decimal_keys(tables, format)
        decoded = (
            bare.decode(table, format, decimal=decimal)
            for table in bare.lone_ones_settled(tables, format)
        )
        records = [next(decoded) if isinstance(part, bare.Table) else part for part in parts]
    else:
        records = spreadsheet.read_csv(text, format, here)
    if not records:
        raise here.error("there are no results", "give a file with counts")
    limits.require_at_most(f"{here.where}: circuits", len(records), limits.MAX_CIRCUITS, "split it")
    job = ibm.job_of_download(document.name)
    return [replace(record, job=record.job or job) for record in records] if job else records


def _as_json(text: str) -> str | None:
    """The text, if it is JSON, with any title lines or Markdown fence around it blanked."""
    start = 0
    for skipped in range(_TITLE_LINES + 1):
        if _JSON_START.match(text, start):
            return "\n" * skipped + text[start:].rstrip().removesuffix("```")
        start = text.find("\n", start) + 1
    return None


def _walk(
    node: object, format: Format | None, here: Place, name: str | None, depth: int
) -> Iterator[Record | bare.Table]:
    """Every result in a JSON value, named by the nearest key above it."""
    limits.require_at_most(f"{here.where}: nesting depth", depth, limits.MAX_NESTING, "flatten it")
    if isinstance(node, str) and _JSON_START.match(node):
        # The SDKs return JSON as text, which json.dump then encodes a second time.
        yield from _walk(files.parse_json(node, here.where), format, here, name, depth + 1)
    elif isinstance(node, list) and node and isinstance(node[0], str) and node[0][:1].isdigit():
        yield bare.Table(outcomes.count_strings(node, here, "the list"), here, name, False)
    elif (parts := _result(node, format, here)) is not None:
        yield from (replace(part, name=_agreed(name, part.name, here)) for part in parts)
    elif isinstance(node, list) and node and _is_row_of_bits(node[0]):
        raise here.error(
            "these are rows of bits, one for each shot, as in the readout of Rigetti's pyQuil, "
            "a format that is not read",
            'join each row into a string like "001", save {circuit id: [strings]}, and give '
            "--format braket, which has bit 0 leftmost",
        )
    elif isinstance(node, list):
        for k, item in enumerate(node, 1):
            yield from _walk(item, format, here.at(f"item {k}"), name, depth + 1)
    elif isinstance(node, dict):
        for key, item in node.items():
            inner = _agreed(clean_name(key), name, here) if _is_id(name) else clean_name(key)
            yield from _walk(item, format, here.at(shown(key)), inner, depth + 1)
    else:
        raise here.error(
            f"{shown(node)} is not a result in any known format",
            "give a vendor's result, or {circuit id: {bit string: count}}",
        )


def _is_row_of_bits(node: object) -> bool:
    return isinstance(node, list) and bool(node) and all(bit in (0, 1) for bit in node)


def _result(
    node: object, format: Format | None, here: Place
) -> list[Record] | list[bare.Table] | None:
    """What a JSON value holds if it is one result, or None if it is a collection of them."""
    value = lowered(node) if isinstance(node, dict) else node
    matching = [r for r in _READERS if isinstance(value, r.container) and r.matches(value)]
    for reader in matching:
        if not format or format.name in (reader.name, *reader.also):
            job = job_id(*(dig(value, key) for key in reader.job_keys))
            records = reader.read(value, here)
            return [replace(r, origin=_origin(reader, r), job=r.job or job) for r in records]
    if matching and format:
        raise here.error(
            f"this result is in the {matching[0].name} format, but --format is {format.name}",
            "leave out --format",
        )
    table = bare.find_table(node, lowered(node), here) if isinstance(node, dict) else None
    return [table] if table else None


def _origin(reader: Format, record: Record) -> str:
    """One vendor can have two kinds of result that differ in their order."""
    return f"{reader.name} {'registers' if record.presumed else 'results'}"


def _is_id(name: str | None) -> bool:
    return bool(name and ID.fullmatch(name))


def _agreed(key: str | None, other: str | None, here: Place) -> str | None:
    """The name of a result that has two: the key, unless only the other is a circuit id."""
    if _is_id(key) and _is_id(other) and key != other:
        raise here.error(
            f"one result is named both {shown(key)} and {shown(other)}",
            "save each result under the id of its own circuit",
        )
    return other if key is None or _is_id(other) else key
