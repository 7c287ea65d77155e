"""Circuits that each measure one time, with the variance that their shots leave."""

from functools import cached_property

import numpy as np

from efrps_hw.measurement.by_time.noise import noise_bias, shot_variance
from efrps_hw.measurement.workload import LEAST_CALIBRATION, RESIDUAL, Workload
from efrps_hw.protocols.labels import ECHO, READOUT, SIGNAL, Group
from efrps_hw.thermo.systematics import NoiseBias

# An echo is measured to at least this signal-to-noise ratio, or its time would be cut.
_ECHO_RATIO = 8.0


class TimeWorkload(Workload):
    """A group for each channel and scale, and those that mitigation adds."""

    shots_grow_as = "inverse square"

    @cached_property
    def groups(self) -> list[Group]:
        return self.layout.groups(self.measured)

    @cached_property
    def shot_variance(self) -> np.ndarray:
        """For each group, the variance of one shot, for a score of size one."""
        role, time, imaginary, setting, angle, scale = self._each
        signal = np.where(role == ECHO, 1, self._signal[time] * (angle == 0))
        part = np.where(imaginary, signal.imag, signal.real) * (setting == 0)
        fidelity = np.maximum(self.cost.fidelity[self._slots] ** scale, 1e-17)
        variance = shot_variance(self.layout, self.cost, fidelity, np.abs(signal), part)
        return np.where(role == READOUT, 1 - self.cost.contrast**2, variance)

    @cached_property
    def variances_of_a_copy(self) -> np.ndarray:
        layout, mitigation = self.layout, self.design.mitigation
        role, scale = self._each.role, self._each.scale
        deviations = np.abs(self.weights) * np.sqrt(layout.column_squares)
        channels = self._by_channel(deviations, layout.column_channels, len(layout.channels))
        sizes = np.zeros((len(channels), len(role)))
        sizes[:, role == SIGNAL] = np.repeat(
            channels[:, self.measured], len(mitigation.scales), axis=1
        )
        if np.any(role != SIGNAL):
            slots, measured = layout.column_slots, layout.column_channels > 0
            count = len(self.cost.gates)
            values = self._by_channel(self.weights * self._expected * measured, slots, count)
            residual = RESIDUAL * self._by_channel(deviations * measured, slots, count)
            sizes[:, role == ECHO] = np.hypot(values, residual)[:, self._slots[role == ECHO]]
            # A wrong calibration shifts every column alike, and scales them all.
            shift = np.hypot(self.weights @ measured, values.sum(axis=1))
            sizes[:, role == READOUT] = shift[:, None] / 2
        weight = dict(zip(mitigation.scales, mitigation.extrapolation, strict=True))
        coefficients = np.where(role == READOUT, 1.0, [weight[s] for s in scale.tolist()])
        return (sizes * coefficients) ** 2 * self.shot_variance

    def column_noise(self, shots: np.ndarray) -> tuple[np.ndarray, None]:
        layout, weights = self.layout, np.array(self.design.mitigation.extrapolation)
        each = (self.shot_variance / np.maximum(shots, 1))[self._each.role == SIGNAL]
        channels = np.zeros(len(layout.channels))
        channels[self.measured] = each.reshape(-1, len(weights)) @ weights**2
        return channels[layout.column_channels] * layout.column_squares, None

    @cached_property
    def least_shots(self) -> np.ndarray:
        role = self._each.role
        # An echo near 1 has a tiny variance, yet one wrong shot among a few would hide it.
        echo = np.maximum(np.ceil(_ECHO_RATIO**2 * self.shot_variance), LEAST_CALIBRATION)
        needed = np.where(role == ECHO, echo, 0)
        needed = np.where(role == READOUT, LEAST_CALIBRATION, needed)
        return np.maximum(self.base_circuits * self.request.limits.min_shots, needed)

    def noise_bias(self, sizes: np.ndarray, *, corrected: bool = True) -> NoiseBias:
        sizes = sizes * np.sqrt(self.layout.column_squares)
        return noise_bias(self.layout, self.cost, sizes, corrected=corrected)
