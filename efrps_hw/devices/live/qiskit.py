"""The device of a Qiskit backend, `Target` or `SamplerV2`. Its errors are average infidelities."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

from efrps_hw import limits
from efrps_hw.devices.calibration import figures
from efrps_hw.devices.calibration.figures import GateFigures, QubitFigures
from efrps_hw.devices.device import Device, JobLimits
from efrps_hw.devices.vendor_terms import on_ibm_terms
from efrps_hw.errors import InputError, shown

# Our gates under Qiskit's names, in order of preference.
_TWO_QUBIT = {"cz": "cz", "ecr": "ecr", "cx": "cx", "rzz": "zz", "zz": "zz"}
_ONE_QUBIT = {
    **{"sx": "rz_sx", "r": "prx", "gpi2": "gpi", "rx": "rz_rx"},
    **dict.fromkeys(("u", "u3"), "phased_xz"),
}


def backend_of(source: Any) -> Any:
    """The backend that a sampler runs on, or None if it has none. A backend stands for itself."""
    if hasattr(source, "target"):
        return source
    backend = getattr(source, "backend", None) or getattr(source, "_backend", None)
    return backend() if callable(backend) else backend


def _instances(target: Any, name: str) -> dict[tuple[int, ...], Any]:
    """An instruction's properties on each tuple of qubits; none if it works on all alike."""
    listed = target[name] if name in target.operation_names else {}
    return {qubits: stated for qubits, stated in listed.items() if qubits is not None}


def _error(instances: dict[tuple[int, ...], Any], qubits: tuple[int, ...]) -> float | None:
    """An instruction's error on these qubits: None for a gap, and zero if no qubit has one."""
    error = getattr(instances.get(qubits), "error", None)
    if error is None:
        stated = any(getattr(other, "error", None) is not None for other in instances.values())
        return None if stated or (instances and qubits not in instances) else 0.0
    return figures.figure(float(error), f"the backend's error on the qubits {qubits}")


def _longest(instances: dict[tuple[int, ...], Any]) -> float:
    return figures.longest(getattr(stated, "duration", None) for stated in instances.values())


def _ask(backend: Any, method: str) -> Any:
    """What one of IBM's extra methods returns, or None on a backend without it."""
    function = getattr(backend, method, None)
    return function() if callable(function) else None


def _qubits(target: Any, pulse: str, calibration: Any) -> dict[int, QubitFigures]:
    """Each qubit's figures. Only IBM's `calibration` tells the two readout errors apart."""
    pulses, readouts = _instances(target, pulse), _instances(target, "measure")
    lifetimes = dict(enumerate(target.qubit_properties or ()))
    listed = dict(enumerate(getattr(calibration, "qubits", ())))
    qubits = {}
    for number in range(target.num_qubits):
        own = {entry.name: entry.value for entry in listed.get(number, ())}
        where = f"the backend's qubit {number}"
        qubits[number] = QubitFigures(
            error=figures.pauli_error(_error(pulses, (number,)), 1),
            t1=figures.seconds(getattr(lifetimes.get(number), "t1", None), "s", where),
            t2=figures.seconds(getattr(lifetimes.get(number), "t2", None), "s", where),
            misread_0=figures.figure(own.get("prob_meas1_prep0"), where),
            misread_1=figures.figure(own.get("prob_meas0_prep1"), where),
            misread=_error(readouts, (number,)),
            dead=own.get("operational", 1) == 0,
        )
    return qubits


def _with_terms(device: Device, source: Any, backend: Any) -> Device:
    """The device with IBM's limits and wait if it is IBM's, and else the backend's own limit."""
    execution = getattr(getattr(source, "options", None), "execution", None)
    chosen = getattr(execution, "rep_delay", None)
    default = getattr(_ask(backend, "configuration"), "default_rep_delay", None)
    delay = next((time for time in (chosen, default) if isinstance(time, int | float)), None)
    packages = {base.__module__.partition(".")[0] for base in type(backend).__mro__}
    # A bare Target does not name its maker, so its gates have to.
    ibm_gates = backend is None and device.one_qubit_gate == "rz_sx" and device.readout_duration
    if delay is not None or "qiskit_ibm_runtime" in packages or ibm_gates:
        return on_ibm_terms(device, shot_delay=delay)
    job = JobLimits(job_circuits=getattr(backend, "max_circuits", None))
    return replace(device, limits=job, shot_delay=0.0)


def read(source: Any) -> Device | None:
    """The device, or None if the object restricts no pair of qubits and states no error."""
    backend = backend_of(source)
    target = getattr(backend, "target", source if hasattr(source, "operation_names") else None)
    if target is None or not any(
        len(qubits) == 2 or getattr(stated, "error", None)
        for name in target.operation_names
        for qubits, stated in _instances(target, name).items()
    ):
        return None
    name = figures.label(getattr(backend, "name", None) or "target")
    offered = [gate for gate in _TWO_QUBIT if gate in target.operation_names]
    fixed = [gate for gate in offered if _TWO_QUBIT[gate] != "zz"]
    gate = max(fixed or offered, key=lambda kind: len(_instances(target, kind)), default=None)
    pulse = next((kind for kind in _ONE_QUBIT if kind in target.operation_names), None)
    if gate is None or pulse is None:
        raise InputError(
            f"{name}: its gates {shown(sorted(target.operation_names), 200)} cannot be compiled "
            f"for; use a backend with one of {', '.join(_TWO_QUBIT)} and one of "
            f"{', '.join(_ONE_QUBIT)}."
        )
    limits.require_at_most(f"{name}: qubits", target.num_qubits, limits.MAX_QUBITS, "name a device")
    couplers = _instances(target, gate)
    everywhere = [p for a, b in combinations(range(target.num_qubits), 2) for p in ((a, b), (b, a))]
    gates = [
        GateFigures(
            (a, b),
            figures.pauli_error(_error(couplers, (a, b)), 2),
            getattr(couplers.get((a, b)), "duration", None),
        )
        for a, b in couplers or everywhere
    ]
    outline = Device(
        name,
        _TWO_QUBIT[gate],
        _ONE_QUBIT[pulse],
        one_qubit_duration=_longest(_instances(target, pulse)),
        readout_duration=_longest(_instances(target, "measure")),
        reset_duration=_longest(_instances(target, "reset")),
        source="A Qiskit backend's target.",
    )
    qubits = _qubits(target, pulse, _ask(backend, "properties"))
    device = figures.complete(outline, qubits, gates, Path(name))
    if not device.noisy and len(gates) == len(everywhere) and len(qubits) > 2:
        return None
    return _with_terms(device, source, backend)
