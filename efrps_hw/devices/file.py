"""The device file: versioned JSON whose keys are the fields of `Device`."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from functools import partial
from itertools import combinations, pairwise
from typing import Any

from efrps_hw import limits
from efrps_hw.devices import values
from efrps_hw.devices.device import (
    ONE_QUBIT_GATES,
    TWO_QUBIT_GATES,
    Coupler,
    Device,
    JobLimits,
    Prices,
    Qubit,
)
from efrps_hw.devices.values import Check
from efrps_hw.errors import InputError, shown, suggest

FORMAT = 2
# The keys that format 1 lacks. A device that needs none of them is written in format 1.
_FORMAT_2_KEYS = {
    *("shot_delay", "job_overhead"),
    *("max_gates", "max_duration", "max_gate_shots", "job_qubit_instructions"),
}


def _optional(check: Check) -> Check:
    return lambda value, where: None if value is None else check(value, where)


def _as_given(value: object, where: str) -> object:
    return value


def _choice(choices: Sequence[str], value: object, where: str) -> str:
    word = values.text(value, where).lower()
    if word not in choices:
        raise InputError(f"{where}: {shown(value)} is not known; {suggest(word, choices)}")
    return word


def _pair(value: object, where: str, *, low: int = 0) -> tuple[int, int]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise values.refusal(value, where, "two whole numbers, such as [0, 1]")
    return values.whole(value[0], where, low), values.whole(value[1], where, low)


def _read(checks: Mapping[str, Check], value: object, where: str) -> dict[str, Any]:
    """An object's checked values. An unknown key is refused, as it is likely a slip."""
    given = values.table(value, where)
    for key in given:
        if key not in checks:
            raise InputError(f"{where}: the key {shown(key)} is not known; {suggest(key, checks)}")
    return {key: checks[key](item, f"{where}: {key}") for key, item in given.items()}


_COUNT = partial(values.whole, low=1, high=limits.MAX_SHOTS)
_QUBIT_DEFAULTS: dict[str, Check] = {
    **dict.fromkeys(("error", "misread_0", "misread_1"), values.probability),
    **dict.fromkeys(("t1", "t2"), _optional(values.lifetime)),
    "dead": values.flag,
}
_COUPLER_DEFAULTS: dict[str, Check] = {
    "error": values.probability,
    "duration": values.duration,
    **dict.fromkeys(("theta", "phi", "zeta", "gamma"), values.angle),
    **dict.fromkeys(("directed", "dead"), values.flag),
}
_QUBIT: dict[str, Check] = {
    "number": values.whole,
    "position": _optional(partial(_pair, low=-(10**6))),
    **_QUBIT_DEFAULTS,
}
_COUPLER: dict[str, Check] = {"qubits": _pair, **_COUPLER_DEFAULTS}
_LIMITS: dict[str, Check] = {
    **{field.name: _optional(_COUNT) for field in fields(JobLimits)},
    "min_shots": _COUNT,
    "max_duration": _optional(values.lifetime),
}
_PRICES: dict[str, Check] = {
    **{field.name: values.price for field in fields(Prices)},
    "currency": values.text,
}
_DEVICE: dict[str, Check] = {
    **dict.fromkeys(("format", "qubits", "couplers"), _as_given),
    **dict.fromkeys(("name", "source"), values.text),
    "processor": _optional(values.text),
    "two_qubit_gate": partial(_choice, TWO_QUBIT_GATES),
    "one_qubit_gate": partial(_choice, ONE_QUBIT_GATES),
    **dict.fromkeys(("one_qubit_duration", "readout_duration", "reset_duration"), values.duration),
    "shot_delay": _optional(values.duration),
    "job_overhead": partial(values.real, low=0, high=3600, wanted="a time in seconds, such as 2"),
    "limits": lambda value, where: JobLimits(**_read(_LIMITS, value, where)),
    "prices": lambda value, where: Prices(**_read(_PRICES, value, where)),
    "qubit_defaults": partial(_read, _QUBIT_DEFAULTS),
    "coupler_defaults": partial(_read, _COUPLER_DEFAULTS),
}
_LAYOUTS: dict[str, Callable[[Sequence[int]], Any]] = {
    "all": lambda numbers: combinations(numbers, 2),
    "line": pairwise,
}


def device_from_dict(data: object, where: object) -> Device:
    """The device that a file's data describes. `where` names the file in messages."""
    version = _COUNT(values.table(data, str(where)).get("format"), f"{where}: format")
    if version > FORMAT:
        raise InputError(
            f"{where}: format {version} is newer than the format {FORMAT} that this version "
            "reads; upgrade efrps-hw."
        )
    given = {"name": "device", "two_qubit_gate": "cz", "one_qubit_gate": "phased_xz"}
    read: dict[str, Any] = given | _read(_DEVICE, data, str(where))
    del read["format"]
    qubits = _qubits(read.pop("qubits", None), read.pop("qubit_defaults", {}), f"{where}: qubits")
    couplers = _couplers(
        read.pop("couplers", None),
        read.pop("coupler_defaults", {}),
        [qubit.number for qubit in qubits],
        f"{where}: couplers",
    )
    device = Device(qubits=qubits, couplers=couplers, **read)
    for name in ("max_shots", "job_shots"):
        most = getattr(device.limits, name)
        if most is not None and most < device.limits.min_shots:
            raise values.refusal(most, f"{where}: limits: {name}", "at least min_shots")
    return device


