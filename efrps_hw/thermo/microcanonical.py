"""Thermodynamics at one energy, from the traces n = Tr g(H - E) / D and their kin.

    entropy       S = ln(D n)              density of states  D n τ / √π
    beta          β = ∂ ln n / ∂E          mean energy        Tr[H g] / Tr g
    energy width  the standard deviation of H under g

The K-and-L estimator takes Tr[H g] from the measured series L, and β = 2τ² (mean energy - E).
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from efrps_hw.thermo.kernels import (
    COUNT,
    FIRST,
    SECOND,
    SLOPE,
    Kernel,
    cumulative_kernel,
    window_kernel,
)
from efrps_hw.thermo.sources import Signal, Source
from efrps_hw.thermo.windows import ROOT_PI, Window

# A weight counts as resolved this many standard errors above its bias bounds.
RESOLUTION = 3.0
TINY = 1e-140
# These can turn nothing into something, and the one that is only estimated counts double.
# Trotter error only distorts what is there.
_SPURIOUS = {"truncation": 1, "aliasing": 1, "missing": 1, "noise": 2}
# Noise moves weight out of the band, but no more than about this share into one window.
_MOST_FROM_NOISE = 0.05


@dataclass(frozen=True)
class System:
    """What the series mean. With `uses_l`, the last series is H without its constant."""

    qubits: int
    constant: float
    observables: tuple[tuple[str, float], ...] = ()  # each one's name and constant
    uses_l: bool = False


@dataclass(frozen=True)
class Point:
    """The result at one (energy, tau). A value that the data cannot give is None.

    Each `…_error` is one standard error. `entropy_bias` and `beta_bias` add up the estimated
    systematic errors. `observables` maps each name to its `value` and `error`.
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


def linearise(
    means: np.ndarray, energy: float, window: Window, system: System
) -> dict[str, tuple[float, np.ndarray]]:
    """Each quantity's value, and its gradient with respect to the [series, row] means."""
    count = means[0, COUNT]

    def ratio(series: int, row: int) -> tuple[float, np.ndarray]:
        gradient = np.zeros_like(means)
        gradient[series, row] = 1 / count
        gradient[0, COUNT] -= means[series, row] / count**2
        return means[series, row] / count, gradient

    logarithm = np.zeros_like(means)
    logarithm[0, COUNT] = 1 / count
    found = {
        "entropy": (np.log(count) + system.qubits * np.log(2), logarithm),
        "beta": ratio(0, SLOPE),
    }
    if window.positive:
        (first, d_first), (second, d_second) = ratio(0, FIRST), ratio(0, SECOND)
        found["mean_energy"] = (energy + first, d_first)
        found["variance"] = (second - first**2, d_second - 2 * first * d_first)
    if system.uses_l:
        value, gradient = ratio(-1, COUNT)
        found["mean_energy"] = (value + system.constant, gradient)
        scale = 2 * window.tau**2
        found["beta"] = (scale * (value + system.constant - energy), scale * gradient)
    for series, (name, constant) in enumerate(system.observables, 1):
        value, gradient = ratio(series, COUNT)
        found[f"<{name}>"] = (value + constant, gradient)
    return found


def weigh(source: Source, kernel: Kernel, means: np.ndarray) -> tuple[bool, float, set[str]]:
    """Whether the first trace can be told from zero; its error with all biases; and the biases
    that hide it."""
    unit = np.zeros((1, *means.shape))
    unit[0, 0, 0] = 1
    errors = source.errors(kernel, unit)
    bounds = {name: _SPURIOUS.get(name, 0) * bias[0] for name, bias in errors.biases.items()}
    bounds["noise"] = min(bounds.get("noise", 0.0), _MOST_FROM_NOISE)
    standard, hidden = float(errors.standard[0]), sum(bounds.values())
    resolved = means[0, 0] > RESOLUTION * standard + hidden + TINY
    culprits = {name for name, bound in bounds.items() if bound > max(standard, hidden / 4)}
    return bool(resolved), float(np.hypot(standard, errors.bias[0])), culprits


def estimate(
    source: Source, energy: float, window: Window, system: System, *, cumulative: bool = True
) -> tuple[Point, set[str]]:
    """The point, and the names of the biases that exceed one of its error bars."""
    kernel = window_kernel(window, energy)
    means = source.means(kernel)
    values: dict[str, Any] = {
        "observables": {name: {"value": None, "error": None} for name, _ in system.observables}
    }
    if cumulative:
        values.update(_cumulative(source, energy, window.tau, system))
    resolved, _, culprits = weigh(source, kernel, means)
    if not resolved:
        return Point(energy, window.tau, **values), culprits
    found = linearise(means, energy, window, system)
    errors = source.errors(kernel, np.array([gradient for _, gradient in found.values()]))
    culprits = set()
    for i, (name, (value, _)) in enumerate(found.items()):
        value, error, bias = float(value), float(errors.standard[i]), float(errors.bias[i])
        if name == "variance":
            if value > max(RESOLUTION * error + bias, 0) or (value >= 0 and error == bias == 0):
                width = value**0.5
                values.update(energy_width=width, energy_width_error=error / (2 * width or 1))
            continue
        if bias > error + 1e-6 * max(abs(value), window.tau):
            culprits |= {cause for cause, part in errors.biases.items() if part[i] > bias / 4}
        if name.startswith("<"):
            values["observables"][name[1:-1]] = {"value": value, "error": error}
        else:
            values.update({name: value, f"{name}_error": error})
        if name in ("entropy", "beta"):
            values[f"{name}_bias"] = bias
    dos = float(means[0, COUNT]) * 2.0**system.qubits * window.tau / ROOT_PI
    values.update(dos=dos, dos_error=dos * values["entropy_error"])
    return Point(energy, window.tau, "ok", **values), culprits


def _cumulative(source: Source, energy: float, tau: float, system: System) -> dict[str, float]:
    """W = Σ erfc((E_n - E) τ) / 2. The grid is not planned for it, so its error holds its bias."""
    floor = ceiling = energy
    if isinstance(source, Signal):  # the box spans the spectrum, or one period if that is less
        bounds = source.grid.bounds
        middle = (bounds.low + bounds.high) / 2
        reach = min(bounds.high - middle + 6 / tau, np.pi / source.grid.step)
        floor, ceiling = middle - reach, min(max(energy, middle - reach), middle + reach)
    kernel = cumulative_kernel(tau, energy, floor, ceiling)
    means = source.means(kernel)
    resolved, error, _ = weigh(source, kernel, means)
    scale = 2.0**system.qubits
    found = {"cumulative": float(means[0, 0]) * scale, "cumulative_error": error * scale}
    return found if resolved else {}
