"""A stretch of a circuit that is compiled once and bound to many sets of angles."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from efrps_hw.compile.lowering import Block
from efrps_hw.compile.native import PAULIS, NativeCircuit, product
from efrps_hw.compile.synthesis import Entangler, Recipe, synthesise
from efrps_hw.ir.circuit import GENERATORS, Parameter

_IDENTITY = PAULIS[0]
_Link = tuple[str, Parameter, np.ndarray]  # a symbolic rotation and the fixed gate after it


@dataclass(frozen=True, eq=False)
class _Rotations:
    """At most one symbolic rotation for each slot, and the fixed gate that follows it."""

    slots: np.ndarray
    indices: np.ndarray
    scales: np.ndarray
    generators: np.ndarray
    after: np.ndarray


@dataclass(frozen=True, eq=False)
class Segment:
    """Native gates in which some one-qubit rotations, and some `zz` angles, are symbolic."""

    fixed: NativeCircuit
    rotations: tuple[_Rotations, ...]
    angles: tuple[tuple[int, Parameter], ...]

    def bind(self, values: np.ndarray) -> NativeCircuit:
        """The segment at these parameter values."""
        circuit = self.fixed
        if self.rotations:
            slots = circuit.slots.copy()
            for level in self.rotations:
                half = (values[level.indices] * level.scales / 2)[:, None, None]
                turns = np.cos(half) * _IDENTITY - 1j * np.sin(half) * level.generators
                slots[level.slots] = product(level.after, product(turns, slots[level.slots]))
            circuit = replace(circuit, slots=slots)
        if self.angles:
            angles = circuit.angles.copy()
            for gate, parameter in self.angles:
                angles[gate] = parameter.scale * values[parameter.index]
            circuit = _fold_angles(replace(circuit, angles=angles))
        return circuit


def _fold_angles(circuit: NativeCircuit) -> NativeCircuit:
    """Bring each `zz` angle into [0, π/2]: Z Z takes away π, and X on one side negates it."""
    turns = np.round(circuit.angles / np.pi)
    rest = circuit.angles - np.pi * turns
    before = np.zeros((len(rest), 2), int)
    before[:, 0] = rest < 0
    halves = PAULIS[3 * (turns.astype(int) % 2)][:, None]
    folded = circuit.sandwich(PAULIS[before], product(halves, PAULIS[before]))
    return replace(folded, angles=np.abs(rest))


class _Wire:
    """The one-qubit gates that wait on a wire for its next two-qubit gate."""

    def __init__(self) -> None:
        self.first = _IDENTITY
        self.links: list[_Link] = []

    def add(self, block: Block) -> None:
        if block.rotation:
            self.links.append((*block.rotation, block.matrix))
        elif self.links:
            name, parameter, after = self.links[-1]
            self.links[-1] = (name, parameter, block.matrix @ after)
        else:
            self.first = block.matrix @ self.first


def build_segment(
    gate: str,
    qubits: tuple[int, ...],
    backwards: Callable[[int, int], bool],
    blocks: Iterable[Block],
    *,
    recipe: Callable[[Block, str], Recipe] = synthesise,
) -> Segment:
    """Synthesise each block. `backwards(a, b)` says that only the order (b, a) is native."""
    waiting = [_Wire() for _ in qubits]
    done: list[_Wire] = []
    pairs: list[tuple[int, ...]] = []
    angles: list[float | Parameter] = []
    for block in blocks:
        if len(block.qubits) == 1:
            waiting[block.qubits[0]].add(block)
            continue
        if backwards(*block.qubits):
            mirror = [0, 2, 1, 3]
            block = Block(block.qubits[::-1], block.matrix[mirror][:, mirror], block.rotation)
        for item in recipe(block, gate):
            if isinstance(item, Entangler):
                pairs.append(block.qubits)
                angles.append(item.angle)
                for wire in block.qubits:
                    done.append(waiting[wire])
                    waiting[wire] = _Wire()
            else:
                waiting[block.qubits[item.qubits[0]]].add(item)
    done += waiting
    fixed = NativeCircuit.build(
        gate,
        qubits,
        np.array(pairs, int).reshape(-1, 2),
        np.array([0.0 if isinstance(angle, Parameter) else angle for angle in angles]),
        np.array([wire.first for wire in done], complex),
    )
    symbolic = tuple((g, angle) for g, angle in enumerate(angles) if isinstance(angle, Parameter))
    levels = range(max(len(wire.links) for wire in done))
    return Segment(fixed, tuple(_rotations(done, level) for level in levels), symbolic)


def _rotations(slots: list[_Wire], level: int) -> _Rotations:
    links = {slot: wire.links[level] for slot, wire in enumerate(slots) if len(wire.links) > level}
    names, parameters, after = zip(*links.values(), strict=True)
    return _Rotations(
        np.array(list(links)),
        np.array([parameter.index for parameter in parameters]),
        np.array([parameter.scale for parameter in parameters]),
        np.array([GENERATORS[name] for name in names]),
        np.array(after),
    )
