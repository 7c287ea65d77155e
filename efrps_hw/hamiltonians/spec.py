"""The Hamiltonian that the `[model]` table of an experiment describes."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import InputError, shown
from efrps_hw.hamiltonians.convert import read_object
from efrps_hw.hamiltonians.keys import ModelTable, as_number, as_size, is_list
from efrps_hw.hamiltonians.lattice_spec import LATTICE_KEYS, build_lattice
from efrps_hw.hamiltonians.readers import read_file
from efrps_hw.hamiltonians.reading import LEFTMOST, QUBIT_ORDERS, Reading, ReadOptions, counted
from efrps_hw.models.formula import formula_of_model, formula_of_terms
from efrps_hw.models.named import MODELS, Model
from efrps_hw.models.pauli import PauliSum

_COMMON_KEYS = ("operators", "qubit_order", "bounds")
_PAULI_KEYS = ("kind", "terms", "file", "dataset", "sites", *_COMMON_KEYS)


def read_model(table: Mapping[str, Any], base: Path) -> Reading:
    """Check a `[model]` table and build its Hamiltonian. A `file` is relative to `base`."""
    keys = ModelTable(table)
    keys.require_known(key for kind in [*MODELS, "pauli"] for key in _keys_of(kind))
    kind = _kind(keys)
    keys.require_only(_keys_of(kind), f"the kind '{kind}'")
    order = keys.word("qubit_order", QUBIT_ORDERS, LEFTMOST) if "qubit_order" in keys else None
    in_spins = keys.word("operators", ("pauli", "spin"), "pauli") == "spin"
    if kind == "pauli":
        reading = _own_hamiltonian(keys, base, order)
        reading = replace(reading, formula=formula_of_terms(reading.operator))
        if in_spins and reading.spin_up is None:
            remedy = "remove it; for S = σ/2, halve a coefficient for each letter of its term"
            raise keys.refuse("operators", "does not apply to terms of Pauli matrices", remedy)
    else:
        reading = _named_model(keys, MODELS[kind], in_spins)
    hamiltonian = reading.operator
    if not hamiltonian.terms:
        fault = "gives a constant Hamiltonian, which has only one energy"
        if kind == "pauli":
            raise keys.refuse("file" if "file" in keys else "terms", fault, "add a Pauli term")
        if count_sites(table, hamiltonian) == 1:
            raise keys.refuse("shape" if "shape" in keys else "sites", fault, "use more sites")
        key = next((name for name in MODELS[kind].couplings if keys.get(name) == 0), "edges")
        raise keys.refuse(key, fault, "use a coupling that is not zero")
    return replace(reading, qubit_order=order or reading.qubit_order, in_spins=in_spins)


def count_sites(table: Mapping[str, Any], hamiltonian: PauliSum) -> int:
    """The sites that an energy per site refers to: lattice sites, or a Pauli sum's qubits."""
    model = MODELS.get(_kind(ModelTable(table)))
    return hamiltonian.qubits // (model.qubits_per_site if model else 1)


def model_title(table: Mapping[str, Any]) -> str:
    """A checked table in a few words: its kind and its short settings, or the name of its file."""
    keys = ModelTable(table)
    if (kind := _kind(keys)) == "pauli":
        return Path(keys.get("file")).name if "file" in keys else "given by its terms"
    lattice = keys.get("lattice", "edges" if "edges" in keys else "ring")
    named = (
        "sites",
        "shape",
        "periodic",
        *MODELS[kind].couplings,
        *MODELS[kind].fields,
        "operators",
    )
    given = {key: keys.get(key, MODELS[kind].couplings.get(key)) for key in named}
    values = [
        f"{k} = {shown(np.asarray(v).tolist(), 30)}" for k, v in given.items() if v is not None
    ]
    return ", ".join([kind, f"lattice = {lattice}", *values])


