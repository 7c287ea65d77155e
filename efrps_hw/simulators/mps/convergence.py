"""The bond dimensions that are tried in turn, and the error that their results show."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from efrps_hw import allowances

BONDS = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)


def bonds_to_try(fixed: int | None, largest: int) -> tuple[int, ...]:
    """Rising bond dimensions; for a `fixed` one, smaller ones to compare with and itself."""
    if fixed:
        return fixed // 2, math.floor(fixed / math.sqrt(2)), fixed
    return tuple(bond for bond in BONDS if bond <= max(largest, BONDS[allowances.RUNS_COMPARED]))


def truncation_error(values: Sequence[np.ndarray], discarded: Sequence[np.ndarray]) -> np.ndarray:
    """The size of the error left in the last of several runs, element by element.

    Errors shrink about in proportion to the discarded weight w. So a change between runs a and b
    leaves change × w_last / (w_a - w_b). The estimate is the largest of these and the last change
    itself. It is infinite for a single run, and where too little of the state is left to tell.
    """
    if len(values) < 2:
        return np.full(np.shape(values[0]), np.inf)
    error = np.abs(values[-1] - values[-2])
    for a, b in pairwise(range(len(values))[-allowances.RUNS_COMPARED :]):
        least = allowances.LEAST_DISCARDED_GAIN * discarded[b]
        gained = np.maximum(discarded[a] - discarded[b], least) + 1e-20
        error = np.maximum(error, np.abs(values[b] - values[a]) * discarded[-1] / gained)
    return np.where(discarded[-1] > allowances.MOST_DISCARDED, np.inf, error)
