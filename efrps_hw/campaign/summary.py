"""From an experiment to its plan."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from efrps_hw.backends.backend import Backend
from efrps_hw.campaign.advice import model_notes, plan_notes, plan_warnings, temperature_warnings
from efrps_hw.campaign.request import request_for
from efrps_hw.devices.vendor_terms import timing_warnings
from efrps_hw.experiment.experiment import Experiment
from efrps_hw.planning import equal_shots, rounds, spending
from efrps_hw.planning.goals import Goals
from efrps_hw.planning.length import overrun
from efrps_hw.planning.plan import Plan, PlannedPoint
from efrps_hw.planning.planner import Candidate, Planner
from efrps_hw.planning.planners import planner_for
from efrps_hw.planning.reach import require_feasible, require_reachable, require_signal_fits
from efrps_hw.planning.request import Design, Request
from efrps_hw.planning.shorten import shortened
from efrps_hw.planning.temperatures import TemperatureForecast
from efrps_hw.protocols import DEFAULT_PROTOCOL
from efrps_hw.protocols.labels import ECHO
from efrps_hw.states import DEFAULT_STATES

# Below this share of all states, a forecast from a few moments is only a guide.
_TRUSTED_SHARE = 0.02


class Planned(NamedTuple):
    """A plan with what it rests on. There is no `candidate` where there are no circuits."""

    plan: Plan
    request: Request
    design: Design
    candidate: Candidate | None = None


def make_plan(experiment: Experiment, backend: Backend) -> Planned:
    """Plan an experiment. Nothing is run or written."""
    request = request_for(experiment, backend)
    planner = planner_for(request)
    if backend.gives_levels:
        design = Design(DEFAULT_PROTOCOL, 2, 1.0, 1, 1, DEFAULT_STATES, 1)  # none of it is used
        return Planned(_summarise_classical(experiment, backend, planner, design), request, design)
    if not backend.runs_circuits:
        design = planner.classical()
        require_signal_fits(design, request)
        return Planned(_summarise_classical(experiment, backend, planner, design), request, design)
    wanted = planner.plan()
    candidate = shortened(planner, wanted)
    workload = candidate.workload
    require_reachable(candidate)
    if backend.equal_shots and candidate.shots is not None:
        candidate = Candidate(workload, equal_shots.levelled(workload, candidate.shots))
    require_feasible(candidate)
    plan = summarise(experiment, backend, candidate)
    if excess := overrun(wanted.workload):
        note = f"The plan is cut to fit the device, with the bias shown; uncut, {excess.message}."
        plan = replace(plan, notes=(*plan.notes, note))
    return Planned(plan, request, workload.design, candidate)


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


def _summarise_classical(
    experiment: Experiment, backend: Backend, planner: Planner, design: Design
) -> Plan:
    """The plan of a backend without circuits."""
    settings = experiment.settings
    unused = [name for name in ("budget", "mitigation") if getattr(settings, name).model_fields_set]
    unused += ["device"] * bool(experiment.device)
    notes = tuple(
        f"The '{backend.name}' backend runs no circuits, so it ignores the {n}." for n in unused
    )
    notes += tuple(model_notes(experiment))
    goals = planner.goals
    zeros = np.zeros(len(goals.names))
    if backend.gives_levels:
        return Plan(backend.name, _points(goals, zeros, zeros), notes=notes)
    bias = goals.aliasing(design.time_step) + goals.truncation(design.time_step, design.last)
    temperatures = TemperatureForecast.of_signals(goals.problem, design, backend.gives_trace)
    fields = _design_fields(design) | temperatures.plan_fields()
    if backend.gives_trace:
        fields |= {"states": None, "samples": None}
        return Plan(backend.name, _points(goals, zeros, bias), notes=notes, **fields)
    points = _points(goals, goals.spread(design.kind) / design.samples**0.5, bias)
    return Plan(backend.name, points, notes=notes, **fields)


def _deepest(candidate: Candidate) -> tuple[int, int]:
    """Gates and layers of the deepest circuit, counted on its compiled pieces."""
    workload = candidate.workload
    design, request = workload.design, workload.request
    compiler = design.compiler(request)
    if compiler.protocol.sites > compiler.protocol.states.most_circuit_qubits:
        return int(workload.gates.max()), int(workload.depth.max())
    steps, step = design.steps_to(max(group.time for group in workload.groups))
    angle = workload.layout.filter_angles[-1]
    pieces = [
        (compiler.opening.fixed, 1),
        *compiler.pieces(steps, angle, step),
        (compiler.closing().fixed, 1),
    ]
    gates = sum(len(piece.pairs) * count for piece, count in pieces)
    depth = sum(piece.depth * count for piece, count in pieces)
    if gates < 50_000:  # the pieces may overlap in time
        depth = compiler.circuit(0, steps, step=step, filter_angle=angle).depth
    echoed = any(group.role == ECHO for group in workload.groups)
    if echoed and not (
        design.revision > 1 and gates < 50_000 and compiler.still_echo(0, steps, step)
    ):
        gates += sum(len(piece.pairs) * count for piece, count in pieces[1:-1]) % 2
    return gates * max(design.mitigation.scales), depth * max(design.mitigation.scales)


def summarise(
    experiment: Experiment, backend: Backend, candidate: Candidate, with_pilot: bool = True
) -> Plan:
    """The plan of a campaign of circuits."""
    workload, shots, errors = candidate.workload, candidate.shots, candidate.errors
    request, design, goals = workload.request, workload.design, workload.goals
    points = _points(goals, errors, sum(workload.biases.values(), np.zeros(len(errors))))
    costs: dict[str, Any] = {"circuits": int(workload.base_circuits.sum())}
    notes = plan_notes(experiment, candidate, points)
    if shots is not None:
        costs, more = _costs(candidate, with_pilot)
        notes += more
    gates, depth = _deepest(candidate)
    temperatures = {}
    if request.problem.temperatures:
        temperatures = TemperatureForecast.of_circuits(workload, shots).plan_fields()
    return Plan(
        backend.name,
        points,
        protocol=design.protocol,
        order=design.order,
        step=design.step,
        device=request.device.name if request.device else None,
        qubits=workload.cost.target.qubits,
        methods=design.mitigation.methods,
        max_two_qubit_gates=gates,
        max_depth=depth,
        fidelity=float(workload.cost.fidelity[-1] ** max(design.mitigation.scales))
        if request.noisy
        else None,
        notes=tuple(notes),
        warnings=(
            *plan_warnings(candidate, points),
            *temperature_warnings(temperatures),
            *timing_warnings(request.device),
        ),
        **_design_fields(design),
        **costs,
        **temperatures,
    )


def _costs(candidate: Candidate, with_pilot: bool) -> tuple[dict[str, Any], list[str]]:
    """Circuits, shots, time and money, with a pilot's and a check circuit's."""
    workload, shots = candidate.workload, candidate.shots
    assert shots is not None
    request, notes = workload.request, []
    stages = [(workload, shots)]
    if with_pilot and (pilot := rounds.pilot(workload, shots)):
        stages.append(pilot)
        notes.append(f"A pilot of {pilot[1].sum():,.0f} shots comes first, and sizes the rest.")
    each = [count for stage, split in stages for _, count in stage.listed(split)]
    checks = len(stages) * bool(request.budget.reserve)
    bills = [spending.bill(stage, split, levelled=request.equal_shots) for stage, split in stages]
    costs: dict[str, Any] = {
        "circuits": len(each) + checks,
        "shots": sum(each) + checks * request.budget.reserve,
        "seconds": sum(bill.seconds for bill in bills) or None,
    }
    if request.prices:
        costs |= {"money": sum(bill.money for bill in bills), "currency": request.prices.currency}
    return costs, notes
