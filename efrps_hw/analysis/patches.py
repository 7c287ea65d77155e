"""One result from each patch alone, to hold beside the others."""

from collections.abc import Sequence
from typing import Any

from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.measured import Copy
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.microcanonical import Point


def patch_results(
    problem: Problem,
    copies: Sequence[Copy],
    points: Sequence[Point],
    canonical: Sequence[CanonicalPoint],
) -> tuple[dict[str, Any], ...]:
    """For each copy: its `qubits`, its `weight`, whether it `agrees` with the others, and the
    `value`, `error` and `bias` of one `quantity`. That is E at the middle one of the temperatures
    that are resolved, or else S at the middle one of the energies. Without usable data, the verdict
    and those numbers are None."""
    thermal = sorted((p for p in canonical if p.status == "ok"), key=lambda point: point.beta)
    resolved = [own for own, p in zip(problem.points, points, strict=True) if p.status == "ok"]
    found = []
    for qubits, signal, weight, agrees in copies:
        estimator = problem.estimator_for(signal)
        point: Point | CanonicalPoint
        if thermal:
            middle = thermal[len(thermal) // 2]
            name, quantity = "energy", f"E at T = {middle.temperature:.4g}"
            point = estimator.at_temperature(middle.beta, middle.tau).point
        else:
            energy, window = (resolved or problem.points)[len(resolved) // 2]
            name, quantity = "entropy", f"S at E = {energy:g}"
            point = estimator.at_energy(energy, window, cumulative=False).point
        own: dict[str, Any] = {"qubits": list(qubits), "weight": weight, "agrees": agrees}
        for key, ending in {"value": "", "error": "_error", "bias": "_bias"}.items():
            own[key] = None if agrees is None else getattr(point, name + ending)
        found.append(own | {"quantity": quantity})
    return tuple(found)
