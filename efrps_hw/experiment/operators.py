"""Observables and the operators of filters, put on the qubits of the model.

An experiment's settings hold each as a list of terms with qubit 0 leftmost. One that was given
in another order, on named qubits, or as an object is rewritten with numbered labels, so that a
stored campaign needs to know nothing of how its model was written. So is a named observable.
"""

from collections.abc import Mapping
from typing import Any

from efrps_hw.errors import InputError, shown
from efrps_hw.hamiltonians.convert import is_term_records, read_object, sdk_reader
from efrps_hw.hamiltonians.formats.entries import is_label
from efrps_hw.hamiltonians.keys import is_list
from efrps_hw.hamiltonians.observable_spec import MAGNETISATION, SUSCEPTIBILITY, named_observables
from efrps_hw.hamiltonians.reading import Reading, ReadOptions
from efrps_hw.hamiltonians.text import parse_terms, read_terms
from efrps_hw.models.pauli import PauliSum


def on_model_qubits(
    tables: Mapping[str, Any], model: Reading, *, order_given: bool
) -> tuple[dict[str, Any], dict[str, str], list[str]]:
    """The experiment's tables with each operator as a list of terms; the kind of each observable
    that is a magnetisation or a susceptibility; and the notes on them.

    `order_given` says that `[model]` has the key `qubit_order`. Values that are no operators are
    left for the check of the settings to refuse.
    """
    notes: list[str] = []
    kinds: dict[str, str] = {}

    def rewritten(value: Any, where: str) -> Any:
        terms, found = _as_terms(value, model, where, order_given)
        notes.extend(found)
        return terms

    def rewritten_filter(table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        return {
            key: rewritten(value, "filters.operator")
            if str(key).strip().lower() == "operator" and not is_filter_name(value)
            else value
            for key, value in table.items()
        }

    result = dict(tables)
    if isinstance(observables := tables.get("observables"), Mapping):
        result["observables"] = found = {}
        for name, value in observables.items():
            where = f"observables.{shown(str(name))[1:-1]}"
            if not isinstance(value, Mapping) or sdk_reader(value):
                found[name] = rewritten(value, where)
                continue
            kind, operators = named_observables(name, value, model, where)
            if taken := set(operators) & set(observables) - {name}:
                raise InputError(f"{where} gives the name {shown(min(taken))} too; rename one.")
            found |= {own: operator.to_strings() for own, operator in operators.items()}
            kinds |= {name: kind} if kind in (MAGNETISATION, SUSCEPTIBILITY) else {}
    if (filters := tables.get("filters")) is not None:
        listed = isinstance(filters, list | tuple)
        result["filters"] = [*map(rewritten_filter, filters if listed else [filters])]
    return result, kinds, notes


def _strings(value: Any) -> list[str]:
    """The items of a list of strings, or a lone string as a list; empty for anything else."""
    items = list(value) if is_list(value) else [value]
    return items if all(isinstance(item, str) for item in items) else []


def is_filter_name(value: Any) -> bool:
    """Whether a filter's operator is a name, such as "number"."""
    words = [word.strip() for word in _strings(value)]
    return len(words) == 1 and words[0].replace("_", "").isalpha() and not is_label(words[0])


def _as_terms(
    value: Any, model: Reading, where: str, order_given: bool
) -> tuple[Any, tuple[str, ...]]:
    qubits = model.operator.qubits
    strings = _strings(value)
    if strings:
        options = ReadOptions(where, qubits, model.qubit_order, model.qubit_names)
        reading = read_terms(strings, options)
    elif isinstance(value, PauliSum) or sdk_reader(value) or is_term_records(value):
        order = model.qubit_order if order_given else None
        reading = read_object(value, ReadOptions(where, None, order, model.qubit_names))
    else:
        return value, ()
    if reading.qubit_names and not model.qubit_names and len(reading.qubit_names) != qubits:
        raise InputError(
            f"{where} acts on {shown(list(reading.qubit_names))}, but the model's qubits have "
            "numbers and no names; number these too, as in Z0 or cirq.LineQubit(0)."
        )
    if strings and not reading.qubit_names:
        if reading.operator == parse_terms(strings, qubits, where=where):
            return value, reading.notes
        if not order_given:
            note = f"{where}: qubit 0 was taken to be rightmost in its labels, as in the model's."
            reading = reading.noting(note)
    return reading.operator.to_strings(), reading.notes
