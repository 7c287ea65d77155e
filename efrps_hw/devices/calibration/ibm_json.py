"""IBM's backend properties as JSON. Its gate errors are average infidelities."""

from pathlib import Path
from typing import Any

from efrps_hw.devices import values
from efrps_hw.devices.calibration import figures
from efrps_hw.devices.calibration.figures import GateFigures, QubitFigures
from efrps_hw.devices.device import Device
from efrps_hw.devices.vendor_terms import on_ibm_terms
from efrps_hw.errors import InputError

IBM_GATES = ("cz", "ecr", "cx")
# Gates of one pulse. The first that a file has stands for all one-qubit gates.
IBM_PULSES = ("sx", "u2", "x", "id")


class _Parameters:
    """A list of {name, unit, value}."""

    def __init__(self, entries: object, where: str) -> None:
        self.where = where
        keyed = [values.table(entry, where) for entry in values.items(entries, where)]
        self.named = {str(entry.get("name")).strip().lower(): entry for entry in keyed}

    def rate(self, name: str) -> float | None:
        return figures.figure(self.named.get(name, {}).get("value"), f"{self.where}: {name}")

    def seconds(self, name: str) -> float | None:
        entry = self.named.get(name, {})
        return figures.seconds(entry.get("value"), entry.get("unit"), f"{self.where}: {name}")

    def error(self, qubits: int) -> float | None:
        return 1.0 if self.off() else figures.pauli_error(self.rate("gate_error"), qubits)

    def off(self) -> bool:
        return self.named.get("operational", {}).get("value", 1) == 0


def _gates(entries: object, path: Path) -> dict[str, list[tuple[list[int], _Parameters]]]:
    """The qubits and parameters of each gate of a kind that matters here."""
    arity = dict.fromkeys(IBM_GATES, 2) | dict.fromkeys((*IBM_PULSES, "reset"), 1)
    found: dict[str, list[tuple[list[int], _Parameters]]] = {kind: [] for kind in arity}
    for index, entry in enumerate(values.items(entries, f"{path}: gates")):
        where = f"{path}: gates[{index}]"
        gate = values.table(entry, where)
        kind = values.text(gate.get("gate"), f"{where}: gate").lower()
        if kind in arity:
            listed = values.items(gate.get("qubits"), f"{where}: qubits")
            on = [values.whole(number, f"{where}: qubits") for number in listed]
            if not len(on) == len(set(on)) == arity[kind]:
                raise values.refusal(on, f"{where}: qubits", f"{arity[kind]} distinct qubits")
            found[kind].append((on, _Parameters(gate.get("parameters"), f"{where}: parameters")))
    return found


def read(data: dict[str, Any], path: Path) -> Device:
    """The device. Of a mix of two-qubit gates, it keeps the commonest kind."""
    listed = values.items(data.get("qubits"), f"{path}: qubits")
    own = [_Parameters(entry, f"{path}: qubits[{index}]") for index, entry in enumerate(listed)]
    gates = _gates(data["gates"], path)
    gate = max(IBM_GATES, key=lambda kind: len(gates[kind]))
    if len(own) > 1 and not gates[gate]:
        raise InputError(
            f"{path}: gates lists no cz, ecr or cx; give the backend's whole properties."
        )
    pulses = {on[0]: p for on, p in next(filter(None, map(gates.get, IBM_PULSES)), [])}
    qubits = {
        number: QubitFigures(
            error=pulses[number].error(1) if number in pulses else None,
            t1=stated.seconds("t1"),
            t2=stated.seconds("t2"),
            misread_0=stated.rate("prob_meas1_prep0"),
            misread_1=stated.rate("prob_meas0_prep1"),
            misread=stated.rate("readout_error"),
            dead=stated.off(),
        )
        for number, stated in enumerate(own)
    }
    pairs = [GateFigures((a, b), p.error(2), p.seconds("gate_length")) for (a, b), p in gates[gate]]
    date = figures.label(data.get("last_update_date") or "an unknown date")
    outline = Device(
        figures.label(data.get("backend_name") or path.stem),
        gate,
        "rz_sx",
        one_qubit_duration=figures.longest(p.seconds("gate_length") for p in pulses.values()),
        readout_duration=figures.longest(stated.seconds("readout_length") for stated in own),
        reset_duration=figures.longest(p.seconds("gate_length") for _, p in gates["reset"]),
        source=f"IBM's backend properties of {date}.",
    )
    return on_ibm_terms(figures.complete(outline, qubits, pairs, path))
