"""A Cirq sampler. It returns when the shots are done, and has no job that could be fetched."""

from collections.abc import Sequence
from typing import Any

from efrps_hw.backends.remote.faults import lineage
from efrps_hw.backends.remote.jobs import Counts, Job
from efrps_hw.backends.remote.service import Service, noise_label, require_width
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.compile.to_cirq import MEASUREMENT_KEY, count_outcomes, to_cirq
from efrps_hw.devices.device import Device

_LOCAL = (
    "cirq.Simulator",
    "cirq.DensityMatrixSimulator",
    "qsimcirq.QSimSimulator",
    "cirq.SimulatorBase",
    "cirq.ZerosSampler",
)


def service_for(source: Any) -> Service | None:
    """The service for anything with the `run` of a Cirq sampler, or None for any other object."""
    classes = lineage(source)
    # Other SDKs' objects have a run() too. Those that get here are not ones that run circuits.
    foreign = any(name.startswith(("qiskit", "braket", "pytket")) for name in classes)
    runs = callable(getattr(source, "run", None)) and not isinstance(source, type)
    return CirqService(source) if runs and not foreign else None


class CirqService(Service):
    """One circuit at a time. The handle is the result."""

    needs_cap = False

    def __init__(self, sampler: Any) -> None:
        self.sampler, classes = sampler, lineage(sampler)
        simulator = next((name for name in _LOCAL if name in classes), None)
        processor: Any = getattr(sampler, "processor", None)
        self.paid = not (simulator or "cirq_google.SimulatedLocalProcessor" in lineage(processor))
        name = simulator or type(sampler).__name__
        if hasattr(processor, "processor_id"):
            name += f" on {processor.processor_id}"
        self.identity = f"the Cirq sampler {name}{noise_label(simulator and _noise(sampler))}"

    def translate(self, circuit: NativeCircuit, device: Device | None, name: str) -> Any:
        return to_cirq(circuit, device)

    def submit(self, job: Job, programs: Sequence[Any]) -> Any:
        return self.sampler.run(programs[0], repetitions=job.shots)

    def counts(self, handle: Any, circuits: Sequence[NativeCircuit]) -> list[Counts]:
        return [counts_of(handle, circuits[0])]


def counts_of(result: Any, circuit: NativeCircuit) -> Counts:
    """The counts in a `cirq.Result`."""
    bits = result.measurements[MEASUREMENT_KEY]
    require_width(bits.shape[1], circuit)
    return count_outcomes(bits)


def _noise(simulator: Any) -> str:
    """Words for a simulator's noise model that are the same in every process."""
    import cirq

    model = getattr(simulator, "noise", cirq.NO_NOISE)
    if model is cirq.NO_NOISE:
        return ""
    return type(model).__name__ if " at 0x" in repr(model) else repr(model)
