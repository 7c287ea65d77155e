"""Noisy shots on qsim, one state vector for each, for circuits too wide for a density matrix."""

import cirq
import numpy as np
import qsimcirq

from efrps_hw.compile.native import PAULIS, NativeCircuit, gate_matrix
from efrps_hw.compile.to_cirq import count_outcomes
from efrps_hw.devices.device import Device
from efrps_hw.limits import machine_cores
from efrps_hw.simulators import noise_model

# Below this many wires, qsim is slower on several threads than on one.
_THREADED_WIRES = 17


def trajectory_counts(
    circuit: NativeCircuit, device: Device, shots: int, seed: int, threads: int | None
) -> dict[int, int]:
    """Counts of `shots` outcomes, readout error included."""
    rng = np.random.default_rng(seed)
    threaded = len(circuit.qubits) >= _THREADED_WIRES
    options = qsimcirq.QSimOptions(
        max_fused_gate_size=3 if threaded else 2,
        cpu_threads=(threads or machine_cores()) if threaded else 1,
    )
    simulator = qsimcirq.QSimSimulator(options, seed=int(rng.integers(2**32)))
    bits = simulator.run(_with_channels(circuit, device), repetitions=shots).measurements["m"]
    read = [device.qubit[circuit.qubits[wire]] for wire in circuit.measured]
    misread = np.where(bits, [q.misread_1 for q in read], [q.misread_0 for q in read])
    return count_outcomes(bits ^ (rng.random(bits.shape) < misread))


def _with_channels(circuit: NativeCircuit, device: Device) -> cirq.Circuit:
    """One channel for each slot and each noisy gate, rather than for each wire in each moment."""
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
