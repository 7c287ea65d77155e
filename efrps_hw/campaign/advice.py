"""The notes and warnings of a plan."""

from __future__ import annotations

from typing import Any

import numpy as np

from efrps_hw.campaign.request import DEFAULT_SHOTS
from efrps_hw.errors import shown
from efrps_hw.experiment.experiment import Experiment
from efrps_hw.models.pauli import support
from efrps_hw.planning.noise_bias import noise_remedy
from efrps_hw.planning.plan import PlannedPoint
from efrps_hw.planning.planner import Candidate
from efrps_hw.planning.quote import register_notes
from efrps_hw.planning.schemes import cheaper_protocols
from efrps_hw.thermo.quantities import RESOLUTION

REMEDIES = {
    "simulation": ("The simulator's truncation", "raise backend.bond_dimension or lower tau"),
    "truncation": ("Truncation (the last time is too early)", "raise evolution.max_time"),
    "aliasing": ("Aliasing (the times are too far apart)", "lower evolution.time_step"),
    "trotter": ("Trotter error", "lower evolution.step or raise evolution.order"),
    "missing": ("Data that are missing, dropped or cut", "add the missing results or more shots"),
    "noise": ("Device noise", ""),  # `noise_remedy` fits it to the device and the design
}


def listed(points: list[tuple[float, float]]) -> str:
    """A few points, for a message."""
    text = "; ".join(f"E = {energy:g}, tau = {tau:g}" for energy, tau in points[:3])
    return text + (f" and {len(points) - 3} more points" if len(points) > 3 else "")


def _off_centre(experiment: Experiment) -> list[str]:
    """A note, if the default energies miss the middle of the spectrum within the filters."""
    problem, ensemble = experiment.problem, experiment.settings.ensemble
    if problem.number_weights is None or ensemble.energy or ensemble.energy_per_site:
        return []
    mean, square = problem.forecast.moments[:2]
    width = max(square - mean**2, 0) ** 0.5
    if abs(mean) <= width / 2 + 1e-9:
        return []
    constant, deviation = problem.hamiltonian.constant, problem.hamiltonian.variance**0.5
    middle = round(constant + mean * deviation, 2 - int(np.floor(np.log10(deviation)))) + 0.0
    return [
        f"The default energies lie about {constant:g}, the mean of all states. Within the filters "
        f"the mean is {middle:g} and σ is {width * deviation:.3g}; "
        "set ensemble.energy to look there."
    ]


def model_notes(experiment: Experiment) -> list[str]:
    """What the user should know of how the model was read."""
    hamiltonian, notes = experiment.hamiltonian, [*experiment.notes, *_off_centre(experiment)]
    idle = sorted(set(range(hamiltonian.qubits)) - set(support(hamiltonian.terms)))
    if not idle:
        return notes
    return [
        *notes,
        f"No term acts on the qubits {shown(idle)}, and each adds ln 2 to the entropy. Qubits are "
        "numbered from 0.",
    ]


def plan_notes(
    experiment: Experiment, candidate: Candidate, points: tuple[PlannedPoint, ...]
) -> list[str]:
    """What the planner chose for the user, and what limits the errors."""
    workload, settings = candidate.workload, experiment.settings
    budget, methods = workload.request.budget, workload.design.mitigation.methods
    dropped = len(workload.layout.channels) - 1 - len(workload.measured)
    notes = model_notes(experiment)
    if methods and settings.mitigation.methods is None:
        notes.append(f"The device is noisy, so these methods were chosen: {', '.join(methods)}.")
    if workload.request.noisy and not settings.evolution.protocol:
        reasons = cheaper_protocols(workload.request, workload.design.protocol)
        notes += [f"The protocol {reason}." for reason in reasons]
    if budget.given and not settings.budget.model_dump(exclude_none=True, exclude={"pilot"}):
        notes.append(f"The experiment has no budget, so it gets {DEFAULT_SHOTS:,} shots.")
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
    return notes + register_notes(candidate)


def plan_warnings(candidate: Candidate, points: tuple[PlannedPoint, ...]) -> list[str]:
    """The points at which to expect a bias, or no result."""
    goals, errors, found = candidate.workload.goals, candidate.yardsticks, []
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
    if faint := [(p.energy, p.tau) for p in points if RESOLUTION * p.entropy_error > 1]:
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
