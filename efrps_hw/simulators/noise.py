"""Noisy simulation of a native circuit on a device.

Numba and qsim are slow to import, so each is loaded by the function that needs it.
"""

import numpy as np

from efrps_hw import limits
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device
from efrps_hw.simulators.noise_model import require_fit

__all__ = [
    "DENSITY_QUBITS",
    "probabilities",
    "sample_trajectories",
    "seconds_estimate",
]

DENSITY_QUBITS = 11


def probabilities(
    circuit: NativeCircuit, device: Device, *, threads: int | None = None
) -> np.ndarray:
    """Exact probabilities of all outcomes. Bit k of the index is wire `measured[k]`."""
    from efrps_hw.simulators.noise_density import density_probabilities

    limits.require_at_most(
        "wires of a density matrix", len(circuit.qubits), DENSITY_QUBITS, "sample shots instead"
    )
    require_fit(circuit, device)
    return density_probabilities(circuit, device, threads)


def sample_trajectories(
    circuit: NativeCircuit, device: Device, shots: int, seed: int, *, threads: int | None = None
) -> dict[int, int]:
    """Outcomes and their counts, at the cost of one state vector simulation a shot."""
    from efrps_hw.simulators.noise_trajectories import trajectory_counts

    wires, shots = len(circuit.qubits), int(shots)
    require_fit(circuit, device)
    limits.require_memory(
        f"Simulating {shots:,} noisy shots on {wires} qubits",
        16 * 2**wires + 40 * shots * wires,
        "use fewer qubits or shots",
    )
    if not shots or not circuit.measured:
        return {0: shots} if shots else {}
    return trajectory_counts(circuit, device, shots, seed, threads)


def seconds_estimate(wires: int, two_qubit_gates: int, shots: int) -> float:
    """A rough time for one circuit on one core, by the method that its width calls for."""
    if wires <= DENSITY_QUBITS:
        return 4e-4 + two_qubit_gates * (5e-6 + 1.2e-9 * 4.0**wires)
    gates = two_qubit_gates + wires / 2
    return gates * (1.5e-3 + shots * (1e-5 + 1e-9 * 2.0 ** min(wires, 900)))
