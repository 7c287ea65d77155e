"""The physics that an experiment's settings ask for: points and observables."""

from collections.abc import Sequence

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import InputError, shown
from efrps_hw.experiment.filters import Filters
from efrps_hw.experiment.settings import Ensemble, Settings
from efrps_hw.forecast.moments import MOST_MOMENTS
from efrps_hw.forecast.problem import Problem
from efrps_hw.forecast.spectrum import Forecast
from efrps_hw.hamiltonians.text import parse_terms
from efrps_hw.models.observables import square_of
from efrps_hw.models.pauli import PauliSum
from efrps_hw.thermo.estimators import DEFAULT_ESTIMATOR, ESTIMATORS
from efrps_hw.thermo.windows import WINDOWS, Window


def _middle_and_width(hamiltonian: PauliSum, filters: Filters) -> tuple[float, float]:
    """The mean and σ of all states; or of those within the filters, if they lie elsewhere."""
    constant, deviation = hamiltonian.constant, hamiltonian.variance**0.5
    if filters.sector or filters.number_weights is not None:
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


def _observables(
    settings: Settings, qubits: int, susceptibilities: Sequence[str]
) -> list[tuple[str, PauliSum]]:
    """Each observable that is measured, and last the M and M² of each susceptibility."""
    shown_ones, parts = [], []
    for name, terms in settings.observables.items():
        where = f"observables.{shown(name)[1:-1]}"
        if not (operator := parse_terms(terms, qubits, where=where)).terms:
            raise InputError(f"{where} is a constant; add a Pauli term.")
        if name not in susceptibilities:
            shown_ones.append((name, operator))
            continue
        if not settings.ensemble.beta:
            raise InputError(f"{where} needs temperatures; add ensemble.temperature.")
        parts += [(f"M of {name}", operator), (f"M² of {name}", square_of(operator, where))]
    if taken := dict(parts).keys() & settings.observables.keys():
        raise InputError(f"observables: a susceptibility needs the name {min(taken)!r}; rename it.")
    return shown_ones + parts


def problem_of(
    hamiltonian: PauliSum,
    sites: int,
    settings: Settings,
    filters: Filters,
    *,
    bounds: tuple[float, float] | None = None,
    centred: bool = True,
    susceptibilities: Sequence[str] = (),
) -> Problem:
    """What is to be known, at which points. Default energies are `centred` within the filters."""
    observables = _observables(settings, hamiltonian.qubits, susceptibilities)
    hamiltonian = filters.turned(hamiltonian)
    if filters.dense and ESTIMATORS[settings.ensemble.estimator].uses_exact_facts:
        raise InputError(
            f"ensemble.estimator: {settings.ensemble.estimator!r} knows the moments of H only "
            f"within filters on conserved numbers and Pauli strings; use {DEFAULT_ESTIMATOR!r}."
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
        observables=tuple((name, filters.turned(operator)) for name, operator in observables),
        susceptibilities=tuple(susceptibilities),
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
