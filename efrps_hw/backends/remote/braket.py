"""An Amazon Braket device: hardware, a managed simulator, the local simulator or an emulator."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import numpy as np

from efrps_hw.backends.remote import gates
from efrps_hw.backends.remote.faults import Fault, kind_of, lineage
from efrps_hw.backends.remote.jobs import Counts, Job, State
from efrps_hw.backends.remote.service import (
    Service,
    Status,
    Untraceable,
    failure,
    noise_label,
)
from efrps_hw.compile.dialects import DIALECTS
from efrps_hw.compile.dialects.statements import comments
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.compile.to_cirq import count_outcomes
from efrps_hw.devices.device import Device
from efrps_hw.devices.vendor_terms import barrier_warnings, braket_takes_barriers
from efrps_hw.errors import InputError
from efrps_hw.mitigation.plan import MitigationPlan

_LOCAL = {"braket.LocalSimulator", "braket.Emulator"}
_FAMILIES = {"prx": gates.phased_x, "rz_rx": gates.RZ_RX, "gpi": gates.gpi}
_TAG = "efrps"
# A search for a task starts this long before we sent it, in case the clocks differ.
_CLOCK_SECONDS = 3600


def service_for(source: Any) -> Service | None:
    """The service for a Braket device, or None for any other object."""
    return BraketService(source) if "braket.Device" in lineage(source) else None


class BraketService(Service):
    """One task for each circuit. On AWS, a task carries our tag and can be found by it."""

    def __init__(self, source: Any) -> None:
        self.source, self.paid = source, _LOCAL.isdisjoint(lineage(source))
        self.session = getattr(source, "aws_session", None)
        self.noise = getattr(source, "_noise_model", None)
        name = getattr(source, "arn", source.name)
        self.identity = f"Braket's {name}{noise_label(_noise_words(self.noise))}"
        if self.session is not None:
            self.searchable, self.jobs_in_flight = True, 32
        # Hardware and its emulators take physical qubits and native gates, in a verbatim box.
        self.verbatim = "braket.Emulator" in lineage(source) or _has_native_gates(source)

    @cached_property
    def place(self) -> str | None:
        return None if self.session is None else str(self.session.account_id)

    def warnings(self, mitigation: MitigationPlan, device: Device | None) -> list[str]:
        pulsed = self.verbatim and any(method.adds_pulses for method in mitigation.used)
        return barrier_warnings(device) if pulsed else []

    def _labels(self, circuit: NativeCircuit) -> Sequence[int]:
        return circuit.qubits if self.verbatim else range(len(circuit.qubits))

    def translate(self, circuit: NativeCircuit, device: Device | None, name: str) -> Any:
        if self.verbatim and device is None:
            raise InputError(
                f"backend.device is missing, and {self.identity} does not state its gates; name "
                "the device's file, in a new folder."
            )
        if self.verbatim:
            DIALECTS["braket"].check(device)
        labels = self._labels(circuit)
        listed = [
            _as_listed(gate._replace(wires=tuple(labels[wire] for wire in gate.wires)), device)
            if self.verbatim
            else _RENAMED.get(gate.name, gate)._replace(wires=gate.wires)
            for gate in self._gates(circuit, device)
        ]
        read = [labels[wire] for wire in circuit.measured]
        # The SDK adds its noise to a Circuit alone. Otherwise it would turn one into this very
        # Program, and building it first takes ten times as long.
        if self.noise:
            return _circuit(listed, read, self.verbatim)
        return _program(listed, read, comments(name, None), None if self.verbatim else len(labels))

    def _gates(self, circuit: NativeCircuit, device: Device | None) -> list[gates.Gate]:
        if self.verbatim and device:
            family = device.one_qubit_gate
        else:  # prx takes the fewest gates, and the local simulator's time goes to reading them
            family = "prx" if circuit.gate in ("cz", "zz") and not self.paid else "rz_rx"
        # The verbatim box stops the optimiser; barriers only hold pulses in time.
        barriers = self.verbatim and len(circuit.pulses) > 0 and braket_takes_barriers(device)
        listed = gates.in_order(circuit, _FAMILIES[family], barriers=barriers)
        # Braket drops a qubit that no gate touches, and renumbers the rest.
        touched = {wire for gate in listed if gate.name != gates.BARRIER for wire in gate.wires}
        idle = sorted(set(range(len(circuit.qubits))) - touched)
        return listed + [g._replace(wires=(wire,)) for wire in idle for g in _IDENTITY[family]]

    def submit(self, job: Job, programs: Sequence[Any]) -> Any:
        tags = {"tags": {_TAG: job.tag}} if self.searchable else {}
        return self.source.run(programs[0], shots=job.shots, **tags)

    def job_id(self, handle: Any) -> str | None:
        return str(handle.id) if self.paid else None

    def find(self, job: Job) -> Any:
        if self.session is None:
            return super().find(job)
        from braket.aws import AwsQuantumTask

        if job.place not in (None, self.place):
            raise Untraceable(f"it was sent from the AWS account {job.place}; use that one")
        arn = job.id or self._search(job)
        return AwsQuantumTask(arn, aws_session=self.session) if arn else None

    def _search(self, job: Job) -> str | None:
        """Braket cannot filter by tag, so this reads through the device's recent tasks."""
        assert self.session is not None
        since = datetime.fromtimestamp(job.sent - _CLOCK_SECONDS, UTC)
        filters = [
            {"name": "deviceArn", "operator": "EQUAL", "values": [self.source.arn]},
            {"name": "createdAt", "operator": "GT", "values": [f"{since:%Y-%m-%dT%H:%M:%SZ}"]},
        ]
        pages = self.session.braket_client.get_paginator("search_quantum_tasks")
        for page in pages.paginate(filters=filters):
            for task in page["quantumTasks"]:
                if task.get("tags", {}).get(_TAG) == job.tag:
                    return str(task["quantumTaskArn"])
        return None

    def status(self, handle: Any) -> Status:
        # result() gives None both for a failed task and for one that waited five days.
        try:
            state = handle.state()
        except Exception as fault:
            if kind_of(fault) is Fault.ABSENT:
                raise Untraceable("this account has no such task") from fault
            raise
        known = handle.metadata(use_cached_value=True) if self.session else {}
        if state == "FAILED":
            return failure(known.get("failureReason"))
        ended = {"COMPLETED": State.DONE, "CANCELLED": State.CANCELLED}
        ran = known["endedAt"].timestamp() if known.get("endedAt") else None
        return Status(ended.get(state, State.OPEN), ran=ran)

    def counts(self, handle: Any, circuits: Sequence[NativeCircuit]) -> list[Counts]:
        result, (circuit,) = handle.result(), circuits
        if result is None:
            raise LookupError("the task has ended, and Braket gives no result")
        labels, columns = self._labels(circuit), [int(q) for q in result.measured_qubits]
        order = [columns.index(labels[wire]) for wire in circuit.measured]
        return [count_outcomes(np.asarray(result.measurements).astype(int)[:, order])]


