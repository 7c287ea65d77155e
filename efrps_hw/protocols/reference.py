"""Interference with a known state: the branches are U(t) 0…0 and U(t) φ."""

from efrps_hw.models.pauli import label
from efrps_hw.protocols.interference import Interference
from efrps_hw.protocols.protocol import Needs
from efrps_hw.protocols.trotter import keeps_vacuum, split
from efrps_hw.states.kind import Preparation


class Reference(Interference):
    """0…0 only gains a known phase, so the ancilla controls the preparation and nothing else."""

    name, controls_evolution = "reference", False

    @classmethod
    def obstacle(cls, needs: Needs) -> str | None:
        if needs.observables:
            return "observables and L(t) are read from the sites, which it returns to 0…0"
        for factor in (factor for layer in split(needs.hamiltonian) for factor in layer):
            for flip in {x for (x, _), _ in factor}:
                terms = tuple(term for term in factor if term[0][0] == flip)
                if not keeps_vacuum(terms):
                    pauli, value = max(terms, key=lambda term: abs(term[1]))
                    return f"the term '{value:g} {label(pauli)}' takes 0…0 to another state"
        return None

    @property
    def preparation(self) -> Preparation:
        return self.states.preparation(self.ancilla)

    @property
    def unprepares(self) -> bool:
        return True

    def phase(self, steps: int, filter_angle: float, imaginary: bool) -> float:
        """It also takes out the phase of 0…0."""
        energy = sum(value for _, value in self.formula.hamiltonian.by_flip.get(0, ()))
        known = energy * steps * self.formula.step - filter_angle * self.sites / 2
        return super().phase(steps, filter_angle, imaginary) - known
