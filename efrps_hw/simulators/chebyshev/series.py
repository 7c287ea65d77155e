"""Chebyshev series: how many terms they need, and how moments become signals."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import InputError

# Rounding errors grow fastest at the ends of [-1, 1], so the spectrum is kept away from them.
_MARGIN = 1.005
_MAX_FUNCTION_TERMS = 2**20
_PHASES_AT_ONCE = 2**20


class BoundsError(RuntimeError):
    """The spectrum reaches outside the interval that was said to hold it."""


@dataclass(frozen=True)
class Interval:
    """The map x = (E - centre) / radius, which takes the spectrum into (-1, 1)."""

    bounds: tuple[float, float]
    centre: float
    radius: float

    @staticmethod
    def around(bounds: tuple[float, float]) -> "Interval":
        """An interval a little wider than the bounds."""
        low, high = bounds
        if not (math.isfinite(low) and math.isfinite(high) and low <= high):
            raise BoundsError(f"the spectral bounds {bounds} are not a finite interval.")
        radius = _MARGIN * (high - low) / 2 + 1e-13 * max(abs(low), abs(high))
        return Interval((low, high), (low + high) / 2, radius or 1e-13)

    def require_inside(self, mean: float) -> None:
        """The mean of the spectrum is the one point of it that is known beforehand."""
        if abs(mean - self.centre) > self.radius:
            raise self._error("the mean energy lies outside the bounds")

    def check(self, squares: np.ndarray | float, first: float) -> None:
        """|T_n| ≤ 1 inside the interval and grows exponentially outside, and so |T_n φ|² does."""
        if not np.all(squares <= 1.05 * first):
            raise self._error("the Chebyshev moments grow")

    def _error(self, sign: str) -> BoundsError:
        low, high = self.bounds
        return BoundsError(
            f"{sign}: the spectrum reaches outside [{low:.6g}, {high:.6g}]; "
            "take the interval from `bounds.interval`."
        )


def moment_count(phase: float, tolerance: float) -> int:
    """An even number of terms that gives exp(-i phase x) to within the tolerance."""
    from scipy.special import jv

    limits.require_at_most("Chebyshev moments", phase, limits.MAX_STEPS, "shorten the time")
    # Past n = phase, J_n(phase) falls monotonically, on a scale of phase^(1/3).
    orders = math.ceil(phase) + np.arange(int(16 * phase ** (1 / 3)) + 32)
    count = max(int(orders[np.argmax(np.abs(jv(orders, phase)) < tolerance)]), 4)
    return count + count % 2


def _nodes(count: int) -> np.ndarray:
    return np.cos(np.pi * (np.arange(count) + 0.5) / count)


def to_signals(moments: np.ndarray, interval: Interval, times: np.ndarray) -> np.ndarray:
    """Σ (2 - δ_n0) (-i)^n J_n(radius t) μ_n exp(-i centre t), for moments on the last axis.

    The moments are turned into weights on the Chebyshev nodes, which needs no Bessel functions.
    Each row is summed by itself and without BLAS, so that no bit of it depends on the others.
    """
    from scipy.fft import dct

    count = moments.shape[-1]
    weights = [dct(row, type=3) / count for row in moments.reshape(-1, count)]
    offsets = interval.radius * _nodes(count)
    values = np.empty((len(weights), len(times)), complex)
    block = max(_PHASES_AT_ONCE // count, 1)
    for start in range(0, len(times), block):
        some = times[start : start + block]
        phases, turn = np.exp(-1j * np.outer(some, offsets)), np.exp(-1j * interval.centre * some)
        for value, weight in zip(values, weights, strict=True):
            value[start : start + block] = np.einsum("tn,n->t", phases, weight) * turn
    return values.reshape(*moments.shape[:-1], len(times))


def coefficients(function: Callable[[np.ndarray], np.ndarray], interval: Interval) -> np.ndarray:
    """The c_n of f = Σ c_n T_n, up to the last that counts in double precision."""
    from scipy.fft import dct

    # The first grid is a fine one, so that a narrow peak cannot hide between its nodes.
    count = 2**14
    while True:
        energies = interval.centre + interval.radius * _nodes(count)
        values = np.broadcast_to(function(energies), energies.shape)
        if not np.isfinite(values).all():
            raise InputError("the function of H is not finite on the whole spectral interval.")
        series = dct(values, type=2) / count
        series[0] /= 2
        needed = np.flatnonzero(np.abs(series) > 1e-15 * np.abs(values).max())
        length = int(needed.max(initial=0)) + 1
        if length <= count // 2:
            return series[:length]
        if count > _MAX_FUNCTION_TERMS:
            raise InputError(
                f"the function of H needs over {_MAX_FUNCTION_TERMS:,} Chebyshev terms; "
                "use a smoother or wider one."
            )
        count *= 4
