"""The canonical ensemble, from Z_τ = ∫ exp(-βE) g_τ(E) dE = exp(β² / 4τ²) Z.

With <·> the mean under exp(-βE) g_τ(E), and g_τ the density of states in a Gaussian window:

    ln Z = ln Z_τ - β² / 4τ²          energy         <E> + β / 2τ²
    entropy = ln Z + β × energy       heat capacity  β² (<E²> - <E>² - 1 / 2τ²)

An observable is Tr[O exp(-βH)] / Z, in which the window's factor cancels. The energy is in the
unit of H, and the rest are pure numbers.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from efrps_hw.models.bounds import SpectralBounds
from efrps_hw.thermo import quantities
from efrps_hw.thermo.kernels import Kernel, canonical_kernel
from efrps_hw.thermo.quantities import TINY, Estimate, Linearised, SeriesMeaning, Weight, ratio
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.sources import Levels

_CUTS = 10
# Beyond this relative error of Z, ratios to Z are too far from linear for an error bar.
LARGEST_ERROR = 0.2


@dataclass(frozen=True)
class CanonicalPoint:
    """The result at one (beta, tau), or None throughout where it is `unresolved`.

    Each `…_error` is one standard error, and each `…_bias` adds up the estimated systematic
    errors. A `…_tau` value is the paper's τ-dependent one, with the same error and bias.
    `observables` maps each name to its `value`, `error` and `bias`.
    """

    beta: float
    tau: float
    status: str = "unresolved"
    log_z: float | None = None
    log_z_error: float | None = None
    energy: float | None = None
    energy_error: float | None = None
    entropy: float | None = None
    entropy_error: float | None = None
    heat_capacity: float | None = None
    heat_capacity_error: float | None = None
    log_z_tau: float | None = None
    energy_tau: float | None = None
    entropy_tau: float | None = None
    heat_capacity_tau: float | None = None
    log_z_bias: float | None = None
    energy_bias: float | None = None
    entropy_bias: float | None = None
    heat_capacity_bias: float | None = None
    observables: dict[str, dict[str, float | None]] = field(default_factory=dict)

    @property
    def temperature(self) -> float:
        """1 / beta."""
        return 1 / self.beta if self.beta else np.inf


def cut_kernel(
    bounds: SpectralBounds, step: float, tau: float, beta: float, depth: float
) -> tuple[Kernel, float]:
    """A kernel that reaches `depth` (0 to 1) into the side that β favours; and its origin."""
    middle, reach = (bounds.low + bounds.high) / 2, np.pi / step
    margin = 5 / tau + abs(beta) / (2 * tau**2)
    edges = [max(bounds.low - margin, middle - reach), min(bounds.high + margin, middle + reach)]
    side = int(beta < 0)
    edges[side] = bounds.mean + depth * (edges[side] - bounds.mean)
    origin = min(max(bounds.mean - beta * bounds.deviation**2, min(edges)), max(edges))
    return canonical_kernel(tau, beta, min(edges), max(edges), origin), origin


def linearise(
    means: np.ndarray, beta: float, origin: float, meaning: SeriesMeaning
) -> dict[str, Linearised]:
    """The τ-dependent ln Z, energy, entropy and variance of the energy, and the observables.

    `means` are the [series, row] traces of a canonical kernel about this origin.
    """
    log_n, first, second = quantities.log_weight(means), ratio(means, 0, 1), ratio(means, 0, 2)
    log_total = log_n.value + meaning.qubits * float(np.log(2))
    return {
        "log_z": Linearised(log_total - beta * origin, log_n.gradient),
        "energy": Linearised(first.value + origin, first.gradient),
        "entropy": Linearised(
            log_total + beta * first.value, log_n.gradient + beta * first.gradient
        ),
        "variance": Linearised(
            second.value - first.value**2, second.gradient - 2 * first.value * first.gradient
        ),
    } | quantities.observables(means, meaning)


def best_cut(
    signal: Signal, beta: float, tau: float, observables: bool = False
) -> tuple[Kernel, float]:
    """Noise beyond the band edge grows as exp(-βE), so the integral is cut where noise and the
    bound on what is cut off are least together: those of Z, or the largest of the observables'.

    Absolute errors decide. A relative one would favour a cut whose noise happens to raise Z. The
    spread between states counts for observables only, as only theirs reaches beyond the edge.
    """
    grid = signal.grid
    series = np.arange(1, len(grid.sizes)) if observables else np.zeros(1, int)
    units = np.zeros((len(series), len(grid.sizes), 3))
    units[np.arange(len(series)), series, 0] = 1 / np.maximum(grid.sizes[series], TINY)

    def log_error(choice: tuple[Kernel, float]) -> float:
        kernel, origin = choice
        found = signal.additive_errors(kernel, units, with_spread=observables)
        return float(np.log(np.hypot(found.standard, found.bias).max() + TINY)) - beta * origin

    depths = np.linspace(1, 0.3, _CUTS)
    return min((cut_kernel(grid.bounds, grid.step, tau, beta, d) for d in depths), key=log_error)


def _observables(
    signal: Signal, beta: float, tau: float, meaning: SeriesMeaning
) -> dict[str, Estimate]:
    """Tr[O exp(-βH)] / Z at the cut that suits the observables. One whose error exceeds all that
    it can be is left out."""
    kernel, _ = best_cut(signal, beta, tau, observables=True)
    means, sizes = signal.means(kernel), signal.grid.sizes / signal.grid.sizes[0]
    if not quantities.weight_of(signal, kernel, means).resolved:
        return {}
    ratios = quantities.observables(means, meaning)
    found = quantities.estimates(signal, kernel, {"log_z": quantities.log_weight(means), **ratios})
    return {n: found[n] for i, n in enumerate(ratios, 1) if found[n].error <= sizes[i]}


def _within_reach(traces: Signal | Levels, kernel: Kernel, weight: Weight) -> bool:
    """Whether Z is known well enough for ratios to it.

    Shot noise and biases add to Z whatever its size, so a test of the measured Z alone would pass
    the runs in which they happen to raise it. They are tested against the forecast Z as well,
    which no shot can move.
    """
    found = weight.estimate
    if not (weight.resolved and np.hypot(found.error, found.bias) < LARGEST_ERROR * found.value):
        return False
    if not (isinstance(traces, Signal) and traces.forecast):
        return True
    return bool(weight.from_shots < LARGEST_ERROR * traces.forecast.means(kernel)[0, 0])


def estimate(
    traces: Signal | Levels, beta: float, tau: float, meaning: SeriesMeaning
) -> tuple[CanonicalPoint, set[str]]:
    """The point, and the causes of the biases that hide it or exceed one of its error bars."""
    no_remedy = set()
    if isinstance(traces, Levels):
        held = traces.energies[traces.shares[0] > 0]
        edge = float((held.max() if beta < 0 else held.min()) if len(held) else 0)
        origin = edge - beta / (4 * tau**2)
        kernel = canonical_kernel(tau, beta, edge, edge, origin)
    else:
        kernel, origin = best_cut(traces, beta, tau)
        # Where the grid holds the whole spectrum, what counts as aliasing is the part that was cut
        # off, which is already balanced against the error.
        bounds = traces.grid.bounds
        if 2 * np.pi / traces.grid.step > bounds.high - bounds.low + 6 / tau:
            no_remedy.add("aliasing")
    means = traces.means(kernel)
    weight = quantities.weight_of(traces, kernel, means)
    if not _within_reach(traces, kernel, weight):
        absent = quantities.observable_fields(meaning, {})
        return CanonicalPoint(beta, tau, observables=absent), weight.hidden_by - no_remedy
    found = quantities.estimates(traces, kernel, linearise(means, beta, origin, meaning))
    variance = quantities.variance_estimate(found.pop("variance"), found["energy"])
    found["heat_capacity"] = variance.scaled(beta**2 * variance.value, beta**2)
    if isinstance(traces, Signal) and meaning.observables:
        found = {name: each for name, each in found.items() if not name.startswith("<")}
        found |= _observables(traces, beta, tau, meaning)
    smoothing = {
        "log_z": beta**2 / (4 * tau**2),
        "energy": -beta / (2 * tau**2),
        "entropy": -(beta**2) / (4 * tau**2),
        "heat_capacity": beta**2 / (2 * tau**2),
    }
    fields: dict[str, Any] = {"observables": quantities.observable_fields(meaning, found)}
    for name, shift in smoothing.items():
        fields |= found[name].fields(name)
        fields |= {name: found[name].value - shift, f"{name}_tau": found[name].value}
    causes = [
        each.leading_biases(1 / tau if n == "energy" else 1.0, found["log_z"].error)
        for n, each in found.items()
    ]
    return CanonicalPoint(beta, tau, "ok", **fields), set().union(*causes) - no_remedy
