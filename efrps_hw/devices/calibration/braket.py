"""Amazon Braket's device properties, with figures for each qubit (v1, v2) or the device (v3).

The schema does not always say which fidelity it gives. All are taken as average gate
fidelities, which is what randomised benchmarking reports.
"""

import re
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

from efrps_hw import limits
from efrps_hw.devices import values
from efrps_hw.devices.calibration import figures
from efrps_hw.devices.calibration.figures import GateFigures, QubitFigures
from efrps_hw.devices.device import Device, JobLimits, Prices
from efrps_hw.devices.vendor_terms import with_braket_quotas
from efrps_hw.errors import InputError, shown

_TASK_PRICE = 0.30
# Our gate, under the native gate of Braket's that marks it, in order of preference.
_TWO_QUBIT = {"cz": "cz", "zz": "zz", "ecr": "ecr", "cnot": "cx"}
_ONE_QUBIT = {"prx": "prx", "gpi2": "gpi", "rx": "rz_rx", "v": "rz_sx"}


@dataclass(frozen=True)
class _Node:
    """A place in the file, which may be absent. Keys match in any letter case."""

    value: Any
    where: str

    def __getitem__(self, key: str) -> "_Node":
        keyed = {} if self.value is None else values.table(self.value, self.where)
        return _Node(keyed.get(key.lower()), f"{self.where}: {key}")

    def named(self) -> dict[str, "_Node"]:
        keyed = {} if self.value is None else values.table(self.value, self.where)
        return {key: _Node(item, f"{self.where}: {shown(key)}") for key, item in keyed.items()}

    def listed(self) -> list["_Node"]:
        items = [] if self.value is None else values.items(self.value, self.where)
        return [_Node(item, f"{self.where}[{index}]") for index, item in enumerate(items)]

    def word(self) -> str:
        return "" if self.value is None else values.text(self.value, self.where).lower()

    def count(self, default: int | None = None, *, high: int = limits.MAX_SHOTS) -> int:
        return values.whole(default if self.value is None else self.value, self.where, 0, high)

    def rate(self) -> float | None:
        return figures.figure(self.value, self.where)

    def seconds(self) -> float | None:
        return figures.seconds(self["value"].value, self["unit"].value, self.where)


def _number(name: object, where: str) -> int:
    if not re.fullmatch("[0-9]{1,6}", str(name).strip()):
        raise values.refusal(name, where, "a qubit's number")
    return int(str(name))


def _infidelity(fidelities: list[_Node]) -> float | None:
    """One minus the lowest of the fidelities that were measured.

    Rigetti writes 0.0 for a benchmark that it has not run, so that counts only if it is all
    there is.
    """
    given = [rate for node in fidelities if (rate := node.rate()) is not None]
    return 1 - min(filter(None, given), default=0.0) if given else None


def _device_infidelity(root: _Node, standard: str, provider: str) -> float | None:
    """The whole device's infidelity, under Braket's `standard` key or else the maker's own."""
    loss = _infidelity([entry["fidelity"] for entry in root["standardized"][standard].listed()])
    return _infidelity([root["provider"]["fidelity"][provider]["mean"]]) if loss is None else loss


def _device_time(root: _Node, standard: str, provider: str) -> float | None:
    timing = root["provider"]["timing"][provider]
    stated = root["standardized"][standard].seconds()
    return stated or figures.seconds(timing.value, "s", timing.where)


def _qubit(node: _Node, overall: QubitFigures) -> QubitFigures:
    """A qubit's own figures, and the device's where it has none."""
    qubit = replace(
        overall, t1=node["T1"].seconds() or overall.t1, t2=node["T2"].seconds() or overall.t2
    )
    gates = []
    for entry in node["oneQubitFidelity"].listed():
        kind, fidelity = entry["fidelityType"]["name"].word().upper(), entry["fidelity"]
        # These two hold error rates, although the field is called fidelity.
        if kind == "READOUT_ERROR_0_TO_1":
            qubit.misread_0 = fidelity.rate()
        elif kind == "READOUT_ERROR_1_TO_0":
            qubit.misread_1 = fidelity.rate()
        elif kind == "READOUT":
            qubit.misread = _infidelity([fidelity])
        elif "BENCHMARKING" in kind or not kind:
            gates.append(fidelity)
    if gates:
        qubit.error = figures.pauli_error(_infidelity(gates), 1)
    return qubit


