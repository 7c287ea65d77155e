"""Which circuit of a plan or a campaign is meant."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

from efrps_hw.campaign.campaign import Campaign
from efrps_hw.errors import InputError, shown
from efrps_hw.experiment.experiment import Experiment
from efrps_hw.experiment.planned import make_plan
from efrps_hw.measurement.circuits import Circuits
from efrps_hw.measurement.copies.packed import circuits_of
from efrps_hw.measurement.ways import workload_of
from efrps_hw.planning.plan import Plan
from efrps_hw.protocols.labels import ECHO, SIGNAL, Group, Label


@dataclass(frozen=True)
class Wanted:
    """A circuit by its id, or by what it measures. With no `time`: the `deepest`, or the first."""

    time: float | None = None
    state: int = 0
    imaginary: bool = False
    circuit: str | None = None
    deepest: bool = True


@dataclass(frozen=True)
class Chosen:
    """One circuit, and the id that seeds its random gates."""

    circuits: Circuits
    label: Label
    id: str

    @property
    def time(self) -> float:
        """The time t at which it measures K(t); the last one, if it measures all."""
        design = self.circuits.design
        return design.time_step * self.circuits.protocol.purpose(self.label.group, design.last)[0]

    @property
    def title(self) -> str:
        """A sentence that says what the circuit is for."""
        group, protocol = self.label.group, self.circuits.protocol
        if not group.has_state:
            return f"The {group.role} circuit {self.id}."
        _, part = protocol.purpose(group, self.circuits.design.last)
        what, when = (f"{part} part of the signal", "at") if part else ("signal", "up to")
        what = "echo" if group.role == ECHO else what
        folded = f", folded to {group.scale} times the noise" * (group.scale > 1)
        return (
            f"The {what} {when} t = {self.time:.4g}, for {protocol.states.name} state "
            f"{self.label.state}, by the {protocol.name} protocol{folded}."
        )


def _require_circuits(plan: Plan) -> None:
    if not plan.protocol:
        raise InputError(
            f"backend.kind: '{plan.backend}' runs no circuits here, so there is none to draw; use "
            "'qsim'."
        )


def _nearest(circuits: Circuits, groups: Sequence[Group], wanted: Wanted) -> Chosen:
    design, time = circuits.design, wanted.time
    if wanted.state >= design.samples:
        raise InputError(
            f"state: {wanted.state} is not in the plan; use 0 to {design.samples - 1}."
        )
    fitting = [g for g in groups if g.role == SIGNAL and g.imaginary == bool(wanted.imaginary)]
    if not fitting:
        raise InputError("imaginary: the plan has no circuit for that part; ask for the other.")
    if time is None:
        index = float(design.last if wanted.deepest else 1)
    elif isinstance(time, Real) and not isinstance(time, bool) and 0 <= time < 1e30:
        index = float(time) / design.time_step
    else:
        raise InputError(f"time: {shown(time)} is not allowed; use a number from 0.")
    group = min(fitting, key=lambda g: (abs(g.time - index), -g.time, g))
    label = Label(group, wanted.state)
    return Chosen(circuits, label, circuits.identify(label))


def from_experiment(experiment: Experiment, wanted: Wanted) -> Chosen:
    """A circuit of the plan that `run` would make."""
    if wanted.circuit is not None:
        raise InputError("circuit: ids belong to a campaign; name its folder, not the experiment.")
    planned = make_plan(experiment, experiment.backend)
    _require_circuits(planned.plan)
    candidate = planned.candidate
    assert candidate is not None
    workload = candidate.workload
    return _nearest(circuits_of(workload.layout, workload.cost.target), workload.groups, wanted)


def from_campaign(campaign: Campaign, wanted: Wanted) -> Chosen:
    """A circuit that a campaign runs."""
    _require_circuits(campaign.store.plan)
    entries = campaign.store.circuits()
    if wanted.circuit is None:
        # A simulator that returns exact signals stores no circuit.
        groups = list({entry.label.group for entry in entries})
        groups = groups or workload_of(campaign.request, campaign.store.design).groups
        return _nearest(campaign.circuits, groups, wanted)
    for entry in entries:
        if entry.id == wanted.circuit:
            return Chosen(campaign.circuits, entry.label, entry.id)
    raise InputError(
        f"circuit: {shown(wanted.circuit)} is not in {campaign.store.directory}; use an id from "
        "its manifest.json."
    )
