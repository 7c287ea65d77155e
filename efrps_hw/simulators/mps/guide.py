"""The mean of a score that runs back through a circuit, corrected for its own truncation.

Truncation drops what is small, and a small part can still matter: one fault can turn the branch
that stays in 0…0 into a shot that scores in full. With v_t the state before gate t, and δ_t what
truncation takes from the score there,

    mean = v_0 · (the score, taken back to the start) + Σ_t v_t · δ_t

holds exactly. A truncated copy of v_t, the guide, stands in for it. What is then left out is the
overlap of what both have lost, which is of second order. Chains are real here.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numba
import numpy as np

from efrps_hw.simulators.mps.chain import Chain, extend

_MOST_BYTES = 5 * 10**8
_ROUNDING = 1e-15

_from_left = numba.njit(cache=True)(extend)


@numba.njit(cache=True)
def _from_right(edge: np.ndarray, guide: np.ndarray, own: np.ndarray) -> np.ndarray:
    opened = np.dot(guide.reshape(-1, guide.shape[2]), edge).reshape(len(guide), -1)
    return np.dot(opened, own.reshape(len(own), -1).T)


@numba.njit(cache=True)
def _joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.dot(first.reshape(-1, len(second)), second.reshape(len(second), -1))


@numba.njit(cache=True)
def _overlap(left: np.ndarray, pair: np.ndarray, own: np.ndarray, right: np.ndarray) -> float:
    """The overlap of two joined pairs of tensors, between the overlaps on either side."""
    first = np.dot(left, own.reshape(left.shape[1], -1))
    second = np.dot(pair.reshape(-1, len(right)), right)
    return np.dot(first.ravel(), second.ravel())


class _Step(NamedTuple):
    """A gate, and the guide just before it."""

    place: int
    gate: np.ndarray
    tensors: list[np.ndarray]
    discarded: float


class Guide:
    """A state on its way through all gates, recorded before each. `chain` ends after the last."""

    def __init__(self, chain: Chain, places: Sequence[int], gates: np.ndarray) -> None:
        self._start, self._steps = copy(chain), []
        self._start.tensors = list(chain.tensors)
        # A step records about three new tensors, each of 4 × bond² numbers.
        fitting = math.isqrt(_MOST_BYTES // (96 * len(places) + 1))
        chain.bond = max(min(chain.bond, fitting), 2)
        for place, following, gate in zip(places, [*places[1:], 0], gates, strict=False):
            chain.approach(place)
            self._steps.append(_Step(place, gate, list(chain.tensors), chain.discarded))
            chain.update(place, gate, rightwards=following > place)

    def mean(self, score: Chain) -> tuple[float, float]:
        """The mean of a score, and a measure of its error: the root of Σ_t w_t × w'_t, where w_t
        is the weight that the score loses at gate t, and w'_t what the guide has lost by then."""
        own, steps, mean, second_order = score.tensors, self._steps[::-1], 0.0, 0.0
        # The overlaps of the first k places, and of the last k, for as far as they still hold.
        lefts, rights = [np.ones((1, 1))], [np.ones((1, 1))]
        previous, coming = 0, [step.place for step in steps[1:]]
        for step, following in zip(steps, [*coming, 0], strict=False):
            place, guide, discarded = step.place, step.tensors, score.discarded
            score.approach(place)
            del lefts[min(place, previous) + 1 :], rights[len(own) - max(place, previous) - 1 :]
            whole, previous = own[place : place + 2], place
            score.update(place, step.gate.T.copy(), rightwards=following > place)
            if (lost := score.discarded - discarded) < _ROUNDING:
                continue
            for k in range(len(lefts) - 1, place):
                lefts.append(_from_left(lefts[-1], guide[k], own[k]))
            for k in range(len(own) - len(rights), place + 1, -1):
                rights.append(_from_right(rights[-1], guide[k], own[k]))
            before = _joined(guide[place], guide[place + 1]).reshape(len(guide[place]), 16, -1)
            mean += _overlap(lefts[-1], step.gate @ before, _joined(*whole), rights[-1])
            mean -= _overlap(lefts[-1], before, _joined(own[place], own[place + 1]), rights[-1])
            second_order += lost * min(step.discarded, 1.0)
        return mean + score.dot(self._start).real, math.sqrt(second_order)
