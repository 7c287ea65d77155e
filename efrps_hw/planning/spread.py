"""A forecast of the spread between random states, which never solves H.

In a product state the known powers of H have exact values. Each trial state gets the spectrum of
largest entropy with those values, and the forecast is the spread of these spectra, less what the
control variates of `thermo/controls.py` take out. Finer detail than the powers resolve is
extrapolated. Entangled states are taken to have fully random phases, whose variance is
(Tr f² - Σ_b f_bb²) / D²; the second term is the spread of basis states.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from efrps_hw.models.algebra import powers
from efrps_hw.models.bounds import bounds_of
from efrps_hw.planning.forecast import Forecast
from efrps_hw.planning.largest_entropy import largest_entropy
from efrps_hw.planning.state_moments import expectation, moments_of, share_kept, trial_states
from efrps_hw.states.kind import RandomStates
from efrps_hw.thermo.controls import LARGEST_COEFFICIENT, Controls, beta_spectra
from efrps_hw.thermo.grid import Grid
from efrps_hw.thermo.kernels import Kernel
from efrps_hw.thermo.sources import Columns

# How much of what the last known powers add goes on in later ones, and N² times the share of an
# observable's variance that the control variate leaves. `benchmarks/spread.py` fits both.
PERSISTENCE, OBSERVABLE_SHARE = 1.5, 0.35
_TRIALS, _TRIALS_FOR_DETAIL = 256, 64
# The model's mean over all states comes from 32 trial states for each measured one, within these.
_LEAST_MODEL_TRIALS, _MOST_MODEL_TRIALS = 4096, 32768
_DEGREE = 60
# Where the forecast sees more weight than there is, it is not trusted beyond this relative spread.
_WIDEST = 3.0


@dataclass(frozen=True, eq=False)
class _Trials:
    """[state, node] spectra of trial states, and those of the control variate's model; the
    [degree] variance of each orthonormal polynomial beyond the known powers; and the [state]
    share that a filter keeps."""

    spectra: np.ndarray
    models: np.ndarray
    further: np.ndarray
    kept: np.ndarray


class Spread:
    """One state's standard deviation in any quantity, for each kind of state."""

    def __init__(self, forecast: Forecast, states: Callable[[str], RandomStates]) -> None:
        self.forecast, self._states = forecast, states
        hamiltonian = forecast.hamiltonian
        # Within a sector the fluctuations are taken to be those of the whole space.
        self._whole = forecast if forecast.number_weights is None else Forecast(hamiltonian)
        self._floor = 2.0**-hamiltonian.qubits
        self._trials: dict[str, _Trials | None] = {}

    def controls(self, kind: str, count: int, grid: Grid, columns: Columns) -> Controls | None:
        """The control variates of the first `count` states, if their moments are known."""
        states, forecast = self._states(kind), self.forecast
        many = int(
            np.clip(2 ** np.ceil(np.log2(32 * count)), _LEAST_MODEL_TRIALS, _MOST_MODEL_TRIALS)
        )
        trials = trial_states(states, many)
        if trials is None:
            return None
        own = np.array([states.bloch_vectors(index) for index in range(count)])
        physics = forecast.hamiltonian, forecast.observables, forecast.number_weights
        moments = [moments_of(*physics, bloch) for bloch in (own, trials)]
        if share := states.sector_share:  # each state stands for the whole sector
            moments = [replace(each, share=np.full(len(each.share), share)) for each in moments]
        return Controls.of(grid, columns, *moments)

    @cached_property
    def _polynomials(self) -> np.ndarray:
        """[degree, node] orthonormal polynomials of the density, times the root of its weights."""
        rows = np.sqrt(self._whole.levels.shares[:1])
        for _ in range(_DEGREE):
            row = self._whole.nodes * rows[-1]
            for _ in range(2):
                row = row - (rows @ row) @ rows
            rows = np.vstack([rows, row / max(np.linalg.norm(row), 1e-6)])
        return rows

    def _trials_of(self, bloch: np.ndarray) -> _Trials:
        hamiltonian, nodes = self.forecast.hamiltonian, self._whole.nodes
        prior, number_weights = self._whole.levels.shares[0], self.forecast.number_weights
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
        further = self._floor + PERSISTENCE * excess * (known - 0.5) / np.maximum(degrees, 1)
        if known > 2 and np.abs(moments[:, ::2]).max() < 1e-9:  # every spectrum is even
            further = further * (degrees % 2 == 0)
            further[-1] = further[-2] / 2
        # Eigenstates have no finer detail, nor have states that all share one spectrum.
        detailed = variance.max() > 1e-9 and (known < 4 or moments.std(axis=0).max() > 1e-9)
        kept = np.ones(len(bloch)) if number_weights is None else share_kept(number_weights, bloch)
        if self.forecast.sector and not self.forecast.sector.plain:
            kept = kept * self.forecast.share / max(kept.mean(), self.forecast.share)
        return _Trials(spectra, models, further * (degrees > known) * detailed, kept)

    def _product_trials(self, kind: str) -> _Trials | None:
        if kind not in self._trials:
            bloch = trial_states(self._states(kind), _TRIALS)
            self._trials[kind] = None if bloch is None else self._trials_of(bloch)
        return self._trials[kind]

    @cached_property
    def _basis_trials(self) -> _Trials:
        shape = (_TRIALS_FOR_DETAIL, self.forecast.hamiltonian.qubits, 1)
        return self._trials_of(np.random.default_rng(0).choice([-1.0, 1.0], shape) * [0, 0, 1])

    def _variance(
        self, trials: _Trials, functions: np.ndarray, weight: np.ndarray | None = None
    ) -> np.ndarray:
        """The variance of <f> for [quantity, node] functions f; after the control variate, if the
        [node] function whose trace fits its coefficient is given."""
        weighted = functions * self._polynomials[0]
        squares = (weighted @ self._polynomials.T) ** 2
        rest = np.maximum((weighted**2).sum(axis=1) - squares.sum(axis=1), 0)
        values = trials.spectra @ functions.T
        if weight is not None:
            exact, model = trials.spectra @ weight, trials.models @ weight
            model = model - model.mean()
            slope = np.clip(exact @ model / max(model @ model, 1e-300), 0, LARGEST_COEFFICIENT)
            values = values - slope * trials.models @ functions.T
        return values.var(axis=0) + squares @ trials.further[:-1] + rest * trials.further[-1]

    def of(
        self, kind: str, kernel: Kernel, gradients: np.ndarray, *, controlled: bool = True
    ) -> np.ndarray:
        """One state's [quantity] standard deviation, for [quantity, series, row] gradients.

        It is that after control variates, where the states have them, unless `controlled` is false.
        """
        forecast, whole = self.forecast, self._whole
        hamiltonian, share = forecast.hamiltonian, forecast.share
        energies, density = whole.levels.energies, whole.levels.shares[0]
        in_energy = (kernel.ideal or kernel.energy)(energies)
        rows = gradients @ in_energy
        functions, others = rows[:, 0], np.zeros(len(rows))
        for series, observable in enumerate(forecast.observables, 1):
            # Its regression on H is a function of H, and the rest varies on its own.
            slope = self._slopes[series - 1]
            functions = functions + rows[:, series] * slope * (energies - hamiltonian.constant)
            alone = max(observable.variance - slope**2 * hamiltonian.variance, 0)
            others += alone * rows[:, series] ** 2 @ density
        mean, square = functions @ self._sector, functions**2 @ self._sector
        scale = square / np.maximum(functions**2 @ density, 1e-300)
        trials = self._product_trials(kind)
        if trials is None:
            inside = square - mean**2 - scale * self._variance(self._basis_trials, functions)
            inside = np.maximum(inside, 0.05 * np.abs(square - mean**2)) * any(hamiltonian.by_flip)
            real = 2 if self._states(kind).phase_levels == 2 else 1
            return np.sqrt(real * share * self._floor * (inside + others / 2))  # a real part
        confined = bool(self._states(kind).sector_share)  # then the trials lie in the sector too
        variance = self._variance(trials, functions, in_energy[0] if controlled else None)
        variance = (1 if confined else scale) * variance
        variance = variance + OBSERVABLE_SHARE * others / hamiltonian.qubits**2
        if confined:
            return share * np.sqrt(variance)
        # States differ in how much of them a filter keeps, which the control variate knows.
        outside = 0 if controlled else trials.kept.var() * mean**2
        return np.sqrt(max(np.mean(trials.kept**2), share**2) * variance + outside)

    @cached_property
    def _sector(self) -> np.ndarray:
        """The normalised forecast within the filter, on the nodes of the whole space."""
        levels = self.forecast.levels
        own = np.interp(self._whole.levels.energies, levels.energies, levels.shares[0], 0, 0)
        return own / own.sum()

    @cached_property
    def _slopes(self) -> list[float]:
        """Tr[O H] / Tr H² for each observable O, without constants."""
        hamiltonian = self.forecast.hamiltonian
        terms = dict(hamiltonian.terms)
        return [
            sum(value * terms.get(pauli, 0) for pauli, value in each.terms) / hamiltonian.variance
            for each in self.forecast.observables
        ]

    def at_weight(
        self, kind: str, controlled: bool, kernel: Kernel, gradients: np.ndarray, weight: float
    ) -> np.ndarray:
        """The forecast, corrected by the weight Tr f / D that was measured.

        A variance grows as the number of levels in the window, and so as the weight. In a gap or
        beyond the edge, where the forecast sees too much, the nearest level alone counts: its
        part of a state has a relative spread of about one.
        """
        unit = np.zeros((1, *gradients.shape[1:]))
        unit[0, 0, 0] = 1
        found = self.of(kind, kernel, np.concatenate([unit, gradients]), controlled=controlled)
        expected = float(self.forecast.levels.means(kernel)[0, 0])
        if not expected > 1e-140:
            return np.zeros(len(gradients))
        scale = np.sqrt(abs(weight) / expected)
        if not found[0] > 0:  # a weight that no state changes, as that of the self-checks
            return found[1:] * scale
        return found[1:] * min(
            scale, abs(weight) / found[0] * max(min(found[0] / expected, _WIDEST), 1)
        )
