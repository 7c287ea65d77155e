"""The ends of the spectrum by the Lanczos recurrence, which keeps two vectors."""

from collections.abc import Iterator

import numpy as np

from efrps_hw.models.pauli import PauliSum
from efrps_hw.simulators.chebyshev.conservation import conserves_number, conserves_spin
from efrps_hw.simulators.chebyshev.sectors import Operator, Sector, Team

_MAX_STEPS = 20_000
_CHECK_EVERY = 8


def tridiagonal(sector: Sector, start: np.ndarray) -> Iterator[tuple[float, float, np.ndarray]]:
    """Each step's diagonal element, the next off-diagonal one, and its vector, whose length is the
    off-diagonal element before. The `start` is overwritten."""
    v, w = start, sector.zeros()
    # The vectors are normalised by the factors of the next step, which saves a pass over them.
    length, previous = sector.add_to(v, 0.0, v) ** 0.5, np.inf
    for _ in range(_MAX_STEPS):
        step = np.array([[1 / length, 0.0, -length / previous]])
        diagonal = sector.advance(v, w, step)[0, 1] / length
        previous, length = length, sector.add_to(w, -diagonal / length, v) ** 0.5
        v, w = w, v
        yield diagonal, length, w


def _sector_ends(sector: Sector, tolerance: float, steps: int | None) -> list[float]:
    from scipy.linalg import eigh_tridiagonal

    diagonals, beside = [], []
    ends: dict[int, float] = {}
    for count, (diagonal, length, _) in enumerate(tridiagonal(sector, sector.random()), 1):
        diagonals.append(diagonal)
        beside.append(length)
        if count % _CHECK_EVERY and length > tolerance:
            continue
        # An end is kept once it has converged; later its copies would blur the residual.
        for end in {0, 1} - ends.keys():
            place = (end * (count - 1),) * 2
            value, vector = eigh_tridiagonal(diagonals, beside[:-1], select="i", select_range=place)
            if length * abs(vector[-1, 0]) <= tolerance or (steps and count >= steps):
                ends[end] = float(value[0])
        if len(ends) == 2:
            return list(ends.values())
    raise RuntimeError(f"Lanczos did not converge in {_MAX_STEPS:,} steps.")


def extremes(h: PauliSum, tolerance: float, *, steps: int | None = None) -> tuple[float, float]:
    """The outermost Ritz values, once their residuals are within the tolerance or after `steps`."""
    operator = Operator(h, "double", conserves_number(h))
    # Every multiplet of the total spin has a member in the middle sector.
    wanted = np.arange(h.qubits + 1) == h.qubits // 2 if conserves_spin(h) else None
    relative = max(tolerance / operator.unit, 1e-13)
    with Team() as team:
        ends = [e for s in operator.sectors(team, wanted) for e in _sector_ends(s, relative, steps)]
    return h.constant + operator.unit * min(ends), h.constant + operator.unit * max(ends)
