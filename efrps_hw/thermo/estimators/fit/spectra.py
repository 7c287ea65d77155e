"""All spectra that agree with the exact facts, and with a signal if there is one.

A spectrum is weights ρ ≥ 0 on a fine grid of energies between the bounds, which add up to one.
Each fact and each measured number is linear in ρ, and is a row of χ². An observable between o₋ and
o₊ splits ρ into two such parts, with Tr[O f(H)] ∝ Σ (o₋ ρ₋ + o₊ ρ₊) f. The M and M² of a
susceptibility split it together, into one part for each corner of a polygon round their parabola.

A level between two nodes h apart is stood in for by both, which moves the trace of any f by at most
h² |f''| / 8. That is the tolerance of each moment, and a floor under each error of the data.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, product

import numpy as np

from efrps_hw import allowances
from efrps_hw.thermo.check import Check
from efrps_hw.thermo.estimators.fit.convex import ConvexSet, Solution
from efrps_hw.thermo.facts import ExactFacts, Facts
from efrps_hw.thermo.rows import Rows
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.systematics import Density

_NODES, _NODES_IN_VIEW, _DENSITY_NODES = 4097, 17, 256
# Every so many of the bounds on the tails are used, up to this rate in units of 1 / σ.
_RATE_STRIDE, _LARGEST_RATE = 3, 40.0
# The weight of the rows that hold with no tolerance of their own.
_RIGID = 1e7


@dataclass(frozen=True, eq=False)
class Observations:
    """Measured [row] `values`, and their [row, row] `covariance` with every systematic error."""

    rows: Rows
    values: np.ndarray
    covariance: np.ndarray

    @staticmethod
    def of(signal: Signal, facts: Facts, observable: int) -> "Observations":
        """Those of K, of H if it was measured, and of the series `observable`."""
        exact, sample = _exact(facts), signal.sample
        own = range(len(facts.meaning.observables) + 1, len(signal.grid.sizes))
        values = np.where(sample.counts > 0, sample.mean, np.nan)
        series = [0, *_splitting(facts, observable), *own]
        rows = Rows.of(signal.grid, signal.columns, values, series, exact.fraction)
        density = density_of(facts, len(signal.grid.sizes))
        forecast = np.zeros((len(rows.index),) * 2)
        if sample.spread:
            spread = sample.spread.after_controls() if sample.controlled else sample.spread
            stray = rows.waves(density.energies) * np.sqrt(density.stray * density.level)
            forecast = spread.covariance(rows) + rows.of_random_levels(stray * rows.sizes[:, None])
        missing = np.abs(rows.weights) @ (signal.columns.size * (sample.counts == 0))
        from_grid = rows.sizes * np.maximum((_spacing(exact) * rows.times) ** 2 / 8, 10 / _RIGID)
        values, covariance = sample.mean_and_covariance(
            rows.weights, forecast, missing**2 + from_grid**2
        )
        for error in signal.systematics.values():
            covariance = covariance + error.covariance(rows, density)
        return Observations(rows, values, covariance + 1e-9 * np.diag(np.diag(covariance)))


def _exact(facts: Facts) -> ExactFacts:
    assert facts.exact is not None
    return facts.exact


def _splitting(facts: Facts, observable: int) -> list[int]:
    """The series that split a spectrum: none for K, and for a susceptibility's M that of M² too."""
    count = bool(observable) + (observable in facts.meaning.fluctuating.values())
    return list(range(observable, observable + count))


def _corners(facts: Facts, split: list[int]) -> list[tuple[float, ...]]:
    """Values of these series, whose mixtures hold all that a level can have. The pairs (M, M²) lie
    below the chord between the ends of M, and above the tangents there and in the middle."""
    if not split:
        return [(1.0,)]
    low, high = _exact(facts).ranges[split[0] - 1]
    if len(split) == 1:
        return [(low,), (high,)]
    (_, constant), middle = facts.meaning.observables[split[1] - 1], (low + high) / 2
    return [((a + b) / 2, a * b - constant) for a, b in pairwise([low, low, middle, high, high])]


