"""The user's own object of Qiskit, Braket, pytket or Cirq."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from efrps_hw.backends.backend import TaskResult, Work
from efrps_hw.backends.kinds import CircuitBackend
from efrps_hw.backends.remote.cap import Cap
from efrps_hw.backends.remote.jobs import JobError
from efrps_hw.backends.remote.journal import Dispatcher, Finished, Shots
from efrps_hw.backends.remote.service import Service
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import JobLimits
from efrps_hw.measurement.request import Request
from efrps_hw.measurement.slices import LARGEST_SURCHARGE
from efrps_hw.planning.summary import Planned


class Sampler(CircuitBackend):
    """It runs the compiled circuits. A campaign that is only read has no `options.service`."""

    name, selectable, needs_shots, unknown_noise = "sampler", False, True, True

    @property
    def paid(self) -> bool:
        service = self.options.service
        return super().paid or bool(service and service.paid and service.needs_cap)

    @property
    def may_be_paid(self) -> bool:
        return bool(self.options.service and self.options.service.paid)

    @property
    def identity(self) -> str | None:
        return self.options.service.identity if self.options.service else None

    @property
    def gate(self) -> str:
        return self.options.service.gate if self.options.service else super().gate

    @property
    def own_limits(self) -> JobLimits:
        service = self.options.service
        if service and self.equal_shots:  # so that a plan counts the overhead of every job
            return replace(service.limits, job_circuits=service.circuits_per_job)
        return service.limits if service else JobLimits()

    @property
    def equal_shots(self) -> bool:
        return bool(self.options.service and self.options.service.circuits_per_job > 1)

    def plan(self, request: Request) -> Planned:
        planned, service = super().plan(request), self.options.service
        assert service is not None and planned.design is not None
        mitigation = planned.design.mitigation
        found = service.warnings(mitigation, request.device)
        if (service.paid or service.noisy) and not request.noisy:
            found.append(
                f"{service.identity} states no calibration, so the forecast leaves out its noise"
                f"{'' if mitigation.methods else ' and nothing is mitigated'}; name a "
                f"backend.device with its errors{service.calibration_hint}."
            )
        plan = replace(planned.plan, warnings=(*planned.plan.warnings, *found))
        if plan.patches and not service.paid:
            note = (
                f"{service.identity} must simulate all {sum(map(len, plan.patches))} qubits at "
                "once. Without a sampler, 'qsim' and 'mps' simulate each patch by itself."
            )
            plan = replace(plan, notes=(*plan.notes, note))
        if service.paid and not (request.budget.money or request.budget.seconds):
            note = (
                f"Slices against drift may add up to {LARGEST_SURCHARGE:.0%} to the time and the "
                "money; a cap in budget.seconds or budget.money includes them."
            )
            plan = replace(plan, notes=(*plan.notes, note)) if plan.seconds or plan.money else plan
        return replace(planned, plan=plan)

    def run(self, work: Work) -> Iterator[TaskResult]:
        assert self.options.service is not None
        return run_on(self.options.service, self, work)


def run_on(service: Service, backend: CircuitBackend, work: Work) -> Iterator[TaskResult]:
    """Do a backend's work on a service, through the job journal; one result for each job."""

    def after_each_circuit() -> Iterator[TaskResult | None]:
        done: set[str] = set()
        labels = {circuit.id: circuit.label for circuit in work.stored.circuits()}
        for job, counts in _finished_jobs(service, backend.limits, work):
            added = [
                (name, sum(found.values()), work.circuits.split(labels[name], found))
                for name, found in counts.items()
                if found
            ]
            yield TaskResult(counts=added, job=job)
            yield from [None] * (len(counts.keys() - done) - 1)
            done.update(counts)

    return filter(None, work.progress.track(after_each_circuit(), len(work.missing), "Circuits"))


def _finished_jobs(service: Service, limits: JobLimits, work: Work) -> Iterator[Finished]:
    """Each job as it ends. After one has cost more than it gave, the rest is fitted to the cap."""
    stored, journal = work.stored, work.journal
    workload = replace(work.workload, measured=np.array(stored.measured_channels))
    known = {circuit.id: circuit for circuit in stored.circuits()}

    def build(name: str) -> NativeCircuit:
        return work.circuits.rebuild(name, known[name].label, known[name].factor)

    again = True
    while again:
        cap = Cap(workload, service, limits, stored.circuits(), journal.all_jobs())
        if forgone := cap.forgone():
            journal.forgo(forgone)
        shots = {c.id: Shots(c.shots, c.planned - c.forgone) for c in stored.circuits()}
        dispatcher = Dispatcher(service, journal, build, work.request.device, limits)
        for finished in dispatcher.run(shots, cap.arrange):
            yield finished
            if cap.upset_by(finished.job):
                break
        else:
            again = dispatcher.wrote_off
    if not any(circuit.answered for circuit in stored.circuits()):
        raise JobError(
            f"{service.identity}: jobs that gave no counts may have used up the cap; raise the "
            "budget and run again."
        )
