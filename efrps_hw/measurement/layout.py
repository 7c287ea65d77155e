"""Which circuits a design has, and which columns of the signal each one measures."""

from functools import cached_property

import numpy as np

from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.design import Design
from efrps_hw.protocols import probes
from efrps_hw.protocols.labels import SIGNAL, Group
from efrps_hw.thermo.grid import Columns


class Layout:
    """A channel is a (time, imaginary, setting, angle) that circuits measure. It gives one
    real column of the signal for each series that its setting reads."""

    def __init__(self, problem: Problem, design: Design) -> None:
        self.problem, self.design = problem, design
        self.protocol = design.protocol_for(problem)
        self.grid = problem.grid(design.time_step, design.last)
        self.settings = self.protocol.settings(problem.operators)
        self.filter_angles, self._filter_coefficients = probes.filter_angles(problem.number_weights)
        self._fraction = self.protocol.states.sector_fraction
        if self._fraction:  # states inside the sector need no rotation
            self.filter_angles, self._filter_coefficients = np.zeros(1), np.full(1, self._fraction)

    @cached_property
    def channels(self) -> np.ndarray:
        """[channel, 4], by rising time. Channel 0 is K(0) = 1, which needs no circuit."""
        shape = (self.design.last + 1, 2, len(self.settings), len(self.filter_angles))
        every = np.indices(shape).reshape(4, -1).T
        time, imaginary, setting, angle = every.T
        has_part = np.array([[part in each.parts for part in (0, 1)] for each in self.settings])
        needed = (time > 0) | (imaginary == 0) | (angle > 0)
        return every[needed & has_part[setting, imaginary]]

    def channels_of(self, setting: int) -> np.ndarray:
        """The indices of the channels with this setting."""
        _, _, settings, _ = self.channels.T
        return np.flatnonzero(settings == setting)

    @cached_property
    def _blocks(self) -> list[tuple[np.ndarray, int, np.ndarray]]:
        """For each series of each setting: its channels, its number and its coefficients."""
        return [
            (self.channels_of(index), series, np.array([value for _, value in terms]))
            for index, setting in enumerate(self.settings)
            for series, terms in setting.terms
        ]

    def _per_column(self, values: list) -> np.ndarray:
        return np.repeat(values, [len(channels) for channels, _, _ in self._blocks])

    @cached_property
    def column_channels(self) -> np.ndarray:
        """The channel of each column. Column 0 is channel 0."""
        return np.concatenate([channels for channels, _, _ in self._blocks])

    @cached_property
    def column_squares(self) -> np.ndarray:
        """The mean square of one shot's score, Σ c², for each column."""
        return self._per_column([values @ values for _, _, values in self._blocks])

    def slots(self, channels: np.ndarray) -> np.ndarray:
        """The slot of each [channel, 4]: 2 × time, plus 1 if a filter's rotation adds two-qubit
        gates. Circuits in one slot have the same two-qubit gates, and so share an echo."""
        time, _, _, angle = channels.T
        return 2 * time + (angle > 0) * self.protocol.controls_evolution

    @cached_property
    def column_slots(self) -> np.ndarray:
        """The slot of each column."""
        return self.slots(self.channels[self.column_channels])

    def _phases(self, time: np.ndarray) -> np.ndarray:
        """Circuits and engines leave out the constant of H, and this puts it back."""
        return np.exp(-1j * self.problem.hamiltonian.constant * self.grid.times[time])

    @cached_property
    def columns(self) -> Columns:
        """The columns that circuits measure."""
        series = self._per_column([series for _, series, _ in self._blocks])
        size = self._per_column([np.abs(values).sum() for _, _, values in self._blocks])
        time, imaginary, _, angle = self.channels[self.column_channels].T
        coefficient = 1j**imaginary * self._filter_coefficients[angle] * self._phases(time)
        return Columns(series, time, coefficient, size)

    @cached_property
    def plain_columns(self) -> Columns:
        """The columns of an engine that returns complex [series, time] signals."""
        shape = (len(self.grid.sizes), self.design.last + 1, 2)
        series, time, imaginary = np.indices(shape).reshape(3, -1)
        scale = self._fraction or 1.0
        coefficient = scale * 1j**imaginary * self._phases(time)
        return Columns(series, time, coefficient, self.grid.sizes[series] / scale)

    def groups(self, channels: np.ndarray) -> list[Group]:
        """The groups that measuring these channels takes, with mitigation's own."""
        mitigation = self.design.mitigation
        rows = self.channels[channels].tolist()
        groups = [
            Group(SIGNAL, time, imaginary, setting, angle, scale)
            for time, imaginary, setting, angle in rows
            for scale in mitigation.scales
        ]
        slots = np.unique(self.slots(self.channels[channels])).tolist()
        return groups + [g for m in mitigation.used for g in m.groups(slots, mitigation.scales)]
