"""What is known of a spectrum's range and of its tails."""

from dataclasses import dataclass, field

import numpy as np

_MOST_BINS = 4000


@dataclass(frozen=True, eq=False)
class SpectralBounds:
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
