"""The physics of an experiment, with what can be forecast of it."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import numpy as np

from efrps_hw.forecast.bounds import bounds_of
from efrps_hw.forecast.envelope import envelope_of
from efrps_hw.forecast.exact_facts import exact_facts, likely_spectrum
from efrps_hw.forecast.moments import MOST_MOMENTS
from efrps_hw.forecast.spectrum import Forecast
from efrps_hw.forecast.spread import Spread
from efrps_hw.forecast.trotter_error import trotter_error
from efrps_hw.models.pauli import PauliSum
from efrps_hw.models.sector import Sector
from efrps_hw.states import STATES
from efrps_hw.states.kind import RandomStates
from efrps_hw.thermo.estimators import DEFAULT_ESTIMATOR, ESTIMATORS
from efrps_hw.thermo.estimators.estimator import Estimator
from efrps_hw.thermo.estimators.level_sum import LevelSum
from efrps_hw.thermo.facts import Facts, SeriesMeaning
from efrps_hw.thermo.grid import Grid
from efrps_hw.thermo.informative import OBSERVABLE, Scales
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.traces import Levels
from efrps_hw.thermo.trotter_bias import Distortion
from efrps_hw.thermo.windows import Window


@dataclass(frozen=True, eq=False)
class Problem:
    """The physics: what is to be known, at which points."""

    hamiltonian: PauliSum
    points: tuple[tuple[float, Window], ...]
    _: KW_ONLY
    observables: tuple[tuple[str, PauliSum], ...] = ()
    susceptibilities: tuple[str, ...] = ()  # each has two of the last observables, M and M²
    measures_hamiltonian: bool = False
    number_weights: np.ndarray | None = None
    temperatures: tuple[tuple[float, float], ...] = ()  # canonical (beta, tau)
    seed: int = 0
    phase_levels: int | None = None
    only_temperatures: bool = False  # whether temperatures were asked for, and no energies
    unfiltered: bool = False  # whether the energy window is the only filter
    estimator: str = DEFAULT_ESTIMATOR
    most_moments: int = MOST_MOMENTS  # that an estimator may use
    given_bounds: tuple[float, float] | None = None  # the user's own, on the spectrum
    dense_filters: bool = False  # whether filters need matrices, so that no moment is known
    # The filter, if states can be drawn inside it. `number_weights` is then a projector that holds
    # the sector, and says all only if the sector is `plain`.
    sector: Sector | None = None

    def states(self, kind: str) -> RandomStates:
        """The random states of one kind."""
        states = STATES[kind].for_model(
            self.hamiltonian, self.seed, self.phase_levels, self.number_weights
        )
        return states.within(self.sector) if self.sector else states

    def automatic_kinds(self, *, routed: bool) -> list[str]:
        """The kinds of state that the planner may choose, by rising cost."""
        fitting = (name for name, kind in STATES.items() if kind.fits_sector == bool(self.sector))
        return [name for name in fitting if self.states(name).is_automatic(routed)]

    @cached_property
    def operators(self) -> tuple[PauliSum, ...]:
        """The operators of series 1, 2, …, without their constants."""
        given = [operator for _, operator in self.observables] + [
            self.hamiltonian
        ] * self.measures_hamiltonian
        return tuple(PauliSum(operator.qubits, operator.terms) for operator in given)

    @cached_property
    def meaning(self) -> SeriesMeaning:
        """What the estimator needs to know of the series."""
        named = tuple((name, operator.constant) for name, operator in self.observables)
        qubits, constant = self.hamiltonian.qubits, self.hamiltonian.constant
        return SeriesMeaning(
            qubits, constant, named, self.measures_hamiltonian, self.susceptibilities
        )

    @cached_property
    def forecast(self) -> Forecast:
        """The forecast spectrum."""
        return Forecast(self.hamiltonian, self.operators, self.number_weights, self.sector)

    @cached_property
    def scales(self) -> Scales:
        """What a value's bar is measured against."""
        hamiltonian, hot = self.hamiltonian, {"heat_capacity": 0.0}
        units = {"energy": hamiltonian.variance**0.5, "entropy": 1.0, "heat_capacity": 1.0}
        shown = self.observables[: len(self.meaning.shown)]
        units |= {OBSERVABLE + name: each.variance**0.5 for name, each in shown}
        # Curie's law, at the temperature of one qubit's part of the spread in energy.
        beta = (hamiltonian.qubits / hamiltonian.variance) ** 0.5
        for name, series in self.meaning.fluctuating.items():
            units[OBSERVABLE + name] = beta * self.operators[series - 1].variance
        if not self.dense_filters:
            hot["energy"] = hamiltonian.constant + float(self.forecast.moments[0]) * units["energy"]
            hot["entropy"] = float(hamiltonian.qubits * np.log(2) + np.log(self.forecast.fraction))
        return Scales(hot, units)

    @cached_property
    def facts(self) -> Facts:
        """What the estimators know before any measurement."""
        return Facts(self.meaning, None if self.dense_filters else self.forecast.levels)

    @cached_property
    def full_facts(self) -> Facts:
        """The same with the exact facts, which may take seconds."""
        found = exact_facts(
            self.forecast, len(self.observables), self.most_moments, self.given_bounds
        )
        return replace(self.facts, exact=found)

    @cached_property
    def likely_spectrum(self) -> Levels:
        """A spectrum for which to plan a fit, with weights that add up to one."""
        return likely_spectrum(
            self.forecast,
            exact_facts(self.forecast, len(self.observables), MOST_MOMENTS, self.given_bounds),
        )

    @property
    def fitted(self) -> bool:
        """Whether the estimator uses the exact facts, and so gives intervals and gains."""
        return bool(ESTIMATORS[self.estimator].uses_exact_facts)

    def estimator_for(self, data: Signal | Levels) -> Estimator:
        """The problem's estimator for a signal. A known spectrum needs none but a sum."""
        if isinstance(data, Levels):
            return LevelSum(data, self.facts)
        return ESTIMATORS[self.estimator](data, self.full_facts if self.fitted else self.facts)

    @cached_property
    def spread(self) -> Spread:
        """The forecast spread between states."""
        return Spread(self.forecast, self.states)

    def distortion(self, order: int, step: float, *, corrected: bool = False) -> Distortion:
        """The Trotter error of one formula, whose angles may be `corrected` for its stretch."""
        hamiltonian, error = self.hamiltonian, trotter_error(self.hamiltonian)
        stretch = error.stretch(order, step)
        # Eigenvectors turn at the formula's own order, which cannot change a trace with H.
        turn = max(stretch, error.turn(order, step))
        shifts = [
            o.norm / 2 * (stretch if o.terms == hamiltonian.terms else turn) for o in self.operators
        ]
        bounds, dimension = bounds_of(hamiltonian), 2.0**hamiltonian.qubits
        phase = error.frequency * step if corrected else None
        return Distortion(stretch, np.array(shifts), bounds, dimension, error.frequency, phase)

    @cached_property
    def _envelopes(self) -> tuple[np.ndarray, np.ndarray] | None:
        if not self.unfiltered:
            return None
        envelope = envelope_of(self.hamiltonian)
        return envelope.times, np.array([envelope.table(o) for o in (None, *self.operators)])

    def grid(self, step: float, last: int) -> Grid:
        """A time grid, with the bounds that this problem gives it."""
        sizes = np.array([1.0, *(operator.norm for operator in self.operators)])
        return Grid(
            step, last, bounds_of(self.hamiltonian), sizes * self.forecast.fraction, self._envelopes
        )
