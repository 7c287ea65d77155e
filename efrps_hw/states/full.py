"""The paper's states Σ_b exp(i θ_b) |b> / 2^(N/2), with a phase of its own for each b."""

import numpy as np

from efrps_hw.ir.circuit import Gate, Parameter
from efrps_hw.ir.parities import rotations_onto
from efrps_hw.states.kind import RandomStates


class Full(RandomStates):
    """Each takes 2^N two-qubit gates."""

    name, stream, most_circuit_qubits = "full", 2, 10

    def draw(self, index: int) -> np.ndarray:
        return self._phases(self._uniform(index, 2**self.qubits))

    def parameters(self, index: int) -> np.ndarray:
        """The coefficient of each Z string in the phases, by a Walsh-Hadamard transform."""
        angles = self.draw(index)
        for qubit in range(self.qubits):
            zero, one = angles.reshape(-1, 2, 2**qubit).swapaxes(0, 1)
            angles = np.stack([zero + one, zero - one], axis=1).ravel() / 2
        return angles

    def phase_gates(self) -> list[Gate]:
        gates = [Gate("ri", (0,), Parameter(1, -2.0))]
        for q in range(self.qubits):
            gates += rotations_onto(q, [(m, Parameter(1 + 2**q + m, -2.0)) for m in range(2**q)])
        return gates

    def vector(self, index: int, dtype: type = np.complex128) -> np.ndarray:
        size = 2**self.qubits
        state: np.ndarray = np.zeros(size, dtype)
        block = min(size, 2**16)
        for start in range(0, size, block):
            phases = self._phases(self._uniform(index, block, skip=start))
            state[start : start + block] = np.exp(1j * phases) * 2 ** (-self.qubits / 2)
        return state
