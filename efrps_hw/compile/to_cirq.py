"""A native circuit as a Cirq circuit. Cirq is slow to import, so each function imports it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from efrps_hw.compile.native import PAULIS, NativeCircuit, gate_matrix
from efrps_hw.devices.device import Device

if TYPE_CHECKING:
    import cirq

MEASUREMENT_KEY = "m"


def cirq_qubits(circuit: NativeCircuit, device: Device | None = None) -> list[cirq.Qid]:
    """Each wire's qubit: on the grid where the device has positions, and else on a line."""
    import cirq

    places = [device.qubit[number].position if device else None for number in circuit.qubits]
    return [
        cirq.GridQubit(*place) if place else cirq.LineQubit(int(number))
        for number, place in zip(circuit.qubits, places, strict=True)
    ]


def to_cirq(
    circuit: NativeCircuit, device: Device | None = None, *, measure: bool = True
) -> cirq.Circuit:
    """The circuit's moments, then one joint measurement in the order of `measured`.

    Every one-qubit gate, the identity too, is a `PhasedXZGate`: Google's noise model charges
    for no other. A circuit that measures no wire gets no measurement.
    """
    import cirq

    qubits = cirq_qubits(circuit, device)
    # The X at the end is slot -1, the pulse.
    exponents = _phased_xz_exponents(np.concatenate([circuit.slots, PAULIS[1:2]]))
    ones = [
        cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)
        for x, z, axis in exponents.tolist()
    ]
    twos = _two_qubit_gates(circuit)
    pairs = [(qubits[a], qubits[b]) for a, b in circuit.pairs.tolist()]
    moments = []
    for slots, gates in circuit.moments():
        moments.append(cirq.Moment.from_ops(*(ones[slot].on(qubits[w]) for w, slot in slots)))
        if gates:
            moments.append(cirq.Moment.from_ops(*(twos[g].on(*pairs[g]) for g in gates)))
    if measure and circuit.measured:
        read = [qubits[wire] for wire in circuit.measured]
        moments.append(cirq.Moment.from_ops(cirq.measure(*read, key=MEASUREMENT_KEY)))
    return cirq.Circuit.from_moments(*moments)


def count_outcomes(bits: np.ndarray) -> dict[int, int]:
    """How often each row of [shots, bits] occurs. Column k is bit k of an outcome."""
    packed = np.packbits(bits.astype(bool), axis=1, bitorder="little")
    keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
    rows, counts = np.unique(keys, return_counts=True)
    return {
        int.from_bytes(row.tobytes(), "little"): count
        for row, count in zip(rows, counts.tolist(), strict=True)
    }


def _phased_xz_exponents(unitaries: np.ndarray) -> np.ndarray:
    """[n, 3] exponents (x, z, axis) of Z^(z + axis) X^x Z^-axis, up to a global phase."""
    u = unitaries.astype(complex)
    root = np.sqrt(u[:, 0, 0] * u[:, 1, 1] - u[:, 0, 1] * u[:, 1, 0])
    stay, flip = u[:, 0, 0] / root, u[:, 1, 0] / root
    x = 2 * np.arctan2(np.abs(flip), np.abs(stay))
    z = -2 * np.angle(stay)
    axis = np.angle(flip) + np.angle(stay) + np.pi / 2
    return np.stack([x / np.pi, (z / np.pi + 1) % 2 - 1, (axis / np.pi + 1) % 2 - 1], axis=1)


def _two_qubit_gates(circuit: NativeCircuit) -> list[cirq.Gate]:
    import cirq

    if circuit.gate == "zz":
        return [cirq.ZZPowGate(exponent=turn) for turn in (circuit.angles / np.pi).tolist()]
    named = {"cz": cirq.CZ, "cx": cirq.CNOT, "sqrt_iswap": cirq.SQRT_ISWAP}
    gate = named.get(circuit.gate) or cirq.MatrixGate(
        gate_matrix(circuit.gate), name=circuit.gate.upper()
    )
    return [gate] * len(circuit.pairs)
