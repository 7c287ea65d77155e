"""The Qiskit providers that need more than a `Target` tells: IonQ, AQT, IQM and Braket's."""

import math
import re
from typing import Any

from efrps_hw.backends.remote import gates
from efrps_hw.backends.remote.braket import BraketService
from efrps_hw.backends.remote.faults import lineage
from efrps_hw.backends.remote.jobs import Job, State
from efrps_hw.backends.remote.qiskit import BackendService
from efrps_hw.backends.remote.service import Service, Status
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device, JobLimits
from efrps_hw.errors import InputError
from efrps_hw.mitigation.plan import MitigationPlan
from efrps_hw.protocols.labels import READOUT

# The codes of IonQ's failed jobs after which the same job may succeed.
_IONQ_PASSING = ("InternalError", "QuantumComputerError", "SimulationError", "SystemCancel")


def service_for(source: Any) -> Service | None:
    """The service for a backend of one of these providers, or None for any other object."""
    classes = lineage(source)
    if "qiskit.BackendV2" not in classes:
        return None
    packages = (name.partition(".")[0] for name in classes)
    return next((_SERVICES[name](source) for name in packages if name in _SERVICES), None)


def _undone(mitigation: MitigationPlan, identity: str, remedy: str) -> list[str]:
    """A warning if circuits have gates that an optimiser could cancel."""
    names = [m.name for m in mitigation.used if m.needs_gates and m.role != READOUT]
    if not names:
        return []
    return [f"{identity} gets no barriers, so its compiler may undo {', '.join(names)}; {remedy}."]


class IonqService(BackendService):
    """qiskit-ionq. Only native gates pass IonQ's optimiser untouched. Their angles are turns."""

    def __init__(self, backend: Any) -> None:
        super().__init__(backend)
        self.native = backend.gateset() == "native"
        self.takes_zz = "zz" in backend.target.operation_names
        self.gate = "zz" if self.takes_zz else self.gate
        if not backend._simulator:
            self.limits = JobLimits(max_shots=backend._max_shots)

    def _debiasing(self) -> bool | None:
        """The user's own choice, if they made one."""
        options = self.backend.options
        settings = (options.job_settings or {}).get("error_mitigation") or {}
        return {**settings, **getattr(options.error_mitigation, "value", {})}.get("debiasing")

    def _run_options(self) -> dict[str, Any]:
        from qiskit_ionq import ErrorMitigation

        unset = self._debiasing() is None  # IonQ would then debias from 500 shots
        return {"error_mitigation": ErrorMitigation.NO_DEBIASING} if unset else {}

    def warnings(self, mitigation: MitigationPlan, device: Device | None) -> list[str]:
        found = []
        if not self.native:
            found += _undone(mitigation, self.identity, 'get the backend with gateset="native"')
        elif not self.takes_zz or (device and device.two_qubit_gate != "zz"):
            found.append(
                f"The planned gates are not native to {self.identity}, so it gets many more than "
                "the forecast has; use a backend and a backend.device with the gate zz."
            )
        if self._debiasing():
            found.append(
                f"{self.identity} has debiasing on, which moves the circuits to other qubits and "
                "gates than their calibration had; set error_mitigation to NO_DEBIASING."
            )
        return found

    def translate(self, circuit: NativeCircuit, device: Device | None, name: str) -> Any:
        if not (self.takes_zz and circuit.gate == "zz"):
            return super().translate(circuit, device, name)
        from qiskit import QuantumCircuit
        from qiskit_ionq import GPI2Gate, GPIGate, ZZGate

        kinds, numbers = (
            {"gpi": GPIGate, "gpi2": GPI2Gate, "zz": ZZGate},
            self._numbers(circuit, device),
        )
        size, bits = max(numbers) + 1, range(len(circuit.measured))
        built = QuantumCircuit(size, len(bits), name=name, metadata={"efrps": name})
        for gate, wires, (angle,) in gates.in_order(circuit, gates.gpi, barriers=False):
            built.append(kinds[gate](angle / math.tau), [numbers[wire] for wire in wires])
        built.measure([numbers[wire] for wire in circuit.measured], bits)
        return built

    def find(self, job: Job) -> Any:
        try:
            return super().find(job)
        except Exception as fault:
            return _IonqFailure(job.id, fault)

    def status(self, handle: Any) -> Status:
        if not isinstance(handle, _IonqFailure):
            try:
                return super().status(handle)
            except Exception as fault:
                handle = _IonqFailure(handle.job_id(), fault)
        return handle.status


class _IonqFailure:
    """Stands for a failed job, of which the provider gives only an exception, and that once."""

    def __init__(self, name: str | None, fault: Exception) -> None:
        if "qiskit_ionq.IonQJobFailureError" not in lineage(fault):
            raise fault
        reason = getattr(fault, "message", str(fault))
        code = re.search(r'API "(\w+):', reason)
        passing = code is None or code[1] in _IONQ_PASSING
        self.name, self.status = name, Status(State.FAILED if passing else State.INVALID, reason)

    def job_id(self) -> str | None:
        return self.name


class AqtService(BackendService):
    """qiskit-aqt-provider. Each ZZ rotation becomes one of its XX rotations."""

    def __init__(self, backend: Any) -> None:
        super().__init__(backend)
        self.gate, self.limits = "zz", JobLimits(max_shots=getattr(backend, "MAX_SHOTS", None))
        self.noisy = not self.paid and bool(backend.simulator.options.noise_model)

    def warnings(self, mitigation: MitigationPlan, device: Device | None) -> list[str]:
        remedy = "check that the echo in the report falls with time"
        return _undone(mitigation, self.identity, remedy) if self.paid else []

    def _in_its_gates(self, built: Any) -> Any:
        from qiskit import transpile
        from qiskit.transpiler.passes import RemoveBarriers

        # Given the backend, Qiskit runs AQT's own pass, which merges one-qubit gates and brings
        # all angles into the ranges that AQT takes. It leaves the two-qubit gates.
        return transpile(RemoveBarriers()(built), backend=self.backend, optimization_level=0)


class IqmService(BackendService):
    """IQM's client."""

    noisy = True

    def __init__(self, backend: Any) -> None:
        super().__init__(backend)
        if self.paid:
            self.calibration_hint = ", or get the backend with use_metrics=True"
        if backend.architecture.computational_resonators:
            raise InputError(
                f"sampler: {self.identity} couples its qubits through a resonator, and no circuit "
                "here has the MOVE gates for that; use a chip with direct couplers, such as Garnet."
            )


class BraketProviderService(BraketService):
    """qiskit-braket-provider. Its own way loses qubits and barriers, so its device is used."""

    def __init__(self, backend: Any) -> None:
        super().__init__(backend._device)
        self.backend = backend

    def for_campaign(self, identity: str | None) -> Service:
        """A campaign that began on the provider's numbering of the qubits stays with it."""
        own = BackendService(self.backend)
        return own if identity == own.identity else self


_SERVICES = {
    "qiskit_ionq": IonqService,
    "qiskit_aqt_provider": AqtService,
    "iqm": IqmService,
    "qiskit_braket_provider": BraketProviderService,
}
