"""The methods, the one order in which they apply, and the choice among them."""

from collections.abc import Sequence
from dataclasses import dataclass

from efrps_hw.compile.native import NativeCircuit
from efrps_hw.errors import InputError
from efrps_hw.mitigation import ddd, pec, twirl, zne
from efrps_hw.mitigation.method import Context, Method, Situation
from efrps_hw.planning.request import Overheads


def _verify_obstacle(situation: Situation) -> str | None:
    if situation.observables:
        return "it returns the sites to 0…0, where observables and L(t) cannot be read"
    return None


# Circuits are changed in this order. `verify` and `echo` shape the test itself, and `readout`
# adds circuits of its own; all three act on the counts, in `combine`.
METHODS: dict[str, Method] = {
    "verify": Method(obstacle=_verify_obstacle),
    "echo": Method(),
    "zne": zne.METHOD,
    "pec": pec.METHOD,
    "twirl": twirl.METHOD,
    "ddd": ddd.METHOD,
    "readout": Method(),
}
_BEST = ("verify", "echo", "twirl", "readout")
_PEC_INSTANCES = 8


@dataclass(frozen=True)
class Stack:
    """The user's methods, or with `methods=None` the best ones that the situation allows."""

    methods: Sequence[str] | None
    gate: str
    noisy: bool
    observables: bool
    scales: tuple[int, ...] = (1, 3, 5)
    extrapolation: str = "richardson"
    instances: int | None = None

    def __post_init__(self) -> None:
        for name in self.methods or ():
            reason = self._obstacle(name, tuple(self.methods or ()))
            if reason:
                raise InputError(f"mitigation.methods: '{name}' cannot work: {reason}; remove it.")

    def _obstacle(self, name: str, methods: tuple[str, ...]) -> str | None:
        return METHODS[name].obstacle(Situation(methods, self.gate, self.noisy, self.observables))

    def overheads(self, protocol: str) -> Overheads:
        """The stack as the planner sees it, for one protocol."""
        chosen = self.methods
        if chosen is None:
            chosen = [name for name in _BEST if self.noisy and not self._obstacle(name, _BEST)]
            chosen = [name for name in chosen if (name, protocol) != ("verify", "directional")]
        methods = tuple(name for name in METHODS if name in chosen)
        instances = self.instances or (_PEC_INSTANCES if "pec" in methods else 1)
        if "zne" not in methods:
            return Overheads(methods, instances=instances)
        return Overheads(
            methods, self.scales, zne.weights(self.scales, self.extrapolation), instances
        )


def dress(
    circuit: NativeCircuit, overheads: Overheads, context: Context
) -> tuple[NativeCircuit, float]:
    """The circuit as the methods change it, and the factor for its result."""
    factor = 1.0
    for name, method in METHODS.items():
        if method.dress and name in overheads:
            circuit, more = method.dress(circuit, context)
            factor *= more
    return circuit, factor
