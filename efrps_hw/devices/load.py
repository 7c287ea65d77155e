"""From what a user names to a device."""

import os
from pathlib import Path

from efrps_hw.devices.builtin import BUILTIN, builtin_device
from efrps_hw.devices.calibration import read_calibration
from efrps_hw.devices.device import Device
from efrps_hw.devices.live import device_from_object
from efrps_hw.errors import InputError, shown, suggest


def load_device(name_or_path: str, base: Path) -> Device:
    """A built-in device, or the one in a device or calibration file relative to `base`."""
    given = name_or_path.strip()
    name = given.lower().replace("-", "_").replace(" ", "_")
    if name in BUILTIN:
        return builtin_device(name)
    path = base / os.path.expanduser(given)
    if not given or not os.path.exists(path):
        raise InputError(
            f"device: {shown(name_or_path, 200)} is neither built in nor a file relative to "
            f"{base}; check the path, or {suggest(name, BUILTIN)}"
        )
    return read_calibration(path)


def device_to_calibrate(source: object) -> Device:
    """The device of a built-in name, of a file, or of an SDK's backend or device."""
    if isinstance(source, str | os.PathLike):
        return load_device(os.fspath(source), Path())
    device = device_from_object(source)
    if device is None:
        raise InputError(
            f"calibrate: this {type(source).__name__} states no layout and no errors, so there is "
            "nothing to convert; give a real device's backend, or run without a device."
        )
    return device
