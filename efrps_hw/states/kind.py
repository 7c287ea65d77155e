"""What a kind of random state is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np

from efrps_hw.ir.circuit import Gate, Parameter
from efrps_hw.limits import MAX_QUBITS
from efrps_hw.models.pauli import PauliSum
from efrps_hw.models.sector import Sector


@dataclass(frozen=True)
class Preparation:
    """One template for every state of a kind: `lifts[q]` takes site q out of 0, and `phases`,
    which keep 0…0, follow.

    Lifts commute with each other, so a compiler may take the sites in any order. The state's
    angles are parameters 1, 2, …; parameter 0 is left to the protocol.
    """

    lifts: tuple[tuple[Gate, ...], ...]
    phases: tuple[Gate, ...]

    @property
    def gates(self) -> tuple[Gate, ...]:
        """The whole preparation."""
        return (*(gate for lift in self.lifts for gate in lift), *self.phases)


@dataclass(frozen=True)
class RandomStates(ABC):
    """States φ_0, φ_1, … on N `qubits` with E[|φ><φ|] = 1 / 2^N, so that the mean of <φ|A|φ> is
    Tr A / 2^N. Each depends on the fields here and on its index alone.

    With `phase_levels` = l, one-qubit phases are multiples of 2π / l.
    """

    qubits: int
    seed: int
    phase_levels: int | None = None

    name: ClassVar[str]
    stream: ClassVar[int]  # keeps the random numbers of different kinds apart
    has_phases: ClassVar[bool] = True
    most_circuit_qubits: ClassVar[int] = MAX_QUBITS
    fits_sector: ClassVar[bool] = False  # whether `within` draws the states inside a sector

    @classmethod
    def for_model(
        cls, hamiltonian: PauliSum, seed: int, levels: int | None, number_weights: np.ndarray | None
    ) -> Self:
        """The states for a model, within a filter of these [N + 1] weights on the ones' number."""
        return cls(hamiltonian.qubits, seed, levels)

    def within(self, sector: Sector) -> Self:
        """The states inside the sector of a filter F, if this kind can be drawn there."""
        return self

    @property
    def sector_share(self) -> float | None:
        """Tr F / 2^N if the states lie inside a sector, so that E[|φ><φ|] = F / Tr F."""
        return None

    def is_automatic(self, routed: bool) -> bool:
        """Whether the planner may choose this kind, on a device that needs swaps or on another."""
        return False

    @abstractmethod
    def draw(self, index: int) -> np.ndarray:
        """The state's random angles, in radians."""

    @abstractmethod
    def vector(self, index: int, dtype: type = np.complex128) -> np.ndarray:
        """The [2^N] amplitudes; bit q of an index is qubit q."""

    def bloch_vectors(self, index: int) -> np.ndarray | None:
        """[N, 3] <X>, <Y>, <Z> of each qubit, which give every moment; None if it is entangled."""
        return None

    def parameters(self, index: int) -> np.ndarray:
        """The values of the preparation's parameters 1, 2, …."""
        return self.draw(index)

    def tilt(self, site: int, fraction: float) -> float | Parameter:
        """This fraction of the angle about Y by which the site leaves 0."""
        return fraction * np.pi / 2

    def phase_gates(self) -> list[Gate]:
        """The gates that follow the tilts."""
        return []

    def preparation(self, control: int | None = None) -> Preparation:
        """The template. Where a `control` is 0 it leaves 0…0, up to a phase."""
        return _preparation(self, control)

    def _uniform(self, index: int, count: int, *, skip: int = 0) -> np.ndarray:
        # NumPy keeps a bit generator's raw stream fixed between releases, unlike its
        # distributions. Stored counts refer to these states, so they must never change.
        key = (self.stream, self.qubits, index)
        stream = np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=key))
        return (stream.advance(skip).random_raw(count) >> np.uint64(11)) * 2.0**-53

    def _phases(self, uniform: np.ndarray) -> np.ndarray:
        if self.phase_levels:
            uniform = np.floor(uniform * self.phase_levels) / self.phase_levels
        return 2 * np.pi * uniform


@lru_cache(maxsize=8)
def _preparation(states: RandomStates, control: int | None) -> Preparation:
    def tilt(site: int, fraction: float) -> Gate:
        return Gate("ry", (site,), states.tilt(site, fraction))

    lifts = tuple(
        (tilt(q, 1.0),)
        if control is None
        else (tilt(q, -0.5), Gate("cz", (control, q)), tilt(q, 0.5))
        for q in range(states.qubits)
    )
    return Preparation(lifts, tuple(states.phase_gates()))
