"""Noisy simulation of a native circuit on a device, and the time that it takes.

Numba is slow to import, so it is loaded by the functions that need it. Times are seconds on one
core of the benchmarks' machine. They come from sizes and not from a clock, so that a choice between
engines is the same everywhere.
"""

import numpy as np

from efrps_hw import limits
from efrps_hw.compile.native import NativeCircuit, pair_runs
from efrps_hw.compile.to_cirq import count_outcomes
from efrps_hw.devices.device import Device
from efrps_hw.simulators import noise_model

DENSITY_QUBITS = 11
# Three vectors in single precision.
TRAJECTORY_BYTES = 24
# A block of gates on one component of a density matrix, and on one amplitude; finding its Kraus
# operators; and drawing one bit of a shot.
_COMPONENT_SECONDS, _AMPLITUDE_SECONDS, _KRAUS_SECONDS, _BIT_SECONDS = 2.5e-9, 8e-10, 1.5e-4, 3e-8


def probabilities(
    circuit: NativeCircuit, device: Device, *, threads: int | None = None
) -> np.ndarray:
    """Exact probabilities of all outcomes. Bit k of the index is wire `measured[k]`."""
    from efrps_hw.simulators.noise_density import density_probabilities

    limits.require_at_most(
        "wires of a density matrix", len(circuit.qubits), DENSITY_QUBITS, "sample shots instead"
    )
    noise_model.require_fit(circuit, device)
    return density_probabilities(circuit, device, threads)


def density_seconds(wires: int, blocks: float) -> float:
    """The time of `probabilities`, with so many runs of gates on one pair."""
    return _COMPONENT_SECONDS * (blocks + 2) * 4.0**wires


def sample_trajectories(
    circuit: NativeCircuit, device: Device, shots: int, seed: int
) -> dict[int, int]:
    """Outcomes and their counts, at the cost of a state vector for each shot that has a fault."""
    from efrps_hw.simulators.noise_trajectories import trajectories

    wires, shots = len(circuit.qubits), int(shots)
    noise_model.require_fit(circuit, device)
    limits.require_memory(
        f"Simulating {shots:,} noisy shots on {wires} qubits",
        TRAJECTORY_BYTES * 2**wires + 40 * shots * wires,
        "use fewer qubits or shots",
    )
    if not shots or not circuit.measured:
        return {0: shots} if shots else {}
    random = np.random.default_rng(seed)
    states = trajectories(circuit, device, shots, random)
    bits = states[:, None] >> np.array(circuit.measured) & 1
    read = [device.qubit[circuit.qubits[wire]] for wire in circuit.measured]
    misread = np.where(bits, [q.misread_1 for q in read], [q.misread_0 for q in read])
    return count_outcomes(bits ^ (random.random(bits.shape) < misread))


def trajectory_seconds(circuit: NativeCircuit, device: Device, shots: int) -> float:
    """The time of `sample_trajectories`.

    With f faults to be expected, spread evenly, a shot runs by itself for the share
    1 - (1 - exp(-f)) / f of the blocks. Choosing a fault costs about ten blocks more.
    """
    wires, slots = len(circuit.qubits), noise_model.slot_channels(circuit, device)
    # A channel of unitary U and Pauli error e has Σ R² ≈ d² (1 - 2e), on d levels.
    gates = noise_model.gate_channels(circuit, device)
    faults = sum((len(each) - (each**2).sum() / each.shape[1]) / 2 for each in (slots, gates))
    faults, blocks = max(faults, 1e-9), len(pair_runs(circuit.pairs)) + wires / 2
    alone = blocks * (1 + np.expm1(-faults) / faults) + 10 * faults
    steps = (blocks + shots * alone) * 2.0**wires
    return _AMPLITUDE_SECONDS * steps + _KRAUS_SECONDS * blocks + _BIT_SECONDS * shots * wires
