"""Random states whose mean is the maximally mixed state.

With θ uniform in [0, 2π):

    product   Π exp(-i θ_q Z_q / 2) |+…+>
    zz        Π_{j<i} exp(-i θ_ij Z_i Z_j) on the product state
    full      an independent phase exp(i θ_b) on each basis state b
    basis     one basis state

With `levels` = l, the phases θ_q and θ_b are multiples of 2π / l.
"""

from dataclasses import dataclass

import numpy as np

KINDS = ("product", "zz", "full", "basis")


@dataclass(frozen=True)
class RandomStates:
    """A family of states. Each depends on the fields here and on its index alone."""

    kind: str
    qubits: int
    seed: int
    levels: int | None = None

    def _uniform(self, index: int, count: int, skip: int = 0) -> np.ndarray:
        # NumPy keeps a bit generator's raw stream fixed between releases, unlike its
        # distributions. Stored counts refer to these states, so they must never change.
        key = (KINDS.index(self.kind), self.qubits, index)
        stream = np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=key))
        return (stream.advance(skip).random_raw(count) >> np.uint64(11)) * 2.0**-53

    def _phases(self, uniform: np.ndarray) -> np.ndarray:
        if self.levels:
            uniform = np.floor(uniform * self.levels) / self.levels
        return 2 * np.pi * uniform

    def draw(self, index: int) -> np.ndarray:
        """The state's random numbers: θ_q then θ_ij by rising (i, j); or θ_b; or π × each bit."""
        n = self.qubits
        if self.kind == "basis":
            return np.pi * np.floor(2 * self._uniform(index, n))
        if self.kind == "full":
            return self._phases(self._uniform(index, 2**n))
        uniform = self._uniform(index, n * (n + 1) // 2 if self.kind == "zz" else n)
        return np.concatenate([self._phases(uniform[:n]), 2 * np.pi * uniform[n:]])

    def vector(self, index: int, dtype: type = np.complex128) -> np.ndarray:
        """The state vector, built with little more memory than it takes itself."""
        n = self.qubits
        state: np.ndarray = np.zeros(2**n, dtype)
        if self.kind == "full":
            block = min(2**n, 2**16)
            for start in range(0, 2**n, block):
                phases = self._phases(self._uniform(index, block, start))
                state[start : start + block] = np.exp(1j * phases) * 2 ** (-n / 2)
            return state
        angles = self.draw(index)
        if self.kind == "basis":
            state[sum(1 << q for q in range(n) if angles[q])] = 1
            return state
        couplings = np.zeros((n, n))
        if self.kind == "zz":
            couplings[np.tril_indices(n, -1)] = angles[n:]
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
