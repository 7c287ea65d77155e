"""A protocol whose control is a Bell pair, read by its parity."""

from efrps_hw.ir.circuit import Gate, Parameter
from efrps_hw.protocols.protocol import Protocol, Score


class BellPair(Protocol):
    name, ancillas, can_verify, automatic = "bell_pair", 2, False, False

    def opening(self):
        return Gate("h", (self.sites,)), Gate("cx", (self.sites, self.sites + 1))

    def evolution(self, steps, filter_angle=0.0):
        return self.formula.operations(steps, control=self.sites + 1)

    def closing(self, basis=None):
        turn = Gate("rz", (self.sites,), Parameter(0))
        return turn, Gate("h", (self.sites,)), Gate("h", (self.sites + 1,))

    def score(self, terms, verified):
        return Score(((1.0, (0, 1)),))
