"""The intervals of the quantities at one point, over a set of spectra."""

from collections.abc import Sequence

import numpy as np

from efrps_hw.thermo.estimators.fit.convex import Curve, Solution, mixture
from efrps_hw.thermo.estimators.fit.spectra import Spectra

_CURVE_POINTS = 257
# Mixtures of two spectra are tried with these weights of the second.
_MIXED = np.linspace(0, 1, 33)[:, None, None]


class Intervals:
    """Ranges of ratios to the weight n = Tr[F f(H)] / Tr F, for these [node] values of f.

    With `outer`, each range is a bound. Else it is what spectra were found to reach, which can
    only be too narrow. `found` holds the spectra at the ends, and starts from those given.
    """

    def __init__(
        self, spectra: Spectra, weight: np.ndarray, *, outer: bool, start: Sequence[Solution] = ()
    ) -> None:
        self.spectra, self.outer, self._function = spectra, outer, weight
        self.found = list(start) or [spectra.convex.best]
        self._given, self._weight = len(self.found), spectra.trace(weight)
        self._whole = spectra.trace(np.ones(len(weight)))
        self.weight = self._range("weight", self._weight, self._whole, (1.0, 1.0), relative=True)
        self.found = [x for x in self.found if x.dot(self._weight) > 1e-250]
        self._bottoms = self.weight if outer else None

    def _reached(self, top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        return np.array([x.dot(top) / x.dot(bottom) for x in self.found])

    def _range(
        self,
        name: str,
        top: np.ndarray,
        bottom: np.ndarray,
        bottoms: tuple[float, float] | None,
        *,
        relative: bool = False,
    ) -> tuple[float, float]:
        largest = self.spectra.convex.largest
        high, low = (
            s * largest(s * top, bottom, bottoms, self.found, (name, s), relative=relative)
            for s in (1, -1)
        )
        reached = self._reached(top, bottom)
        return (low, high) if self.outer else (reached.min(), reached.max())

    def ratio(
        self, name: str, function: np.ndarray, *, observed: bool = False
    ) -> tuple[float, float]:
        """The range of Tr[F g(H)] / (n Tr F) for [node] values of g, or `observed` that with O."""
        top = self.spectra.trace(function, observed=observed)
        return self._range(name, top, self._weight, self._bottoms)

    def _curved(
        self, name: str, top: np.ndarray, inner: np.ndarray, curve: Curve
    ) -> tuple[float, float]:
        high, low = (
            sign
            * self.spectra.convex.largest_curved(
                sign * top, inner, own, self._weight, self._bottoms, self.found, (name, sign)
            )
            for sign, own in ((1, curve), (-1, curve.negated()))
        )
        if self.outer:
            return low, high
        # The searches end in corners of the set, and a curved quantity may peak between two.
        u, v = (self._reached(each, self._weight) for each in (inner, top))
        u, v = ((1 - _MIXED) * each[:, None] + _MIXED * each for each in (u, v))
        reached = v + curve.value(u)
        return reached.min(), reached.max()

    def variance(self, energies: np.ndarray, means: tuple[float, float]) -> tuple[float, float]:
        """The range of <E²> - <E>² for [node] energies, whose mean has the range `means`."""
        x = energies - (middle := sum(means) / 2)
        span = np.linspace(*means, _CURVE_POINTS) - middle
        curve = Curve(lambda u: -(u**2), lambda u: -2 * u, False, span)
        first, second = (self.spectra.trace(self._function * x**k) for k in (1, 2))
        low, high = self._curved("variance", second, first, curve)
        return max(low, 0.0), high

    def fluctuation(self, constant: float) -> tuple[float, tuple[float, float]]:
        """The central value and the range of <M²> - <M>², where M and M² - `constant` split the
        spectra."""
        means = self.ratio("observable", self._function, observed=True)
        mean, square = (self.spectra.trace(self._function, observed=k) for k in (1, 2))
        curve = Curve(
            lambda u: -(u**2), lambda u: -2 * u, False, np.linspace(*means, _CURVE_POINTS)
        )
        low, high = self._curved("fluctuation", square + constant * self._weight, mean, curve)
        n, first, second = (self.central(self._function, observed=k) for k in range(3))
        return second / n + constant - (first / n) ** 2, (low, high)

    def entropy(self, exponents: np.ndarray) -> tuple[float, float]:
        """The range of ln n + <βE>, for [node] values of βE."""
        span = 1 / np.geomspace(max(self.weight[0], 1e-250), self.weight[1], _CURVE_POINTS)
        curve = Curve(lambda u: -np.log(u), lambda u: -1 / u, True, span)
        return self._curved(
            "entropy", self.spectra.trace(self._function * exponents), self._whole, curve
        )

    def central(self, function: np.ndarray, *, observed: int = 0) -> float:
        """Tr[F g(H)] / Tr F for one spectrum within the set: the mean of those at the ends, each
        scaled to the same n. So the values at one point agree with each other."""
        ends = self.found[self._given :] or self.found
        mean = mixture(ends, [1 / x.dot(self._weight) for x in ends])
        return mean.dot(self.spectra.trace(function, observed=observed))
