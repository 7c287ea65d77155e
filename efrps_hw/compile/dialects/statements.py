"""OpenQASM statements that several dialects share, and their order in time."""

import json
import math
from collections.abc import Mapping

from efrps_hw.compile.dialects.rotations import HALF, NO_PULSE, TWO_QUARTERS, Rotations
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device
from efrps_hw.errors import InputError

_H, _CZ = "h {b};\n", "cz {a}, {b};\n"


def _both_rx(angle: float) -> str:
    return f"rx({angle!r}) {{a}};\nrx({angle!r}) {{b}};\n"


# Each native gate on qubits {a} and {b}, from gates that every OpenQASM 3 reader knows.
FROM_CZ = {
    "cz": _CZ,
    "cx": _H + _CZ + _H,
    "ecr": _H + _CZ + "s {a};\ns {b};\n" + _H + "x {a};\n",
    "zz": _H + _CZ + "rx({angle!r}) {b};\n" + _CZ + _H,
    "sqrt_iswap": (_both_rx(math.pi / 2) + _H + _CZ + _both_rx(-math.pi / 4) + _CZ + _H)
    + _both_rx(-math.pi / 2),
}


def comments(name: str, device: Device | None) -> str:
    """The circuit's id, and the device's name escaped so that it cannot end its comment."""
    return f"// efrps {name}\n" + (f"// device {json.dumps(device.name)}\n" if device else "")


def register_qubits(circuit: NativeCircuit) -> list[str]:
    """Each wire's name in a register `q` of just the wires."""
    return [f"q[{wire}]" for wire in range(len(circuit.qubits))]


def physical_qubits(circuit: NativeCircuit, device: Device | None) -> list[str]:
    """Each wire's name as the device's qubit, or with no device as the wire's own number."""
    return [f"${number}" for number in (circuit.qubits if device else range(len(circuit.qubits)))]


def program(circuit: NativeCircuit, qubits: list[str], head: str, body: str) -> str:
    """OpenQASM 3: the `head`, the register `c`, the `body`, and the readout into `c`."""
    register = f"bit[{len(circuit.measured)}] c;\n" if circuit.measured else ""
    readout = "".join(f"c[{k}] = measure {qubits[w]};\n" for k, w in enumerate(circuit.measured))
    return "OPENQASM 3.0;\n" + head + register + body + readout


def two_qubit_gates(
    circuit: NativeCircuit, qubits: list[str], templates: Mapping[str, str]
) -> list[str]:
    """The text of each two-qubit gate, from templates with the fields a, b and angle."""
    if not len(circuit.pairs):
        return []
    if circuit.gate not in templates:
        raise InputError(
            f"two-qubit gate: this format cannot write {circuit.gate}; "
            f"compile the circuit to one of {', '.join(templates)}."
        )
    fill = templates[circuit.gate].format
    return [
        fill(a=qubits[a], b=qubits[b], angle=angle)
        for (a, b), angle in zip(circuit.pairs.tolist(), circuit.angles.tolist(), strict=True)
    ]


def rz_and_pulses(rotations: Rotations, qubits: list[str], quarter: str, half: str) -> list[str]:
    """Each one-qubit gate as `rz` and the fewest X rotations by π/2 (`quarter`) or π (`half`)."""
    texts = []
    for q, kind, first, middle, last in rotations.rows(qubits, *rotations.fixed_pulses()):
        text = f"rz({first!r}) {q};\n" if first else ""
        if kind == TWO_QUARTERS:
            text += f"{quarter} {q};\nrz({middle!r}) {q};\n{quarter} {q};\n"
        elif kind != NO_PULSE:
            text += f"{half if kind == HALF else quarter} {q};\n"
        texts.append(f"{text}rz({last!r}) {q};\n" if last else text)
    return texts


def phased_pulses(rotations: Rotations, qubits: list[str], gate: str) -> list[str]:
    """Each one-qubit gate as one `gate(angle, axis)`; the two-qubit gate must be diagonal."""
    rows = rotations.rows(qubits, rotations.theta, rotations.axes())
    return [f"{gate}({theta!r}, {axis!r}) {q};\n" if theta else "" for q, theta, axis in rows]


def needs_barriers(circuit: NativeCircuit) -> bool:
    """Whether an optimiser or a scheduler must be kept from moving gates."""
    return circuit.protected or len(circuit.pulses) > 0


def in_order(
    circuit: NativeCircuit, qubits: list[str], ones: list[str], twos: list[str], *, barriers: bool
) -> str:
    """The texts of the one-qubit and two-qubit gates, layer by layer.

    With `barriers`, each layer of two-qubit gates stands between two. They span the layer's own
    qubits, or all qubits when there are pulses, which only a shared barrier can hold in time.
    """
    before: list[list[str]] = [[] for _ in range(circuit.depth + 1)]
    for layer, text in zip(circuit.one_qubit_gates[1].tolist(), ones, strict=True):
        before[layer].append(text)
    gates: list[list[int]] = [[] for _ in range(circuit.depth)]
    for g, layer in enumerate(circuit.wiring.layers.tolist()):
        gates[layer].append(g)

    pairs = circuit.pairs.tolist()
    barrier = f"barrier {', '.join(qubits)};\n" if barriers else ""
    own_qubits = barriers and not len(circuit.pulses)
    parts = before[0]
    for members, after in zip(gates, before[1:], strict=True):
        if own_qubits:
            barrier = f"barrier {', '.join([qubits[w] for g in members for w in pairs[g]])};\n"
        parts += [barrier, *[twos[g] for g in members], barrier, *after]
    return "".join(parts)
