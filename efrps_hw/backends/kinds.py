"""The kinds of backend, by what they give: levels, exact signals, or the counts of circuits."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from efrps_hw.backends.backend import Backend
from efrps_hw.compile.compiler import Target
from efrps_hw.devices.device import JobLimits
from efrps_hw.errors import InputError
from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.measured import Measured
from efrps_hw.measurement.request import Budget, Request
from efrps_hw.measurement.signals import from_arrays, from_counts
from efrps_hw.measurement.stored import SPECTRUM, Stored
from efrps_hw.mitigation.plan import require_workable
from efrps_hw.planning.advice import temperature_warnings
from efrps_hw.planning.plan import PlannedTemperature
from efrps_hw.planning.summary import Planned, plan_circuits, plan_levels, plan_signals
from efrps_hw.protocols import PROTOCOLS
from efrps_hw.simulators.filters import DenseFilters
from efrps_hw.states import DEFAULT_STATES, STATES
from efrps_hw.thermo.canonical import CanonicalPoint, point_of, unresolved
from efrps_hw.thermo.estimators.estimator import Judged
from efrps_hw.thermo.quantities import Estimate
from efrps_hw.thermo.traces import Levels

DEFAULT_SHOTS = 100_000
DEFAULT_PILOT = 0.05
CHECK_SHOTS = 100

# For each β that is resolved, the estimates of its quantities, and the causes that keep them from
# the engine's aim.
Estimates = Mapping[float, tuple[dict[str, Estimate], set[str]]]


def betas_of(problem: Problem) -> np.ndarray:
    """Each of its inverse temperatures once, rising."""
    return np.unique([beta for beta, _ in problem.temperatures])


def canonical_points(problem: Problem, found: Estimates) -> list[Judged[CanonicalPoint]]:
    """The problem's points. τ changes only the paper's τ-dependent values."""
    return [
        Judged(point_of(found[beta][0], beta, tau, problem.meaning), found[beta][1])
        if beta in found
        else Judged(unresolved(beta, tau, problem.meaning), set())
        for beta, tau in problem.temperatures
    ]


def _kind_of_states(backend: Backend, request: Request, *, unentangled: bool) -> str | None:
    """The experiment's kind of state, or else the backend's. Where only states inside the sector
    can apply the filters, the default gives way to them, and any other choice is refused."""
    problem, kind, protocol = request.problem, request.choices.kind, request.choices.protocol
    used = kind or backend.default_states
    if problem.sector is None or backend.holds_vectors or not used or STATES[used].fits_sector:
        return used
    if problem.sector.plain and (not protocol or PROTOCOLS[protocol].can_filter):
        return used
    fitting = [
        name
        for name, each in STATES.items()
        if each.fits_sector
        and not (unentangled and problem.states(name).bloch_vectors([0]) is None)
    ]
    if kind:
        raise InputError(
            f"states.kind: {kind!r} cannot apply these filters on '{backend.name}', which needs "
            f"states inside their sector; use {' or '.join(map(repr, fitting))}."
        )
    return fitting[0]


class LevelBackend(Backend):
    """It gives the spectrum, and so needs no states and no times."""

    def states_due(self, stored: Stored) -> int:
        return 0

    def adapted(self, request: Request) -> Request:
        return Request(request.problem, circuits=False)

    def plan(self, request: Request) -> Planned:
        return plan_levels(self.name, request)

    def measured(self, stored: Stored, request: Request) -> Measured:
        table = stored.array(SPECTRUM)
        return Measured(None if table is None else Levels(table[0], table[1:]))


class SignalBackend(Backend):
    """It gives each random state's signal, with no shots and no Trotter error. Temperatures it
    reaches directly, so that its signal has to serve only the energies."""

    def is_direct(self, problem: Problem, design: Design) -> bool:
        """Whether that is so for this problem. The fit reads the signal, and so do the campaigns
        of earlier revisions, which keep their results."""
        return bool(problem.temperatures and design.revision > 2 and not problem.fitted)

    def of_signal(self, problem: Problem, design: Design) -> Problem:
        """What the signal has to serve."""
        return replace(problem, temperatures=()) if self.is_direct(problem, design) else problem

    @abstractmethod
    def coldest_beta(self, problem: Problem) -> float:
        """The largest |β| that it reaches directly."""

    @abstractmethod
    def expected(self, problem: Problem, design: Design) -> list[PlannedTemperature]:
        """The forecast for the problem's temperatures, if they are within reach."""

    @abstractmethod
    def estimates(self, stored: Stored, problem: Problem, dense: DenseFilters | None) -> Estimates:
        """The values at the problem's temperatures. What is not stored is computed."""

    def canonical(
        self, stored: Stored, problem: Problem, dense: DenseFilters | None
    ) -> list[Judged[CanonicalPoint]] | None:
        if not self.is_direct(problem, stored.design):
            return None
        return canonical_points(problem, self.estimates(stored, problem, dense))

    def adapted(self, request: Request) -> Request:
        choices = replace(request.choices, kind=_kind_of_states(self, request, unentangled=True))
        return Request(request.problem, choices=choices, circuits=False)

    def plan(self, request: Request) -> Planned:
        problem = request.problem
        if not problem.temperatures or problem.fitted:
            return plan_signals(self.name, request)
        planned = plan_signals(
            self.name, replace(request, problem=replace(problem, temperatures=()))
        )
        assert planned.design is not None
        if not self.is_direct(problem, planned.design):
            return plan_signals(self.name, request)
        coldest, points = self.coldest_beta(problem), self.expected(problem, planned.design)
        fields: dict[str, Any] = {
            "canonical": tuple(replace(p, reachable=abs(p.beta) <= coldest) for p in points),
            "coldest_temperature": float(f"{1 / coldest:.2g}"),
        }
        plan = replace(planned.plan, warnings=tuple(temperature_warnings(fields)), **fields)
        return replace(planned, plan=plan, request=request)

    def measured(self, stored: Stored, request: Request) -> Measured:
        return from_arrays(stored, request, rounding=self.rounding)


