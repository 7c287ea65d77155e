"""From a circuit's label to its id and its gates."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from efrps_hw.compile.compiler import Compiler, Target
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.errors import InputError
from efrps_hw.ir.circuit import Gate
from efrps_hw.measurement import check_circuit as check
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.fingerprint import digest, fingerprint
from efrps_hw.measurement.layout import Layout
from efrps_hw.mitigation.draws import Draws
from efrps_hw.mitigation.method import Context
from efrps_hw.protocols.labels import CHECK, ECHO, READOUT, Label
from efrps_hw.protocols.probes import Setting
from efrps_hw.protocols.protocol import Protocol


def random_for(*names: object) -> np.random.Generator:
    """Random numbers that depend on these names alone, not on what ran before or where."""
    return np.random.default_rng(int(digest(names), 16))


@dataclass(frozen=True)
class Circuits:
    """Every circuit of a campaign. It is small, so that it can be sent to other processes."""

    protocol: Protocol
    target: Target
    design: Design
    settings: tuple[Setting, ...]
    filter_angles: tuple[float, ...]
    fingerprint: str

    def __hash__(self) -> int:
        return hash((self.fingerprint, self.target.qubits))

    @staticmethod
    def of(layout: Layout, target: Target, stored: str | None = None) -> Circuits:
        """Those of a layout's first copy, under any fingerprint that is `stored` for them."""
        design, protocol = layout.design, layout.protocol
        angles, bases = tuple(layout.filter_angles.tolist()), [s.basis for s in layout.settings]
        name = stored or fingerprint(
            protocol, target, design.stored_stride, design.mitigation, tuple(bases), angles
        )
        return Circuits(protocol, target, design, layout.settings, angles, name)

    @property
    def copies(self) -> tuple[Circuits, ...]:
        """The logical circuits that run side by side in these."""
        return (self,)

    def split(self, label: Label, counts: Mapping[int, float]) -> Mapping[int, float]:
        """A circuit's counts as they are stored."""
        return counts

    def _branch_phase(self, label: Label) -> Gate | None:
        """The protocol's, on a device. It is balanced over the states and over the instances."""
        if self.design.revision < 3 or not (self.target.device and label.group.has_state):
            return None
        return self.protocol.branch_phase(label.state ^ label.instance)

    def identify(self, label: Label) -> str:
        """The id, which follows from the circuit's content."""
        content = f"{self.fingerprint}{(*label.group, label.state, label.instance, label.pilot)}"
        if phase := self._branch_phase(label):
            content += f"{phase.angle:.6f}"
        name = hashlib.sha256(content.encode()).hexdigest()
        return f"check{name[:8]}" if label.group.role == CHECK else f"c{name[:16]}"

    def width(self, label: Label) -> int:
        """The bits in one copy's outcome."""
        return len(self.protocol.measured(label.group.reads_sites(len(self.settings))))

    def blank(self, reads_sites: bool) -> NativeCircuit:
        """A circuit without gates, which shows the qubit that is read into each bit."""
        return _compiler(self).flips(0, reads_sites)

    def flips(self, pattern: int) -> NativeCircuit:
        """A circuit that reads every qubit, and whose outcome should be `pattern`."""
        return _compiler(self).flips(pattern)

    def factors(self, circuit: str, label: Label) -> list[float]:
        """The factor for the scores of each copy in the circuit with this id."""
        return [self.build(circuit, label)[1]]

    def check_pattern(self, circuit: str, label: Label) -> int:
        """The outcome of the check circuit with this id."""
        return check.check_pattern(circuit, label, self.blank(True))

    def rebuild(self, circuit: str, label: Label, factor: float) -> NativeCircuit:
        """The gates of a stored circuit, which must still be those that its `factor` is for."""
        gates, found = self.build(circuit, label)
        if not np.isclose(found, factor, rtol=1e-6):
            raise InputError(
                f"circuit {circuit}: it was planned with the signed factor {factor:.6g} and is "
                f"rebuilt with {found:.6g}, so its random gates have changed; install the versions "
                "listed in the campaign's experiment.json, or start a new folder."
            )
        return gates

    def build(self, circuit: str, label: Label) -> tuple[NativeCircuit, float]:
        """The gates of the circuit with this id, and the factor for its scores."""
        if label.group.role == CHECK:
            return self.flips(self.check_pattern(circuit, label)), 1.0
        compiler, group, design = _compiler(self), label.group, self.design
        if group.role == READOUT:
            return compiler.flips(-group.setting, group.reads_sites(len(self.settings))), 1.0
        steps, step = design.steps_to(group.time)
        plain, phase = None, self._branch_phase(label)
        if group.role == ECHO and (own := self.protocol.as_echo()):
            compiler = _compiler(replace(self, protocol=own))
            plain = compiler.circuit(label.state, steps, imaginary=bool(group.imaginary))
            plain = replace(plain, protected=True)
        elif group.role == ECHO and design.revision > 1:
            plain = compiler.still_echo(label.state, steps, step, phase)
        plain = plain or compiler.circuit(
            label.state,
            steps,
            step=step,
            imaginary=bool(group.imaginary),
            filter_angle=self.filter_angles[group.angle],
            basis=self.settings[group.setting].basis,
            echo=group.role == ECHO,
            branch_phase=phase,
        )
        random = Draws(int(digest((circuit, "dress")), 16))  # the word seeds stored circuits
        context = Context(self.target.device, group.scale, random, design.revision)
        return design.mitigation.apply(plain, context)


@lru_cache(maxsize=2)
def _compilers(fingerprint: str) -> dict[Circuits, Compiler]:
    """Those of one campaign: one for each copy, and for any protocol of its echoes."""
    return {}


def _compiler(circuits: Circuits) -> Compiler:
    known = _compilers(circuits.fingerprint)
    if (found := known.get(circuits)) is None:
        found = known[circuits] = Compiler(circuits.protocol, circuits.target)
    return found
