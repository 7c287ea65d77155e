"""Cirq's Pauli sums and strings: the objects, their `repr`, and `cirq.to_json`.

What `print` shows is a formula, which `sums` reads. `LineQubit(n)` is qubit n.
"""

from collections.abc import Iterable
from typing import Any

from efrps_hw.hamiltonians.formats.document import Document
from efrps_hw.hamiltonians.formats.entries import Entry, add_up, as_complex, factor_entry
from efrps_hw.hamiltonians.formats.python_literal import Call
from efrps_hw.hamiltonians.keys import refuse
from efrps_hw.hamiltonians.reading import QubitName, Reading, ReadOptions

_JSON_LETTERS = {"_PauliX": "X", "_PauliY": "Y", "_PauliZ": "Z"}
_REMEDY = "save a PauliSum on line, grid or named qubits with cirq.to_json"


def read(document: Document, options: ReadOptions) -> Reading | None:
    """Cirq's JSON or `repr`; None for anything else."""
    where = options.where
    terms: Any
    match document.data:
        case {"cirq_type": "PauliSum", "items": list(terms)}:
            pass
        case {"cirq_type": "PauliString", "qubit_pauli_map": pairs, "coefficient": value}:
            terms = [(pairs, value)]
        case {"cirq_type": "SingleQubitPauliStringGateOperation", "qubit": qubit, "pauli": gate}:
            terms = [([(qubit, gate)], 1)]
        case Call("PauliSum", (Call("LinearDict", (dict(table),)),)):
            terms = list(table.items())
        case Call("DensePauliString", (str(letters), value)):
            return add_up([factor_entry(where, value, enumerate(letters))], options)
        case {"cirq_type": "DensePauliString", "pauli_mask": list(mask), "coefficient": value}:
            terms = [(list(enumerate(mask)), value)]
        case {"cirq_type": kind} | [{"cirq_type": kind}, *_]:
            raise refuse(where, kind, "is Cirq's JSON, but not of one Pauli sum", _REMEDY)
        case _:
            return None
    entries = (_entry(term, f"{where}, term {index + 1}") for index, term in enumerate(terms))
    return add_up(entries, options)


def _entry(term: Any, where: str) -> Entry:
    pairs: list[Any]
    match term:
        case [Call("frozenset", ()), value]:
            pairs = []
        case [Call("frozenset", ([*pairs],)), value] | [[*pairs], value]:
            pass
        case _:
            raise refuse(where, term, "is not a term of Cirq's", _REMEDY)
    match value:
        case {"cirq_type": "complex", "real": real, "imag": imag}:
            value = as_complex(real, where) + 1j * as_complex(imag, where)
    return factor_entry(where, value, (_factor(pair, where) for pair in pairs))


def _factor(pair: Any, where: str) -> tuple[QubitName, str]:
    match pair:
        case [qubit, Call(letter, ())]:
            return _saved_qubit(qubit, where), letter
        case [qubit, {"cirq_type": str(gate)}] if gate in _JSON_LETTERS:
            return _saved_qubit(qubit, where), _JSON_LETTERS[gate]
        case [int(qubit), int(code)] if 0 <= code < 4:
            return qubit, "IXYZ"[code]
    raise refuse(where, pair, "is not a qubit with its Pauli gate", _REMEDY)


def _saved_qubit(qubit: Any, where: str) -> QubitName:
    match qubit:
        case {"cirq_type": "LineQubit", "x": int(x)} | Call("LineQubit", (int(x),)):
            return x
        case {"cirq_type": "GridQubit", "row": int(row), "col": int(column)} | Call(
            "GridQubit", (int(row), int(column))
        ):
            return row, column
        case {"cirq_type": "NamedQubit", "name": str(name)} | Call("NamedQubit", (str(name),)):
            return name
    raise refuse(where, qubit, "is not a known kind of qubit", _REMEDY)


def _name(qubit: Any) -> QubitName:
    match type(qubit).__name__:
        case "LineQubit":
            return int(qubit.x)
        case "GridQubit":
            return int(qubit.row), int(qubit.col)
        case "NamedQubit":
            return str(qubit.name)
    return repr(qubit)


def _from_strings(strings: Iterable[Any], options: ReadOptions) -> Reading:
    listed = list(strings)
    qubits = sorted({qubit for string in listed for qubit in string.qubits})
    entries = [
        factor_entry(options.where, s.coefficient, ((_name(q), str(gate)) for q, gate in s.items()))
        for s in listed
    ]
    zero = [factor_entry(options.where, 0, ())]
    return add_up(entries or zero, options, sorted_names=[_name(qubit) for qubit in qubits])


def _from_dense_string(string: Any, options: ReadOptions) -> Reading:
    factors = enumerate("IXYZ"[code] for code in string.pauli_mask)
    return add_up([factor_entry(options.where, string.coefficient, factors)], options)


OBJECTS = {
    "PauliSum": _from_strings,
    "PauliString": lambda string, options: _from_strings([string], options),
    "BaseDensePauliString": _from_dense_string,
}
