"""Built-in devices: Google's virtual processors, and three illustrative ones."""

from collections.abc import Callable
from functools import cache, partial
from itertools import combinations, pairwise

from efrps_hw.devices.device import Coupler, Device, Qubit
from efrps_hw.devices.vendor_terms import GOOGLE_LIMITS
from efrps_hw.errors import InputError, shown, suggest

# Weber and Rainbow accept CZ too, but it has no calibration there and would be nearly noiseless.
GOOGLE_GATES = {"willow_pink": "cz", "weber": "sqrt_iswap", "rainbow": "sqrt_iswap"}

_ILLUSTRATIVE = "Illustrative figures, typical of {}; not a calibration of any real device."


def _google(processor: str) -> Device:
    """A processor with exactly the figures of Cirq's noise model for it."""
    import cirq
    from cirq_google import engine

    noise = engine.load_device_noise_properties(processor)
    gate = GOOGLE_GATES[processor]
    family = cirq.CZPowGate if gate == "cz" else cirq.ISwapPowGate
    numbers = {place: number for number, place in enumerate(noise.qubits)}
    qubits = tuple(
        Qubit(
            number,
            error=noise.gate_pauli_errors[cirq.OpIdentifier(cirq.PhasedXZGate, place)],
            t1=noise.t1_ns[place] / 1e9,
            t2=1e-9 / (0.5 / noise.t1_ns[place] + 1 / noise.tphi_ns[place]),
            misread_0=noise.readout_errors[place][0],
            misread_1=noise.readout_errors[place][1],
            position=(place.row, place.col),
        )
        for place, number in numbers.items()
    )
    couplers = []
    for operation, error in noise.gate_pauli_errors.items():
        if operation.gate_type is family and operation.qubits[0] < operation.qubits[1]:
            a, b = operation.qubits
            fsim = noise.fsim_errors[operation]
            couplers.append(
                Coupler(
                    (numbers[a], numbers[b]),
                    error=error,
                    duration=noise.gate_times_ns[family] / 1e9,
                    theta=float(fsim.theta),
                    phi=float(fsim.phi),
                    zeta=float(fsim.zeta),
                    gamma=float(fsim.gamma),
                )
            )
    return Device(
        processor,
        gate,
        "phased_xz",
        qubits,
        tuple(sorted(couplers, key=lambda coupler: coupler.qubits)),
        one_qubit_duration=noise.gate_times_ns[cirq.PhasedXZGate] / 1e9,
        readout_duration=noise.gate_times_ns[cirq.MeasurementGate] / 1e9,
        reset_duration=noise.gate_times_ns[cirq.ResetChannel] / 1e9,
        limits=GOOGLE_LIMITS,
        processor=processor,
        source=f"Google's median calibration of {processor}, as shipped in cirq-google.",
    )


def _ion() -> Device:
    return Device(
        "ion",
        "zz",
        "gpi",
        tuple(Qubit(n, 5e-5, t2=10.0, misread_0=1e-3, misread_1=2e-3) for n in range(56)),
        tuple(Coupler(pair, 2e-3, 2e-4) for pair in combinations(range(56), 2)),
        one_qubit_duration=1e-5,
        readout_duration=2.5e-4,
        reset_duration=1.5e-4,
        source=_ILLUSTRATIVE.format("trapped ions"),
    )


def _line() -> Device:
    return Device(
        "line",
        "cz",
        "phased_xz",
        tuple(Qubit(n, 5e-4, 1e-4, 8e-5, 5e-3, 1.5e-2) for n in range(128)),
        tuple(Coupler(pair, 4e-3, 4e-8) for pair in pairwise(range(128))),
        one_qubit_duration=2.5e-8,
        readout_duration=1e-6,
        reset_duration=1e-6,
        source=_ILLUSTRATIVE.format("superconducting qubits"),
    )


def _heavy_hex() -> Device:
    """IBM Heron's layout and numbers: eight rows of 16, with four bridges between rows."""
    pairs = [pair for row in range(8) for pair in pairwise(range(20 * row, 20 * row + 16))]
    for row in range(7):
        for k, column in enumerate(range(1 if row % 2 else 3, 16, 4)):
            bridge = 20 * row + 16 + k
            pairs += [(20 * row + column, bridge), (bridge, 20 * row + 20 + column)]
    return Device(
        "heavy_hex",
        "cz",
        "rz_sx",
        tuple(Qubit(n, 4e-4, 2e-4, 1.2e-4, 6e-3, 1.2e-2) for n in range(156)),
        tuple(Coupler(pair, 3e-3, 6.8e-8) for pair in sorted(pairs)),
        one_qubit_duration=3.2e-8,
        readout_duration=2.2e-6,
        reset_duration=2.5e-4,
        source=_ILLUSTRATIVE.format("IBM's Heron processors"),
    )


BUILTIN: dict[str, Callable[[], Device]] = {
    **{name: partial(_google, name) for name in GOOGLE_GATES},
    "ion": _ion,
    "line": _line,
    "heavy_hex": _heavy_hex,
}


@cache
def builtin_device(name: str) -> Device:
    """A built-in device by its name in `BUILTIN`."""
    if name not in BUILTIN:
        raise InputError(f"device: {shown(name)} is not built in; {suggest(name, BUILTIN)}")
    return BUILTIN[name]()
