"""OpenQASM 3 in IBM's native gates on physical qubits, which runs without transpiling."""

from efrps_hw.compile.dialects import statements
from efrps_hw.compile.dialects.dialect import Dialect
from efrps_hw.compile.dialects.rotations import Rotations
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device
from efrps_hw.devices.vendor_terms import IBM_LIMITS, is_ibms

_GATES = {
    "cz": "cz {a}, {b};\n",
    "ecr": "ecr {a}, {b};\n",
    "cx": "cx {a}, {b};\n",
    "zz": "rzz({angle!r}) {a}, {b};\n",
}
# stdgates.inc lacks these two.
_DEFINITIONS = {
    "ecr": "gate ecr a, b { s a; sx b; cx a, b; x a; }\n",
    "zz": "gate rzz(theta) a, b { cx a, b; rz(theta) b; cx a, b; }\n",
}


def _render(circuit: NativeCircuit, device: Device | None, name: str) -> str:
    qubits, rotations = statements.physical_qubits(circuit, device), Rotations.of(circuit)
    ones = statements.rz_and_pulses(rotations, qubits, "sx", "x")
    twos = statements.two_qubit_gates(circuit, qubits, _GATES)
    barriers = statements.needs_barriers(circuit)
    gates = statements.in_order(circuit, qubits, ones, twos, barriers=barriers)
    head = statements.comments(name, device) + 'include "stdgates.inc";\n'
    return statements.program(circuit, qubits, head + _DEFINITIONS.get(circuit.gate, ""), gates)


DIALECT = Dialect(
    "ibm",
    ".qasm",
    "cz",
    IBM_LIMITS,
    _render,
    gate_sets=tuple(("rz_sx", gate) for gate in _GATES),
    physical_qubits=True,
    equal_shots=True,
    owns=is_ibms,
)
