"""From an experiment and a backend to the planner's request."""

from dataclasses import replace

from efrps_hw.backends.backend import Backend
from efrps_hw.compile.compiler import Target
from efrps_hw.errors import InputError
from efrps_hw.experiment.experiment import Experiment
from efrps_hw.mitigation import METHODS
from efrps_hw.mitigation.method import Wishes
from efrps_hw.mitigation.plan import require_workable
from efrps_hw.planning.budget import Budget
from efrps_hw.planning.request import Choices, Request
from efrps_hw.protocols import PROTOCOLS
from efrps_hw.states import DEFAULT_STATES, STATES

DEFAULT_SHOTS = 100_000
DEFAULT_PILOT = 0.05
CHECK_SHOTS = 100


def _budget(experiment: Experiment, backend: Backend) -> Budget:
    table = experiment.settings.budget
    # A round trip through a vendor's queue can take days, so an export has no pilot unless asked.
    pilot = DEFAULT_PILOT * (not backend.deferred) if table.pilot is None else table.pilot
    reserve = max(CHECK_SHOTS, backend.limits.min_shots) * backend.deferred
    budget = Budget(**{**table.model_dump(), "pilot": pilot, "reserve": reserve})
    if backend.paid and not budget.capped:
        raise InputError("budget: a real device needs a cap; give budget.shots, money or seconds.")
    unfunded = backend.needs_shots and not budget.given
    return replace(budget, shots=DEFAULT_SHOTS) if unfunded else budget


def _require_sector_states(experiment: Experiment, backend: Backend) -> None:
    """Refuse other states where only those inside the sector can apply the filter."""
    sector, settings = experiment.problem.sector, experiment.settings
    kind, protocol = settings.states.kind, settings.evolution.protocol
    if sector is None or backend.holds_vectors:
        return
    if sector.plain and not (protocol and PROTOCOLS[protocol].draws_energies):
        return
    if not (STATES[kind].fits_sector if kind else backend.runs_circuits):
        # With neither circuits nor vectors, a backend holds only unentangled states.
        fitting = " or ".join(
            repr(name)
            for name, each in STATES.items()
            if each.fits_sector
            and (
                backend.runs_circuits
                or experiment.problem.states(name).bloch_vectors(0) is not None
            )
        )
        raise InputError(
            f"states.kind: {repr(kind) if kind else 'the default'} cannot apply these filters on "
            f"'{backend.name}', which needs states inside their sector; use {fitting}."
        )


def request_for(experiment: Experiment, backend: Backend) -> Request:
    """What the planner is to solve."""
    settings, problem, device = experiment.settings, experiment.problem, experiment.device
    choices = Choices(
        **settings.evolution.model_dump(),
        kind=settings.states.kind,
        samples=settings.states.samples,
    )
    _require_sector_states(experiment, backend)
    if not backend.runs_circuits:
        samples = 1 if backend.gives_trace else choices.samples
        choices = replace(choices, kind=choices.kind or backend.default_states, samples=samples)
        return Request(problem, choices, circuits=False)
    if experiment.filters.dense:
        raise InputError(
            "filters: only those on a conserved number become circuits; remove the others."
        )
    target = Target(device.two_qubit_gate if device else backend.gate, device)
    noisy, table = bool(device and device.noisy and settings.backend.noise), settings.mitigation
    wishes = Wishes(
        None if table.methods is None else tuple(METHODS[name] for name in table.methods),
        target.gate,
        noisy,
        bool(problem.operators),
        tuple(table.scales),
        table.extrapolation,
        table.instances,
    )
    require_workable(wishes)
    request = Request(
        problem,
        choices,
        _budget(experiment, backend),
        target,
        backend.limits,
        noisy,
        mitigation=wishes,
        pinned=settings.backend.qubits,
        equal_shots=backend.equal_shots,
    )
    if request.budget.seconds and not (
        device and device.time_between_shots + device.readout_duration
    ):
        raise InputError(
            f"budget.seconds: {request.budget.seconds:g} needs a device that states its times; add "
            "readout_duration and the gates' durations to a device file, or give budget.shots."
        )
    if request.budget.money and not request.prices:
        raise InputError(
            f"budget.money: {request.budget.money:g} needs a device with prices; add them to a "
            "device file, or give budget.shots."
        )
    needs_gates = backend.needs_shots or noisy or any(m.needs_gates for m in wishes.methods or ())
    most = STATES[choices.kind or DEFAULT_STATES].most_circuit_qubits
    if needs_gates and problem.hamiltonian.qubits > most:
        raise InputError(
            f"states.kind: '{choices.kind}' takes 2^N gates, so it becomes a circuit only up to "
            f"{most} qubits; use '{DEFAULT_STATES}', which has the same errors."
        )
    return request