_RENAMED = {"cx": gates.Gate("cnot", ()), "sqrt_iswap": gates.Gate("xy", (), (math.pi / 2,))}
_IDENTITY = {
    "prx": [gates.Gate("prx", (), (0.0, 0.0))],
    "rz_rx": [gates.Gate("rz", (), (0.0,))],
    "gpi": [gates.Gate("gpi", (), (0.0,))] * 2,
}


def _noise_words(model: Any) -> list[list[str]]:
    """The words of each rule of a noise model, sorted: its sets differ in order between runs."""
    rules = model.to_dict()["instructions"] if model else []
    return [sorted(re.findall(r"[\w.+-]+", repr(rule))) for rule in rules]


def _has_native_gates(source: Any) -> bool:
    try:
        return bool(source.properties.paradigm.nativeGateSet)
    except (AttributeError, NotImplementedError):
        return False


def _as_listed(gate: gates.Gate, device: Device | None) -> gates.Gate:
    """A pair in its coupler's order: Braket's check wants it even of a symmetric gate."""
    if device and len(gate.wires) == 2 and gate.wires in device.coupler:
        return gate._replace(wires=device.coupler[gate.wires[0], gate.wires[1]].qubits)
    return gate


def _program(listed: Sequence[gates.Gate], read: Sequence[int], head: str, size: int | None) -> Any:
    """Gates on a register of this `size`, or with none in a verbatim box on physical qubits."""
    from braket.ir.openqasm import Program

    qubit = ("q[{}]" if size else "${}").format
    body = "".join(
        f"{name}{'(' + ', '.join(map(repr, angles)) + ')' if angles else ''} "
        f"{', '.join(map(qubit, on))};\n"
        for name, on, angles in listed
    )
    body = f"qubit[{size}] q;\n{body}" if size else f"#pragma braket verbatim\nbox {{\n{body}}}\n"
    readout = "".join(f"c[{k}] = measure {qubit(label)};\n" for k, label in enumerate(read))
    return Program(source=f"OPENQASM 3.0;\n{head}bit[{len(read)}] c;\n{body}{readout}")


def _circuit(listed: Sequence[gates.Gate], read: Sequence[int], verbatim: bool) -> Any:
    from braket.circuits import Circuit

    body = Circuit()
    for name, on, angles in listed:
        if name == gates.BARRIER:
            body.barrier(on)
        else:
            getattr(body, name)(*on, *angles)
    return (Circuit().add_verbatim_box(body) if verbatim else body).measure(list(read))
