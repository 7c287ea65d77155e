"""What a kind of random state is."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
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
    """A kind of random state: φ_0, φ_1, … on N qubits, with

        E[|φ><φ|] = 1 / 2^N,   so that   E[<φ|A|φ>] = Tr A / 2^N.

    A state depends on the fields here and on its index alone. Its circuit is a rotation about Y
    on each site (`tilt`), and then `phase_gates`. A new kind sets `name` and `stream`, implements
    `draw` and `vector`, overrides those two so that they make the same state, and joins `STATES`.

    Attributes:
        qubits: N.
        seed: The seed of all its states.
        phase_levels: With l levels, one-qubit phases are multiples of 2π / l; None for any angle.
        name: The value of `states.kind`.
        has_phases: Whether `phase_levels` applies.
        most_circuit_qubits: The largest N for which a state can become gates.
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
        """The states for a model.

        Args:
            hamiltonian: H, which gives N, and for some kinds a symmetry.
            seed: The seed of all the states.
            levels: The `phase_levels`.
            number_weights: [N + 1] a filter's weight for each number of ones, or None.
        """
        return cls(hamiltonian.qubits, seed, levels)

    def within(self, sector: Sector) -> Self:
        """The states inside the sector of a filter F, if this kind can be drawn there."""
        return self

    @property
    def sector_fraction(self) -> float | None:
        """Tr F / 2^N if the states lie inside a sector, so that E[|φ><φ|] = F / Tr F."""
        return None

    def is_automatic(self, routed: bool) -> bool:
        """Whether the planner may choose this kind, on a device that needs swaps or on another."""
        return False

    @abstractmethod
    def draw(self, index: int) -> np.ndarray:
        """The random angles of a state.

        Args:
            index: The state's number, from 0.

        Returns:
            A flat array in radians, whose length and order each kind fixes.
        """

    @abstractmethod
    def vector(self, index: int, dtype: type = np.complex128) -> np.ndarray:
        """A state as a vector, with the global phase that its preparation gives it.

        Args:
            index: The state's number, from 0.
            dtype: The complex type of the result.

        Returns:
            [2^N] amplitudes of norm 1. Bit q of a position is qubit q.
        """

    def bloch_vectors(self, indices: Iterable[int]) -> np.ndarray | None:
        """[state, N, 3] <X>, <Y>, <Z> of each qubit, which give every moment; None if the states
        are entangled."""
        return None

    def parameters(self, index: int) -> np.ndarray:
        """The values of the preparation's parameters 1, 2, …."""
        return self.draw(index)

    def tilt(self, site: int, fraction: float) -> float | Parameter:
        """The angle θ of the rotation exp(-i θ Y / 2) that takes a site out of 0.

        Args:
            site: The qubit.
            fraction: A factor on θ. A controlled preparation turns by -1/2 and by 1/2 of it.

        Returns:
            fraction × θ in radians, or a `Parameter` if θ differs between states.
        """
        return fraction * np.pi / 2

    def phase_gates(self) -> list[Gate]:
        """The gates that follow the tilts."""
        return []

    def preparation(self, control: int | None = None) -> Preparation:
        """The gates that make any of the states, once `parameters` are bound to them.

        Args:
            control: A qubit that must be 1. Where it is 0, the sites stay in 0…0, up to a phase.
        """
        return _preparation(self, control)

    def _uniform(self, index: int, count: int, *, skip: int = 0) -> np.ndarray:
        # NumPy keeps a bit generator's raw stream fixed between releases, unlike its
        # distributions. Stored counts refer to these states, so they must never change.
        key = (self.stream, self.qubits, index)
        stream = np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=key))
        return ((stream.advance(skip) if skip else stream).random_raw(count) >> 11) * 2.0**-53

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
