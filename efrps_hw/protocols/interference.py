"""What the protocols with one ancilla share.

The ancilla holds two branches, |0>|left> + |1>|right>, and its <Z> after the closing is the real
or the imaginary part of <left|right>. It is bit 0 of an outcome; site q is bit q + 1.
"""

import numpy as np

from efrps_hw.ir.circuit import Evolve, Gate, Operation, Parameter
from efrps_hw.models.pauli import Pauli, Term, bits, number_operator
from efrps_hw.protocols.protocol import Protocol, Score, basis_change


class Interference(Protocol):
    """A protocol that interferes two branches."""

    gives_overlap = True

    @property
    def ancilla(self) -> int:
        """The ancilla's qubit."""
        return self.sites

    def opening(self) -> tuple[Gate, ...]:
        return (Gate("h", (self.ancilla,)),)

    def evolution(self, steps: int, filter_angle: float = 0.0) -> tuple[Operation, ...]:
        control, half = self.ancilla if self.controls_evolution else None, self.halves_time
        right, left = (filter_angle / 2, -filter_angle / 2) if half else (filter_angle, 0.0)
        terms = number_operator(self.sites).terms if filter_angle else ()
        rotations = [Evolve((term,), right, control, left) for term in terms]
        return (*rotations, *self.formula.operations(steps, half=half, control=control))

    def closing(self, basis: Pauli | None = None) -> tuple[Gate, ...]:
        joining = (Gate("rz", (self.ancilla,), Parameter(0)), Gate("h", (self.ancilla,)))
        return (*basis_change(basis or (0, 0)), *joining)

    def score(self, terms: tuple[Term, ...], verified: bool) -> Score:
        parities = tuple((value, bits(1 | (x | z) << 1)) for (x, z), value in terms)
        return Score(parities, tuple(range(1, self.wires)) if verified and self.verify else ())

    def mean_square(self, size: np.ndarray) -> np.ndarray:
        return (1 + size**2) / 2 if self.verify else np.ones_like(size)
