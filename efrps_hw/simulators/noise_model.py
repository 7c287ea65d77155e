"""The noise that a device adds to a circuit, as real Pauli transfer matrices.

The model is Cirq's for Google's devices. Each gate is followed by its coherent error and by
depolarising noise. Then every wire decays for as long as the moment's slowest gate takes.
"""

import math
from functools import lru_cache, reduce

import numpy as np

from efrps_hw.compile.native import PAULIS, NativeCircuit, gate_matrix, pair_runs
from efrps_hw.devices.decay import decay_rates
from efrps_hw.devices.device import Coupler, Device, Qubit
from efrps_hw.errors import InputError

PAIR_PAULIS = np.array([np.kron(a, b) for a in PAULIS for b in PAULIS])
_SWAPPED = np.arange(16).reshape(4, 4).T.ravel()
# Takes the 16 entries of U ⊗ U* to the 16 entries Tr(P U Q U†) / 2.
_TO_TRANSFER = np.einsum("pca,qbd->abcdpq", PAULIS, PAULIS).reshape(16, 16) / 2


def require_fit(circuit: NativeCircuit, device: Device) -> None:
    """Refuse a circuit with a gate for which the device states no error."""
    remedy = "compile the circuit for this device."
    if len(circuit.pairs) and circuit.gate != device.two_qubit_gate:
        raise InputError(
            f"circuit: its gate is {circuit.gate}, but {device.name} is calibrated for "
            f"{device.two_qubit_gate}; {remedy}"
        )
    for number in circuit.qubits:
        if number not in device.qubit or device.qubit[number].dead:
            raise InputError(f"circuit: {device.name} has no working qubit {number}; {remedy}")
    for a, b in set(map(tuple, circuit.pairs.tolist())):
        pair = circuit.qubits[a], circuit.qubits[b]
        if pair not in device.coupler:
            raise InputError(f"circuit: {device.name} has no working coupler {pair}; {remedy}")


def coherent_error(coupler: Coupler) -> np.ndarray:
    """The unitary that follows each gate: a phased fSim gate."""
    common, differential = np.exp(-1j * coupler.gamma), np.exp(-1j * coupler.zeta)
    stay, swap = common * math.cos(coupler.theta), -1j * common * math.sin(coupler.theta)
    error = np.diag([1, stay * differential, stay / differential, common**2])
    error[1, 2] = error[2, 1] = swap
    error[3, 3] *= np.exp(-1j * coupler.phi)
    return error


def _decay_error(qubit: Qubit, seconds: float) -> float:
    relax, dephase = decay_rates(qubit)
    return -(math.expm1(-seconds * relax) + 2 * math.expm1(-seconds * dephase)) / 4


def one_qubit_depolarising(qubit: Qubit, seconds: float) -> float:
    """The part of a one-qubit gate's Pauli error that decay does not explain."""
    return max(0.0, qubit.error - _decay_error(qubit, seconds))


def two_qubit_depolarising(coupler: Coupler, first: Qubit, second: Qubit) -> float:
    """The part of a coupler's Pauli error that neither decay nor coherent error explains."""
    coherent = 1 - abs(complex(np.trace(coherent_error(coupler)))) ** 2 / 16
    decay = _decay_error(first, coupler.duration) + _decay_error(second, coupler.duration)
    return max(0.0, coupler.error - coherent - decay)


