"""A circuit as a few blocks on two lines: the ancillas, if there are any, and the sites.

All of it is read off the protocol's own gates, so a protocol needs no code here.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from efrps_hw.compile.compiler import Compiler
from efrps_hw.ir.circuit import Evolve, Gate, Operation, runs
from efrps_hw.protocols.labels import ECHO
from efrps_hw.protocols.protocol import Protocol
from efrps_hw.report.drawing.choice import Chosen

if TYPE_CHECKING:
    from efrps_hw.report.picture import Picture

CONTROL = "●"


@dataclass(frozen=True)
class Block:
    """What stands on each line: a box's name, `CONTROL`, or nothing. `meaning` explains it."""

    on_ancillas: str = ""
    on_sites: str = ""
    meaning: str = ""
    joined: bool = False


@dataclass(frozen=True)
class Sketch:
    """The blocks from left to right."""

    ancillas: int
    sites: int
    blocks: tuple[Block, ...]

    @property
    def names(self) -> list[str]:
        """The name of each line."""
        ancillas = "ancilla" if self.ancillas == 1 else f"{self.ancillas} ancillas"
        return [ancillas] * bool(self.ancillas) + [f"{self.sites} sites"]

    def cells(self, block: Block) -> list[str]:
        """What the block has on each line."""
        return [block.on_ancillas] * bool(self.ancillas) + [block.on_sites]


def _edge(gates: Sequence[Gate], ancillas: set[int], summary: str) -> Block:
    """The opening or the closing. A few one-qubit gates go by their own names."""
    upper = [gate for gate in gates if ancillas.intersection(gate.qubits)]
    lower = [gate for gate in gates if not ancillas.issuperset(gate.qubits)]

    def name(own: list[Gate]) -> str:
        words = list(dict.fromkeys(gate.name.capitalize() for gate in own))
        plain = len(words) <= 2 and all(len(gate.qubits) == 1 for gate in own)
        return " ".join(words) if plain else summary

    return Block(name(upper), name(lower), joined=len(upper) + len(lower) > len(gates))


def _evolution(operations: Iterable[Operation], protocol: Protocol, time: float) -> Block:
    """U with its argument, from the time for which one term of H acts, and its controls."""
    pauli, _ = protocol.formula.hamiltonian.terms[0]
    acting = [
        (operation, run.count)
        for run in runs(list(operations))
        for operation in run.body
        if isinstance(operation, Evolve) and any(p == pauli for p, _ in operation.terms)
    ]
    if not acting:
        return Block()
    controls = {operation.control for operation, _ in acting} - {None}
    total = abs(sum(operation.time * count for operation, count in acting))
    span = "t" if total > 0.75 * time else "t/2"
    meaning = "the evolution"
    if len(controls) > 1:
        span, meaning = "jΔ", "the evolution, for a time that the ancillas' value j sets"
    elif any(operation.other_time for operation, _ in acting):
        span, meaning = f"±{span}", "the evolution, forwards or backwards as the ancilla says"
    elif controls:
        meaning = "the evolution, where the ancilla is 1"
    formula = protocol.formula
    meaning += f"; Trotter order {formula.order}, step {formula.step:.4g}"
    return Block(CONTROL * bool(controls), f"U({span})", meaning, bool(controls))


def _cost(chosen: Chosen) -> str:
    """A sentence on the gates of each stage."""
    circuits, group = chosen.circuits, chosen.label.group
    protocol, design = circuits.protocol, circuits.design
    if protocol.sites > protocol.states.most_circuit_qubits:
        return "These states are simulated as vectors; they are too large for a circuit."
    compiler = Compiler(protocol, circuits.target)
    steps, step = design.steps_to(group.time)
    pieces = compiler.pieces(steps, circuits.filter_angles[group.angle], step)
    during = sum(len(piece.pairs) * count for piece, count in pieces)
    before = len(compiler.opening.fixed.pairs)
    after = len(compiler.closing(circuits.settings[group.setting].basis).fixed.pairs)
    return (
        f"Two-qubit gates ({circuits.target.gate}): {before:,} before the evolution, {during:,} "
        f"in it, {after:,} after it."
    )


