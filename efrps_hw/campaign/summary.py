"""A plan as a person reads it: what runs, what it costs, and what errors to expect."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from efrps_hw.campaign.requests import DEFAULT_SHOTS, Route
from efrps_hw.errors import shown
from efrps_hw.experiment.resolved import Resolved
from efrps_hw.models.pauli import support
from efrps_hw.planning import rounds
from efrps_hw.planning.goals import Goals
from efrps_hw.planning.planner import Outcome, Planner
from efrps_hw.planning.request import Design
from efrps_hw.planning.workload import circuits_of
from efrps_hw.protocols.preparation import MAX_FULL_QUBITS
from efrps_hw.thermo.microcanonical import RESOLUTION

# Below this share of all states, a forecast from a few moments is only a guide.
_TRUSTED_SHARE = 0.02
REMEDIES = {
    "truncation": ("Truncation (the last time is too early)", "raise evolution.max_time"),
    "aliasing": ("Aliasing (the times are too far apart)", "lower evolution.time_step"),
    "trotter": ("Trotter error", "lower evolution.step or raise evolution.order"),
    "missing": ("Data that are missing, dropped or cut", "add the missing results or more shots"),
    "noise": ("Device noise", "use a smaller tau, with 'echo' and 'twirl' among the methods"),
}


@dataclass(frozen=True)
class PlannedPoint:
    """The forecast at one point.

    `share` is the share of all states in the window. `uncertainty` is the factor by which the
    forecast errors may be off; it grows in the tails of the spectrum.
    """

    energy: float
    tau: float
    share: float
    entropy_error: float
    beta_error: float
    entropy_bias: float
    beta_bias: float
    uncertainty: float


@dataclass(frozen=True)
class Plan:
    """What an experiment will run. `shots` is 0 where simulators give exact values.

    `fidelity` is the share of the signal that the deepest circuit is expected to keep.
    `seconds` is the device's running time, without queueing. What does not apply is None.
    """

    backend: str
    points: tuple[PlannedPoint, ...]
    states: str | None = None
    samples: int | None = None
    time_step: float | None = None
    max_time: float | None = None
    protocol: str | None = None
    order: int | None = None
    step: float | None = None
    device: str | None = None
    qubits: tuple[int, ...] = ()
    methods: tuple[str, ...] = ()
    circuits: int = 0
    shots: int = 0
    max_two_qubit_gates: int = 0
    max_depth: int = 0
    fidelity: float | None = None
    seconds: float | None = None
    money: float | None = None
    currency: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The plan as JSON data."""
        return {"format": 1, **with_lists(asdict(self))}


def with_lists(fields: dict[str, Any]) -> dict[str, Any]:
    """A frozen record's fields as JSON data."""
    return {k: list(value) if isinstance(value, tuple) else value for k, value in fields.items()}


def with_tuples(data: dict[str, Any]) -> dict[str, Any]:
    """JSON data as a frozen record's fields."""
    return {key: tuple(value) if isinstance(value, list) else value for key, value in data.items()}


def plan_from_dict(data: dict[str, Any]) -> Plan:
    """The inverse of `Plan.to_dict`."""
    fields = with_tuples(data)
    fields["points"] = tuple(PlannedPoint(**point) for point in data["points"])
    del fields["format"]
    return Plan(**fields)


def listed(points: list[tuple[float, float]]) -> str:
    """A few points, for a message."""
    text = "; ".join(f"E = {energy:g}, tau = {tau:g}" for energy, tau in points[:3])
    return text + (f" and {len(points) - 3} more points" if len(points) > 3 else "")


def _points(goals: Goals, errors: np.ndarray, bias: np.ndarray) -> tuple[PlannedPoint, ...]:
    problem, points = goals.problem, []
    for i, (energy, window) in enumerate(problem.points):
        goal, first = goals.goals[i], int(np.searchsorted(goals.owners, i))
        share = max(goal.share, 0.0)
        other = max(problem.forecast.rougher.means(goal.kernel)[0, 0], 0.0)
        drift = min(max(share, other) / max(min(share, other), 1e-300), 1e6)
        uncertainty = max(drift, 1.25 if share >= _TRUSTED_SHARE * problem.forecast.share else 2.0)
        pairs = (*errors[first : first + 2], *bias[first : first + 2])
        points.append(PlannedPoint(energy, window.tau, share, *map(float, (*pairs, uncertainty))))
    return tuple(points)


def _design_fields(design: Design) -> dict[str, Any]:
    return {
        "states": design.kind,
        "samples": design.samples,
        "time_step": float(f"{design.time_step:.12g}"),
        "max_time": float(f"{design.time_step * design.last:.12g}"),
    }


def summarise_classical(
    experiment: Resolved, route: Route, planner: Planner | None, design: Design
) -> Plan:
    """The plan of a backend without circuits. `exact` has no planner, and no errors."""
    settings = experiment.settings
    unused = [name for name in ("budget", "mitigation") if getattr(settings, name).model_fields_set]
    unused += ["device"] * bool(experiment.device)
    notes = tuple(
        f"The '{route.mode}' backend runs no circuits, so it ignores the {n}." for n in unused
    )
    notes += tuple(_model_notes(experiment))
    goals = planner.goals if planner else Goals(experiment.problem)
    zeros = np.zeros(len(goals.names))
    if planner is None:
        return Plan(route.mode, _points(goals, zeros, zeros), notes=notes)
    bias = goals.aliasing(design.time_step) + goals.truncation(design.time_step, design.last)
    points = _points(goals, goals.spread(design.kind) / design.samples**0.5, bias)
    return Plan(route.mode, points, notes=notes, **_design_fields(design))


