"""From an experiment to the planner's request, and the checks that come before any work."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from efrps_hw import limits
from efrps_hw.compile.compiler import Target
from efrps_hw.compile.dialects import DIALECTS
from efrps_hw.compile.placement import pinned, place
from efrps_hw.devices.device import JobLimits
from efrps_hw.errors import InputError
from efrps_hw.experiment.resolved import Resolved
from efrps_hw.mitigation import pec
from efrps_hw.mitigation.stack import Stack
from efrps_hw.planning.planner import Outcome
from efrps_hw.planning.request import Budget, Choices, Request
from efrps_hw.protocols.preparation import MAX_FULL_QUBITS

EXPORT, SAMPLER = "export", "sampler"
DEFAULT_SHOTS = 100_000
DEFAULT_PILOT = 0.05
CHECK_SHOTS = 100


@dataclass(frozen=True)
class Route:
    """Where a campaign's data come from: a backend's kind, `export` or `sampler`."""

    mode: str
    dialect: str | None = None
    target: dict[str, Any] = field(default_factory=dict)  # the gate and qubits, once chosen

    @property
    def classical(self) -> bool:
        """Whether there are no circuits."""
        return self.mode in ("chebyshev", "exact")

    @property
    def needs_shots(self) -> bool:
        """Whether exact expectation values are out of the question."""
        return self.mode in ("google", EXPORT, SAMPLER)


def needs_gates(noisy: bool, methods: Iterable[str]) -> bool:
    """Whether a simulator must run compiled circuits, and cannot evolve each state just once."""
    return noisy or bool(set(methods) - {"verify"})


def job_limits(experiment: Resolved, route: Route) -> JobLimits:
    """The device's limits, and the vendor's where the device states none."""
    own = experiment.device.limits if experiment.device else JobLimits()
    vendor = DIALECTS[route.dialect].limits if route.dialect else JobLimits()
    merged = JobLimits(**{key: value or getattr(vendor, key) for key, value in vars(own).items()})
    return replace(
        merged, max_shots=min(filter(None, (merged.max_shots, merged.job_shots)), default=None)
    )


def _target(experiment: Resolved, route: Route) -> Target:
    device, choice = experiment.device, experiment.settings.backend.qubits
    if route.target:
        return Target(route.target["gate"], device, tuple(route.target["qubits"]))
    if device is None:
        return Target(DIALECTS[route.dialect].gate if route.dialect else "cz")
    hamiltonian = experiment.hamiltonian
    qubits = pinned(choice, hamiltonian.qubits, device) if choice else place(hamiltonian, device)
    return Target(device.two_qubit_gate, device, qubits)


def _budget(experiment: Resolved, route: Route) -> Budget:
    table = experiment.settings.budget
    # A round trip through a vendor's queue can take days, so an export has no pilot unless asked.
    pilot = DEFAULT_PILOT * (route.mode != EXPORT) if table.pilot is None else table.pilot
    reserve = max(CHECK_SHOTS, job_limits(experiment, route).min_shots) * (route.mode == EXPORT)
    budget = Budget(table.shots, table.money, table.entropy_error, table.beta_error, pilot, reserve)
    if experiment.settings.backend.project and not (budget.shots or budget.money):
        raise InputError("budget: a real device needs a cap; give budget.shots or budget.money.")
    return (
        replace(budget, shots=DEFAULT_SHOTS) if route.needs_shots and not budget.given else budget
    )


def request_for(experiment: Resolved, route: Route) -> Request:
    """What the planner is to solve."""
    settings, problem = experiment.settings, experiment.problem
    choices = Choices(
        **settings.evolution.model_dump(),
        kind=settings.states.kind,
        samples=settings.states.samples,
    )
    if route.classical:
        return Request(problem, choices, circuits=False)
    if experiment.filters[1]:
        raise InputError(
            "filters: only those on a conserved number become circuits; remove the others."
        )
    target, mitigation = _target(experiment, route), settings.mitigation
    noisy = bool(target.device and target.device.noisy and settings.backend.noise)
    stack = Stack(
        mitigation.methods,
        target.gate,
        noisy,
        bool(problem.operators),
        tuple(mitigation.scales),
        mitigation.extrapolation,
        mitigation.instances,
    )
    request = Request(
        problem,
        choices,
        _budget(experiment, route),
        target,
        job_limits(experiment, route),
        noisy,
        needs_verify="verify" in (mitigation.methods or ()),
        overheads=stack.overheads,
    )
    if request.budget.money and not request.prices:
        raise InputError(
            f"budget.money: {request.budget.money:g} needs a device with prices; add them to a "
            "device file, or give budget.shots."
        )
    literal = route.needs_shots or needs_gates(noisy, mitigation.methods or ())
    if literal and choices.kind == "full" and problem.hamiltonian.qubits > MAX_FULL_QUBITS:
        raise InputError(
            f"states.kind: 'full' takes 2^N gates, so it becomes a circuit only up to "
            f"{MAX_FULL_QUBITS} qubits; use 'zz', which has the same errors."
        )
    return request


def require_feasible(outcome: Outcome) -> None:
    """Refuse a plan that cancellation makes hopeless, or that the device cannot hold."""
    workload = outcome.workload
    request, overhead = workload.request, workload.tally.fidelity[-1] ** -4.0
    if "pec" in workload.design.overheads and overhead > pec.MOST_OVERHEAD:
        raise InputError(
            f"mitigation.methods: 'pec' would multiply the deepest circuit's shots by "
            f"{overhead:.2g}, above the limit of {pec.MOST_OVERHEAD:g}; use 'echo', or a smaller "
            "tau."
        )
    if request.limits.max_moments:
        moments, most = 2 * workload.depth.max() + 2, request.limits.max_moments
        limits.require_at_most(
            "moments in a circuit", moments, most, "use a smaller tau or a longer step"
        )
    if outcome.shots is not None:
        circuits = workload.circuits(outcome.shots).sum()
        limits.require_at_most("circuits", circuits, limits.MAX_CIRCUITS, "use a smaller budget")
