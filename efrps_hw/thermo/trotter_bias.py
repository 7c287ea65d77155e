"""An estimate of the bias that Trotter error causes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from efrps_hw.models.bounds import SpectralBounds
from efrps_hw.thermo.kernels import Kernel

# The power of energy that each row of a window's kernel carries.
_POWERS = np.array([0.0, -1.0, 1.0, 2.0])


@dataclass(frozen=True, eq=False)
class Distortion:
    """Trotter error. It stretches the spectrum about its mean, scatters the levels one by one,
    and turns the eigenvectors, which moves each observable by up to its entry in `turns`."""

    stretch: float
    turns: np.ndarray
    bounds: SpectralBounds
    dimension: float

    def sensitivities(
        self, means: Callable[[Kernel], np.ndarray], kernel: Kernel, gradients: np.ndarray
    ) -> np.ndarray:
        """[quantity, 1 + observable] bias for each unit of the stretch and of each turn."""
        bounds, tau = self.bounds, kernel.window.sharpest
        probe = 1e-3 / max(1.0, tau * (bounds.high - bounds.low))
        plain = means(kernel)
        changes = [
            means(kernel.distorted(bounds.mean, *distortion)) - plain
            for distortion in [(probe, 0.0), (0.0, probe * bounds.deviation)]
        ]
        smooth = sum(np.abs((gradients * change).sum(axis=(1, 2))) for change in changes) / probe
        # The scatter averages out over the levels in the window.
        share = np.abs(plain[0, 0])
        levels = max(share * self.dimension, 1.0)
        slopes = np.abs(gradients[:, 0] * tau ** (1.0 - _POWERS[: gradients.shape[2]])).sum(axis=1)
        scatter = bounds.deviation * slopes * share / np.sqrt(levels) * (kernel.ideal is None)
        # The two factors are fitted to dense matrices.
        return np.column_stack([1.25 * smooth + 4 * scatter, np.abs(gradients[:, 1:, 0]) * share])

    def bias(self, sensitivities: np.ndarray) -> np.ndarray:
        """Each quantity's bias."""
        return sensitivities @ np.concatenate([[self.stretch], self.turns])
