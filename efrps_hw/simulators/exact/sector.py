"""The levels inside a sector of conserved numbers, one block of equal weight at a time."""

from collections.abc import Sequence

import numpy as np

from efrps_hw import limits
from efrps_hw.models.pauli import PauliSum
from efrps_hw.models.sector import Sector
from efrps_hw.thermo.traces import Levels


def _block(operator: PauliSum, strings: np.ndarray) -> np.ndarray:
    """The operator's matrix between these rising basis states."""
    matrix = np.zeros((len(strings), len(strings)), complex)
    for (x, z), value in operator.terms:
        rows = np.minimum(np.searchsorted(strings, strings ^ x), len(strings) - 1)
        inside = np.flatnonzero(strings[rows] == strings ^ x)
        signs = (-1.0) ** np.bitwise_count(strings[inside] & z)
        matrix[rows[inside], inside] += value * 1j ** ((x & z).bit_count() % 4) * signs
    return matrix if matrix.imag.any() else matrix.real


def sector_levels(hamiltonian: PauliSum, observables: Sequence[PauliSum], sector: Sector) -> Levels:
    """The spectrum weighted by the filter F. H commutes with F, so it joins no two basis states of
    different weight."""
    what, remedy = "filters: diagonalising the sector", "use the 'chebyshev' backend"
    limits.require_memory(what, 32 * 2.0**sector.qubits, remedy)
    weights = sector.weights(np.arange(2**sector.qubits))
    kept = np.flatnonzero(weights)
    _, blocks = np.unique(np.log(weights[kept]).round(9), return_inverse=True)
    energies, traces = [], []
    for block in range(blocks.max() + 1):
        strings = kept[blocks == block]
        limits.require_memory(what, 64.0 * len(strings) ** 2, remedy)
        values, vectors = np.linalg.eigh(_block(hamiltonian, strings))
        means = [np.vecdot(vectors.T, (_block(o, strings) @ vectors).T).real for o in observables]
        energies.append(values + hamiltonian.constant)
        traces.append(weights[strings[0]] * np.array([np.ones(len(values)), *means]))
    order = np.argsort(np.concatenate(energies))
    return Levels(np.concatenate(energies)[order], np.hstack(traces)[:, order] / len(weights))
