"""A `Device` from an SDK's own object. The object is only read, and no SDK is imported."""

from pathlib import Path
from typing import Any

from efrps_hw import files
from efrps_hw.devices import values
from efrps_hw.devices.calibration import braket, figures
from efrps_hw.devices.device import Device
from efrps_hw.devices.live import pytket, qiskit
from efrps_hw.errors import InputError

# The SDK of each class that its backends, samplers and devices derive from.
_SDK_OF_BASE = {
    ("qiskit", "BackendV2"): "qiskit",
    ("qiskit", "Target"): "qiskit",
    ("qiskit", "BaseSamplerV2"): "qiskit",
    ("braket", "Device"): "braket",
    ("pytket", "Backend"): "pytket",
    ("cirq", "Sampler"): "cirq",
}


def sdk_of(source: object) -> str | None:
    """The SDK that a backend, sampler or device belongs to: qiskit, braket, pytket or cirq."""
    bases = [(base.__module__.partition(".")[0], base.__name__) for base in type(source).__mro__]
    return next((_SDK_OF_BASE[base] for base in bases if base in _SDK_OF_BASE), None)


def _braket_device(source: Any) -> Device | None:
    try:
        properties = source.properties
    except NotImplementedError:  # an emulator that was made from JSON keeps none
        return None
    if not hasattr(getattr(properties, "paradigm", None), "connectivity"):
        return None
    name = figures.label(source.name).replace("/", "-") or "device"
    data = values.table(files.parse_json(properties.json(), name), name)
    return braket.read(data, Path(name), name=name)


_READERS = {"qiskit": qiskit.read, "braket": _braket_device, "pytket": pytket.read}


def device_from_object(source: object) -> Device | None:
    """The layout, calibration and limits that an object states, with the vendor's qubit numbers.

    Returns:
        None for an object that states neither a layout nor an error, such as an ideal simulator
        or a Cirq sampler.
    """
    sdk = sdk_of(source)
    if sdk is None:
        raise InputError(
            f"device: an object of type {type(source).__name__} cannot be used; give a Qiskit "
            "backend, Target or SamplerV2, a Braket device, a pytket backend or a Cirq sampler."
        )
    return _READERS[sdk](source) if sdk in _READERS else None
