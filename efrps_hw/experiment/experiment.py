"""An experiment: a Hamiltonian, what to learn of it, and with what means."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from efrps_hw import files
from efrps_hw.backends import BACKENDS
from efrps_hw.backends.backend import Backend, Options
from efrps_hw.devices.device import Device
from efrps_hw.devices.file import device_from_dict, device_to_dict
from efrps_hw.devices.load import load_device
from efrps_hw.errors import InputError, shown
from efrps_hw.experiment.filters import Filters, filters_of
from efrps_hw.experiment.operators import on_model_qubits
from efrps_hw.experiment.physics import problem_of
from efrps_hw.experiment.settings import Ensemble, Settings, lower_keys, parse_settings
from efrps_hw.experiment.sweep import Values, at_values, combinations
from efrps_hw.forecast.problem import Problem
from efrps_hw.hamiltonians.convert import sdk_reader
from efrps_hw.hamiltonians.keys import ModelTable
from efrps_hw.hamiltonians.observable_spec import SUSCEPTIBILITY
from efrps_hw.hamiltonians.spec import count_sites, given_bounds, model_title, read_model
from efrps_hw.hamiltonians.text import parse_terms
from efrps_hw.models.lattices import Lattice
from efrps_hw.models.pauli import PauliSum, bits
from efrps_hw.simulators.filters import DenseFilters

_LATTICE_KEYS = ("bonds", "next_bonds", "places", "periods")


@dataclass(frozen=True, eq=False)
class Experiment:
    """A checked experiment, with its files read. Make one with `from_file` or `from_dict`.

    `hamiltonian` is the model as a Pauli sum; the other attributes are internal. `sites` is what
    an energy per site refers to, and `notes` say what reading the files passed over. With a
    `[sweep]`, they are those of its first combination, and `sweep` holds every combination.
    """

    hamiltonian: PauliSum
    sites: int
    settings: Settings
    device: Device | None = None
    notes: tuple[str, ...] = ()
    bounds: tuple[float, float] | None = None  # `model.bounds`
    spin_up: int | None = None  # for fermions, the mask of the qubits with spin up
    title: str | None = None  # the model in a few words
    centred: bool = True  # whether default energies follow the filters; not in older campaigns
    formula: str | None = None
    lattice: Lattice | None = None
    # The observables that grow with the size. A susceptibility's terms are those of its M.
    kinds: Mapping[str, str] = field(default_factory=dict)
    planned_for: str | None = None  # the campaign's own estimator, where an analysis takes another
    sweep: tuple[tuple[Values, Experiment], ...] = ()

    @cached_property
    def filters(self) -> Filters:
        """The filters beside the energy window."""
        estimator = self.planned_for or self.settings.ensemble.estimator
        return filters_of(self.hamiltonian, self.settings, self.spin_up, estimator)

    @property
    def covariance_form(self) -> DenseFilters | None:
        """The filters, if they and the energy window form one operator that does not factorise."""
        dense = self.filters.dense
        return dense if dense and not dense.factorises else None

    @cached_property
    def problem(self) -> Problem:
        """The physics at the experiment's points."""
        return problem_of(
            self.hamiltonian,
            self.sites,
            self.settings,
            self.filters,
            bounds=self.bounds,
            centred=self.centred,
            susceptibilities=[name for name, kind in self.kinds.items() if kind == SUSCEPTIBILITY],
        )

    def at(self, ensemble: Ensemble) -> Experiment:
        """The same experiment, with the keys that this `[ensemble]` table sets."""
        own = self.settings.ensemble.model_copy(update=ensemble.model_dump(exclude_unset=True))
        settings = self.settings.model_copy(update={"ensemble": own})
        return replace(self, settings=settings, planned_for=self.settings.ensemble.estimator)

    @property
    def options(self) -> Options:
        """What a backend needs to know."""
        own = self.settings.backend.model_dump(exclude={"kind", "device", "qubits", "copies"})
        budget, states = self.settings.budget, self.settings.states
        own["sampled"] = bool(budget.model_dump(exclude_none=True, exclude={"pilot"}))
        return Options(device=self.device, names_states=bool(states.kind or states.samples), **own)

    @property
    def backend(self) -> Backend:
        """The backend that the experiment names."""
        return BACKENDS[self.settings.backend.kind].of(self.options)

    def __repr__(self) -> str:
        return f"<Experiment on {self.hamiltonian.qubits} qubits>"

    @staticmethod
    def from_file(path: str | os.PathLike[str]) -> Experiment:
        """Read an experiment file. Paths in it are relative to the file."""
        path = Path(path)
        text = files.read_text(path)
        files.require_shallow(re.sub(r"(?m)^\s*#.*", "", text), path)
        try:
            data = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            found = re.search(r"line (\d+)", str(error))
            line = text.split("\n")[int(found[1]) - 1] if found else ""
            raise InputError(
                f"{path}: not valid TOML: {error}{f': {shown(line)}' if line else ''}; write "
                'key = value, with decimal points, words in "straight quotes" and # before titles.'
            ) from None
        return Experiment.from_dict(data, base=path.parent)

    @staticmethod
    def from_dict(data: Mapping[str, Any], *, base: str | os.PathLike[str] = ".") -> Experiment:
        """Check the same tables as a file has.

        The model, an observable and a filter's operator may also be a `PauliSum` or an operator
        of Qiskit, Cirq, PennyLane, pytket or OpenFermion.
        """
        if not isinstance(data, Mapping):
            raise InputError(f"experiment: {shown(data)} is not a table; give a dict or a path.")
        tables = lower_keys(data)
        if (sweep := tables.pop("sweep", None)) is not None:
            found = []
            for values, own in combinations(sweep, tables):
                with at_values(values):
                    found.append((values, Experiment.from_dict(own, base=base)))
            return replace(found[0][1], sweep=tuple(found))
        model = tables.pop("model", None)
        if model is None:
            # A misspelt [model] is the likelier fault, and has the better message.
            parse_settings({k: v for k, v in tables.items() if k not in ("observables", "filters")})
            raise InputError('model is missing; add a [model] table, as with kind = "heisenberg".')
        if isinstance(model, str) and not re.search(r"\d", model):
            raise InputError(
                f"model: {shown(model)} is not a table; write [model], and kind below it."
            )
        if not isinstance(model, Mapping) or sdk_reader(model):
            model = {"terms": model}
        reading = read_model(model, Path(base))
        hamiltonian = reading.operator
        order_given = ModelTable(model).get("qubit_order") is not None
        tables, kinds, operator_notes = on_model_qubits(tables, reading, order_given=order_given)
        settings = parse_settings(tables)
        name = settings.backend.device or BACKENDS[settings.backend.kind].default_device
        device = load_device(name, Path(base)) if name else None
        notes = (*reading.notes, *operator_notes)
        sites = count_sites(model, hamiltonian)
        experiment = Experiment(
            hamiltonian,
            sites,
            settings,
            device,
            notes,
            given_bounds(model),
            reading.spin_up,
            model_title(model),
            formula=reading.formula,
            lattice=reading.lattice,
            kinds=kinds,
        )
        _ = experiment.problem  # observables and filters are checked against the model
        return experiment