def _qubits(value: object, defaults: dict[str, Any], where: str) -> tuple[Qubit, ...]:
    if not isinstance(value, list):
        value = list(range(values.whole(value, where, 1, limits.MAX_QUBITS)))
    limits.require_at_most(where, len(value), limits.MAX_QUBITS, "list only a part of the device")
    qubits: dict[int, Qubit] = {}
    for index, entry in enumerate(value):
        place = f"{where}[{index}]"
        read = _read(_QUBIT, entry if isinstance(entry, dict) else {"number": entry}, place)
        read.setdefault("number", index)
        qubit = Qubit(**defaults | read)
        if qubit.number in qubits:
            raise InputError(f"{place}: qubit {qubit.number} is listed twice; keep one.")
        if qubit.t1 and qubit.t2 and qubit.t2 > 2 * qubit.t1 * (1 + 1e-12):
            raise values.refusal(qubit.t2, f"{place}: t2", f"at most twice t1, {2 * qubit.t1:g}")
        if qubit.misread_0 + qubit.misread_1 >= 1 and not qubit.dead:
            raise InputError(
                f"{place}: misread_0 and misread_1 add up to {qubit.misread_0 + qubit.misread_1:g}"
                ', so readout tells nothing; give error rates, or set "dead": true.'
            )
        qubits[qubit.number] = qubit
    if all(qubit.dead for qubit in qubits.values()):
        raise InputError(f"{where}: there is no working qubit; give at least one.")
    positions = {qubit.position for qubit in qubits.values()}
    if positions != {None} and len(positions - {None}) < len(qubits):
        raise InputError(
            f"{where}: a position is missing or repeated; give each qubit its own, or give none."
        )
    return tuple(qubits.values())


def _couplers(
    value: object, defaults: dict[str, Any], numbers: list[int], where: str
) -> tuple[Coupler, ...]:
    if isinstance(value, str):
        layout = _LAYOUTS[_choice(list(_LAYOUTS), value, where)]
        return tuple(Coupler(pair, **defaults) for pair in layout(numbers))
    if not isinstance(value, list):
        raise values.refusal(value, where, '"all", "line" or a list such as [[0, 1], [1, 2]]')
    known = set(numbers)
    couplers: dict[frozenset[int], Coupler] = {}
    for index, entry in enumerate(value):
        place = f"{where}[{index}]"
        read = _read(_COUPLER, entry if isinstance(entry, dict) else {"qubits": entry}, place)
        pair = frozenset(read.get("qubits", ()))
        if len(pair & known) != 2:
            raise values.refusal(
                read.get("qubits"), f"{place}: qubits", "two different qubits' numbers"
            )
        if pair in couplers:
            raise InputError(
                f"{place}: the pair {sorted(pair)} is listed twice; keep one, which works both "
                "ways unless it is directed."
            )
        couplers[pair] = Coupler(**defaults | read)
    return tuple(couplers.values())


def device_to_dict(device: Device) -> dict[str, Any]:
    """The shortest file data from which `device_from_dict` gives this device back."""
    data: dict[str, Any] = {"format": FORMAT}
    for key, value in _stated(device).items():
        if key not in ("qubits", "couplers"):
            data[key] = _stated(value) if key in ("limits", "prices") else value
    if _FORMAT_2_KEYS.isdisjoint([*data, *data["limits"]]):
        data["format"] = 1
    numbers = [qubit.number for qubit in device.qubits]
    data["qubit_defaults"], qubits = _split_defaults(device.qubits, _QUBIT_DEFAULTS, "number")
    data["coupler_defaults"], couplers = _split_defaults(
        device.couplers, _COUPLER_DEFAULTS, "qubits"
    )
    data["qubits"] = len(qubits) if qubits == list(range(len(qubits))) else qubits
    data["couplers"] = couplers
    for name, layout in _LAYOUTS.items():
        if couplers == [list(pair) for pair in layout(numbers)]:
            data["couplers"] = name
    return {key: value for key, value in data.items() if value != {}}


def device_to_json(device: Device) -> str:
    """A device file's text, with one line for each qubit and coupler."""
    dump = partial(json.dumps, allow_nan=False)
    lines = []
    for key, value in device_to_dict(device).items():
        if isinstance(value, list):
            rows = ",\n".join(f"    {dump(row)}" for row in value)
            lines.append(f'  "{key}": [\n{rows}\n  ]')
        else:
            lines.append(f'  "{key}": {dump(value)}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _stated(record: Any) -> dict[str, Any]:
    """The fields of a dataclass that differ from their defaults."""
    pairs = ((field, getattr(record, field.name)) for field in fields(record))
    return {
        field.name: list(value) if isinstance(value, tuple) else value
        for field, value in pairs
        if value != field.default
    }


def _split_defaults(
    records: Sequence[object], shareable: Mapping[str, Check], identity: str
) -> tuple[dict[str, Any], list[Any]]:
    """The values that all records share, and what is left of each record."""
    rows = [_stated(record) for record in records]
    shared = {
        key: value
        for key, value in (rows[0] if rows else {}).items()
        if key in shareable and all(row.get(key) == value for row in rows)
    }
    rest = [{key: value for key, value in row.items() if key not in shared} for row in rows]
    return shared, [row if len(row) > 1 else row[identity] for row in rest]
