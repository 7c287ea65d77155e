"""A circuit gate by gate, as it is sent to the device: with twirls, folds and pulses."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from efrps_hw import limits
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.compile.to_cirq import cirq_qubits, to_cirq
from efrps_hw.errors import InputError
from efrps_hw.report.drawing.choice import Chosen

if TYPE_CHECKING:
    from efrps_hw.report.picture import Picture

_TEXT_WIDTH = 120
_PICTURE_COLUMNS = 48
# Wires times layers of two-qubit gates: beyond this no page could show the diagram.
_MOST_CELLS = 30_000
_MOST_INCHES = 200


@dataclass(frozen=True, eq=False)
class Diagram:
    """A native circuit, with a name for each wire, and the wires from top to bottom."""

    circuit: NativeCircuit
    names: list[str]
    order: list[int]

    @staticmethod
    def of(chosen: Chosen) -> Diagram:
        """The gates of a circuit. Wires are named by what they hold during the evolution."""
        protocol, device = chosen.circuits.protocol, chosen.circuits.target.device
        if protocol.sites > protocol.states.most_circuit_qubits:
            raise InputError(
                f"states.kind: '{protocol.states.name}' becomes gates only up to "
                f"{protocol.states.most_circuit_qubits} qubits; draw the sketch, or use another."
            )
        circuit, _ = chosen.circuits.build(chosen.id, chosen.label)
        wires, sites = len(circuit.qubits), protocol.sites
        remedy = "draw the sketch or an earlier time, or export the circuit"
        limits.require_at_most("gates: wires × layers", wires * circuit.depth, _MOST_CELLS, remedy)
        copies, own = range(len(chosen.circuits.copies)), protocol.wires
        names = [
            _wire_name(wire, sites, protocol.ancillas) + f" of copy {k + 1}" * (wires > own)
            for k in copies
            for wire in range(own)
        ]
        if device:
            names = [f"{name} (q{q})" for name, q in zip(names, circuit.qubits, strict=True)]
        order = [k * own + wire for k in copies for wire in (*range(sites, own), *range(sites))]
        return Diagram(circuit, names, order)

    @property
    def size(self) -> str:
        """A sentence on its size."""
        circuit = self.circuit
        return f"It has {len(circuit.pairs):,} {circuit.gate} gates in {circuit.depth:,} layers."

    def text(self) -> str:
        """Cirq's diagram, folded to a terminal's width. Angles are in units of π."""
        import cirq

        def rounded(operation: cirq.Operation) -> cirq.Operation:
            if not isinstance(gate := operation.gate, cirq.PhasedXZGate):
                return operation
            names = ("x_exponent", "z_exponent", "axis_phase_exponent")
            exponents = {name: round(getattr(gate, name), 2) + 0.0 for name in names}
            return cirq.PhasedXZGate(**exponents).on(*operation.qubits)

        qubits = cirq_qubits(self.circuit)
        named = [cirq.NamedQubit(name) for name in self.names]
        whole = to_cirq(self.circuit).transform_qubits(dict(zip(qubits, named, strict=True)))
        whole = cirq.Circuit.from_moments(*(map(rounded, moment) for moment in whole))
        order = [named[wire] for wire in self.order]

        def drawn(moments: list[cirq.Moment]) -> str:
            part = cirq.Circuit.from_moments(*moments)
            return part.to_text_diagram(precision=2, qubit_order=order)

        def width(moments: list[cirq.Moment]) -> int:
            return max(map(len, drawn(moments).splitlines()))

        margin = width([])
        parts: list[list[cirq.Moment]] = []
        used = _TEXT_WIDTH
        for moment in whole:
            needed = width([moment]) - margin
            if used + needed > _TEXT_WIDTH:
                parts.append([])
                used = margin
            parts[-1].append(moment)
            used += needed
        key = "PhXZ(a, x, z) is Z^(z + a) X^x Z^-a; each block of lines continues the one above."
        return "\n\n\n".join([*map(drawn, parts), key])

    def _columns(self) -> list[list[tuple[int, ...]]]:
        """The rows of each gate, in columns within which no two gates overlap."""
        circuit, row = self.circuit, np.argsort(self.order).tolist()
        pairs = circuit.pairs.tolist()
        columns: list[list[tuple[int, ...]]] = []
        for ones, twos in circuit.moments():
            turned: list[tuple[int, ...]] = [
                (row[wire],)
                for wire, slot in ones
                if slot < 0 or abs(np.trace(circuit.slots[slot])) < 2 - 1e-9
            ]
            packed: list[list[tuple[int, ...]]] = []
            for gate in sorted((tuple(row[wire] for wire in pairs[g]) for g in twos), key=min):
                free = next((c for c in packed if max(c[-1]) < min(gate)), None)
                if free is None:
                    packed.append(free := [])
                free.append(gate)
            columns += [turned] * bool(turned) + packed
        return columns

    def figure(self) -> Picture:
        """Squares for one-qubit gates, and joined dots for two-qubit gates, in folded lines."""
        from efrps_hw.report.picture import COLOURS, canvas, picture_of

        columns, wires = self._columns(), len(self.order)
        per_line = max(_PICTURE_COLUMNS, 2 * wires)
        lines, pitch = len(columns) // per_line + 1, wires + 1
        width = min(len(columns) + 1, per_line)
        inches = min(0.2, _MOST_INCHES / (lines * pitch))
        axes = canvas(-0.4 * max(map(len, self.names)) - 2, width, -1, lines * pitch + 0.5, inches)
        points = 72 * inches
        for line in range(lines):
            rows = line * pitch + np.arange(wires)
            axes.hlines(
                rows, -1, min(width, len(columns) + 1 - line * per_line) - 0.5, "0.6", lw=0.7
            )
            for y, wire in zip(rows, self.order, strict=True):
                axes.text(-1.2, y, self.names[wire], ha="right", va="center", size=0.6 * points)

        def places(column: int, rows: tuple[int, ...]) -> list[tuple[int, int]]:
            return [(column % per_line, column // per_line * pitch + row) for row in rows]

        gates = [places(i, rows) for i, column in enumerate(columns) for rows in column]
        ones = np.array([gate for gate in gates if len(gate) == 1]).reshape(-1, 2)
        twos = np.array([gate for gate in gates if len(gate) == 2]).reshape(-1, 2, 2)
        read = places(len(columns), tuple(map(self.order.index, self.circuit.measured)))
        axes.vlines(twos[:, 0, 0], twos[:, 0, 1], twos[:, 1, 1], "0.15", linewidth=1)
        for spots, marker, scale, colour, label in (
            (ones, "s", 0.6, COLOURS[0], "one-qubit gate"),
            (twos.reshape(-1, 2), "o", 0.35, "0.15", self.circuit.gate),
            (np.array(read), "D", 0.5, COLOURS[1], "measurement"),
        ):
            axes.plot(*spots.T, marker, markersize=scale * points, color=colour, label=label)
        axes.legend(loc="lower right", ncols=3, frameon=False, fontsize=0.6 * points, borderpad=0)
        return picture_of(axes)


def _wire_name(wire: int, sites: int, ancillas: int) -> str:
    """What a wire holds during the evolution."""
    if wire < sites:
        return f"site {wire}"
    if wire >= sites + ancillas:
        return f"spare {wire - sites - ancillas}"
    return "ancilla" if ancillas == 1 else f"ancilla {wire - sites}"
