"""An estimate of the bias that device noise leaves."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class NoiseBias:
    """What device noise is expected to do to each column x, after any mitigation.

    The measured value is survival × x + offset + u. The [column] arrays `survival` and `offset`
    are known. Of u only the size is, as `allowance`: real noise does more than shrink a signal.
    """

    survival: np.ndarray
    offset: np.ndarray
    allowance: np.ndarray

    def bias(self, weights: np.ndarray, ideal: np.ndarray) -> np.ndarray:
        """[quantity] |Σ w (1 - survival) x| + |Σ w offset| + Σ |w| allowance, for [quantity,
        column] weights w and the [column] `ideal` values x."""
        known = np.abs(weights @ (ideal * (1 - self.survival))) + np.abs(weights @ self.offset)
        return known + np.abs(weights) @ self.allowance
