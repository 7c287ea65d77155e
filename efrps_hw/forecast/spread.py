"""A forecast of the spread between random states, which never solves H.

In a product state the known powers of H have exact values. Each trial state gets the spectrum of
largest entropy with those values, and the forecast is the spread of these spectra, less what the
control variates of `thermo/controls.py` take out. Finer detail than the powers resolve is
extrapolated.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from efrps_hw import allowances
from efrps_hw.forecast.bounds import bounds_of
from efrps_hw.forecast.largest_entropy import largest_entropy
from efrps_hw.forecast.spectrum import Forecast
from efrps_hw.forecast.state_moments import expectation, kept_fraction, moments_of, trial_states
from efrps_hw.models.algebra import powers
from efrps_hw.states.kind import RandomStates
from efrps_hw.thermo.controls import Controls, beta_spectra
from efrps_hw.thermo.grid import Columns, Grid
from efrps_hw.thermo.state_spread import StateSpread, TrialSpectra

_TRIALS, _TRIALS_FOR_DETAIL = 256, 64
# The model's mean over all states comes from 32 trial states for each measured one, within these.
_LEAST_MODEL_TRIALS, _MOST_MODEL_TRIALS = 4096, 32768
_DEGREE = 60


class Spread:
    """One state's standard deviation in any quantity, for each kind of state."""

    def __init__(self, forecast: Forecast, states: Callable[[str], RandomStates]) -> None:
        self.forecast, self._states = forecast, states
        hamiltonian = forecast.hamiltonian
        # Within a sector the fluctuations are taken to be those of the whole space.
        self._whole = Forecast(hamiltonian) if forecast.filter else forecast
        self._floor = 2.0**-hamiltonian.qubits
        self._known: dict[str, StateSpread] = {}

    def controls(self, kind: str, count: int, grid: Grid, columns: Columns) -> Controls | None:
        """The control variates of the first `count` states, if their moments are known."""
        states, forecast = self._states(kind), self.forecast
        many = int(
            np.clip(2 ** np.ceil(np.log2(32 * count)), _LEAST_MODEL_TRIALS, _MOST_MODEL_TRIALS)
        )
        own, trials = states.bloch_vectors(range(count)), trial_states(states, many)
        if own is None or trials is None:
            return None
        physics = forecast.hamiltonian, forecast.observables, forecast.number_weights
        moments = [moments_of(*physics, bloch) for bloch in (own, trials)]
        if share := states.sector_fraction:  # each state stands for the whole sector
            moments = [replace(each, kept=np.full(len(each.kept), share)) for each in moments]
        return Controls.of(grid, columns, *moments, few_kinds=not states.has_phases)

    @cached_property
    def _polynomials(self) -> np.ndarray:
        """[degree, node] orthonormal polynomials of the density, times the root of its weights."""
        rows = np.sqrt(self._whole.levels.weights[:1])
        for _ in range(_DEGREE):
            row = self._whole.nodes * rows[-1]
            for _ in range(2):
                row = row - (rows @ row) @ rows
            rows = np.vstack([rows, row / max(np.linalg.norm(row), 1e-6)])
        return rows

    def _trials_of(self, bloch: np.ndarray) -> TrialSpectra:
        hamiltonian, nodes = self.forecast.hamiltonian, self._whole.nodes
        prior, number_weights = self._whole.levels.weights[0], self.forecast.number_weights
        moments = np.array([expectation(power, bloch) for power in powers(hamiltonian)]).T
        known, mean = moments.shape[1], moments[:, :1]
        variance = moments[:, 1:2] - mean**2 if known > 1 else 1 - mean.var() + 0 * mean
        bounds = bounds_of(hamiltonian)
        low, high = (np.array([bounds.low, bounds.high]) - bounds.mean) / bounds.deviation
        models = beta_spectra(nodes, mean[:, 0], variance[:, 0], low, high)
        # An eigenstate is its own model.
        spectra = np.where(variance < 1e-9, models, largest_entropy(nodes, prior, moments, 1e-4))
        # What the last two powers add to the earlier ones goes on, falling as 1 / degree.
        excess = 0.0
        if known > 2:
            some = slice(_TRIALS_FOR_DETAIL)
            fewer = largest_entropy(nodes, prior, moments[some, :-2], 1e-4)
            added = (spectra[some] - fewer) * (variance[some] >= 1e-9)
            last = self._polynomials[known - 1 : known + 1] / np.sqrt(prior)
            excess = max(min((added @ last.T).var(axis=0).mean(), 1) - self._floor, 0)
        degrees = np.arange(_DEGREE + 2)
        further = self._floor + allowances.SPREAD_PERSISTENCE * excess * (known - 0.5) / np.maximum(
            degrees, 1
        )
        if known > 2 and np.abs(moments[:, ::2]).max() < 1e-9:  # every spectrum is even
            further = further * (degrees % 2 == 0)
            further[-1] = further[-2] / 2
        # Eigenstates have no finer detail, nor have states that all share one spectrum.
        detailed = variance.max() > 1e-9 and (known < 4 or moments.std(axis=0).max() > 1e-9)
        kept = (
            np.ones(len(bloch)) if number_weights is None else kept_fraction(number_weights, bloch)
        )
        if self.forecast.sector and not self.forecast.sector.plain:
            kept = kept * self.forecast.fraction / max(kept.mean(), self.forecast.fraction)
        return TrialSpectra(spectra, models, further * (degrees > known) * detailed, kept)

    def of(self, kind: str) -> StateSpread:
        """The forecast for one kind of state."""
        if kind in self._known:
            return self._known[kind]
        states, hamiltonian = self._states(kind), self.forecast.hamiltonian
        bloch, terms = trial_states(states, _TRIALS), dict(hamiltonian.terms)
        whole, levels, observables = (
            self._whole.levels,
            self.forecast.levels,
            self.forecast.observables,
        )
        filtered = np.interp(whole.energies, levels.energies, levels.weights[0], 0, 0)
        overlaps = [sum(c * terms.get(pauli, 0) for pauli, c in o.terms) for o in observables]
        slopes = np.array(overlaps) / hamiltonian.variance
        unexplained = np.array([o.variance for o in observables]) - slopes**2 * hamiltonian.variance
        self._known[kind] = StateSpread(
            forecast=levels,
            whole=whole,
            filtered=filtered / filtered.sum(),
            fraction=self.forecast.fraction,
            polynomials=self._polynomials,
            trials=self._basis_trials if bloch is None else self._trials_of(bloch),
            regressions=np.outer(slopes, whole.energies - hamiltonian.constant),
            unexplained=np.maximum(unexplained, 0),
            qubits=hamiltonian.qubits,
            entangled=bloch is None,
            real=states.phase_levels == 2,
            confined=bool(states.sector_fraction),
            few_kinds=not states.has_phases,
            diagonal=not any(hamiltonian.by_flip),
        )
        return self._known[kind]

    @cached_property
    def _basis_trials(self) -> TrialSpectra:
        shape = (_TRIALS_FOR_DETAIL, self.forecast.hamiltonian.qubits, 1)
        return self._trials_of(np.random.default_rng(0).choice([-1.0, 1.0], shape) * [0, 0, 1])
