"""An estimate of the bias that Trotter error causes.

A product formula evolves with a slightly different H. The part of the difference that lies along
H *stretches* the spectrum about its mean, and the formula's angles may be corrected for that. The
rest bends the spectrum, *scatters* the levels one by one, and *turns* the eigenvectors.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from efrps_hw import allowances
from efrps_hw.thermo.bounds import SpectralBounds
from efrps_hw.thermo.grid import Grid
from efrps_hw.thermo.kernels import Kernel
from efrps_hw.thermo.rows import Rows
from efrps_hw.thermo.systematics import Density, Means, Sensitivity

# The power of energy that each row of a window's kernel carries.
_POWERS = np.array([0.0, -1.0, 1.0, 2.0])


def _uncorrected(
    frequency: float, time: np.ndarray | float, phase: np.ndarray | float
) -> np.ndarray:
    """The share of the stretch's effect that correcting it leaves, at a real or imaginary time.
    `phase` is the step times the `frequency` of the fastest local motion."""
    return np.minimum(
        allowances.TROTTER_BEND * frequency * time
        + allowances.TROTTER_NEXT_ORDER * np.square(phase),
        1,
    )


class TrotterBias(ABC):
    """The systematic error of a product formula."""

    additive: ClassVar[bool] = False

    @abstractmethod
    def sensitivities(self, means: Means, kernel: Kernel, gradients: np.ndarray) -> np.ndarray:
        """What the bias of each quantity depends on, apart from the step."""

    @abstractmethod
    def bias_from(self, sensitivities: np.ndarray) -> np.ndarray:
        """[quantity] bias."""

    @abstractmethod
    def _at(self, index: np.ndarray) -> tuple["Distortion", np.ndarray, np.ndarray | None]:
        """The distortion of the longest step; and for the times with these indices the stretches,
        and frequency × step if they are corrected."""

    def covariance(self, rows: Rows, density: Density) -> np.ndarray:
        """The formula moves a level by δ, and so adds -i t δ times its wave to the series.

        One part of δ is a smooth random function of the energy, which grows towards the edges. The
        other is independent from level to level. An observable's values move in the same two ways.
        """
        longest, stretches, phases = self._at(rows.index)
        sigma, waves = longest.bounds.deviation, rows.waves(density.energies)
        x = (density.energies - longest.bounds.mean) / sigma
        depth, per_shift = 1 + np.abs(x), -1j * (rows.times * stretches * sigma)[:, None] * waves
        if phases is not None:
            left = _uncorrected(longest.frequency, depth / sigma, phases[:, None])
            depth = allowances.FIT_TROTTER_BEND * depth * left
        turns = (
            np.append(0, longest.observable_shifts)[rows.series]
            * stretches
            / (longest.stretch or 1)
        )
        smooth = [
            (per_shift * depth * density.weights[rows.series]).real,
            (turns[:, None] * waves * density.weights[0]).real,
        ]
        alike = np.exp(-(((x[:, None] - x) / allowances.FIT_TROTTER_SMOOTHNESS) ** 2) / 2)
        spread = np.sqrt((density.weights[0] + density.stray) * density.level)
        single = per_shift * np.hypot(allowances.FIT_TROTTER_SCATTER, depth) * rows.sizes[:, None]
        each = [effects @ alike @ effects.T for effects in np.array(smooth)]
        each += [rows.of_random_levels(e * spread) for e in (single, turns[:, None] * waves)]
        return np.sum(each, axis=0)

    def bias(self, sensitivity: Sensitivity, traces: Means) -> np.ndarray:
        return self.bias_from(self.sensitivities(traces, sensitivity.kernel, sensitivity.gradients))


@dataclass(frozen=True, eq=False)
class Distortion(TrotterBias):
    """The error of one step for all times. `stretch` is relative, and each observable moves by up
    to its entry in `observable_shifts`. `corrected_phase` is frequency × step, if the stretch is
    corrected."""

    stretch: float
    observable_shifts: np.ndarray
    bounds: SpectralBounds
    dimension: float
    frequency: float = 0.0
    corrected_phase: float | None = None

    def _at(self, index: np.ndarray) -> tuple["Distortion", np.ndarray, np.ndarray | None]:
        each, phase = np.ones(len(index)), self.corrected_phase
        return self, self.stretch * each, None if phase is None else phase * each

    def sensitivities(self, means: Means, kernel: Kernel, gradients: np.ndarray) -> np.ndarray:
        """[quantity, 3 + observable] for [quantity, series, row] gradients: the bias for each unit
        of the scatter and of each turn; and last the |β| + 1/σ of the kernel."""
        bounds, tau = self.bounds, kernel.window.sharpest
        probe = 1e-3 / max(1.0, tau * (bounds.high - bounds.low))
        plain = means(kernel)
        changes = [
            means(kernel.distorted(bounds.mean, *distortion)) - plain
            for distortion in [(probe, 0.0), (0.0, probe * bounds.deviation)]
        ]
        smooth = sum(np.abs((gradients * change).sum(axis=(1, 2))) for change in changes) / probe
        # The scatter averages out over the levels in the window.
        weight = np.abs(plain[0, 0])
        levels = max(weight * self.dimension, 1.0)
        slopes = np.abs(gradients[:, 0] * tau ** (1.0 - _POWERS[: gradients.shape[2]])).sum(axis=1)
        scatter = bounds.deviation * slopes * weight / np.sqrt(levels) * (kernel.ideal is None)
        depth = (
            abs(kernel.centre - bounds.mean) if kernel.ideal is None else bounds.high - bounds.low
        )
        time = np.full(len(gradients), (1 + depth / bounds.deviation) / bounds.deviation)
        return np.column_stack([smooth, scatter, np.abs(gradients[:, 1:, 0]) * weight, time])

    def bias_from(self, sensitivities: np.ndarray) -> np.ndarray:
        """[quantity] bias."""
        smooth, scatter, *turned, time = sensitivities.T
        if self.corrected_phase is not None:
            smooth = smooth * _uncorrected(self.frequency, time, self.corrected_phase)
        moved = self.observable_shifts @ np.reshape(
            turned, (len(self.observable_shifts), len(time))
        )
        return self.stretch * (smooth + allowances.TROTTER_SCATTER * scatter) + moved


@dataclass(frozen=True, eq=False)
class UnevenDistortion(TrotterBias):
    """The error where each time has its own step, with these [time] stretches and phases.

    Errors at different times then need not cancel, so their sizes are added. A stretch s moves K by
    s t dK/dt, which is s (σt)² exp(-σ²t²/2) while K decays, and at most s σt |K| afterwards.
    `longest` is the distortion of the longest step.
    """

    longest: Distortion
    grid: Grid
    stretches: np.ndarray
    phases: np.ndarray

    @property
    def stretch(self) -> float:
        """The largest stretch."""
        return self.longest.stretch

    def _at(self, index: np.ndarray) -> tuple[Distortion, np.ndarray, np.ndarray | None]:
        corrected = self.longest.corrected_phase is not None
        return self.longest, self.stretches[index], self.phases[index] if corrected else None

    def sensitivities(self, means: Means, kernel: Kernel, gradients: np.ndarray) -> np.ndarray:
        """[quantity, series, time] sizes of the weights, for [quantity, series, row] gradients."""
        return np.abs(gradients @ self.grid.weights(kernel))

    def bias_from(self, sensitivities: np.ndarray) -> np.ndarray:
        """[quantity] bias."""
        grid, longest = self.grid, self.longest
        scaled = grid.times * grid.bounds.deviation
        decay = np.exp(-(scaled**2) / 2)
        left = np.ones(len(scaled))
        if longest.corrected_phase is not None:
            left = _uncorrected(longest.frequency, grid.times, self.phases)
        late = np.maximum(grid.envelope(grid.times) - 2 * np.outer(grid.sizes, decay), 0)
        errors = (
            np.outer(grid.sizes, scaled**2 * decay * left) + allowances.TROTTER_LATE * scaled * late
        )
        turned = np.append(0, longest.observable_shifts)[:, None] * grid.envelope(grid.times)[0]
        relative = self.stretches / self.stretches.max()
        return (sensitivities * (self.stretches * errors + relative * turned)).sum(axis=(1, 2))
