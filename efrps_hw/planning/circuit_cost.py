"""What one shot takes at each time: gates, depth, fidelity, seconds and money."""

from dataclasses import dataclass, replace

import numpy as np

from efrps_hw.compile.compiler import Compiler
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.planning.request import Design, Request
from efrps_hw.protocols.preparation import MAX_FULL_QUBITS


@dataclass(frozen=True, eq=False)
class Tally:
    """Arrays over slots, for unfolded circuits: slot 2k is time k, and 2k + 1 adds a twist.

    A qubit's readout scales <Z> by `contrast` and adds `offset`.
    """

    gates: np.ndarray
    depth: np.ndarray
    fidelity: np.ndarray
    wires: int
    contrast: float = 1.0
    offset: float = 0.0
    coherent: bool = False  # whether gates have coherent errors


def _measure(circuit: NativeCircuit, request: Request) -> np.ndarray:
    """Gates, layers and -ln fidelity, from gate errors and from decay while idle."""
    device, loss = request.device, 0.0
    if device and request.noisy and len(circuit.pairs):
        qubits = [device.qubit[number] for number in circuit.qubits]
        couplers = [
            device.coupler[a, b] for a, b in np.array(circuit.qubits)[circuit.pairs].tolist()
        ]
        busy = np.bincount(circuit.pairs.ravel(), minlength=len(qubits))
        layer = device.one_qubit_duration + max(coupler.duration for coupler in couplers)
        rates = [
            1 / (4 * (q.t1 or np.inf)) + 1 / (2 * (q.t2 or 2 * (q.t1 or np.inf))) for q in qubits
        ]
        loss = sum(coupler.error for coupler in couplers) + float(busy @ [q.error for q in qubits])
        loss += layer * float((circuit.depth - busy) @ rates)
    return np.array([len(circuit.pairs), circuit.depth, loss])


class Tallies:
    """Tallies of many designs, from a few small compilations."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self._lines: dict[tuple, tuple[np.ndarray, np.ndarray]] = {}
        self._twists: dict[str, np.ndarray] = {}
        self._ends: dict[tuple, np.ndarray] = {}

    def _compiler(self, design: Design) -> Compiler:
        return design.compiler(self.request.problem, self.request.target)

    def _line(self, design: Design) -> tuple[np.ndarray, np.ndarray]:
        """The evolution's cost as a + b × steps, at a step too small to hit a special angle."""
        key = (design.protocol, design.order)
        if key not in self._lines:
            step = 0.3 / self.request.problem.hamiltonian.norm
            compiler = self._compiler(replace(design, order=min(design.order, 2), step=step))
            two, four = (
                sum(count * _measure(piece, self.request) for piece, count in compiler.pieces(n))
                for n in (2, 4)
            )
            slope = np.asarray(four - two) / 2
            self._lines[key] = two - 2 * slope, slope * (5 if design.order == 4 else 1)
        return self._lines[key]

    def _ends_of(self, design: Design) -> np.ndarray:
        """The cost of everything but the evolution."""
        test = design.test(self.request.problem)
        key = (design.protocol, design.kind, test.verify)
        if key not in self._ends:
            too_large = design.kind == "full" and test.ancilla > MAX_FULL_QUBITS
            compiler = self._compiler(replace(design, kind="product") if too_large else design)
            cost = _measure(compiler.opening.fixed, self.request)
            cost[:2] += too_large * 2.0 ** min(test.ancilla, 60)
            self._ends[key] = cost * (1 + test.unprepares)
        return self._ends[key]

    def _twist_of(self, design: Design) -> np.ndarray:
        """The cost of a number filter's rotations."""
        if self.request.problem.number_weights is None:
            return np.zeros(3)
        if design.protocol not in self._twists:
            ((piece, _),) = self._compiler(design).pieces(0, twist=0.3)
            self._twists[design.protocol] = _measure(piece, self.request)
        return self._twists[design.protocol]

    def of(self, design: Design) -> Tally:
        """The design's tally."""
        start, slope = self._line(design)
        time, twisted = np.divmod(np.arange(2 * design.last + 2)[:, None], 2)
        evolution = (time > 0) * (start + slope * design.stride * time)
        gates, depth, loss = (
            self._ends_of(design) + evolution + twisted * self._twist_of(design)
        ).T
        request, device = self.request, self.request.device
        tally = Tally(
            gates, depth, np.exp(-np.clip(loss, 0, 40)), request.problem.hamiltonian.qubits + 1
        )
        if not (device and request.noisy):
            return tally
        used = set(request.target.qubits)
        zero, one = np.mean(
            [(device.qubit[n].misread_0, device.qubit[n].misread_1) for n in used], axis=0
        )
        coherent = any(c.theta or c.phi for pair, c in device.coupler.items() if set(pair) <= used)
        return replace(
            tally, contrast=max(1 - zero - one, 0.05), offset=one - zero, coherent=coherent
        )


def seconds_per_shot(request: Request, depth: np.ndarray) -> np.ndarray:
    """The running time of circuits with these numbers of layers."""
    device = request.device
    if device is None:
        return np.zeros_like(depth)
    used = set(request.target.qubits)
    gate = max((c.duration for pair, c in device.coupler.items() if set(pair) <= used), default=0)
    fixed = device.readout_duration + device.reset_duration
    return depth * (gate + device.one_qubit_duration) + fixed


def money_per_shot(
    request: Request, gates: np.ndarray, depth: np.ndarray, wires: int, read: np.ndarray
) -> np.ndarray:
    """The charge for one shot of circuits with these gates, layers and qubits read."""
    prices = request.prices
    if prices is None:
        return np.zeros_like(gates)
    return (
        prices.shot
        + prices.two_qubit_gate * gates
        + prices.one_qubit_gate * (2 * gates + wires)
        + prices.measurement * (wires + read)
        + prices.second * seconds_per_shot(request, depth)
    )
