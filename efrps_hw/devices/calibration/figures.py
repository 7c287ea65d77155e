"""What every calibration reader does with the figures it finds, gaps included."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from efrps_hw import limits
from efrps_hw.devices import values
from efrps_hw.devices.device import Coupler, Device, Qubit
from efrps_hw.devices.file import device_from_dict, device_to_dict
from efrps_hw.errors import InputError

# Vendors mark a broken gate with an error of 1 or a fidelity of 0.5.
_DEAD_ERROR = 0.5
_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


@dataclass
class QubitFigures:
    """A qubit's figures in the units of `Qubit`; None where the file has none."""

    error: float | None = None
    t1: float | None = None
    t2: float | None = None
    misread_0: float | None = None
    misread_1: float | None = None
    misread: float | None = None  # the mean of the two, used for one that is not given
    dead: bool = False
    position: tuple[int, int] | None = None


@dataclass
class GateFigures:
    """A two-qubit gate's figures, in one direction, in the units of `Coupler`."""

    qubits: tuple[int, int]
    error: float | None = None
    duration: float | None = None
    theta: float = 0.0
    phi: float = 0.0


def figure(value: object, where: str, check: values.Check = values.probability) -> float | None:
    """A checked number, or None where a vendor left a gap."""
    blank = value in (None, "", "NaN") or (isinstance(value, float) and math.isnan(value))
    return None if blank else check(value, where)


def pauli_error(infidelity: float | None, qubits: int) -> float | None:
    """The Pauli error of a gate with this average infidelity."""
    return None if infidelity is None else min(1.0, infidelity * (1 + 0.5**qubits))


def seconds(value: object, unit: object, where: str) -> float | None:
    """A time in seconds, or None for a gap. No measured time is zero, so that is a gap too."""
    time = figure(value, where, lambda v, w: values.real(v, w, 0, 1e18, "a time of zero or more"))
    if not time:
        return None
    # The micro sign comes in two forms, and in more once it has met the wrong code page.
    name = re.sub(r"^(?:[^ -~]+|\?+)s$", "us", str(unit).strip().lower())
    if name not in _PER_SECOND:
        raise values.refusal(unit, f"{where}: unit", "s, ms, us or ns")
    return time / _PER_SECOND[name]


def longest(times: Iterable[float | None]) -> float:
    """The longest of the times that are known, or zero."""
    return max(filter(None, times), default=0.0)


def label(text: object) -> str:
    """A vendor's words, or a file's name, made safe to print."""
    return "".join(filter(str.isprintable, str(text)[:200])).strip()


def complete(
    outline: Device, qubits: dict[int, QubitFigures], gates: Sequence[GateFigures], path: Path
) -> Device:
    """`outline` with its qubits and couplers, checked as a device file would be.

    A gap is never taken as perfect. Without a gate or readout error, a qubit or coupler is
    dead; a missing time becomes the worst that the file gives.
    """
    named = {number for gate in gates for number in gate.qubits}
    qubits = {number: QubitFigures() for number in named} | qubits
    limits.require_at_most(f"{path}: qubits", len(qubits), limits.MAX_QUBITS, "keep only a part")
    done = [_qubit(number, qubits[number]) for number in sorted(qubits)]
    working = [qubit for qubit in done if not qubit.dead]
    if not working:
        raise InputError(
            f"{path}: no working qubit has both a gate error and a readout error; give the "
            "vendor's whole calibration."
        )
    t1 = min((qubit.t1 for qubit in working if qubit.t1), default=None)
    t2 = min((qubit.t2 for qubit in working if qubit.t2), default=None)
    device = replace(
        outline,
        qubits=tuple(_with_lifetimes(qubit, t1, t2) for qubit in done),
        couplers=_couplers(gates, directed=outline.two_qubit_gate in ("cx", "ecr")),
    )
    device = device_from_dict(device_to_dict(device), f"{path}, once converted")
    if len(done) > 1 and not device.coupler:
        raise InputError(
            f"{path}: every {device.two_qubit_gate} coupler is broken or has no error stated; "
            "give a whole calibration from a time when the device worked."
        )
    filled = sum(bool(t1 and not qubit.t1 or t2 and not qubit.t2) for qubit in working)
    return replace(device, source=" ".join([device.source, *_caveats(device, filled)]))


def _qubit(number: int, found: QubitFigures) -> Qubit:
    zero, one = found.misread_0, found.misread_1
    if found.misread is not None:
        if zero is None:
            zero = found.misread if one is None else min(1.0, max(0.0, 2 * found.misread - one))
        if one is None:
            one = min(1.0, max(0.0, 2 * found.misread - zero))
    error = 1.0 if found.error is None else found.error
    zero, one = (0.5 if zero is None else zero), (0.5 if one is None else one)
    unread = found.misread is None and None in (found.misread_0, found.misread_1)
    dead = found.dead or unread or error >= _DEAD_ERROR or zero + one >= 1
    return Qubit(number, error, found.t1, found.t2, zero, one, dead, found.position)


def _with_lifetimes(qubit: Qubit, worst_t1: float | None, worst_t2: float | None) -> Qubit:
    t1, t2 = qubit.t1 or worst_t1, qubit.t2 or worst_t2
    # T1 and T2 are measured at different times, so they can break the bound between them.
    return replace(qubit, t1=t1, t2=min(t2, 2 * t1) if t1 and t2 else t2)


def _couplers(gates: Sequence[GateFigures], *, directed: bool) -> tuple[Coupler, ...]:
    """One coupler for each pair, with the worse figures where a file gives both directions."""
    by_pair: dict[tuple[int, int], list[GateFigures]] = {}
    for gate in gates:
        by_pair.setdefault((min(gate.qubits), max(gate.qubits)), []).append(gate)
    slowest = longest(gate.duration for gate in gates)
    couplers = []
    for pair, listed in sorted(by_pair.items()):
        # One direction of a directed gate can work while the other is broken.
        ceiling = _DEAD_ERROR if directed else math.inf
        usable = [gate for gate in listed if gate.error is not None and gate.error < ceiling]
        error = max((gate.error or 0.0 for gate in usable), default=1.0)
        first = (usable or listed)[0]
        one_way = directed and all(gate.qubits == first.qubits for gate in usable or listed)
        couplers.append(
            Coupler(
                first.qubits if one_way else pair,
                error,
                longest(gate.duration for gate in usable) or slowest,
                first.theta,
                first.phi,
                directed=one_way,
                dead=error >= _DEAD_ERROR,
            )
        )
    return tuple(couplers)


def _caveats(device: Device, filled: int) -> list[str]:
    notes = [f"Qubits given the worst T1 or T2 for want of their own: {filled}."] if filled else []
    qubits, couplers = sum(q.dead for q in device.qubits), sum(c.dead for c in device.couplers)
    if qubits or couplers:
        notes.append(f"Broken or without figures, so dead: qubits {qubits}, couplers {couplers}.")
    timed = any(coupler.duration for coupler in device.couplers)
    if not timed or not any(qubit.t1 or qubit.t2 for qubit in device.qubits):
        notes.append("It lacks gate times or lifetimes, so idle decay is left out.")
    return notes
