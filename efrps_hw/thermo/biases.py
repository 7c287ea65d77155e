"""Estimates of the two biases that cannot be bounded: Trotter error and device noise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from efrps_hw.thermo.grid import Tails
from efrps_hw.thermo.kernels import Kernel

# The power of energy that each row of a window's kernel carries.
_POWERS = np.array([0.0, -1.0, 1.0, 2.0])


@dataclass(frozen=True, eq=False)
class Distortion:
    """Trotter error. It stretches the spectrum about its mean, scatters the levels one by one,
    and turns the eigenvectors, which moves each observable by up to its entry in `turns`."""

    stretch: float
    turns: np.ndarray
    tails: Tails
    dimension: float

    def sensitivities(
        self, means: Callable[[Kernel], np.ndarray], kernel: Kernel, gradients: np.ndarray
    ) -> np.ndarray:
        """[quantity, 1 + observable] bias for each unit of the stretch and of each turn."""
        tails, tau = self.tails, kernel.window.sharpest
        probe = 1e-3 / max(1.0, tau * (tails.high - tails.low))
        plain = means(kernel)
        changes = [
            means(kernel.distorted(tails.mean, *distortion)) - plain
            for distortion in [(probe, 0.0), (0.0, probe * tails.deviation)]
        ]
        smooth = sum(np.abs((gradients * change).sum(axis=(1, 2))) for change in changes) / probe
        # The scatter averages out over the levels in the window.
        share = np.abs(plain[0, 0])
        levels = max(share * self.dimension, 1.0)
        slopes = np.abs(gradients[:, 0] * tau ** (1.0 - _POWERS[: gradients.shape[2]])).sum(axis=1)
        scatter = tails.deviation * slopes * share / np.sqrt(levels) * (kernel.ideal is None)
        # The two factors are fitted to dense matrices.
        return np.column_stack([1.25 * smooth + 4 * scatter, np.abs(gradients[:, 1:, 0]) * share])

    def bias(self, sensitivities: np.ndarray) -> np.ndarray:
        """Each quantity's bias."""
        return sensitivities @ np.concatenate([[self.stretch], self.turns])


@dataclass(frozen=True, eq=False)
class Residue:
    """What device noise is expected to do to each column, after any mitigation.

    A share `survival` is left, readout adds an `offset`, and an error of either sign and of
    size `doubt` remains, because real noise does more than shrink a signal.
    """

    survival: np.ndarray
    offset: np.ndarray
    doubt: np.ndarray

    def bias(self, weights: np.ndarray, ideal: np.ndarray) -> np.ndarray:
        """The bias of quantities with these [quantity, column] weights."""
        known = np.abs(weights @ (ideal * (1 - self.survival))) + np.abs(weights @ self.offset)
        return known + np.sqrt(weights**2 @ self.doubt**2)
