"""A shot's score as a sum of products over its bits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device
from efrps_hw.protocols.protocol import Score
from efrps_hw.simulators import noise_model


@dataclass(frozen=True)
class Scoring:
    """What a circuit's shots are used for.

    Attributes:
        scores: One for each series that the circuit measures.
        raw: Their forms without mitigation.
        corrected: Whether `scores` take each bit's ±1 corrected for readout error.
    """

    scores: tuple[Score, ...]
    raw: tuple[Score, ...] = ()
    corrected: bool = False

    @property
    def parities(self) -> set[tuple[int, ...]]:
        """The bits of each parity in use."""
        return {bits for score in (*self.scores, *self.raw) for _, bits in score.parities}

    @property
    def zeros(self) -> set[int]:
        """The bits that must read 0 for a shot to score."""
        return {bit for score in self.scores for bit in score.zeros}


@dataclass(frozen=True, eq=False)
class Products:
    """Σ coefficient × Π factor, with [term] coefficients and [term, bit, value read] factors."""

    coefficients: np.ndarray
    factors: np.ndarray

    @staticmethod
    def of(score: Score, signs: np.ndarray) -> Products:
        """A score, with these [bit, value read] numbers in place of +1 and -1."""
        factors = np.ones((len(score.parities), *signs.shape))
        for row, (_, bits) in zip(factors, score.parities, strict=True):
            row[list(bits)] = signs[list(bits)]
        factors[:, list(score.zeros)] *= (1 + signs[list(score.zeros)]) / 2
        return Products(np.array([value for value, _ in score.parities]), factors)

    def squared(self) -> Products:
        """The square, term by term."""
        first, second = np.triu_indices(len(self.coefficients))
        coefficients = self.coefficients[first] * self.coefficients[second]
        return Products(
            coefficients * np.where(first == second, 1, 2),
            self.factors[first] * self.factors[second],
        )

    def at(self, strings: np.ndarray) -> np.ndarray:
        """The score of each of the [string, bit] outcomes."""
        chosen = self.factors[:, np.arange(strings.shape[1]), strings]
        return self.coefficients @ chosen.prod(axis=2)


def corrected_signs(circuit: NativeCircuit, device: Device) -> np.ndarray:
    """[bit, value read] scores whose mean is <Z> before the readout: a perfect calibration's."""
    return np.linalg.pinv(noise_model.readout_effects(circuit, device)[:, :, ::3])[:, 1]
