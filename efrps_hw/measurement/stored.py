"""What a campaign has stored, as the folders above `campaign/` may read it."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from efrps_hw.measurement.design import Design
from efrps_hw.protocols.labels import CircuitCounts, Label

# The name under which [energy, weights…] rows of a whole spectrum are stored.
SPECTRUM = "spectrum"
# What begins the name of a simulator's estimate of its own error.
SIMULATION_ERROR = "error/"
# What begins the names of a classical engine's data for temperatures.
THERMAL = "thermal/"


def state_name(index: int) -> str:
    """The name under which one state's [series, time, real or imaginary] signal is stored."""
    return f"state/{index}"


class PlannedCircuit(NamedTuple):
    """A circuit with the `shots` that it has. With none `planned`, it is to give probabilities.

    `ordered` counts further shots, in jobs that are in flight or held. Of the planned shots,
    `forgone` are left out so that the cap holds.
    """

    id: str
    label: Label
    factor: float
    planned: int
    shots: int = 0
    answered: bool = False
    ordered: int = 0
    forgone: int = 0

    @property
    def sent(self) -> bool:
        """Whether any of its shots were ordered, so that more shots take another job."""
        return self.answered or self.ordered > 0

    @property
    def missing(self) -> bool:
        """Whether the circuit has still to run, in whole or in part."""
        return self.shots + self.forgone < self.planned or not (self.answered or self.forgone)


class TimedCounts(NamedTuple):
    """What one job gave for one circuit, and when it `ran`. A signal's counts are left empty."""

    ran: float
    result: CircuitCounts


class Stored(Protocol):
    """`campaign/store.py` and `campaign/fields.py` say what each of these is."""

    design: Design
    fingerprint: str | None
    measured_channels: list[int] | None
    rounding: float | None
    cost: dict[str, Any] | None
    factors: dict[str, list[float]]

    def circuits(self) -> list[PlannedCircuit]: ...
    def results(self, *, pilot: bool) -> Iterator[CircuitCounts]: ...
    def timed_counts(self) -> list[TimedCounts]: ...
    def array(self, name: str) -> np.ndarray | None: ...
    def array_names(self) -> frozenset[str]: ...
