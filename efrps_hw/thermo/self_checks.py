"""Self-checks of a signal against what Pauli algebra knows. They need no model of the noise.

The first moments of H fix K(t) at early times, and its bounds say where there are no states. A
coherent over-rotation stretches the spectrum and fails the first test. A decohered signal is flat
in energy and fails both. What a failed check has seen is carried on to later times, as a bias.
"""

from dataclasses import dataclass, replace

import numpy as np

from efrps_hw import allowances
from efrps_hw.thermo.check import Check
from efrps_hw.thermo.estimators.fourier_sum import FourierSum
from efrps_hw.thermo.facts import Facts
from efrps_hw.thermo.kernels import Kernel, window_kernel
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.systematics import ColumnError, SeriesError
from efrps_hw.thermo.traces import Levels
from efrps_hw.thermo.windows import Gaussian

# The inverse variance of a shift or a stretch that the data do not see: ten times the whole.
_RIDGE = 0.01
# A window this many 1 / τ beyond a bound sees exp(-9) of a level there, which its tolerance holds.
_CLEAR = 3


@dataclass(frozen=True, eq=False)
class KnownMoments:
    """A `spectrum` whose first `count` moments are exact, and a second one on the same energies
    with two `fewer_moments`. Trotter error may move levels by the fraction `trotter` of σ."""

    spectrum: Levels
    fewer_moments: Levels
    count: int
    trotter: float = 0.0

    @property
    def density(self) -> np.ndarray:
        """[level] weights that add up to one."""
        return self.spectrum.weights[0] / self.spectrum.weights[0].sum()

    @property
    def mean(self) -> float:
        """The mean of the spectrum."""
        return float(self.density @ self.spectrum.energies)

    @property
    def deviation(self) -> float:
        """σ, the standard deviation of the spectrum."""
        return float(np.sqrt(self.density @ (self.spectrum.energies - self.mean) ** 2))

    def uncertainty(self, times: np.ndarray) -> np.ndarray:
        """[time] how far K(t) / K(0) may lie from that of `spectrum`.

        Only the part of exp(-iEt) that no polynomial of degree `count` fits can differ. By Cauchy
        and Schwarz, it adds its norm times the relative error of the density. That error is taken
        as a multiple of what the last two moments changed.
        """
        x, root = (self.spectrum.energies - self.mean) / self.deviation, np.sqrt(self.density)
        basis = np.linalg.qr(np.polynomial.hermite_e.hermevander(x, self.count) * root[:, None]).Q
        waves = np.exp(-1j * np.outer(x, self.deviation * times)) * root[:, None]
        unfitted = np.linalg.norm(waves - basis @ (basis.T @ waves), axis=0)
        fewer_moments = self.fewer_moments.weights[0] / self.fewer_moments.weights[0].sum()
        change = 2 * np.linalg.norm(root - np.sqrt(fewer_moments)) if self.count > 2 else 1.0
        doubt = np.clip(allowances.DENSITY_DOUBT * change, allowances.LEAST_DENSITY_DOUBT, 1)
        return unfitted * doubt + allowances.MOMENT_MISMATCH * self.deviation * times


