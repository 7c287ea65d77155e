"""The three interference tests. Each shows one part of <φ|exp(-i(H - constant)t)|φ> on an ancilla.

                  ancilla 0    ancilla 1
    hadamard      φ            U(t) φ
    directional   U(-t/2) φ    U(t/2) φ
    reference     U(t) 0…0     U(t) φ

The ancilla is the last qubit, and bit 0 of an outcome. Site q, where it is read, is bit q + 1.
"""

from dataclasses import dataclass

import numpy as np

from efrps_hw.ir.circuit import Circuit, Evolve, Gate, Operation, Parameter, inverse
from efrps_hw.models.pauli import Pauli, PauliSum, label, letters, number_operator
from efrps_hw.protocols.preparation import Preparation, preparation, state_angles
from efrps_hw.protocols.states import RandomStates
from efrps_hw.protocols.trotter import Formula, keeps_vacuum, split

PROTOCOLS = ("reference", "directional", "hadamard")


def obstacle(
    protocol: str, hamiltonian: PauliSum, order: int, *, observables: bool, verify: bool
) -> str | None:
    """Why the protocol cannot be used, if it cannot."""
    if protocol == "directional":
        if order == 1:
            return "it needs a symmetric product formula, so order 2 or 4"
        if verify:
            return "neither of its branches returns to the first state, which 'verify' needs"
    if protocol == "reference":
        if observables:
            return "observables and L(t) are read from the sites, which it returns to 0…0"
        for factor in (factor for layer in split(hamiltonian) for factor in layer):
            for flip in {x for (x, _), _ in factor}:
                terms = tuple(term for term in factor if term[0][0] == flip)
                if not keeps_vacuum(terms):
                    pauli, value = max(terms, key=lambda term: abs(term[1]))
                    return f"the term '{value:g} {label(pauli)}' takes 0…0 to another state"
    return None


def basis_change(basis: Pauli) -> tuple[Gate, ...]:
    """Gates after which reading Z reads each letter of `basis`."""
    turns = {"X": ("ry", -np.pi / 2), "Y": ("rx", np.pi / 2)}
    return tuple(Gate(turns[p][0], (q,), turns[p][1]) for q, p in letters(basis) if p != "Z")


@dataclass(frozen=True)
class Interference:
    """One family of tests. With `verify`, each undoes the preparation and reads all qubits.

    A test is named by its Trotter steps, a `twist` s that adds exp(-i s (Q - N/2)) for the
    number Q of ones, and a `basis` in which the sites are read for an observable.
    """

    protocol: str
    states: RandomStates
    formula: Formula
    verify: bool = False

    @property
    def ancilla(self) -> int:
        """The ancilla's qubit, which is also the number of sites."""
        return self.states.qubits

    @property
    def preparation(self) -> Preparation:
        """What prepares the sites, once the ancilla is in +."""
        control = self.ancilla if self.protocol == "reference" else None
        return preparation(self.states.kind, self.states.qubits, control)

    @property
    def unprepares(self) -> bool:
        """Whether the preparation is undone before the readout."""
        return self.verify or self.protocol == "reference"

    def opening(self) -> tuple[Gate, ...]:
        """The gates that split the two branches."""
        return (Gate("h", (self.ancilla,)),)

    def evolution(self, steps: int, twist: float = 0.0) -> tuple[Operation, ...]:
        """The part between preparation and readout."""
        control = None if self.protocol == "reference" else self.ancilla
        half = self.protocol == "directional"
        times = (twist / 2, -twist / 2) if half else (twist, 0.0)
        terms = number_operator(self.ancilla).terms if twist else ()
        twisting = [Evolve((term,), times[0], control, times[1]) for term in terms]
        return (*twisting, *self.formula.operations(steps, half=half, control=control))

    def closing(self, basis: Pauli | None = None) -> tuple[Gate, ...]:
        """The gates that join the branches, with the relative phase of parameter 0."""
        joining = (Gate("rz", (self.ancilla,), Parameter(0)), Gate("h", (self.ancilla,)))
        return (*basis_change(basis or (0, 0)), *joining)

    def measured(self, basis: Pauli | None = None) -> tuple[int, ...]:
        """The qubits that are read, bit 0 first."""
        sites = range(self.ancilla) if self.verify or basis is not None else ()
        return (self.ancilla, *sites)

    def circuit(self, steps: int, twist: float = 0.0, basis: Pauli | None = None) -> Circuit:
        """The template that serves every state, and both the real and the imaginary part."""
        prepare = self.preparation.gates
        operations = (
            *self.opening(),
            *prepare,
            *self.evolution(steps, twist),
            *(inverse(prepare) if self.unprepares else ()),
            *self.closing(basis),
        )
        return Circuit(self.ancilla + 1, operations, self.measured(basis))

    def phase(self, steps: int, twist: float, imaginary: bool) -> float:
        """Parameter 0, which picks the part and takes out the known phase of 0…0."""
        phase = -np.pi / 2 if imaginary else 0.0
        if self.protocol == "reference":
            energy = sum(value for _, value in self.formula.hamiltonian.by_flip.get(0, ()))
            phase -= energy * steps * self.formula.step - twist * self.ancilla / 2
        return phase

    def parameters(self, state: int, phase: float) -> np.ndarray:
        """The values that bind a template to one state."""
        return np.concatenate([[phase], state_angles(self.states, state)])
