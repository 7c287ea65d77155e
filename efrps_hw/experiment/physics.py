"""The physics that an experiment's settings ask for: points, observables and filters."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from efrps_hw import limits
from efrps_hw.backends import BACKENDS
from efrps_hw.errors import InputError, shown
from efrps_hw.experiment.settings import Ensemble, Settings
from efrps_hw.hamiltonians.text import parse_terms
from efrps_hw.models.algebra import commute
from efrps_hw.models.pauli import PauliSum, number_operator
from efrps_hw.planning.request import Problem
from efrps_hw.simulators.filters import MAX_QUBITS, DenseFilters, Filter
from efrps_hw.thermo.windows import WINDOWS, Window


class Filters(NamedTuple):
    """[N + 1] weights by the number of ones if those say it all; else the filters as matrices."""

    number_weights: np.ndarray | None = None
    dense: DenseFilters | None = None


def points_of(
    hamiltonian: PauliSum, sites: int, ensemble: Ensemble
) -> tuple[tuple[float, Window], ...]:
    """Every energy with every window. What is not given follows from σ."""
    deviation = hamiltonian.variance**0.5
    digits = 2 - int(np.floor(np.log10(deviation)))
    energies = (
        ensemble.energy
        or [energy * sites for energy in ensemble.energy_per_site or ()]
        or [
            round(hamiltonian.constant + z * deviation, digits) for z in (-1.5, -0.75, 0, 0.75, 1.5)
        ]
    )
    taus = ensemble.tau or [float(f"{2 / deviation:.2g}")]
    limits.require_at_most(
        "ensemble: points", len(energies) * len(taus), limits.MAX_POINTS, "use fewer"
    )
    shape = [value for value in (ensemble.sharpness, ensemble.alpha) if value]
    return tuple(
        (float(e), WINDOWS[ensemble.window](float(t), *shape)) for e in energies for t in taus
    )


def problem_of(hamiltonian: PauliSum, sites: int, settings: Settings, filters: Filters) -> Problem:
    """What is to be known, at which points."""
    qubits, observables = hamiltonian.qubits, []
    for name, terms in settings.observables.items():
        operator = parse_terms(terms, qubits, where=f"observables.{shown(name)[1:-1]}")
        if not operator.terms:
            raise InputError(f"observables.{shown(name)[1:-1]} is a constant; add a Pauli term.")
        observables.append((name, operator))
    points = points_of(hamiltonian, sites, settings.ensemble)
    every_tau = dict.fromkeys(window.tau for _, window in points)
    temperatures = tuple((beta, tau) for beta in settings.ensemble.beta or () for tau in every_tau)
    limits.require_at_most(
        "ensemble.beta: points", len(temperatures), limits.MAX_POINTS, "use fewer"
    )
    return Problem(
        hamiltonian,
        points,
        tuple(observables),
        settings.ensemble.estimator == "kl",
        filters.number_weights,
        temperatures,
        settings.seed,
        settings.states.levels,
        only_temperatures=bool(temperatures)
        and not (settings.ensemble.energy or settings.ensemble.energy_per_site),
        unfiltered=not settings.filters,
    )


def filters_of(hamiltonian: PauliSum, settings: Settings) -> Filters:
    """The filters beside the energy window."""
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
        return Filters()
    if simple and commute(hamiltonian, number):
        return Filters(weights)
    what = (
        "filters: H does not conserve the number of ones, so the filter"
        if simple
        else "filters: any filter but one on a conserved number or magnetisation"
    )
    if not BACKENDS[settings.backend.kind].holds_vectors or qubits > MAX_QUBITS:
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
    return Filters(dense=dense)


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
