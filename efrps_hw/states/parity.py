"""Random product eigenstates of the Pauli string P that anticommutes with H.

Each site points along or against its letter of P, or along ±Z where P has none. Each state has
<H> = constant exactly, so they scatter far less than other product states.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

from efrps_hw.ir.circuit import Gate, Parameter
from efrps_hw.models.pauli import Pauli, PauliSum, bits, letters
from efrps_hw.models.symmetry import reversing_string
from efrps_hw.states.kind import RandomStates


@dataclass(frozen=True)
class Parity(RandomStates):
    """They take no two-qubit gate. For a model without such a string they are basis states."""

    string: Pauli = (0, 0)

    name, stream, has_phases = "parity", 5, False

    @classmethod
    def for_model(
        cls, hamiltonian: PauliSum, seed: int, levels: int | None, number_weights: np.ndarray | None
    ) -> Self:
        return cls(hamiltonian.qubits, seed, None, reversing_string(hamiltonian) or (0, 0))

    @property
    def _axes(self) -> np.ndarray:
        """[N] 0, 1 or 2 for X, Y or Z."""
        own = dict(letters(self.string))
        return np.array(["XYZ".index(own.get(q, "Z")) for q in range(self.qubits)])

    def _flips(self, index: int) -> np.ndarray:
        return np.floor(2 * self._uniform(index, self.qubits))

    def draw(self, index: int) -> np.ndarray:
        """Each site's polar angle."""
        return np.pi * (self._flips(index) + (self._axes < 2) / 2)

    def eigenvalue(self, index: int) -> int:
        """<P>, which is +1 or -1."""
        x, z = self.string
        return 1 - 2 * (int(self._flips(index)[list(bits(x | z))].sum()) % 2)

    def bloch_vectors(self, indices: Iterable[int]) -> np.ndarray | None:
        flips = np.array([self._flips(index) for index in indices])
        return np.eye(3)[self._axes] * (1 - 2 * flips)[..., None]

    def tilt(self, site: int, fraction: float) -> Parameter:
        return Parameter(1 + site, fraction)

    def phase_gates(self) -> list[Gate]:
        return [Gate("rz", (q,), np.pi / 2) for q, letter in letters(self.string) if letter == "Y"]

    def vector(self, index: int, dtype: type = np.complex128) -> np.ndarray:
        half, turn = self.draw(index) / 2, np.exp(0.25j * np.pi * (self._axes == 1))
        sites = np.column_stack([np.cos(half) / turn, np.sin(half) * turn])
        return reduce(np.kron, sites[::-1].astype(dtype))
