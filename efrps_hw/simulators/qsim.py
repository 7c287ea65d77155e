"""Noiseless runs on qsim. Each state is evolved once, and every time is read on the way."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from efrps_hw.compile.native import NativeCircuit
from efrps_hw.ir.circuit import Circuit, runs
from efrps_hw.limits import machine_cores
from efrps_hw.models.pauli import Pauli, PauliSum
from efrps_hw.protocols.protocol import Protocol, basis_change

if TYPE_CHECKING:
    import cirq

FUSION = 3
# Small states are evolved side by side, as one vector on this many qubits.
_BATCH_QUBITS = 17
_LARGEST_BATCH = 64
_BLOCK = 2**12
_STEPS_PER_CALL = 200
# In the seconds of `noise.py`: a two-qubit gate on one amplitude; handing qsim a gate that it has
# seen, and a compiled one with its two slots.
_AMPLITUDE_SECONDS, _KNOWN_GATE_SECONDS, _NEW_GATE_SECONDS = 5e-10, 2e-5, 6e-4


def batch_size(qubits: int) -> int:
    """How many states one call of qsim takes."""
    return min(2 ** max(_BATCH_QUBITS - qubits, 0), _LARGEST_BATCH)


def memory_needed(qubits: int, observables: int) -> float:
    """Bytes for one batch."""
    per_amplitude = 40 + (100 + 8 * observables if observables else 0)
    return 2.0 ** min(qubits, 1000) * batch_size(qubits) * per_amplitude


def threaded(qubits: int) -> bool:
    """Whether a vector is large enough for threads to share."""
    return qubits >= _BATCH_QUBITS


def branching_seconds(protocol: Protocol, steps: int, states: int) -> float:
    """The time on one core to take so many states through so many Trotter steps."""
    gates = sum(len(run.body) * run.count for run in runs(protocol.formula.operations(steps)))
    batch = batch_size(protocol.sites)
    each = _KNOWN_GATE_SECONDS + _AMPLITUDE_SECONDS * batch * 2.0**protocol.sites
    return -(-states // batch) * gates * each


def literal_seconds(wires: int, gates: float) -> float:
    """The time on one core of `literal_distribution`, for so many two-qubit gates in all."""
    return gates * (_NEW_GATE_SECONDS + _AMPLITUDE_SECONDS / 2 * 2.0**wires)


def simulator(qubits: int, threads: int | None, *, memory: int = 0) -> Any:
    """qsim at its best fusion size, on one thread where the vector is too small to share."""
    import qsimcirq

    threads = (threads or machine_cores()) if threaded(qubits) else 1
    options = qsimcirq.QSimOptions(max_fused_gate_size=FUSION, cpu_threads=threads)
    return qsimcirq.QSimSimulator(options, seed=0, circuit_memoization_size=memory)


def _overlaps(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """<left|right> for each row, added in double precision over blocks."""
    shape = (len(left), -1, min(left.shape[1], _BLOCK))
    return np.vecdot(left.reshape(shape), right.reshape(shape)).sum(axis=1, dtype=complex)


def in_basis(vectors: np.ndarray, basis: Pauli) -> np.ndarray:
    """[…, amplitude] vectors, turned so that reading Z reads each letter of the basis."""
    turned = vectors
    for gate in basis_change(basis):
        turned = gate.matrix() @ turned.reshape(-1, 2, 2 ** gate.qubits[0])
    return turned.reshape(vectors.shape)


@dataclass(frozen=True, eq=False)
class Branches:
    """The sites' [state, amplitude] vectors where the ancilla is 0 and where it is 1."""

    left: np.ndarray
    right: np.ndarray
    directional: bool

    @cached_property
    def _norms(self) -> np.ndarray:
        """Rounded gates are not quite unitary, and the norm drifts in proportion to the steps."""
        squares = _overlaps(self.right, self.right).real
        return np.sqrt(squares * (_overlaps(self.left, self.left).real if self.directional else 1))

    @cached_property
    def _numbers(self) -> np.ndarray:
        return np.bitwise_count(np.arange(self.left.shape[1], dtype=np.uint32))

    def overlap(self, left: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        """<left|F|right> for each state, with F a function of the number of ones."""
        right = self.right
        if weights is not None:
            right = right * weights.astype(np.complex64)[self._numbers]
        return _overlaps(left, right) / self._norms

    def filter_phases(self, angle: float) -> np.ndarray:
        """exp(-i angle (Q - N/2)) for each number Q."""
        qubits = self.left.shape[1].bit_length() - 1
        return np.exp(-1j * angle * (np.arange(qubits + 1) - qubits / 2))

    def distribution(self, basis: Pauli, angle: float, imaginary: bool) -> np.ndarray:
        """[state, outcome] probabilities when the sites are read in a basis as well."""
        part = 0.5 if self.directional else 1.0
        left = self.left * self.filter_phases(angle * (part - 1))[self._numbers]
        right = self.right * self.filter_phases(angle * part)[self._numbers] * (-1j) ** imaginary
        pair = np.stack([v / np.linalg.norm(v, axis=1, keepdims=True) for v in (left, right)])
        left, right = in_basis(pair, basis)
        amplitudes = np.stack([left + right, left - right], axis=-1).reshape(len(left), -1)
        return np.abs(amplitudes) ** 2 / 4


class Branching:
    """The branches of a protocol at times 0, stride, 2 × stride, … Trotter steps.

    All protocols measure the same overlap, so the branches are those of the Hadamard test,
    unless observables are read between two half evolutions; then the stride is even.
    """

    def __init__(
        self, protocol: Protocol, stride: int, observables: bool, threads: int | None
    ) -> None:
        self.protocol, self.stride = protocol, stride
        self.directional = observables and protocol.halves_time
        self.batch = batch_size(protocol.sites)
        self._qubits = protocol.sites + self.batch.bit_length() - 1
        self._simulator = simulator(self._qubits, threads, memory=8)
        self._circuits: dict[tuple[int, int], cirq.Circuit] = {}

    def _advance(self, vectors: np.ndarray, steps: int, *, sign: int = 1) -> np.ndarray:
        import cirq

        from efrps_hw.compile.exact_cirq import exact_cirq

        order = cirq.LineQubit.range(self._qubits)[::-1]
        while steps:
            key = (min(steps, _STEPS_PER_CALL), sign)
            if key not in self._circuits:
                operations = self.protocol.formula.operations(key[0], sign=sign)
                self._circuits[key] = exact_cirq(Circuit(self._qubits, operations))
            _, moved, _ = self._simulator.simulate_into_1d_array(
                self._circuits[key], qubit_order=order, initial_state=vectors.ravel()
            )
            vectors, steps = moved.reshape(vectors.shape), steps - key[0]
        return vectors

    def branches(self, indices: Sequence[int], last: int, back: int = 0) -> Iterator[Branches]:
        """The branches of up to `batch` states at each time in turn, from `back` steps earlier."""
        states, count = self.protocol.states, len(indices)
        start = np.zeros((self.batch, 2**states.qubits), np.complex64)
        for row, index in enumerate(indices):
            start[row] = states.vector(index, np.complex64)
        left = right = start = self._advance(start, back, sign=-1)
        for k in range(last + 1):
            if not self.directional:
                right = self._advance(right, self.stride * (k > 0))
                yield Branches(start[:count], right[:count], False)
                continue
            steps = self.stride // 2 * (k > 0)
            left, right = self._advance(left, steps, sign=-1), self._advance(right, steps)
            yield Branches(left[:count], right[:count], True)

    def signals(
        self,
        indices: Sequence[int],
        last: int,
        observables: Sequence[PauliSum] = (),
        number_weights: np.ndarray | None = None,
    ) -> np.ndarray:
        """[state, series, time] exact expectation values, without the constant of H."""
        found = np.zeros((len(indices), 1 + len(observables), last + 1), complex)
        bras: list[np.ndarray] = []
        for k, branches in enumerate(self.branches(indices, last)):
            if not bras or branches.directional:
                applied = (o.apply(branches.left).astype(np.complex64) for o in observables)
                bras = [branches.left, *applied]
            for series, bra in enumerate(bras):
                found[:, series, k] = branches.overlap(bra, number_weights)
        return found


def ancilla_distribution(overlaps: np.ndarray, imaginary: bool, verify: bool) -> np.ndarray:
    """[state, outcome] probabilities of a circuit whose two branches have these overlaps.

    With `verify`, outcomes 2 and 3 stand for all those with any site outside 0.
    """
    signal = overlaps * (-1j) ** imaginary
    if verify:
        rest = (1 - np.abs(signal) ** 2) / 4
        found = [np.abs(1 + signal) ** 2 / 4, np.abs(1 - signal) ** 2 / 4, rest, rest]
    else:
        found = [(1 + signal.real) / 2, (1 - signal.real) / 2]
    return np.maximum(np.stack(found, axis=-1), 0)


def literal_distribution(circuit: NativeCircuit, threads: int | None) -> np.ndarray:
    """The outcome probabilities of a compiled circuit, run gate by gate without noise."""
    from efrps_hw.compile.to_cirq import cirq_qubits, to_cirq

    qubits = cirq_qubits(circuit, None)
    rest = [wire for wire in range(len(qubits)) if wire not in circuit.measured]
    _, state, _ = simulator(len(qubits), threads).simulate_into_1d_array(
        to_cirq(circuit, measure=False),
        qubit_order=[qubits[wire] for wire in [*circuit.measured[::-1], *rest]],
    )
    return (np.abs(state) ** 2).reshape(2 ** len(circuit.measured), -1).sum(axis=1, dtype=float)
