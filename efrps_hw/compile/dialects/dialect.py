"""What an export format is."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace

from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device, JobLimits
from efrps_hw.errors import InputError, shown

_SAMPLE_GATES = 2


def _parse_openqasm(text: str) -> object:
    import openqasm3

    # What is written as OpenQASM 2 has a syntax that version 3 still accepts.
    return openqasm3.parse(text.replace("OPENQASM 2.0;", "OPENQASM 3.0;", 1))


@dataclass(frozen=True)
class Dialect:
    """One vendor's circuit format. A new one is a file with a `DIALECT`, listed in `DIALECTS`.

    Attributes:
        name: The value of `--format`.
        suffix: The ending of its files' names.
        gate: The two-qubit gate to compile to when no device is named.
        limits: The vendor's limits when no device is named.
        render: `render(circuit, device, id)` makes the text, once `write` has checked them.
        gate_sets: The (one-qubit, two-qubit) gates of the devices it serves; None for all.
        needs_device_to_protect: Whether the vendor's optimiser can be kept from a protected
            circuit only when a device is named.
        physical_qubits: Whether it names qubits by the device's numbers, and not from 0 up.
        equal_shots: Whether the vendor gives all circuits of a job the same shots.
        owns: Whether a device is known to be this vendor's.
        quotas: The `limits` with what the vendor adds for one device.
        parse: An independent parser, which raises an error if a text is not well formed.
    """

    name: str
    suffix: str
    gate: str
    limits: JobLimits
    render: Callable[[NativeCircuit, Device | None, str], str]
    _: KW_ONLY
    gate_sets: tuple[tuple[str, str], ...] | None = None
    needs_device_to_protect: bool = False
    physical_qubits: bool = False
    equal_shots: bool = False
    owns: Callable[[Device], bool] = lambda device: False
    quotas: Callable[[JobLimits, Device], JobLimits] = lambda limits, device: limits
    parse: Callable[[str], object] = _parse_openqasm

    def limits_on(self, device: Device | None) -> JobLimits:
        """The vendor's limits for this device."""
        return self.quotas(self.limits, device) if device else self.limits

    def self_check(self, circuit: NativeCircuit, device: Device | None, name: str) -> None:
        """Parse the text of a circuit's first gates. A whole circuit would take seconds."""
        start = circuit.prefix(_SAMPLE_GATES)
        sample = replace(start, measured=circuit.measured[:2], protected=circuit.protected)
        text = self.write(sample, device, name)
        try:
            self.parse(text)
        except ImportError:
            raise
        except Exception as error:  # each parser has errors of its own
            raise RuntimeError(
                f"The {self.name} text of the circuit {name} does not parse ({error}). This is a "
                "fault in efrps-hw; please report it, and run none of the files."
            ) from error

    def serves(self, device: Device) -> bool:
        """Whether this format can express the device's gates."""
        gates = device.one_qubit_gate, device.two_qubit_gate
        return self.gate_sets is None or gates in self.gate_sets

    def check(self, device: Device | None) -> None:
        """Refuse a device whose gates this format cannot express."""
        if device and self.gate_sets and not self.serves(device):
            served = ", ".join(f"{one} with {two}" for one, two in self.gate_sets)
            raise InputError(
                f"--format {self.name}: the device {shown(device.name)} has the gates "
                f"{device.one_qubit_gate} with {device.two_qubit_gate}, and this format serves "
                f"{served}; use --format qasm3, or name another device or none."
            )

    def write(self, circuit: NativeCircuit, device: Device | None, name: str) -> str:
        """The text of a circuit.

        Args:
            circuit: Native gates, with angles in radians. Classical bit k holds wire `measured[k]`.
            device: The device that it was compiled for, or None for qubits numbered from 0.
            name: The circuit's id, which goes into a comment.

        Returns:
            A whole program, equal to the circuit up to phases that the readout cannot see.

        Raises:
            InputError: If the format cannot express the gates, the circuit's two-qubit gate is not
                the device's, or the id is not letters and digits.
        """
        self.check(device)
        if not (name.isascii() and name.isalnum()):
            raise InputError(f"circuit id: {shown(name)} is not valid; use letters and digits.")
        if device is not None and len(circuit.pairs) and circuit.gate != device.two_qubit_gate:
            raise InputError(
                f"circuit {name}: its gate is {circuit.gate} and the device {shown(device.name)} "
                f"has {device.two_qubit_gate}; compile the circuit for that device."
            )
        return self.render(circuit, device, name)
