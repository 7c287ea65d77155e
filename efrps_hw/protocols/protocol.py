"""What a protocol is: a template of circuits, and a score whose mean is the signal."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from efrps_hw.ir.circuit import Circuit, Gate, Operation, inverse
from efrps_hw.models.pauli import Pauli, PauliSum, Term, letters
from efrps_hw.protocols import probes
from efrps_hw.protocols.labels import Group
from efrps_hw.protocols.trotter import Formula
from efrps_hw.states.kind import Preparation, RandomStates


@dataclass(frozen=True, eq=False)
class Needs:
    """What a protocol must be able to do. `filtered` is for a filter on conserved numbers."""

    hamiltonian: PauliSum
    order: int
    _: KW_ONLY
    observables: tuple[PauliSum, ...] = ()
    verify: bool = False
    filtered: bool = False


@dataclass(frozen=True)
class Score:
    """A shot's score: Σ c Π_{k in bits} z_k over the `parities` (c, bits), times Π (1 + z_k) / 2
    over the bits `zeros`. z_k is +1 where bit k reads 0, and -1 where it reads 1."""

    parities: tuple[tuple[float, tuple[int, ...]], ...]
    zeros: tuple[int, ...] = ()

    def of(self, z: np.ndarray) -> np.ndarray:
        """[outcome] scores, from [outcome, bit] values of z."""
        total = sum(value * z[:, list(bits)].prod(axis=1) for value, bits in self.parities)
        return total * ((1 + z[:, list(self.zeros)]) / 2).prod(axis=1)


def basis_change(basis: Pauli) -> tuple[Gate, ...]:
    """Gates after which reading Z reads each letter of `basis`."""
    turns = {"X": ("ry", -np.pi / 2), "Y": ("rx", np.pi / 2)}
    return tuple(Gate(turns[p][0], (q,), turns[p][1]) for q, p in letters(basis) if p != "Z")


@dataclass(frozen=True)
class Protocol(ABC):
    """Circuits whose mean score, over shots and random states φ, is the real or the imaginary
    part of Tr[O exp(-i s (Q - N/2)) exp(-i (H - constant) t)] / 2^N.

    Each circuit is: opening, preparation, evolution, the preparation undone if `unprepares`, and
    closing. Sites are qubits 0 … N - 1, and ancillas follow. A circuit is named by its Trotter
    `steps`, by the `filter_angle` s for the number Q of ones, and by the `basis` in which the
    sites are read for an observable O. With `verify`, a shot counts only if the sites end in 0…0.
    """

    states: RandomStates
    formula: Formula
    verify: bool = False

    name: ClassVar[str]
    # The parts of the signal that need circuits: 0 is the real one, and 1 the imaginary.
    parts: ClassVar[tuple[int, ...]] = (0, 1)
    # Whether each evolution gate needs an ancilla beside it.
    controls_evolution: ClassVar[bool] = True
    has_ancilla: ClassVar[bool] = True
    can_verify: ClassVar[bool] = True
    # Whether an observable is read at half the time, in <φ|U(t/2) O U(t/2)|φ>.
    halves_time: ClassVar[bool] = False
    # The one kind of state that it works with, if it does not work with all.
    own_states: ClassVar[type[RandomStates] | None] = None
    # Whether the planner may choose it, and a protocol that it always beats.
    automatic: ClassVar[bool] = True
    replaces: ClassVar[type[Protocol] | None] = None
    # The key of its way of measuring in `MEASUREMENTS`.
    measures_by: ClassVar[str] = "time"
    # Whether it can rotate by a `filter_angle`, and whether each time may have a step of its own.
    can_filter: ClassVar[bool] = True
    takes_any_time: ClassVar[bool] = True
    # Whether `score` is all that counts of an outcome.
    scores_suffice: ClassVar[bool] = True
    # Whether a single circuit gives a part of its own state's overlap <φ|U(t)|φ>.
    gives_overlap: ClassVar[bool] = False

    @classmethod
    def obstacle(cls, needs: Needs) -> str | None:
        """Why the protocol cannot be used, if it cannot."""
        return None

    @classmethod
    def stride_unit(cls, observables: bool) -> int:
        """The Trotter steps between two times must be a multiple of this."""
        return 1

    @classmethod
    def formula_for(
        cls, hamiltonian: PauliSum, order: int, step: float, contraction: float
    ) -> Formula:
        """The product formula that suits the protocol."""
        return Formula(hamiltonian, order, step, contraction)

    def options_for(self, couplers: Sequence[tuple[int, int]]) -> dict[str, Any]:
        """Values of the protocol's own fields that suit a chip with these coupled wires."""
        return {}

    def purpose(self, group: Group, last: int) -> tuple[int, str | None]:
        """The index of the time that a group's circuits measure, on a grid that ends at `last`,
        and their part of the signal. With no part, they measure both at all times up to that."""
        return group.time, ("real", "imaginary")[group.imaginary]

    def as_echo(self) -> Protocol | None:
        """A protocol whose circuits are this one's echoes, if half the gates and their inverse do
        not serve."""
        return None

    def settings(self, observables: Sequence[PauliSum]) -> tuple[probes.Setting, ...]:
        """The ways in which the sites are read, for K and for these observables."""
        return probes.settings(observables, self.parts)

    @property
    def sites(self) -> int:
        """N."""
        return self.states.qubits

    @property
    def ancillas(self) -> int:
        """The qubits beside the sites."""
        return int(self.has_ancilla)

    @property
    def wires(self) -> int:
        """All qubits."""
        return self.sites + self.ancillas

    @property
    def preparation(self) -> Preparation:
        """What prepares the sites, after the opening."""
        return self.states.preparation()

    @property
    def unprepares(self) -> bool:
        """Whether the preparation is undone before the readout."""
        return self.verify

    def branch_phase(self, index: int) -> Gate | None:
        """A rotation ahead of the opening, in the circuit with this index among those that are
        averaged. It puts its angle between two branches, and parameter 0 takes that out again."""
        return None

    def opening(self) -> tuple[Gate, ...]:
        """The gates before the preparation."""
        return ()

    @abstractmethod
    def evolution(self, steps: int, filter_angle: float = 0.0) -> tuple[Operation, ...]:
        """The gates that depend on the time. They have no symbolic angle."""

    @abstractmethod
    def closing(self, basis: Pauli | None = None) -> tuple[Gate, ...]:
        """The gates before the readout."""

    def measured(self, reads_sites: bool = False) -> tuple[int, ...]:
        """The qubits that are read, bit 0 first: the ancillas, then the sites if any are needed."""
        wide = reads_sites or self.verify or not self.ancillas
        return (*range(self.sites, self.wires), *(range(self.sites) if wide else ()))

    def phase(self, steps: int, filter_angle: float, imaginary: bool) -> float:
        """Parameter 0, in radians, which picks the part. An echo has the phase 0."""
        return -np.pi / 2 if imaginary else 0.0

    def parameters(self, state: int, phase: float) -> np.ndarray:
        """The values that bind the template to the random state with this index."""
        return np.concatenate([[phase], self.states.parameters(state)])

    @abstractmethod
    def score(self, terms: tuple[Term, ...], verified: bool) -> Score:
        """The score for O = Σ c P over these terms, with `verify`'s test or without."""

    def mean_square(self, size: np.ndarray) -> np.ndarray:
        """The mean square of a noiseless shot's score for O = 1, where |K| has this size."""
        return np.ones_like(size)

    def circuit(self, steps: int, filter_angle: float = 0.0, basis: Pauli | None = None) -> Circuit:
        """The template that serves every state, and both parts."""
        prepare = self.preparation.gates
        operations = (
            *self.opening(),
            *prepare,
            *self.evolution(steps, filter_angle),
            *(inverse(prepare) if self.unprepares else ()),
            *self.closing(basis),
        )
        return Circuit(self.wires, operations, self.measured(basis is not None))
