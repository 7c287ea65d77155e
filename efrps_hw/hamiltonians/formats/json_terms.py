"""Hamiltonians as JSON or Python data: a table by label, a list of terms, or parallel lists."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from efrps_hw.errors import InputError, shown
from efrps_hw.hamiltonians.formats.columns import is_remark, role
from efrps_hw.hamiltonians.formats.document import Document
from efrps_hw.hamiltonians.formats.entries import Entry, add_up, is_label
from efrps_hw.hamiltonians.formats.lines import listed_entries
from efrps_hw.hamiltonians.formats.skipped import CONSTANT_NAMES, holds_number_or_label
from efrps_hw.hamiltonians.keys import as_size, as_word, refuse
from efrps_hw.hamiltonians.reading import QUBIT_ORDERS, Reading, ReadOptions

_SIZES = ("qubits", "n_qubits", "num_qubits", "nqubits", "sites")
_TERM_COUNTS = ("n_terms", "num_terms", "nterms")
# Keys that say of themselves that they describe the Hamiltonian. Symmer's is "data".
_DESCRIPTIONS = ("data", "metadata", "meta", "info", "version", "date", "title", "source")
_SEQUENCE = list | tuple


def read(document: Document, options: ReadOptions) -> Reading | None:
    """Any data that no SDK's format has claimed; None if the input is not data."""
    return None if document.data is None else read_data(document.data, options)


def read_data(data: Any, options: ReadOptions) -> Reading:
    """Terms, perhaps under a key. Each key beside them is read, refused, or named in a note."""
    where = options.where
    beside: list[tuple[str, Any]] = []
    while isinstance(data, dict) and (inner := _key_of_terms(data)):
        lists = {role(key): key for key in _named(data) if isinstance(data[key], _SEQUENCE)}
        used = [inner]
        if "real" in lists and isinstance(data[inner], _SEQUENCE):
            used += [lists[part] for part in ("real", "imag") if part in lists]
        beside += [(str(key), value) for key, value in data.items() if key not in used]
        data = _zipped([data[key] for key in used], where) if used[1:] else data[inner]
        if inner.lower() == "paulis" and used[1:] and options.qubit_order is None:
            return _read_beside(data, beside, options).noting(
                f"{where}: qubit 0 was taken to be leftmost in each label; if Qiskit wrote "
                'them, set qubit_order = "rightmost".'
            )
    return _read_beside(data, beside, options)


def _named(table: dict[Any, Any]) -> list[str]:
    return [key for key in table if isinstance(key, str)]


def _key_of_terms(table: dict[Any, Any]) -> str | None:
    """The key under which a table holds its terms or labels, unless it is itself by label."""
    keys = [key for key in _named(table) if key.strip().lower() in ("hamiltonian", "terms")]
    keys += [
        key
        for key in _named(table)
        if role(key) == "label" and isinstance(table[key], _SEQUENCE | dict)
    ]
    return next(iter(keys), None)


def _zipped(lists: list[Any], where: str) -> list[Any]:
    """[label, coefficient] pairs from lists of labels, real parts and perhaps imaginary ones."""
    lengths = [len(items) for items in lists]
    if len(set(lengths)) > 1:
        fault = "are the lengths of the lists of labels and coefficients"
        raise refuse(where, lengths, fault, "give each label one coefficient")
    return [[label, parts if parts[1:] else parts[0]] for label, *parts in zip(*lists, strict=True)]


def _read_beside(data: Any, beside: list[tuple[str, Any]], options: ReadOptions) -> Reading:
    """The terms in `data`, under what the keys beside them say."""
    where, skipped, described_sizes = options.where, [], []
    for key, value in beside:
        place, word = f"{where}, key {shown(key)}", key.strip().lower()
        if word in _SIZES:
            options = _stating(options, "qubits", as_size(value, place))
        elif word == "qubit_order":
            options = _stating(options, word, as_word(value, place, QUBIT_ORDERS))
        elif word in _TERM_COUNTS and isinstance(data, _SEQUENCE | dict):
            if value != len(data):
                raise refuse(place, value, f"is not the {len(data)} terms listed", "correct it")
        elif _might_change_sum(word, value):
            remedy = 'make it one of the terms, remove it, or move it under "metadata"'
            raise refuse(place, value, "is beside the terms and might change the sum", remedy)
        else:
            skipped.append(key)
            if isinstance(value, dict):
                described_sizes += [value[size] for size in _SIZES if size in value]
    if isinstance(data, _SEQUENCE):
        records = (item for item in data if isinstance(item, dict))
        skipped += [key for record in records for key in _named(record) if is_remark(key)]
    reading = add_up(_entries(data, where), options)
    notes = [f"{where}: skipped the key {shown(key)}." for key in dict.fromkeys(skipped)]
    notes += [
        f"{where}: its description speaks of {shown(size)} qubits, but the sum is on "
        f"{reading.operator.qubits}; model.sites adds idle ones."
        for size in described_sizes
        if size != reading.operator.qubits
    ]
    return reading.noting(*notes)


