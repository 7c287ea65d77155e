"""The physics that an experiment's settings ask for: points, observables and filters."""

from typing import NamedTuple

import numpy as np

from efrps_hw import limits
from efrps_hw.backends import BACKENDS
from efrps_hw.errors import InputError, shown
from efrps_hw.experiment.settings import Ensemble, FilterTable, Settings
from efrps_hw.forecast.moments import MOST_MOMENTS
from efrps_hw.forecast.problem import Problem
from efrps_hw.hamiltonians.text import parse_terms
from efrps_hw.models.algebra import commute
from efrps_hw.models.pauli import PauliSum, bits
from efrps_hw.models.sector import Sector
from efrps_hw.protocols import PROTOCOLS
from efrps_hw.simulators.filters import MAX_QUBITS, DenseFilters, Filter
from efrps_hw.states import STATES
from efrps_hw.thermo.estimators import DEFAULT_ESTIMATOR, ESTIMATORS
from efrps_hw.thermo.windows import WINDOWS, Window

# The named operators, and what each one adds for a qubit that turns from 0 to 1.
_COUNTS = {"number": 1, "magnetisation": -1, "magnetization": -1}


class Filters(NamedTuple):
    """Filters on conserved numbers are `number_weights` and a `sector`, as `Problem` has them.
    Any others are matrices."""

    number_weights: np.ndarray | None = None
    dense: DenseFilters | None = None
    sector: Sector | None = None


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


def problem_of(
    hamiltonian: PauliSum,
    sites: int,
    settings: Settings,
    filters: Filters,
    *,
    bounds: tuple[float, float] | None = None,
) -> Problem:
    """What is to be known, at which points."""
    qubits, observables = hamiltonian.qubits, []
    for name, terms in settings.observables.items():
        operator = parse_terms(terms, qubits, where=f"observables.{shown(name)[1:-1]}")
        if not operator.terms:
            raise InputError(f"observables.{shown(name)[1:-1]} is a constant; add a Pauli term.")
        observables.append((name, operator))
    if filters.dense and ESTIMATORS[settings.ensemble.estimator].uses_exact_facts:
        raise InputError(
            f"ensemble.estimator: {settings.ensemble.estimator!r} knows the moments of H only "
            f"within filters on conserved numbers; use {DEFAULT_ESTIMATOR!r}."
        )
    points = points_of(hamiltonian, sites, settings.ensemble)
    every_tau = dict.fromkeys(window.tau for _, window in points)
    temperatures = tuple((beta, tau) for beta in settings.ensemble.beta or () for tau in every_tau)
    limits.require_at_most(
        "ensemble.beta: points", len(temperatures), limits.MAX_POINTS, "use fewer"
    )
    return Problem(
        hamiltonian,
        points,
        observables=tuple(observables),
        measures_hamiltonian=settings.ensemble.estimator == "kl",
        number_weights=filters.number_weights,
        temperatures=temperatures,
        seed=settings.seed,
        phase_levels=settings.states.levels,
        estimator=settings.ensemble.estimator,
        most_moments=MOST_MOMENTS
        if settings.ensemble.moments is None
        else settings.ensemble.moments,
        given_bounds=bounds,
        dense_filters=filters.dense is not None,
        only_temperatures=bool(temperatures)
        and not (settings.ensemble.energy or settings.ensemble.energy_per_site),
        unfiltered=not settings.filters,
        sector=filters.sector,
    )


def _mask(listed: list[int] | None, qubits: int) -> int:
    """The qubits that a filter counts."""
    if listed is None:
        return 2**qubits - 1
    if not listed or len(set(listed)) < len(listed) or not all(0 <= q < qubits for q in listed):
        raise InputError(
            f"filters.qubits: {shown(listed)} is not allowed; list different qubits from 0 to "
            f"{qubits - 1}."
        )
    return sum(1 << qubit for qubit in listed)


def _counted(table: FilterTable, word: str, qubits: int) -> tuple[Filter, int, np.ndarray]:
    """A filter on a number or a magnetisation; its qubits; and its weights by their ones."""
    mask = _mask(table.qubits, qubits)
    size, sign = mask.bit_count(), _COUNTS[word]
    constant = size / 2 * (sign > 0)
    operator = PauliSum(qubits, tuple(((0, 1 << q), -sign / 2) for q in bits(mask)), constant)
    values = constant + sign * (np.arange(size + 1) - size / 2)
    found = Filter(operator, table.value, table.width)
    return found, mask, found.weights(values)


def _require_states(sector: Sector, table: FilterTable, word: str, mask: int) -> None:
    if not sector.allowed:
        size = mask.bit_count()
        least = 0 if _COUNTS[word] > 0 else -size / 2
        raise InputError(
            f"filters.value: no state of {size} qubits has the {word} {table.value:g} within all "
            f"filters; use a value from {least:g} to {least + size:g} in steps of 1."
        )


def _on_numbers(sector: Sector, settings: Settings) -> Filters:
    """Rotations can apply a soft filter on all qubits, and do so unless sector states are due."""
    kind, protocol = settings.states.kind, settings.evolution.protocol
    due = (kind and STATES[kind].fits_sector) or (protocol and not PROTOCOLS[protocol].can_filter)
    if sector.sharp or due or sector.cells != (2**sector.qubits - 1,):
        return Filters(sector.number_weights(), sector=sector)
    weights = np.zeros(sector.qubits + 1)
    for (number,), weight in sector.allowed:
        weights[number] = weight
    return Filters(weights)


def filters_of(hamiltonian: PauliSum, settings: Settings) -> Filters:
    """The filters beside the energy window."""
    qubits, correlation = hamiltonian.qubits, settings.ensemble.correlation
    found, counted, sector = [], [], None
    for table in settings.filters:
        word = table.operator[0].strip().lower() if len(table.operator) == 1 else ""
        if word in _COUNTS:
            item, mask, weights = _counted(table, word, qubits)
            counted.append((mask, weights))
            sector = Sector.of(qubits, counted)
            _require_states(sector, table, word, mask)
        elif table.qubits is not None:
            raise InputError(
                "filters.qubits belongs to the operators 'number' and 'magnetisation'; remove it, "
                "and name the qubits in the operator's terms."
            )
        else:
            operator = parse_terms(table.operator, qubits, where="filters.operator")
            item = Filter(operator, table.value, table.width)
        found.append(item)
    simple = correlation is None and len(counted) == len(found)
    if simple and all(commute(hamiltonian, item.operator) for item in found):
        return _on_numbers(sector, settings) if sector else Filters()
    what = (
        "filters: H does not conserve the number of ones in its qubits, so the filter"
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
