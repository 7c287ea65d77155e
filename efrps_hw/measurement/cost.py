"""What one shot takes at each time: gates, depth and fidelity."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from efrps_hw.compile.compiler import Target
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.decay import idle_error_rate
from efrps_hw.measurement.request import Request


@dataclass(frozen=True, eq=False)
class CircuitCost:
    """[slot] arrays for unfolded circuits: slot 2k is time k; 2k + 1 adds a filter's rotation.

    A qubit's readout scales <Z> by `contrast` and adds `offset`. With a register, `coherences`
    is the [ancilla] fraction of the interference between each one's two branches that noise leaves.
    Where several `copies` run side by side, the other fields are those of a typical one.
    """

    gates: np.ndarray
    depth: np.ndarray
    fidelity: np.ndarray
    wires: int
    target: Target
    _: KW_ONLY
    contrast: float = 1.0
    offset: float = 0.0
    coherences: tuple[float, ...] = ()
    copies: tuple["CircuitCost", ...] = ()

    @staticmethod
    def side_by_side(copies: Sequence["CircuitCost"]) -> "CircuitCost":
        """The most gates and layers of these copies, and the mean of the rest by their `shares`."""
        first = replace(copies[0], copies=tuple(copies))
        shares = first.shares
        coherences = shares[:, -1] @ np.log([each.coherences for each in copies])
        return replace(
            first,
            gates=np.max([each.gates for each in copies], axis=0),
            depth=np.max([each.depth for each in copies], axis=0),
            fidelity=np.exp((shares * np.log([each.fidelity for each in copies])).sum(axis=0)),
            contrast=float(shares[:, -1] @ [each.contrast for each in copies]),
            offset=float(shares[:, -1] @ [each.offset for each in copies]),
            coherences=tuple(np.exp(coherences).tolist()),
        )

    @property
    def each(self) -> tuple["CircuitCost", ...]:
        """The cost of each copy, be there one or several."""
        return self.copies or (self,)

    @property
    def shares(self) -> np.ndarray:
        """[copy, slot] weights of the copies, as the square of the signal that each keeps."""
        squares = np.array([(each.fidelity * each.contrast) ** 2 for each in self.each])
        return squares / squares.sum(axis=0)

    @property
    def whole_chip(self) -> Target:
        """The target with the qubits of all copies."""
        return replace(self.target, qubits=sum((each.target.qubits for each in self.each), ()))

    def figures(self) -> dict[str, Any]:
        """All but the targets, as JSON data."""
        if self.copies:
            return {"copies": [each.figures() for each in self.copies]}
        own = vars(self).items()
        return {k: np.asarray(value).tolist() for k, value in own if k not in ("target", "copies")}

    @staticmethod
    def from_figures(figures: dict[str, Any], targets: Sequence[Target]) -> "CircuitCost":
        """The inverse of `figures`, for the target of each copy."""
        if "copies" in figures:
            each = zip(figures["copies"], targets, strict=True)
            return CircuitCost.side_by_side([CircuitCost.from_figures(f, [t]) for f, t in each])
        arrays = {name: np.array(figures[name]) for name in ("gates", "depth", "fidelity")}
        fields: dict[str, Any] = figures | arrays
        return CircuitCost(**fields, target=targets[0])


def cost_of(circuit: NativeCircuit, request: Request, *, first: bool = False) -> np.ndarray:
    """Gates, layers and -ln fidelity, from gate errors and from decay while idle. In the `first`
    piece of a circuit, a qubit rests in 0 until its first gate, and cannot decay."""
    device, loss = request.device, 0.0
    if device and request.noisy and len(circuit.pairs):
        qubits = [device.qubit[number] for number in circuit.qubits]
        couplers = [
            device.coupler[a, b] for a, b in np.array(circuit.qubits)[circuit.pairs].tolist()
        ]
        busy = np.bincount(circuit.pairs.ravel(), minlength=len(qubits))
        layer = device.one_qubit_duration + max(coupler.duration for coupler in couplers)
        rates = list(map(idle_error_rate, qubits))
        loss = sum(coupler.error for coupler in couplers) + float(busy @ [q.error for q in qubits])
        resting = np.full(len(qubits), circuit.depth * first)
        np.minimum.at(resting, circuit.pairs, circuit.wiring.layers[:, None])
        loss += layer * float((circuit.depth - busy - resting) @ rates)
    return np.array([len(circuit.pairs), circuit.depth, loss])
