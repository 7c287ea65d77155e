"""The user's own object of Qiskit, Braket, pytket or Cirq."""

from collections.abc import Iterator
from dataclasses import replace

from efrps_hw.backends.backend import TaskResult, Work
from efrps_hw.backends.kinds import CircuitBackend
from efrps_hw.backends.remote.journal import Dispatcher, Shots
from efrps_hw.backends.remote.service import Service
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import JobLimits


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

    def run(self, work: Work) -> Iterator[TaskResult]:
        assert self.options.service is not None
        return run_on(self.options.service, self, work)


def run_on(service: Service, backend: CircuitBackend, work: Work) -> Iterator[TaskResult]:
    """Do a backend's work on a service, through the job journal; one result for each job."""
    planned = {circuit.id: circuit for circuit in work.missing}

    def build(name: str) -> NativeCircuit:
        return work.circuits.rebuild(name, planned[name].label, planned[name].factor)

    def after_each_circuit() -> Iterator[TaskResult | None]:
        dispatcher = Dispatcher(service, work.journal, build, work.request.device, backend.limits)
        for job, counts in dispatcher.run({c.id: Shots(c.shots, c.planned) for c in work.missing}):
            added = [(name, sum(found.values()), found) for name, found in counts.items() if found]
            yield TaskResult(counts=list(added), job=job)
            yield from [None] * (len(counts) - 1)

    return filter(None, work.progress.track(after_each_circuit(), len(planned), "Circuits"))
