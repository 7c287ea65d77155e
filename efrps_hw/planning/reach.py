"""Why a request cannot be met, and the nearest one that can."""

from dataclasses import replace

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import InputError
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.request import Request
from efrps_hw.planning import spending
from efrps_hw.planning.candidate import Candidate
from efrps_hw.planning.length import require_short_enough
from efrps_hw.planning.quote import quoted
from efrps_hw.planning.schemes import cheaper_protocols
from efrps_hw.planning.search import search, space_for
from efrps_hw.thermo.windows import Window

# Below this fidelity it is the noise that makes the least shots many.
_FAINT = 0.3


def _amount(candidate: Candidate, shots: np.ndarray) -> str:
    workload = candidate.workload
    prices, (total, money, seconds) = workload.request.prices, spending.bill(workload, shots)
    count = f"{total:,.0f} shots" if total < 1e7 else f"{total:.2g} shots"
    costs = [f"{money:,.2f} {prices.currency}"] if prices else []
    costs += [f"{seconds:.3g} s"] if workload.request.budget.seconds else []
    return f"{count} ({', '.join(costs)})" if costs else count


def _cap(request: Request) -> str:
    budget = request.budget
    caps = [f"shots = {budget.shots:,}"] if budget.shots else []
    caps += [f"money = {budget.money:g}"] if budget.money else []
    caps += [f"seconds = {budget.seconds:g}"] if budget.seconds else []
    return " and ".join(caps) or f"the default cap of {spending.DEFAULT_CAP:.0e} shots"


def _replanned(candidate: Candidate, points: tuple[tuple[float, Window], ...]) -> Candidate | None:
    """The plan for other points with the same protocol and kind of state, if it has no fault."""
    request, design = candidate.workload.request, candidate.workload.design
    problem = replace(request.problem, points=points, temperatures=())
    # The forecasts depend on the model alone, so the copy takes them over.
    vars(problem).update(forecast=request.problem.forecast, spread=request.problem.spread)
    choices = replace(request.choices, protocol=design.protocol)
    choices = replace(choices, kind=design.kind) if request.noisy else choices
    try:
        found = search(space_for(replace(request, problem=problem, choices=choices)))
    except InputError:
        return None
    return None if found.fault else found


def _within_reach(candidate: Candidate, energy: float, window: Window) -> bool:
    return _replanned(candidate, ((energy, window),)) is not None


def _largest_tau(candidate: Candidate) -> str:
    """The largest τ that the budget does allow at all the energies, by bisection."""
    points = candidate.workload.request.problem.points
    longest = max((window for _, window in points), key=lambda window: window.tau)

    def tau(fraction: float) -> float:
        return float(f"{longest.tau / 30**fraction:.2g}")

    def works(fraction: float) -> bool:
        window = replace(longest, tau=tau(fraction))
        return bool(_replanned(candidate, tuple({e: (e, window) for e, _ in points}.values())))

    if not works(1.0):
        return "No tau fits this budget"
    near, far = 0.0, 1.0
    for _ in range(4):
        middle = (near + far) / 2
        near, far = (near, middle) if works(middle) else (middle, far)
    return f"This budget allows tau = {tau(far):g} at most"


def _nearest(candidate: Candidate, energy: float, window: Window) -> str:
    """The nearest τ and the nearest energy at which the target is met, by bisection."""
    forecast = candidate.workload.request.problem.forecast
    centre = (
        forecast.hamiltonian.constant + forecast.moments[0] * forecast.hamiltonian.variance**0.5
    )

    def moved(name: str, fraction: float) -> tuple[float, Window]:
        if name == "tau":
            return energy, replace(window, tau=float(f"{window.tau / 30**fraction:.2g}"))
        return float(f"{energy + fraction * (centre - energy):.3g}"), window

    found = []
    for name in ("tau", "energy"):
        near, far = 0.0, 1.0
        if _within_reach(candidate, *moved(name, far)):
            for _ in range(5):
                middle = (near + far) / 2
                reached = _within_reach(candidate, *moved(name, middle))
                near, far = (near, middle) if reached else (middle, far)
            point = moved(name, far)
            found.append(f"energy {point[0]:g} with tau {point[1].tau:g}")
    return (
        f"The budget does reach {', or '.join(found)}" if found else "No nearby point is in reach"
    )


def require_reachable(candidate: Candidate) -> None:
    """Refuse a candidate that has a fault, with the reason and the way out."""
    fault, workload = candidate.fault, candidate.workload
    if fault is None or candidate.shots is None:
        return
    request, goals = workload.request, workload.goals
    kept = f"the deepest circuit keeps {workload.cost.fidelity[-1]:.1g} of its signal"
    least = _amount(candidate, workload.least_shots)
    reasons = cheaper_protocols(request, workload.design.protocol) if request.noisy else []
    ruled_out = "".join(f" The protocol {reason}." for reason in reasons)
    if not request.budget.targets:
        if request.noisy and workload.cost.fidelity[-1] < _FAINT:
            raise InputError(
                f"budget: {_cap(request)} is too small for this device's noise: {kept}, and the "
                f"echoes need at least {least}. {_largest_tau(candidate)}; use that tau or that "
                f"budget, fewer sites or a better device.{ruled_out}"
            )
        raise InputError(
            f"budget: {_cap(request)} is too small. The {workload.base_circuits.sum():,} circuits "
            f"need at least {least}, at {request.limits.min_shots} or "
            "more a circuit; raise the budget, or use fewer states or a smaller tau."
        )
    targets = spending.target_errors(workload)
    alone = (
        np.sqrt(workload.state_variances)
        if fault == "states"
        else np.sqrt(workload.shot_variances).sum(axis=1)
    )
    worst = int(np.argmax(alone / targets))
    energy, window = request.problem.points[goals.owners[worst]]
    fraction = max(goals.goals[goals.owners[worst]].weight, 0)
    why = f"it needs about {_amount(candidate, candidate.shots)}, above {_cap(request)}"
    if fault == "states":
        why = (
            f"the spread between {workload.design.samples} {workload.design.kind} states alone "
            f"gives an error of {alone[worst]:.2g}, so it needs more or better "
            "states"
        )
    if request.noisy:
        why += f"; {kept}"
    raise InputError(
        f"budget.{goals.names[worst]}_error: {targets[worst]:g} is out of reach at energy "
        f"{energy:g}, tau {window.tau:g}: {why}. The window holds about {fraction:.1g} of all "
        f"states, and shots grow as the {workload.shots_grow_as} of that. "
        f"{_nearest(candidate, energy, window)}; move the point, loosen the target or raise the "
        f"budget.{ruled_out}" + "".join(f" {sentence}" for sentence in quoted(candidate))
    )


def require_signal_fits(design: Design, request: Request) -> None:
    """Refuse a signal too large to analyse."""
    values = design.samples * (design.last + 1) * (1 + len(request.problem.operators))
    limits.require_memory("states.samples: the signal", 100.0 * values, "use fewer states or times")


def require_feasible(candidate: Candidate) -> None:
    """Refuse a plan that a mitigation method makes hopeless, or that is too large to run."""
    workload = candidate.workload
    for method in workload.design.mitigation.used:
        if reason := method.refusal(workload.cost.fidelity[-1]):
            raise InputError(f"mitigation.methods: '{method.name}' {reason}.")
    require_short_enough(workload)
    if candidate.shots is not None:
        circuits = workload.circuits(candidate.shots).sum()
        limits.require_at_most("circuits", circuits, limits.MAX_CIRCUITS, "use a smaller budget")
    require_signal_fits(workload.design, workload.request)
