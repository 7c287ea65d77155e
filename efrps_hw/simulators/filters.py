"""Gaussian filters on any operators, with dense matrices, for small systems.

With Δ = (H - E, Q₁ - q₁, …), the filter is G = exp(-Δᵀ Σ⁻¹ Δ / 2). Where everything commutes
and Σ is diagonal, it factorises into the energy window and a filter F on the rest.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from efrps_hw.models.algebra import commute
from efrps_hw.models.pauli import PauliSum
from efrps_hw.thermo.traces import Levels

MAX_QUBITS = 11
_SHARP = 1e-8


@dataclass(frozen=True)
class Filter:
    """exp(-(Q - value)² / 2 width²); with no width, the projector on that eigenvalue."""

    operator: PauliSum
    value: float
    width: float | None

    def weights(self, eigenvalues: np.ndarray) -> np.ndarray:
        """The filter at these eigenvalues of its operator."""
        if self.width:
            return np.exp(-(((eigenvalues - self.value) / self.width) ** 2) / 2)
        return 1.0 * (np.abs(eigenvalues - self.value) <= _SHARP * max(self.operator.norm, 1))

    def root(self, eigenvalues: np.ndarray) -> np.ndarray:
        """The square root of the filter."""
        return np.sqrt(self.weights(eigenvalues))


def _function(matrix: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * function(values)) @ vectors.conj().T


@dataclass(frozen=True, eq=False)
class DenseFilters:
    """Filters beside the energy's. `correlation` is over H and then each filter's operator."""

    hamiltonian: PauliSum
    filters: tuple[Filter, ...]
    correlation: np.ndarray | None = None

    @cached_property
    def factorises(self) -> bool:
        """Whether G is the energy window times a filter that commutes with H."""
        operators = [self.hamiltonian, *(item.operator for item in self.filters)]
        commuting = all(commute(a, b) for a, b in combinations(operators, 2))
        return commuting and self.correlation is None

    @cached_property
    def root(self) -> np.ndarray:
        """√F, where G factorises."""
        root = np.eye(2**self.hamiltonian.qubits, dtype=complex)
        for item in self.filters:
            root = root @ _function(item.operator.matrix(), item.root)
        return root

    def levels(self, observables: Sequence[PauliSum]) -> Levels:
        """The spectrum of H weighted by F, where G factorises."""
        energies, vectors = np.linalg.eigh(self.hamiltonian.matrix())
        kept = (self.root @ vectors).T
        traces = np.array(
            [np.vecdot(kept, v).real for v in (kept, *(o.apply(kept) for o in observables))]
        )
        # Rounding leaves 1e-30 on levels outside a sharp filter, which a far window would see.
        return Levels(energies, traces * (traces[0] > 1e-24) / len(energies))

    def _form(self, energy: float, tau: float) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
        """√G, the operators Δ, and Σ⁻¹."""
        identity = np.eye(2**self.hamiltonian.qubits)
        shifts = [self.hamiltonian.matrix() - energy * identity]
        shifts += [item.operator.matrix() - item.value * identity for item in self.filters]
        widths = np.array([1 / (np.sqrt(2) * tau), *(item.width for item in self.filters)], float)
        correlation = np.eye(len(widths)) if self.correlation is None else self.correlation
        inverse = np.linalg.inv(correlation * np.outer(widths, widths))
        form = sum(
            shift @ np.tensordot(row, shifts, 1) for shift, row in zip(shifts, inverse, strict=True)
        )
        return _function(np.asarray(form), lambda x: np.exp(-x / 4)), shifts, inverse

    def filtered(self, vector: np.ndarray, energy: float, tau: float) -> np.ndarray:
        """√G on a vector, in the covariance form."""
        return self._form(energy, tau)[0] @ vector

    def traces(
        self, energy: float, tau: float, observables: Sequence[PauliSum], states: np.ndarray | None
    ) -> np.ndarray:
        """[state, series, row] values of a window's kernel in the covariance form.

        With no `states`, the one row holds the exact traces.
        """
        root, shifts, inverse = self._form(energy, tau)
        kept = root.T if states is None else states @ root.T
        first = kept @ shifts[0].T
        found = np.zeros((len(kept), 1 + len(observables), 4))
        slope = kept @ np.tensordot(inverse[0], shifts, 1).T
        for row, (a, b) in enumerate([(kept, kept), (kept, slope), (kept, first), (first, first)]):
            found[:, 0, row] = np.vecdot(a, b).real
        for series, observable in enumerate(observables, 1):
            found[:, series, 0] = np.vecdot(kept, observable.apply(kept)).real
        return found.mean(axis=0, keepdims=True) if states is None else found
