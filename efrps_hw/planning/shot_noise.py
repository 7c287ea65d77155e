"""What a device's noise is expected to do to a shot and to a mean, under a mitigation stack."""

from dataclasses import dataclass

import numpy as np

from efrps_hw.planning.request import Design
from efrps_hw.planning.tally import Tally
from efrps_hw.thermo.noise_bias import Residue

# Of the shots in which an error struck, about this share passes verification all the same.
_LEAKAGE = 0.2
# Shots in which an error struck still add to the signal, and rescaling magnifies what they add.
# This share of a typical signal remains, by (protocol is `reference`, with `verify`). Fitted to
# exact noisy simulations of small models.
_DOUBT = {(True, True): 0.05, (True, False): 0.1, (False, True): 0.25, (False, False): 0.5}
_LEAST_SIGNAL = 0.15


@dataclass(frozen=True)
class NoiseModel:
    """One design on one device."""

    design: Design
    tally: Tally

    def _uses(self, *methods: str) -> bool:
        return any(method in self.design.overheads for method in methods)

    @property
    def _contrast(self) -> float:
        """The share of the signal that the readout keeps."""
        one = self.tally.contrast
        return one * ((1 + one) / 2) ** ((self.tally.wires - 1) * self._uses("verify"))

    def shot_variance(self, fidelity: np.ndarray, size: np.ndarray, part: np.ndarray) -> np.ndarray:
        """The variance of one shot after mitigation, for a signal of this size and part."""
        contrast, square = self._contrast, np.ones_like(fidelity)
        if self._uses("verify"):
            square = contrast * (fidelity + _LEAKAGE * (1 - fidelity)) * (1 + size**2) / 2
        variance = np.maximum(square - (contrast * fidelity * part) ** 2, 0.02 * square)
        if self._uses("readout", "echo"):
            variance = variance / contrast**2
        return variance / fidelity ** (2 if self._uses("echo") else 4 if self._uses("pec") else 0)

    def residue(self, slots: np.ndarray, sizes: np.ndarray, scores: np.ndarray) -> Residue:
        """For columns in these slots, whose signals and scores have these typical sizes."""
        tally, overheads = self.tally, self.design.overheads
        fidelity = tally.fidelity[slots]
        survival = (
            np.array(overheads.extrapolation) @ fidelity ** np.array(overheads.scales)[:, None]
        )
        gain = 1.0
        if self._uses("echo", "pec"):
            survival, gain = np.ones(len(slots)), 1 / np.sqrt(fidelity)
        if not self._uses("readout", "echo"):
            survival = survival * self._contrast
        filtered = self.design.protocol == "reference", self._uses("verify")
        # Coherent errors that are not twirled turn the signal, and nothing here undoes that.
        share = 1.0 if tally.coherent and not self._uses("twirl") else _DOUBT[filtered]
        unknown = share * (1 - fidelity) * gain * np.maximum(sizes, _LEAST_SIGNAL * scores)
        offset = tally.offset * scores * gain**2 * (not self._uses("readout"))
        survival[0], offset[0], unknown[0] = 1, 0, 0  # K(0) needs no circuit
        return Residue(survival, offset, unknown)
