"""The circuits of phase estimation, with the variance that each one's shots leave.

A quantity is linear in the columns, so each shot adds a score s(ω) to it: its window, sharpened
by what the taper and the noise have blurred. Its variance is that of s over the forecast
distribution of ω. An empty window scores almost no shot, so its relative variance is about 1 / n.
"""

from functools import cached_property

import numpy as np

from efrps_hw import allowances
from efrps_hw.measurement.by_energy.noise import gate_survival, noise_bias, readout_survival
from efrps_hw.measurement.workload import LEAST_CALIBRATION, Workload
from efrps_hw.protocols.labels import ECHO, READOUT, SIGNAL, Group
from efrps_hw.protocols.phase_estimation import PhaseEstimation
from efrps_hw.thermo.kernels import COUNT
from efrps_hw.thermo.systematics import NoiseBias


class EnergyWorkload(Workload):
    """Each group measures every time. Its `time` is 1, and its part picks one of the two grids."""

    shots_grow_as = "inverse"

    @property
    def _protocol(self) -> PhaseEstimation:
        assert isinstance(self.layout.protocol, PhaseEstimation)
        return self.layout.protocol

    @cached_property
    def groups(self) -> list[Group]:
        plan = self.design.mitigation
        # Circuits that read an observable give K as well.
        settings = range(1, len(self.layout.settings)) or range(1)
        both = [(part, scale) for part in (0, 1) for scale in plan.scales]
        found = [Group(SIGNAL, 1, part, s, scale=scale) for s in settings for part, scale in both]
        for method in plan.used:
            if method.role == ECHO:
                found += [Group(ECHO, 1, part, scale=scale) for part, scale in both]
            else:
                found += method.groups([], plan.scales)
        return found

    @cached_property
    def _spectra(self) -> np.ndarray:
        """[quantity, series, level] the forecast, normalised to one state. Near a point whose
        weight has been measured, it is scaled to that weight."""
        forecast = self.request.problem.forecast
        levels, found = forecast.levels, []
        for index, goal in enumerate(self.goals.goals):
            weights = levels.weights.copy()
            if index < len(self.request.problem.points):
                window = goal.kernel.energy(levels.energies)[COUNT]
                distance = (levels.energies - goal.kernel.centre) * goal.kernel.window.tau
                near = np.exp(-(distance**2) / 8) * (weights[0] + 1e-14)
                excess = (goal.weight - weights[0] @ window) / max(near @ np.abs(window), 1e-30)
                weights[0] = np.clip(
                    weights[0] + excess * near, 1e-9 * weights[0], forecast.fraction
                )
                weights[1:] *= weights[0] / np.maximum(levels.weights[0], 1e-200)
            found.append(weights / weights[0].sum())
        return np.array(found)[self.goals.owners]

    @cached_property
    def _overlaps(self) -> np.ndarray:
        """[quantity, series, M] the forecast of <φ|O U^d|φ>."""
        forecast = self.request.problem.forecast
        phases = (forecast.levels.energies - forecast.hamiltonian.constant) * self.design.time_step
        waves = np.vander(np.exp(-1j * phases), self._protocol.size, increasing=True)
        return (self._spectra @ waves.view(float)).view(complex)

    @cached_property
    def _survival(self) -> np.ndarray:
        """[M] the fraction of each K(d Δ) that the gates' noise leaves."""
        return np.maximum(gate_survival(self.cost, self._protocol), 1e-17)

    @cached_property
    def _contrast(self) -> np.ndarray:
        return readout_survival(self.cost, self._protocol)

    def _restored(self, scale: int) -> np.ndarray:
        """[M] what the measured means are divided by, beside the taper."""
        used = self.design.mitigation.used
        readout = self._contrast ** any(method.restores_contrast for method in used)
        return readout * self._survival ** (scale * any(method.role == ECHO for method in used))

    def _scores(self, weights: np.ndarray, chosen: np.ndarray, scale: int) -> np.ndarray:
        """[quantity, 2M] s(ω), for [quantity, column] weights of the chosen columns."""
        layout, protocol = self.layout, self._protocol
        time, imaginary, _, _ = layout.channels[layout.column_channels[chosen]].T
        harmonics = np.zeros((protocol.size, len(weights)), complex)
        np.add.at(harmonics, time, (weights[:, chosen] * (-1j) ** imaginary).T)
        sharpened = harmonics.T / (protocol.autocorrelation * self._restored(scale))
        return np.fft.fft(sharpened, 2 * protocol.size).real

    def _signal_variances(self, setting: int, scale: int) -> np.ndarray:
        """[part, quantity] the variance of one shot's score."""
        layout, series = self.layout, self.layout.columns.series
        _, _, settings, _ = layout.channels[layout.column_channels].T
        blurred = self._overlaps * self._survival**scale * self._contrast
        shapes = self._protocol.line_shape(blurred)
        chances = np.maximum(shapes[:, 0], 1e-30)
        mean = self._scores(self.weights, series == 0, scale) / max(len(layout.settings) - 1, 1)
        scatter = np.zeros_like(mean)
        for number, terms in layout.settings[setting].terms if setting else ():
            scores = self._scores(self.weights, (series == number) & (settings == setting), scale)
            square = sum(value**2 for _, value in terms)
            fraction = square / self.request.problem.operators[number - 1].variance
            mean = mean + scores * fraction * shapes[:, number] / chances
            scatter += scores**2 * square
        return _variances(chances, mean, scatter)

    def _echo_variances(self, scale: int) -> np.ndarray:
        """[part, quantity] the same for an echo, whose errors scale the columns."""
        _, imaginary, _, _ = self.layout.channels[self.layout.column_channels].T
        # The echo's real part divides both parts of the signal, and so both count as real.
        weights = self.weights * self._expected * 1j**imaginary
        scores = self._scores(weights, self.layout.column_channels > 0, scale)
        return _variances(self._protocol.line_shape(self._survival**scale * self._contrast), scores)

    @cached_property
    def variances_of_a_copy(self) -> np.ndarray:
        plan, found = self.design.mitigation, []
        weight = dict(zip(plan.scales, plan.extrapolation, strict=True))
        signs = self.cost.fidelity[-1] ** -sum(m.variance_power for m in plan.used if m.signed)
        known: dict[Group, np.ndarray] = {}
        for group in self.groups:
            if group.role == READOUT:  # a wrong calibration moves weight between far energies
                moved = np.linalg.norm((self.weights * self._expected)[:, 1:], axis=1)
                found.append(moved**2 * (1 - self.cost.contrast**2))
                continue
            both = group._replace(imaginary=0)
            if both not in known:
                known[both] = (
                    self._echo_variances(group.scale)
                    if group.role == ECHO
                    else self._signal_variances(group.setting, group.scale) * signs
                )
            found.append(known[both][group.imaginary] * (weight[group.scale] / 2) ** 2)
        return np.array(found).T

    @cached_property
    def least_shots(self) -> np.ndarray:
        calibrating = np.array([group.role != SIGNAL for group in self.groups])
        faint = max(self._survival[1] ** max(self.design.mitigation.scales), 1e-9)
        least = np.ceil(calibrating * LEAST_CALIBRATION / faint**2)
        return np.maximum(self.base_circuits * self.request.limits.min_shots, least)

    def column_noise(self, shots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """That of K's columns; those of the observables are left at zero."""
        layout, protocol, plan = self.layout, self._protocol, self.design.mitigation
        own, table = layout.columns.series == 0, np.eye(len(layout.column_channels))
        found = np.zeros_like(table)
        for scale, weight in zip(plan.scales, plan.extrapolation, strict=True):
            total = shots @ [group.role == SIGNAL and group.scale == scale for group in self.groups]
            blurred = self._overlaps[-1, 0] * self._survival**scale * self._contrast
            chances = protocol.line_shape(blurred) / 2 + allowances.UNSEEN_SHOTS / total
            scores = self._scores(table, own, scale)
            scores -= (scores @ chances)[:, None] / chances.sum()
            found += weight**2 * (scores * chances) @ scores.T / total
        return np.zeros(len(found)), found

    def noise_bias(self, sizes: np.ndarray, *, corrected: bool = True) -> NoiseBias:
        sizes = sizes * np.sqrt(self.layout.column_squares)
        return noise_bias(self.layout, self.cost, sizes, corrected=corrected)

    def notes(self) -> list[str]:
        """The register that was chosen, and the floor that noise leaves."""
        protocol = self._protocol
        period = 2 * np.pi / self.design.time_step
        notes = [
            f"The {protocol.register}-qubit register has a Kaiser taper with alpha = "
            f"{protocol.taper:g}. It reads energies {period / protocol.size:.2g} apart, which "
            f"repeat every {period:.3g}."
        ]
        if self.request.noisy:
            goals = self.goals
            weights = np.array([goal.weight for goal in goals.goals])[goals.owners]
            floor = np.max((self.biases["noise"] * weights)[goals.names == "entropy"])
            notes.append(
                f"After mitigation, noise leaves a floor of up to {floor:.1g} of all states in a "
                "window, whatever the shots."
            )
        return notes


def _variances(
    chances: np.ndarray, mean: np.ndarray, scatter: np.ndarray | float = 0.0
) -> np.ndarray:
    """[part, quantity] variance over each of the two grids, of a score that has this mean and this
    scatter at each of the 2M phases."""
    first, second = (
        (chances * power).reshape(len(mean), -1, 2).sum(axis=1).T
        for power in (mean, mean**2 + scatter)
    )
    return np.maximum(second - first**2, 1e-6 * second)
