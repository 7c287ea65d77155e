"""Google's calibration: a `cirq_google.Calibration` as JSON, or the metrics snapshot in it."""

import re
from pathlib import Path
from typing import Any

from efrps_hw.devices import values
from efrps_hw.devices.calibration import figures
from efrps_hw.devices.calibration.figures import GateFigures, QubitFigures
from efrps_hw.devices.device import Device
from efrps_hw.devices.vendor_terms import GOOGLE_LIMITS
from efrps_hw.errors import InputError, shown

# The file has no times, so these are Cirq's: the two-qubit gate, readout and reset, in seconds.
_DURATIONS = {"cz": (42e-9, 600e-9, 160e-9), "sqrt_iswap": (32e-9, 4e-6, 250e-9)}
_ONE_QUBIT_DURATION = 25e-9

Place = tuple[int, int]
Targets = tuple[Place, ...]


class _Metrics:
    """The file's metrics by name. Only those that are asked for get checked."""

    def __init__(self, entries: object, path: Path) -> None:
        self.path = path
        self.entries: dict[str, list[dict[str, Any]]] = {}
        for index, entry in enumerate(values.items(entries, f"{path}: metrics")):
            keyed = values.table(entry, f"{path}: metrics[{index}]")
            name = values.text(keyed.get("name"), f"{path}: metrics[{index}]: name")
            self.entries.setdefault(name.lower(), []).append(keyed)

    def read(
        self, name: str, arity: int, check: values.Check = values.probability
    ) -> dict[Targets, float | None]:
        found: dict[Targets, float | None] = {}
        for entry in self.entries.get(name, []):
            where = f"{self.path}: {name} of {shown(entry.get('targets'))}"
            places = tuple(_place(t, where) for t in values.items(entry.get("targets"), where))
            if not len(places) == len(set(places)) == arity:
                raise InputError(f"{where}: the targets do not fit; give {arity} distinct qubits.")
            typed = values.table((values.items(entry.get("values", []), where) or [{}])[0], where)
            value = figures.figure(next(iter(typed.values()), None), where, check)
            if found.setdefault(places, value) != value:
                raise InputError(f"{where} has two different values; keep one.")
        return found

    def gate_errors(self, pattern: str, arity: int) -> dict[Targets, float | None]:
        """Pauli errors, or else average errors converted to them."""
        return self.read(pattern.format("pauli"), arity) or {
            targets: figures.pauli_error(error, arity)
            for targets, error in self.read(pattern.format("average"), arity).items()
        }


def _place(target: object, where: str) -> Place:
    match = re.fullmatch(r"[qQ]?(-?[0-9]{1,6})_(-?[0-9]{1,6})", str(target).strip())
    if not match:
        raise values.refusal(target, where, 'a row and column such as "3_2"')
    return int(match[1]), int(match[2])


def _microseconds(value: object, where: str) -> float:
    return values.real(value, where, 1e-6, 1e12, "a positive time in microseconds") / 1e6


def _t2(t1: float | None, incoherent: float | None) -> float | None:
    """T2 from the incoherent error of a one-qubit gate, as Cirq derives it."""
    if t1 is None or incoherent is None:
        return None
    return 1 / (0.5 / t1 + max(0.0, 3 * incoherent / _ONE_QUBIT_DURATION - 1 / t1))


def read(data: dict[str, Any], path: Path) -> Device:
    """The device, with CZ as its gate where that is calibrated, and else √iSWAP.

    Google has two sets of names. The older gives the error of a cycle, which holds two one-qubit
    gates too; as in Cirq's noise model, the two-qubit gate is charged with all of it. The
    current set gives the error of the CZ alone, and no lifetimes.
    """
    entries = data["metrics"]
    if isinstance(entries, dict):
        entries = values.table(entries, f"{path}: metrics").get("metrics")
    metrics = _Metrics(entries, path)
    for gate, mode in [(gate, mode) for gate in _DURATIONS for mode in ("parallel_", "")]:
        pattern = f"two_qubit_{mode}{gate}_gate_xeb_{{}}_error_per_cycle"
        if pair_errors := metrics.gate_errors(pattern, 2):
            break
    else:
        gate, pair_errors = "cz", metrics.read("cz_inferred_gate_error_pauli", 2)
    if not pair_errors:
        raise InputError(
            f"{path}: no metric gives the error of cz or sqrt_iswap; give a calibration with "
            "one such as cz_inferred_gate_error_pauli."
        )
    theta = metrics.read(pattern.format("entangler_theta"), 2, values.angle)
    phi = metrics.read(pattern.format("entangler_phi"), 2, values.angle)
    errors = metrics.gate_errors("single_qubit_rb_{}_error_per_gate", 1)
    errors = metrics.read("sq_rb_pauli_error", 1) | errors
    incoherent = metrics.read("single_qubit_rb_incoherent_error_per_gate", 1)
    t1 = metrics.read("single_qubit_idle_t1_micros", 1, _microseconds)
    zero = metrics.read("parallel_p00_error", 1) | metrics.read("single_qubit_p00_error", 1)
    one = metrics.read("parallel_p11_error", 1) | metrics.read("single_qubit_p11_error", 1)
    zero, one = metrics.read("zero_error", 1) | zero, metrics.read("one_error", 1) | one

    places = sorted({place for targets in [*pair_errors, *errors, *t1, *zero] for place in targets})
    number = {place: index for index, place in enumerate(places)}
    qubits = {
        number[place]: QubitFigures(
            error=errors.get((place,)),
            t1=t1.get((place,)),
            t2=_t2(t1.get((place,)), incoherent.get((place,))),
            misread_0=zero.get((place,)),
            misread_1=one.get((place,)),
            position=place,
        )
        for place in places
    }
    duration, readout, reset = _DURATIONS[gate]
    gates = [
        GateFigures(
            (number[a], number[b]),
            error,
            duration,
            theta.get((a, b)) or theta.get((b, a)) or 0.0,
            phi.get((a, b)) or phi.get((b, a)) or 0.0,
        )
        for (a, b), error in pair_errors.items()
    ]
    outline = Device(
        figures.label(path.stem),
        gate,
        "phased_xz",
        one_qubit_duration=_ONE_QUBIT_DURATION,
        readout_duration=readout,
        reset_duration=reset,
        limits=GOOGLE_LIMITS,
        source="Google's calibration, with Cirq's gate times.",
    )
    return figures.complete(outline, qubits, gates, path)
