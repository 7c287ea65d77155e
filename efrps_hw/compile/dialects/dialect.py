"""What an export format is."""

from collections.abc import Callable
from dataclasses import dataclass

from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device, JobLimits
from efrps_hw.errors import InputError, shown


@dataclass(frozen=True)
class Dialect:
    """One vendor's circuit format.

    Attributes:
        name: The value of `--format`.
        suffix: The ending of its files' names.
        gate: The two-qubit gate to compile to when no device is named.
        limits: The vendor's limits when no device is named.
        render: Makes the text from a circuit, its device and its id.
        gate_sets: The (one-qubit, two-qubit) gates of the devices it serves; None for all.
        needs_device_to_protect: Whether the vendor's optimiser can be kept from a protected
            circuit only when a device is named.
    """

    name: str
    suffix: str
    gate: str
    limits: JobLimits
    render: Callable[[NativeCircuit, Device | None, str], str]
    gate_sets: tuple[tuple[str, str], ...] | None = None
    needs_device_to_protect: bool = False

    def check(self, device: Device | None) -> None:
        """Refuse a device whose gates this format cannot express."""
        if device is None or self.gate_sets is None:
            return
        if (device.one_qubit_gate, device.two_qubit_gate) not in self.gate_sets:
            served = ", ".join(f"{one} with {two}" for one, two in self.gate_sets)
            raise InputError(
                f"--format {self.name}: the device {shown(device.name)} has the gates "
                f"{device.one_qubit_gate} with {device.two_qubit_gate}, and this format serves "
                f"{served}; use --format qasm3, or name another device or none."
            )

    def write(self, circuit: NativeCircuit, device: Device | None, name: str) -> str:
        """The text of the circuit with id `name`. Classical bit k holds wire `measured[k]`."""
        self.check(device)
        if not (name.isascii() and name.isalnum()):
            raise InputError(f"circuit id: {shown(name)} is not valid; use letters and digits.")
        if device is not None and len(circuit.pairs) and circuit.gate != device.two_qubit_gate:
            raise InputError(
                f"circuit {name}: its gate is {circuit.gate} and the device {shown(device.name)} "
                f"has {device.two_qubit_gate}; compile the circuit for that device."
            )
        return self.render(circuit, device, name)
