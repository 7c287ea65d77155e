"""The fit: each quantity's range over every spectrum that agrees with all that is known.

With y the measured parts of K(t), V their covariance and A the Fourier matrix, a spectrum ρ has

    χ²(ρ) = (Aρ - y)ᵀ V⁻¹ (Aρ - y).

A quantity's interval is its range over all ρ ≥ 0 that lie within the bounds, have the exact moments
and have χ² ≤ χ²_min + 5. There is no prior and no smoothing. V holds the systematic errors too, and
times that were not measured simply have no row. The same range without any data is that of the
known facts alone, and the ratio of the two widths is the gain.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from efrps_hw import allowances
from efrps_hw.errors import InputError
from efrps_hw.thermo import canonical
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.check import Check
from efrps_hw.thermo.estimators.estimator import Estimator, Judged
from efrps_hw.thermo.estimators.fit.intervals import Intervals
from efrps_hw.thermo.estimators.fit.spectra import Observations, Spectra
from efrps_hw.thermo.facts import Facts
from efrps_hw.thermo.kernels import cumulative_kernel
from efrps_hw.thermo.microcanonical import Point
from efrps_hw.thermo.quantities import MORE_SHOTS, MORE_STATES, TINY
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.windows import ROOT_PI, Window

Range = tuple[float, float]
FITTED_ENDINGS = ("error", "bias", "low", "high", "gain")
# The solver holds the weights to their sum of one within this.
_ROUNDING = 1e-6


class Interval(NamedTuple):
    """A value with its range, and the range of the known facts alone."""

    value: float
    low: float
    high: float
    known_low: float
    known_high: float

    @staticmethod
    def of(value: float, ranges: Sequence[Range], margin: float = 0.0) -> "Interval":
        """From the ranges with the data and without. Both are widened by the `margin`, and the
        second holds the first."""
        fitted, known = ranges
        low, high = min(fitted[0], value) - margin, max(fitted[1], value) + margin
        return Interval(
            *map(
                float, (value, low, high, min(known[0] - margin, low), max(known[1] + margin, high))
            )
        )

    def mapped(self, function: Callable[[float], float]) -> "Interval":
        """The interval of a rising function of the quantity."""
        return Interval(*(float(function(each)) for each in self))

    def within(self, least: float, most: float) -> "Interval":
        """The part that the quantity can have. A value beyond that moves in, and takes its inner
        arm along, so that a miss does not end as a short interval."""
        value = min(max(self.value, least), most)
        fitted = self.low + min(value - self.value, 0), self.high + max(value - self.value, 0)
        found = Interval.of(value, [fitted, (self.known_low, self.known_high)])
        return found.mapped(lambda each: min(max(each, least), most))

    @property
    def reading(self) -> dict[str, float]:
        """As an observable's entry. The interval holds the biases."""
        value, low, high, known_low, known_high = self
        gain = (known_high - known_low) / (high - low) if high > low else 1.0
        return self._asdict() | {
            "error": max(high - value, value - low) / 2,
            "bias": 0.0,
            "gain": gain,
        }


def _fields(found: dict[str, Interval]) -> dict[str, Any]:
    """A point's fields for these quantities."""
    fields: dict[str, Any] = {
        "known_alone": {n: [i.known_low, i.known_high] for n, i in found.items()}
    }
    for name, interval in found.items():
        reading = interval.reading
        fields |= {name: interval.value} | {f"{name}_{key}": reading[key] for key in FITTED_ENDINGS}
    return fields


