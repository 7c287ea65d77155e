"""Where traces come from, a measured signal or a spectrum, and how far each can be off."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from efrps_hw.thermo.grid import Grid
from efrps_hw.thermo.kernels import Kernel
from efrps_hw.thermo.noise_bias import Residue
from efrps_hw.thermo.trotter_bias import Distortion

_FEW_STATES = 8


@dataclass(frozen=True)
class Errors:
    """For each quantity: one standard error, its part that more shots would reduce, and an
    estimate of or bound on each bias."""

    standard: np.ndarray
    from_shots: np.ndarray | float = 0.0
    biases: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def bias(self) -> np.ndarray:
        """All biases together."""
        return sum(self.biases.values(), np.zeros_like(self.standard))


class Source(Protocol):
    """Series 0 is K, and the others are observables without their constants."""

    def means(self, kernel: Kernel) -> np.ndarray:
        """[series, row] values of Tr[O f(H)] / D."""

    def errors(self, kernel: Kernel, gradients: np.ndarray) -> Errors:
        """The errors of quantities with these [quantity, series, row] gradients."""


@dataclass(frozen=True, eq=False)
class Levels:
    """A known spectrum. `shares[s, n]` is level n's part of Tr[O_s] / D."""

    energies: np.ndarray
    shares: np.ndarray

    def means(self, kernel: Kernel) -> np.ndarray:
        """[series, row] traces, summed over the levels."""
        return self.shares @ (kernel.ideal or kernel.energy)(self.energies).T

    def errors(self, kernel: Kernel, gradients: np.ndarray) -> Errors:
        """None."""
        return Errors(np.zeros(len(gradients)))


@dataclass(frozen=True, eq=False)
class Columns:
    """Real numbers x_j that make up the series: O_s(t_k) = Σ_j coefficient_j x_j over its j."""

    series: np.ndarray
    time: np.ndarray
    coefficient: np.ndarray
    size: np.ndarray  # a bound on |x_j|

    def weights(self, grid: Grid, kernel: Kernel, gradients: np.ndarray) -> np.ndarray:
        """[quantity, column] weights: the one table behind estimate, error and shot split."""
        in_time = gradients @ grid.weights(kernel)
        return (in_time[:, self.series, self.time] * self.coefficient).real


