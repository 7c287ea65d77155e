"""Noisy simulation of a native circuit on a device.

Numba and qsim are slow to import, so each is loaded by the function that needs it.
"""

from __future__ import annotations

import time
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from efrps_hw import limits
from efrps_hw.compile.native import PAULIS, NativeCircuit, gate_matrix
from efrps_hw.compile.to_cirq import count_outcomes
from efrps_hw.devices.device import Device
from efrps_hw.simulators import noise_model

if TYPE_CHECKING:
    import cirq

DENSITY_QUBITS = 11
# Below this many wires, qsim is slower on several threads than on one.
_THREADED_WIRES = 17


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


def sample_trajectories(
    circuit: NativeCircuit, device: Device, shots: int, seed: int, *, threads: int | None = None
) -> dict[int, int]:
    """Outcomes and their counts, at the cost of one state vector simulation a shot."""
    import qsimcirq

    wires, shots = len(circuit.qubits), int(shots)
    noise_model.require_fit(circuit, device)
    limits.require_memory(
        f"Simulating {shots:,} noisy shots on {wires} qubits",
        16 * 2**wires + 40 * shots * wires,
        "use fewer qubits or shots",
    )
    if not shots or not circuit.measured:
        return {0: shots} if shots else {}
    rng = np.random.default_rng(seed)
    threaded = wires >= _THREADED_WIRES
    options = qsimcirq.QSimOptions(
        max_fused_gate_size=3 if threaded else 2,
        cpu_threads=(threads or limits.machine_cores()) if threaded else 1,
    )
    simulator = qsimcirq.QSimSimulator(options, seed=int(rng.integers(2**32)))
    bits = simulator.run(_with_channels(circuit, device), repetitions=shots).measurements["m"]
    read = [device.qubit[circuit.qubits[wire]] for wire in circuit.measured]
    misread = np.where(bits, [q.misread_1 for q in read], [q.misread_0 for q in read])
    return count_outcomes(bits ^ (rng.random(bits.shape) < misread))


def trajectory_seconds(
    circuit: NativeCircuit, device: Device, *, threads: int | None = None
) -> tuple[float, float]:
    """The measured seconds that `sample_trajectories` takes for a call, and for each shot."""

    def timed(shots: int) -> float:
        wall, cpu = time.perf_counter(), time.process_time()
        sample_trajectories(circuit, device, shots, 0, threads=threads)
        # Over so short a time, other processes can inflate the first, as threads do the second.
        return min(time.perf_counter() - wall, time.process_time() - cpu)

    import_module("qsimcirq")  # before the clock starts
    one, shots = min(timed(1), timed(1)), 3
    while (many := timed(shots)) < 2 * one:
        shots *= 3
    each = (many - one) / (shots - 1)
    return max(one - each, 0.0), each


def _with_channels(circuit: NativeCircuit, device: Device) -> cirq.Circuit:
    """One channel for each slot and each noisy gate, rather than for each wire in each moment."""
    import cirq

    qubits = cirq.LineQubit.range(len(circuit.qubits))
    slots = _kraus_gates(noise_model.slot_channels(circuit, device))
    couplers, index = noise_model.distinct_couplers(circuit, device)
    operations = []
    for g, (a, b) in enumerate(circuit.pairs.tolist()):
        coupler, first, second = couplers[index[g]]
        gate = noise_model.coherent_error(coupler) @ gate_matrix(circuit.gate, circuit.angles[g])
        pair = qubits[a], qubits[b]
        operations += [slots[2 * g].on(pair[0]), slots[2 * g + 1].on(pair[1])]
        operations.append(cirq.MatrixGate(gate, unitary_check=False).on(*pair))
        if error := noise_model.two_qubit_depolarising(coupler, first, second):
            operations.append(cirq.depolarize(error, 2).on(*pair))
    operations += [slots[circuit.pairs.size + w].on(qubit) for w, qubit in enumerate(qubits)]
    readout = cirq.measure(*(qubits[wire] for wire in circuit.measured), key="m")
    return cirq.Circuit(operations, cirq.Moment(readout))


def _kraus_gates(channels: np.ndarray) -> list[cirq.Gate]:
    """Each one-qubit transfer matrix as Kraus operators, the likeliest first."""
    import cirq

    choi = np.einsum("npq,pac,qdb->nabcd", channels, PAULIS, PAULIS).reshape(-1, 4, 4) / 2
    gates = []
    for weights, vectors in zip(*np.linalg.eigh(choi), strict=True):
        kraus = [
            np.sqrt(weights[k]) * vectors[:, k].reshape(2, 2)
            for k in reversed(range(4))
            if weights[k] > 1e-12
        ]
        # A circuit with no channel at all lets qsim draw every shot from one state.
        unitary = len(kraus) == 1
        gates.append(
            cirq.MatrixGate(kraus[0], unitary_check=False) if unitary else cirq.KrausChannel(kraus)
        )
    return gates
