"""Control variates: take out of the mean the part of the spread that is known for each state.

A state whose μ = <H> and s² = <H²> - μ² are known exactly gets a model spectrum: the beta
distribution between the spectral bounds with that mean and variance.
Its mean over all states is cheap to sample. If Y is a measured trace and g the model's,

    estimate = mean of Y - b (mean of g over the same states - mean of g over all states).

The bracket has zero mean, so a poor model costs precision and adds no bias. The coefficient b is
fitted at each point, and the jackknife carries its error.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from efrps_hw import allowances
from efrps_hw.thermo.bounds import SpectralBounds
from efrps_hw.thermo.grid import Columns, Grid

_BATCHES = 64
_LEAST_NODES, _MOST_NODES = 128, 512


@dataclass(frozen=True, eq=False)
class Moments:
    """What Pauli algebra knows of some states. H and each O_s are without their constants.

    Attributes:
        energy: [state] <H>.
        variance: [state] <H²> - <H>².
        values: [state, series] <O_s>; series 0 has O = 1.
        covariances: [state, series] Re <O_s H> - <O_s><H>.
        kept: [state] the part of the state that a filter on particle number keeps.
    """

    energy: np.ndarray
    variance: np.ndarray
    values: np.ndarray
    covariances: np.ndarray
    kept: np.ndarray

    def signals(
        self, bounds: SpectralBounds, times: np.ndarray, groups: int, *, ratio: float | None = None
    ) -> np.ndarray:
        """[group, series, time] model signals, as means over equal groups of consecutive states.

        In the model, an observable is <O> + (E - μ) Cov(O, H) / s² at the energy E. With a `ratio`
        r, each spectrum is two levels at μ + r s and μ - s / r, weighted to keep both moments.
        """
        low, high = bounds.low - bounds.mean, bounds.high - bounds.mean
        count = int(np.clip((high - low) * times[-1] / 2, _LEAST_NODES, _MOST_NODES))
        nodes = low + (high - low) * (np.arange(count) + 0.5) / count
        narrow = (self.variance < (nodes[1] - nodes[0]) ** 2) | (ratio is not None)

        def mean(factors: np.ndarray, table: np.ndarray) -> np.ndarray:
            size = len(table) // groups
            factors = (self.kept[:, None] * factors / size).reshape(groups, size, -1)
            return factors.swapaxes(1, 2) @ table.reshape(groups, size, -1)

        spectra = beta_spectra(nodes, self.energy, self.variance, low, high) * ~narrow[:, None]
        slopes = self.covariances / np.where(narrow, 1, self.variance)[:, None]
        shares = mean(self.values - slopes * self.energy[:, None], spectra)
        shares += mean(slopes, spectra) * nodes
        signals = shares @ np.exp(-1j * np.outer(nodes, times))
        if narrow.any():  # too sharp for the nodes, so two levels at μ ± s stand for each
            sharp = np.zeros((len(narrow), len(times)), complex)
            sharp[narrow] = np.exp(-1j * np.outer(self.energy[narrow], times))
            r, turns = ratio or 1.0, np.outer(np.sqrt(self.variance[narrow]), times)
            sharp[narrow] *= (np.exp(-1j * r * turns) + r**2 * np.exp(1j * turns / r)) / (1 + r**2)
            signals += mean(self.values, sharp)
        return signals

    def kinds_absent_from(self, sample: Moments, unit: float) -> tuple[Moments, np.ndarray]:
        """One state for each kind of these that the `sample` lacks, and the [kind] share of each.
        States are of one kind if their <H> and their widths round to the same multiples of `unit`,
        and a filter keeps as much of them."""
        keys = [
            np.rint([each.energy / unit, each.variance.clip(0) ** 0.5 / unit, each.kept]).T + 0.0
            for each in (self, sample)
        ]
        kinds, first, counts = np.unique(keys[0], axis=0, return_index=True, return_counts=True)
        absent = ~(kinds[:, None] == keys[1]).all(axis=2).any(axis=1)
        chosen = Moments(*(getattr(self, each.name)[first[absent]] for each in fields(self)))
        return chosen, counts[absent] / len(self.energy)


def beta_spectra(
    nodes: np.ndarray, mean: np.ndarray, variance: np.ndarray, low: float, high: float
) -> np.ndarray:
    """[state, node] weights ∝ u^(a - 1) (1 - u)^(b - 1), u = (E - low) / (high - low), on equally
    spaced nodes, where a and b give each state its mean and variance."""
    spacing = (nodes[1] - nodes[0]) / (high - low)
    u = np.clip((nodes - low) / (high - low), spacing / 2, 1 - spacing / 2)
    centre = np.clip((mean - low) / (high - low), 0, 1)
    total = centre * (1 - centre) / np.maximum(variance / (high - low) ** 2, spacing**2 / 4) - 1
    powers = np.maximum(total, 1.0)[:, None] * np.column_stack([centre, 1 - centre]) - 1
    exponents = powers @ np.log([u, 1 - u])
    weights = np.exp(np.maximum(exponents - exponents.max(axis=1, keepdims=True), -100))
    return weights / weights.sum(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Controls:
    """The model's value of each column.

    Attributes:
        values: [state, column] for the measured states.
        mean: [column] over all states, from many trial states.
        mean_errors: [batch, column] rows whose outer products add up to the covariance of `mean`.
        fluctuations: The same for the covariance of one state's values.
        exact: Whether all states are eigenstates, for which the model is the truth.
        absent: [4, kind, column] for each kind of state that was not measured: the model, and
            pairs of levels with the same two moments: even, and skewed up and down.
        absent_shares: [kind] their shares of all states.
    """

    values: np.ndarray
    mean: np.ndarray
    mean_errors: np.ndarray
    fluctuations: np.ndarray
    exact: bool
    absent: np.ndarray
    absent_shares: np.ndarray

    @staticmethod
    def of(
        grid: Grid, columns: Columns, measured: Moments, trials: Moments, *, few_kinds: bool
    ) -> Controls:
        """From the moments of the measured states, and of a multiple of 64 independent ones. No
        kind is `absent` unless the states fall into `few_kinds`."""
        norms = np.zeros((len(grid.sizes), grid.last + 1))
        np.add.at(norms, (columns.series, columns.time), np.abs(columns.coefficient) ** 2)
        # A complex value is shared out over its columns, which come in real and imaginary pairs;
        # only at t = 0, where the value is real, may the imaginary ones be absent.
        real = np.zeros(len(grid.sizes))
        first = columns.time == 0
        np.add.at(real, columns.series[first], columns.coefficient[first].real ** 2)
        norms[:, 0] = 2 * real
        constant = np.exp(-1j * grid.bounds.mean * grid.times[columns.time])
        scale = 2 * constant * columns.coefficient.conj()
        scale /= np.maximum(norms[columns.series, columns.time], 1e-300)

        squares = np.zeros(norms.shape, complex)
        np.add.at(squares, (columns.series, columns.time), columns.coefficient**2)
        paired = first | (np.abs(squares) < norms / 2)[columns.series, columns.time]
        scale *= np.where(paired, 1, allowances.UNPAIRED_MODEL)

        def in_columns(moments: Moments, groups: int, *, ratio: float | None = None) -> np.ndarray:
            signals = moments.signals(grid.bounds, grid.times, groups, ratio=ratio)
            return (signals[:, columns.series, columns.time] * scale).real

        batches = in_columns(trials, _BATCHES)
        size, mean = len(trials.energy) / _BATCHES, batches.mean(axis=0)
        fluctuations = (batches - mean) * np.sqrt(size / (_BATCHES - 1))
        rest = batches - mean
        if np.all(trials.kept == 1):
            # The means of <H> and <H²> are known, and regression on them sharpens the sample's.
            unit = grid.bounds.deviation
            known = [trials.energy / unit, (trials.variance + trials.energy**2) / unit**2 - 1]
            excess = np.reshape(known, (2, _BATCHES, -1)).mean(axis=2).T
            centred = excess - excess.mean(axis=0)
            slopes = np.linalg.solve(centred.T @ centred + 1e-12 * np.eye(2), centred.T @ rest)
            mean, rest = mean - excess.mean(axis=0) @ slopes, rest - centred @ slopes
        errors = rest / np.sqrt(_BATCHES * (_BATCHES - 3))
        exact = bool(trials.variance.max() < 1e-9 * grid.bounds.deviation**2)
        absent: np.ndarray = np.zeros((4, 0, len(mean)))
        width = allowances.WIDTH_OF_A_KIND * grid.bounds.deviation
        kinds, shares = (
            trials.kinds_absent_from(measured, width) if few_kinds else (trials, np.zeros(0))
        )
        if len(shares):
            ratios = None, 1.0, allowances.SKEW_OF_A_KIND, 1 / allowances.SKEW_OF_A_KIND
            absent = np.array([in_columns(kinds, len(shares), ratio=ratio) for ratio in ratios])
        own = in_columns(measured, len(measured.energy))
        return Controls(own, mean, errors, fluctuations, exact, absent, shares)

    def variance(
        self, weights: np.ndarray, coefficient: float, excess: np.ndarray, scatter: np.ndarray
    ) -> np.ndarray:
        """[quantity] variance that the jackknife cannot see, for [quantity, column] weights.

        One part is the error of the model's mean over all states. The other is that of a sample
        whose `excess`, the model's mean over it less that over all states, exceeds the standard
        error that its own `scatter` gives: it has missed a kind of state, on which neither the
        model nor the coefficient b was tested. Of that excess, |1 - b| counts, and the allowance
        for the model's error.
        """
        untested = np.maximum(np.abs(excess) - scatter, 0)
        doubt = abs(1 - coefficient) + allowances.CONTROL_MODEL_ERROR * (not self.exact)
        sampled = coefficient**2 * ((weights @ self.mean_errors.T) ** 2).sum(axis=1)
        return sampled + (doubt * untested) ** 2


def coefficients(
    measured: np.ndarray,
    model: np.ndarray,
    measured_mean: float,
    model_mean: float,
    variance: float,
) -> tuple[float, np.ndarray]:
    """b from all states, and [state] b without each one.

    `measured` and `model` are the [state] deviations of the weight Tr f / D from its means over
    these states, and `variance` is the model's over all states. b is the slope of a regression
    that holds one more, typical state on the line through the origin and the means. So where the
    sample has seen little of the model's range, b is the ratio of the means.
    """
    count = len(measured)
    left_out = count / (count - 1)
    y, g = np.append(measured, 0.0), np.append(model, 0.0)  # the last entry leaves nothing out
    y_mean, g_mean = measured_mean - y / (count - 1), model_mean - g / (count - 1)
    ratio = np.divide(y_mean, g_mean, np.zeros(count + 1), where=g_mean > 1e-300).clip(0, 1)
    products = y @ g - left_out * y * g + variance * ratio
    squares = g @ g - left_out * g * g + variance
    slopes = np.clip(
        products / np.maximum(squares, 1e-300), 0, allowances.LARGEST_CONTROL_COEFFICIENT
    )
    return float(slopes[-1]), slopes[:-1]
