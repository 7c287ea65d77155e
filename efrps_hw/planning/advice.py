"""The notes and warnings of a plan."""

from dataclasses import replace
from typing import Any

import numpy as np

from efrps_hw import allowances
from efrps_hw.measurement.coherent_errors import coherent_angle
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.request import Request
from efrps_hw.mitigation import METHODS
from efrps_hw.mitigation.method import Method
from efrps_hw.planning.candidate import Candidate
from efrps_hw.planning.copies import copies_notes
from efrps_hw.planning.designs.schemes import cheaper_protocols
from efrps_hw.planning.plan import PlannedPoint
from efrps_hw.planning.quote import quoted

REMEDIES = {
    "simulation": ("The simulator's truncation", "raise backend.bond_dimension or lower tau"),
    "bond": ("The simulator's truncation", "raise backend.bond_dimension or the temperature"),
    "truncation": ("Truncation (the last time is too early)", "raise evolution.max_time"),
    "aliasing": ("Aliasing (the times are too far apart)", "lower evolution.time_step"),
    "trotter": ("Trotter error", "lower evolution.step or raise evolution.order"),
    "missing": ("Data that are missing, dropped or cut", "add the missing results or more shots"),
    "drift": ("The chip's drift", "use more states, or run within one calibration"),
    "patches": ("A patch that disagrees with the others", "avoid its qubits in a new campaign"),
    "rounding": ("Rounding, which hides whether the lowest levels are equal,", "use a higher T"),
    "noise": ("Device noise", ""),  # `noise_remedy` fits it to the device and the design
}


def noise_remedy(request: Request, design: Design) -> str:
    """What can lessen the bias from noise, given this device and this design."""
    protocol, used = design.protocol_for(request.problem), design.mitigation.used
    wanted: list[Method] = []
    for method in METHODS.values():
        mitigation = replace(request.mitigation, methods=(*used, *wanted, method))
        possible = not any(each.obstacle(mitigation) for each in mitigation.methods or ())
        possible &= protocol.can_verify or not method.post_selects
        if method.recommended and method not in used and possible:
            wanted.append(method)
    if wanted:
        return f"add {', '.join(repr(method.name) for method in wanted)} to mitigation.methods"
    shorter = "use a smaller tau, which makes the circuits shorter"
    if request.noisy and coherent_angle(design, request.placed(protocol.ancillas)):
        return f"no twirl removes all of this gate's coherent error, so calibrate it, or {shorter}"
    return f"{shorter}, or better qubits"


def listed(points: list[tuple[float, float]]) -> str:
    """A few points, for a message."""
    text = "; ".join(f"E = {energy:g}, tau = {tau:g}" for energy, tau in points[:3])
    return text + (f" and {len(points) - 3} more points" if len(points) > 3 else "")


def plan_notes(candidate: Candidate, points: tuple[PlannedPoint, ...]) -> list[str]:
    """What the planner chose for the user, and what limits the errors."""
    workload, request = candidate.workload, candidate.workload.request
    budget, methods = request.budget, workload.design.mitigation.methods
    dropped = len(workload.layout.channels) - 1 - len(workload.measured)
    notes = []
    if methods and request.mitigation.methods is None:
        notes.append(f"The device is noisy, so these methods were chosen: {', '.join(methods)}.")
    if workload.request.noisy and not request.choices.protocol:
        reasons = cheaper_protocols(workload.request, workload.design.protocol)
        notes += [f"The protocol {reason}." for reason in reasons]
    notes += copies_notes(candidate)
    if budget.by_default:
        notes.append(f"The experiment has no budget, so it gets {budget.shots:,} shots.")
    if request.problem.fitted:  # all else is the Fourier sum's
        return notes + workload.notes()
    if budget.given and np.median(workload.state_variances / candidate.errors**2) > 0.8:
        notes.append(
            "The spread between states limits the errors: more states would help, and more shots "
            "would not."
        )
    if dropped:
        notes.append(
            f"{dropped} real or imaginary parts are left out, as they would not pay for themselves."
        )
    if not budget.targets and budget.given and any(point.uncertainty > 1.5 for point in points):
        notes.append(
            "The forecast is rough at some points; a target error would size the run from data."
        )
    return notes + workload.notes() + quoted(candidate)


def plan_warnings(candidate: Candidate, points: tuple[PlannedPoint, ...]) -> list[str]:
    """The points at which to expect a bias, or no result."""
    goals, errors, found = candidate.workload.goals, candidate.reference_errors, []
    # Where an error vanishes by symmetry, a bias has to exceed that of the point's weight.
    typical = errors[np.searchsorted(goals.owners, goals.owners)] * goals.units
    errors = np.where(candidate.errors < 1e-6 * typical, typical, errors)
    # Finer steps or later times would only add noise, unless their bias exceeds that too.
    traded = np.maximum(errors, candidate.uncertainty)
    for name, bias in candidate.workload.biases.items():
        allowed = errors if name == "noise" else traded
        over = np.unique(goals.owners[bias > allowed + 1e-6 * goals.units])
        if where := [(points[i].energy, points[i].tau) for i in over if i < len(points)]:
            what, remedy = REMEDIES[name]
            remedy = remedy or noise_remedy(candidate.workload.request, candidate.workload.design)
            found.append(f"{what} may exceed the error bar at {listed(where)}; {remedy}.")
    if faint := [(p.energy, p.tau) for p in points if allowances.RESOLUTION * p.entropy_error > 1]:
        found.append(
            f"Expect no result at {listed(faint)}: the window holds too few states for this budget."
        )
    return found


def temperature_warnings(forecast: dict[str, Any]) -> list[str]:
    """The temperatures at which to expect no result, from the plan's canonical fields."""
    planned, coldest = forecast.get("canonical", ()), forecast.get("coldest_temperature")
    lost = {p.beta for p in planned} - {p.beta for p in planned if p.reachable}
    if not lost:
        return []
    reach = f"reaches down to T = {coldest:g}" if coldest else "reaches no temperature"
    return [
        f"Expect no result at {len(lost)} of the temperatures, from T = "
        f"{1 / (min(lost, key=abs) or 1e-300):.3g} on: this plan {reach}."
    ]