def distinct_couplers(
    circuit: NativeCircuit, device: Device
) -> tuple[list[tuple[Coupler, Qubit, Qubit]], np.ndarray]:
    """Each coupler in use with its two qubits, and [G] the index of each gate's."""
    wires = len(circuit.qubits)
    codes, index = np.unique(circuit.pairs @ np.array([wires, 1]), return_inverse=True)
    pairs = [(circuit.qubits[c // wires], circuit.qubits[c % wires]) for c in codes.tolist()]
    return [(device.coupler[a, b], device.qubit[a], device.qubit[b]) for a, b in pairs], index


def channels(circuit: NativeCircuit, device: Device) -> tuple[np.ndarray, np.ndarray]:
    """[G, 16, 16] each gate with the two slots before it, and [wires, 4, 4] the closing slots."""
    slots, count = slot_channels(circuit, device), circuit.pairs.size
    before = slots[0:count:2, :, None, :, None] * slots[1:count:2, None, :, None, :]
    return gate_channels(circuit, device) @ before.reshape(-1, 16, 16), slots[count:]


def fused(channels: np.ndarray, pairs: np.ndarray) -> list[tuple[np.ndarray, int, int]]:
    """(channel, low wire, high wire) for each run of gates on one pair; low is the major index."""
    turned = pairs[:, 0] > pairs[:, 1]
    channels[turned] = channels[turned][:, _SWAPPED[:, None], _SWAPPED]
    return [
        (
            reduce(lambda done, channel: channel @ done, channels[run]),
            *sorted(pairs[run[0]].tolist()),
        )
        for run in pair_runs(pairs)
    ]


def readout_effects(circuit: NativeCircuit, device: Device) -> np.ndarray:
    """[bit, value read, Pauli] weights that turn a wire's Pauli components into probabilities."""
    qubits = [device.qubit[circuit.qubits[wire]] for wire in circuit.measured]
    effects = np.zeros((len(qubits), 2, 4))
    for effect, qubit in zip(effects, qubits, strict=True):
        bias, contrast = qubit.misread_1 - qubit.misread_0, 1 - qubit.misread_0 - qubit.misread_1
        effect[:, ::3] = [[1 + bias, contrast], [1 - bias, -contrast]]
    return effects / 2


def slot_channels(circuit: NativeCircuit, device: Device) -> np.ndarray:
    """[slots, 4, 4] all that happens to a wire between two of its two-qubit gates.

    That is its decay, its pulses and the slot's own gate, with their errors.
    """
    qubits = [device.qubit[number] for number in circuit.qubits]
    pulse_time = device.one_qubit_duration

    couplers, index = distinct_couplers(circuit, device)
    slowest = np.zeros(circuit.depth)
    durations = np.array([coupler.duration for coupler, _, _ in couplers])
    np.maximum.at(slowest, circuit.wiring.layers, durations[index])
    starts = np.concatenate([[0.0], np.cumsum(slowest + pulse_time)])

    # Slots, then pulses. `order` lists them wire by wire, in the order in which they run.
    wire, layer, unitaries = circuit.one_qubit_gates
    order = np.lexsort((layer, wire))
    idle = np.empty(len(wire))
    # Only a wire's first gate can get a wrong or negative wait, and decay leaves 0 as it is.
    idle[order] = np.maximum(np.diff(starts[layer[order]], prepend=0.0) - pulse_time, 0.0)

    flat = unitaries.reshape(-1, 4)
    doubled = (flat[:, :, None] * flat[:, None, :].conj()).reshape(-1, 16)
    channels = (doubled @ _TO_TRANSFER).real.reshape(-1, 4, 4)
    kept = np.array([1 - 4 / 3 * one_qubit_depolarising(qubit, pulse_time) for qubit in qubits])
    channels[:, 1:] *= kept[wire, None, None]
    rates = np.array([decay_rates(qubit) for qubit in qubits])[wire]
    channels = _decay(rates * pulse_time) @ channels @ _decay(rates * idle[:, None])

    slots = len(circuit.slots)
    owners = np.flatnonzero(order < slots)
    leading = np.diff(owners, prepend=-1) - 1
    for back in range(1, int(leading.max()) + 1):
        at = owners[leading >= back]
        channels[order[at]] = channels[order[at]] @ channels[order[at - back]]
    return channels[:slots]


def _decay(exponents: np.ndarray) -> np.ndarray:
    """[n, 4, 4] relaxation and dephasing, from [n, 2] values of t / T1 and t / T2."""
    population, coherence = np.exp(-exponents).T
    channels = np.zeros((len(exponents), 4, 4))
    channels[:, 0, 0] = 1
    channels[:, 1, 1] = channels[:, 2, 2] = coherence
    channels[:, 3, 3] = population
    channels[:, 3, 0] = 1 - population
    return channels


def gate_channels(circuit: NativeCircuit, device: Device) -> np.ndarray:
    """[G, 16, 16] each two-qubit gate with its coherent and depolarising error."""
    couplers, index = distinct_couplers(circuit, device)

    def at(angle: float) -> np.ndarray:
        distinct = [_noisy_gate(circuit.gate, angle, *coupler) for coupler in couplers]
        return np.array(distinct).reshape(-1, 16, 16)

    if circuit.gate != "zz":
        return at(0.0)[index]
    # The channel is linear in 1, cos and sin of the angle, so three angles fix it.
    none, quarter, half = at(0.0), at(np.pi / 2), at(np.pi)
    mean, angles = (none + half) / 2, circuit.angles[:, None, None]
    return (
        mean[index]
        + np.cos(angles) * (none - mean)[index]
        + np.sin(angles) * (quarter - mean)[index]
    )


@lru_cache(maxsize=1024)
def _noisy_gate(
    gate: str, angle: float, coupler: Coupler, first: Qubit, second: Qubit
) -> np.ndarray:
    unitary = coherent_error(coupler) @ gate_matrix(gate, angle)
    images = unitary @ PAIR_PAULIS @ unitary.conj().T
    channel = np.einsum("pab,qba->pq", PAIR_PAULIS, images).real / 4
    channel[1:] *= 1 - 16 / 15 * two_qubit_depolarising(coupler, first, second)
    return channel