@dataclass(frozen=True, eq=False)
class Signal:
    """Measured columns, for each state.

    Attributes:
        values: [state, column], NaN where there are no data.
        variances: The shot variance of each value.
        shared: [cause, column] shifts of the mean by one standard error of data that many
            columns share, such as an echo or a readout calibration.
        residue: What device noise is expected to leave in each column.
        rounding: The simulator's rounding error in a value, below which no error bar falls.
        forecast_spread: One state's standard deviation by the forecast, for use with few states.
    """

    grid: Grid
    columns: Columns
    values: np.ndarray
    variances: np.ndarray | float = 0.0
    shared: np.ndarray | None = None
    residue: Residue | None = None
    rounding: float = 1e-14
    distortion: Distortion | None = None
    forecast_spread: Callable[[Kernel, np.ndarray], np.ndarray] | None = None

    @cached_property
    def _present(self) -> np.ndarray:
        present = ~np.isnan(self.values)
        return present & (present.sum(axis=0) >= min(len(present), 2))

    @cached_property
    def _counts(self) -> np.ndarray:
        return self._present.sum(axis=0)

    @cached_property
    def mean(self) -> np.ndarray:
        """Each column's mean over the states that have it, or zero."""
        return np.where(self._present, self.values, 0).sum(axis=0) / np.maximum(self._counts, 1)

    @cached_property
    def _influence(self) -> np.ndarray:
        """Rows whose weighted sums, squared and added, give the variance of the mean."""
        deviations = np.where(self._present, self.values - self.mean, 0)
        return deviations / np.sqrt(np.maximum(self._counts * (self._counts - 1), 1))

    @cached_property
    def _shot_variance(self) -> np.ndarray:
        total = np.where(self._present, self.variances, 0).sum(axis=0)
        return total / np.maximum(self._counts, 1) ** 2

    def _by_time(self, columns: np.ndarray) -> np.ndarray:
        table = np.zeros((len(self.grid.sizes), self.grid.last + 1), columns.dtype)
        np.add.at(table, (self.columns.series, self.columns.time), columns)
        return table

    @cached_property
    def series(self) -> np.ndarray:
        """[series, time] complex means."""
        return self._by_time(self.columns.coefficient * self.mean)

    @cached_property
    def series_errors(self) -> np.ndarray:
        """[series, time] rough errors of a real or imaginary part, for plots; NaN if unmeasured."""
        variance = np.maximum((self._influence**2).sum(axis=0), self._shot_variance)
        if self.shared is not None:
            variance = variance + (self.shared**2).sum(axis=0)
        errors = np.sqrt(self._by_time(np.abs(self.columns.coefficient) ** 2 * variance) / 2)
        return np.where(self._by_time(self._counts) > 0, errors, np.nan)

    def means(self, kernel: Kernel) -> np.ndarray:
        """[series, row] traces, summed over the time grid."""
        return (self.series @ self.grid.weights(kernel).T).real

    def errors(self, kernel: Kernel, gradients: np.ndarray) -> Errors:
        """Standard errors from the spread between states and from shot noise, and all biases."""
        weights = self.columns.weights(self.grid, kernel, gradients)
        shots = weights**2 @ self._shot_variance
        variance, count = shots, len(self.values)
        if count > 1:
            # The scatter between states holds their shot noise too, but that part is known.
            scatter = ((self._influence @ weights.T) ** 2).sum(axis=0)
            squares = weights**2 * (self._counts > 0) + 1e-300
            states = squares.sum(axis=1) / (squares @ (1 / np.maximum(self._counts, 2)))
            widening = few_states(states)
            variance = shots + widening * np.maximum(widening * scatter - shots, 0)
        if count < _FEW_STATES and self.forecast_spread:
            # One state cannot show the spread, and a few may agree by chance or by symmetry.
            least = self.forecast_spread(kernel, gradients) * (1.5 if count == 1 else 0.4)
            variance = np.maximum(variance, shots + least**2 / count)
        if self.shared is not None:
            common = ((self.shared @ weights.T) ** 2).sum(axis=0)
            variance, shots = variance + common, shots + common
        biases = {
            "truncation": self.grid.truncation(kernel, gradients),
            "aliasing": self.grid.aliasing(kernel, gradients),
            "missing": np.abs(weights) @ (self.columns.size * (self._counts == 0)),
        }
        if self.residue:
            ideal = self.mean / np.maximum(self.residue.survival, 0.1)
            biases["noise"] = self.residue.bias(weights * (self._counts > 0), ideal)
        if self.distortion:
            sensitivities = self.distortion.sensitivities(self.means, kernel, gradients)
            biases["trotter"] = self.distortion.bias(sensitivities)
        rounding = np.abs(weights) @ self.columns.size * self.rounding
        return Errors(np.sqrt(variance + rounding**2), np.sqrt(shots), biases)


def few_states(count: np.ndarray | float) -> np.ndarray:
    """Student's widening of a spread seen in few states: one error covers 68%, and two 93%."""
    from scipy.special import stdtrit

    freedom = np.maximum(np.asarray(count) - 1, 1)
    return np.maximum(stdtrit(freedom, 0.8413), stdtrit(freedom, 0.965) / 2)


@dataclass(frozen=True, eq=False)
class Samples:
    """[state, series, row] traces of one operator that is no function of H alone."""

    values: np.ndarray
    exact: bool

    def means(self, kernel: Kernel) -> np.ndarray:
        """The mean over states. The kernel is already part of the values."""
        return self.values.mean(axis=0)

    def errors(self, kernel: Kernel, gradients: np.ndarray) -> Errors:
        """The spread between states."""
        if self.exact:
            return Errors(np.zeros(len(gradients)))
        each = np.einsum("rsp,qsp->rq", self.values, gradients)
        return Errors(few_states(len(each)) * each.std(axis=0, ddof=1) / np.sqrt(len(each)))
