"""A native circuit as a list of named gates in order of time, from which an SDK builds its own."""

import math
from collections.abc import Callable
from typing import NamedTuple

from efrps_hw.compile.dialects.rotations import HALF, NO_PULSE, TWO_QUARTERS, Rotations, wrapped
from efrps_hw.compile.native import NativeCircuit

BARRIER = "barrier"


class Gate(NamedTuple):
    """A gate on some wires. Its name is OpenQASM's or Braket's, and its angles are radians."""

    name: str
    wires: tuple[int, ...]
    angles: tuple[float, ...] = ()


# Gives the gates that stand for each of a circuit's rotations.
Family = Callable[[Rotations], list[list[Gate]]]


def euler(rotations: Rotations) -> list[list[Gate]]:
    """One `u(θ, φ, λ)` = Rz(φ) Ry(θ) Rz(λ) for each rotation."""
    columns = (rotations.wires, rotations.theta, rotations.phi, rotations.lam)
    return [
        [Gate("u", (wire,), (theta, phi, lam))] if theta or phi or lam else []
        for wire, theta, phi, lam in zip(*(column.tolist() for column in columns), strict=True)
    ]


def phased_x(rotations: Rotations) -> list[list[Gate]]:
    """One `prx(angle, axis)` for each rotation. The two-qubit gate must be diagonal."""
    columns = (rotations.wires, rotations.theta, rotations.axes())
    return [
        [Gate("prx", (wire,), (theta, axis))] if theta else []
        for wire, theta, axis in zip(*(column.tolist() for column in columns), strict=True)
    ]


def rz_and(quarter: Gate, half: Gate) -> Family:
    """`rz` and the fewest X rotations by π/2 (`quarter`) or π (`half`)."""

    def family(rotations: Rotations) -> list[list[Gate]]:
        wires = [(wire,) for wire in range(rotations.wires.max() + 1)]
        quarters = [quarter._replace(wires=on) for on in wires]
        halves = [half._replace(wires=on) for on in wires]
        found = []
        columns = (column.tolist() for column in (rotations.wires, *rotations.fixed_pulses()))
        for wire, kind, first, middle, last in zip(*columns, strict=True):
            on = wires[wire]
            gates = [Gate("rz", on, (first,))] if first else []
            if kind == TWO_QUARTERS:
                gates += (quarters[wire], Gate("rz", on, (middle,)), quarters[wire])
            elif kind != NO_PULSE:
                gates.append(halves[wire] if kind == HALF else quarters[wire])
            if last:
                gates.append(Gate("rz", on, (last,)))
            found.append(gates)
        return found

    return family


def gpi(rotations: Rotations) -> list[list[Gate]]:
    """IonQ's `gpi(axis)` and `gpi2(axis)`. The two-qubit gate must be diagonal."""
    kinds, first, middle, last = rotations.fixed_pulses()
    frames = rotations.frames(wrapped(first + middle + last)) + first
    columns = (rotations.wires, kinds, wrapped(-frames), wrapped(-frames - middle))
    return [
        [Gate("gpi" if kind == HALF else "gpi2", (wire,), (axis,))] * (kind != NO_PULSE)
        + [Gate("gpi2", (wire,), (next_axis,))] * (kind == TWO_QUARTERS)
        for wire, kind, axis, next_axis in zip(*(c.tolist() for c in columns), strict=True)
    ]


RZ_SX = rz_and(Gate("sx", ()), Gate("x", ()))
RZ_RX = rz_and(Gate("rx", (), (math.pi / 2,)), Gate("rx", (), (math.pi,)))


def in_order(circuit: NativeCircuit, family: Family, *, barriers: bool) -> list[Gate]:
    """All gates but the measurements, layer by layer.

    With `barriers`, each layer of two-qubit gates stands between two. They span the layer's own
    wires, or all wires when there are pulses, which only a shared barrier can hold in time.
    """
    rotations = Rotations.of(circuit)
    ones: list[list[Gate]] = [[] for _ in range(circuit.depth + 1)]
    for layer, gates in zip(rotations.layers.tolist(), family(rotations), strict=True):
        ones[layer] += gates
    twos: list[list[Gate]] = [[] for _ in range(circuit.depth)]
    columns = (circuit.wiring.layers, circuit.pairs, circuit.angles)
    for layer, pair, angle in zip(*(column.tolist() for column in columns), strict=True):
        twos[layer].append(Gate(circuit.gate, tuple(pair), (angle,) * (circuit.gate == "zz")))

    found, all_wires = ones[0], tuple(range(len(circuit.qubits)))
    for gates, after in zip(twos, ones[1:], strict=True):
        if barriers:
            own = tuple(wire for gate in gates for wire in gate.wires)
            barrier = Gate(BARRIER, all_wires if len(circuit.pulses) else own)
            gates = [barrier, *gates, barrier]
        found += gates + after
    return found
