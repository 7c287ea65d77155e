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

from efrps_hw import allowances
from efrps_hw.thermo import quantities
from efrps_hw.thermo.facts import SeriesMeaning
from efrps_hw.thermo.quantities import Estimate, Linearised, ratio


@dataclass(frozen=True)
class CanonicalPoint:
    """The result at one (beta, tau), or None throughout where it is `unresolved`.

    Each `…_error` is one standard error, and each `…_bias` adds up the estimated systematic
    errors. A `…_tau` value is the paper's τ-dependent one, with the same error and bias.
    `observables` maps each name to its `value`, `error` and `bias`.
    `uninformative` names the quantities whose bar is too long to say anything.

    The fit adds the interval `…_low` to `…_high`, which holds the systematic errors, so that the
    bias is 0 and the error is half of its longer arm. `known_alone` has each quantity's interval
    without any data, and `…_gain` is the ratio of the widths. An observable gets `low`, `high`,
    `gain`, `known_low` and `known_high`.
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
    log_z_low: float | None = None
    log_z_high: float | None = None
    log_z_gain: float | None = None
    energy_low: float | None = None
    energy_high: float | None = None
    energy_gain: float | None = None
    entropy_low: float | None = None
    entropy_high: float | None = None
    entropy_gain: float | None = None
    heat_capacity_low: float | None = None
    heat_capacity_high: float | None = None
    heat_capacity_gain: float | None = None
    known_alone: dict[str, list[float]] = field(default_factory=dict)
    uninformative: list[str] = field(default_factory=list)

    @property
    def temperature(self) -> float:
        """1 / beta."""
        return 1 / self.beta if self.beta else np.inf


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


def smoothing(beta: float, tau: float) -> dict[str, float]:
    """What the window adds to each τ-dependent quantity."""
    return {
        "log_z": beta**2 / (4 * tau**2),
        "energy": -beta / (2 * tau**2),
        "entropy": -(beta**2) / (4 * tau**2),
        "heat_capacity": beta**2 / (2 * tau**2),
    }


def unresolved(beta: float, tau: float, meaning: SeriesMeaning) -> CanonicalPoint:
    """A point without values."""
    absent = quantities.observable_fields(meaning, {}, thermal=True)
    return CanonicalPoint(beta, tau, observables=absent)


def point_of(
    found: dict[str, Estimate], beta: float, tau: float, meaning: SeriesMeaning
) -> CanonicalPoint:
    """The point from estimates of its quantities and observables. A heat capacity is never
    negative, so an estimate below zero gives zero, which is nearer to the truth."""
    found = quantities.with_susceptibilities(found, beta, meaning)
    observables = quantities.observable_fields(meaning, found, thermal=True)
    fields: dict[str, Any] = {"observables": observables}
    for name, shift in smoothing(beta, tau).items():
        fields |= found[name].fields(name) | {f"{name}_tau": found[name].value + shift}
    fields["heat_capacity"] = max(fields["heat_capacity"], 0.0)
    return CanonicalPoint(beta, tau, "ok", **fields)


def to_second_order(found: dict[str, Estimate], beta: float) -> dict[str, Estimate]:
    """The estimates of what `linearise` names, with the heat capacity in place of the variance.

    In S = ln Z + βE, the errors of both terms can cancel to first order. If that of ln Z is a, S is
    then still off by a² / 2, so its bar is at least the square of that of ln Z.
    """
    found, entropy = dict(found), found["entropy"]
    variance = quantities.variance_estimate(found.pop("variance"), found["energy"])
    return found | {
        "entropy": entropy._replace(error=max(entropy.error, found["log_z"].error ** 2)),
        "heat_capacity": variance.scaled(beta**2 * variance.value, beta**2),
    }


def unsmoothed(
    found: dict[str, Estimate], beta: float, tau: float, meaning: SeriesMeaning
) -> tuple[CanonicalPoint, set[str]]:
    """The point from estimates of what `linearise` names, and the causes of the biases that exceed
    one of its error bars. Data that rule out every heat capacity from zero up give no point."""
    found = to_second_order(found, beta)
    for name, shift in smoothing(beta, tau).items():
        found[name] = found[name]._replace(value=found[name].value - shift)
    causes = set().union(
        *(
            each.leading_biases(1 / tau if n == "energy" else 1.0, found["log_z"].error)
            for n, each in found.items()
        )
    )
    capacity = found["heat_capacity"]
    highest = capacity.value + allowances.RESOLUTION * capacity.error + capacity.bias
    if highest < -allowances.NEGLIGIBLE_BIAS:
        return unresolved(beta, tau, meaning), causes
    return point_of(found, beta, tau, meaning), causes
