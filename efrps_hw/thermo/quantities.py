"""What both ensembles share: ratios of traces, the test for a weight, and nonlinear errors.

Every quantity is the logarithm of a weight n = Tr f(H) / D, or a ratio of traces to that weight.
"""

from typing import NamedTuple

import numpy as np

from efrps_hw import allowances
from efrps_hw.thermo.error_bars import logarithm_factor, ratio_factor
from efrps_hw.thermo.facts import SeriesMeaning
from efrps_hw.thermo.kernels import Kernel
from efrps_hw.thermo.traces import Errors, Traces

TINY = 1e-140
# The two random errors, as causes beside the biases.
MORE_SHOTS, MORE_STATES = "shots", "states"
# Biases that are estimated, and not bounded. Trotter error only distorts the weight that is there.
_ESTIMATED, _DISTORTING = ("noise", "simulation", "checks", "drift", "patches"), "trotter"


class Linearised(NamedTuple):
    """A quantity's value, and its [series, row] gradient with respect to the traces."""

    value: float
    gradient: np.ndarray


class Estimate(NamedTuple):
    """A value with one standard error and its systematic errors by cause, all in its own unit."""

    value: float
    error: float
    biases: dict[str, float]

    @property
    def bias(self) -> float:
        """All systematic errors together."""
        return float(sum(self.biases.values()))

    def fields(self, name: str) -> dict[str, float]:
        """As the fields `name`, `name_error` and `name_bias` of a point."""
        return {name: self.value, f"{name}_error": self.error, f"{name}_bias": self.bias}

    def scaled(self, value: float, factor: float) -> "Estimate":
        """The estimate of a function that has this value and this slope."""
        biases = {cause: factor * bias for cause, bias in self.biases.items()}
        return Estimate(value, factor * self.error, biases)

    def leading_biases(self, unit: float, relative: float) -> set[str]:
        """The main causes of a bias that exceeds the error, and that matters beside the quantity's
        natural `unit` and the `relative` error of the weight. An error may vanish by symmetry.
        """
        if self.error >= 1e-6 * relative * unit:
            relative *= allowances.WARNED_FRACTION_OF_WEIGHT_ERROR
        likely = self.bias - allowances.UNLIKELY_NOISE_BIAS * self.biases.get("noise", 0.0)
        if likely <= max(self.error, max(allowances.NEGLIGIBLE_BIAS, relative) * unit):
            return set()
        return {c for c, bias in self.biases.items() if bias > allowances.NAMED_CAUSE * self.bias}


def log_weight(means: np.ndarray) -> Linearised:
    """ln n, where n is the first of the [series, row] traces."""
    gradient = np.zeros_like(means)
    gradient[0, 0] = 1 / means[0, 0]
    return Linearised(float(np.log(means[0, 0])), gradient)


def ratio(means: np.ndarray, series: int, row: int, constant: float = 0.0) -> Linearised:
    """A trace divided by n, plus a constant."""
    value, gradient = means[series, row] / means[0, 0], np.zeros_like(means)
    gradient[series, row] = 1 / means[0, 0]
    gradient[0, 0] -= value / means[0, 0]
    return Linearised(float(value + constant), gradient)


def observables(means: np.ndarray, meaning: SeriesMeaning) -> dict[str, Linearised]:
    """Tr[O f] / Tr f for each observable, and then <M²> - <M>² for each susceptibility, under the
    key "<name>"."""
    found = {
        f"<{name}>": ratio(means, series, 0, constant)
        for series, (name, constant) in enumerate(meaning.observables, 1)
    }
    for name, series in meaning.fluctuating.items():
        mean, square = list(found.values())[series - 1 : series + 1]
        found[f"<{name}>"] = Linearised(
            square.value - mean.value**2, square.gradient - 2 * mean.value * mean.gradient
        )
    return found


def with_susceptibilities(
    found: dict[str, Estimate], beta: float, meaning: SeriesMeaning
) -> dict[str, Estimate]:
    """The estimates with β (<M²> - <M>²) under the key "<name>", wherever both means were found.

    Under that key, `found` may hold the variance, whose errors know how the two means covary.
    Else they are taken to covary in the worst way.
    """
    table = dict(found)
    for name, series in meaning.fluctuating.items():
        joint = table.pop(f"<{name}>", None)
        parts = meaning.observables[series - 1 : series + 1]
        mean, square = (found.get(f"<{part}>") for part, _ in parts)
        if mean and square:
            slope = 2 * abs(mean.value)
            worst = Estimate(
                square.value - mean.value**2,
                square.error + slope * mean.error,
                {cause: bias + slope * mean.biases[cause] for cause, bias in square.biases.items()},
            )
            variance = variance_estimate(joint or worst, mean)
            table[f"<{name}>"] = variance.scaled(beta * max(variance.value, 0.0), abs(beta))
    return table


