"""Pauli sums from Python objects. No SDK is imported: an object is known by its class's name."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from efrps_hw import files
from efrps_hw.errors import InputError
from efrps_hw.hamiltonians.formats import cirq, openfermion, pennylane, pytket, qiskit
from efrps_hw.hamiltonians.formats.document import Document
from efrps_hw.hamiltonians.formats.entries import is_label
from efrps_hw.hamiltonians.keys import is_list
from efrps_hw.hamiltonians.readers import read_document
from efrps_hw.hamiltonians.reading import Reading, ReadOptions
from efrps_hw.hamiltonians.text import read_terms
from efrps_hw.models.pauli import PauliSum, support

# By the package, and then by the name of the object's class or of one of its bases. A reader
# takes the object and the options, and returns its `Reading` or raises `InputError`.
OBJECTS: dict[str, Mapping[str, Callable[[Any, ReadOptions], Reading]]] = {
    "cirq": cirq.OBJECTS,
    "openfermion": openfermion.OBJECTS,
    "pennylane": pennylane.OBJECTS,
    "pytket": pytket.OBJECTS,
    "qiskit": qiskit.OBJECTS,
}


def as_pauli_sum(
    operator: object, qubits: int | None = None, *, qubit_order: str | None = None
) -> PauliSum:
    """An operator as a sum Σ c_P P of Pauli strings with real coefficients.

    Numbered qubits keep their numbers, and named ones are numbered in sorted order. Fermions and
    molecules are mapped by Jordan–Wigner, c_p = Z_0 … Z_(p-1) (X_p + i Y_p) / 2.

    Args:
        operator: Terms such as ["0.5 X0 X1"], a formula, or an operator of Qiskit, Cirq,
            PennyLane, pytket or OpenFermion.
        qubits: The number of qubits, which may add idle ones after the last.
        qubit_order: Where qubit 0 is in dense labels given as text: "leftmost" or "rightmost".

    Returns:
        The sum, in the units of the input.

    Raises:
        InputError: If the object is no Hermitian Pauli sum, or needs more than `qubits`.

    Warns:
        UserWarning: For each thing that is skipped, dropped or assumed.
    """
    return read_object(operator, ReadOptions("operator", qubits, qubit_order)).warn()


def read_object(operator: Any, options: ReadOptions) -> Reading:
    """The operator that an object stands for, with the notes on it."""
    if isinstance(operator, PauliSum):
        options.with_room_for(max(support(operator.terms), default=0) + 1)
        return Reading(replace(operator, qubits=options.qubits) if options.qubits else operator)
    if read := sdk_reader(operator):
        return read(operator, options)
    if isinstance(operator, str):
        if is_label(operator.strip().lstrip("+- ")):
            return read_terms([operator], options)
        return read_document(Document(text=files.plain(operator)), options)
    if isinstance(operator, dict) or is_term_records(operator):
        return read_document(Document(data=operator), options)
    if is_list(operator) and (isinstance(operator, list | tuple) or operator.dtype.kind in "UO"):
        return read_terms(operator, options)
    name = type(operator).__name__
    remedy = (
        "map it to qubits first, by Jordan–Wigner"
        if "Fermi" in name
        else 'give terms such as ["0.5 X0 X1"], or an operator of Qiskit, Cirq, PennyLane, '
        "pytket or OpenFermion"
    )
    raise InputError(f"{options.where}: the type {name} is not a Pauli sum; {remedy}.")


def sdk_reader(operator: object) -> Callable[[Any, ReadOptions], Reading] | None:
    """The function that reads an SDK's operator; None for any other object."""
    for kind in type(operator).__mro__:
        if read := OBJECTS.get(kind.__module__.partition(".")[0], {}).get(kind.__name__):
            return read
    return None


def is_term_records(items: object) -> bool:
    """Whether this is a list of pairs or records, such as an SDK's `to_list()` returns."""
    if not isinstance(items, list | tuple) or not items:
        return False
    return all(isinstance(item, list | tuple | dict) for item in items)
