"""How large a circuit is by each vendor's measure: gates, seconds and control instructions."""

import numpy as np

from efrps_hw.compile.dialects.rotations import NO_PULSE, TWO_QUARTERS, Rotations
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device

# For each family of one-qubit gates, the most that a general rotation takes:
# timed pulses, and native gates with Z rotations included.
MOST_PULSES = {"phased_xz": 1, "prx": 1, "rz_sx": 2, "rz_rx": 2, "gpi": 2}
MOST_GATES = {"phased_xz": 1, "prx": 1, "rz_sx": 5, "rz_rx": 5, "gpi": 2}

# IBM's guide "Job limits" counts this many control instructions for each operation.
_RZ, _PULSE, _TWO_QUBIT, _MEASURE, _INITIALISE = 1, 2, 5, 10, 50
# A barrier can make its qubits wait, and each wait is one instruction.
_WAITS_IN_LAYER = 2


def _pulses_and_turns(rotations: Rotations) -> tuple[np.ndarray, np.ndarray]:
    """For each one-qubit gate, its X rotations by π/2 or π, and the Z rotations around them."""
    kinds, *angles = rotations.fixed_pulses()
    pulses = (kinds != NO_PULSE).astype(int) + (kinds == TWO_QUARTERS)
    return pulses, np.count_nonzero(angles, axis=0)


def gate_count(circuit: NativeCircuit, one_qubit_gate: str) -> int:
    """The circuit's native gates on one or two qubits, with this family of one-qubit gates.

    A wire without any gate counts as an identity, which some formats have to write for it.
    """
    rotations = Rotations.of(circuit)
    pulses, turns = _pulses_and_turns(rotations)
    most = MOST_GATES[one_qubit_gate]
    ones = np.minimum(pulses if one_qubit_gate in ("gpi", "prx") else pulses + turns, most)
    busy = np.union1d(circuit.pairs, rotations.wires[ones > 0])
    idle = len(circuit.qubits) - len(busy)
    return len(circuit.pairs) + int(ones.sum()) + idle * MOST_PULSES[one_qubit_gate]


def duration(circuit: NativeCircuit, device: Device) -> float:
    """Seconds to the end of the readout, if each moment lasts as long as its slowest gate."""
    rotations = Rotations.of(circuit)
    pulses = np.minimum(_pulses_and_turns(rotations)[0], MOST_PULSES[device.one_qubit_gate])
    ones, twos = np.zeros(circuit.depth + 1), np.zeros(circuit.depth)
    np.maximum.at(ones, rotations.layers, pulses * device.one_qubit_duration)
    pairs = np.array(circuit.qubits)[circuit.pairs].tolist()
    np.maximum.at(twos, circuit.wiring.layers, [device.coupler[a, b].duration for a, b in pairs])
    return float(ones.sum() + twos.sum()) + device.readout_duration


def qubit_instructions(circuit: NativeCircuit) -> dict[int, int]:
    """The control instructions that IBM counts on each qubit, erring on the high side."""
    rotations, wires = Rotations.of(circuit), len(circuit.qubits)
    pulses, turns = _pulses_and_turns(rotations)
    counts = np.bincount(rotations.wires, _PULSE * pulses + _RZ * turns, wires)
    counts += _TWO_QUBIT * np.bincount(circuit.pairs.ravel(), minlength=wires)
    counts += _WAITS_IN_LAYER * circuit.depth + _MEASURE + _INITIALISE
    return dict(zip(circuit.qubits, map(int, counts), strict=True))


def most_qubit_instructions(depth: np.ndarray) -> np.ndarray:
    """A bound on `qubit_instructions` for circuits with these numbers of two-qubit layers."""
    rotation = 2 * _PULSE + 3 * _RZ
    return depth * (rotation + _TWO_QUBIT + _WAITS_IN_LAYER) + rotation + _MEASURE + _INITIALISE
