"""A Qiskit backend or `SamplerV2`: Aer, a fake backend, or a provider with no ways of its own."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, reduce
from numbers import Integral
from typing import Any

import numpy as np

from efrps_hw.backends.remote import gates
from efrps_hw.backends.remote.faults import in_words, lineage
from efrps_hw.backends.remote.jobs import Counts, Job, State
from efrps_hw.backends.remote.service import (
    Service,
    Status,
    failure,
    noise_label,
    require_width,
)
from efrps_hw.compile.dialects.statements import needs_barriers
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.compile.to_cirq import count_outcomes
from efrps_hw.devices.device import Device
from efrps_hw.devices.live.qiskit import backend_of
from efrps_hw.errors import InputError, shown
from efrps_hw.mitigation.plan import MitigationPlan

_LOCAL = {
    "iqm.IQMFakeBackend",
    "qiskit.BasicSimulator",
    "qiskit.GenericBackendV2",
    "qiskit.StatevectorSampler",
    "qiskit_aer.AerBackend",
    "qiskit_aqt_provider.OfflineSimulatorResource",
    "qiskit_ibm_runtime.FakeBackendV2",
}
# Qiskit's names for the gates that we call otherwise.
_NAMES = {"zz": "rzz", "prx": "r", "sqrt_iswap": "xx_plus_yy"}
_REGISTER = "c"


def service_for(source: Any) -> Service | None:
    """The service for a Qiskit object, or None for any other."""
    classes = lineage(source)
    if "qiskit.BackendV2" in classes:
        return BackendService(source)
    return SamplerService(source) if "qiskit.BaseSamplerV2" in classes else None


class _QiskitService(Service):
    """What backends and samplers share: circuits, identity and the state of a job."""

    circuits_per_job = 100

    def __init__(self, source: Any, backend: Any) -> None:
        self.source, self.backend = source, backend
        self.target = getattr(backend, "target", None)
        machine = source if backend is None else backend
        self.paid = _LOCAL.isdisjoint(lineage(machine))
        name = getattr(machine, "name", type(machine).__name__)
        self.identity = f"Qiskit's {name}{noise_label(_aer_noise(machine))}"
        known = set(self.target.operation_names) if self.target is not None else None
        self.operations = known
        self.gate = next(
            (g for g in ("cz", "cx", "ecr", "zz") if not known or _NAMES.get(g, g) in known), "cz"
        )
        if self.paid and hasattr(backend, "retrieve_job"):
            self.jobs_in_flight = 4
        if getattr(backend, "max_circuits", None):
            self.circuits_per_job = min(self.circuits_per_job, backend.max_circuits)
        self.coupled = self.target is not None and self.target.build_coupling_map() is not None

    def _family(self, circuit: NativeCircuit) -> gates.Family:
        if self.operations is not None and {"rz", "sx", "x"} <= self.operations:
            return gates.RZ_SX
        if self.operations is not None and "r" in self.operations and circuit.gate in ("cz", "zz"):
            return gates.phased_x
        return gates.euler

    def _numbers(self, circuit: NativeCircuit, device: Device | None) -> Sequence[int]:
        """Each wire's qubit. A simulator too small for the device's numbers has the wires alone."""
        size = getattr(self.backend, "num_qubits", None) or 0
        physical = self.paid or self.coupled or max(circuit.qubits) < size
        return circuit.qubits if device and physical else range(len(circuit.qubits))

    def translate(self, circuit: NativeCircuit, device: Device | None, name: str) -> Any:
        numbers = self._numbers(circuit, device)
        listed = gates.in_order(circuit, self._family(circuit), barriers=needs_barriers(circuit))
        if self.coupled:
            listed = [self._as_listed(gate, numbers) for gate in listed]
        built = _build(listed, numbers, circuit.measured, name)
        if self.target is None:
            return built
        used = {(gate.name, gate.wires) for gate in listed if gate.name != gates.BARRIER}
        for gate, wires in used:
            on = tuple(numbers[wire] for wire in wires) if self.coupled else None
            if not self.target.instruction_supported(_NAMES.get(gate, gate), on):
                if device and self.coupled:
                    raise InputError(
                        f"backend.device: {self.identity} has no gate {_NAMES.get(gate, gate)} on "
                        f"the qubits {on}, which {shown(device.name)} has; leave out "
                        "backend.device to use the backend's own, in a new folder."
                    )
                return self._in_its_gates(built)
        return built

    def _as_listed(self, gate: gates.Gate, numbers: Sequence[int]) -> gates.Gate:
        """A symmetric gate on its pair in the order that the target lists, as IQM's has but one."""
        if gate.name not in ("cz", "zz"):
            return gate
        assert self.target is not None
        name, on = _NAMES.get(gate.name, gate.name), tuple(numbers[wire] for wire in gate.wires)
        listed = self.target.instruction_supported
        turned = not listed(name, on) and listed(name, on[::-1])
        return gate._replace(wires=gate.wires[::-1]) if turned else gate

    def _in_its_gates(self, built: Any) -> Any:
        from qiskit import transpile

        # Level 0 rewrites gate by gate, and cancels nothing.
        layout = list(range(built.num_qubits))
        return transpile(built, target=self.target, initial_layout=layout, optimization_level=0)

    def job_id(self, handle: Any) -> str | None:
        return str(handle.job_id()) if self.paid else None

    def status(self, handle: Any) -> Status:
        if not self.paid:
            return Status(State.DONE)  # result() waits for the simulation
        status = handle.status()
        name = getattr(status, "name", status)  # IBM gives a string, and others an enum
        if name == "ERROR":
            return self._failure(handle)
        return Status({"DONE": State.DONE, "CANCELLED": State.CANCELLED}.get(name, State.OPEN))

    def _failure(self, handle: Any) -> Status:
        """Qiskit has no common way to a failed job's reason, but `result` mostly raises it."""
        if hasattr(handle, "error_message"):
            return failure(handle.error_message())
        try:
            return failure(getattr(handle.result(), "status", None))
        except Exception as fault:
            return failure(in_words(fault))


