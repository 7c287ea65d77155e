"""What each random state gave for each measured number, and the errors of sums of their means."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from efrps_hw import allowances
from efrps_hw.thermo.controls import Controls, coefficients
from efrps_hw.thermo.error_bars import student_factor, variance_of_mean
from efrps_hw.thermo.state_spread import StateSpread
from efrps_hw.thermo.traces import Errors

# This fraction of its diagonal keeps a covariance positive through rounding.
_SAFE = 1e-9


@dataclass(frozen=True, eq=False)
class Sample:
    """Measured values, with what is known of their random errors.

    A sum Σ_j w_j x_j of the columns' means has errors from the shots, from the spread between
    states, and from calibrations that all states share. The values of each state are kept, since
    few states say little of their own covariance, and the jackknife needs them.

    Attributes:
        values: [state, column], NaN where there are no data. Column 0 is K(0), which is known.
        variances: [state, column] shot variance of each value, where columns have their own shots.
        shot_covariance: [column, column] covariance of the mean over states from shot noise, where
            one shot enters many columns. It adds to `variances`.
        shared: [cause, column] shifts of the mean by one standard error of data that all states
            share, such as an echo or a readout calibration.
        twirl_variance: [column] forecast variance of one state's value from its random twirls.
        rounding: [column] a simulator's rounding error, below which no error bar falls.
        controls: Control variates, for states whose moments are known.
        spread: The forecast spread between states; None where the one row is the trace itself.
    """

    values: np.ndarray
    _: KW_ONLY
    variances: np.ndarray | float = 0.0
    shot_covariance: np.ndarray | None = None
    shared: np.ndarray | None = None
    twirl_variance: np.ndarray | None = None
    rounding: np.ndarray | float = 0.0
    controls: Controls | None = None
    spread: StateSpread | None = None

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
        return self.controls is not None and self.states >= allowances.LEAST_CONTROLLED_STATES

    @cached_property
    def model_excess(self) -> np.ndarray:
        """[column] by how much the model of these states exceeds that of all states."""
        if self.controls is None or not self.controlled:
            return np.zeros(len(self.mean))
        model_mean, _ = self._model
        return (model_mean - self.controls.mean) * (self.counts > 0)

    def control_coefficients(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        """The control variate's coefficient for the sum with these [column] weights, and [state]
        that without each state."""
        if self.controls is None or not self.controlled:
            return 0.0, np.zeros(self.states)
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

    @property
    def shot_noise(self) -> np.ndarray:
        """[column, column] covariance of the means from the shots."""
        common = 0 if self.shot_covariance is None else self.shot_covariance
        return np.diag(self._shot_variance) + common

    @cached_property
    def column_variances(self) -> np.ndarray:
        """[column] rough variance of each mean: its scatter or its shot noise, and shared
        errors."""
        _, deviations = self._measured
        shots = self._shot_variance
        if self.shot_covariance is not None:
            shots = shots + np.diag(self.shot_covariance)
        scatter = (deviations**2).sum(axis=0) / max(self.states * (self.states - 1), 1)
        return np.maximum(scatter, shots) + (0 if self.shared is None else (self.shared**2).sum(0))

    def _scatter(self, weights: np.ndarray, without_each: np.ndarray) -> np.ndarray:
        """[quantity, state] jackknife deviations, whose squares add up to the variance."""
        _, deviations = self._measured
        each, count = weights @ deviations.T, self.states
        if self.controlled:
            _, model_deviations = self._model
            excess = (count - 1) * (weights @ self.model_excess)[
                :, None
            ] - weights @ model_deviations.T
            each = each + without_each * excess
            each -= each.mean(axis=1, keepdims=True)
        return each / np.sqrt(max(count * (count - 1), 1))

    def rounding_errors(self, weights: np.ndarray) -> np.ndarray:
        """[quantity] the most that rounding adds to sums with these [quantity, column] weights."""
        return (np.abs(weights) * self.rounding).sum(axis=1)

    def random_errors(
        self,
        weights: np.ndarray,
        coefficient: float,
        *,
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
            measured, excess = weights * (self.counts > 0), weights @ self.model_excess
            variance = variance + self.controls.variance(measured, coefficient, excess, own)
        variance = variance + self.rounding_errors(weights) ** 2
        correlation = covariance / np.maximum(np.sqrt(total) * np.sqrt(total[0]), 1e-300)
        return Errors(np.sqrt(variance), np.sqrt(shots), {}, correlation)

    @property
    def _controls_of_kinds(self) -> Controls | None:
        """The control variates, if the states fall into few kinds and their model may be wrong."""
        few_kinds = self.controlled and self.spread and self.spread.few_kinds
        return self.controls if few_kinds and self.controls and not self.controls.exact else None

    def error_of_absent_kinds(self, weights: np.ndarray, coefficient: float) -> np.ndarray | float:
        """[quantity] the least error of sums with these [quantity, column] weights.

        Basis states fall into few kinds, such as those with no doubly occupied site, or no domain
        wall. Where one with the share p is missing, the line a + b g of the control variate stands
        in for it, and no scatter shows how wrong that is. Two differences do: that of the line from
        the kind's model g, and that of g from other spectra g' with the same moments. The error is
        a fraction of p √((a + b g - g)² + (g - g')²), for the kind where that is largest.
        """
        if not (controls := self._controls_of_kinds):
            return 0.0
        weights = weights * (self.counts > 0)
        intercept = self.sum_of(weights, coefficient) - coefficient * weights @ controls.mean
        model, *others = controls.absent @ weights.T
        apart = np.abs(model - others).max(axis=0)
        each = np.hypot(intercept + (coefficient - 1) * model, apart).T * controls.absent_shares
        return allowances.ABSENT_KIND_ERROR * each.max(axis=1, initial=0)

    def sum_of(self, weights: np.ndarray, coefficient: float) -> np.ndarray:
        """[quantity] sums of the columns' means, at this coefficient of the control variate."""
        return weights @ (self.mean - coefficient * self.model_excess)

    def mean_and_covariance(
        self, weights: np.ndarray, forecast: np.ndarray, floor: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Sums with these [row, column] weights, less any control variates, and their covariance.

        Few states cannot show a covariance, and may miss the rare ones that matter. So it is at
        least that of the shots and of the `forecast` for one state, with the [row] variances
        `floor`. The scatter that the states show counts in each direction where it is larger.
        """
        from scipy.linalg import solve_triangular

        weights, count = weights * (self.counts > 0), self.states
        if self.twirl_variance is not None:
            forecast = forecast + (weights * self.twirl_variance) @ weights.T
        if count == 1:
            forecast = allowances.SPREAD_OF_ONE_STATE**2 * forecast
        # A row that only some states have shares less of its error with the others.
        having = np.where(np.abs(weights) > 1e-9, self.counts, count).min(axis=1, initial=count)
        floor = (
            floor
            + np.diag(forecast) * (1 / having - 1 / count)
            + self.rounding_errors(weights) ** 2
        )
        least = forecast / count + (weights * self._shot_variance) @ weights.T + np.diag(floor)
        if self.shot_covariance is not None:
            least += weights @ self.shot_covariance @ weights.T
        least += _SAFE * np.diag(np.diag(least))
        coefficient, root = float(self.controlled), np.linalg.cholesky(least)
        scatter = self._scatter(weights, np.full(count, coefficient))
        scatter *= student_factor(count + allowances.STATES_OF_A_FORECAST)
        axes, sizes, _ = np.linalg.svd(
            solve_triangular(root, scatter, lower=True), full_matrices=False
        )
        modes = [(root @ axes * np.sqrt(np.maximum(sizes**2 - 1, 0))).T]
        if 1 < count < allowances.FIT_ENOUGH_STATES:
            # Where the few directions that they show exceed the forecast, so will the others.
            expected = np.trace(np.linalg.solve(least, forecast)) / count
            excess = (sizes @ sizes - len(least)) / max(expected, 1e-9)
            least = least + np.clip(excess, 0, allowances.FIT_LARGEST_EXCESS) * forecast / count
        if self.shared is not None:
            modes.append(self.shared @ weights.T)
        if self.controls is not None and self.controlled:
            untested = (
                allowances.CONTROL_MODEL_ERROR * self.model_excess * (not self.controls.exact)
            )
            modes.append(np.vstack([self.controls.mean_errors, untested]) @ weights.T)
        if controls := self._controls_of_kinds:  # see `error_of_absent_kinds`
            apart = (controls.absent[0] - controls.absent[1:]) * controls.absent_shares[:, None]
            modes += list(allowances.ABSENT_KIND_ERROR * apart @ weights.T)
        return self.sum_of(weights, coefficient), least + sum(each.T @ each for each in modes)
