"""An estimate of the bias that device noise leaves."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class NoiseBias:
    """What device noise is expected to do to each column, after any mitigation.

    A share `survival` is left, readout adds an `offset`, and an error of either sign and of
    size `unknown` remains, because real noise does more than shrink a signal.
    """

    survival: np.ndarray
    offset: np.ndarray
    unknown: np.ndarray

    def bias(self, weights: np.ndarray, ideal: np.ndarray) -> np.ndarray:
        """The bias of quantities with these [quantity, column] weights."""
        known = np.abs(weights @ (ideal * (1 - self.survival))) + np.abs(weights @ self.offset)
        return known + np.sqrt(weights**2 @ self.unknown**2)
