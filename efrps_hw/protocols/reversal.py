"""Time reversal by a Pauli string: no ancilla, and no controlled gate.

If P anticommutes with every term of H, then P U(s) P = U(-s). For an eigenstate P φ = λ φ,

    <φ|U(t/2) O U(t/2)|φ> = λ <φ|U†(t/2) (P O) U(t/2)|φ>.

So φ evolves for t/2, and the sites are read for the string P O. Site q is bit q of an outcome.
K is real; a term of O adds to the real part if it commutes with P, and else to the imaginary.
"""

from collections.abc import Sequence

import numpy as np

from efrps_hw.ir.circuit import Gate, Operation, Parameter
from efrps_hw.models.pauli import Pauli, PauliSum, Term, bits, label, multiply
from efrps_hw.models.symmetry import frustrating_terms, reversing_string
from efrps_hw.protocols import probes
from efrps_hw.protocols.protocol import Needs, Protocol, Score, basis_change
from efrps_hw.protocols.trotter import Formula, split
from efrps_hw.states.parity import Parity

_NAMED_TERMS = 5


def _first_site(string: Pauli) -> int:
    x, z = string
    return bits(x | z)[0]


class Reversal(Protocol):
    """λ is folded into the circuit: where it is -1, the first site that is read is flipped."""

    name, parts, own_states = "reversal", (0,), Parity
    has_ancilla = controls_evolution = can_verify = False
    halves_time = True

    @classmethod
    def obstacle(cls, needs: Needs) -> str | None:
        string = reversing_string(needs.hamiltonian)
        if string is None:
            terms = frustrating_terms(needs.hamiltonian)
            named = ", ".join(f"'{c:g} {label(pauli)}'" for pauli, c in terms[:_NAMED_TERMS])
            more = f" and {len(terms) - _NAMED_TERMS} more" * (len(terms) > _NAMED_TERMS)
            return f"no Pauli string anticommutes with all of the terms {named}{more}"
        if needs.order == 1:
            return "it needs a symmetric product formula, so order 2 or 4"
        if needs.verify:
            return "the sites never return to the first state, which 'verify' needs"
        if needs.filtered:
            return "it has no circuit for a filter on the number of ones or their parity"
        if any(pauli == string for each in needs.observables for pauli, _ in each.terms):
            return f"the observable's term '{label(string)}' is the string that reverses time"
        return None

    @classmethod
    def stride_unit(cls, observables: bool) -> int:
        return 2

    @classmethod
    def formula_for(
        cls, hamiltonian: PauliSum, order: int, step: float, contraction: float
    ) -> Formula:
        """Of two layers the cheaper goes outside, so that one step holds the dearer only once."""
        return Formula(hamiltonian, order, step, contraction, len(split(hamiltonian)) == 2)

    @property
    def parity_states(self) -> Parity:
        """The states, which know P."""
        assert isinstance(self.states, Parity)
        return self.states

    def settings(self, observables: Sequence[PauliSum]) -> tuple[probes.Setting, ...]:
        def reading(term: Pauli) -> probes.Reading:
            string, phase = multiply(self.parity_states.string, term)
            return probes.Reading(string, (int(abs(phase.imag) > 0.5),), _first_site(string))

        return probes.settings(observables, self.parts, reading)

    def evolution(self, steps: int, filter_angle: float = 0.0) -> tuple[Operation, ...]:
        return self.formula.operations(steps // 2)

    def flipped_site(self, basis: Pauli | None) -> int:
        """The site whose reading carries λ. Every string of a setting acts on it."""
        return _first_site(basis or self.parity_states.string)

    def closing(self, basis: Pauli | None = None) -> tuple[Gate, ...]:
        flip = Gate("rx", (self.flipped_site(basis),), Parameter(0))
        return (*basis_change(basis or self.parity_states.string), flip)

    def parameters(self, state: int, phase: float) -> np.ndarray:
        return super().parameters(state, np.pi * (self.parity_states.eigenvalue(state) < 0))

    def score(self, terms: tuple[Term, ...], verified: bool) -> Score:
        parities = []
        for pauli, value in terms:
            (x, z), phase = multiply(self.parity_states.string, pauli)
            parities.append((value * round(phase.real + phase.imag), bits(x | z)))
        return Score(tuple(parities))
