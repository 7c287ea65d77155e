"""From a circuit's description to its id and its gates."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from efrps_hw.compile.compiler import Compiler, Target
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.mitigation.method import Context
from efrps_hw.mitigation.stack import dress
from efrps_hw.models.pauli import Pauli
from efrps_hw.planning.layout import CHECK, ECHO, READOUT, Layout, Spec
from efrps_hw.planning.request import Overheads
from efrps_hw.protocols.interference import Interference


def digest(value: object) -> str:
    """A hash of JSON data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def random_for(*names: object) -> np.random.Generator:
    """Random numbers that depend on these names alone, not on what ran before or where."""
    return np.random.default_rng(int(digest(names), 16))


@dataclass(frozen=True)
class Circuits:
    """Every circuit of a campaign. It is small, so that it can be sent to other processes."""

    test: Interference
    target: Target
    stride: int
    overheads: Overheads
    bases: tuple[Pauli | None, ...]
    twists: tuple[float, ...]
    fingerprint: str

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    @staticmethod
    def of(layout: Layout, target: Target, fingerprint: str | None = None) -> Circuits:
        """The circuits of a layout. The fingerprint covers all that they have in common."""
        design = layout.design
        test, twists = design.test(layout.problem), tuple(layout.twists.tolist())
        bases = tuple(setting.basis for setting in layout.settings)
        content = (test, target, design.stride, design.overheads, bases, twists)
        return Circuits(*content, fingerprint or digest(repr(content)))

    def identify(self, spec: Spec) -> str:
        """The id, which follows from the circuit's content."""
        name = hashlib.sha256(f"{self.fingerprint}{(*spec.group, *spec[1:])}".encode()).hexdigest()
        return f"check{name[:8]}" if spec.group.role == CHECK else f"c{name[:16]}"

    def width(self, spec: Spec) -> int:
        """The bits in one of the circuit's outcomes."""
        group = spec.group
        wide = len(self.bases) > 1 if group.role == READOUT else group.setting > 0
        return self.test.ancilla + 1 if wide or self.test.verify or group.role == CHECK else 1

    def pattern(self, circuit: str) -> int:
        """A check circuit's outcome: 1 in bit 0, 0 in the last bit, and its id's hash between."""
        sites = self.test.ancilla
        middle = hashlib.shake_256(circuit.encode()).digest(sites // 8 + 1)
        return int.from_bytes(middle, "little") % 2**sites | 1

    def build(self, circuit: str, spec: Spec) -> tuple[NativeCircuit, float]:
        """The gates of the circuit with this id, and the factor for its result."""
        compiler, group = _compiler(self), spec.group
        if group.role == CHECK:
            return compiler.flips(self.pattern(circuit)), 1.0
        if group.role == READOUT:
            return compiler.flips(-group.setting, wide=self.width(spec) > 1), 1.0
        plain = compiler.circuit(
            spec.state,
            group.time * self.stride,
            imaginary=bool(group.imaginary),
            twist=self.twists[group.twist],
            basis=self.bases[group.setting],
            echo=group.role == ECHO,
        )
        if not self.overheads.methods:
            return plain, 1.0
        context = Context(self.target.device, group.scale, random_for(circuit, "dress"))
        return dress(plain, self.overheads, context)


@lru_cache(maxsize=2)
def _compiler(circuits: Circuits) -> Compiler:
    return Compiler(circuits.test, circuits.target)
