"""Qiskit's operators: the objects, their prints and lists, and the JSON of Runtime and Aqua.

Qiskit writes qubit 0 rightmost in a dense label.
"""

import base64
import io
import re
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import InputError
from efrps_hw.hamiltonians.formats import json_terms, sums
from efrps_hw.hamiltonians.formats.document import HEAD_CHARACTERS, Document
from efrps_hw.hamiltonians.formats.entries import add_up, add_up_products, as_complex, factor_entry
from efrps_hw.hamiltonians.formats.python_literal import Call
from efrps_hw.hamiltonians.formats.skipped import Line, content_lines, with_titles
from efrps_hw.hamiltonians.keys import refuse
from efrps_hw.hamiltonians.reading import RIGHTMOST, Reading, ReadOptions, hermitian_sum

_OBSERVABLE = re.compile(r"<SparseObservable with (\d{1,9}) terms? on (\d{1,9}) qubits?:")
# A SparseObservable's projectors (1 ± P) / 2, by their letters.
_PROJECTORS = {"0": "+Z", "1": "-Z", "+": "+X", "-": "-X", "r": "+Y", "l": "-Y"}


def read(document: Document, options: ReadOptions) -> Reading | None:
    """What Qiskit prints or saves; None for anything else."""
    data, where = document.data, options.where
    if isinstance(data, Call) and data.name == "SparsePauliOp":
        if len(data.arguments) != 2 or data.keywords not in ((), ("coeffs",)):
            raise InputError(f"{where}: a SparsePauliOp needs labels and coeffs; print it again.")
        return _in_qiskit_order(_parallel(*data.arguments, where=where), options)
    if isinstance(data, dict) and data.get("__class__") == "SparsePauliOp":
        return _in_qiskit_order(_from_runtime_json(data, where), options)
    if _all(data, _is_sparse_term):
        entries = (
            factor_entry(f"{where}, term {index + 1}", value, zip(qubits, letters, strict=True))
            for index, (letters, qubits, value) in enumerate(data)
        )
        return add_up(entries, options)
    if _all(data, _is_dense_pair):
        return _in_qiskit_order(data, options, guessed="Qiskit's to_list()")
    if isinstance(data, dict) and _all(data.get("paulis"), _is_aqua_term):
        return _in_qiskit_order(data, options, guessed="Qiskit Aqua")
    opening = _OBSERVABLE.search(document.text, 0, HEAD_CHARACTERS)
    return _from_observable_print(document.text, opening, options) if opening else None


def _all(items: Any, test: Callable[[Any], bool]) -> bool:
    return isinstance(items, list | tuple) and bool(items) and all(map(test, items))


def _is_dense_pair(item: Any) -> bool:
    match item:
        case tuple([str(label), _]):
            return label.isalpha()
    return False


def _is_sparse_term(item: Any) -> bool:
    match item:
        case [str(letters), list(qubits), _] if len(letters) == len(qubits):
            return all(type(qubit) is int for qubit in qubits)
    return False


def _is_aqua_term(item: Any) -> bool:
    return isinstance(item, dict) and "label" in item and isinstance(item.get("coeff"), dict)


def _parallel(labels: Any, coefficients: Any, *, where: str) -> dict[str, Any]:
    if not isinstance(labels, list) or not isinstance(coefficients, list):
        raise refuse(where, labels, "and its coeffs are not two lists", "print the operator again")
    return {"labels": labels, "coefficients": coefficients}


def _in_qiskit_order(data: Any, options: ReadOptions, *, guessed: str = "") -> Reading:
    """Dense labels from Qiskit. `guessed` names the form, if the input does not name Qiskit."""
    ordered = replace(options, qubit_order=options.qubit_order or RIGHTMOST)
    reading = json_terms.read_data(data, ordered)
    if guessed and options.qubit_order is None:
        return reading.noting(
            f"{options.where}: has the form of {guessed}, so qubit 0 was taken to be rightmost "
            'in each label; if it is leftmost, set qubit_order = "leftmost".'
        )
    if not guessed and ordered.qubit_order != RIGHTMOST:
        return reading.noting(
            f"{options.where}: Qiskit writes qubit 0 rightmost, so qubit_order = "
            f'"{ordered.qubit_order}" reverses its qubits.'
        )
    return reading


def _from_runtime_json(data: dict[str, Any], where: str) -> dict[str, Any]:
    """`RuntimeEncoder` holds the coefficients as a compressed .npy file, in base 64."""
    try:
        value = data["__value__"]
        packed = base64.b64decode(value["coeffs"]["__value__"])
        stream = io.BytesIO(zlib.decompressobj().decompress(packed, limits.MAX_DECOMPRESSED_BYTES))
        np.lib.format.read_magic(stream)
        _, _, kind = np.lib.format.read_array_header_1_0(stream)
        coefficients = np.frombuffer(stream.read(), kind).tolist()
        return _parallel(value["data"]["__value__"]["data"], coefficients, where=where)
    except (KeyError, TypeError, ValueError, zlib.error):
        raise InputError(
            f"{where}: the SparsePauliOp is damaged or has parameters; give each a value, and "
            "save it again."
        ) from None


def _from_observable_print(text: str, opening: re.Match[str], options: ReadOptions) -> Reading:
    where, (terms, qubits) = options.where, map(int, opening.groups())
    body = text[opening.end() :].strip()
    if not body.endswith(">") or body.count(")(") != terms:
        fault = f"does not hold the {terms} terms that it announces"
        raise refuse(where, opening[0], fault, "print the operator again, with nothing after it")
    body = re.sub(r"([01rl+-])_(\d++)", lambda m: f"((1{_PROJECTORS[m[1]]}{m[2]})/2)", body[:-1])
    entries = sums.expand([Line(where, body.replace("()", "[]"))])
    titles = list(content_lines(text[: opening.start()], where))
    return with_titles(add_up(entries, options.with_room_for(qubits)), titles)


def _from_pauli_list(paulis: Any, coefficients: Any, options: ReadOptions) -> Reading:
    def masks(table: np.ndarray) -> list[int]:
        rows = np.packbits(np.atleast_2d(table), axis=1, bitorder="little")
        return [int.from_bytes(row.tobytes(), "little") for row in rows]

    options = options.with_room_for(paulis.num_qubits)
    phases = np.atleast_1d(paulis.phase)
    rows = zip(masks(paulis.x), masks(paulis.z), phases, coefficients, strict=True)
    terms = (
        ((x, z), as_complex(value, options.where) * (1, -1j, -1, 1j)[phase])
        for x, z, phase, value in rows
    )
    return replace(hermitian_sum(terms, options), qubit_order=RIGHTMOST)


def _from_sparse_observable(operator: Any, options: ReadOptions) -> Reading:
    listed = operator.as_paulis().to_sparse_list()
    terms = ((value, zip(qubits, letters, strict=True)) for letters, qubits, value in listed)
    return add_up_products(terms, options.with_room_for(operator.num_qubits))


OBJECTS = {
    "SparsePauliOp": lambda op, options: _from_pauli_list(op.paulis, op.coeffs, options),
    "Pauli": lambda pauli, options: _from_pauli_list(pauli, [1], options),
    "SparseObservable": _from_sparse_observable,
}
