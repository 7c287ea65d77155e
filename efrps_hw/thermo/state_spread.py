"""The forecast spread between random states in any trace, as data."""

from dataclasses import dataclass, replace

import numpy as np

from efrps_hw import allowances
from efrps_hw.thermo.kernels import Kernel
from efrps_hw.thermo.rows import Rows
from efrps_hw.thermo.traces import Levels


@dataclass(frozen=True, eq=False)
class TrialSpectra:
    """[state, node] spectra of trial states, and those of the control variate's model; the
    [degree] variance of each orthonormal polynomial beyond the known powers; and the [state]
    share that a filter keeps."""

    spectra: np.ndarray
    models: np.ndarray
    further: np.ndarray
    kept: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class StateSpread:
    """The spectra of trial states on a grid of energies, the nodes.

    `entangled` states are taken to have fully random phases, whose variance is
    (Tr f² - Σ_b f_bb²) / D². The second term is the spread of basis states, which are then the
    trials.

    Attributes:
        forecast, whole: The forecast spectrum within the filters, and that of all states.
        filtered: [node] the former, normalised, on the nodes of the latter.
        fraction: The fraction of all states that the filters keep.
        polynomials: [degree, node] orthonormal polynomials of the density, times its root.
        regressions: [observable, node] the part of each observable that is a multiple of H.
        unexplained: [observable] the variance of the rest, which varies on its own.
        real: Whether the states' phases are 0 or π.
        confined: Whether the states lie inside the filters' sector.
        few_kinds: Whether the states have no random phases, and so fall into few kinds.
        diagonal: Whether H is, so that no phase matters.
        kept_is_known: Whether the part of each state that the filters keep has been taken out.
    """

    forecast: Levels
    whole: Levels
    filtered: np.ndarray
    fraction: float
    polynomials: np.ndarray
    trials: TrialSpectra
    regressions: np.ndarray
    unexplained: np.ndarray
    qubits: int
    entangled: bool
    real: bool
    confined: bool
    few_kinds: bool
    diagonal: bool
    kept_is_known: bool = False

    def _variance(self, functions: np.ndarray, weight: np.ndarray | None = None) -> np.ndarray:
        """The variance of <f> for [quantity, node] functions f; after the control variate, if the
        [node] function whose trace fits its coefficient is given."""
        trials, weighted = self.trials, functions * self.polynomials[0]
        squares = (weighted @ self.polynomials.T) ** 2
        rest = np.maximum((weighted**2).sum(axis=1) - squares.sum(axis=1), 0)
        values = trials.spectra @ functions.T
        if weight is not None:
            exact, model = trials.spectra @ weight, trials.models @ weight
            model = model - model.mean()
            slope = np.clip(
                exact @ model / max(model @ model, 1e-300),
                0,
                allowances.LARGEST_CONTROL_COEFFICIENT,
            )
            values = values - slope * trials.models @ functions.T
        return values.var(axis=0) + squares @ trials.further[:-1] + rest * trials.further[-1]

    def deviations(
        self, kernel: Kernel, gradients: np.ndarray, *, controlled: bool = True
    ) -> np.ndarray:
        """One state's [quantity] standard deviation, for [quantity, series, row] gradients.

        It is that after control variates, where the states have them, unless `controlled` is false.
        """
        density, kept = self.whole.weights[0], self.trials.kept
        in_energy = (kernel.ideal or kernel.energy)(self.whole.energies)
        rows = gradients @ in_energy
        functions = rows[:, 0] + (rows[:, 1:] * self.regressions).sum(axis=1)
        others = rows[:, 1:] ** 2 @ density @ self.unexplained
        mean, square = functions @ self.filtered, functions**2 @ self.filtered
        scale = square / np.maximum(functions**2 @ density, 1e-300)
        if self.entangled:
            least = allowances.LEAST_ENTANGLED_SPREAD * np.abs(square - mean**2)
            inside = np.maximum(square - mean**2 - scale * self._variance(functions), least)
            variance = inside * (not self.diagonal) + others / 2  # that of a real part
            return np.sqrt((1 + self.real) * self.fraction * 2.0**-self.qubits * variance)
        variance = self._variance(functions, in_energy[0] if controlled else None)
        variance = (1 if self.confined else scale) * variance
        variance = variance + allowances.OBSERVABLE_SPREAD * others / self.qubits**2
        if self.confined:
            return self.fraction * np.sqrt(variance)
        # States differ in how much of them a filter keeps, which the control variate knows.
        outside = 0 if controlled else kept.var() * mean**2
        return np.sqrt(max(np.mean(kept**2), self.fraction**2) * variance + outside)

    def at_weight(
        self, kernel: Kernel, gradients: np.ndarray, weight: float, *, controlled: bool
    ) -> np.ndarray:
        """The `deviations`, corrected by the weight Tr f / D that was measured.

        A variance grows as the number of levels in the window, and so as the weight. In a gap or
        beyond the edge, where the forecast sees too much, the nearest level alone counts: its
        part of a state has a relative spread of about one.
        """
        unit = np.zeros((1, *gradients.shape[1:]))
        unit[0, 0, 0] = 1
        found = self.deviations(kernel, np.concatenate([unit, gradients]), controlled=controlled)
        expected = float(self.forecast.means(kernel)[0, 0])
        if not expected > 1e-140:
            return np.zeros(len(gradients))
        scale = np.sqrt(abs(weight) / expected)
        if not found[0] > 0:  # a weight that no state changes, as that of the self-checks
            return found[1:] * scale
        relative = max(min(found[0] / expected, allowances.WIDEST_SPREAD), 1)
        return found[1:] * min(scale, abs(weight) / found[0] * relative)

    def after_controls(self) -> "StateSpread":
        """What is left of the spread once each state's model is subtracted whole."""
        trials = self.trials
        left = TrialSpectra(
            trials.spectra - trials.models, 0 * trials.models, trials.further, trials.kept
        )
        return self if self.entangled else replace(self, trials=left, kept_is_known=True)

    def covariance(self, rows: Rows) -> np.ndarray:
        """[row, row] covariance of one state's values."""
        waves, density = rows.waves(self.whole.energies), self.whole.weights[0]
        functions = (waves * np.vstack([np.ones(len(density)), self.regressions])[rows.series]).real
        alone = np.sqrt(np.append(0, self.unexplained))[rows.series, None] * waves
        others, means = (
            rows.of_random_levels(alone * np.sqrt(self.filtered)),
            functions @ self.filtered,
        )
        if self.entangled:
            inside = (functions * self.filtered) @ functions.T - np.outer(means, means)
            return (1 + self.real) * 2.0**-self.qubits / self.fraction * (inside + others)
        if not self.confined:  # a filter moves the weight to other energies
            functions = functions * np.sqrt(
                np.minimum(self.filtered / (density + 1e-300), 1 / self.fraction)
            )
        weighted, further = functions * self.polynomials[0], self.trials.further
        parts, values = weighted @ self.polynomials.T, self.trials.spectra @ functions.T
        values -= values.mean(axis=0)
        covariance = values.T @ values / len(values) + further[-1] * weighted @ weighted.T
        covariance += (parts * (further[:-1] - further[-1])) @ parts.T
        covariance += allowances.OBSERVABLE_SPREAD * others / self.qubits**2
        if self.confined:
            return covariance
        kept = self.trials.kept / self.fraction
        outside = 0 if self.kept_is_known else kept.var() * np.outer(means, means)
        return max(np.mean(kept**2), 1) * covariance + outside
