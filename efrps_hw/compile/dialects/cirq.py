"""Cirq's JSON, written directly: building Cirq's objects first takes many times as long."""

import json

import numpy as np

from efrps_hw.compile.dialects.dialect import Dialect
from efrps_hw.compile.dialects.rotations import Rotations
from efrps_hw.compile.native import NativeCircuit, gate_matrix
from efrps_hw.compile.to_cirq import MEASUREMENT_KEY
from efrps_hw.devices.device import Device, JobLimits

# Cirq's transformers leave an operation alone if told to ignore its tag.
PROTECTED_TAG = "no_compile"

_POWERS = {"cz": ("CZPowGate", 1.0), "cx": ("CXPowGate", 1.0), "sqrt_iswap": ("ISwapPowGate", 0.5)}


def _object(kind: str, **fields: object) -> str:
    return json.dumps({"cirq_type": kind, **fields}, separators=(",", ":"))


def _operation(gate: str, qubits: str) -> str:
    return f'{{"cirq_type":"GateOperation","gate":{gate},"qubits":[{qubits}]}}'


def _tagged(operation: str) -> str:
    return (
        f'{{"cirq_type":"TaggedOperation","sub_operation":{operation},"tags":["{PROTECTED_TAG}"]}}'
    )


def _power(kind: str, exponent: float) -> str:
    return f'{{"cirq_type":"{kind}","exponent":{exponent!r},"global_shift":0.0}}'


def _qubit(number: int, device: Device | None) -> str:
    position = device.qubit[number].position if device else None
    if position:
        return _object("GridQubit", row=int(position[0]), col=int(position[1]))
    return _object("LineQubit", x=int(number))


def _two_qubit_gates(circuit: NativeCircuit) -> list[str]:
    if circuit.gate == "zz":
        return [_power("ZZPowGate", turn) for turn in (circuit.angles / np.pi).tolist()]
    if circuit.gate in _POWERS:
        return [_power(*_POWERS[circuit.gate])] * len(circuit.pairs)
    matrix = [
        [{"cirq_type": "complex", "real": z.real, "imag": z.imag} for z in row]
        for row in gate_matrix(circuit.gate).tolist()
    ]
    gate = _object("MatrixGate", matrix=matrix, qid_shape=[2, 2], name=circuit.gate.upper())
    return [gate] * len(circuit.pairs)


def _render(circuit: NativeCircuit, device: Device | None, name: str) -> str:
    qubits = [_qubit(number, device) for number in circuit.qubits]
    moments: list[list[str]] = [[] for _ in range(2 * circuit.depth + 1)]

    rotations = Rotations.of(circuit)
    exponents = (angles / np.pi for angles in (rotations.theta, *rotations.phased_x()))
    rows = rotations.rows(qubits, rotations.layers, *exponents)
    for index, (qubit, layer, x, axis, z) in enumerate(rows):
        if x or z:
            operation = _operation(
                f'{{"cirq_type":"PhasedXZGate","axis_phase_exponent":{axis!r},'
                f'"x_exponent":{x!r},"z_exponent":{z!r}}}',
                qubit,
            )
            is_pulse = index >= len(circuit.slots)
            moments[2 * layer].append(_tagged(operation) if is_pulse else operation)

    pairs, layers = circuit.pairs.tolist(), circuit.wiring.layers.tolist()
    for gate, (a, b), layer in zip(_two_qubit_gates(circuit), pairs, layers, strict=True):
        operation = _operation(gate, f"{qubits[a]},{qubits[b]}")
        moments[2 * layer + 1].append(_tagged(operation) if circuit.protected else operation)

    if circuit.measured:
        width = len(circuit.measured)
        gate = _object("MeasurementGate", num_qubits=width, key=MEASUREMENT_KEY, invert_mask=[])
        moments.append([_operation(gate, ",".join(qubits[wire] for wire in circuit.measured))])
    lines = ",\n".join(
        f'{{"cirq_type":"Moment","operations":[{",".join(moment)}]}}'
        for moment in moments
        if moment
    )
    return f'{{"cirq_type":"Circuit","comment":"// efrps {name}","moments":[\n{lines}\n]}}\n'


DIALECT = Dialect(
    "cirq", ".json", "cz", JobLimits(), _render, physical_qubits=True, parse=json.loads
)
