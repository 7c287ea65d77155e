"""Hamiltonians as JSON: a table from label to coefficient, or a list of terms."""

import re
from collections.abc import Iterator
from typing import Any

from efrps_hw import files
from efrps_hw.errors import shown
from efrps_hw.models.columns import is_remark, role
from efrps_hw.models.entries import Entry, at_most_terms, is_label
from efrps_hw.models.keys import as_size, refuse
from efrps_hw.models.text import listed_entries
from efrps_hw.models.titles import CONSTANT_NAMES

_WRAPPERS = ("hamiltonian", "terms")
_SIZES = ("qubits", "n_qubits", "num_qubits", "nqubits", "sites")


def json_entries(text: str, where: str) -> tuple[list[Entry], int | None]:
    """The entries of a JSON file, and the number of qubits if it states one."""
    data = files.parse_json(text, where)
    qubits = None
    while isinstance(data, dict):
        inner = next((key for key in data if key.strip().lower() in _WRAPPERS), None)
        if inner is None:
            break
        for key, value in data.items():
            place, word = f"{where}, key {shown(key)}", key.strip().lower()
            if word in _SIZES:
                qubits = as_size(value, place)
            elif key != inner and _changes_sum(word, value):
                fault = f"is beside {shown(inner)} and might change the sum"
                raise refuse(place, value, fault, "make it one of the terms, or remove it")
        data = data[inner]
    return at_most_terms(_entries(data, where), where), qubits


def _changes_sum(key: str, value: Any) -> bool:
    if key in _WRAPPERS or is_label(key) or key == "qubit_order":
        return True
    return bool(CONSTANT_NAMES.search(key)) and value not in (0, None)


def _entries(data: Any, where: str) -> Iterator[Entry]:
    if isinstance(data, dict):
        for label, value in data.items():
            yield _term(label, value, f"{where}, key {shown(label)}")
    elif not isinstance(data, list):
        raise refuse(where, data, "holds no terms", 'write {"XX": 0.5} or [["X0 X1", 0.5]]')
    elif all(isinstance(item, str) for item in data):
        yield from listed_entries(data, where)
    else:
        for index, item in enumerate(data):
            place = f"{where}, term {index + 1}"
            yield _term(*_label_and_value(item, place), place)


def _label_and_value(item: Any, where: str) -> tuple[Any, Any]:
    if isinstance(item, list) and len(item) == 2:
        first = item[0]
        labelled = is_label(first.strip()) if isinstance(first, str) else isinstance(first, dict)
        backward = not labelled and isinstance(item[1], str | dict)
        return (item[1], first) if backward else (first, item[1])
    if isinstance(item, dict):
        kept = [(role(key), value) for key, value in item.items() if not is_remark(key)]
        parts = dict(kept)
        if len(parts) == len(kept) and set(parts) - {"imag"} == {"label", "real"}:
            value = [parts["real"], parts["imag"]] if "imag" in parts else parts["real"]
            return parts["label"], value
    remedy = 'write ["XX", 0.5], [{"0": "X"}, 0.5] or {"label": "XX", "coefficient": 0.5}'
    raise refuse(where, item, "is not a term", remedy)


def _term(label: Any, value: Any, where: str) -> Entry:
    if isinstance(label, dict):
        factors = [f"{letter}".strip() + qubit.strip() for qubit, letter in label.items()]
        if not all(qubit.strip().isdigit() for qubit in label) or not all(
            isinstance(letter, str) and re.fullmatch(r"\s*+[IXYZixyz]\s*+", letter)
            for letter in label.values()
        ):
            raise refuse(where, label, "does not map qubits to letters", 'write {"0": "X"}')
        label = " ".join(factors)
    if not isinstance(label, str):
        raise refuse(where, label, "is not a Pauli label", 'write "X0 Z2", or "XIZ"')
    real, imag = value if isinstance(value, list) and len(value) == 2 else (value, 0)
    return Entry(where, _coefficient(real, where), label, imag=_coefficient(imag, where))


def _coefficient(value: Any, where: str) -> str | float:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise refuse(where, value, "is not a finite number", "write -1.25, or [real, imaginary]")
    return float(value)
