"""From an experiment and a backend to the planner's request, and to the plan."""

from dataclasses import replace

from efrps_hw.backends.backend import Backend
from efrps_hw.compile.compiler import Target
from efrps_hw.errors import shown
from efrps_hw.experiment.experiment import Experiment
from efrps_hw.experiment.filters import spin_warnings
from efrps_hw.experiment.settings import Settings
from efrps_hw.measurement.request import Aim, Budget, Choices, Request
from efrps_hw.mitigation import METHODS
from efrps_hw.mitigation.method import MitigationSettings
from efrps_hw.models.pauli import support
from efrps_hw.planning.copies import quoted_saving
from efrps_hw.planning.plan import Plan
from efrps_hw.planning.summary import Planned
from efrps_hw.simulators.threads import one_thread
from efrps_hw.thermo.estimators import ESTIMATORS


def _budget(settings: Settings) -> Budget:
    table = settings.budget.model_dump()
    aims = [Aim(name, error, True) for name, error in (table.pop("thermal_errors") or {}).items()]
    if aims or ESTIMATORS[settings.ensemble.estimator].uses_exact_facts:
        given = {name: table.pop(f"{name}_error") for name in ("entropy", "beta")}
        aims += [Aim(name, error, False) for name, error in given.items() if error]
    return Budget(**table, aims=tuple(aims))


def request_for(experiment: Experiment, backend: Backend) -> Request:
    """What the planner is to solve."""
    settings, problem, device = experiment.settings, experiment.problem, experiment.device
    noisy, table = bool(device and device.noisy and settings.backend.noise), settings.mitigation
    states = settings.states
    request = Request(
        problem,
        choices=Choices(
            **settings.evolution.model_dump(), kind=states.kind, samples=states.samples
        ),
        budget=_budget(settings),
        target=Target(device=device),
        noisy=noisy,
        mitigation=MitigationSettings(
            methods=None if table.methods is None else tuple(METHODS[n] for n in table.methods),
            noisy=noisy,
            observables=bool(problem.operators),
            scales=tuple(table.scales),
            extrapolation=table.extrapolation,
            instances=table.instances,
        ),
        pinned=settings.backend.qubits,
        copies=settings.backend.copies,
    )
    return backend.adapted(request)


def _model_notes(experiment: Experiment) -> list[str]:
    """What the user should know of how the model was read."""
    hamiltonian, notes = experiment.hamiltonian, list(experiment.notes)
    idle = sorted(set(range(hamiltonian.qubits)) - set(support(hamiltonian.terms)))
    if not idle:
        return notes
    return [
        *notes,
        f"No term acts on the qubits {shown(idle)}, and each adds ln 2 to the entropy. Qubits are "
        "numbered from 0.",
    ]


def _misplaced_targets(experiment: Experiment) -> list[str]:
    """A warning, if temperatures are asked for and every target holds at the energies."""
    budget, problem = experiment.settings.budget, experiment.problem
    given = [f"budget.{key}" for key in ("entropy_error", "beta_error") if getattr(budget, key)]
    if not (given and problem.temperatures) or budget.thermal_errors:
        return []
    energies = "the default energies" if problem.only_temperatures else "the energies"
    return [
        f"A target in {' or '.join(given)} applies at {energies}, and not at the temperatures; "
        "[budget.thermal_errors] sets targets there."
    ]


def with_notes(plan: Plan, experiment: Experiment) -> Plan:
    """The plan, with notes on the model and on the tables that it has no use for."""
    settings = experiment.settings
    given = [name for name in ("budget", "mitigation") if getattr(settings, name).model_fields_set]
    unused = [] if plan.protocol else given + ["device"] * bool(experiment.device)
    unused += ["copies"] * (not plan.protocol and settings.backend.copies not in (None, 1))
    notes = [
        f"The '{plan.backend}' backend runs no circuits, so it ignores the {n}." for n in unused
    ]
    return replace(
        plan,
        formula=experiment.formula,
        notes=(*notes, *_model_notes(experiment), *plan.notes),
        warnings=(
            *spin_warnings(settings, experiment.spin_up),
            *(_misplaced_targets(experiment) if plan.protocol else ()),
            *plan.warnings,
        ),
    )


@one_thread()
def make_plan(experiment: Experiment, backend: Backend) -> Planned:
    """Plan an experiment. Nothing is run or written."""
    planned = backend.plan(request_for(experiment, backend))
    return replace(planned, plan=with_notes(planned.plan, experiment))


def quoted_plan(experiment: Experiment, backend: Backend) -> Plan:
    """The plan with what only `plan` works out: a simulation's time, and what copies would save."""
    planned = make_plan(experiment, backend)
    saving = quoted_saving(planned.candidate) if planned.candidate else []
    plan = replace(planned.plan, notes=(*planned.plan.notes, *saving))
    return backend.with_running_time(replace(planned, plan=plan))
