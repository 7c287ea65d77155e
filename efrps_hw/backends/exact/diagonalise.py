"""The full spectrum of a Pauli sum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from efrps_hw.models.pauli import PauliSum


@dataclass(frozen=True)
class Spectrum:
    """Tr[O F f(H)] = Σ weights × expectations × f(energies)."""

    energies: np.ndarray
    weights: np.ndarray
    expectations: np.ndarray


def spectrum(
    h: PauliSum, *, observables: Sequence[PauliSum] = (), number_weights: np.ndarray | None = None
) -> Spectrum:
    """Every level of H."""
    number = np.bitwise_count(np.arange(2**h.qubits)) * (number_weights is not None)
    matrix, others = h.matrix(), [o.matrix() for o in observables]
    parts = []
    for k in np.unique(number):
        block = np.ix_(number == k, number == k)
        energies, vectors = np.linalg.eigh(matrix[block])
        weight = 1.0 if number_weights is None else number_weights[k]
        means = [(vectors.conj() * (o[block] @ vectors)).sum(0).real for o in others]
        parts.append(np.array([energies, np.full(len(energies), weight), *means]))
    table = np.hstack(parts)
    return Spectrum(table[0], table[1], table[2:])


def cost(h: PauliSum, observables: int = 0) -> tuple[float, float]:
    """Rough seconds and bytes for `spectrum`."""
    size = 2.0**h.qubits
    return 1e-9 * size * size * size, 16 * (4 + observables) * size * size


def band_edges(h: PauliSum) -> tuple[float, float]:
    """The lowest and highest eigenvalue."""
    energies = spectrum(h).energies
    return float(energies.min()), float(energies.max())
