"""The limits and billing rules that vendors publish apart from their calibrations."""

import re
from collections import Counter
from dataclasses import replace

from efrps_hw.devices.device import Device, JobLimits

# Cirq's guide to Google's devices: a longer circuit fails with "Program too long".
GOOGLE_LIMITS = JobLimits(
    max_shots=5_000_000, job_shots=5_000_000, max_moments=10_000, max_duration=40e-6
)

# IBM's guides "Job limits" and "Workload usage", and its backends' `default_rep_delay`.
IBM_LIMITS = JobLimits(
    max_shots=10_000_000, job_shots=10_000_000, job_qubit_instructions=26_800_000
)
# IBM's guide "Maximum execution time": a longer job is cancelled, and billed.
IBM_JOB_SECONDS = 3 * 3600.0
_IBM_JOB_OVERHEAD = 2.0
_IBM_SHOT_DELAY = 250e-6
_NIGHTHAWK_SHOT_DELAY = 4e-3
_NIGHTHAWK_NAMES = re.compile("nighthawk|miami|berlin", re.IGNORECASE)
# A reset by pulses takes a few microseconds, so a longer time must stand for the wait.
_SHORTEST_IBM_WAIT = 50e-6

# Braket's quotas for tasks on demand.
_IONQ_GATES, _IONQ_GATE_SHOTS = 2_000, 1_000_000
_IQM_SHOTS = 20_000


def is_ibms(device: Device) -> bool:
    """Whether the device comes from IBM's calibration, or has IBM's limits."""
    return device.source.startswith("IBM") or device.limits.job_qubit_instructions is not None


def is_on_braket(device: Device) -> bool:
    """Whether the device comes from Braket's properties."""
    return device.source.startswith("Braket")


def braket_takes_barriers(device: Device | None) -> bool:
    """Whether a verbatim program may have barriers. IonQ's and IQM's properties list none."""
    if device is None or device.one_qubit_gate == "gpi":
        return False
    return not (device.one_qubit_gate == "prx" and is_on_braket(device))


def barrier_warnings(device: Device | None) -> list[str]:
    """A warning for circuits with decoupling pulses, if Braket cannot hold those in time."""
    if device is None or braket_takes_barriers(device):
        return []
    return [
        f"Braket lists no barrier for '{device.name}', so the pulses of 'ddd' keep their order but "
        "not their times, and may only add errors; remove it from mitigation.methods."
    ]


def usual_ibm_delay(device: Device) -> float:
    """IBM's default wait between shots, in seconds, for a chip of this name and layout.

    Nighthawk waits longer than the others. It is IBM's only chip with CZ on a square lattice.
    """
    neighbours = Counter(number for coupler in device.couplers for number in coupler.qubits)
    square = device.two_qubit_gate == "cz" and max(neighbours.values(), default=0) >= 4
    nighthawk = square or _NIGHTHAWK_NAMES.search(device.name)
    return _NIGHTHAWK_SHOT_DELAY if nighthawk else _IBM_SHOT_DELAY


def on_ibm_terms(device: Device, *, shot_delay: float | None = None) -> Device:
    """The device with IBM's limits, its overhead for a job, and this wait or the usual one."""
    source = device.source
    if shot_delay is None:
        shot_delay = usual_ibm_delay(device)
        source += f" It states no wait between shots, so IBM's usual {shot_delay * 1e6:g} µs holds."
    return replace(
        device,
        limits=IBM_LIMITS,
        shot_delay=shot_delay,
        job_overhead=_IBM_JOB_OVERHEAD,
        source=source,
    )


def with_braket_quotas(limits: JobLimits, one_qubit_gate: str) -> JobLimits:
    """The limits with Braket's quotas for the maker whose one-qubit gate this is.

    A device that states its own `max_gates`, as for a reservation, keeps its limits on gates.
    """
    if one_qubit_gate == "gpi" and limits.max_gates is None:
        return replace(limits, max_gates=_IONQ_GATES, max_gate_shots=_IONQ_GATE_SHOTS)
    if one_qubit_gate == "prx":
        return replace(limits, max_shots=min(limits.max_shots or _IQM_SHOTS, _IQM_SHOTS))
    return limits


def timing_warnings(device: Device | None) -> list[str]:
    """A warning if the device has IBM's gates but not its wait, which is most of a shot's time."""
    if device is None:
        return []
    timed = device.readout_duration or any(coupler.duration for coupler in device.couplers)
    stated = device.shot_delay is not None or device.reset_duration >= _SHORTEST_IBM_WAIT
    may_be_ibm = device.one_qubit_gate == "rz_sx" and not is_on_braket(device)
    if stated or not (is_ibms(device) or (may_be_ibm and timed)):
        return []
    delay = usual_ibm_delay(device)
    return [
        f"The device '{device.name}' has IBM's gates but no wait between shots, so its time and "
        f"any charge for it are far too low: IBM bills {delay * 1e6:g} µs more for each shot. "
        f'Convert the calibration again, or add "shot_delay": {delay:g} to the device file '
        "(0 if there is no wait)."
    ]