class BackendService(_QiskitService):
    """A backend's own `run`. Its jobs can be fetched again if it has `retrieve_job`."""

    def __init__(self, backend: Any) -> None:
        super().__init__(backend, backend)

    def submit(self, job: Job, programs: Sequence[Any]) -> Any:
        seed = _seed_for(job, getattr(self.backend.options, "seed_simulator", None))
        options = self._run_options() | ({} if seed is None else {"seed_simulator": seed})
        return self.backend.run(list(programs), shots=job.orders[0].shots, **options)

    def _run_options(self) -> dict[str, Any]:
        return {}

    def find(self, job: Job) -> Any:
        if job.id is None or not hasattr(self.backend, "retrieve_job"):
            return super().find(job)
        return self.backend.retrieve_job(job.id)

    def counts(self, handle: Any, circuits: Sequence[NativeCircuit]) -> list[Counts]:
        result = handle.result()
        return [_outcomes(result.get_counts(i), circuit) for i, circuit in enumerate(circuits)]


class SamplerService(_QiskitService):
    """A `SamplerV2` other than on IBM's service. Its jobs cannot be fetched again."""

    def __init__(self, sampler: Any) -> None:
        super().__init__(sampler, backend_of(sampler))
        self.jobs_in_flight = 1
        runtime = hasattr(getattr(sampler, "options", None), "environment")
        if runtime and not self.paid and self._seed_place():
            self.circuits_per_job = 1  # IBM's local mode gives all circuits of a job one seed

    def warnings(self, mitigation: MitigationPlan, device: Device | None) -> list[str]:
        options = getattr(self.source, "options", None)
        switches = (
            "twirling.enable_gates",
            "twirling.enable_measure",
            "dynamical_decoupling.enable",
        )
        on = [name for name in switches if _option(options, name) is True]
        if not on:
            return []
        return [
            f"The sampler has options.{' and options.'.join(on)} on, which changes the planned "
            "gates and may change the shots; switch that off, and use mitigation.methods."
        ]

    def submit(self, job: Job, programs: Sequence[Any]) -> Any:
        sampler, shots = self.source, job.orders[0].shots
        if self.paid or not (place := self._seed_place()):
            return sampler.run(list(programs), shots=shots)
        owner, name = place
        seed: Any = _seed_for(job, getattr(owner, name))
        if "qiskit.StatevectorSampler" in lineage(owner):
            seed = np.random.default_rng(seed)  # a number would seed every circuit alike
        with changed(owner, name, seed):
            handle = sampler.run(list(programs), shots=shots)
            handle.result()  # the simulation reads the seed from another thread
        return handle

    def _seed_place(self) -> tuple[Any, str] | None:
        """The object and the attribute that hold a local sampler's seed, if it has one."""
        options = getattr(self.source, "options", None)
        places = (
            (self.source, "_seed"),
            (options, "seed_simulator"),
            (getattr(options, "simulator", None), "seed_simulator"),
            (getattr(self.backend, "options", None), "seed_simulator"),
        )
        return next(((o, n) for o, n in places if isinstance(getattr(o, n, None), Integral)), None)

    def counts(self, handle: Any, circuits: Sequence[NativeCircuit]) -> list[Counts]:
        found, results = [], handle.result()
        if results is None:
            raise LookupError("the job has ended, and the service gives no result")
        for result, circuit in zip(results, circuits, strict=True):
            bits = result.data[_REGISTER]
            require_width(bits.num_bits, circuit)
            rows = np.unpackbits(bits.array.reshape(-1, bits.array.shape[-1]), axis=1)
            found.append(count_outcomes(rows[:, ::-1][:, : bits.num_bits]))
        return found


