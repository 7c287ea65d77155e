"""From a request to its plan."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from efrps_hw.devices.vendor_terms import timing_warnings
from efrps_hw.errors import InputError
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.goals import Goals
from efrps_hw.measurement.request import Request
from efrps_hw.measurement.workload import Workload
from efrps_hw.planning import equal_shots, rounds, spending
from efrps_hw.planning.advice import plan_notes, plan_warnings, temperature_warnings
from efrps_hw.planning.aims import for_aims
from efrps_hw.planning.candidate import Candidate
from efrps_hw.planning.designs.shorten import shortened
from efrps_hw.planning.designs.space import DesignSpace
from efrps_hw.planning.designs.time_grids import TimeGrids
from efrps_hw.planning.expected import blank_of_circuits, blank_of_signals, expected_signal
from efrps_hw.planning.fit_forecast import fit_fields
from efrps_hw.planning.length import overrun
from efrps_hw.planning.plan import Plan
from efrps_hw.planning.reach import (
    require_feasible,
    require_reachable,
    require_short_enough,
    require_signal_fits,
)
from efrps_hw.planning.remedies import Works
from efrps_hw.planning.search import search, space_for
from efrps_hw.planning.sum_forecast import TemperatureForecast, planned_points
from efrps_hw.protocols.labels import ECHO
from efrps_hw.thermo.estimators.fit.comparison import beside_the_sum, without_gain
from efrps_hw.thermo.estimators.fit.fit import Fit
from efrps_hw.thermo.estimators.fourier_sum import FourierSum
from efrps_hw.thermo.signal import Signal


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


def _design_fields(design: Design) -> dict[str, Any]:
    return {
        "states": design.kind,
        "samples": design.samples,
        "time_step": float(f"{design.time_step:.12g}"),
        "max_time": float(f"{design.time_step * design.last:.12g}"),
    }


def _forecast(
    request: Request, design: Design, blank: Signal, workload: Workload | None = None
) -> dict[str, Any]:
    """The fields of a plan that come from trying its estimator on a signal like the `blank`."""
    problem = request.problem
    if problem.fitted:
        signal = expected_signal(request, design, blank, workload)
        return fit_fields(problem, signal, request.budget.aims)
    samples = None if request.whole_trace else design.samples
    sums = FourierSum(blank, problem.facts)
    return TemperatureForecast(problem, sums, design.kind, samples).plan_fields(request.budget.aims)


def plan_levels(backend: str, request: Request) -> Planned:
    """The plan of a backend that gives the whole spectrum."""
    goals = Goals(request.problem)
    zeros = np.zeros(len(goals.names))
    return Planned(Plan(backend, planned_points(goals, zeros, zeros)), request)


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
    fields["points"] = planned_points(goals, errors, bias)
    fields |= _forecast(request, design, blank_of_signals(request, design))
    return Planned(Plan(backend, **fields), request, design=design)


def _searched(space: DesignSpace, works: Works) -> tuple[Candidate, Candidate]:
    """The best candidate, and the best that the device can hold."""
    request = space.request
    space, wanted = for_aims(request, works) if request.budget.aims else (space, search(space))
    return wanted, shortened(space, wanted)


def _feasible(candidate: Candidate) -> Candidate:
    """The candidate with shots that the backend's jobs can have, unless it cannot run."""
    workload, shots = candidate.workload, candidate.shots
    if workload.request.equal_shots and shots is not None:
        candidate = Candidate(workload, equal_shots.levelled(workload, shots))
    require_feasible(candidate)
    return candidate


def _works(refused: DesignSpace, request: Request) -> bool:
    """Whether a changed request gets a plan."""
    space = space_for(request)
    space.measurement.reuse(refused.measurement)
    try:
        _, candidate = _searched(space, lambda _: False)
        return not (candidate.fault or overrun(candidate.workload)) and bool(_feasible(candidate))
    except InputError:
        return False


def plan_circuits(backend: str, request: Request) -> Planned:
    """The plan of a backend that runs circuits."""
    works = partial(_works, space := space_for(request))
    wanted, candidate = _searched(space, works)
    require_reachable(candidate, works)
    require_short_enough(candidate.workload, works)
    candidate = _feasible(candidate)
    workload, shots = candidate.workload, candidate.shots
    pilot = None if shots is None else rounds.pilot(workload, shots)
    plan = summarise(backend, candidate, pilot=pilot)
    if excess := overrun(wanted.workload):
        note = f"The plan is cut to fit the device, with the bias shown; uncut, {excess.message}."
        plan = replace(plan, notes=(*plan.notes, note))
    first = Round(*pilot, pilot=True) if pilot else Round(workload, shots)
    return Planned(plan, request, design=workload.design, candidate=candidate, first_round=first)


def _deepest(workload: Workload, design: Design, request: Request) -> tuple[int, int]:
    """Gates and layers of one copy's deepest circuit, counted on its compiled pieces."""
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
    bias = sum(workload.biases.values(), np.zeros(len(errors)))
    forecast: dict[str, Any] = {"points": planned_points(goals, errors, bias)}
    problem, blank = request.problem, None
    if problem.temperatures or problem.fitted:
        forecast |= _forecast(
            request, design, blank := blank_of_circuits(workload, shots), workload
        )
    points = forecast["points"]
    costs: dict[str, Any] = {"circuits": int(workload.base_circuits.sum())}
    notes = plan_notes(candidate, points)
    if shots is not None:
        costs, more = _costs(candidate, pilot)
        notes += more
    copies = design.each_copy(workload.cost.target.qubits)
    gates, depth = max(_deepest(workload, own, request.on(qubits)) for qubits, own in copies)
    if problem.fitted:
        warnings = without_gain(points, forecast["canonical"], forecast["moments"])
    else:
        warnings = plan_warnings(candidate, points)
        if blank and shots is not None:
            signal = expected_signal(request, design, blank, workload)
            fit = Fit(signal, problem.full_facts, widens=False, observables=False)
            notes += beside_the_sum(fit, forecast["canonical"])
    return Plan(
        backend,
        protocol=design.protocol,
        order=design.order,
        step=design.step,
        device=request.device.name if request.device else None,
        qubits=workload.cost.target.qubits,
        patches=tuple(qubits for qubits, _ in copies if design.copies),
        methods=design.mitigation.methods,
        max_two_qubit_gates=gates,
        max_depth=depth,
        fidelity=float(workload.cost.fidelity[-1] ** max(design.mitigation.scales))
        if request.noisy
        else None,
        notes=tuple(notes),
        warnings=(
            *warnings,
            *temperature_warnings(forecast),
            *timing_warnings(request.device),
        ),
        **_design_fields(design),
        **costs,
        **forecast,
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
