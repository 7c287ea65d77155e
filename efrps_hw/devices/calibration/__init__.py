"""Readers of vendors' calibration files. The content, not the file's name, says which applies."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from efrps_hw import files
from efrps_hw.devices import values
from efrps_hw.devices.calibration import braket, google, ibm_csv, ibm_json
from efrps_hw.devices.device import Device
from efrps_hw.devices.file import device_from_dict
from efrps_hw.errors import InputError

# Each JSON reader, under a top-level key that marks its format. It takes the object, with its
# keys in lower case, and the file's path. It returns a device in the units of `Device` (seconds
# and Pauli errors), or raises `InputError`.
_JSON_READERS: dict[str, Callable[[dict[str, Any], Path], Device]] = {
    "format": device_from_dict,
    "couplers": device_from_dict,
    "metrics": google.read,
    "gates": ibm_json.read,
    "paradigm": braket.read,
}


def read_calibration(path: Path) -> Device:
    """The device in a calibration file from Google, IBM or Braket, or in a device file."""
    path = Path(path)
    text = files.read_text(path)
    start = text.lstrip()
    if start.startswith(("{", '"{')) or (start and path.suffix.lower() == ".json"):
        data = files.parse_json(text, path)
        if isinstance(data, str):  # Braket's properties are often saved as JSON of JSON.
            data = files.parse_json(data, path)
        keyed = values.table(data, str(path))
        for key, reader in _JSON_READERS.items():
            if key in keyed:
                return reader(keyed, path)
    elif rows := files.parse_table(text, path, header=ibm_csv.HEADER):
        return ibm_csv.read(rows, path, ends_in_newline=text.endswith("\n"))
    raise InputError(
        f"{path} {'is not in a known format' if start else 'is empty'}; give a device file (with "
        "\"format\": 1), Google's calibration JSON, IBM's properties JSON or CSV (with a Qubit "
        "column), or Braket's device properties."
    )
