"""OpenQASM 2 in the native gates of Quantinuum's H-series."""

import re

from efrps_hw.compile.dialects import statements
from efrps_hw.compile.dialects.dialect import Dialect
from efrps_hw.compile.dialects.rotations import Rotations
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import ONE_QUBIT_GATES, Device, JobLimits

_GATES = {"zz": "RZZ({angle!r}) {a}, {b};\n"}
# Unlike Python's repr, OpenQASM 2 wants a decimal point before an exponent.
_BARE_EXPONENT = re.compile(r"e-(?<=[-( ][0-9]e-)")


def _render(circuit: NativeCircuit, device: Device | None, name: str) -> str:
    qubits, rotations = statements.register_qubits(circuit), Rotations.of(circuit)
    ones = statements.phased_pulses(rotations, qubits, "U1q")
    twos = statements.two_qubit_gates(circuit, qubits, _GATES)
    barriers = statements.needs_barriers(circuit)
    gates = statements.in_order(circuit, qubits, ones, twos, barriers=barriers)
    return (
        "OPENQASM 2.0;\n"
        + statements.comments(name, device)
        + f'include "hqslib1.inc";\nqreg q[{len(qubits)}];\n'
        + (f"creg c[{len(circuit.measured)}];\n" if circuit.measured else "")
        + _BARE_EXPONENT.sub(".0e-", gates)
        + "".join(f"measure {qubits[w]} -> c[{k}];\n" for k, w in enumerate(circuit.measured))
    )


DIALECT = Dialect(
    "quantinuum",
    ".qasm",
    "zz",
    JobLimits(max_shots=10_000),
    _render,
    gate_sets=tuple((family, "zz") for family in ONE_QUBIT_GATES),
)
