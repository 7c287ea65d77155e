"""What one shot takes at each time: gates, depth and fidelity."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from efrps_hw.compile.compiler import Target
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.decay import idle_error_rate
from efrps_hw.planning.request import Design, Request
from efrps_hw.states.product import Product


@dataclass(frozen=True, eq=False)
class CircuitCost:
    """[slot] arrays for unfolded circuits: slot 2k is time k; 2k + 1 adds a filter's rotation.

    A qubit's readout scales <Z> by `contrast` and adds `offset`.
    """

    gates: np.ndarray
    depth: np.ndarray
    fidelity: np.ndarray
    wires: int
    target: Target
    contrast: float = 1.0
    offset: float = 0.0


_Cost = TypeVar("_Cost", bound=CircuitCost)


def measure(circuit: NativeCircuit, request: Request, first: bool = False) -> np.ndarray:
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


class CostModel:
    """The costs of many designs, from a few small compilations."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self._lines: dict[tuple, tuple[np.ndarray, np.ndarray]] = {}
        self._filters: dict[str, np.ndarray] = {}
        self._ends: dict[tuple, np.ndarray] = {}

    def _line(self, design: Design) -> tuple[np.ndarray, np.ndarray]:
        """The evolution's cost as a + b × steps, at a step too small to hit a special angle."""
        key = (design.protocol, min(design.order, 2))
        if key not in self._lines:
            step = 0.3 / self.request.problem.hamiltonian.norm
            compiler = replace(design, order=min(design.order, 2), step=step).compiler(self.request)
            two, four = (
                sum(count * measure(piece, self.request) for piece, count in compiler.pieces(n))
                for n in (2, 4)
            )
            slope = np.asarray(four - two) / 2
            self._lines[key] = two - 2 * slope, slope
        start, slope = self._lines[key]
        return start, slope * (5 if design.order == 4 else 1)

    def _ends_of(self, design: Design) -> np.ndarray:
        """The cost of everything but the evolution."""
        protocol = design.protocol_for(self.request.problem)
        key = (design.protocol, design.kind, protocol.verify, *design.options.items())
        if key not in self._ends:
            too_large = protocol.sites > protocol.states.most_circuit_qubits
            compiler = (replace(design, kind=Product.name) if too_large else design).compiler(
                self.request
            )
            cost = measure(compiler.opening.fixed, self.request, first=True)
            cost += measure(compiler.closing().fixed, self.request)
            cost[:2] += too_large * (1 + protocol.unprepares) * 2.0 ** min(protocol.sites, 60)
            self._ends[key] = cost
        return self._ends[key]

    def _filter_of(self, design: Design) -> np.ndarray:
        """The cost of a number filter's rotations."""
        problem = self.request.problem
        if problem.number_weights is None or problem.states(design.kind).sector_share:
            return np.zeros(3)
        if design.protocol not in self._filters:
            ((piece, _),) = design.compiler(self.request).pieces(0, filter_angle=0.3)
            self._filters[design.protocol] = measure(piece, self.request)
        return self._filters[design.protocol]

    def of(self, design: Design) -> CircuitCost:
        """The design's cost."""
        start, slope = self._line(design)
        time, filtered = np.divmod(np.arange(2 * design.last + 2)[:, None], 2)
        steps = design.stride * time
        if not design.even:
            steps = np.array([design.steps_to(k) for k in time.ravel().tolist()])[:, :1]
        evolution = (time > 0) * (start + slope * steps)
        gates, depth, loss = (
            self._ends_of(design) + evolution + filtered * self._filter_of(design)
        ).T
        protocol = design.protocol_for(self.request.problem)
        target = self.request.placed(protocol.ancillas)
        cost = CircuitCost(gates, depth, np.exp(-np.clip(loss, 0, 40)), protocol.wires, target)
        return self.with_readout(cost)

    def with_readout(self, cost: _Cost) -> _Cost:
        """The cost with the readout errors of its qubits, and whether its gates' are coherent."""
        device = self.request.device
        if not (device and self.request.noisy):
            return cost
        used = set(cost.target.qubits)
        zero, one = np.mean(
            [(device.qubit[n].misread_0, device.qubit[n].misread_1) for n in used], axis=0
        )
        return replace(cost, contrast=max(1 - zero - one, 0.05), offset=one - zero)
