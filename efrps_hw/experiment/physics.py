"""An experiment with its files read: what a campaign stores, and the physics that follows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from efrps_hw import limits
from efrps_hw.devices.device import Device
from efrps_hw.devices.file import device_from_dict, device_to_dict
from efrps_hw.errors import InputError, shown
from efrps_hw.experiment.settings import Settings, parse_settings
from efrps_hw.models.pauli import PauliSum, number_operator
from efrps_hw.models.text import parse_terms
from efrps_hw.planning.request import Problem
from efrps_hw.simulators.filters import MAX_QUBITS, DenseFilters, Filter
from efrps_hw.thermo.windows import WINDOWS, Window


@dataclass(frozen=True, eq=False)
class Resolved:
    """A checked experiment. `sites` is what an energy per site refers to."""

    hamiltonian: PauliSum
    sites: int
    settings: Settings
    device: Device | None = None

    @cached_property
    def filters(self) -> tuple[np.ndarray | None, DenseFilters | None]:
        """Weights by particle number if those say it all, and else the filters in dense form."""
        return _sort_filters(self)

    @property
    def covariance_form(self) -> DenseFilters | None:
        """The filters, if they and the energy window form one operator that does not factorise."""
        dense = self.filters[1]
        return dense if dense and not dense.factorises else None

    @cached_property
    def problem(self) -> Problem:
        """The physics at the experiment's own points."""
        return problem_of(self)


def to_stored(experiment: Resolved) -> dict[str, Any]:
    """The experiment as JSON data that depend on no other file."""
    hamiltonian, device = experiment.hamiltonian, experiment.device
    return {
        "terms": hamiltonian.to_strings(),
        "qubits": hamiltonian.qubits,
        "sites": experiment.sites,
        "settings": experiment.settings.model_dump(exclude_none=True),
        "device": device_to_dict(device) if device else None,
    }


def from_stored(data: Mapping[str, Any]) -> Resolved:
    """The inverse of `to_stored`."""
    hamiltonian = parse_terms(data["terms"], data["qubits"], where="the stored model")
    device = device_from_dict(data["device"], "the stored device") if data["device"] else None
    return Resolved(hamiltonian, data["sites"], parse_settings(data["settings"]), device)


def points_of(
    experiment: Resolved, energies: Sequence[float] = (), taus: Sequence[float] = ()
) -> tuple[tuple[float, Window], ...]:
    """Every energy with every window. What is not given comes from the file, or else from σ."""
    ensemble, hamiltonian = experiment.settings.ensemble, experiment.hamiltonian
    deviation = hamiltonian.variance**0.5
    digits = 2 - int(np.floor(np.log10(deviation)))
    energies = (
        energies
        or ensemble.energy
        or [energy * experiment.sites for energy in ensemble.energy_per_site or ()]
        or [
            round(hamiltonian.constant + z * deviation, digits) for z in (-1.5, -0.75, 0, 0.75, 1.5)
        ]
    )
    taus = taus or ensemble.tau or [float(f"{2 / deviation:.2g}")]
    limits.require_at_most(
        "ensemble: points", len(energies) * len(taus), limits.MAX_POINTS, "use fewer"
    )
    shape = [value for value in (ensemble.sharpness, ensemble.alpha) if value]
    return tuple(
        (float(e), WINDOWS[ensemble.window](float(t), *shape)) for e in energies for t in taus
    )


def problem_of(
    experiment: Resolved, energies: Sequence[float] = (), taus: Sequence[float] = ()
) -> Problem:
    """The experiment's physics, at its own points or at others."""
    settings, qubits = experiment.settings, experiment.hamiltonian.qubits
    observables = []
    for name, terms in settings.observables.items():
        operator = parse_terms(terms, qubits, where=f"observables.{shown(name)[1:-1]}")
        if not operator.terms:
            raise InputError(f"observables.{shown(name)[1:-1]} is a constant; add a Pauli term.")
        observables.append((name, operator))
    points = points_of(experiment, energies, taus)
    every_tau = dict.fromkeys(window.tau for _, window in points)
    temperatures = tuple((beta, tau) for beta in settings.ensemble.beta or () for tau in every_tau)
    limits.require_at_most(
        "ensemble.beta: points", len(temperatures), limits.MAX_POINTS, "use fewer"
    )
    return Problem(
        experiment.hamiltonian,
        points,
        tuple(observables),
        settings.ensemble.estimator == "kl",
        experiment.filters[0],
        temperatures,
        settings.seed,
        settings.states.levels,
    )


def _sort_filters(experiment: Resolved) -> tuple[np.ndarray | None, DenseFilters | None]:
    settings, hamiltonian = experiment.settings, experiment.hamiltonian
    qubits, correlation = hamiltonian.qubits, settings.ensemble.correlation
    number, counts = number_operator(qubits), np.arange(qubits + 1)
    spin = PauliSum(qubits, tuple((pauli, -value) for pauli, value in number.terms))
    named = {"number": (number, counts), "magnetisation": (spin, qubits / 2 - counts)}
    named["magnetization"] = named["magnetisation"]
    found, weights, simple = [], np.ones(qubits + 1), correlation is None
    for table in settings.filters:
        word = table.operator[0].strip().lower() if len(table.operator) == 1 else ""
        operator = (
            named[word][0]
            if word in named
            else parse_terms(table.operator, qubits, where="filters.operator")
        )
        found.append(Filter(operator, table.value, table.width))
        simple &= word in named
        if word in named:
            weights = weights * found[-1].weights(named[word][1])
            if weights.max() < 1e-100:
                raise InputError(
                    f"filters.value: no state of {qubits} qubits has the {word} {table.value:g} "
                    f"within all filters; use a value from {named[word][1].min():g} to "
                    f"{named[word][1].max():g} in steps of 1."
                )
    if not found and simple:
        return None, None
    if simple and hamiltonian.commutes_with(number):
        return weights, None
    what = (
        "filters: H does not conserve the number of ones, so the filter"
        if simple
        else "filters: any filter but one on a conserved number or magnetisation"
    )
    if not settings.backend.classical or qubits > MAX_QUBITS:
        raise InputError(
            f"{what} needs dense matrices; use the backend 'exact' or 'chebyshev', with at most "
            f"{MAX_QUBITS} qubits."
        )
    dense = DenseFilters(hamiltonian, tuple(found), _correlation(correlation, len(found) + 1))
    ensemble = settings.ensemble
    if not dense.factorises:
        if not all(item.width for item in found):
            raise InputError(
                "filters.width is missing; operators that do not commute or are correlated each "
                "need one."
            )
        if ensemble.beta or ensemble.window != "gaussian" or ensemble.estimator != "k":
            raise InputError(
                "ensemble: filters in the covariance form allow no beta, window or estimator; "
                "remove the key."
            )
        if settings.states.samples == 1:
            raise InputError(
                "states.samples: 1 gives no error bar for these filters; use 2 or more."
            )
    return None, dense


def _correlation(rows: list[list[float]] | None, size: int) -> np.ndarray | None:
    if rows is None:
        return None
    if len(rows) == size > 1 and all(len(row) == size for row in rows):
        matrix = np.array(rows)
        shaped = np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)
        if shaped and np.linalg.eigvalsh(matrix)[0] > 1e-9:
            return matrix
    raise InputError(
        f"ensemble.correlation: {shown(rows)} is not allowed; give a positive definite, symmetric "
        "matrix with ones on its diagonal, and a row for H and for each of the filters."
    )