ExperimentLike = Experiment | Mapping[str, Any] | str | os.PathLike[str]


def as_experiment(source: ExperimentLike) -> Experiment:
    """The experiment that a file, a table or an `Experiment` stands for."""
    if isinstance(source, str | os.PathLike):
        return Experiment.from_file(source)
    return source if isinstance(source, Experiment) else Experiment.from_dict(source)


def as_single(source: ExperimentLike) -> Experiment:
    """The same, for what has no meaning for a sweep."""
    if (experiment := as_experiment(source)).sweep:
        raise InputError("sweep: this needs one experiment; remove [sweep], and give one value.")
    return experiment


def to_stored(experiment: Experiment) -> dict[str, Any]:
    """The experiment as JSON data that depend on no other file."""
    hamiltonian, device, lattice = experiment.hamiltonian, experiment.device, experiment.lattice
    optional = {
        "bounds": list(experiment.bounds or ()),
        "formula": experiment.formula,
        "lattice": lattice and {key: [*map(list, getattr(lattice, key))] for key in _LATTICE_KEYS},
        "kinds": dict(experiment.kinds),
    }
    return {
        "terms": hamiltonian.to_strings(),
        "qubits": hamiltonian.qubits,
        "sites": experiment.sites,
        "settings": experiment.settings.model_dump(exclude_none=True),
        "device": device_to_dict(device) if device else None,
        "spin_up": None if experiment.spin_up is None else list(bits(experiment.spin_up)),
        "title": experiment.title,
        "centred": experiment.centred,
    } | {key: value for key, value in optional.items() if value}


def from_stored(data: Mapping[str, Any]) -> Experiment:
    """The inverse of `to_stored`."""
    hamiltonian = parse_terms(data["terms"], data["qubits"], where="the stored model")
    device = device_from_dict(data["device"], "the stored device") if data["device"] else None
    settings, bounds = parse_settings(data["settings"]), data.get("bounds")
    spin_up = sum(1 << qubit for qubit in data.get("spin_up") or ()) or None
    lattice: Any = {key: tuple(map(tuple, own)) for key, own in data.get("lattice", {}).items()}
    return Experiment(
        hamiltonian,
        data["sites"],
        settings,
        device,
        bounds=bounds and tuple(bounds),
        spin_up=spin_up,
        title=data.get("title"),
        centred=data.get("centred", False),
        formula=data.get("formula"),
        lattice=Lattice(data["sites"], **lattice) if lattice else None,
        kinds=data.get("kinds", {}),
    )
