"""The echo: half of an evolution's gates and then their inverse, whose ideal score is 1.

Its mean over states is the share of the signal that survives those gates, and divides the signal.
"""

from collections.abc import Sequence

import numpy as np

from efrps_hw.mitigation.histograms import Histograms, mean_over_states
from efrps_hw.mitigation.method import Correction, Evidence, Method
from efrps_hw.protocols.labels import ECHO, Group
from efrps_hw.protocols.probes import IDENTITY


class _Echoes(Correction):
    def __init__(self, evidence: Evidence) -> None:
        cells = [
            (
                label.state,
                evidence.scales.index(label.group.scale),
                2 * label.group.time + label.group.angle,
            )
            for label in (result.label for result in evidence.results)
        ]
        shape = (evidence.states, len(evidence.scales), evidence.slots)
        self.histograms = Histograms(shape, cells, evidence.results, evidence.width)
        self.score = evidence.protocol.score(IDENTITY, verified=True)

    def survival(self, bit_scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, variances = self.histograms.moments(self.score, bit_scores, signed=True)
        mean, count = mean_over_states(values)
        scatter = np.nansum((values - mean) ** 2, axis=0) / np.maximum(count - 1, 1)
        variance = np.maximum(scatter, mean_over_states(variances)[0]) / np.maximum(count, 1)
        return np.where(count >= min(len(values), 2), mean, np.nan), np.sqrt(variance)


class Echo(Method):
    """One echo for each state, slot and scale."""

    name, role, recommended, variance_power, restores_contrast = "echo", ECHO, True, 2, True

    def groups(self, slots: Sequence[int], scales: Sequence[int]) -> list[Group]:
        return [Group(ECHO, s // 2, angle=s % 2, scale=scale) for s in slots for scale in scales]

    def correction(self, evidence: Evidence) -> Correction:
        return _Echoes(evidence)
