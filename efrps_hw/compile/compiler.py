"""A protocol's template as native circuits: compiled once, bound for each state and time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import cast

import numpy as np

from efrps_hw import limits
from efrps_hw.compile.embedding import graph_of
from efrps_hw.compile.lowering import Block, consolidate, lower
from efrps_hw.compile.native import PAULIS, NativeCircuit, Wiring, concatenate
from efrps_hw.compile.routing import fits, route_and_return, route_unpreparation
from efrps_hw.compile.segment import Segment, build_segment
from efrps_hw.compile.synthesis import CZ_LIKE, synthesise_identity
from efrps_hw.devices.device import Device
from efrps_hw.ir.circuit import Evolve, Gate, runs
from efrps_hw.models.pauli import Pauli
from efrps_hw.protocols.protocol import Protocol

_CACHED_EVOLUTIONS = 4
# An evolution is shallow up to this many layers for each qubit.
_SHALLOW = 3


@dataclass(frozen=True)
class Target:
    """Where circuits run: a native gate, and a device with its qubits or else all-to-all."""

    gate: str = "cz"
    device: Device | None = None
    qubits: tuple[int, ...] = ()

    @property
    def couplers(self) -> list[tuple[int, int]]:
        """The pairs of wires that the device couples, each once."""
        wire = {number: i for i, number in enumerate(self.qubits)}
        pairs = self.device.coupler if self.device else ()
        return [(wire[a], wire[b]) for a, b in pairs if a < b and {a, b} <= wire.keys()]


class Compiler:
    """Compiles one protocol's circuits for one target."""

    def __init__(self, protocol: Protocol, target: Target) -> None:
        self.protocol, self.target = protocol, target
        self.qubits = target.qubits or tuple(range(protocol.wires))
        self._graph = None
        if target.device:
            self._graph = graph_of(range(len(self.qubits)), target.couplers)
        self._build = partial(build_segment, target.gate, self.qubits, self._backwards)
        self._bodies: dict[tuple[Gate | Evolve, ...], NativeCircuit] = {}
        self._closings: dict[Pauli | None, Segment] = {}
        self._evolution = lru_cache(_CACHED_EVOLUTIONS)(self._compiled_evolution)
        self._identity = lru_cache(_CACHED_EVOLUTIONS)(self._compiled_identity)

    def _backwards(self, a: int, b: int) -> bool:
        if self.target.device is None:
            return False
        coupler = self.target.device.coupler[self.qubits[a], self.qubits[b]]
        return coupler.directed and coupler.qubits[0] != self.qubits[a]

    def _segment(self, blocks: Iterable[Block]) -> Segment:
        return self._build(consolidate(blocks))

    def _placed(self, gates: Iterable[Gate], layout: list[int]) -> Sequence[Block]:
        blocks = [block.on(*(layout[q] for q in block.qubits)) for block in lower(gates)]
        return route_and_return(blocks, self._graph)

    def literally(self, blocks: Sequence[Block]) -> NativeCircuit:
        """Blocks on wires as native gates, with no two-qubit gate merged or cancelled."""
        return self._build(route_and_return(blocks, self._graph)).fixed

    @cached_property
    def _unpreparation(self) -> tuple[Sequence[Block], list[int]]:
        return route_unpreparation(self.protocol.preparation, len(self.qubits), self._graph)

    @cached_property
    def _last_layout(self) -> list[int]:
        return self._unpreparation[1] if self.protocol.unprepares else list(range(len(self.qubits)))

    @cached_property
    def opening(self) -> Segment:
        """Everything before the evolution."""
        blocks, layout = self._unpreparation
        split = self._placed(self.protocol.opening(), layout)
        return self._segment([*split, *(block.inverse() for block in reversed(blocks))])

    def closing(self, basis: Pauli | None = None) -> Segment:
        """Everything after the evolution."""
        if basis not in self._closings:
            join = self._placed(self.protocol.closing(basis), self._last_layout)
            undoing = self._unpreparation[0] if self.protocol.unprepares else ()
            self._closings[basis] = self._segment([*undoing, *join])
        return self._closings[basis]

    def _with_step(self, step: float | None) -> Protocol:
        if step is None or step == self.protocol.formula.step:
            return self.protocol
        return replace(self.protocol, formula=replace(self.protocol.formula, step=step))

    def pieces(
        self, steps: int, filter_angle: float = 0.0, step: float | None = None
    ) -> list[tuple[NativeCircuit, int]]:
        """The evolution's compiled stretches, each with the number of times that it runs."""
        found = []
        for run in runs(self._with_step(step).evolution(steps, filter_angle)):
            body = self._bodies.get(run.body)
            if body is None:
                blocks = route_and_return(list(lower(run.body)), self._graph)
                body = self._bodies[run.body] = self._segment(blocks).fixed
            found.append((body, run.count))
        return found

    def measured(self, reads_sites: bool = False) -> tuple[int, ...]:
        """The wire that is read into each bit."""
        return tuple(self._last_layout[qubit] for qubit in self.protocol.measured(reads_sites))

    def _compiled_evolution(
        self, steps: int, filter_angle: float, step: float | None, echo: bool
    ) -> tuple[NativeCircuit, Wiring]:
        """The evolution, and the wiring of a whole circuit around it."""
        pieces = self.pieces(steps, filter_angle, step)
        gates = sum(len(piece.pairs) * count for piece, count in pieces)
        limits.require_at_most(
            "two-qubit gates in a circuit", gates, limits.MAX_GATES, "use a longer step"
        )
        parts = [piece for piece, count in pieces for _ in range(count)]
        evolution = concatenate([self.flips(0), *parts])
        if echo:
            half = evolution.prefix((gates + 1) // 2)
            evolution = concatenate([half, half.inverse()])
        whole = [self.opening.fixed, evolution, self.closing().fixed]
        return evolution, Wiring.of(np.concatenate([p.pairs for p in whole]), len(self.qubits))

    def circuit(
        self,
        state: int,
        steps: int,
        *,
        step: float | None = None,
        imaginary: bool = False,
        filter_angle: float = 0.0,
        basis: Pauli | None = None,
        echo: bool = False,
        branch_phase: Gate | None = None,
    ) -> NativeCircuit:
        """One circuit, with the formula's step or another. An `echo` undoes the first half of the
        evolution, so its ideal score is 1."""
        phase = 0.0 if echo else self._with_step(step).phase(steps, filter_angle, imaginary)
        evolution, wiring = self._evolution(steps, filter_angle, step, echo)
        opening, closing = self._ends(state, phase, basis, branch_phase)
        whole = concatenate([opening, evolution, closing], wiring=wiring)
        return replace(whole, measured=self.measured(basis is not None), protected=echo)

    def _ends(
        self, state: int, phase: float, basis: Pauli | None, branch_phase: Gate | None
    ) -> tuple[NativeCircuit, NativeCircuit]:
        """The opening and the closing of one state, with any `Protocol.branch_phase`."""
        angle = cast(float, branch_phase.angle) if branch_phase else 0.0
        values = self.protocol.parameters(state, phase - angle)
        opening = self.opening.bind(values)
        if branch_phase:
            first = self._segment(self._placed([branch_phase], self._last_layout)).fixed
            opening = concatenate([first, opening], wiring=opening.wiring)
        return opening, self.closing(basis).bind(values)

    def _compiled_identity(self, steps: int, step: float) -> NativeCircuit | None:
        real, _ = self._evolution(steps, 0.0, step, False)
        if real.depth > _SHALLOW * len(self.qubits):
            return None
        parts = [self.flips(0)]
        for run in runs(self._with_step(step).evolution(steps)):
            blocks = [block for block in consolidate(lower(run.body)) if len(block.qubits) == 2]
            if not fits(blocks, self._graph):
                return None
            identity = self._build(blocks, recipe=synthesise_identity)
            parts += [identity.fixed] * run.count
        whole = concatenate(parts)
        return whole if np.array_equal(real.pairs, whole.pairs) else None

    def still_echo(
        self, state: int, steps: int, step: float, branch_phase: Gate | None = None
    ) -> NativeCircuit | None:
        """A shallow circuit's own gates with their angles taken out, whose ideal score is 1 too.

        Half of a shallow evolution misses some couplers, while this meets each as often as the
        signal does. It does not serve a deep circuit, in which it would let pairs of errors cancel;
        a controlled one, in which it would hide errors on the sites; or one that needs swaps.
        """
        if self.protocol.controls_evolution or self.target.gate not in CZ_LIKE or not steps:
            return None
        if (identity := self._identity(steps, step)) is None:
            return None
        _, wiring = self._evolution(steps, 0.0, step, False)
        opening, closing = self._ends(state, 0.0, None, branch_phase)
        whole = concatenate([opening, identity, closing], wiring=wiring)
        return replace(whole, measured=self.measured(), protected=True)

    def flips(self, pattern: int, reads_sites: bool = True) -> NativeCircuit:
        """A circuit whose outcome should be `pattern`, on the qubits that the protocol reads."""
        measured, letters = self.measured(reads_sites), np.zeros(len(self.qubits), int)
        letters[list(measured)] = [pattern >> bit & 1 for bit in range(len(measured))]
        circuit = NativeCircuit.build(
            self.target.gate, self.qubits, np.zeros((0, 2), int), np.zeros(0), PAULIS[letters]
        )
        return replace(circuit, measured=measured)
