"""A protocol's template as native circuits: compiled once, bound for each state and time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from efrps_hw import limits
from efrps_hw.compile.embedding import graph_of
from efrps_hw.compile.lowering import Block, consolidate, lower
from efrps_hw.compile.native import PAULIS, NativeCircuit, Wiring, concatenate
from efrps_hw.compile.routing import route_and_return, route_unpreparation
from efrps_hw.compile.segment import Segment, build_segment
from efrps_hw.devices.device import Device
from efrps_hw.ir.circuit import Evolve, Gate, runs
from efrps_hw.models.pauli import Pauli
from efrps_hw.protocols.protocol import Protocol

_CACHED_EVOLUTIONS = 4


@dataclass(frozen=True)
class Target:
    """Where circuits run: a native gate, and a device with its qubits or else all-to-all."""

    gate: str = "cz"
    device: Device | None = None
    qubits: tuple[int, ...] = ()


class Compiler:
    """Compiles one protocol's circuits for one target."""

    def __init__(self, protocol: Protocol, target: Target) -> None:
        self.protocol, self.target = protocol, target
        self.qubits = target.qubits or tuple(range(protocol.wires))
        self._graph = None
        if target.device:
            wire = {number: i for i, number in enumerate(self.qubits)}
            edges = [(wire[a], wire[b]) for a, b in target.device.coupler if {a, b} <= wire.keys()]
            self._graph = graph_of(wire.values(), edges)
        self._bodies: dict[tuple[Gate | Evolve, ...], NativeCircuit] = {}
        self._closings: dict[Pauli | None, Segment] = {}
        self._evolutions: dict[tuple[int, float, bool], NativeCircuit] = {}
        self._wirings: dict[tuple[int, float, bool], Wiring] = {}

    def _backwards(self, a: int, b: int) -> bool:
        if self.target.device is None:
            return False
        coupler = self.target.device.coupler[self.qubits[a], self.qubits[b]]
        return coupler.directed and coupler.qubits[0] != self.qubits[a]

    def _segment(self, blocks: Iterable[Block]) -> Segment:
        return build_segment(consolidate(blocks), self.target.gate, self.qubits, self._backwards)

    def _placed(self, gates: Iterable[Gate], layout: list[int]) -> Sequence[Block]:
        blocks = [block.on(*(layout[q] for q in block.qubits)) for block in lower(gates)]
        return route_and_return(blocks, self._graph)

    def literally(self, blocks: Sequence[Block]) -> NativeCircuit:
        """Blocks on wires as native gates, with no two-qubit gate merged or cancelled."""
        blocks = route_and_return(blocks, self._graph)
        return build_segment(blocks, self.target.gate, self.qubits, self._backwards).fixed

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

    def pieces(self, steps: int, filter_angle: float = 0.0) -> list[tuple[NativeCircuit, int]]:
        """The evolution's compiled stretches, each with the number of times that it runs."""
        found = []
        for run in runs(self.protocol.evolution(steps, filter_angle)):
            body = self._bodies.get(run.body)
            if body is None:
                blocks = route_and_return(list(lower(run.body)), self._graph)
                body = self._bodies[run.body] = self._segment(blocks).fixed
            found.append((body, run.count))
        return found

    def measured(self, reads_sites: bool = False) -> tuple[int, ...]:
        """The wire that is read into each bit."""
        return tuple(self._last_layout[qubit] for qubit in self.protocol.measured(reads_sites))

    def _evolution(self, key: tuple[int, float, bool]) -> NativeCircuit:
        if key not in self._evolutions:
            steps, filter_angle, echo = key
            pieces = self.pieces(steps, filter_angle)
            gates = sum(len(piece.pairs) * count for piece, count in pieces)
            limits.require_at_most(
                "two-qubit gates in a circuit", gates, limits.MAX_GATES, "use a longer step"
            )
            parts = [piece for piece, count in pieces for _ in range(count)]
            evolution = concatenate([self.flips(0), *parts])
            if echo:
                half = evolution.prefix((gates + 1) // 2)
                evolution = concatenate([half, half.inverse()])
            if len(self._evolutions) == _CACHED_EVOLUTIONS:
                oldest = next(iter(self._evolutions))
                del self._evolutions[oldest], self._wirings[oldest]
            self._evolutions[key] = evolution
            whole = [self.opening.fixed, evolution, self.closing().fixed]
            pairs = np.concatenate([part.pairs for part in whole])
            self._wirings[key] = Wiring.of(pairs, len(self.qubits))
        return self._evolutions[key]

    def circuit(
        self,
        state: int,
        steps: int,
        *,
        imaginary: bool = False,
        filter_angle: float = 0.0,
        basis: Pauli | None = None,
        echo: bool = False,
    ) -> NativeCircuit:
        """One circuit. An `echo` undoes the first half of the evolution; its ideal score is 1."""
        phase = 0.0 if echo else self.protocol.phase(steps, filter_angle, imaginary)
        values = self.protocol.parameters(state, phase)
        key = (steps, filter_angle, echo)
        parts = [self.opening.bind(values), self._evolution(key), self.closing(basis).bind(values)]
        whole = concatenate(parts, self._wirings[key])
        return replace(whole, measured=self.measured(basis is not None), protected=echo)

    def flips(self, pattern: int, reads_sites: bool = True) -> NativeCircuit:
        """A circuit whose outcome should be `pattern`, on the qubits that the protocol reads."""
        measured, letters = self.measured(reads_sites), np.zeros(len(self.qubits), int)
        letters[list(measured)] = [pattern >> bit & 1 for bit in range(len(measured))]
        circuit = NativeCircuit.build(
            self.target.gate, self.qubits, np.zeros((0, 2), int), np.zeros(0), PAULIS[letters]
        )
        return replace(circuit, measured=measured)
