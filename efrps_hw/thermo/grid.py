"""The time grid: its weights, and rigorous bounds on its two errors."""

from dataclasses import dataclass, field

import numpy as np

from efrps_hw.thermo.kernels import Kernel

_MOST_BINS = 4000
_MOST_COPIES = 12
_MOST_LATE_TIMES = 4000


@dataclass(frozen=True, eq=False)
class Tails:
    """What is known of a spectrum without solving it.

    It lies in [low, high], and `log_moments` bound ln Tr exp(λ (H - mean)) / D at each λ in
    `rates`, which by Chernoff's inequality bounds the share of states beyond any energy.
    """

    low: float
    high: float
    mean: float
    deviation: float
    rates: np.ndarray
    log_moments: np.ndarray
    _bins: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, repr=False)

    def bins(self, tau: float) -> tuple[np.ndarray, np.ndarray]:
        """Energies that resolve a window, and the most states that can lie further out."""
        count = int(np.clip(3 * (self.high - self.low) * tau, 64, _MOST_BINS))
        if count not in self._bins:
            energies = np.linspace(self.low, self.high, count)
            inner = energies - self.mean
            inner -= np.sign(inner) * np.minimum(np.abs(inner), energies[1] - energies[0])
            exponents = self.log_moments[:, None] - self.rates[:, None] * inner
            self._bins[count] = energies, np.exp(np.minimum(exponents.min(axis=0), 0))
        return self._bins[count]

    def worst_mean(self, errors: np.ndarray, tau: float, share: float) -> np.ndarray:
        """The largest mean that |errors| on `bins` can have over any such share of the states."""
        energies, beyond = self.bins(tau)
        beyond = np.minimum(beyond / share, 1)
        middle = int(np.searchsorted(energies, self.mean))
        total = np.zeros(errors.shape[:-1])
        for side in (np.arange(middle, len(energies)), np.arange(middle)[::-1]):
            envelope = np.maximum.accumulate(np.abs(errors[..., side]), axis=-1)
            total += np.diff(envelope, prepend=0.0, axis=-1) @ beyond[side]
        return total


@dataclass(frozen=True, eq=False)
class Grid:
    """The times k × step for k = 0 … last. `sizes` bounds the magnitude of each series."""

    step: float
    last: int
    tails: Tails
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
        tails, period = self.tails, 2 * np.pi / self.step
        energies, _ = tails.bins(kernel.window.sharpest)
        nearest = round((kernel.centre - tails.mean) / period)
        reach = min(int((tails.high - tails.low) / period) + 2, _MOST_COPIES)
        errors = kernel.energy(energies) - kernel.ideal(energies) if kernel.ideal else 0.0
        for copy in range(nearest - reach, nearest + reach + 1):
            if copy:
                errors = errors + kernel.energy(energies + copy * period)
        worst = tails.worst_mean(gradients @ errors, kernel.window.sharpest, self.sizes[0])
        return worst @ self.sizes
