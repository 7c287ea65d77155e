"""The choice of methods, and what they do together."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from typing import Any

from efrps_hw.compile.native import NativeCircuit
from efrps_hw.errors import InputError
from efrps_hw.mitigation import METHODS
from efrps_hw.mitigation.method import Context, Method, MitigationSettings
from efrps_hw.protocols.protocol import Protocol


@cache
def has_mitiq() -> bool:
    """Whether mitiq is installed."""
    return find_spec("mitiq") is not None


def _installed(method: Method) -> Method:
    if method.needs_mitiq and not has_mitiq():
        raise InputError(
            f"mitigation.methods: '{method.name}' needs mitiq, which is not installed; install "
            "this package on Python 3.11 or 3.12, which brings it, or use the default methods in "
            "a new campaign."
        )
    return method


@dataclass(frozen=True)
class MitigationPlan:
    """The names of the methods in use, in the order in which they change a circuit."""

    methods: tuple[str, ...] = ()
    scales: tuple[int, ...] = (1,)  # each circuit runs with its noise scaled by each of these
    extrapolation: tuple[float, ...] = (1.0,)  # and the results are added with these weights
    instances: int = 1  # random versions of each circuit

    @staticmethod
    def choose(settings: MitigationSettings, protocol: type[Protocol]) -> MitigationPlan:
        """The user's methods, or else the recommended ones that can work with the protocol."""
        chosen = settings.methods
        if chosen is None:
            usable = (m for m in METHODS.values() if m.recommended and not m.obstacle(settings))
            fitting = (m for m in usable if protocol.can_verify or not m.post_selects)
            chosen = tuple(fitting) if settings.noisy else ()
        fields: dict[str, Any] = {"instances": settings.instances or 1}
        for method in chosen:
            fields |= _installed(method).plan_fields(settings)
        return MitigationPlan(tuple(n for n, m in METHODS.items() if m in chosen), **fields)

    @property
    def used(self) -> list[Method]:
        """The methods themselves."""
        return [METHODS[name] for name in self.methods]

    def apply(self, circuit: NativeCircuit, context: Context) -> tuple[NativeCircuit, float]:
        """The circuit as the methods change it, and the factor for its scores."""
        factor = 1.0
        for method in self.used:
            circuit, more = _installed(method).change(circuit, context)
            factor *= more
        return circuit, factor


def require_workable(settings: MitigationSettings) -> None:
    """Refuse a method that was asked for and cannot work."""
    for method in settings.methods or ():
        if reason := method.obstacle(settings):
            raise InputError(
                f"mitigation.methods: '{method.name}' cannot work: {reason}; remove it."
            )