def _spacing(exact: ExactFacts, nodes: int | None = None) -> float:
    return (exact.bounds.high - exact.bounds.low) / ((nodes or _NODES) - 1)


@lru_cache
def _hermite(degree: int, centre: float) -> np.ndarray:
    """[power] coefficients of He_degree(x - centre)."""
    from numpy.polynomial import HermiteE, Polynomial

    return HermiteE.basis(degree).convert(kind=Polynomial)(Polynomial([-centre, 1.0])).coef


def density_of(facts: Facts, series: int) -> Density:
    """The forecast spectrum of so many series, gathered onto a coarse grid between the bounds."""
    exact, forecast = _exact(facts), facts.forecast
    assert forecast is not None
    low, high = exact.bounds.low, exact.bounds.high
    spacing = (high - low) / (_DENSITY_NODES - 1)
    node = np.rint((forecast.energies - low) / spacing).clip(0, _DENSITY_NODES - 1).astype(int)
    weights = np.zeros((series, _DENSITY_NODES))
    for own, row in zip(weights, forecast.weights, strict=False):
        own += np.bincount(node, row, _DENSITY_NODES) / exact.fraction
    level = 2.0**-facts.meaning.qubits / exact.fraction
    stray = np.full(_DENSITY_NODES, level * spacing / exact.bounds.deviation)
    return Density(np.linspace(low, high, _DENSITY_NODES), weights, level, stray)


