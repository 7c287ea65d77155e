"""Interference with a known state: the branches are U(t) 0…0 and U(t) φ."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from efrps_hw.ir.circuit import Gate, inverse
from efrps_hw.models.pauli import Pauli, label
from efrps_hw.protocols.fan_out import FanOut, shallowest_fan_out
from efrps_hw.protocols.interference import Interference
from efrps_hw.protocols.protocol import Needs
from efrps_hw.protocols.trotter import keeps_vacuum, split
from efrps_hw.states.kind import Preparation


@dataclass(frozen=True)
class Reference(Interference):
    """0…0 only gains a known phase, so the ancilla controls the preparation and nothing else.

    `fan_out` is a flattened `FanOut`; without one, the ancilla controls each site itself.
    """

    fan_out: tuple[int, ...] = ()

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

    def options_for(self, couplers: Sequence[tuple[int, int]]) -> dict[str, Any]:
        beside = sum(self.ancilla in pair for pair in couplers)
        if 0 < beside < self.sites and all(len(g.qubits) == 1 for g in self.states.phase_gates()):
            tree = shallowest_fan_out(couplers, self.ancilla)
            if tree.depth < 2 * self.sites - 1:  # the depth of an ancilla that walks past all sites
                return {"fan_out": tree.flattened()}
        return {}

    @property
    def _root(self) -> int:
        """The qubit on which the two branches part and meet."""
        return FanOut.unflattened(self.fan_out, self.sites).root if self.fan_out else self.ancilla

    def branch_phase(self, index: int) -> Gate | None:
        """θ = 0, π, π/2, 3π/2 in turn, as H Rx(θ) = Rz(θ) H.

        A fault in the closing can put the root of one branch alone into a superposition, or
        exchange the branches. The mean score is then Re[F K + a exp(-iθ) + b exp(-2iθ)], where a
        does not decay with K. Two circuits in a row cancel a, and four cancel b.
        """
        quarters = (0, 2, 1, 3)[index % 4]
        return Gate("rx", (self._root,), quarters * np.pi / 2) if quarters else None

    def opening(self) -> tuple[Gate, ...]:
        return (Gate("h", (self._root,)),)

    @cached_property
    def preparation(self) -> Preparation:
        plain = self.states.preparation(self.ancilla)
        if not self.fan_out:
            return plain
        tree = FanOut.unflattened(self.fan_out, self.sites)
        gates, holders = [Gate("cx", pair) for pair in tree.copies], dict(tree.settings)
        for control, site in tree.settings:
            # A site that holds a copy starts from 1 and not from 0, so it turns by π more.
            turn = [Gate("ry", (site,), self.states.tilt(site, 0.5))]
            turn += [Gate("ry", (site,), np.pi / 2)] * (site in holders)
            gates += [*inverse(turn), Gate("cz", (control, site)), *turn]
        return Preparation((), (*gates, *plain.phases))

    def closing(self, basis: Pauli | None = None) -> tuple[Gate, ...]:
        return tuple(replace(gate, qubits=(self._root,)) for gate in super().closing())

    def measured(self, reads_sites: bool = False) -> tuple[int, ...]:
        exchange = {self.ancilla: self._root, self._root: self.ancilla}
        return tuple(exchange.get(qubit, qubit) for qubit in super().measured(reads_sites))

    @property
    def unprepares(self) -> bool:
        return True

    def phase(self, steps: int, filter_angle: float, imaginary: bool) -> float:
        """It also takes out the phase of 0…0."""
        energy = sum(value for _, value in self.formula.hamiltonian.by_flip.get(0, ()))
        known = energy * steps * self.formula.gate_step - filter_angle * self.sites / 2
        return super().phase(steps, filter_angle, imaginary) - known
