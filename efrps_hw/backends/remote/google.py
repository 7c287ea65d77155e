"""Google's engine interface, which both the real service and the virtual processors have."""

from collections.abc import Sequence
from typing import Any

from efrps_hw import limits
from efrps_hw.backends.remote.cirq import counts_of
from efrps_hw.backends.remote.faults import Fault, in_words, kind_of, lineage
from efrps_hw.backends.remote.jobs import Counts, Job, State
from efrps_hw.backends.remote.service import Service, Status
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.compile.to_cirq import to_cirq
from efrps_hw.devices.device import Device, JobLimits

# The codes of `EngineJob.failure()` after which the same program may succeed.
_PASSING_FAULTS = (
    "CODE_UNSPECIFIED",
    "SYSTEM_ERROR",
    "SCHEDULING_EXPIRED",
    "READ_PROGRAM_UNKNOWN_ERROR",
    "READ_RUN_CONTEXT_UNKNOWN_ERROR",
)


def service_for(source: Any) -> Service | None:
    """The service behind a `ProcessorSampler` of the real engine, or None for any other object."""
    processor: Any = getattr(source, "processor", None)
    if "cirq_google.EngineProcessor" not in lineage(processor):
        return None
    service = GoogleService(processor.engine(), processor, processor.processor_id, paid=True)
    service.identity += f" in the project {processor.project_id}"
    service.needs_cap, service.jobs_in_flight = False, source.max_concurrent_jobs
    names = ("device_config_name", "run_name", "snapshot_id")
    service.configuration = {name: getattr(source, name) for name in names}
    return service


class GoogleService(Service):
    """One job for each circuit. We choose its ids: the tag for the program, and the order's key."""

    limits = JobLimits(max_shots=limits.MAX_SHOTS)
    jobs_in_flight = 32
    searchable = True
    # The client returns while it still streams the job to the service.
    listing_seconds = 10.0

    def __init__(self, engine: Any, processor: Any, name: str, *, paid: bool) -> None:
        self.engine, self.processor, self.paid = engine, processor, paid
        self.identity = f"Google's {name}" if paid else f"Google's virtual {name}"
        self.configuration = {"device_config_name": ""}

    def translate(self, circuit: NativeCircuit, device: Device | None, name: str) -> Any:
        return to_cirq(circuit, device)

    def submit(self, job: Job, programs: Sequence[Any]) -> Any:
        ids = {"program_id": job.tag, "job_id": job.orders[0].key}
        return self.processor.run_sweep(
            programs[0], repetitions=int(job.shots), **ids, **self.configuration
        )

    def find(self, job: Job) -> Any:
        try:
            handle = self.engine.get_program(job.tag).get_job(job.orders[0].key)
            handle.execution_status()  # the client makes a handle without asking the service
        except Exception as fault:
            if _is_absent(fault):
                return None
            raise
        return handle

    def status(self, handle: Any) -> Status:
        if not self.paid:
            return Status(State.DONE)  # a virtual job runs when it is fetched
        try:
            state = handle.execution_status().name
        except Exception as fault:
            if _is_absent(fault):
                return _refusal(handle)
            raise
        if state == "FAILURE":
            code, message = handle.failure() or ("CODE_UNSPECIFIED", "")
            ended = State.FAILED if code in _PASSING_FAULTS else State.INVALID
            return Status(ended, f"{code}: {message}")
        return Status({"SUCCESS": State.DONE, "CANCELLED": State.CANCELLED}.get(state, State.OPEN))

    def counts(self, handle: Any, circuits: Sequence[NativeCircuit]) -> list[Counts]:
        return [counts_of(handle.results()[0], circuits[0])]


def _refusal(handle: Any) -> Status:
    """Why the service has no such job. It refuses a program on the stream that carries it."""
    stream = getattr(handle, "_job_result_future", None)
    if stream is None or not stream.done() or stream.cancelled() or not stream.exception():
        return Status(State.DROPPED)
    kind, reason = kind_of(stream.exception()), in_words(stream.exception())
    return Status(State.INVALID if kind is Fault.REFUSED else State.DROPPED, reason, kind.passes)


def _is_absent(fault: Exception) -> bool:
    """A virtual engine raises KeyError; the service's client wraps an HTTP status."""
    return isinstance(fault, KeyError) or kind_of(fault) is Fault.ABSENT