def _gates(root: _Node, native: str, edges: list[tuple[int, int]]) -> list[GateFigures]:
    duration = _device_time(root, "twoQubitGateDuration", "2Q")
    gates = []
    for key, node in root["standardized"]["twoQubitProperties"].named().items():
        first, _, second = key.partition("-")
        pair = _number(first, node.where), _number(second, node.where)
        own = [e for e in node["twoQubitGateFidelity"].listed() if e["gateName"].word() == native]
        measured = [entry for entry in own if entry["fidelity"].rate()]
        for entry in measured or own:
            backwards = entry["direction"]["control"].count(pair[0]) == pair[1]
            error = figures.pauli_error(_infidelity([entry["fidelity"]]), 2)
            gates.append(GateFigures((pair[1], pair[0]) if backwards else pair, error, duration))
    if edges:
        linked = set(map(frozenset, edges))
        gates = [gate for gate in gates if frozenset(gate.qubits) in linked]
    stated = {frozenset(gate.qubits) for gate in gates}
    overall = figures.pauli_error(_device_infidelity(root, "twoQubitGateFidelity", "2Q"), 2)
    return gates + [GateFigures(e, overall, duration) for e in edges if frozenset(e) not in stated]


def _layout(root: _Node) -> tuple[list[int], list[tuple[int, int]]]:
    """The qubits' numbers, and the pairs that have a gate."""
    connectivity = root["paradigm"]["connectivity"]
    edges = [
        (_number(key, node.where), _number(other.value, other.where))
        for key, node in connectivity["connectivityGraph"].named().items()
        for other in node.listed()
    ]
    own = root["standardized"]["oneQubitProperties"].named()
    named = {n for edge in edges for n in edge} | {_number(k, n.where) for k, n in own.items()}
    numbers = sorted(named or range(root["paradigm"]["qubitCount"].count(high=limits.MAX_QUBITS)))
    limits.require_at_most(f"{root.where}: qubits", len(numbers), limits.MAX_QUBITS, "keep a part")
    full = connectivity["fullyConnected"]
    if full.value is not None and values.flag(full.value, full.where):
        edges = list(combinations(numbers, 2))
    return numbers, edges


def _limits(root: _Node) -> JobLimits:
    """Without program sets, a task holds one circuit."""
    span = [bound.count() for bound in root["service"]["shotsRange"].listed()]
    shots = JobLimits(max(1, span[0]), span[-1]) if span else JobLimits()
    sets = root["action"]["braket.ir.openqasm.program_set"]
    if sets.value is None:
        return replace(shots, job_circuits=1)
    return replace(
        shots,
        job_circuits=sets["maximumExecutables"].count(100),
        job_shots=sets["maximumTotalShots"].count(200_000),
    )


def _prices(cost: _Node) -> Prices:
    price = figures.figure(cost["price"].value, cost["price"].where, values.price) or 0.0
    if price and cost["unit"].word() != "shot":
        raise values.refusal(cost["unit"].value, cost["unit"].where, 'a price for each "shot"')
    return Prices(circuit=_TASK_PRICE, shot=price)


def read(data: dict[str, Any], path: Path, *, name: str | None = None) -> Device:
    """The device, with its prices and limits; without a `name`, named after its file."""
    root = _Node(data, str(path))
    native = [node.word() for node in root["paradigm"]["nativeGateSet"].listed()]
    two = next((gate for gate in _TWO_QUBIT if gate in native), None)
    one = next((gate for gate in _ONE_QUBIT if gate in native), None)
    if not (one and two):
        raise InputError(
            f"{path}: nativeGateSet: {shown(native)} cannot be compiled for; use a device with one "
            f"of {', '.join(_TWO_QUBIT)} and one of {', '.join(_ONE_QUBIT)}."
        )
    overall = QubitFigures(
        error=figures.pauli_error(_device_infidelity(root, "singleQubitFidelity", "1Q"), 1),
        t1=_device_time(root, "T1", "T1"),
        t2=_device_time(root, "T2", "T2"),
        misread=_device_infidelity(root, "readoutFidelity", "spam"),
    )
    numbers, edges = _layout(root)
    qubits = dict.fromkeys(numbers, overall)
    for key, node in root["standardized"]["oneQubitProperties"].named().items():
        qubits[int(key)] = _qubit(node, overall)
    date = figures.label(root["service"]["updatedAt"].value or "an unknown date")
    prices = _prices(root["service"]["deviceCost"])
    unpriced = "" if prices.shot else " It gives no price for a shot."
    outline = Device(
        name or figures.label(re.split("_device_", path.stem, flags=re.IGNORECASE)[0]),
        _TWO_QUBIT[two],
        _ONE_QUBIT[one],
        one_qubit_duration=_device_time(root, "singleQubitGateDuration", "1Q") or 0.0,
        readout_duration=_device_time(root, "readoutDuration", "readout") or 0.0,
        reset_duration=_device_time(root, "activeResetDuration", "reset") or 0.0,
        limits=with_braket_quotas(_limits(root), _ONE_QUBIT[one]),
        prices=prices,
        source=f"Braket's device properties of {date}.{unpriced}",
    )
    return figures.complete(outline, qubits, _gates(root, two, edges), path)
