"""Amazon Braket's OpenQASM 3: gates that all its hardware takes, or one device's own."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from efrps_hw.compile.dialects import statements
from efrps_hw.compile.dialects.dialect import Dialect
from efrps_hw.compile.dialects.rotations import HALF, NO_PULSE, TWO_QUARTERS, Rotations, wrapped
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device, JobLimits
from efrps_hw.devices.vendor_terms import braket_takes_barriers, is_on_braket, with_braket_quotas

_H = "h {b};\n"
# IonQ lacks cz, so cnot is the one entangling gate that all the hardware shares.
_COMMON_GATES = {
    gate: text.replace("cz {a}, {b};\n", _H + "cnot {a}, {b};\n" + _H).replace(_H + _H, "")
    for gate, text in statements.FROM_CZ.items()
}
_NATIVE_GATES = {"cz": "cz {a}, {b};\n", "zz": "zz({angle!r}) {a}, {b};\n"}


def _euler(rotations: Rotations, qubits: list[str]) -> list[str]:
    texts = []
    for q, theta, phi, lam in rotations.rows(qubits, rotations.theta, rotations.phi, rotations.lam):
        if theta == abs(phi) == math.pi:
            texts.append(f"x {q};\n")
        else:
            texts.append(
                (f"rz({lam!r}) {q};\n" if lam else "")
                + (f"ry({theta!r}) {q};\n" if theta else "")
                + (f"rz({phi!r}) {q};\n" if phi else "")
            )
    return texts


def _gpi(rotations: Rotations, qubits: list[str]) -> list[str]:
    kinds, first, middle, last = rotations.fixed_pulses()
    frames = rotations.frames(wrapped(first + middle + last)) + first
    rows = rotations.rows(qubits, kinds, wrapped(-frames), wrapped(-frames - middle))
    texts = []
    for q, kind, axis, next_axis in rows:
        text = "" if kind == NO_PULSE else f"{'gpi' if kind == HALF else 'gpi2'}({axis!r}) {q};\n"
        texts.append(f"{text}gpi2({next_axis!r}) {q};\n" if kind == TWO_QUARTERS else text)
    return texts


# Rigetti calibrates rx only at multiples of π/2.
_rz_rx = partial(statements.rz_and_pulses, quarter=f"rx({math.pi / 2!r})", half=f"rx({math.pi!r})")
# For each family of one-qubit gates: its writer, and an identity made of them.
_ONE_QUBIT: dict[str | None, tuple[Callable[[Rotations, list[str]], list[str]], str]] = {
    None: (_euler, "rz(0.0) {0};\n"),
    "prx": (partial(statements.phased_pulses, gate="prx"), "prx(0.0, 0.0) {0};\n"),
    "rz_rx": (_rz_rx, "rz(0.0) {0};\n"),
    "gpi": (_gpi, "gpi(0.0) {0};\ngpi(0.0) {0};\n"),
}


def _as_listed(circuit: NativeCircuit, device: Device) -> np.ndarray:
    """Each pair in its coupler's order: Braket's check wants it even of a symmetric gate."""
    pairs = circuit.pairs.tolist()
    for pair in pairs:
        numbers = circuit.qubits[pair[0]], circuit.qubits[pair[1]]
        if numbers in device.coupler and device.coupler[numbers].qubits != numbers:
            pair.reverse()
    return np.array(pairs, int).reshape(-1, 2)


def _render(circuit: NativeCircuit, device: Device | None, name: str) -> str:
    family = device.one_qubit_gate if device else None
    one_qubit_gates, identity = _ONE_QUBIT[family]
    if device:
        qubits, templates = statements.physical_qubits(circuit, device), _NATIVE_GATES
    else:
        qubits, templates = statements.register_qubits(circuit), _COMMON_GATES
    ones = one_qubit_gates(Rotations.of(circuit), qubits)
    # Braket drops a qubit that no gate touches, and renumbers the rest.
    for wire in np.setdiff1d(np.arange(len(qubits)), circuit.pairs).tolist():
        closing = circuit.pairs.size + wire
        ones[closing] = ones[closing] or identity.format(qubits[wire])
    oriented = replace(circuit, pairs=_as_listed(circuit, device)) if device else circuit
    twos = statements.two_qubit_gates(oriented, qubits, templates)
    # The verbatim box stops the optimiser; barriers only hold pulses in time.
    barriers = len(circuit.pulses) > 0 and braket_takes_barriers(device)
    gates = statements.in_order(circuit, qubits, ones, twos, barriers=barriers)
    opening = "#pragma braket verbatim\nbox {\n" if device else f"qubit[{len(qubits)}] q;\n"
    body = opening + gates + ("}\n" if device else "")
    return statements.program(circuit, qubits, statements.comments(name, device), body)


def _quotas(limits: JobLimits, device: Device) -> JobLimits:
    """IonQ's limits on gates, for a device file that does not state them."""
    stated = with_braket_quotas(device.limits, device.one_qubit_gate)
    return replace(limits, max_gates=stated.max_gates, max_gate_shots=stated.max_gate_shots)


DIALECT = Dialect(
    "braket",
    ".qasm",
    "cz",
    JobLimits(job_circuits=100, job_shots=200_000),
    _render,
    gate_sets=(("prx", "cz"), ("rz_rx", "cz"), ("gpi", "zz")),
    needs_device_to_protect=True,
    physical_qubits=True,
    equal_shots=True,
    owns=is_on_braket,
    quotas=_quotas,
)
