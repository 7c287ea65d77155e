"""A pytket backend. Its angles are half-turns."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from efrps_hw.backends.remote import gates
from efrps_hw.backends.remote.faults import lineage
from efrps_hw.backends.remote.jobs import Counts, Job, State
from efrps_hw.backends.remote.service import Service, Status, failure
from efrps_hw.compile.dialects import DIALECTS
from efrps_hw.compile.dialects.statements import needs_barriers
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device
from efrps_hw.devices.live.pytket import numbered_nodes
from efrps_hw.errors import InputError

_LOCAL = {
    "pytket.AerBackend",
    "pytket.AerDensityMatrixBackend",
    "pytket.CirqDensityMatrixSampleBackend",
    "pytket.CirqStateSampleBackend",
    "pytket.IBMQEmulatorBackend",
    "pytket.QulacsBackend",
}
# pytket's name for each gate.
_TYPES = {
    **{"u": "U3", "prx": "PhasedX", "rz": "Rz", "sx": "SX", "x": "X"},
    **{"cz": "CZ", "cx": "CX", "ecr": "ECR", "zz": "ZZPhase", "sqrt_iswap": "ISWAP"},
}


def service_for(source: Any) -> Service | None:
    """The service for a pytket backend, or None for any other object."""
    return PytketService(source) if "pytket.Backend" in lineage(source) else None


class PytketService(Service):
    """One job for each circuit. pytket has no tags, so a job is found by its handle alone."""

    def __init__(self, backend: Any) -> None:
        self.backend, classes = backend, lineage(backend)
        self.paid = _LOCAL.isdisjoint(classes) and not getattr(backend, "is_local_emulator", False)
        try:
            info = backend.backend_info
        except NotImplementedError:
            info = None
        self.source = backend if info else None
        names = (info.name, info.device_name) if info else (type(backend).__name__,)
        self.identity = f"pytket's {' '.join(filter(None, names))}"
        self.types = {kind.name for kind in info.gate_set} if info else set()
        self.gate = next((g for g in ("cz", "zz", "cx", "ecr") if _TYPES[g] in self.types), "cz")
        if "pytket.QuantinuumBackend" in classes:
            self.gate, self.limits = "zz", DIALECTS["quantinuum"].limits
        # A fully connected machine has nodes too, but takes circuits on the default register.
        layout = info.architecture if info else None
        self.nodes = numbered_nodes(info) if hasattr(layout, "coupling") else {}
        if self.paid and backend.persistent_handles:
            self.jobs_in_flight = 16

    def _family(self, circuit: NativeCircuit) -> gates.Family:
        if "PhasedX" in self.types and circuit.gate in ("cz", "zz"):
            return gates.phased_x
        return gates.RZ_SX if {"Rz", "SX", "X"} <= self.types else gates.euler

    def translate(self, circuit: NativeCircuit, device: Device | None, name: str) -> Any:
        from pytket.circuit import Circuit, OpType, Qubit

        built = Circuit(len(circuit.qubits), len(circuit.measured), name)
        types = {gate: getattr(OpType, kind) for gate, kind in _TYPES.items()}
        barriers = needs_barriers(circuit) and "Barrier" in (self.types or {"Barrier"})
        for gate, wires, angles in gates.in_order(
            circuit, self._family(circuit), barriers=barriers
        ):
            if gate == gates.BARRIER:
                built.add_barrier(wires)
            else:
                turns = [0.5] if gate == "sqrt_iswap" else [angle / math.pi for angle in angles]
                built.add_gate(types[gate], turns, wires)
        for bit, wire in enumerate(circuit.measured):
            built.Measure(wire, bit)
        if device and self.nodes.keys() >= set(circuit.qubits):
            built.rename_units({Qubit(w): self.nodes[n] for w, n in enumerate(circuit.qubits)})
        if self._unmet(built):
            self.backend.rebase_pass().apply(built)  # gate by gate, with no optimiser
            if unmet := self._unmet(built):
                raise InputError(
                    f"sampler: {self.identity} does not take the circuit {name}, which fails "
                    f"{', '.join(unmet)}; name a backend.device with that machine's layout."
                )
        return built

    def _unmet(self, built: Any) -> list[str]:
        rules = self.backend.required_predicates
        return [type(rule).__name__ for rule in rules if not rule.verify(built)]

    def submit(self, job: Job, programs: Sequence[Any]) -> Any:
        return self.backend.process_circuits(programs, n_shots=job.shots, valid_check=False)[0]

    def job_id(self, handle: Any) -> str | None:
        return str(handle) if self.paid else None

    def find(self, job: Job) -> Any:
        if job.id is None or not self.backend.persistent_handles:
            return super().find(job)
        from pytket.backends import ResultHandle

        return ResultHandle.from_str(job.id)

    def status(self, handle: Any) -> Status:
        if not self.paid:
            return Status(State.DONE)  # get_result() waits for the simulation
        found = self.backend.circuit_status(handle)
        if found.status.name == "ERROR":
            return failure(found.error_detail or found.message)
        ended = {"COMPLETED": State.DONE, "CANCELLED": State.CANCELLED}
        return Status(ended.get(found.status.name, State.OPEN))

    def counts(self, handle: Any, circuits: Sequence[NativeCircuit]) -> list[Counts]:
        from pytket.circuit import Bit

        (circuit,) = circuits
        bits = [Bit(k) for k in range(len(circuit.measured))]
        found: Counter[int] = Counter()
        for row, count in self.backend.get_result(handle).get_counts(cbits=bits).items():
            found[sum(int(bit) << k for k, bit in enumerate(row))] += int(count)
        self.backend.pop_result(handle)  # or the backend would keep every result in memory
        return [dict(found)]
