"""Pauli twirling, which turns a gate's coherent error into one that only shrinks the signal."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from efrps_hw.compile.native import PAULIS, NativeCircuit, gate_matrix
from efrps_hw.mitigation.method import Context, Method, Wishes


@lru_cache
def _frames(gate: str) -> np.ndarray:
    """Rows (a, b, c, d) such that Paulis a, b before the gate are undone by c, d after it."""
    matrix = gate_matrix(gate, 1.0)
    pairs = np.array([np.kron(a, b) for a in PAULIS for b in PAULIS])
    moved = matrix @ pairs @ matrix.conj().T
    before, after = np.nonzero(np.abs(np.einsum("pij,qji->pq", moved, pairs)) > 3.999)
    return np.stack([*divmod(before, 4), *divmod(after, 4)], axis=1)


class Twirl(Method):
    """Random Paulis before each two-qubit gate, and those that undo them after it."""

    name, recommended, randomises_errors = "twirl", True, True

    def obstacle(self, wishes: Wishes) -> str | None:
        if wishes.gate == "sqrt_iswap":
            return "the device's gate, √iSWAP, does not turn Paulis into Paulis"
        return None

    def change(self, circuit: NativeCircuit, context: Context) -> tuple[NativeCircuit, float]:
        frames = _frames(circuit.gate)
        chosen = frames[context.random.integers(len(frames), size=len(circuit.pairs))]
        twirled = circuit.sandwich(PAULIS[chosen[:, :2]], PAULIS[chosen[:, 2:]])
        return replace(twirled, protected=True), 1.0
