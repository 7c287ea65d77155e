"""IBM's service, through its backend or its `SamplerV2`. A job carries our tag."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from efrps_hw.backends.remote.faults import Fault, kind_of, lineage
from efrps_hw.backends.remote.jobs import Job, State
from efrps_hw.backends.remote.qiskit import SamplerService, changed
from efrps_hw.backends.remote.service import Service, Status, Untraceable
from efrps_hw.devices.device import Device
from efrps_hw.devices.live.qiskit import backend_of
from efrps_hw.devices.vendor_terms import IBM_JOB_SECONDS, IBM_LIMITS
from efrps_hw.mitigation.plan import MitigationPlan

_BACKEND = "qiskit_ibm_runtime.IBMBackend"
_RAN_TOO_LONG = 1305


def service_for(source: Any) -> Service | None:
    """The service for one of IBM's real backends or a sampler on it, or None for any other."""
    if _BACKEND in lineage(source):  # it has no run() of its own
        from qiskit_ibm_runtime import SamplerV2

        return IbmService(SamplerV2(mode=source))
    on_ibm = "qiskit.BaseSamplerV2" in lineage(source) and _BACKEND in lineage(backend_of(source))
    return IbmService(source) if on_ibm else None


class IbmService(SamplerService):
    """Each job has an overhead of its own, so jobs are large."""

    limits, circuits_per_job, jobs_per_minute = IBM_LIMITS, 300, 5
    job_in_shots = 8000  # 2 s, at 250 µs for a shot
    searchable = free_circuits = True

    def __init__(self, sampler: Any) -> None:
        super().__init__(sampler)
        self.account, self.jobs_in_flight, options = self.backend.service, 4, sampler.options
        own = (getattr(o, "max_execution_time", None) for o in (options, options.environment))
        self.job_seconds = min([IBM_JOB_SECONDS, *(t for t in own if isinstance(t, int) and t)])

    @property
    def place(self) -> str | None:
        """Each instance that a job may go to: the sampler looks its backend up again by name."""
        return " ".join(sorted(filter(None, self.account._get_api_clients())))

    def warnings(self, mitigation: MitigationPlan, device: Device | None) -> list[str]:
        found = super().warnings(mitigation, device)
        if lineage(self.source.mode)[0] == "qiskit_ibm_runtime.Session":
            found.append(
                "IBM bills a Session by the clock, which the cap does not count; give the backend "
                "or a Batch."
            )
        if self.source.options.environment.private is True:
            found.append(
                "A private job's result can be read once, so a kill while reading loses it; "
                "switch options.environment.private off unless you need it."
            )
        return found

    def submit(self, job: Job, programs: Sequence[Any]) -> Any:
        environment = self.source.options.environment
        with changed(environment, "job_tags", [*(environment.job_tags or ()), job.tag]):
            return self.source.run(list(programs), shots=job.orders[0].shots)

    def find(self, job: Job) -> Any:
        if job.id is not None:
            try:
                return self.account.job(job.id)
            except Exception as fault:
                if "qiskit_ibm_runtime.RuntimeJobNotFound" not in lineage(fault):
                    raise
        # A search sees one instance alone. Format 2 did not note any.
        closed = []
        for instance in (job.place or self.place or "").split(" "):
            try:
                if found := self.account.jobs(
                    job_tags=[job.tag], limit=1, instance=instance or None
                ):
                    return found[0]
            except Exception as fault:
                if kind_of(fault) not in (Fault.REFUSED, Fault.ABSENT):
                    raise
                closed.append(instance)
        if closed:
            raise Untraceable(f"this account cannot search the instance {closed[0]}")
        if job.id is not None:
            raise Untraceable("this account has no such job")
        return None

    def status(self, handle: Any) -> Status:
        status = super().status(handle)
        if status.state is State.DONE:
            with suppress(Exception):  # the counts matter more
                return _with_usage(status, handle.metrics())
        if status.state in (State.OPEN, State.DONE):
            return status
        status = _with_usage(status, handle.metrics())
        # Until IBM has settled a job's usage, one that began to run may be billed.
        billed = bool(status.ran if status.seconds is None else status.seconds)
        if handle._reason_code == _RAN_TOO_LONG:
            return status._replace(state=State.TIMED_OUT, reason=handle._reason, billed=True)
        state = State.BILLED if billed and status.state is State.FAILED else status.state
        return status._replace(
            state=state, reason=status.reason or handle._reason or "", billed=billed
        )


def _with_usage(status: Status, metrics: dict[str, Any]) -> Status:
    usage, began = metrics.get("usage") or {}, (metrics.get("timestamps") or {}).get("running")
    settled = usage.get("status", "pending") != "pending"
    return status._replace(
        ran=datetime.fromisoformat(began).timestamp() if began else None,
        seconds=usage.get("qpu_charge_time_seconds") if settled else None,
    )
