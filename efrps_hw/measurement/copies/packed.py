"""A physical circuit that holds one logical circuit on each patch, and its counts taken apart.

All copies have the same label, and so the same state and time. Each has its own id, which draws its
own twirl. A campaign stores physical circuits and shots. Their counts are stored copy by copy,
under the key outcome × `MAX_COPIES` + copy: joint outcomes hardly ever repeat.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from efrps_hw.compile.compiler import Target
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.compile.patches import side_by_side
from efrps_hw.limits import MAX_COPIES
from efrps_hw.measurement.circuits import Circuits
from efrps_hw.measurement.fingerprint import digest
from efrps_hw.measurement.layout import Layout
from efrps_hw.protocols.labels import CHECK, Label


def copy_id(circuit: str, copy: int) -> str:
    """The id of one copy within the physical circuit with this id."""
    return f"{circuit}.{copy}"


def as_stored(counts: Mapping[int, float], copy: int) -> dict[int, float]:
    """One copy's counts under the keys of the store."""
    return {outcome * MAX_COPIES + copy: count for outcome, count in counts.items()}


def of_copy(stored: Mapping[int, float], copy: int) -> dict[int, float]:
    """The inverse of `as_stored`."""
    return {key // MAX_COPIES: count for key, count in stored.items() if key % MAX_COPIES == copy}


@dataclass(frozen=True, eq=False)
class Packed(Circuits):
    """Its `protocol` and `target` are those of the first copy."""

    @cached_property
    def copies(self) -> tuple[Circuits, ...]:
        return tuple(
            Circuits(
                replace(self.protocol, **own.options),
                replace(self.target, qubits=qubits),
                own,
                self.settings,
                self.filter_angles,
                self.fingerprint,
            )
            for qubits, own in self.design.each_copy(self.target.qubits)
        )

    def blank(self, reads_sites: bool) -> NativeCircuit:
        return side_by_side([copy.blank(reads_sites) for copy in self.copies])

    def flips(self, pattern: int) -> NativeCircuit:
        width = len(self.protocol.measured(True))
        return side_by_side(
            [copy.flips(pattern >> k * width) for k, copy in enumerate(self.copies)]
        )

    def factors(self, circuit: str, label: Label) -> list[float]:
        return [copy.build(copy_id(circuit, k), label)[1] for k, copy in enumerate(self.copies)]

    def build(self, circuit: str, label: Label) -> tuple[NativeCircuit, float]:
        """The factor is the product of the copies' own, and only shows that those are unchanged."""
        if label.group.role == CHECK:
            return super().build(circuit, label)
        built = [copy.build(copy_id(circuit, k), label) for k, copy in enumerate(self.copies)]
        return side_by_side([gates for gates, _ in built]), math.prod(f for _, f in built)

    def split(self, label: Label, counts: Mapping[int, float]) -> Mapping[int, float]:
        width, found = self.width(label), dict[int, float]()
        for copy in range(len(self.copies)):
            own: dict[int, float] = defaultdict(int)
            for outcome, count in counts.items():
                own[outcome >> copy * width & (1 << width) - 1] += count
            found |= as_stored(own, copy)
        return found


def circuits_of(layout: Layout, target: Target, stored: str | None = None) -> Circuits:
    """The physical circuits of a layout, under any fingerprint that is `stored` for them."""
    first, further = Circuits.of(layout, target, stored), layout.design.copies
    if not further:
        return first
    return replace(
        Packed(**vars(first)), fingerprint=stored or digest([first.fingerprint, further])
    )
