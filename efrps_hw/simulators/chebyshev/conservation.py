"""Which components of the total spin a Pauli sum conserves."""

import numpy as np

from efrps_hw.errors import InputError
from efrps_hw.models.pauli import Pauli, PauliSum, bits


def conserves_number(h: PauliSum, *, tolerance: float = 1e-14) -> bool:
    """Whether H commutes with Σ Z, to within a tolerance relative to its largest coefficient.

    A rotation about z takes X to Y and Y to -X, so this takes time linear in the terms.
    """
    change: dict[Pauli, float] = {}
    for (x, z), value in h.terms:
        for qubit in bits(x):
            turned = (x, z ^ (1 << qubit))
            change[turned] = change.get(turned, 0.0) + (-value if z >> qubit & 1 else value)
    limit = tolerance * max((abs(value) for _, value in h.terms), default=0.0)
    return all(abs(value) <= limit for value in change.values())


def conserves_spin(h: PauliSum) -> bool:
    """Whether H commutes with Σ Z and Σ X, and so with every rotation."""
    turned = tuple(((z, x), -c if (x & z).bit_count() % 2 else c) for (x, z), c in h.terms)
    return conserves_number(h) and conserves_number(PauliSum(h.qubits, turned))


def checked_weights(h: PauliSum, number_weights: np.ndarray) -> np.ndarray:
    """The weight of each particle number, refused unless it fits H."""
    weights = np.asarray(number_weights, float)
    if weights.shape != (h.qubits + 1,) or not np.all(np.isfinite(weights) & (weights >= 0)):
        raise InputError(
            f"number_weights: give {h.qubits + 1} finite weights that are not negative, "
            f"one for each number from 0 to {h.qubits}."
        )
    # Looser than `PauliSum.commutes_with`, so that whatever passes there passes here.
    if not conserves_number(h, tolerance=1e-8 * (h.qubits * len(h.terms)) ** 0.5):
        raise InputError("number_weights: H does not conserve the number; leave them out.")
    return weights
