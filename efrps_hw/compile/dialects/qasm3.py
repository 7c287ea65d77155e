"""Portable OpenQASM 3, in the gates that Qiskit, Cirq and Braket's simulator all read."""

import math
from functools import lru_cache

from efrps_hw.compile.dialects import statements
from efrps_hw.compile.dialects.dialect import Dialect
from efrps_hw.compile.dialects.rotations import Rotations
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device, JobLimits


def _one_qubit_gate(qubit: str, theta: float, phi: float, lam: float) -> str:
    if theta == 0:
        return f"rz({phi!r}) {qubit};\n" if phi else ""
    if theta == abs(phi) == math.pi:
        return f"x {qubit};\n"
    return f"U({theta!r}, {phi!r}, {lam!r}) {qubit};\n"


# Trotter steps repeat their gates. A zero is not looked up, since 0.0 and -0.0 are one key.
_repeated_gate = lru_cache(maxsize=4096)(_one_qubit_gate)


def _render(circuit: NativeCircuit, device: Device | None, name: str) -> str:
    qubits, rotations = statements.register_qubits(circuit), Rotations.of(circuit)
    rows = rotations.rows(qubits, rotations.theta, rotations.phi, rotations.lam)
    ones = [(_repeated_gate if all(row) else _one_qubit_gate)(*row) for row in rows]
    twos = statements.two_qubit_gates(circuit, qubits, statements.FROM_CZ)
    barriers = statements.needs_barriers(circuit)
    gates = statements.in_order(circuit, qubits, ones, twos, barriers=barriers)
    declarations = f'include "stdgates.inc";\nqubit[{len(qubits)}] q;\n'
    return statements.program(
        circuit, qubits, statements.comments(name, device) + declarations, gates
    )


DIALECT = Dialect("qasm3", ".qasm", "cz", JobLimits(), _render)
