"""Why a request cannot be met, and the nearest one that can."""

from dataclasses import replace

import numpy as np

from efrps_hw import limits
from efrps_hw.compile.compiler import Target
from efrps_hw.errors import InputError
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.request import Request
from efrps_hw.measurement.workload import Workload
from efrps_hw.planning import spending
from efrps_hw.planning.candidate import Candidate
from efrps_hw.planning.designs.schemes import cheaper_protocols
from efrps_hw.planning.length import overrun
from efrps_hw.planning.quote import quoted
from efrps_hw.planning.remedies import (
    Works,
    advice,
    nearer_energy,
    remedies_for,
    remedies_for_length,
)
from efrps_hw.planning.search import space_for
from efrps_hw.thermo.windows import Window

# Below this fidelity it is the noise that makes the least shots many.
_FAINT = 0.3
# Swaps are named as a cause where they multiply the gates by this.
_MANY_SWAPS = 1.5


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


def _swaps(workload: Workload) -> str:
    """A sentence on the swaps, where they make much of the deepest circuit."""
    request, cost = workload.request, workload.cost
    bare = replace(request, target=Target(request.target.gate), pinned=None)
    needed = space_for(bare, existing=workload.design).measurement.cost(workload.design).gates[-1]
    if request.device is None or cost.gates[-1] < _MANY_SWAPS * needed:
        return f" It has {cost.gates[-1]:,.0f} two-qubit gates on {cost.wires} qubits."
    return (
        f" The circuit's bonds do not fit the couplers of {request.device.name}, so swaps raise "
        f"its two-qubit gates from {needed:,.0f} to {cost.gates[-1]:,.0f}."
    )


def _too_small(candidate: Candidate) -> str:
    workload, request = candidate.workload, candidate.workload.request
    least = _amount(candidate, workload.least_shots)
    if request.noisy and workload.cost.fidelity[-1] < _FAINT:
        return (
            f"budget: {_cap(request)} is too small for this device's noise: the echoes need at "
            f"least {least}, as {_kept(workload)}.{_swaps(workload)}"
        )
    return (
        f"budget: {_cap(request)} is too small. The {workload.base_circuits.sum():,} circuits "
        f"need at least {least}, at {request.limits.min_shots} or more a circuit."
    )


def _kept(workload: Workload) -> str:
    fidelity = workload.cost.fidelity[-1]
    share = f"{fidelity:.1g}" if fidelity > 1e-9 else "none"
    return f"the deepest circuit keeps {share} of its signal"


def _out_of_reach(candidate: Candidate) -> tuple[str, tuple[float, Window]]:
    """Why a target is missed, and the point at which it is hardest to meet."""
    workload, request = candidate.workload, candidate.workload.request
    assert candidate.shots is not None
    targets, goals = spending.target_errors(workload), workload.goals
    alone = (
        np.sqrt(workload.state_variances)
        if candidate.fault == "states"
        else np.sqrt(workload.shot_variances).sum(axis=1)
    )
    worst = int(np.argmax(alone / targets))
    energy, window = request.problem.points[goals.owners[worst]]
    fraction = max(goals.goals[goals.owners[worst]].weight, 0)
    why = f"it needs about {_amount(candidate, candidate.shots)}, above {_cap(request)}"
    if candidate.fault == "states":
        why = (
            f"the spread between {workload.design.samples} {workload.design.kind} states alone "
            f"gives an error of {alone[worst]:.2g}, so it needs more or better states"
        )
    why += f"; {_kept(workload)}." if request.noisy else "."
    if request.noisy and workload.cost.fidelity[-1] < _FAINT:
        why += _swaps(workload)
    return (
        f"budget.{goals.names[worst]}_error: {targets[worst]:g} is out of reach at energy "
        f"{energy:g}, tau {window.tau:g}: {why} The window holds about {fraction:.1g} of all "
        f"states, and shots grow as the {workload.shots_grow_as} of that."
    ), (energy, window)


def require_reachable(candidate: Candidate, works: Works) -> None:
    """Refuse a candidate that has a fault, with the reason, and the changes that the test `works`
    has passed."""
    if candidate.fault is None:
        return
    workload, request = candidate.workload, candidate.workload.request
    remedies, further = remedies_for(candidate, works), []
    if request.budget.targets:
        reason, hardest = _out_of_reach(candidate)
        if nearer := nearer_energy(request, *hardest, works):
            reason += f" The budget does reach energy {nearer.settings['ensemble.energy']:g}."
            remedies.append(nearer)
        further = quoted(candidate)
    else:
        reason = _too_small(candidate)
    ruled_out = cheaper_protocols(request, workload.design.protocol) if request.noisy else []
    otherwise = "use fewer sites or a better device" if request.noisy else "ask for less"
    protocols = (f"The protocol {each}." for each in ruled_out)
    raise InputError(" ".join([reason, advice(remedies, otherwise), *protocols, *further]))


def require_short_enough(workload: Workload, works: Works) -> None:
    """Refuse circuits that the device cannot hold, in the same way."""
    if excess := overrun(workload):
        tried = advice(remedies_for_length(workload, works), "use fewer sites or terms")
        raise InputError(f"evolution: {excess.message}. {tried}")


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
    if candidate.shots is not None:
        circuits = workload.circuits(candidate.shots).sum()
        limits.require_at_most("circuits", circuits, limits.MAX_CIRCUITS, "use a smaller budget")
    require_signal_fits(workload.design, workload.request)