def _deepest(outcome: Outcome) -> tuple[int, int]:
    """Gates and layers of the deepest circuit, counted on its compiled pieces."""
    workload = outcome.workload
    design, request = workload.design, workload.request
    compiler = design.compiler(request.problem, request.target)
    if design.kind == "full" and compiler.test.ancilla > MAX_FULL_QUBITS:
        return int(workload.gates.max()), int(workload.depth.max())
    steps, twist = design.stride * max(g.time for g in workload.groups), workload.layout.twists[-1]
    pieces = [
        (compiler.opening.fixed, 1),
        *compiler.pieces(steps, twist),
        (compiler.closing().fixed, 1),
    ]
    gates = sum(len(piece.pairs) * count for piece, count in pieces)
    depth = sum(piece.depth * count for piece, count in pieces)
    if gates < 50_000:  # the pieces may overlap in time
        depth = compiler.circuit(0, steps, twist=twist).depth
    if "echo" in design.overheads:
        gates += sum(len(piece.pairs) * count for piece, count in pieces[1:-1]) % 2
    return gates * max(design.overheads.scales), depth * max(design.overheads.scales)


def _model_notes(experiment: Resolved) -> list[str]:
    hamiltonian = experiment.hamiltonian
    idle = sorted(set(range(hamiltonian.qubits)) - set(support(hamiltonian.terms)))
    if not idle:
        return []
    return [
        f"No term acts on the qubits {shown(idle)}, and each adds ln 2 to the entropy. Qubits are "
        "numbered from 0."
    ]


def _notes(experiment: Resolved, outcome: Outcome, points: tuple[PlannedPoint, ...]) -> list[str]:
    workload, settings = outcome.workload, experiment.settings
    budget, methods = workload.request.budget, workload.design.overheads.methods
    dropped = len(workload.layout.channels) - 1 - len(workload.kept)
    notes = _model_notes(experiment)
    if methods and settings.mitigation.methods is None:
        notes.append(f"The device is noisy, so these methods were chosen: {', '.join(methods)}.")
    if budget.given and not settings.budget.model_dump(exclude_none=True, exclude={"pilot"}):
        notes.append(f"The experiment has no budget, so it gets {DEFAULT_SHOTS:,} shots.")
    if budget.given and np.median(workload.floors / outcome.errors**2) > 0.8:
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
    return notes


def _warnings(outcome: Outcome, points: tuple[PlannedPoint, ...]) -> list[str]:
    goals, errors, found = outcome.workload.goals, outcome.errors, []
    for name, bias in outcome.workload.biases.items():
        over = np.unique(goals.owners[bias > errors + 1e-6 * goals.units])
        if where := [(points[i].energy, points[i].tau) for i in over if i < len(points)]:
            what, remedy = REMEDIES[name]
            found.append(f"{what} may exceed the error bar at {listed(where)}; {remedy}.")
    if faint := [(p.energy, p.tau) for p in points if RESOLUTION * p.entropy_error > 1]:
        found.append(
            f"Expect no result at {listed(faint)}: the window holds too few states for this budget."
        )
    return found


def summarise(
    experiment: Resolved, route: Route, outcome: Outcome, with_pilot: bool = True
) -> Plan:
    """The plan of a campaign of circuits."""
    workload, shots, errors = outcome.workload, outcome.shots, outcome.errors
    request, design, goals = workload.request, workload.design, workload.goals
    points = _points(goals, errors, sum(workload.biases.values(), np.zeros(len(errors))))
    costs: dict[str, Any] = {"circuits": int(workload.base_circuits.sum())}
    notes = _notes(experiment, outcome, points)
    if shots is not None:
        costs, more = _costs(outcome, with_pilot)
        notes += more
    gates, depth = _deepest(outcome)
    return Plan(
        route.mode,
        points,
        protocol=design.protocol,
        order=design.order,
        step=design.step,
        device=request.device.name if request.device else None,
        qubits=request.target.qubits,
        methods=design.overheads.methods,
        max_two_qubit_gates=gates,
        max_depth=depth,
        fidelity=float(workload.tally.fidelity[-1] ** max(design.overheads.scales))
        if request.noisy
        else None,
        notes=tuple(notes),
        warnings=tuple(_warnings(outcome, points)),
        **_design_fields(design),
        **costs,
    )


def _costs(outcome: Outcome, with_pilot: bool) -> tuple[dict[str, Any], list[str]]:
    """Circuits, shots, time and money, with a pilot's and a check circuit's."""
    workload, shots = outcome.workload, outcome.shots
    assert shots is not None
    request, notes = workload.request, []
    stages = [(workload, shots)]
    if with_pilot and (pilot := rounds.pilot(workload, shots)):
        stages.append(pilot)
        notes.append(f"A pilot of {pilot[1].sum():,.0f} shots comes first, and sizes the rest.")
    each = [
        count
        for stage, split in stages
        for group, total in zip(stage.groups, split, strict=True)
        for _, count in circuits_of(group, int(total), stage.design, request.limits)
    ]
    costs: dict[str, Any] = {"circuits": len(each), "shots": sum(each) + request.budget.reserve}
    costs["circuits"] += bool(request.budget.reserve)
    costs["seconds"] = sum(stage.seconds(split) for stage, split in stages) or None
    if request.prices:
        money = sum(stage.money(split) for stage, split in stages) + workload.reserve_money
        costs |= {"money": money, "currency": request.prices.currency}
    return costs, notes
