"""The Hadamard test: the branches are φ and U(t) φ."""

from efrps_hw.protocols.interference import Interference


class Hadamard(Interference):
    """The ancilla controls every gate of the evolution. It serves every model."""

    name = "hadamard"
