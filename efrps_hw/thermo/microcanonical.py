"""Thermodynamics at one energy E, from the weight n = Tr g(H - E) / D of a window g and its kin.

    entropy       S = ln(D n)              density of states  D n τ / √π
    beta          β = ∂ ln n / ∂E          mean energy        Tr[H g] / Tr g
    energy width  the standard deviation of H under g

S is a pure number; β and the density are in the inverse of the unit of H. The K-and-L estimator
takes Tr[H g] from the measured series L, and β = 2τ² (mean energy - E).
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from efrps_hw import allowances
from efrps_hw.thermo import quantities
from efrps_hw.thermo.facts import SeriesMeaning
from efrps_hw.thermo.kernels import (
    COUNT,
    FIRST,
    SECOND,
    SLOPE,
    Kernel,
    window_kernel,
)
from efrps_hw.thermo.quantities import Estimate, Linearised, ratio
from efrps_hw.thermo.traces import Traces
from efrps_hw.thermo.windows import ROOT_PI, Window


@dataclass(frozen=True)
class Point:
    """The result at one (energy, tau). A value that the data cannot give is None.

    Each `…_error` is one standard error, and each `…_bias` adds up the estimated systematic
    errors. `observables` maps each name to its `value`, `error` and `bias`.
    `uninformative` names the quantities whose bar is too long to say anything.

    The fit adds the interval `…_low` to `…_high`, which holds the systematic errors, so that the
    bias is 0 and the error is half of its longer arm. `known_alone` has each quantity's interval
    without any data, and `…_gain` is the ratio of the widths. An observable gets `low`, `high`,
    `gain`, `known_low` and `known_high`.
    """

    energy: float
    tau: float
    status: str = "unresolved"
    dos: float | None = None
    dos_error: float | None = None
    entropy: float | None = None
    entropy_error: float | None = None
    beta: float | None = None
    beta_error: float | None = None
    mean_energy: float | None = None
    mean_energy_error: float | None = None
    energy_width: float | None = None
    energy_width_error: float | None = None
    cumulative: float | None = None
    cumulative_error: float | None = None
    entropy_bias: float | None = None
    beta_bias: float | None = None
    observables: dict[str, dict[str, float | None]] = field(default_factory=dict)
    dos_bias: float | None = None
    mean_energy_bias: float | None = None
    energy_width_bias: float | None = None
    cumulative_bias: float | None = None
    dos_low: float | None = None
    dos_high: float | None = None
    dos_gain: float | None = None
    entropy_low: float | None = None
    entropy_high: float | None = None
    entropy_gain: float | None = None
    beta_low: float | None = None
    beta_high: float | None = None
    beta_gain: float | None = None
    mean_energy_low: float | None = None
    mean_energy_high: float | None = None
    mean_energy_gain: float | None = None
    energy_width_low: float | None = None
    energy_width_high: float | None = None
    energy_width_gain: float | None = None
    cumulative_low: float | None = None
    cumulative_high: float | None = None
    cumulative_gain: float | None = None
    known_alone: dict[str, list[float]] = field(default_factory=dict)
    uninformative: list[str] = field(default_factory=list)


def linearise(
    means: np.ndarray, energy: float, window: Window, meaning: SeriesMeaning
) -> dict[str, Linearised]:
    """Each quantity from the [series, row] traces of a window's kernel; the entropy comes first."""
    log_n = quantities.log_weight(means)
    found = {
        "entropy": Linearised(log_n.value + meaning.qubits * float(np.log(2)), log_n.gradient),
        "beta": ratio(means, 0, SLOPE),
    }
    if window.positive:
        first, second = ratio(means, 0, FIRST), ratio(means, 0, SECOND)
        found["mean_energy"] = Linearised(energy + first.value, first.gradient)
        found["variance"] = Linearised(
            second.value - first.value**2, second.gradient - 2 * first.value * first.gradient
        )
    if meaning.measures_hamiltonian:
        mean = found["mean_energy"] = ratio(means, -1, COUNT, meaning.constant)
        scale = 2 * window.tau**2
        found["beta"] = Linearised(scale * (mean.value - energy), scale * mean.gradient)
    return found | quantities.observables(means, meaning)


def estimate(
    traces: Traces,
    energy: float,
    window: Window,
    meaning: SeriesMeaning,
    *,
    below: Kernel | None = None,
    despite: tuple[str, ...] = (),
) -> tuple[Point, set[str]]:
    """The point, and the causes of the biases that hide it or exceed one of its error bars.

    `below` is the kernel that counts the states below E, if those are wanted.
    Biases whose causes are in `despite` are stated, but do not leave the point unresolved.
    """
    kernel, tau = window_kernel(window, energy), window.tau
    means = traces.means(kernel)
    fields: dict[str, Any] = _cumulative(traces, below, meaning) if below else {}
    weight = quantities.weight_of(traces, kernel, means, despite=despite)
    if not weight.resolved:
        absent = quantities.observable_fields(meaning, {})
        return Point(energy, tau, observables=absent, **fields), weight.hidden_by
    found = quantities.estimates(traces, kernel, linearise(means, energy, window, meaning))
    if variance := found.pop("variance", None):
        fields |= _width(quantities.variance_estimate(variance, found["mean_energy"]))
    causes: set[str] = set()
    for name, each in found.items():
        unit = {"beta": tau, "mean_energy": 1 / tau}.get(name, 1.0)
        causes |= each.leading_biases(unit, found["entropy"].error)
        if not name.startswith("<"):
            fields |= each.fields(name)
    scale = 2.0**meaning.qubits * tau / ROOT_PI
    fields |= weight.estimate.scaled(weight.estimate.value * scale, scale).fields("dos")
    fields["observables"] = quantities.observable_fields(meaning, found)
    return Point(energy, tau, "ok", **fields), causes


def _width(variance: Estimate) -> dict[str, float]:
    """The root of a variance that can be told from zero, with the slope to three errors below."""
    lowest = variance.value - allowances.RESOLUTION * variance.error - variance.bias
    if lowest < 0:
        return {}
    width = variance.value**0.5
    return variance.scaled(width, 1 / (width + lowest**0.5 or 1)).fields("energy_width")


def _cumulative(traces: Traces, kernel: Kernel, meaning: SeriesMeaning) -> dict[str, float]:
    """The number of states below E, W = Σ erfc((E_n - E) τ) / 2, if it can be told from zero."""
    weight = quantities.weight_of(traces, kernel, traces.means(kernel))
    found, states = weight.estimate, 2.0**meaning.qubits
    return (
        found.scaled(found.value * states, states).fields("cumulative") if weight.resolved else {}
    )
