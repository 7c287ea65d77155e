"""The physics that an experiment's settings ask for: points, observables and filters."""

from typing import NamedTuple

import numpy as np

from efrps_hw import limits
from efrps_hw.backends import BACKENDS
from efrps_hw.errors import InputError, shown
from efrps_hw.experiment.settings import Ensemble, FilterTable, Settings
from efrps_hw.forecast.moments import MOST_MOMENTS
from efrps_hw.forecast.problem import Problem
from efrps_hw.forecast.spectrum import Forecast
from efrps_hw.hamiltonians.text import parse_terms
from efrps_hw.models.algebra import commute
from efrps_hw.models.pauli import PauliSum, bits
from efrps_hw.models.sector import Count, Sector
from efrps_hw.protocols import PROTOCOLS
from efrps_hw.simulators.chebyshev.conservation import conserves_number
from efrps_hw.simulators.filters import MAX_QUBITS, DenseFilters, Filter
from efrps_hw.states import STATES
from efrps_hw.thermo.estimators import DEFAULT_ESTIMATOR, ESTIMATORS
from efrps_hw.thermo.windows import WINDOWS, Window

SPIN_Z, MAGNETISATION = "spin_z", ("magnetisation", "magnetization")
# The named operators, and what each one adds for a qubit that turns from 0 to 1. Spin down takes
# as much away from `SPIN_Z`.
_STEPS = {"number": 1.0, SPIN_Z: 0.5, **dict.fromkeys(MAGNETISATION, -1.0)}


class Filters(NamedTuple):
    """Filters on conserved numbers are `number_weights` and a `sector`, as `Problem` has them.
    Any others are matrices."""

    number_weights: np.ndarray | None = None
    dense: DenseFilters | None = None
    sector: Sector | None = None


def _middle_and_width(hamiltonian: PauliSum, filters: Filters) -> tuple[float, float]:
    """The mean and σ of all states; or of those within the filters, if they lie elsewhere."""
    constant, deviation = hamiltonian.constant, hamiltonian.variance**0.5
    if filters.number_weights is not None:
        mean, square = Forecast(hamiltonian, (), filters.number_weights, filters.sector).moments[:2]
        width = max(square - mean**2, 0) ** 0.5
        if abs(mean) > width / 2 + 1e-9:
            return constant + mean * deviation, deviation * (width if width > 1e-2 else 1)
    return constant, deviation


def points_of(
    hamiltonian: PauliSum, sites: int, ensemble: Ensemble, filters: Filters
) -> tuple[tuple[float, Window], ...]:
    """Every energy with every window. What is not given follows from σ."""
    deviation = hamiltonian.variance**0.5
    digits = 2 - int(np.floor(np.log10(deviation)))
    energies = ensemble.energy or [energy * sites for energy in ensemble.energy_per_site or ()]
    if not energies:
        middle, width = _middle_and_width(hamiltonian, filters)
        energies = [round(middle + z * width, digits) + 0.0 for z in (-1.5, -0.75, 0, 0.75, 1.5)]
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
    centred: bool = True,
) -> Problem:
    """What is to be known, at which points. Default energies are `centred` within the filters."""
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
    points = points_of(hamiltonian, sites, settings.ensemble, filters if centred else Filters())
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


def _counted(
    table: FilterTable, word: str, qubits: int, spin_up: int | None
) -> tuple[Filter, Count, np.ndarray]:
    """A filter on a named operator; the same as a count; and the operator's value at each count."""
    mask, zeros = _mask(table.qubits, qubits), 0
    if word == SPIN_Z:
        if spin_up is None or qubits % 2:
            raise InputError(
                f"filters.operator: '{SPIN_Z}' needs fermions with two spins, as the model "
                "'hubbard' or a molecule has; for a model of spins, use 'magnetisation'."
            )
        zeros = mask & ~spin_up
    step, size = _STEPS[word], mask.bit_count()
    terms = tuple(((0, 1 << q), step / 2 if zeros >> q & 1 else -step / 2) for q in bits(mask))
    constant = 0.0 if word in MAGNETISATION else step * (size / 2 - zeros.bit_count())
    values = constant + step * (np.arange(size + 1) - size / 2)
    found = Filter(PauliSum(qubits, terms, constant), table.value, table.width)
    return found, Count(mask, found.weights(values), zeros), values


def _no_states(
    table: FilterTable, word: str, counted: list[Count], values: np.ndarray, qubits: int
) -> str:
    """The message for a last filter that leaves no state, with the values that would leave some."""
    *earlier, last = counted
    free = Sector.of(qubits, [*earlier, last._replace(weights=np.ones(len(values)))])
    left = sorted({values[last.of(free.cells, numbers)] + 0.0 for numbers, _ in free.allowed})
    remedy = f"only {left[0]:g} is possible"
    if len(left) > 1:
        remedy = f"use a value from {left[0]:g} to {left[-1]:g} in steps of {left[1] - left[0]:g}"
    return (
        f"filters.value: no state of {last.mask.bit_count()} qubits has the {word} "
        f"{table.value:g} within all filters; {remedy}."
    )


def spin_warnings(settings: Settings, spin_up: int | None) -> list[str]:
    """A warning, if a filter on fermions may have been meant for their spin."""
    if spin_up is None or not any(_word(table) in MAGNETISATION for table in settings.filters):
        return []
    return [
        "On fermions, 'magnetisation' is Σ Z/2, which counts particles and is not their spin; for "
        f"(N↑ - N↓) / 2, use operator = '{SPIN_Z}'."
    ]


def _word(table: FilterTable) -> str:
    return table.operator[0].strip().lower() if len(table.operator) == 1 else ""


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


def filters_of(hamiltonian: PauliSum, settings: Settings, spin_up: int | None = None) -> Filters:
    """The filters beside the energy window. Fermions have spin up on the qubits in `spin_up`."""
    qubits, correlation = hamiltonian.qubits, settings.ensemble.correlation
    found, counted, sector = [], [], None
    for table in settings.filters:
        if (word := _word(table)) in _STEPS:
            item, count, values = _counted(table, word, qubits, spin_up)
            counted.append(count)
            if not (sector := Sector.of(qubits, counted)).allowed:
                fault = _no_states(table, word, counted, values, qubits)
                raise InputError(" ".join([fault, *spin_warnings(settings, spin_up)]))
        elif table.qubits is not None:
            raise InputError(
                "filters.qubits belongs to the operators 'number', 'magnetisation' and 'spin_z'; "
                "remove it, and name the qubits in the operator's terms."
            )
        else:
            operator = parse_terms(table.operator, qubits, where="filters.operator")
            item = Filter(operator, table.value, table.width)
        found.append(item)
    simple = correlation is None and len(counted) == len(found)
    # Pairing keeps the spin but not the number, and a sector needs both.
    unpaired = not any(each.zeros for each in counted) or conserves_number(
        hamiltonian, tolerance=1e-9
    )
    if simple and unpaired and all(commute(hamiltonian, item.operator) for item in found):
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
