"""Pauli sums from the operators of other libraries, none of which is imported."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import InputError
from efrps_hw.models.keys import as_integer, as_size, refuse
from efrps_hw.models.pauli import Pauli, PauliSum, from_letters, support
from efrps_hw.models.text import parse_terms

# The terms with their unchecked coefficients, and the number of qubits that they are on.
Converted = tuple[list[tuple[Pauli, Any]], int]

_WHERE = "operator"


def as_pauli_sum(operator: object, qubits: int | None = None) -> PauliSum:
    """A `PauliSum` from one, from a list of terms such as "0.5 X0 X1", or from an SDK's operator.

    Takes `cirq.PauliSum` and `cirq.PauliString`, Qiskit's `SparsePauliOp` and OpenFermion's
    `QubitOperator`. Qubits keep their numbers; Cirq qubits other than `LineQubit` are numbered
    in sorted order. `qubits` adds idle qubits after the last.
    """
    qubits = as_size(qubits, "qubits")
    if isinstance(operator, PauliSum):
        _require_room(qubits, max(support(operator.terms), default=0) + 1)
        return operator if qubits is None else replace(operator, qubits=qubits)
    if isinstance(operator, list | tuple):
        return parse_terms(operator, qubits, where=_WHERE)
    for kind in type(operator).__mro__:
        convert = _CONVERTERS.get((kind.__module__.partition(".")[0], kind.__name__))
        if convert:
            terms, size = convert(operator)
            _require_room(qubits, size)
            numeric = ((pauli, _number(value)) for pauli, value in terms)
            return PauliSum.from_terms(numeric, qubits or max(size, 1), where=_WHERE)
    name = type(operator).__name__
    remedy = (
        "map it to qubits first, as with openfermion.jordan_wigner"
        if "Fermion" in name or "Interaction" in name
        else 'give a list such as ["0.5 X0 X1"], a cirq.PauliSum, SparsePauliOp or QubitOperator'
    )
    raise InputError(f"{_WHERE}: the type {name} is not a Pauli sum; {remedy}.")


def _require_room(qubits: int | None, needed: int) -> None:
    if qubits is not None and qubits < needed:
        raise refuse("qubits", qubits, "is too few for the operator", f"use at least {needed}")


def _number(value: Any) -> complex:
    try:
        return complex(value)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        raise refuse(_WHERE, value, "is not a number", "give every parameter a value") from None


def _index(qubit: Any) -> int:
    return as_integer(qubit, f"{_WHERE}: qubit", 0, limits.MAX_QUBITS - 1)


def _from_cirq(strings: Iterable[Any]) -> Converted:
    listed = list(strings)
    used = sorted({qubit for string in listed for qubit in string.qubits})
    on_line = all(type(qubit).__name__ == "LineQubit" for qubit in used)
    number = {qubit: _index(qubit.x if on_line else i) for i, qubit in enumerate(used)}
    terms = [
        (from_letters((number[qubit], str(gate)) for qubit, gate in s.items()), s.coefficient)
        for s in listed
    ]
    return terms, max(number.values(), default=-1) + 1


def _from_qiskit(operator: Any) -> Converted:
    limits.require_at_most(f"{_WHERE}: qubits", operator.num_qubits, limits.MAX_QUBITS, "use fewer")

    def masks(table: np.ndarray) -> list[int]:
        rows = np.packbits(table, axis=1, bitorder="little")
        return [int.from_bytes(row.tobytes(), "little") for row in rows]

    paulis = operator.paulis
    rows = zip(masks(paulis.x), masks(paulis.z), paulis.phase, operator.coeffs, strict=True)
    terms = [((x, z), _number(value) * (-1j) ** int(phase)) for x, z, phase, value in rows]
    return terms, operator.num_qubits


def _from_openfermion(operator: Any) -> Converted:
    terms = [
        (from_letters((_index(qubit), letter) for qubit, letter in factors), value)
        for factors, value in operator.terms.items()
    ]
    return terms, max(((x | z).bit_length() for (x, z), _ in terms), default=0)


# By the package and the name of the operator's class, or of one of its bases.
_CONVERTERS: dict[tuple[str, str], Callable[[Any], Converted]] = {
    ("cirq", "PauliSum"): _from_cirq,
    ("cirq", "PauliString"): lambda string: _from_cirq([string]),
    ("qiskit", "SparsePauliOp"): _from_qiskit,
    ("openfermion", "QubitOperator"): _from_openfermion,
}
