"""Which circuits a design has, and which columns of the signal each one measures."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from efrps_hw.planning.request import Design, Problem
from efrps_hw.protocols import probes
from efrps_hw.thermo.sources import Columns

SIGNAL, ECHO, READOUT, CHECK = "signal", "echo", "readout", "check"


class Group(NamedTuple):
    """Circuits that differ in their random state alone.

    A `readout` group prepares all zeros (setting 0) or all ones (setting 1), and a `check`
    group prepares a pattern that belongs to the export whose number is its setting.
    """

    role: str
    time: int = 0
    imaginary: int = 0
    setting: int = 0
    twist: int = 0
    scale: int = 1

    @property
    def has_state(self) -> bool:
        """Whether the group has a circuit for each random state."""
        return self.role in (SIGNAL, ECHO)


class Spec(NamedTuple):
    """One circuit. A pilot's counts size the campaign and stay out of its estimates."""

    group: Group
    state: int = 0
    instance: int = 0
    pilot: bool = False


class Layout:
    """A channel is a (time, imaginary, setting, twist) that circuits measure."""

    def __init__(self, problem: Problem, design: Design) -> None:
        self.problem, self.design = problem, design
        self.grid = problem.grid(design.time_step, design.last)
        self.settings = probes.settings(problem.operators)
        self.twists, self._twist_coefficients = probes.twists(problem.number_weights)

    @cached_property
    def channels(self) -> np.ndarray:
        """[channel, 4], by rising time. Channel 0 is K(0) = 1, which needs no circuit."""
        shape = (self.design.last + 1, 2, len(self.settings), len(self.twists))
        every = np.indices(shape).reshape(4, -1).T
        time, imaginary, _, twist = every.T
        return every[(time > 0) | (imaginary == 0) | (twist > 0)]

    @cached_property
    def _table(self) -> tuple[np.ndarray, ...]:
        """For each column: its channel, its series, and Σ |c| and Σ c² of its terms."""
        blocks = []
        for index, setting in enumerate(self.settings):
            channels = np.flatnonzero(self.channels[:, 2] == index)
            for series, terms in setting.terms:
                values = np.array([value for _, value in terms])
                constants = (series, np.abs(values).sum(), values @ values)
                blocks.append((channels, *(np.full(len(channels), c) for c in constants)))
        return tuple(map(np.concatenate, zip(*blocks, strict=True)))

    @property
    def column_channels(self) -> np.ndarray:
        """The channel of each column. Column 0 is channel 0."""
        return self._table[0]

    @property
    def column_squares(self) -> np.ndarray:
        """The mean square of one shot's score, for each column."""
        return self._table[3]

    def slots(self, time: np.ndarray, twist: np.ndarray) -> np.ndarray:
        """Circuits in one slot have the same two-qubit gates, and so share an echo."""
        return 2 * time + (twist > 0) * (self.design.protocol != "reference")

    @cached_property
    def column_slots(self) -> np.ndarray:
        """The slot of each column."""
        return self.slots(*self.channels[self.column_channels][:, [0, 3]].T)

    def _phases(self, time: np.ndarray) -> np.ndarray:
        """Circuits and engines leave out the constant of H, and this puts it back."""
        return np.exp(-1j * self.problem.hamiltonian.constant * self.grid.times[time])

    @cached_property
    def columns(self) -> Columns:
        """The columns that circuits measure."""
        channel, series, size, _ = self._table
        time, imaginary, _, twist = self.channels[channel].T
        coefficient = 1j**imaginary * self._twist_coefficients[twist] * self._phases(time)
        return Columns(series, time, coefficient, size)

    @cached_property
    def plain_columns(self) -> Columns:
        """The columns of an engine that returns complex [series, time] signals."""
        shape = (len(self.grid.sizes), self.design.last + 1, 2)
        series, time, imaginary = np.indices(shape).reshape(3, -1)
        return Columns(series, time, 1j**imaginary * self._phases(time), self.grid.sizes[series])

    def groups(self, channels: np.ndarray) -> list[Group]:
        """The groups that measuring these channels takes, with mitigation's own."""
        overheads = self.design.overheads
        rows = self.channels[channels].tolist()
        groups = [
            Group(SIGNAL, time, imaginary, setting, twist, scale)
            for time, imaginary, setting, twist in rows
            for scale in overheads.scales
        ]
        if "echo" in overheads:
            slots = np.unique(self.slots(*self.channels[channels][:, [0, 3]].T)).tolist()
            groups += [
                Group(ECHO, slot // 2, twist=slot % 2, scale=scale)
                for slot in slots
                for scale in overheads.scales
            ]
        if "readout" in overheads:
            groups += [Group(READOUT, setting=ones) for ones in (0, 1)]
        return groups