class Fit(Estimator):
    """Each observable is fitted together with K, and the other quantities to K alone.

    Unless it `widens`, as a forecast does not, intervals take no notice of a large χ²_min.
    """

    uses_exact_facts = True

    def __init__(
        self, signal: Signal, facts: Facts, *, widens: bool = True, observables: bool = True
    ) -> None:
        assert facts.exact is not None
        self.facts, self._exact, self.moments = facts, facts.exact, facts.exact.count
        sample = signal.sample
        sampled = np.any(sample.variances) or sample.shot_covariance is not None
        wanting = {MORE_SHOTS: sampled, MORE_STATES: sample.spread}
        self._remedies = {remedy for remedy, helps in wanting.items() if helps}
        self._names = facts.meaning.shown if observables else ()
        self._fluctuating = facts.meaning.fluctuating if observables else {}
        self._log_states = facts.meaning.qubits * math.log(2) + math.log(facts.exact.fraction)
        series = [*range(len(self._names) + 1), *self._fluctuating.values()]
        self._known = {each: Spectra(facts, each) for each in series}
        if facts.exact.given and self._known[0].convex.least > allowances.FIT_CONTRADICTION:
            bounds = facts.exact.bounds
            raise InputError(
                f"model.bounds: no spectrum from {bounds.low:.6g} to {bounds.high:.6g} has the "
                "moments of H; widen the bounds or remove them."
            )
        self._fitted = {
            each: Spectra(facts, each, Observations.of(signal, facts, each)) for each in series
        }

        for spectra in self._fitted.values() if widens else ():
            # A contradiction would shrink the set. Its size shows an error that nothing has
            # allowed for, and as much again may lie in a direction that the fit follows.
            check = spectra.check
            excess = check.measured - check.expected - allowances.FIT_CHANCE * check.error
            spectra.convex.room *= 1 + max(excess, 0)

    def log_z_width(self, beta: float) -> float:
        """The width of the interval of ln Z, at β ≥ 0."""
        spectra = self._fitted[0]
        weight = np.exp(-beta * (spectra.energies - spectra.energies[0]))
        low, high = Intervals(spectra, weight, outer=True).weight
        return math.log(high / low) if low > TINY else math.inf

    @cached_property
    def checks(self) -> tuple[Check, ...]:
        return (
            max(
                (spectra.check for spectra in self._fitted.values()),
                key=lambda c: (not c.passed, c.unexplained),
            ),
        )

    def _both(
        self, weight: np.ndarray, resolution: float, series: int = 0
    ) -> tuple[Intervals, Intervals] | None:
        """The intervals with the data and without, if the weight's own interval starts above the
        fraction `resolution` of its end."""
        fitted = Intervals(self._fitted[series], weight, outer=True)
        low, high = fitted.weight
        if not low > max(resolution * high, TINY):
            return None
        return fitted, Intervals(self._known[series], weight, outer=False, start=fitted.found)

    def _observable(self, series: int, weight: np.ndarray, margin: float) -> Interval | None:
        if (both := self._both(weight, allowances.FIT_RESOLUTION_OF_Z, series)) is None:
            return None
        ranges = [each.ratio("observable", weight, observed=True) for each in both]
        value = both[0].central(weight, observed=True) / both[0].central(weight)
        (least, most), (_, constant) = self._exact.ranges[series - 1], self._names[series - 1]
        found = Interval.of(value, ranges, margin * (most - least))
        if weight.min() < 0:  # side lobes can take the ratio beyond the observable's own range
            least, most = -math.inf, math.inf
        return found.mapped(lambda mean: min(max(mean, least), most) + constant)

    def _susceptibility(
        self, series: int, weight: np.ndarray, margin: float, beta: float
    ) -> Interval | None:
        """β (<M²> - <M>²), from one fit of K, M and M² together."""
        if (both := self._both(weight, allowances.FIT_RESOLUTION_OF_Z, series)) is None:
            return None
        (least, most), (_, constant) = (
            self._exact.ranges[series - 1],
            self.facts.meaning.observables[series],
        )
        (value, fitted), (_, known) = (each.fluctuation(constant) for each in both)
        found = Interval.of(value, [fitted, known], margin * (most - least) ** 2 / 4)
        value, low, high, known_low, known_high = found.mapped(lambda v: beta * max(v, 0))
        return Interval(value, *sorted([low, high]), *sorted([known_low, known_high]))

    def _observables(
        self, weight: np.ndarray | None, margin: float = 0.0, beta: float | None = None
    ) -> dict[str, Any]:
        """A point's `observables`, at a temperature if it has a `beta`; all None without a
        weight."""
        ways = {name: partial(self._observable, i) for i, (name, _) in enumerate(self._names, 1)}
        if beta is not None:
            for name, series in self._fluctuating.items():
                ways[name] = partial(self._susceptibility, series, beta=beta)
        table: dict[str, Any] = {}
        for name, way in ways.items():
            found = None if weight is None else way(weight, margin)
            table[name] = found.reading if found else dict.fromkeys(Interval(0, 0, 0, 0, 0).reading)
        return table

    def _log_weight(
        self, both: tuple[Intervals, Intervals], weight: np.ndarray, margin: float
    ) -> Interval:
        """ln Tr[F f(H)]. Where the facts allow less than one state, their range starts there."""
        fitted, known = both
        least = max(known.weight[0], min(fitted.weight[0], math.exp(-self._log_states)))
        found = Interval.of(fitted.central(weight), [fitted.weight, (least, known.weight[1])])
        found = found.mapped(lambda n: math.log(n) + self._log_states)
        return Interval.of(found.value, [found[1:3], found[3:]], margin)

    def at_temperature(self, beta: float, tau: float) -> Judged[CanonicalPoint]:
        spectra = self._fitted[0]
        edge = spectra.energies[-1 if beta < 0 else 0]
        x = spectra.energies - edge
        weight, margin = np.exp(-beta * x), (beta * spectra.spacing) ** 2 / 8 + _ROUNDING
        if (both := self._both(weight, allowances.FIT_RESOLUTION_OF_Z)) is None:
            absent = self._observables(None, beta=beta)
            return Judged(CanonicalPoint(beta, tau, observables=absent), self._remedies)
        means = [each.ratio("energy", weight * x) for each in both]
        variances = [each.variance(x, own) for each, own in zip(both, means, strict=True)]
        entropies = [each.entropy(beta * x) for each in both]
        n, first, second = (both[0].central(weight * x**k) for k in range(3))
        mean, variance = first / n, second / n - (first / n) ** 2
        step = spectra.spacing**2 / 4  # the most variance that two nodes add to a level
        found = {
            "log_z": self._log_weight(both, weight, margin).mapped(lambda v: v - beta * edge),
            "energy": Interval.of(
                mean, means, abs(beta) * step + _ROUNDING * self._exact.bounds.deviation
            ).mapped(lambda e: e + edge),
            "entropy": Interval.of(math.log(n) + beta * mean, entropies, margin).mapped(
                lambda s: s + self._log_states
            ),
            "heat_capacity": Interval.of(variance, variances, step).mapped(
                lambda v: beta**2 * max(v, 0)
            ),
        }
        if self._exact.sharp:  # D states have C ≤ ln² D / 4 + 1 (Reeb and Wolf, 2015)
            most = {"entropy": math.inf, "heat_capacity": self._log_states**2 / 4 + 1}
            found |= {name: found[name].within(0.0, end) for name, end in most.items()}
        fields = _fields(found)
        fields["observables"] = self._observables(weight, margin, beta)
        for name, shift in canonical.smoothing(beta, tau).items():
            fields[f"{name}_tau"] = found[name].value + shift
        return Judged(CanonicalPoint(beta, tau, "ok", **fields), set())

    def at_energy(self, energy: float, window: Window, *, cumulative: bool = True) -> Judged[Point]:
        spectra, tau = self._fitted[0], window.tau
        x = spectra.energies - energy
        weight, slope = window.shape(x), -window.slope(x)
        # Relative to a Gaussian, its curvature is below 8τ² wherever it exceeds a twelfth of its
        # peak.
        margin, found = (window.sharpest * spectra.spacing) ** 2 + _ROUNDING, {}
        below = cumulative_kernel(tau, energy, energy, energy).ideal
        if (
            cumulative
            and below
            and (both := self._both(steps := below(spectra.energies)[0], allowances.FIT_RESOLUTION))
        ):
            found["cumulative"] = self._log_weight(both, steps, margin).mapped(math.exp)
        if (both := self._both(weight, allowances.FIT_RESOLUTION)) is None:
            absent = self._observables(None)
            return Judged(Point(energy, tau, observables=absent, **_fields(found)), self._remedies)
        slopes = [each.ratio("beta", slope) for each in both]
        if window.positive:
            means = [each.ratio("mean", weight * x) for each in both]
            variances = [each.variance(x, own) for each, own in zip(both, means, strict=True)]
            n, first, second = (both[0].central(weight * x**k) for k in range(3))
            found["mean_energy"] = Interval.of(first / n, means, margin / tau).mapped(
                lambda e: e + energy
            )
            variance = Interval.of(second / n - (first / n) ** 2, variances, margin / tau**2)
            found["energy_width"] = variance.mapped(lambda v: max(v, 0) ** 0.5)
        found["beta"] = Interval.of(
            both[0].central(slope) / both[0].central(weight), slopes, margin * tau
        )
        found["entropy"] = self._log_weight(both, weight, margin)
        found["dos"] = found["entropy"].mapped(lambda s: math.exp(s) * tau / ROOT_PI)
        fields: dict[str, Any] = _fields(found) | {"observables": self._observables(weight, margin)}
        return Judged(Point(energy, tau, "ok", **fields), set())
