"""A mitigation method that knows that a fifth of the signal is lost."""

import numpy as np

from efrps_hw.mitigation.method import Correction, Method


class _Rescaling(Correction):
    def __init__(self, evidence):
        self.shape = len(evidence.scales), evidence.slots

    def survival(self, bit_scores):
        return np.full(self.shape, 0.8), np.zeros(self.shape)


class KnownLoss(Method):
    name, variance_power = "known_loss", 2

    def correction(self, evidence):
        return _Rescaling(evidence)
