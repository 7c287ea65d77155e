"""What names a circuit within a campaign, and what it returned."""

from collections.abc import Mapping
from typing import NamedTuple

# What a circuit is for. These words are stored, and enter each circuit's id.
SIGNAL, ECHO, READOUT, CHECK = "signal", "echo", "readout", "check"


class Group(NamedTuple):
    """Circuits that differ in their random state alone.

    `time`, `setting` and `angle` index the times, the readout settings and the filter angles;
    `scale` multiplies the noise. A `readout` group prepares all zeros (setting 0) or all ones
    (setting 1). A `check` group prepares a pattern of the export whose number is its setting.
    """

    role: str
    time: int = 0
    imaginary: int = 0
    setting: int = 0
    angle: int = 0
    scale: int = 1

    @property
    def channel(self) -> tuple[int, int, int, int]:
        """What the group measures, at any scale."""
        return self.time, self.imaginary, self.setting, self.angle

    @property
    def has_state(self) -> bool:
        """Whether the group has a circuit for each random state."""
        return self.role in (SIGNAL, ECHO)

    def reads_sites(self, settings: int) -> bool:
        """Whether the sites are read for their own sake, in a campaign of so many settings."""
        return settings > 1 if self.role == READOUT else self.role == CHECK or self.setting > 0


class Label(NamedTuple):
    """One circuit. A pilot's counts size the campaign and stay out of its estimates."""

    group: Group
    state: int = 0
    instance: int = 0
    pilot: bool = False


class CircuitCounts(NamedTuple):
    """How often a circuit gave each outcome; with no `shots`, the exact probabilities.

    `factor` multiplies the circuit's scores, as for one term of a signed sum.
    """

    label: Label
    factor: float
    shots: int
    counts: Mapping[int, float]