class Spectra:
    """The spectra, split by the series `observable` unless that is 0.

    An unknown is the weight of one node with one value of the observable. Where the spectrum is
    even, it stands for the opposite node too.

    Attributes:
        energies: [node].
        convex: The set of the unknowns.
        check: Whether χ²_min is as small as the errors of the data explain.
    """

    def __init__(
        self,
        facts: Facts,
        observable: int = 0,
        data: Observations | None = None,
        *,
        nodes: int | None = None,
    ) -> None:
        from scipy.linalg import solve_triangular

        exact = _exact(facts)
        self.spacing, self._exact = _spacing(exact, nodes), exact
        self.energies = np.linspace(exact.bounds.low, exact.bounds.high, nodes or _NODES)
        self._split = _splitting(facts, observable)
        self._lay_out(observable, _corners(facts, self._split))
        known, targets, slacks = self._facts()
        measured, values = np.zeros((0, known.shape[1])), np.zeros(0)
        if data is not None:
            rows, root = data.rows, np.linalg.cholesky(data.covariance)
            waves, itself = rows.waves(self.energies).real, len(facts.meaning.observables) + 1
            waves[rows.series == itself] *= self.energies - exact.bounds.mean  # H itself
            model = self.trace(waves)
            for power, series in enumerate(self._split, 1):
                own = rows.series == series
                model[own] = self.trace(waves[own], observed=power)
            measured, values = (solve_triangular(root, b, lower=True) for b in (model, data.values))
        matrix, count = np.vstack([known, measured]), len(self._scales) - slacks
        tails = range(len(known) - slacks, len(known))
        matrix[tails, range(count, count + slacks)] = _RIGID
        in_view = np.linspace(0, count - 1, _NODES_IN_VIEW * self._variants).astype(int)
        self.convex = ConvexSet(
            matrix, np.append(targets, values), in_view, allowances.FIT_ROOM, tails
        )
        # Each weight above zero follows one row freely. Weights of zero leave the count uncertain.
        freedom = max(len(matrix) - len(self.convex.best.where), 1)
        self.check = Check.of_chi_square("fit", self.convex.least, freedom)

    def data_weights(self, end: Solution, data: Observations) -> np.ndarray:
        """[column] how the end of an interval that lies at this spectrum moves with each measured
        number, in units of its arm. It is the dual solution of that problem."""
        moved = (self.convex.residual(end) - self.convex.residual(self.convex.best))[
            -len(data.values) :
        ]
        root = np.linalg.cholesky(data.covariance)
        return np.linalg.solve(root.T, moved) @ data.rows.weights / self.convex.room

    def _lay_out(self, observable: int, corners: list[tuple[float, ...]]) -> None:
        """Each unknown's [copy, unknown] nodes, its [series, copy, unknown] values of the series
        that split it, and its scale."""
        exact, bounds = self._exact, self._exact.bounds
        nodes, half = np.arange(len(self.energies))[None], len(self.energies) // 2
        variants: list[tuple[tuple[float, ...], ...]] = [(corner,) for corner in corners]
        if exact.mirrored:
            nodes = np.array([nodes[0, : half + 1], nodes[0, : half - 1 : -1]])
            signs = exact.parities[observable - 1] if observable else frozenset([1])
            variants = (
                [(corner, (min(signs) * corner[0], *corner[1:])) for corner in corners]
                if len(signs) == 1
                else list(product(corners, corners))
            )
        self._variants, self._nodes = len(variants), np.tile(nodes, len(variants))
        self._values = np.repeat(np.transpose(variants), nodes.shape[1], axis=2)
        used = np.flatnonzero(np.abs(bounds.rates) * bounds.deviation <= _LARGEST_RATE)[
            ::_RATE_STRIDE
        ]
        # The logarithm of what a node of weight one would use up of each bound on the tails.
        self._loads = np.outer(bounds.rates[used], self.energies - bounds.mean)
        self._loads += np.log(exact.fraction) - bounds.log_moments[used, None]
        # Each unknown is scaled by the most that it can be, which keeps the tails in range.
        most = np.exp(-self._loads.max(axis=0, initial=0).clip(0, 600))[self._nodes].min(axis=0)
        self._scales = np.append(most, np.zeros(len(used)))

    def trace(self, function: np.ndarray, *, observed: int = 0) -> np.ndarray:
        """[…, unknown] what each adds to Tr[F f(H)] / Tr F, for […, node] values of f; or with
        `observed`, to Tr[F O f(H)] / Tr F. If that is 2, O is the second series that splits."""
        each = function[..., self._nodes]
        each = each * self._values[observed - 1] if observed else each
        padding = [(0, 0)] * (function.ndim - 1) + [(0, len(self._loads))]
        return np.pad(each.mean(axis=-2), padding) * self._scales

    def _facts(self) -> tuple[np.ndarray, np.ndarray, int]:
        """Rows and targets: the moments as Hermite polynomials about the mean, and last the
        bounds on the tails. Then the number of those, each of which needs an unknown as its
        slack."""
        from numpy.polynomial.polynomial import polyval

        exact, bounds = self._exact, self._exact.bounds
        x = (self.energies - bounds.mean) / bounds.deviation
        centre = float(exact.moments[0][1]) if exact.count else 0.0
        rows, targets = [], []
        for power, series in enumerate([0, *self._split]):
            size = max(np.abs(exact.ranges[series - 1])) if series else 1.0
            for k in range(len(exact.moments[series])):
                factors = _hermite(k, centre)
                # He_k'' = k (k - 1) He_(k-2), whose mean square is (k - 2)! under a Gaussian.
                curvature = k * (k - 1) * math.factorial(max(k - 2, 0)) ** 0.5
                tolerance = size * max(
                    (self.spacing / bounds.deviation) ** 2 / 8 * curvature, 1 / _RIGID
                )
                rows.append(self.trace(polyval(x, factors), observed=power) / tolerance)
                targets.append(factors @ exact.moments[series][: k + 1] / tolerance)
        tails = _RIGID * self.trace(np.exp(np.minimum(self._loads, 600)))
        rates = np.diff(self._loads[:, :2]).ravel()
        return (
            np.vstack([*rows, tails]),
            np.append(targets, _RIGID * np.exp(rates**2 / 8)),
            len(tails),
        )
