"""The range of a quantity over the convex set of all x ≥ 0 with χ²(x) = |A x - y|² ≤ a limit.

Each step minimises χ² - 2λ c·x by SciPy's non-negative least squares. By Lagrange's duality, any
such minimiser bounds c·x over the whole set:

    c·x' ≤ c·x + (limit - χ²(x)) / 2λ.

So an interval is never too narrow because a search stopped early. Few entries of x are ever above
zero, so the solver sees a few columns of A, and the gradient over all of them says which to add.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

# An end is found to this fraction of its interval's width.
_PRECISION = 0.01
_MOST_STEPS, _MOST_TANGENTS, _MOST_ADDITIONS = 24, 8, 60
# Columns are added while that lowers χ² by more than this.
_SETTLED = 0.005
# A linear term c·x enters least squares as the row (c·x / this - this)².
_FAR = 1e4


class Solution(NamedTuple):
    """x, as its entries that are not zero."""

    where: np.ndarray
    values: np.ndarray

    def dot(self, function: np.ndarray) -> float:
        """Σ_j function_j x_j."""
        return float(function[self.where] @ self.values)


def mixture(solutions: Sequence[Solution], weights: Sequence[float]) -> Solution:
    """Their weighted mean."""
    values = [
        each.values * weight / sum(weights) for each, weight in zip(solutions, weights, strict=True)
    ]
    return Solution(np.concatenate([each.where for each in solutions]), np.concatenate(values))


class ConvexSet:
    """`matrix` is A [row, column], and `target` is y. The `base` columns are always in view.
    The `ceilings` are rows that hold as inequalities, each through a slack among the last columns.

    Attributes:
        best: The x of least χ².
        least: That χ².
        room: By how much χ² may exceed it.
    """

    def __init__(
        self,
        matrix: np.ndarray,
        target: np.ndarray,
        base: np.ndarray,
        room: float,
        ceilings: Sequence[int] = (),
    ) -> None:
        self.matrix, self.target = np.asfortranarray(matrix), target  # columns are picked often
        self._base, self.room = base, room
        self._ceilings, self._free = np.array(ceilings, int), matrix.shape[1] - len(ceilings)
        self._slacks = np.arange(self._free, matrix.shape[1])
        self.best = self._minimum(np.zeros(matrix.shape[1]), np.append(base, self._slacks))
        self.least = float(np.sum(self.residual(self.best) ** 2))
        # Each kind of search starts where its last one ended: at these columns, and this λ × width.
        self._starts: dict[Hashable, tuple[np.ndarray, float]] = {}

    def residual(self, x: Solution) -> np.ndarray:
        """[row] y - A x."""
        return self.target - self.matrix[:, x.where] @ x.values

    def _minimum_among(self, chosen: np.ndarray, pull: np.ndarray, touched: np.ndarray) -> Solution:
        """The minimum over these columns and the slacks. A ceiling that is not touched changes
        nothing, so the solver sees only the [ceiling] `touched` ones, to which this adds."""
        from scipy.optimize import nnls

        while True:
            rows = np.ones(len(self.target), bool)
            rows[self._ceilings] = touched
            columns = np.append(chosen, self._slacks[touched])
            block = self.matrix[:, columns]
            values, _ = nnls(
                np.vstack([block[rows], pull[columns] / _FAR]),
                np.append(self.target[rows], _FAR),
                maxiter=100 * len(columns),
            )
            spare = (self.target - block @ values)[self._ceilings] * ~touched
            if not np.any(spare < 0):
                break
            touched[spare.argmin()] = True
        columns = np.append(columns, self._slacks)
        values = np.append(values, spare / self.matrix[self._ceilings, self._slacks])
        return Solution(columns[values > 0], values[values > 0])

    def _minimum(self, pull: np.ndarray, start: np.ndarray) -> Solution:
        """The x ≥ 0 of least χ² - 2 pull·x."""
        chosen, before, gradient = np.union1d(start, self._base), np.inf, np.zeros(len(pull) + 2)
        # A ceiling whose slack was zero in the `start` is likely to be touched again.
        touched = ~np.isin(self._slacks, start)
        for _ in range(_MOST_ADDITIONS):
            x = self._minimum_among(chosen[chosen < self._free], pull, touched)
            residual, pulled = self.residual(x), x.dot(pull)
            objective = residual @ residual - 2 * pulled + (pulled / _FAR) ** 2
            if before - objective < _SETTLED:
                break
            gradient[1:-1] = residual @ self.matrix + (1 - pulled / _FAR**2) * pull
            peaks = np.flatnonzero(gradient[1:-1] > np.maximum(gradient[:-2], gradient[2:]).clip(0))
            chosen, before = np.unique(np.concatenate([x.where, peaks, self._base])), objective
        return x

    def _within(self, x: Solution) -> tuple[Solution, float]:
        """x, moved towards the best one until it is in the set; and its own χ² less the least."""
        near, far = self.residual(self.best), self.residual(x)
        excess, square = far @ far - self.least, (far - near) @ (far - near)
        if excess <= self.room:
            return x, excess
        slope = (excess - square) / 2
        step = self.room / (slope + np.sqrt(slope**2 + square * self.room))
        return mixture([x, self.best], [step, 1 - step]), excess

    def largest(
        self,
        top: np.ndarray,
        bottom: np.ndarray,
        bottoms: tuple[float, float] | None,
        found: list[Solution],
        key: Hashable,
        *,
        relative: bool = False,
    ) -> float:
        """An upper bound on top·x / bottom·x, by Dinkelbach's method.

        Args:
            top, bottom: [column] functions. bottom·x must be positive.
            bottoms: Bounds on bottom·x over the set. Without them, the result is only an estimate.
            found: Members of the set, to which the one with the largest ratio is added.
            key: Names searches that are alike.
            relative: Whether the precision must hold beside the ratio's own size too.
        """
        ratios = [x.dot(top) / x.dot(bottom) for x in found]
        attained, lowest, x = max(ratios), min(ratios), found[int(np.argmax(ratios))]
        columns, strength = self._starts.get(key, (self.best.where, self.room))
        resolution = 1e-9 * x.dot(np.abs(top)) / x.dot(bottom) + 1e-300
        pull, bound = strength / max(attained - lowest, 1e6 * resolution), np.inf

        def slack() -> float:
            width = min(attained - lowest, abs(attained)) if relative else attained - lowest
            return _PRECISION * max(width, resolution)

        for _ in range(_MOST_STEPS):
            # Trying a ratio just beyond the best so far shows that none is larger.
            tried, scale = attained + slack() / 2, x.dot(bottom)
            cost = (top - tried * bottom) / scale
            reached = self._minimum(pull * cost, columns)
            member, excess = self._within(reached)
            effective = pull * max(1 - pull * reached.dot(cost) / _FAR**2, 1e-15)
            beyond = reached.dot(cost) + (self.room - excess) / (2 * effective)
            weight = bottoms[int(beyond < 0)] if bottoms else max(member.dot(bottom), 1e-9 * scale)
            bound = min(bound if bottoms else np.inf, tried + beyond * scale / weight)
            if (
                member.dot(bottom) > 0
                and (ratio := member.dot(top) / member.dot(bottom)) > attained
            ):
                attained, x = ratio, member
            columns = reached.where
            if bound - attained <= slack() and effective > pull / 2:
                break
            # Where χ² is quadratic, its excess grows as λ²; at a wall it does not grow at all.
            enough = 4 * self.room / slack() * max(x.dot(bottom) / weight, 1)
            wanted = pull * np.clip(self.room / max(excess, 1e-9), 1e-5, 300) ** 0.6
            pull = min(wanted, enough)
        # A first step from a narrow range must not be so strong that the linear term saturates.
        self._starts[key] = columns, min(pull * (attained - lowest + resolution), 10 * self.room)
        found.append(x)
        return max(bound, attained)

    def largest_curved(
        self,
        top: np.ndarray,
        inner: np.ndarray,
        curve: "Curve",
        bottom: np.ndarray,
        bottoms: tuple[float, float] | None,
        found: list[Solution],
        key: Hashable,
    ) -> float:
        """An upper bound on v + φ(u), with v = top·x / bottom·x and u = inner·x / bottom·x.

        The pairs (u, v) form a convex set too. Each tangent to it bounds v at every u, and the
        next one is taken where those bounds leave the most room.
        """

        def members() -> tuple[np.ndarray, np.ndarray]:
            u, v = (np.array([x.dot(f) / x.dot(bottom) for x in found]) for f in (inner, top))
            return u, v + curve.value(u)

        (u, values), ceiling = members(), np.full(len(curve.range), np.inf)
        at, low, high = u[values.argmax()], -np.inf, np.inf
        for _ in range(_MOST_TANGENTS):
            slope = curve.slope(at)
            height = self.largest(top + slope * inner, bottom, bottoms, found, key)
            ceiling = np.minimum(ceiling, height - slope * curve.range + curve.value(curve.range))
            u, values = members()
            if ceiling.max() - values.max() <= 2.5 * _PRECISION * np.ptp(values):
                break
            if curve.convex:
                at = curve.range[ceiling.argmax()]
            else:  # the best tangent lies between this one and the point that it touched
                low, high = max(low, min(at, u[-1])), min(high, max(at, u[-1]))
                at = (low + high) / 2
        return float(max(ceiling.max(), values.max()))


class Curve(NamedTuple):
    """A function φ(u), its slope, whether it is convex or else concave, and values of u that span
    their whole `range`."""

    value: Callable[[np.ndarray], np.ndarray]
    slope: Callable[[float], float]
    convex: bool
    range: np.ndarray

    def negated(self) -> "Curve":
        """-φ."""
        return Curve(
            lambda u: -self.value(u), lambda u: -self.slope(u), not self.convex, self.range
        )