class TraceBackend(SignalBackend):
    """Its one signal is Tr[O exp(-i (H - constant) t)] / 2^N itself."""

    def adapted(self, request: Request) -> Request:
        request = super().adapted(request)
        if request.choices.kind != self.default_states:  # only states can apply the filters
            return request
        return replace(request, choices=replace(request.choices, samples=1), whole_trace=True)


class CircuitBackend(Backend):
    """It runs Trotterised circuits, and gives their counts or their exact probabilities."""

    @property
    def gate(self) -> str:
        """The two-qubit gate to compile to where no device is named."""
        return "cz"

    @property
    def own_limits(self) -> JobLimits:
        """The limits that hold where the device states none."""
        return JobLimits()

    @property
    def limits(self) -> JobLimits:
        """The device's limits and the backend's own."""
        device, own = self.options.device, self.own_limits
        stated = vars(device.limits if device else JobLimits())
        both = JobLimits(**{key: value or getattr(own, key) for key, value in stated.items()})
        most = min(filter(None, (both.max_shots, both.job_shots)), default=None)
        return replace(both, max_shots=most)

    @property
    def equal_shots(self) -> bool:
        """Whether a job's circuits all get the same shots, so that plans use few numbers."""
        return False

    def _budget(self, budget: Budget) -> Budget:
        if self.paid and not budget.capped:
            raise InputError(
                "budget: a real device needs a cap; give budget.shots, money or seconds."
            )
        if self.needs_shots and not budget.given:
            budget = replace(budget, shots=DEFAULT_SHOTS, by_default=True)
        # A round trip through a vendor's queue can take days, so an export has no pilot unless
        # asked.
        pilot = DEFAULT_PILOT * (not self.deferred) if budget.pilot is None else budget.pilot
        return replace(
            budget, pilot=pilot, reserve=max(CHECK_SHOTS, self.limits.min_shots) * self.deferred
        )

    def adapted(self, request: Request) -> Request:
        _kind_of_states(self, request, unentangled=False)
        if request.problem.dense_filters:
            raise InputError(
                "filters: only those on a conserved number become circuits; remove the others."
            )
        device = request.device
        if not device and request.copies not in (None, 1, "auto"):
            raise InputError(
                f"backend.copies: {request.copies} copies need a chip to share; add backend.device."
            )
        target = Target(device.two_qubit_gate if device else self.gate, device)
        require_workable(mitigation := replace(request.mitigation, gate=target.gate))
        request = replace(
            request,
            budget=self._budget(request.budget),
            target=target,
            limits=self.limits,
            mitigation=mitigation,
            equal_shots=self.equal_shots,
        )
        if request.budget.seconds and not (
            device and device.time_between_shots + device.readout_duration
        ):
            raise InputError(
                f"budget.seconds: {request.budget.seconds:g} needs a device that states its times; "
                "add readout_duration and the gates' durations to a device file, or give "
                "budget.shots."
            )
        if request.budget.money and not request.prices:
            raise InputError(
                f"budget.money: {request.budget.money:g} needs a device with prices; add them to "
                "a device file, or give budget.shots."
            )
        needs_gates = (
            self.needs_shots
            or request.noisy
            or any(m.needs_gates for m in mitigation.methods or ())
        )
        most = STATES[request.choices.kind or DEFAULT_STATES].most_circuit_qubits
        if needs_gates and request.problem.hamiltonian.qubits > most:
            raise InputError(
                f"states.kind: '{request.choices.kind}' takes 2^N gates, so it becomes a circuit "
                f"only up to {most} qubits; use '{DEFAULT_STATES}', which has the same errors."
            )
        return request

    def plan(self, request: Request) -> Planned:
        return plan_circuits(self.name, request)

    def measured(self, stored: Stored, request: Request) -> Measured:
        if not stored.measured_channels:  # a simulator skipped the circuits
            return from_arrays(stored, request, rounding=self.rounding)
        return from_counts(
            stored, request, rounding=self.rounding, unknown_noise=self.unknown_noise
        )
