"""From an experiment and a backend to the planner's request, and to the plan."""

from dataclasses import replace

import numpy as np

from efrps_hw.backends.backend import Backend
from efrps_hw.compile.compiler import Target
from efrps_hw.errors import shown
from efrps_hw.experiment.experiment import Experiment
from efrps_hw.experiment.settings import Settings
from efrps_hw.measurement.request import Aim, Budget, Choices, Request
from efrps_hw.mitigation import METHODS
from efrps_hw.mitigation.method import MitigationSettings
from efrps_hw.models.pauli import support
from efrps_hw.planning.plan import Plan
from efrps_hw.planning.summary import Planned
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
    )
    return backend.adapted(request)


def _off_centre(experiment: Experiment) -> list[str]:
    """A note, if the default energies miss the middle of the spectrum within the filters."""
    problem, ensemble = experiment.problem, experiment.settings.ensemble
    if problem.number_weights is None or ensemble.energy or ensemble.energy_per_site:
        return []
    mean, square = problem.forecast.moments[:2]
    width = max(square - mean**2, 0) ** 0.5
    if abs(mean) <= width / 2 + 1e-9:
        return []
    constant, deviation = problem.hamiltonian.constant, problem.hamiltonian.variance**0.5
    middle = round(constant + mean * deviation, 2 - int(np.floor(np.log10(deviation)))) + 0.0
    return [
        f"The default energies lie about {constant:g}, the mean of all states. Within the filters "
        f"the mean is {middle:g} and σ is {width * deviation:.3g}; "
        "set ensemble.energy to look there."
    ]


def _model_notes(experiment: Experiment) -> list[str]:
    """What the user should know of how the model was read."""
    hamiltonian, notes = experiment.hamiltonian, [*experiment.notes, *_off_centre(experiment)]
    idle = sorted(set(range(hamiltonian.qubits)) - set(support(hamiltonian.terms)))
    if not idle:
        return notes
    return [
        *notes,
        f"No term acts on the qubits {shown(idle)}, and each adds ln 2 to the entropy. Qubits are "
        "numbered from 0.",
    ]


def with_notes(plan: Plan, experiment: Experiment) -> Plan:
    """The plan, with notes on the model and on the tables that it has no use for."""
    settings = experiment.settings
    given = [name for name in ("budget", "mitigation") if getattr(settings, name).model_fields_set]
    unused = [] if plan.protocol else given + ["device"] * bool(experiment.device)
    notes = [
        f"The '{plan.backend}' backend runs no circuits, so it ignores the {n}." for n in unused
    ]
    return replace(plan, notes=(*notes, *_model_notes(experiment), *plan.notes))


def make_plan(experiment: Experiment, backend: Backend) -> Planned:
    """Plan an experiment. Nothing is run or written."""
    planned = backend.plan(request_for(experiment, backend))
    return replace(planned, plan=with_notes(planned.plan, experiment))
