"""Control by direction: the branches are U(-t/2) φ and U(t/2) φ."""

from efrps_hw.protocols.hadamard import Hadamard
from efrps_hw.protocols.interference import Interference
from efrps_hw.protocols.protocol import Needs


class Directional(Interference):
    """The Hadamard test at half the length: the ancilla sets the sign of each angle."""

    name, halves_time, can_verify, replaces = "directional", True, False, Hadamard

    @classmethod
    def obstacle(cls, needs: Needs) -> str | None:
        if needs.order == 1:
            return "it needs a symmetric product formula, so order 2 or 4"
        if needs.verify:
            return "neither of its branches returns to the first state, which 'verify' needs"
        return None

    @classmethod
    def stride_unit(cls, observables: bool) -> int:
        # Observables are read at the middle of the product formula, which is the same place at
        # every time only if all have an even number of steps.
        return 2 if observables else 1
