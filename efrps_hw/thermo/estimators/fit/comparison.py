"""What the fit says of the use of the shots, in words."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from efrps_hw import allowances
from efrps_hw.thermo.estimators.fit.fit import Fit

_Item = TypeVar("_Item")
_NAMES = {"energy": "E", "heat_capacity": "C"}
_PROBES = 3


def _span(points: Sequence[Any]) -> str:
    values = sorted(1 / p.beta if p.beta else np.inf for p in points)
    return f"T = {values[0]:.3g}" + f" to {values[-1]:.3g}" * (values[-1] > values[0])


def probes(points: Sequence[_Item]) -> list[_Item]:
    """The first, the last and the middle one of some points."""
    places = np.unique(np.linspace(0, len(points) - 1, _PROBES).astype(int)) if points else ()
    return [points[i] for i in places]


def without_gain(points: Sequence[Any], canonical: Sequence[Any], moments: int) -> list[str]:
    """A sentence on the fit's planned or measured points at which the shots add nothing: the
    temperatures, or else the energies."""
    names = tuple(_NAMES) if canonical else ("entropy", "beta")
    idle = []
    for point in canonical or points:
        gains = [getattr(point, f"{name}_gain") for name in names]
        gains += [own["gain"] for own in getattr(point, "observables", {}).values()]
        if gains[0] and max(filter(None, gains)) < allowances.FIT_LEAST_GAIN:
            idle.append(point)
    if not idle:
        return []
    where = _span(idle) if canonical else "E = " + ", ".join(f"{p.energy:g}" for p in probes(idle))
    return [
        f"The shots add nothing to the moments at {where}: {moments} moments of H and its bounds "
        "give almost the same intervals with no measurement."
    ]


def beside_the_sum(fit: Fit, sums: Sequence[Any]) -> list[str]:
    """Sentences on where the fit does far better than the Fourier sum's planned or measured
    canonical points, and where the moments alone do. A few of the points are tried."""
    better, idle = [], []
    for point in probes(sorted(sums, key=lambda point: point.beta)):
        fitted = fit.at_temperature(point.beta, point.tau).point
        if fitted.status != "ok":
            continue
        resolved = getattr(point, "reachable", True) and point.energy_error is not None
        errors = np.array([getattr(point, f"{n}_error") if resolved else np.inf for n in _NAMES])
        factor = np.max(
            errors / [getattr(fitted, f"{name}_error") or np.inf for name in _NAMES],
            where=np.isfinite(errors),
            initial=0 if resolved else np.inf,
        )
        if factor >= allowances.FIT_WORTH_ADVISING:
            better.append(fitted)
        widths = [high - low for low, high in map(fitted.known_alone.__getitem__, _NAMES)]
        if resolved and np.all(widths <= allowances.FIT_LEAST_GAIN * 4 * errors):
            idle.append(fitted)
    found = []
    if idle:
        found.append(
            f"With this estimator the shots add nothing to the moments at {_span(idle)}: "
            f"{fit.moments} moments of H and its bounds fix E and C as well with no measurement."
        )
    if better:
        coldest = better[-1]
        found.append(
            f'With estimator = "fit", the same shots do at least '
            f"{allowances.FIT_WORTH_ADVISING:g} times better at {_span(better)}: at T = "
            f"{coldest.temperature:.3g}, C would have an error of "
            f"{coldest.heat_capacity_error:.1g}."
        )
    return found
