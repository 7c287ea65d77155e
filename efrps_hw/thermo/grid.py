"""The time grid: its weights, and rigorous bounds on its two errors."""

from dataclasses import dataclass

import numpy as np

from efrps_hw.models.bounds import SpectralBounds
from efrps_hw.thermo.kernels import Kernel

_MOST_COPIES = 12
_MOST_LATE_TIMES = 4000


@dataclass(frozen=True, eq=False)
class Grid:
    """The times k × step for k = 0 … last. `sizes` bounds the magnitude of each series."""

    step: float
    last: int
    bounds: SpectralBounds
    sizes: np.ndarray

    @property
    def times(self) -> np.ndarray:
        """All times, from zero."""
        return self.step * np.arange(self.last + 1)

    def weights(self, kernel: Kernel) -> np.ndarray:
        """W such that Tr f(H) / D ≈ Re Σ_k W_k K(t_k), for each row f."""
        weights = 2 * self.step * kernel.time(self.times)
        weights[:, 0] /= 2
        return weights

    def truncation(self, kernel: Kernel, gradients: np.ndarray) -> np.ndarray:
        """For [quantity, series, row] gradients, the most that later times could add."""
        count = int(kernel.window.duration / self.step) - self.last
        if count <= 0:
            return np.zeros(len(gradients))
        stride = -(-count // _MOST_LATE_TIMES)
        later = self.step * (self.last + np.arange(1, count + 1, stride))
        return 2 * self.step * stride * np.abs(gradients @ kernel.time(later)).sum(-1) @ self.sizes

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
