"""The canonical ensemble, from Z_τ = ∫ exp(-βE) g_τ(E) dE = exp(β² / 4τ²) Z."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from efrps_hw.models.bounds import SpectralBounds
from efrps_hw.thermo.kernels import Kernel, canonical_kernel
from efrps_hw.thermo.microcanonical import TINY
from efrps_hw.thermo.sources import Levels, Signal

_CUTS = 10
# Beyond this error in ln Z, ratios to Z are too far from linear for an error bar.
_LARGEST_ERROR = 0.2


@dataclass(frozen=True)
class CanonicalPoint:
    """The result at one (beta, tau), or None throughout where it is `unresolved`.

    A `…_tau` value is the paper's τ-dependent one, and has the error of the corrected value.
    These errors include the estimated systematic ones, which exp(-βE) magnifies.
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


def linearise(means: np.ndarray, beta: float, origin: float) -> tuple[np.ndarray, np.ndarray]:
    """τ-dependent ln(Z / D), energy, entropy - ln D and heat capacity, with their gradients."""
    total = means[0, 0]
    first, second = means[0, 1:] / total
    d_log, d_first, d_second = np.array([[1, 0, 0], [-first, 1, 0], [-second, 0, 1]]) / total
    values = [
        np.log(total) - beta * origin,
        first + origin,
        np.log(total) + beta * first,
        beta**2 * (second - first**2),
    ]
    gradients = np.zeros((4, *means.shape))
    gradients[:, 0] = [
        d_log,
        d_first,
        d_log + beta * d_first,
        beta**2 * (d_second - 2 * first * d_first),
    ]
    return np.array(values), gradients


def _best_cut(signal: Signal, beta: float, tau: float) -> tuple[Kernel, float]:
    """Noise beyond the band edge grows as exp(-βE), so the integral is cut where noise and the
    bound on what is cut off are least together.

    Absolute errors decide. A relative one would favour a cut whose noise happens to raise Z.
    """
    grid = signal.grid
    unit = np.zeros((1, len(grid.sizes), 3))
    unit[0, 0, 0] = 1

    def log_error(choice: tuple[Kernel, float]) -> float:
        found = signal.errors(choice[0], unit)
        return float(np.log(np.hypot(found.standard, found.bias)[0] + TINY)) - beta * choice[1]

    depths = np.linspace(1, 0.3, _CUTS)
    return min((cut_kernel(grid.bounds, grid.step, tau, beta, d) for d in depths), key=log_error)


def estimate(source: Signal | Levels, beta: float, tau: float, qubits: int) -> CanonicalPoint:
    """One temperature."""
    if isinstance(source, Levels):
        held = source.energies[source.shares[0] > 0]
        edge = float((held.max() if beta < 0 else held.min()) if len(held) else 0)
        origin = edge - beta / (4 * tau**2)
        kernel = canonical_kernel(tau, beta, edge, edge, origin)
    else:
        kernel, origin = _best_cut(source, beta, tau)
    means = source.means(kernel)
    if not means[0, 0] > TINY:
        return CanonicalPoint(beta, tau)
    values, gradients = linearise(means, beta, origin)
    found = source.errors(kernel, gradients)
    errors = np.hypot(found.standard, found.bias)
    if not errors[0] < _LARGEST_ERROR:
        return CanonicalPoint(beta, tau)
    values = values + np.array([1, 0, 1, 0]) * qubits * np.log(2)
    smoothing = np.array([beta**2 / 4, -beta / 2, -(beta**2) / 4, beta**2 / 2]) / tau**2
    fields: dict[str, Any] = {}
    for i, name in enumerate(("log_z", "energy", "entropy", "heat_capacity")):
        fields[name] = float(values[i] - smoothing[i])
        fields[f"{name}_error"] = float(errors[i])
        fields[f"{name}_tau"] = float(values[i])
    return CanonicalPoint(beta, tau, "ok", **fields)
