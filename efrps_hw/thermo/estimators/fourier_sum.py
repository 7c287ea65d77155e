"""The Fourier sum, which is the paper's estimator.

A function f(x) = ∫ f̂(t) exp(-ixt) dt has the trace Tr[O f(H)] / D = ∫ f̂(t) K_O(t) dt, where
K_O(t) = Tr[O exp(-iHt)] / D. With the times k Δ, and K_O(-t) the conjugate of K_O(t), that becomes

    Tr[O f(H)] / D ≈ Δ f̂(0) K_O(0) + 2Δ Re Σ_{k ≥ 1} f̂(kΔ) K_O(kΔ).

It is linear in the data, so errors carry over by the same weights. It has three biases of its own:
from times after the last (truncation), from copies of the spectrum 2π / Δ away (aliasing), and from
times that are missing.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from efrps_hw import allowances
from efrps_hw.thermo import canonical, microcanonical, quantities
from efrps_hw.thermo.bounds import SpectralBounds
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.estimators.estimator import Estimator, Judged
from efrps_hw.thermo.facts import Facts
from efrps_hw.thermo.kernels import Kernel, canonical_kernel, cumulative_kernel
from efrps_hw.thermo.microcanonical import Point
from efrps_hw.thermo.quantities import TINY, Estimate, Weight
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.systematics import Sensitivity
from efrps_hw.thermo.traces import Errors
from efrps_hw.thermo.windows import Window

# The depths into the band's edge at which the Boltzmann integral may be cut.
_DEPTHS = np.linspace(1, 0.3, 10)
# A Gaussian window is below 1e-10 and 1e-15 of its peak at these distances, in units of 1 / τ.
_NEAR_REACH, _FAR_REACH = 5, 6


def cut_kernel(
    bounds: SpectralBounds, step: float, tau: float, beta: float, depth: float
) -> tuple[Kernel, float]:
    """A kernel that reaches `depth` (0 to 1) into the side that β favours; and its origin."""
    middle, reach = (bounds.low + bounds.high) / 2, np.pi / step
    margin = _NEAR_REACH / tau + abs(beta) / (2 * tau**2)
    edges = [max(bounds.low - margin, middle - reach), min(bounds.high + margin, middle + reach)]
    side = int(beta < 0)
    edges[side] = bounds.mean + depth * (edges[side] - bounds.mean)
    origin = min(max(bounds.mean - beta * bounds.deviation**2, min(edges)), max(edges))
    return canonical_kernel(tau, beta, min(edges), max(edges), origin), origin


@dataclass(frozen=True, eq=False)
class FourierSum(Estimator):
    """Biases whose causes are in `despite` are stated, but leave no energy unresolved."""

    signal: Signal
    facts: Facts
    despite: tuple[str, ...] = field(default=(), kw_only=True)

    @cached_property
    def _model_excess(self) -> np.ndarray:
        signal = self.signal
        return signal.by_time(signal.columns.coefficient * signal.sample.model_excess)

    def _of_weight(self, kernel: Kernel) -> np.ndarray:
        """[column] weights of the kernel's first row, as the control variate needs them."""
        grid, columns, sample = self.signal.grid, self.signal.columns, self.signal.sample
        in_time = grid.weights(kernel)[0, columns.time] if sample.controlled else 0.0
        return (in_time * columns.coefficient).real * (columns.series == 0)

    def _coefficients(self, kernel: Kernel) -> tuple[float, np.ndarray]:
        return self.signal.sample.control_coefficients(self._of_weight(kernel))

    def _traces(self, kernel: Kernel, coefficient: float) -> np.ndarray:
        series = self.signal.series - coefficient * self._model_excess
        return (series @ self.signal.grid.weights(kernel).T).real

    def means(self, kernel: Kernel) -> np.ndarray:
        """[series, row] traces, summed over the time grid."""
        coefficient, _ = self._coefficients(kernel)
        return self._traces(kernel, coefficient)

    def _sensitivity(self, kernel: Kernel, gradients: np.ndarray) -> Sensitivity:
        by_time = gradients @ self.signal.grid.weights(kernel)
        return Sensitivity(kernel, gradients, by_time, self.signal.columns.weights(by_time))

    def _biases(
        self, sensitivity: Sensitivity, coefficient: float, *, only_additive: bool = False
    ) -> dict[str, np.ndarray]:
        signal, (kernel, gradients, _, weights) = self.signal, sensitivity
        biases = {
            "truncation": signal.grid.truncation(kernel, gradients),
            "aliasing": signal.grid.aliasing(kernel, gradients),
            "missing": np.abs(weights) @ (signal.columns.size * (signal.sample.counts == 0)),
        }
        for cause, error in signal.systematics.items():
            if error.additive or not only_additive:
                biases[cause] = error.bias(
                    sensitivity, partial(self._traces, coefficient=coefficient)
                )
        if "checks" in biases:
            expected = biases.get("noise", 0.0)  # both may have seen the same fault
            biases["checks"] = np.hypot(biases["checks"], expected) - expected
        return biases

    def additive_errors(
        self, kernel: Kernel, gradients: np.ndarray, *, with_spread: bool = False
    ) -> Errors:
        """The errors that do not shrink with the weight: shot noise, rounding, and every bias but
        Trotter error; and if asked, the plain scatter between states."""
        sample, sensitivity = self.signal.sample, self._sensitivity(kernel, gradients)
        found = sample.random_errors(sensitivity.by_column, 0.0)
        least = np.hypot(found.from_shots, sample.rounding_errors(sensitivity.by_column))
        biases = self._biases(sensitivity, 0.0, only_additive=True)
        return Errors(found.standard if with_spread else least, found.from_shots, biases)

    def errors(self, kernel: Kernel, gradients: np.ndarray) -> Errors:
        """The standard errors and all biases of quantities with these gradients."""
        sample, sensitivity = self.signal.sample, self._sensitivity(kernel, gradients)
        coefficient, without_each = self._coefficients(kernel)
        forecast: np.ndarray | float = 0.0
        if sample.spread:
            weight = float(self._traces(kernel, coefficient)[0, 0])
            spread = partial(sample.spread.at_weight, kernel, gradients, weight)
            forecast = spread(controlled=sample.controlled)
            if sample.controlled and sample.spread.fraction < 1 and not sample.spread.confined:
                doubt = allowances.FILTERED_CONTROL_DOUBT / sample.states**0.5
                forecast = np.hypot(forecast, doubt * spread(controlled=False))
        found = sample.random_errors(
            sensitivity.by_column, coefficient, without_each=without_each, forecast=forecast
        )
        standard = np.maximum(
            found.standard, sample.error_of_absent_kinds(sensitivity.by_column, coefficient)
        )
        return replace(found, standard=standard, biases=self._biases(sensitivity, coefficient))

    def at_energy(self, energy: float, window: Window, *, cumulative: bool = True) -> Judged[Point]:
        # The states below E lie in a box that spans the spectrum, or one period if that is less.
        grid, tau = self.signal.grid, window.tau
        middle = (grid.bounds.low + grid.bounds.high) / 2
        reach = min(grid.bounds.high - middle + _FAR_REACH / tau, np.pi / grid.step)
        ceiling = min(max(energy, middle - reach), middle + reach)
        below = cumulative_kernel(tau, energy, middle - reach, ceiling) if cumulative else None
        return Judged(
            *microcanonical.estimate(
                self, energy, window, self.facts.meaning, below=below, despite=self.despite
            )
        )

    def best_cut(
        self, beta: float, tau: float, *, observables: bool = False
    ) -> tuple[Kernel, float]:
        """Noise beyond the band edge grows as exp(-βE), so the integral is cut where noise and the
        bound on what is cut off are least together: those of Z, or the largest of the observables'.

        Absolute errors decide. A relative one would favour a cut whose noise happens to raise Z.
        The spread between states counts for observables only, as only theirs passes the edge.
        """
        grid = self.signal.grid
        series = np.arange(1, len(grid.sizes)) if observables else np.zeros(1, int)
        units = np.zeros((len(series), len(grid.sizes), 3))
        units[np.arange(len(series)), series, 0] = 1 / np.maximum(grid.sizes[series], TINY)

        def log_error(choice: tuple[Kernel, float]) -> float:
            kernel, origin = choice
            found = self.additive_errors(kernel, units, with_spread=observables)
            return float(np.log(np.hypot(found.standard, found.bias).max() + TINY)) - beta * origin

        return min(
            (cut_kernel(grid.bounds, grid.step, tau, beta, d) for d in _DEPTHS), key=log_error
        )

    def _observables(self, beta: float, tau: float) -> dict[str, Estimate]:
        """Tr[O exp(-βH)] / Z at the cut that suits the observables. One whose error exceeds all
        that it can be is left out."""
        kernel, _ = self.best_cut(beta, tau, observables=True)
        means, sizes = self.means(kernel), self.signal.grid.sizes / self.signal.grid.sizes[0]
        if not quantities.weight_of(self, kernel, means).resolved:
            return {}
        ratios = quantities.observables(means, self.facts.meaning)
        found = quantities.estimates(
            self, kernel, {"log_z": quantities.log_weight(means), **ratios}
        )
        most = {f"<{n}>": sizes[i] for i, (n, _) in enumerate(self.facts.meaning.observables, 1)}
        return {n: found[n] for n in ratios if found[n].error <= most.get(n, np.inf)}

    def _within_reach(self, kernel: Kernel, weight: Weight) -> bool:
        """Whether Z is known well enough for ratios to it.

        Shot noise and biases add to Z whatever its size, so a test of the measured Z alone would
        pass the runs in which they happen to raise it. They are tested against the forecast Z as
        well, which no shot can move.
        """
        found, largest, forecast = (
            weight.estimate,
            allowances.LARGEST_ERROR_OF_Z,
            self.facts.forecast,
        )
        if not (weight.resolved and np.hypot(found.error, found.bias) < largest * found.value):
            return False
        return not forecast or bool(weight.from_shots < largest * forecast.means(kernel)[0, 0])

    def at_temperature(self, beta: float, tau: float) -> Judged[CanonicalPoint]:
        grid, meaning = self.signal.grid, self.facts.meaning
        kernel, origin = self.best_cut(beta, tau)
        # Where the grid holds the whole spectrum, what counts as aliasing is the part that was cut
        # off, which is already balanced against the error.
        whole = 2 * np.pi / grid.step > grid.bounds.high - grid.bounds.low + _FAR_REACH / tau
        no_remedy, means = {"aliasing"} if whole else set(), self.means(kernel)
        weight = quantities.weight_of(self, kernel, means)
        if not self._within_reach(kernel, weight):
            return Judged(canonical.unresolved(beta, tau, meaning), weight.hidden_by - no_remedy)
        found = quantities.estimates(
            self, kernel, canonical.linearise(means, beta, origin, meaning)
        )
        if meaning.observables:
            found = {name: each for name, each in found.items() if not name.startswith("<")}
            found |= self._observables(beta, tau)
        point, causes = canonical.unsmoothed(found, beta, tau, meaning)
        return Judged(point, causes - no_remedy)