def given_bounds(table: Mapping[str, Any]) -> tuple[float, float] | None:
    """The user's own bounds on the spectrum, if there are any."""
    keys = ModelTable(table)
    if (given := keys.get("bounds")) is None:
        return None
    if is_list(given) and len(given) == 2:
        low, high = (as_number(value, "model.bounds") for value in given)
        if low < high:
            return low, high
    raise keys.refuse("bounds", "is not a rising pair of energies", "write it like [-5.2, 2.8]")


def _kind(keys: ModelTable) -> str:
    default = "pauli" if "terms" in keys or "file" in keys else "heisenberg"
    return keys.word("kind", [*MODELS, "pauli"], default)


def _keys_of(kind: str) -> tuple[str, ...]:
    if kind == "pauli":
        return _PAULI_KEYS
    model = MODELS[kind]
    further = ("next_edges",) if model.next_nearest else ()
    return ("kind", *model.couplings, *model.fields, *LATTICE_KEYS, *further, *_COMMON_KEYS)


def _named_model(keys: ModelTable, model: Model, in_spins: bool) -> Reading:
    in_spins = in_spins and bool(model.exchanges)
    model = (model.in_spins or model) if in_spins else model
    lattice = build_lattice(keys, limits.MAX_QUBITS // model.qubits_per_site)
    if model.next_nearest and "edges" in keys and "next_edges" not in keys:
        raise InputError("model.next_edges is missing; list the next-nearest bonds like edges.")
    values: dict[str, Any] = {name: _field(keys, name, lattice.sites) for name in model.fields}
    for name, default in model.couplings.items():
        if default is None and name not in keys:
            raise InputError(f"model.{name} is missing; give it a value, as in {name} = 0.5.")
        values[name] = as_number(keys.get(name, default), f"model.{name}")
    qubits = lattice.sites * model.qubits_per_site
    formula = formula_of_model(model, values, lattice, in_spins=in_spins)
    if in_spins:
        values |= {name: values[name] / 4 for name in model.exchanges}
        values |= {name: [value / 2 for value in values[name]] for name in model.fields}
    reading = Reading(
        PauliSum.from_terms(model.terms(lattice, **values), qubits),
        spin_up=2**lattice.sites - 1 if model.qubits_per_site == 2 else None,
        lattice=lattice if model.next_nearest else replace(lattice, next_bonds=()),
        formula=formula,
    )
    merged = lattice.merged + (lattice.next_merged if model.next_nearest else ())
    if not merged:
        return reading
    return reading.noting(
        f"The lattice wraps round to {counted(len(set(merged)), 'pair')} of sites more than once, "
        f"such as {list(merged[0])}, and each has one bond. Some programs, such as HPhi, add the "
        "bonds up; for that, list model.edges with their factors."
    )


def _field(keys: ModelTable, name: str, sites: int) -> list[float]:
    given = keys.get(name, 0.0)
    if not is_list(given):
        return [as_number(given, f"model.{name}")] * sites
    if len(given) != sites:
        raise keys.refuse(
            name, f"has {len(given)} values for {sites} sites", "give one number, or one a site"
        )
    return [as_number(value, f"model.{name}[{site}]") for site, value in enumerate(given)]


def _own_hamiltonian(keys: ModelTable, base: Path, order: str | None) -> Reading:
    qubits = as_size(keys.get("sites"), "model.sites")
    if "terms" in keys:
        if "file" in keys:
            raise keys.refuse("file", "is given as well as model.terms", "keep one of them")
        if "dataset" in keys:
            raise keys.refuse("dataset", "needs an HDF5 file", "remove it, or give model.file")
        return read_object(keys.get("terms"), ReadOptions("model.terms", qubits, order))
    if "file" not in keys:
        raise InputError('model.terms is missing; give terms = ["0.5 X0 X1"] or file = "h.txt".')
    name = keys.get("file")
    if not isinstance(name, str | Path) or not str(name).strip():
        raise keys.refuse("file", "is not a path", 'write it like file = "h.txt"')
    try:
        path = base / name
        return read_file(path, ReadOptions(str(path), qubits, order, dataset=keys.get("dataset")))
    except InputError as error:
        raise InputError(f"model.file: {error}") from None