def _build(
    listed: Sequence[gates.Gate], numbers: Sequence[int], measured: Sequence[int], name: str
) -> Any:
    """A QuantumCircuit. Its unchecked way of appending is many times faster than `append`."""
    from qiskit.circuit import (
        Barrier,
        CircuitInstruction,
        ClassicalRegister,
        QuantumCircuit,
        QuantumRegister,
    )

    register, bits = QuantumRegister(max(numbers) + 1, "q"), ClassicalRegister(len(measured), "c")
    built = QuantumCircuit(register, bits, name=name, metadata={"efrps": name})
    on = {
        wires: tuple(register[numbers[wire]] for wire in wires)
        for wires in {gate.wires for gate in listed}
    }
    standard, append, make = _standard_gates(), built._data.append, CircuitInstruction.from_standard
    for gate, wires, angles in listed:
        if gate == gates.BARRIER:
            append(CircuitInstruction(Barrier(len(wires)), on[wires]))
        else:
            angles = (-math.pi / 2, 0.0) if gate == "sqrt_iswap" else angles
            append(make(standard[_NAMES.get(gate, gate)], on[wires], angles))
    built.measure([numbers[wire] for wire in measured], bits)
    return built


@cache
def _standard_gates() -> dict[str, Any]:
    from qiskit.circuit.library import get_standard_gate_name_mapping

    known = get_standard_gate_name_mapping()
    return {name: getattr(gate, "_standard_gate", None) for name, gate in known.items()}


def _outcomes(counts: dict[str, int], circuit: NativeCircuit) -> Counts:
    for bits in counts:
        require_width(len(bits), circuit)
    return {int(bits, 2): int(count) for bits, count in counts.items()}


def _seed_for(job: Job, seed: object) -> int | None:
    """A seed for this job from the user's. With one seed, all jobs would share their shot noise."""
    if not isinstance(seed, Integral):
        return None
    digest = hashlib.sha256(f"{seed} {job.orders[0].key}".encode()).digest()
    return int.from_bytes(digest[:4], "little") // 2


def _option(options: Any, path: str) -> Any:
    return reduce(lambda owner, name: getattr(owner, name, None), path.split("."), options)


@contextmanager
def changed(owner: Any, name: str, value: object) -> Iterator[None]:
    """An attribute of the user's object, set for a while."""
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)


def _aer_noise(machine: Any) -> list[str]:
    """An Aer simulator's errors, without the random ids that Aer gives them."""
    if "qiskit_aer.AerBackend" not in lineage(machine) or not machine.options.get("noise_model"):
        return []
    return sorted(
        repr((e["operations"], e.get("gate_qubits"), np.round(e["probabilities"], 9).tolist()))
        for e in machine.options.noise_model.to_dict()["errors"]
    )
