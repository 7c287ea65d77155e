"""An experiment: a Hamiltonian, what to learn of it, and with what means."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from efrps_hw import files
from efrps_hw.devices.load import load_device
from efrps_hw.errors import InputError, shown
from efrps_hw.experiment.resolved import Resolved
from efrps_hw.experiment.settings import lower_keys, parse_settings
from efrps_hw.models.convert import as_pauli_sum
from efrps_hw.models.pauli import PauliSum
from efrps_hw.models.spec import build_model, count_sites


@dataclass(frozen=True, eq=False)
class Experiment:
    """A checked experiment. Make one with `from_file` or `from_dict`."""

    _resolved: Resolved

    @property
    def hamiltonian(self) -> PauliSum:
        """The model as a Pauli sum."""
        return self._resolved.hamiltonian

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
        of Cirq, Qiskit or OpenFermion.
        """
        if not isinstance(data, Mapping):
            raise InputError(f"experiment: {shown(data)} is not a table; give a dict or a path.")
        tables = lower_keys(data)
        model = tables.pop("model", None)
        if isinstance(tables.get("observables"), Mapping):
            tables["observables"] = {k: _as_terms(v) for k, v in tables["observables"].items()}
        if isinstance(tables.get("filters"), list):
            tables["filters"] = [
                {**f, "operator": _as_terms(f["operator"])}
                if isinstance(f, Mapping) and "operator" in f
                else f
                for f in tables["filters"]
            ]
        settings = parse_settings(tables)
        if model is None:
            raise InputError('model is missing; add a [model] table, as with kind = "heisenberg".')
        if not isinstance(model, Mapping):
            operator = as_pauli_sum(model)
            model = {"terms": operator.to_strings(), "sites": operator.qubits}
        hamiltonian = build_model(model, Path(base))
        name = settings.backend.device or (
            "willow_pink" if settings.backend.kind == "google" else None
        )
        device = load_device(name, Path(base)) if name else None
        resolved = Resolved(hamiltonian, count_sites(model, hamiltonian), settings, device)
        _ = resolved.problem  # observables and filters are checked against the model
        return Experiment(resolved)


Source = Experiment | Mapping[str, Any] | str | os.PathLike[str]


def resolve(source: Source) -> Resolved:
    """The experiment that a file, a table or an `Experiment` stands for."""
    if isinstance(source, str | os.PathLike):
        source = Experiment.from_file(source)
    return (source if isinstance(source, Experiment) else Experiment.from_dict(source))._resolved


def _as_terms(value: Any) -> Any:
    plain = isinstance(value, str | list | tuple | int | float | Mapping) or value is None
    return (
        value if plain or type(value).__module__ == "datetime" else as_pauli_sum(value).to_strings()
    )
