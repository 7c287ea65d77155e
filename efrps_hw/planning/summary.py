"""From a request to its plan."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from efrps_hw.devices.vendor_terms import timing_warnings
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.goals import Goals
from efrps_hw.measurement.request import Request
from efrps_hw.measurement.workload import Workload
from efrps_hw.planning import equal_shots, rounds, spending
from efrps_hw.planning.advice import plan_notes, plan_warnings, temperature_warnings
from efrps_hw.planning.candidate import Candidate
from efrps_hw.planning.length import overrun
from efrps_hw.planning.plan import Plan, PlannedPoint
from efrps_hw.planning.reach import require_feasible, require_reachable, require_signal_fits
from efrps_hw.planning.search import search, space_for
from efrps_hw.planning.shorten import shortened
from efrps_hw.planning.temperatures import TemperatureForecast
from efrps_hw.planning.time_grids import TimeGrids
from efrps_hw.protocols.labels import ECHO

# Below this share of all states, a forecast from a few moments is only a guide.
_TRUSTED_SHARE = 0.02


class Round(NamedTuple):
    """Circuits with their [group] shots; None stands for exact probabilities."""

    workload: Workload
    shots: np.ndarray | None
    pilot: bool = False


@dataclass(frozen=True, eq=False)
class Planned:
    """A plan with what it rests on. A spectrum needs no `design`, and only circuits have a
    `candidate`. `first_round` holds those that a new campaign stores."""

    plan: Plan
    request: Request
    _: KW_ONLY
    design: Design | None = None
    candidate: Candidate | None = None
    first_round: Round | None = None


def _points(goals: Goals, errors: np.ndarray, bias: np.ndarray) -> tuple[PlannedPoint, ...]:
    problem, points = goals.problem, []
    for i, (energy, window) in enumerate(problem.points):
        goal, first = goals.goals[i], int(np.searchsorted(goals.owners, i))
        share = max(goal.weight, 0.0)
        other = max(problem.forecast.fewer_moments.means(goal.kernel)[0, 0], 0.0)
        drift = min(max(share, other) / max(min(share, other), 1e-300), 1e6)
        uncertainty = max(
            drift, 1.25 if share >= _TRUSTED_SHARE * problem.forecast.fraction else 2.0
        )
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


def plan_levels(backend: str, request: Request) -> Planned:
    """The plan of a backend that gives the whole spectrum."""
    goals = Goals(request.problem)
    zeros = np.zeros(len(goals.names))
    return Planned(Plan(backend, _points(goals, zeros, zeros)), request)


def plan_signals(backend: str, request: Request) -> Planned:
    """The plan of a backend that evolves exactly, with no shots."""
    space, trace = TimeGrids(request), request.whole_trace
    goals, design = space.goals, space.without_circuits()
    require_signal_fits(design, request)
    bias = goals.aliasing(design.time_step) + goals.truncation(design.time_step, design.last)
    errors = 0 * bias if trace else goals.spread(design.kind) / design.samples**0.5
    fields: dict[str, Any] = _design_fields(design) | (
        {"states": None, "samples": None} if trace else {}
    )
    fields |= TemperatureForecast.of_signals(goals.problem, design, trace=trace).plan_fields()
    return Planned(Plan(backend, _points(goals, errors, bias), **fields), request, design=design)


def plan_circuits(backend: str, request: Request) -> Planned:
    """The plan of a backend that runs circuits."""
    space = space_for(request)
    wanted = search(space)
    candidate = shortened(space, wanted)
    workload, shots = candidate.workload, candidate.shots
    require_reachable(candidate)
    if request.equal_shots and shots is not None:
        candidate = Candidate(workload, shots := equal_shots.levelled(workload, shots))
    require_feasible(candidate)
    pilot = None if shots is None else rounds.pilot(workload, shots)
    plan = summarise(backend, candidate, pilot=pilot)
    if excess := overrun(wanted.workload):
        note = f"The plan is cut to fit the device, with the bias shown; uncut, {excess.message}."
        plan = replace(plan, notes=(*plan.notes, note))
    first = Round(*pilot, pilot=True) if pilot else Round(workload, shots)
    return Planned(plan, request, design=workload.design, candidate=candidate, first_round=first)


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
    backend: str, candidate: Candidate, *, pilot: tuple[Workload, np.ndarray] | None = None
) -> Plan:
    """The plan of a campaign of circuits."""
    workload, shots, errors = candidate.workload, candidate.shots, candidate.errors
    request, design, goals = workload.request, workload.design, workload.goals
    points = _points(goals, errors, sum(workload.biases.values(), np.zeros(len(errors))))
    costs: dict[str, Any] = {"circuits": int(workload.base_circuits.sum())}
    notes = plan_notes(candidate, points)
    if shots is not None:
        costs, more = _costs(candidate, pilot)
        notes += more
    gates, depth = _deepest(candidate)
    temperatures = {}
    if request.problem.temperatures:
        temperatures = TemperatureForecast.of_circuits(workload, shots).plan_fields()
    return Plan(
        backend,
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


def _costs(
    candidate: Candidate, pilot: tuple[Workload, np.ndarray] | None
) -> tuple[dict[str, Any], list[str]]:
    """Circuits, shots, time and money, with a pilot's and a check circuit's."""
    workload, shots = candidate.workload, candidate.shots
    assert shots is not None
    request, notes = workload.request, []
    stages = [(workload, shots)]
    if pilot:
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
