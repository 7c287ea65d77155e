"""Readout correction, qubit by qubit, from two calibration circuits: all zeros and all ones.

The inverse confusion matrix acts on each shot's score, not on the histogram, so nothing is
clipped or resampled and the cost is linear in the qubits.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from efrps_hw import allowances
from efrps_hw.mitigation.histograms import bit_table
from efrps_hw.mitigation.method import Correction, Evidence, Method
from efrps_hw.protocols.labels import READOUT, Group


@dataclass(frozen=True, eq=False)
class Calibration(Correction):
    """`misread[s, k]` is the chance that bit k, prepared as s, is read as the other value."""

    misread: np.ndarray
    errors: np.ndarray

    def bit_scores(self) -> np.ndarray:
        """Scores whose mean is the true <Z>."""
        return np.array([_z_score(*misread) for misread in self.misread.T])

    def shifted_bit_scores(self) -> Iterator[np.ndarray]:
        scores = self.bit_scores()
        for prepared, bit in zip(*np.nonzero(self.errors), strict=True):
            misread, moved = self.misread[:, bit].copy(), scores.copy()
            misread[prepared] -= self.errors[prepared, bit]
            moved[bit] = _z_score(*misread)
            yield moved


def _z_score(misread_0: float, misread_1: float) -> np.ndarray:
    """The scores of reading 0 and 1: (1, -1) times the inverse confusion matrix."""
    return (np.array([1, -1]) + misread_0 - misread_1) / (1 - misread_0 - misread_1)


class _Unusable(Correction):
    usable = False


class Readout(Method):
    """Each bit's ±1 gives way to calibrated scores."""

    name, role = "readout", READOUT
    recommended = restores_contrast = removes_offset = True

    def groups(self, slots: Sequence[int], scales: Sequence[int]) -> list[Group]:
        return [Group(READOUT, setting=ones) for ones in (0, 1)]

    def correction(self, evidence: Evidence) -> Correction:
        pooled: list[Counter[int]] = [Counter(), Counter()]
        for result in evidence.results:
            pooled[result.label.group.setting].update(result.counts)
        if not all(pooled):
            return _Unusable()
        totals = np.array([[counts.total()] for counts in pooled])
        wrong = [
            np.fromiter(counts.values(), float) @ (bit_table(counts, evidence.width) != prepared)
            for prepared, counts in enumerate(pooled)
        ]
        misread = np.array(wrong) / totals
        if np.any(1 - misread.sum(axis=0) <= allowances.LEAST_READOUT_CONTRAST):
            return _Unusable()
        smoothed, sampled = (misread * totals + 1) / (totals + 2), evidence.results[0].shots > 0
        return Calibration(misread, np.sqrt(smoothed * (1 - smoothed) / totals) * sampled)
