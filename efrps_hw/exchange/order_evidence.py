"""Which of several bit orders the counts themselves show, where no check circuit can say.

Shallow circuits on few qubits are simulated, and each order is scored by the log-likelihood
Σ_shots ln((p(outcome) + 1/2^bits) / 2), with p the ideal probabilities.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from efrps_hw.compile.native import PAULIS, NativeCircuit, gate_matrix

_MOST_WIRES = 16
_MOST_GATES = 20_000
# The winner's lead over each other order, in standard errors and for each shot.
_SIGNIFICANCE, _LEAD = 5.0, 0.02


def ideal_probabilities(circuit: NativeCircuit) -> np.ndarray:
    """[2^bits] chances of each outcome without noise; bit k of an index is classical bit k."""
    wires = len(circuit.qubits)
    state = np.zeros((2,) * wires, complex)
    state[(0,) * wires] = 1

    def applied(matrix: np.ndarray, on: list[int]) -> np.ndarray:
        front = np.moveaxis(state, on, range(len(on)))
        turned = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
        return np.moveaxis(turned, range(len(on)), on)

    for ones, twos in circuit.moments():
        for wire, slot in ones:
            state = applied(PAULIS[1] if slot < 0 else circuit.slots[slot], [wire])
        for g in twos:
            state = applied(gate_matrix(circuit.gate, circuit.angles[g]), list(circuit.pairs[g]))
    read = circuit.measured[::-1]
    chances = np.moveaxis(np.abs(state) ** 2, read, range(len(read)))
    return chances.reshape(2 ** len(read), -1).sum(axis=1)


def likeliest(runs: Iterable[tuple[NativeCircuit, Sequence[Mapping[int, float]]]]) -> int | None:
    """The index of the order that is clearly right, or None.

    Args:
        runs: Circuits, shallowest first, each with its counts as every order reads them.
    """
    scores, gates = [], 0
    shots: list[float] = []
    for circuit, readings in runs:
        gates += (len(circuit.pairs) + len(circuit.qubits)) * max(1, 2 ** len(circuit.qubits) >> 10)
        if len(circuit.qubits) > _MOST_WIRES or gates > _MOST_GATES:
            break
        ideal = ideal_probabilities(circuit)
        # Against a uniform guess. Each reading lists the same shots in the same sequence.
        gain = np.log((ideal * len(ideal) + 1) / 2)
        if len(set(map(len, readings))) == 1:
            scores.append(np.array([gain[list(counts)] for counts in readings]))
            shots += readings[0].values()
    if not scores:
        return None
    table, weights = np.hstack(scores), np.array(shots, float)
    best = int(np.argmax(table @ weights))
    leads = table[best] - np.delete(table, best, axis=0)
    needed = np.maximum(_SIGNIFICANCE * np.sqrt(leads**2 @ weights), _LEAD * weights.sum())
    return best if table[best] @ weights > 0 and np.all(leads @ weights > needed) else None
