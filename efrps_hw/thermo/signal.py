"""A measured signal: its traces, their standard errors, and every bias."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from efrps_hw.thermo.controls import Controls, coefficients
from efrps_hw.thermo.error_bars import variance_of_mean
from efrps_hw.thermo.grid import Grid
from efrps_hw.thermo.kernels import Kernel
from efrps_hw.thermo.noise_bias import NoiseBias
from efrps_hw.thermo.sources import Columns, Errors, Levels
from efrps_hw.thermo.trotter_bias import Distortion, UnevenDistortion

# With fewer states, a control variate's coefficient cannot be both fitted and tested.
LEAST_CONTROLLED_STATES = 4


@dataclass(frozen=True, eq=False)
class Signal:
    """Measured columns, for each state. Column 0 is K(0), which needs no circuit.

    A trace is linear in the columns' means over states: Tr[O_s f(H)] / D = Σ_j w_j x_j.

    Attributes:
        values: [state, column], NaN where there are no data.
        variances: [state, column] shot variance of each value, where columns have their own shots.
        shared: [cause, column] shifts of the mean by one standard error of data that all states
            share, such as an echo or a readout calibration.
        noise: What the device's stated errors are expected to leave in each column.
        rounding: The simulator's rounding error in a value, below which no error bar falls.
        distortion: The Trotter error.
        forecast_spread: One state's [quantity] standard deviation by the forecast, given a kernel,
            gradients and the measured weight Tr f / D.
        shot_covariance: [column, column] covariance of the mean over states from shot noise, where
            one shot enters many columns. It adds to `variances`.
        controls: Control variates, for states whose moments are known.
        forecast: The spectrum that the known moments of H suggest.
        discrepancy: [series, time] bound on the error that the self-checks have found.
        simulation_error: [column] error of each mean from a simulator's own approximations.
        dimension: D, the number of all states.
        twirl_variance: [column] forecast variance of one state's value from its random twirls.
    """

    grid: Grid
    columns: Columns
    values: np.ndarray
    variances: np.ndarray | float = 0.0
    shared: np.ndarray | None = None
    noise: NoiseBias | None = None
    rounding: float = 1e-14
    distortion: Distortion | UnevenDistortion | None = None
    forecast_spread: Callable[[Kernel, np.ndarray, float], np.ndarray] | None = None
    shot_covariance: np.ndarray | None = None
    controls: Controls | None = None
    forecast: Levels | None = None
    discrepancy: np.ndarray | None = None
    simulation_error: np.ndarray | None = None
    dimension: float = np.inf
    twirl_variance: np.ndarray | None = None

    @cached_property
    def _rows(self) -> np.ndarray:
        """The states that have data."""
        found = np.flatnonzero(~np.isnan(self.values[:, 1:]).all(axis=1))
        return found if len(found) else np.zeros(1, int)

    @property
    def states(self) -> int:
        """How many states have data."""
        return len(self._rows)

    @cached_property
    def _present(self) -> np.ndarray:
        present = ~np.isnan(self.values[self._rows])
        return present & (present.sum(axis=0) >= min(self.states, 2))

    @cached_property
    def counts(self) -> np.ndarray:
        """[column] how many states have it. A column that one state of several has counts none."""
        return self._present.sum(axis=0)

    def _mean_and_deviations(self, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A table's [column] mean over the states with data; and [state, column] deviations, scaled
        so that their squares add up to states × (states - 1) times the variance of that mean."""
        table, counts = table[self._rows], self.counts
        mean = np.where(self._present, table, 0).sum(axis=0) / np.maximum(counts, 1)
        pairs = self.states * (self.states - 1) / np.maximum(counts * (counts - 1), 1)
        return mean, np.where(self._present, table - mean, 0) * np.sqrt(pairs)

    @cached_property
    def _measured(self) -> tuple[np.ndarray, np.ndarray]:
        return self._mean_and_deviations(self.values)

    @cached_property
    def _model(self) -> tuple[np.ndarray, np.ndarray]:
        assert self.controls is not None
        return self._mean_and_deviations(self.controls.values)

    @property
    def mean(self) -> np.ndarray:
        """[column] plain mean over the states that have it, or zero."""
        mean, _ = self._measured
        return mean

    @property
    def controlled(self) -> bool:
        """Whether the estimates use control variates."""
        return self.controls is not None and self.states >= LEAST_CONTROLLED_STATES

    @cached_property
    def _luck(self) -> np.ndarray:
        """[column] by how much the model of these states exceeds that of all states."""
        if self.controls is None or not self.controlled:
            return np.zeros(len(self.mean))
        model_mean, _ = self._model
        return (model_mean - self.controls.mean) * (self.counts > 0)

    def _coefficients(self, kernel: Kernel) -> tuple[float, np.ndarray]:
        """The control variate's coefficient, and [state] that without each state."""
        if self.controls is None or not self.controlled:
            return 0.0, np.zeros(self.states)
        in_time = self.grid.weights(kernel)[0, self.columns.time]
        weights = (in_time * self.columns.coefficient).real * (self.columns.series == 0)
        weights = weights * (self.counts > 0)
        (mean, deviations), (model_mean, model_deviations) = self._measured, self._model
        variance = float(((self.controls.fluctuations @ weights) ** 2).sum())
        return coefficients(
            deviations @ weights,
            model_deviations @ weights,
            mean @ weights,
            model_mean @ weights,
            variance,
        )

    @cached_property
    def _shot_variance(self) -> np.ndarray:
        variances = np.broadcast_to(self.variances, self.values.shape)[self._rows]
        return np.where(self._present, variances, 0).sum(axis=0) / np.maximum(self.counts, 1) ** 2

    def by_time(self, columns: np.ndarray) -> np.ndarray:
        """[series, time] sums of a [column] array."""
        table = np.zeros((len(self.grid.sizes), self.grid.last + 1), columns.dtype)
        np.add.at(table, (self.columns.series, self.columns.time), columns)
        return table

    @cached_property
    def series(self) -> np.ndarray:
        """[series, time] complex values of Tr[O_s exp(-iHt)] / D, as plain means over states."""
        return self.by_time(self.columns.coefficient * self.mean)

    @cached_property
    def _series_luck(self) -> np.ndarray:
        return self.by_time(self.columns.coefficient * self._luck)

    @cached_property
    def series_errors(self) -> np.ndarray:
        """[series, time] rough errors of a real or imaginary part, for plots; NaN if unmeasured."""
        _, deviations = self._measured
        shots = self._shot_variance
        if self.shot_covariance is not None:
            shots = shots + np.diag(self.shot_covariance)
        scatter = (deviations**2).sum(axis=0) / max(self.states * (self.states - 1), 1)
        variance = np.maximum(scatter, shots)
        if self.shared is not None:
            variance = variance + (self.shared**2).sum(axis=0)
        errors = np.sqrt(self.by_time(np.abs(self.columns.coefficient) ** 2 * variance) / 2)
        return np.where(self.by_time(self.counts) > 0, errors, np.nan)

    def envelope(self, survival: np.ndarray | float = 1.0) -> np.ndarray:
        """[series, time] likely size of the true series, if this [time] share of it has survived.

        It is the largest of the forecast's K, the measured K at the nearest times, and 1 / √levels,
        at which K of uncorrelated levels settles.
        """
        grid, share = self.grid, self.grid.sizes[0]
        size = np.abs(self.series[0]) / np.maximum(survival, 0.3)
        size[1:-1] = np.maximum(size[1:-1], (size[:-2] + size[2:]) / 2)
        if self.forecast:
            early = grid.times[grid.times * grid.bounds.deviation < 6]
            known = np.exp(-1j * np.outer(early, self.forecast.energies)) @ self.forecast.shares[0]
            size[: len(early)] = np.maximum(size[: len(early)], np.abs(known))
        settled = min((share * self.dimension) ** -0.5, 1)
        return np.outer(grid.sizes, np.clip(size / share, settled, 1))

    def _traces(self, kernel: Kernel, coefficient: float) -> np.ndarray:
        series = self.series - coefficient * self._series_luck
        return (series @ self.grid.weights(kernel).T).real

    def means(self, kernel: Kernel) -> np.ndarray:
        """[series, row] traces, summed over the time grid."""
        coefficient, _ = self._coefficients(kernel)
        return self._traces(kernel, coefficient)

    def _scatter(self, weights: np.ndarray, without_each: np.ndarray) -> np.ndarray:
        """[quantity, state] jackknife deviations, whose squares add up to the variance."""
        _, deviations = self._measured
        each, count = weights @ deviations.T, self.states
        if self.controlled:
            _, model_deviations = self._model
            luck = (count - 1) * (weights @ self._luck)[:, None] - weights @ model_deviations.T
            each = each + without_each * luck
            each -= each.mean(axis=1, keepdims=True)
        return each / np.sqrt(max(count * (count - 1), 1))

    def _rounding(self, weights: np.ndarray) -> np.ndarray:
        return np.abs(weights) @ self.columns.size * self.rounding

    def random_errors(
        self,
        weights: np.ndarray,
        coefficient: float,
        without_each: np.ndarray | None = None,
        forecast: np.ndarray | float = 0.0,
    ) -> Errors:
        """The standard errors of sums with these [quantity, column] weights.

        They hold the scatter between states, the shot noise, the shared errors, the error of the
        model's mean, and rounding. `forecast` is one state's expected standard deviation.
        """
        if without_each is None:
            without_each = np.full(self.states, coefficient)
        scatter = self._scatter(weights, without_each)
        noise = weights * self._shot_variance
        if self.shot_covariance is not None:
            noise = noise + weights @ self.shot_covariance
        shots = np.maximum((noise * weights).sum(axis=1), 0)
        squares = weights[:, 1:] ** 2 * (self.counts[1:] > 0) + 1e-300
        states = squares.sum(axis=1) / (squares @ (1 / np.maximum(self.counts[1:], 1)))
        if self.twirl_variance is not None:
            forecast = np.sqrt(forecast**2 + weights**2 @ (self.twirl_variance * (self.counts > 0)))
        seen = (scatter**2).sum(axis=1)
        variance = variance_of_mean(seen, shots, forecast, states)
        covariance, total = scatter @ scatter[0] + noise @ weights[0], seen + shots
        if self.shared is not None:
            common = weights @ self.shared.T
            own = (common**2).sum(axis=1)
            variance, shots, total = variance + own, shots + own, total + own
            covariance = covariance + common @ common[0]
        if self.controls is not None and self.controlled:
            _, model_deviations = self._model
            own = (model_deviations @ weights.T).std(axis=0, ddof=1) / np.sqrt(self.states)
            measured, luck = weights * (self.counts > 0), weights @ self._luck
            variance = variance + self.controls.variance(measured, coefficient, luck, own)
        variance = variance + self._rounding(weights) ** 2
        correlation = covariance / np.maximum(np.sqrt(total) * np.sqrt(total[0]), 1e-300)
        return Errors(np.sqrt(variance), np.sqrt(shots), {}, correlation)

    def sum_of(self, weights: np.ndarray, coefficient: float) -> np.ndarray:
        """[quantity] sums of the columns' means, at this coefficient of the control variate."""
        return weights @ (self.mean - coefficient * self._luck)

    def _biases(
        self, kernel: Kernel, gradients: np.ndarray, weights: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The biases that can put weight where there is none."""
        biases = {
            "truncation": self.grid.truncation(kernel, gradients),
            "aliasing": self.grid.aliasing(kernel, gradients),
            "missing": np.abs(weights) @ (self.columns.size * (self.counts == 0)),
        }
        if self.simulation_error is not None:
            biases["simulation"] = np.abs(weights) @ self.simulation_error
        if self.noise:
            ideal = self.mean / np.maximum(self.noise.survival, 0.1)
            biases["noise"] = self.noise.bias(weights * (self.counts > 0), ideal)
        if self.discrepancy is not None:
            found = (np.abs(gradients @ self.grid.weights(kernel)) * self.discrepancy).sum((1, 2))
            expected = biases.get("noise", 0.0)  # both may have seen the same fault
            biases["checks"] = np.hypot(found, expected) - expected
        return biases

    def additive_errors(
        self, kernel: Kernel, gradients: np.ndarray, with_spread: bool = False
    ) -> Errors:
        """The errors that do not shrink with the weight: shot noise, rounding, and every bias but
        Trotter error; and if asked, the plain scatter between states."""
        weights = self.columns.weights(self.grid, kernel, gradients)
        found = self.random_errors(weights, 0.0)
        standard = (
            found.standard if with_spread else np.hypot(found.from_shots, self._rounding(weights))
        )
        return Errors(standard, found.from_shots, self._biases(kernel, gradients, weights))

    def errors(self, kernel: Kernel, gradients: np.ndarray) -> Errors:
        """The standard errors and all biases of quantities with these gradients."""
        weights = self.columns.weights(self.grid, kernel, gradients)
        coefficient, without_each = self._coefficients(kernel)
        forecast: np.ndarray | float = 0.0
        if self.forecast_spread:
            weight = float(self._traces(kernel, coefficient)[0, 0])
            forecast = self.forecast_spread(kernel, gradients, weight)
        biases = self._biases(kernel, gradients, weights)
        if self.distortion:
            sensitivities = self.distortion.sensitivities(
                lambda moved: self._traces(moved, coefficient), kernel, gradients
            )
            biases["trotter"] = self.distortion.bias(sensitivities)
        return replace(
            self.random_errors(weights, coefficient, without_each, forecast), biases=biases
        )
