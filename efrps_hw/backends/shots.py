"""Simulated shots."""

import numpy as np

from efrps_hw.backends.backend import PlannedCircuit
from efrps_hw.planning.circuits import random_for

# Exact probabilities below this are rounding, and are not stored.
_NEGLIGIBLE = 1e-16


def drawn(circuit: PlannedCircuit, probabilities: np.ndarray) -> tuple[str, int, dict[int, float]]:
    """The circuit's missing shots, drawn so that a resumed run draws the same ones."""
    found, shots = np.maximum(probabilities, 0), circuit.planned - circuit.shots
    found = found / found.sum()
    if shots:
        found = random_for(circuit.id, circuit.shots).multinomial(shots, found)
    outcomes = np.flatnonzero(found > _NEGLIGIBLE)
    return circuit.id, shots, dict(zip(outcomes.tolist(), found[outcomes].tolist(), strict=True))
