"""Uniformly random basis states."""

from collections.abc import Iterable

import numpy as np

from efrps_hw.ir.circuit import Parameter
from efrps_hw.states.kind import RandomStates


class Basis(RandomStates):
    """They take no two-qubit gate, and have the largest spread."""

    name, stream, has_phases = "basis", 3, False

    def draw(self, index: int) -> np.ndarray:
        """π times each bit."""
        return np.pi * np.floor(2 * self._uniform(index, self.qubits))

    def bloch_vectors(self, indices: Iterable[int]) -> np.ndarray | None:
        return np.cos([self.draw(index) for index in indices])[..., None] * [0, 0, 1]

    def tilt(self, site: int, fraction: float) -> Parameter:
        return Parameter(1 + site, fraction)

    def vector(self, index: int, dtype: type = np.complex128) -> np.ndarray:
        state: np.ndarray = np.zeros(2**self.qubits, dtype)
        state[sum(1 << q for q, angle in enumerate(self.draw(index)) if angle)] = 1
        return state
