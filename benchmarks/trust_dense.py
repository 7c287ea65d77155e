"""Exact values for `trust.py`, from dense matrices and the definitions alone."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import erfc, iv, logsumexp

if TYPE_CHECKING:
    from trust_cases import Case


def matrix_of(terms: list[str], qubits: int) -> np.ndarray:
    """The matrix of terms like "0.5 X0 Y2". Bit q of an index is qubit q."""
    index = np.arange(2**qubits)
    total = np.zeros((len(index), len(index)), complex)
    for term in terms:
        value, *words = term.split()
        image, element = index, np.full(len(index), complex(value))
        for word in words:
            qubit = int(word[1:])
            sign = 1 - 2 * (index >> qubit & 1)
            element = element * {"X": 1, "Y": 1j * sign, "Z": sign}[word[0]]
            image = image ^ ((word[0] != "Z") << qubit)
        total[image, index] += element
    return total if total.imag.any() else total.real


def terms_of(matrix: np.ndarray) -> list[str]:
    """A real symmetric matrix as Pauli terms, from its overlap with each string."""
    index, terms = np.arange(len(matrix)), []
    signs = 1.0 - 2 * (np.bitwise_count(index[:, None] & index) & 1)
    for x in range(len(matrix)):
        overlaps = signs @ matrix[index ^ x, index] / len(matrix)
        for z in np.flatnonzero(np.abs(overlaps) > 1e-9).tolist():
            value = overlaps[z] * (-1) ** ((x & z).bit_count() // 2)
            codes = [(x >> q & 1) + 2 * (z >> q & 1) for q in range((x | z).bit_length())]
            words = [f"{'IXZY'[code]}{q}" for q, code in enumerate(codes) if code]
            terms.append(" ".join([f"{value:.12g}", *words]))
    return terms


@dataclass(frozen=True)
class Spectrum:
    """The levels, and each observable's value in each of them."""

    energies: np.ndarray
    observables: dict[str, np.ndarray]


def spectrum_of(case: "Case") -> Spectrum:
    """Diagonalise the case's Hamiltonian, within its sector if it has one."""
    index = np.arange(2**case.qubits)
    if case.particles is not None:
        index = index[np.bitwise_count(index) == case.particles]
    block = np.ix_(index, index)
    energies, vectors = np.linalg.eigh(matrix_of(case.terms, case.qubits)[block])
    observables = {
        name: (vectors.conj() * (matrix_of(terms, case.qubits)[block] @ vectors)).sum(axis=0).real
        for name, terms in case.tables.get("observables", {}).items()
    }
    return Spectrum(energies, observables)


def _window(name: str, x: np.ndarray, tau: float) -> np.ndarray:
    if name == "gaussian":
        return np.exp(-((x * tau) ** 2))
    if name == "rectangle":
        half = np.sqrt(np.pi) / (2 * tau)
        return (erfc((np.abs(x) - half) * 4 * tau) - erfc((np.abs(x) + half) * 4 * tau)) / 2
    u, weights = np.polynomial.legendre.leggauss(160)
    profile = weights * np.sqrt(1 - u**2) * iv(1, 6 * np.sqrt(1 - u**2)) / iv(1, 6)
    duration = 2 * np.sqrt(np.pi) * tau / profile.sum()
    return np.cos(np.outer(x, u) * duration) @ profile / profile.sum()


def microcanonical_values(
    spectrum: Spectrum, energy: float, tau: float, window: str
) -> dict[str, float]:
    """Every quantity of a point. A window without weight has an entropy of -700."""
    x, step = spectrum.energies - energy, 1e-6 / tau
    weights = _window(window, x, tau)
    count = weights.sum()
    if count <= 0:
        return {"entropy": -700.0}
    slope = (_window(window, x - step, tau) - _window(window, x + step, tau)).sum() / (2 * step)
    mean = weights @ x / count
    values = {
        "entropy": np.log(count),
        "beta": slope / count,
        "mean_energy": energy + mean,
        "energy_width": np.sqrt(abs(weights @ (x - mean) ** 2 / count)),
        "cumulative": erfc(x * tau).sum() / 2,
    }
    values |= {name: weights @ each / count for name, each in spectrum.observables.items()}
    return {name: float(value) for name, value in values.items()}


def canonical_values(spectrum: Spectrum, beta: float) -> dict[str, float]:
    """Every quantity of a canonical point."""
    energies = spectrum.energies
    log_z = logsumexp(-beta * energies)
    weights = np.exp(-beta * energies - log_z)
    mean = weights @ energies
    values = {
        "log_z": log_z,
        "energy": mean,
        "entropy": log_z + beta * mean,
        "heat_capacity": beta**2 * weights @ (energies - mean) ** 2,
    }
    values |= {name: weights @ each for name, each in spectrum.observables.items()}
    return {name: float(value) for name, value in values.items()}