@dataclass(frozen=True, eq=False)
class _EarlySignal:
    """The real and imaginary parts of K / K(0) at early times, one [row] each.

    Attributes:
        times: Their times.
        phases: Each part is Re(phase × K / K(0)).
        weights: [row, column] weights that give them.
        coefficient: That of the control variate, 0 or 1, whichever leaves less scatter.
        departures: Measured less exact values.
        unknown: How far the exact values may be off.
        noise: That and the standard error together.
        slopes: [row, 2] change for each unit of a shift δ / σ and of a stretch ε of the spectrum.
    """

    times: np.ndarray
    phases: np.ndarray
    weights: np.ndarray
    coefficient: float
    departures: np.ndarray
    unknown: np.ndarray
    noise: np.ndarray
    slopes: np.ndarray

    @staticmethod
    def of(signal: Signal, known: KnownMoments) -> "_EarlySignal | None":
        """The parts that were measured while the moments still fix them, if there are any."""
        grid, columns, sigma = signal.grid, signal.columns, known.deviation
        early = np.flatnonzero(grid.times * sigma <= allowances.CHECK_DURATION)[1:]
        early = early[:: len(early) // 16 + 1]
        early = early[known.uncertainty(grid.times[early]) < allowances.CHECK_LOOSEST]
        index, part = np.tile(early, 2), np.repeat([1, -1j], len(early))
        phases = part * np.exp(1j * grid.bounds.mean * grid.times[index])
        own = (columns.series == 0) & (columns.time == index[:, None])
        weights = (
            (phases[:, None] * columns.coefficient).real * own / known.spectrum.weights[0].sum()
        )
        used = np.abs(weights) > 1e-9
        whole = used.any(axis=1) & ~(used & (signal.sample.counts == 0)).any(axis=1)
        if not whole.any():
            return None
        weights, times, phases = weights[whole], grid.times[index[whole]], phases[whole]
        energies, unknown = known.spectrum.energies, known.uncertainty(times)
        waves = phases[:, None] * np.exp(-1j * np.outer(times, energies)) * known.density
        moves = np.column_stack([np.full(len(energies), sigma), energies - known.mean])
        errors = {b: signal.sample.random_errors(weights, b).standard for b in (0.0, 1.0)}
        coefficient = min(errors, key=lambda b: errors[b].sum())
        departures = signal.sample.sum_of(weights, coefficient) - waves.sum(axis=1).real
        noise, slopes = (
            np.hypot(errors[coefficient], unknown),
            (-1j * times[:, None] * (waves @ moves)).real,
        )
        return _EarlySignal(times, phases, weights, coefficient, departures, unknown, noise, slopes)

    def fit(self, misfit: float = 0.0) -> np.ndarray:
        """[2, row] least-squares weights for δ / σ and ε, if a row may also be off by `misfit`."""
        weighted = self.slopes.T / (self.noise**2 + misfit**2)
        return np.linalg.solve(weighted @ self.slopes + _RIDGE * np.eye(2), weighted)

    def growth(self) -> tuple[float, float]:
        """How the departures grow: |δ| / σ + c |ε| from a fit in which the earliest and most
        precise times do not dominate; and the largest departure that this fit leaves."""
        found = self.fit(np.max(np.abs(self.departures) - self.noise, initial=0)) @ self.departures
        left = (
            np.abs(self.departures - self.slopes @ found) - allowances.DEPARTURE_NOISE * self.noise
        )
        return float(np.abs(found) @ [1, allowances.STRETCH_GROWTH]), float(np.max(left, initial=0))


def _moment_checks(signal: Signal, known: KnownMoments, early: _EarlySignal) -> list[Check]:
    """A shift δ moves the mean by δ, and a stretch ε the variance by 2εσ²."""
    fit, sigma, total = early.fit(), known.deviation, known.spectrum.weights[0].sum()
    spread: np.ndarray | float = 0.0
    sample = signal.sample
    if sample.spread and not (sample.controlled and early.coefficient):

        def rows(x: np.ndarray) -> np.ndarray:
            parts = (early.phases[:, None] * np.exp(-1j * np.outer(early.times, x))).real
            return np.vstack([np.ones(len(x)), fit @ parts / total])

        gradients = np.zeros((2, len(signal.grid.sizes), 3))
        gradients[:, 0, 1:] = np.eye(2)
        kernel = Kernel(rows, rows, known.mean, Gaussian(1 / sigma))
        spread = sample.spread.at_weight(kernel, gradients, total, controlled=sample.controlled)
    found, weights = fit @ early.departures, fit @ early.weights
    errors = signal.sample.random_errors(weights, early.coefficient, forecast=spread).standard
    tolerance = np.abs(fit) @ early.unknown + allowances.CHECK_TROTTER_MARGIN * known.trotter
    if isinstance(simulation := signal.systematics.get("simulation"), ColumnError):
        tolerance += simulation.of_sums(weights)
    scales = {"mean": (known.mean, sigma), "variance": (sigma**2, 2 * sigma**2)}
    seen = np.diag(fit @ early.slopes) > 1 - _RIDGE  # a real signal says nothing of the mean
    return [
        Check.of(name, exact, exact + unit * found[i], unit * errors[i], unit * tolerance[i])
        for i, (name, (exact, unit)) in enumerate(scales.items())
        if seen[i]
    ]


def _bounds_check(signal: Signal, facts: Facts, tau: float, trotter: float) -> Check:
    """The window beyond the spectrum that is furthest from empty: one just past each bound, and one
    half a period of the time grid from the middle."""
    bounds, window = signal.grid.bounds, Gaussian(tau)
    margin = _CLEAR / tau + allowances.CHECK_TROTTER_MARGIN * trotter * (bounds.high - bounds.low)
    opposite = (bounds.low + bounds.high) / 2 + np.pi / signal.grid.step
    signal = replace(signal, sample=replace(signal.sample, spread=None, controls=None))
    plain = FourierSum(signal.with_errors(noise=None, trotter=None), facts)
    unit = np.zeros((1, len(signal.grid.sizes), 4))
    unit[0, 0, 0] = 1
    found = []
    for energy in (bounds.low - margin, bounds.high + margin, opposite):
        # Against an ideal of zero, the bound on aliasing holds all that the window may see.
        kernel = replace(window_kernel(window, energy), ideal=lambda x: np.zeros((4, len(x))))
        errors = plain.errors(kernel, unit)
        weight, growth = plain.means(kernel)[0, 0], 1 + allowances.BOUNDS_TROTTER_GROWTH * trotter
        tolerance = errors.bias[0] * growth + allowances.BOUNDS_TOLERANCE
        found.append(Check.of("bounds", 0.0, weight, errors.standard[0], tolerance))
    return min(found, key=lambda check: (check.passed, check.tolerance + check.error))


def checked(
    signal: Signal, facts: Facts, known: KnownMoments, tau: float
) -> tuple[Signal, tuple[Check, ...]]:
    """The checks, and the signal with a bias for what they found. `tau` is the window's.

    After a failure, a fraction ℓ(t) = (|δ| + c |ε| σ) t of the signal's envelope counts as wrong,
    for a shift δ and a stretch ε; c is an allowance. What that fit leaves is added to ℓ, and ℓ is
    at least what would put the weight that was found beyond the bounds, with a margin, into any
    window. The error's phase is unknown, so 2 / π of it counts.
    """
    grid, early = signal.grid, _EarlySignal.of(signal, known)
    bounds = _bounds_check(signal, facts, tau, known.trotter)
    checks = (*(_moment_checks(signal, known, early) if early else ()), bounds)
    if all(check.passed for check in checks):
        return signal, checks
    rate, left = early.growth() if early else (0.0, 0.0)
    lost = np.minimum(rate * known.deviation * grid.times + left, 1)
    envelope = 2 / np.pi * signal.envelope(facts, survival=1 - lost) * (grid.times > 0)
    whole = 2 * grid.step * Gaussian(tau).transform(grid.times) @ envelope[0]
    # With no early time to show how fast the signal is lost, it may be all but dead.
    least = allowances.STRAY_WEIGHT_MARGIN ** (1 if early else 2) * bounds.unexplained / whole
    found = SeriesError(np.clip(lost, min(least, 1), 1) * envelope)
    return signal.with_errors(checks=found), checks
