"""Π_{j<i} exp(-i θ_ij Z_i Z_j) on a product state, with each θ uniform in [0, 2π)."""

import numpy as np

from efrps_hw.ir.circuit import Gate, Parameter
from efrps_hw.states.kind import RandomStates
from efrps_hw.states.product import Product, phased_plus

# They take N² gates, so the planner chooses them only up to these sizes.
_MOST_QUBITS, _MOST_QUBITS_ROUTED = 128, 32


class ZZ(RandomStates):
    """Their spread is that of fully random phases, about 2^(-N/2)."""

    name, stream = "zz", 1

    def is_automatic(self, routed: bool) -> bool:
        return self.qubits <= (_MOST_QUBITS_ROUTED if routed else _MOST_QUBITS)

    def draw(self, index: int) -> np.ndarray:
        """θ_q, then θ_ij by rising (i, j)."""
        n = self.qubits
        uniform = self._uniform(index, n * (n + 1) // 2)
        return np.concatenate([self._phases(uniform[:n]), 2 * np.pi * uniform[n:]])

    def phase_gates(self) -> list[Gate]:
        n = self.qubits
        # By rising i + j, gates on disjoint pairs follow each other and the depth is linear.
        pairs = sorted(((i, j) for i in range(n) for j in range(i)), key=sum)
        return Product(n, self.seed).phase_gates() + [
            Gate("rzz", (i, j), Parameter(1 + n + i * (i - 1) // 2 + j, 2.0)) for i, j in pairs
        ]

    def vector(self, index: int, dtype: type = np.complex128) -> np.ndarray:
        n, angles = self.qubits, self.draw(index)
        couplings = np.zeros((n, n))
        couplings[np.tril_indices(n, -1)] = angles[n:]
        return phased_plus(angles[:n], couplings, dtype)
