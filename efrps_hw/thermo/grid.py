"""The time grid with its weights and its two errors, and the numbers that are measured on it."""

from dataclasses import dataclass, replace

import numpy as np

from efrps_hw import allowances
from efrps_hw.thermo.bounds import SpectralBounds
from efrps_hw.thermo.kernels import Kernel

_MOST_COPIES = 12
_MOST_LATE_TIMES = 4000


@dataclass(frozen=True, eq=False)
class Grid:
    """The times k × step for k = 0 … last. `sizes` bounds the magnitude of each series.

    `forecast` holds times, and the [series, time] fraction of its size that each series is forecast
    to stay below. That fraction is never taken to be less than `least_fraction`.
    """

    step: float
    last: int
    bounds: SpectralBounds
    sizes: np.ndarray
    forecast: tuple[np.ndarray, np.ndarray] | None = None
    least_fraction: float = 0.0

    @property
    def times(self) -> np.ndarray:
        """All times, from zero."""
        return self.step * np.arange(self.last + 1)

    def weights(self, kernel: Kernel) -> np.ndarray:
        """W such that Tr f(H) / D ≈ Re Σ_k W_k K(t_k), for each row f."""
        weights = 2 * self.step * kernel.time(self.times)
        weights[:, 0] /= 2
        return weights

    def envelope(self, times: np.ndarray) -> np.ndarray:
        """[series, time] the most that each series is expected to be."""
        if self.forecast is None:
            return np.outer(self.sizes, np.ones(len(times)))
        known, table = self.forecast
        fractions = np.array([np.interp(times, known, row, right=1) for row in table])
        return self.sizes[:, None] * np.maximum(fractions, self.least_fraction)

    def tested(self, signal: np.ndarray, errors: np.ndarray) -> "Grid":
        """The grid after its forecast has met the [time] values of K and their errors, which are
        NaN where nothing was measured. If one of the last two measured times lies well
        above the forecast, later ones may be larger still."""
        latest = np.flatnonzero(~np.isnan(errors))[1:][-2:]
        sizes = np.abs(signal[latest])
        refuted = (
            sizes - allowances.ENVELOPE_REFUTED * errors[latest]
            > self.envelope(self.times[latest])[0]
        )
        later = allowances.REFUTED_MARGIN * sizes[refuted].max(initial=0)
        return replace(self, least_fraction=min(later / self.sizes[0], 1))

    def truncation(self, kernel: Kernel, gradients: np.ndarray) -> np.ndarray:
        """For [quantity, series, row] gradients, the most that later times could add:
        Σ_{k > last} |weight_k| × envelope(t_k)."""
        count = int(kernel.window.duration / self.step) - self.last
        if count <= 0:
            return np.zeros(len(gradients))
        stride = -(-count // _MOST_LATE_TIMES)
        later = self.step * (self.last + np.arange(1, count + 1, stride))
        weights = 2 * self.step * stride * np.abs(gradients @ kernel.time(later))
        return (weights * self.envelope(later)).sum(axis=(1, 2))

    def aliasing(self, kernel: Kernel, gradients: np.ndarray) -> np.ndarray:
        """The most that copies of the spectrum, shifted by 2π / step, could add."""
        bounds, period = self.bounds, 2 * np.pi / self.step
        energies, _ = bounds.bins(kernel.window.sharpest)
        nearest = round((kernel.centre - bounds.mean) / period)
        reach = min(int((bounds.high - bounds.low) / period) + 2, _MOST_COPIES)
        errors = kernel.energy(energies) - kernel.ideal(energies) if kernel.ideal else 0.0
        for copy in range(nearest - reach, nearest + reach + 1):
            if copy:
                errors = errors + kernel.energy(energies + copy * period)
        worst = bounds.worst_mean(gradients @ errors, kernel.window.sharpest, self.sizes[0])
        return worst @ self.sizes


@dataclass(frozen=True, eq=False)
class Columns:
    """The real numbers x_j that are measured, described by [column] arrays.

    They make up the series: Tr[O_s exp(-iH t_k)] / D = Σ coefficient_j x_j, over the columns j
    whose `series` is s and whose `time` is k. `size` bounds |x_j|.
    """

    series: np.ndarray
    time: np.ndarray
    coefficient: np.ndarray
    size: np.ndarray

    def weights(self, by_time: np.ndarray) -> np.ndarray:
        """[quantity, column] ∂q/∂x_j, for quantities q = Re Σ by_time[quantity, s, k] × series."""
        return (by_time[:, self.series, self.time] * self.coefficient).real