def _stating(options: ReadOptions, name: str, stated: Any) -> ReadOptions:
    given = getattr(options, name)
    if stated is not None and given not in (None, stated):
        raise InputError(
            f"{options.where} states {name} = {shown(stated)}, not {shown(given)}; "
            "change one of them."
        )
    return options if stated is None else replace(options, **{name: stated})


def _might_change_sum(key: str, value: Any, *, described: bool = False) -> bool:
    """Whether a key holds a number or a label; or, within a description, a constant."""
    if CONSTANT_NAMES.search(key) and not isinstance(value, dict):
        return value not in (0, None)
    # A list may run parallel to the terms, whatever its name.
    if not isinstance(value, _SEQUENCE):
        described = described or key in _DESCRIPTIONS or is_remark(key)
    if isinstance(value, dict):
        return any(
            _might_change_sum(str(k).lower(), v, described=described) for k, v in value.items()
        )
    if isinstance(value, _SEQUENCE):
        return any(_might_change_sum("item", item, described=described) for item in value)
    if described or value is None:
        return False
    if is_label(key) or role(key) or not isinstance(value, str | bool):
        return True
    return isinstance(value, str) and holds_number_or_label(value, len(value))


def _entries(data: Any, where: str) -> Iterator[Entry]:
    if isinstance(data, dict):
        for label, value in data.items():
            yield _term(label, value, f"{where}, key {shown(label)}")
    elif isinstance(data, str):
        yield from listed_entries([data], where)
    elif not isinstance(data, _SEQUENCE):
        raise refuse(where, data, "holds no terms", 'write {"XX": 0.5} or [["X0 X1", 0.5]]')
    elif all(isinstance(item, str) for item in data):
        yield from listed_entries(data, where)
    else:
        if len(data) == 2 and all(isinstance(item, _SEQUENCE) for item in data):
            for labels, values in (data, data[::-1]):
                if all(map(_is_label, labels)) and not any(map(_is_label, values)):
                    data = _zipped([labels, values], where)
                    break
        for index, item in enumerate(data):
            place = f"{where}, term {index + 1}"
            yield _term(*_label_and_value(item, place), place)


def _is_label(value: Any) -> bool:
    if isinstance(value, dict):
        return not any(map(role, _named(value)))
    return isinstance(value, str) and is_label(value.strip())


def _label_and_value(item: Any, where: str) -> tuple[Any, Any]:
    if isinstance(item, _SEQUENCE) and len(item) == 2:
        first, second = item
        backward = not _is_label(first) and isinstance(second, str | dict)
        return (second, first) if backward else (first, second)
    if isinstance(item, dict):
        parts = _by_role(item)
        if set(parts) - {"imag"} == {"label", "real"}:
            value = [parts["real"], parts["imag"]] if "imag" in parts else parts["real"]
            return parts["label"], value
    remedy = 'write ["XX", 0.5], [{"0": "X"}, 0.5] or {"label": "XX", "coefficient": 0.5}'
    raise refuse(where, item, "is not a term", remedy)


def _by_role(record: dict[Any, Any]) -> dict[str | None, Any]:
    """A record's values by the role of their keys, remarks aside; empty if a role repeats."""
    kept = [
        (role(str(key)), value)
        for key, value in record.items()
        if not is_remark(str(key))
        or (isinstance(value, _SEQUENCE) and _might_change_sum("item", value))
    ]
    return dict(kept) if len(dict(kept)) == len(kept) else {}


def _term(label: Any, value: Any, where: str) -> Entry:
    if isinstance(label, dict):
        if not all(str(qubit).strip().isdigit() for qubit in label) or not all(
            isinstance(letter, str) and re.fullmatch(r"\s*+[IXYZixyz]\s*+", letter)
            for letter in label.values()
        ):
            raise refuse(where, label, "does not map qubits to letters", 'write {"0": "X"}')
        label = " ".join(letter.strip() + str(qubit).strip() for qubit, letter in label.items())
    if not isinstance(label, str):
        raise refuse(where, label, "is not a Pauli label", 'write "X0 Z2", or "XIZ"')
    real, imag = value, 0.0
    if isinstance(value, complex | np.complexfloating):
        real, imag = float(value.real), float(value.imag)
    elif isinstance(value, _SEQUENCE) and len(value) == 2:
        real, imag = value
    elif isinstance(value, dict) and set(parts := _by_role(value)) - {"imag"} == {"real"}:
        real, imag = parts["real"], parts.get("imag", 0)
    return Entry(where, _coefficient(real, where), label, imag=_coefficient(imag, where))


def _coefficient(value: Any, where: str) -> str | float:
    if isinstance(value, str):
        return value
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise refuse(where, value, "is not a finite number", "write -1.25, or [real, imaginary]")
    return float(value)
