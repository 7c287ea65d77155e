"""Readout correction, qubit by qubit, from two calibration circuits.

The inverse confusion matrix acts on each shot's score, not on the histogram, so nothing is
clipped or resampled and the cost is linear in the qubits.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

# Below this difference between the two prepared states, a qubit's readout says nothing.
_LEAST_CONTRAST = 0.05


@dataclass(frozen=True, eq=False)
class Calibration:
    """`misread[s, k]` is the chance that bit k, prepared as s, is read as the other value."""

    misread: np.ndarray
    errors: np.ndarray

    @staticmethod
    def measured(bits: list[np.ndarray], counts: list[np.ndarray], exact: bool) -> "Calibration":
        """From the [outcome, bit] tables and the counts of all zeros and of all ones."""
        totals = np.array([[count.sum()] for count in counts])
        misread = np.array([counts[s] @ (bits[s] != s) for s in (0, 1)]) / totals
        smoothed = (misread * totals + 1) / (totals + 2)
        return Calibration(misread, np.sqrt(smoothed * (1 - smoothed) / totals) * (not exact))

    @property
    def usable(self) -> bool:
        """Whether every bit can be corrected."""
        return bool(np.all(1 - self.misread.sum(axis=0) > _LEAST_CONTRAST))

    def z_scores(self) -> np.ndarray:
        """[bit, value read] scores whose mean is the true <Z>."""
        return np.array([_z_score(*misread) for misread in self.misread.T])

    def shifted(self) -> Iterator[np.ndarray]:
        """The scores with each misread rate in turn moved by its standard error."""
        scores = self.z_scores()
        for prepared, bit in zip(*np.nonzero(self.errors), strict=True):
            misread, moved = self.misread[:, bit].copy(), scores.copy()
            misread[prepared] -= self.errors[prepared, bit]
            moved[bit] = _z_score(*misread)
            yield moved


def _z_score(misread_0: float, misread_1: float) -> np.ndarray:
    from mitiq.rem import generate_tensored_inverse_confusion_matrix

    confusion = np.array([[1 - misread_0, misread_1], [misread_0, 1 - misread_1]])
    return np.array([1, -1]) @ generate_tensored_inverse_confusion_matrix(1, [confusion])
