"""Noisy simulation of a native circuit on a device.

Numba and qsim are slow to import, so each is loaded by the function that needs it.
"""

import time
from importlib import import_module

import numpy as np

from efrps_hw import limits
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device
from efrps_hw.simulators.noise_model import require_fit

__all__ = [
    "DENSITY_QUBITS",
    "probabilities",
    "sample_trajectories",
    "trajectory_seconds",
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


def trajectory_seconds(
    circuit: NativeCircuit, device: Device, *, threads: int | None = None
) -> tuple[float, float]:
    """The measured seconds that `sample_trajectories` takes for a call, and for each shot."""

    def timed(shots: int) -> float:
        wall, cpu = time.perf_counter(), time.process_time()
        sample_trajectories(circuit, device, shots, 0, threads=threads)
        # Over so short a time, other processes can inflate the first, as threads do the second.
        return min(time.perf_counter() - wall, time.process_time() - cpu)

    import_module("efrps_hw.simulators.noise_trajectories")
    one, shots = min(timed(1), timed(1)), 3
    while (many := timed(shots)) < 2 * one:
        shots *= 3
    each = (many - one) / (shots - 1)
    return max(one - each, 0.0), each