def sketch_of(chosen: Chosen) -> Sketch:
    """The blocks of a circuit that has a random state."""
    circuits, group = chosen.circuits, chosen.label.group
    protocol, basis = circuits.protocol, circuits.settings[group.setting].basis
    sites, angle = protocol.sites, circuits.filter_angles[group.angle]
    read = protocol.measured(basis is not None)
    ancillas = set(read[: protocol.ancillas])  # a site's qubit may stand in for an ancilla
    controlled = any(ancillas.intersection(gate.qubits) for gate in protocol.preparation.gates)
    meaning = f"makes the random {protocol.states.name} state"
    meaning += ", where the ancilla is 1" * controlled
    if stand_ins := [qubit for qubit in ancillas if qubit < sites]:
        meaning += f"; on the chip, that control spreads from the qubit of site {stand_ins[0]}"
    prepare = Block(CONTROL * controlled, "prepare", meaning, controlled)
    steps, _ = circuits.design.steps_to(group.time)
    operations = protocol.evolution(steps, angle)
    evolution = _evolution(operations, protocol, chosen.time)
    if group.role == ECHO:
        meaning = "as many gates as the evolution has, which together do nothing"
        evolution = replace(evolution, on_sites="echo", meaning=meaning)
    undo = replace(prepare, on_sites="unprepare", meaning="the preparation, backwards")
    blocks = [
        _edge(protocol.opening(), ancillas, "open"),
        prepare,
        evolution,
        undo if protocol.unprepares else Block(),
        _edge(protocol.closing(basis), ancillas, "change basis"),
        Block("measure" * bool(ancillas), "measure" * (len(read) > len(ancillas))),
    ]
    kept = tuple(block for block in blocks if block.on_ancillas or block.on_sites)
    return Sketch(protocol.ancillas, sites, kept)


def legend(sketch: Sketch) -> list[str]:
    """What the blocks mean."""
    return [f"{block.on_sites}: {block.meaning}." for block in sketch.blocks if block.meaning]


def text(sketch: Sketch, chosen: Chosen) -> str:
    """The sketch in characters. A double line stands for several qubits."""
    counts = [sketch.ancillas] * bool(sketch.ancillas) + [sketch.sites]
    wires = ["─" if count == 1 else "═" for count in counts]
    indent = max(map(len, sketch.names))
    lines = [f"{n:>{indent}} |0> {wire}" for n, wire in zip(sketch.names, wires, strict=True)]
    between = " " * len(lines[0])
    for block in sketch.blocks:
        cells = [c if c in ("", CONTROL) else f"[{c}]" for c in sketch.cells(block)]
        width = max(map(len, cells)) + 2 | 1
        for row, (cell, wire) in enumerate(zip(cells, wires, strict=True)):
            lines[row] += cell.center(width, wire)
        between += ("│" * block.joined).center(width)
    lines[1:1] = [between.rstrip()] * bool(sketch.ancillas)
    return "\n".join([*lines, "", *legend(sketch), _cost(chosen)])


def figure(sketch: Sketch) -> Picture:
    """The sketch as boxes on lines."""
    from efrps_hw.report.picture import COLOURS, canvas, picture_of

    widths = [0.5 + 0.17 * max(map(len, sketch.cells(block))) for block in sketch.blocks]
    rows, end = len(sketch.names), sum(widths) + 0.2
    axes = canvas(-0.17 * max(map(len, sketch.names)) - 0.9, end + 0.1, -0.5, rows - 0.5, 0.55)
    counts = [sketch.ancillas] * bool(sketch.ancillas) + [sketch.sites]
    for row, (name, count) in enumerate(zip(sketch.names, counts, strict=True)):
        axes.plot([0, end], [row, row], color="0.2", linewidth=1 if count == 1 else 3)
        axes.text(-0.1, row, rf"{name} $|0\rangle$", ha="right", va="center")
    for index, block in enumerate(sketch.blocks):
        x = 0.1 + sum(widths[:index]) + widths[index] / 2
        if block.joined:
            axes.plot([x, x], [0, rows - 1], color="0.2", linewidth=1)
        for row, cell in enumerate(sketch.cells(block)):
            if cell == CONTROL:
                axes.plot(x, row, "o", color="0.2")
            elif cell:
                box = {"boxstyle": "square,pad=0.45", "edgecolor": COLOURS[0]}
                box["facecolor"] = "#dcecf6" if block.meaning else "white"
                axes.text(x, row, cell, ha="center", va="center", bbox=box)
    return picture_of(axes)
