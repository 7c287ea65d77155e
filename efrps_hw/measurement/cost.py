"""What one shot takes at each time: gates, depth and fidelity."""

from dataclasses import KW_ONLY, dataclass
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

    def figures(self) -> dict[str, Any]:
        """All but the target, as JSON data."""
        return {k: np.asarray(value).tolist() for k, value in vars(self).items() if k != "target"}

    @staticmethod
    def from_figures(figures: dict[str, Any], target: Target) -> "CircuitCost":
        """The inverse of `figures`."""
        arrays = {name: np.array(figures[name]) for name in ("gates", "depth", "fidelity")}
        fields: dict[str, Any] = figures | arrays
        return CircuitCost(**fields, target=target)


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
