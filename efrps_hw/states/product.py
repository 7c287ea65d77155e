"""Product states Π_q exp(-i θ_q Z_q / 2) |+…+>, with each θ uniform in [0, 2π)."""

from collections.abc import Iterable

import numpy as np

from efrps_hw.ir.circuit import Gate, Parameter
from efrps_hw.states.kind import RandomStates


class Product(RandomStates):
    """They take no two-qubit gate, and their spread does not fall with N."""

    name, stream = "product", 0

    def is_automatic(self, routed: bool) -> bool:
        return True

    def draw(self, index: int) -> np.ndarray:
        return self._phases(self._uniform(index, self.qubits))

    def bloch_vectors(self, indices: Iterable[int]) -> np.ndarray | None:
        angles = self._phases(np.array([self._uniform(index, self.qubits) for index in indices]))
        return np.stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)], axis=-1)

    def phase_gates(self) -> list[Gate]:
        return [Gate("rz", (q,), Parameter(1 + q)) for q in range(self.qubits)]

    def vector(self, index: int, dtype: type = np.complex128) -> np.ndarray:
        return phased_plus(self.draw(index), np.zeros((self.qubits, self.qubits)), dtype)


def phased_plus(angles: np.ndarray, couplings: np.ndarray, dtype: type) -> np.ndarray:
    """exp(-i Σ θ_q Z_q / 2 - i Σ_{j<i} θ_ij Z_i Z_j) |+…+> for [N] angles and [N, N] couplings,
    built with little more memory than it takes itself."""
    n = len(angles)
    state: np.ndarray = np.zeros(2**n, dtype)
    state[0] = 2 ** (-n / 2)
    for q in range(n):
        # Qubit q feels a field that is a product over the lower qubits: split it in two
        # halves so that no factor is as long as the state.
        low = _field(couplings[q, : q // 2]) * np.exp(-0.5j * angles[q])
        high = _field(couplings[q, q // 2 : q])[:, None]
        zero = state[: 2**q].reshape(len(high), len(low))
        one = state[2**q : 2 ** (q + 1)].reshape(zero.shape)
        np.multiply(zero, low.conj().astype(dtype), out=one)
        one *= high.conj().astype(dtype)
        zero *= low.astype(dtype)
        zero *= high.astype(dtype)
    return state


def _field(angles: np.ndarray) -> np.ndarray:
    """The diagonal of exp(-i Σ θ_j Z_j)."""
    diagonal = np.ones(1, complex)
    for angle in angles:
        diagonal = np.concatenate([diagonal * np.exp(-1j * angle), diagonal * np.exp(1j * angle)])
    return diagonal
