"""What phase estimation would cost in place of a plan that did not choose it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from efrps_hw import limits
from efrps_hw.compile.compiler import Target
from efrps_hw.errors import InputError
from efrps_hw.measurement.cost import CircuitCost
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.request import Choices, Request
from efrps_hw.measurement.workload import Workload
from efrps_hw.planning import spending
from efrps_hw.planning.candidate import Candidate
from efrps_hw.planning.designs.registers import MOST_REGISTER, Registers
from efrps_hw.planning.designs.space import DEFAULT_SAMPLES
from efrps_hw.planning.length import overrun
from efrps_hw.planning.search import best_count, search
from efrps_hw.protocols.phase_estimation import PhaseEstimation

# It needs a better device, so it is worth a mention only if it is this many times cheaper.
WORTH_QUOTING = 3.0
# Its circuits are deeper than those of any other protocol. Where even those keep less than this
# share of their signal, it cannot pay, and is not compiled.
_LEAST_FIDELITY = 0.85
# Where the states make more than this share of a variance, shots are not what limits it.
_MOST_SPREAD = 0.98


class Quote(NamedTuple):
    """Phase estimation at the same errors, and how many times cheaper that is."""

    candidate: Candidate
    saving: float


class _Uncompiled(Registers):
    """It compiles nothing, and so is quick. Gates cost nothing, and the circuits keep the share
    `fidelity` of their signal."""

    fidelity = 1.0

    def workload(self, design: Design) -> Workload:
        register, slots = design.options["register"], np.zeros(2 * design.last + 2)
        wires, whole = self.request.problem.hamiltonian.qubits + register, (1.0,) * register
        cost = CircuitCost(slots, slots, slots + self.fidelity, wires, Target(), coherences=whole)
        return self.measurement.workload(design, self.goals, cost=cost)

    def on_grid(self, other: Design) -> Candidate | None:
        """The candidate with the other design's times, and a register one qubit above the least."""
        request, kinds = self.request, self.request.problem.automatic_kinds(routed=self._routed)
        room = MOST_REGISTER
        if request.device:
            working = sum(not qubit.dead for qubit in request.device.qubits)
            room = min(room, working - request.problem.hamiltonian.qubits)
        if other.last.bit_length() > room:
            return None
        kind, samples = (
            request.choices.kind or kinds[-1],
            request.choices.samples or DEFAULT_SAMPLES,
        )
        options = {"register": min(other.last.bit_length() + 1, room), "taper": 1.5}
        design = Design(
            protocol=PhaseEstimation.name,
            step=other.time_step,
            last=other.last,
            kind=kind,
            samples=samples,
            options=options,
        )
        return best_count(self, self.best_taper(design).workload.design)


def _request(request: Request) -> Request:
    """The same request for phase estimation. A target's caps go, so that its cost shows."""
    budget = request.budget
    if budget.targets:
        money, seconds = budget.money and 1e30, budget.seconds and 1e30
        budget = replace(budget, shots=limits.MAX_SHOTS, money=money, seconds=seconds)
    mitigation = replace(request.mitigation, methods=None)
    kind = None if request.problem.sector else request.choices.kind
    choices = Choices(protocol=PhaseEstimation.name, kind=kind, samples=request.choices.samples)
    target = replace(request.target, qubits=())
    return replace(
        request, choices=choices, budget=budget, mitigation=mitigation, pinned=None, target=target
    )


def _cost(candidate: Candidate, request: Request) -> float:
    """In the unit that the request saves."""
    assert candidate.shots is not None
    bill = spending.bill(candidate.workload, candidate.shots)
    return bill.seconds if request.saves_time else bill.money if request.saves_money else bill.shots


def _matched(candidate: Candidate, other: Candidate | None) -> Candidate | None:
    """The other with the shots that meet the candidate's target, or else its errors; if it can,
    and noise leaves it no more bias."""
    own = candidate.workload
    if other is None or overrun(other.workload):
        return None
    errors = (
        spending.target_errors(own) if own.request.budget.targets else candidate.reference_errors
    )
    workload, bias = other.workload, np.maximum(own.biases["noise"], errors)
    spread = workload.state_variances
    if not own.request.budget.targets:  # what better states would save is not the protocol's doing
        spread = np.maximum(spread, own.state_variances)
    if np.any(spread > _MOST_SPREAD * errors**2):
        return None
    shots = spending.for_target(workload, errors, workload.least_shots, spread)
    noisy = own.request.noisy and np.any(workload.biases["noise"] > bias)
    return None if noisy else Candidate(workload, shots)


def quote(candidate: Candidate) -> Quote | None:
    """Phase estimation in the candidate's place, if it is far cheaper."""
    workload, request = candidate.workload, candidate.workload.request
    if candidate.shots is None or not workload.layout.protocol.automatic:
        return None
    rotated = request.problem.number_weights is not None and request.problem.sector is None
    if rotated or workload.cost.fidelity[-1] < _LEAST_FIDELITY:
        return None
    # First a best case, with no deeper circuits than the candidate's.
    hopeful = _Uncompiled(_request(request), goals=workload.goals)
    hopeful.fidelity = workload.cost.fidelity[-1]
    found = _matched(candidate, hopeful.on_grid(workload.design))
    if found is None or found.shots is None:
        return None
    if WORTH_QUOTING * found.shots.sum() > candidate.shots.sum():
        return None
    if request.noisy or request.saves_money or request.saves_time:
        try:
            found = _matched(candidate, search(Registers(hopeful.request, goals=workload.goals)))
        except InputError:  # as where the device has no room for the register
            found = None
    if found is None:
        return None
    saving = _cost(candidate, request) / max(_cost(found, request), 1e-300)
    return Quote(found, saving) if saving >= WORTH_QUOTING else None


def quoted(candidate: Candidate) -> list[str]:
    """The sentence that gives the quote, if there is one."""
    if (found := quote(candidate)) is None:
        return []
    workload, shots = found.candidate.workload, found.candidate.shots
    assert shots is not None
    request, bill = candidate.workload.request, spending.bill(workload, shots)
    amount = f"{float(f'{bill.shots:.2g}'):,.0f}" if bill.shots < 1e7 else f"{bill.shots:.2g}"
    amount += " shots"
    if request.saves_time:
        amount += f" ({bill.seconds:.2g} s)"
    elif request.saves_money and request.prices:
        amount += f" ({bill.money:,.2f} {request.prices.currency})"
    saving = f"{float(f'{found.saving:.2g}'):,.0f}"
    return [
        f'With evolution.protocol = "{PhaseEstimation.name}", '
        f"{'the target takes' if request.budget.targets else 'the same errors take'} about "
        f"{amount}, which is {saving} times cheaper; it needs {workload.layout.protocol.ancillas} "
        f"ancillas{'' if request.noisy else ' and deep circuits with almost no errors'}."
    ]