def observable_fields(
    meaning: SeriesMeaning, found: dict[str, Estimate], *, thermal: bool = False
) -> dict[str, dict[str, float | None]]:
    """A point's `observables`, with None for those that were not found. Only a `thermal` one has
    the susceptibilities."""
    table: dict[str, dict[str, float | None]] = {}
    for name in (*dict(meaning.shown), *meaning.susceptibilities * thermal):
        table[name] = dict.fromkeys(("value", "error", "bias"))
        if estimate := found.get(f"<{name}>"):
            table[name] = {"value": estimate.value, "error": estimate.error, "bias": estimate.bias}
    return table


class Weight(NamedTuple):
    """n = Tr f(H) / D, whether it can be told from zero, and the causes that do most to hide it."""

    estimate: Estimate
    from_shots: float
    resolved: bool
    hidden_by: set[str]


def weight_of(
    traces: Traces, kernel: Kernel, means: np.ndarray, *, despite: tuple[str, ...] = ()
) -> Weight:
    """Test the first of the [series, row] traces against its error and its biases, except those
    whose causes are in `despite`."""
    unit = np.zeros((1, *means.shape))
    unit[0, 0, 0] = 1
    errors = traces.errors(kernel, unit)
    standard, shots = float(errors.standard[0]), float(errors.from_shots[0])
    biases = {cause: float(bias[0]) for cause, bias in errors.biases.items()}
    bounds = {
        cause: bias * (allowances.ESTIMATED_BIAS_MARGIN if cause in _ESTIMATED else 1)
        for cause, bias in biases.items()
        if cause not in (_DISTORTING, *despite)
    }
    spurious = sum(bounds.values())
    further = max(allowances.RESOLUTION_IN_SHOTS**2 - allowances.RESOLUTION**2, 0) ** 0.5
    noise = np.hypot(allowances.RESOLUTION * standard, further * shots)
    named = max(standard, allowances.NAMED_CAUSE * spurious)
    hidden_by = {cause for cause, bound in bounds.items() if bound > named}
    if noise > spurious:
        hidden_by.add(MORE_SHOTS if 2 * shots**2 > standard**2 else MORE_STATES)
    return Weight(
        Estimate(float(means[0, 0]), standard, biases),
        shots,
        bool(means[0, 0] > noise + spurious + TINY),
        hidden_by,
    )


def estimates(traces: Traces, kernel: Kernel, found: dict[str, Linearised]) -> dict[str, Estimate]:
    """The quantities with the errors that these traces give them. See `widened`."""
    gradients = np.array([each.gradient for each in found.values()])
    return widened(traces.errors(kernel, gradients), found)


def widened(errors: Errors, found: dict[str, Linearised]) -> dict[str, Estimate]:
    """The errors of ln n, which comes first, and of ratios to n, beyond first order.

    To first order, a weight that noise has raised would make every error look small. So each
    error and bias is widened for the smaller n that the errors of n itself allow.
    """
    relative = float(errors.standard[0])
    widening = ratio_factor(relative, errors.correlation) * np.ones(len(found))
    widening[0] = logarithm_factor(relative)
    lost = min(float(errors.bias[0]), allowances.LARGEST_RELATIVE_BIAS)
    growth = np.full(len(found), 1 / (1 - lost))
    growth[0] = -np.log1p(-lost) / lost if lost else 1.0
    return {
        name: Estimate(
            each.value,
            float(errors.standard[i] * widening[i]),
            {cause: float(bias[i] * growth[i]) for cause, bias in errors.biases.items()},
        )
        for i, (name, each) in enumerate(found.items())
    }


def variance_estimate(variance: Estimate, mean: Estimate) -> Estimate:
    """<x²> - <x>² is off by the square of the error of <x> too, which first order leaves out.

    At three errors of the mean, that adds 9 error², or 3 error² to each error of the variance.
    """
    biases = {
        cause: bias + mean.biases[cause] * mean.bias for cause, bias in variance.biases.items()
    }
    return Estimate(variance.value, variance.error + 3 * mean.error**2, biases)
