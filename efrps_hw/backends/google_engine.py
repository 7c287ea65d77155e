"""Run circuits through Google's engine interface, on a virtual processor or the real service.

This module imports Cirq, so import it only where it is used.
"""

import hashlib
import math
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import cirq
import cirq_google
import qsimcirq
from cirq_google import engine as engines
from cirq_google.cloud import quantum

from efrps_hw import limits
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.compile.to_cirq import MEASUREMENT_KEY, count_outcomes, to_cirq
from efrps_hw.devices.builtin import GOOGLE_GATES
from efrps_hw.devices.decay import decay_rates
from efrps_hw.devices.device import Device
from efrps_hw.errors import InputError, shown
from efrps_hw.planning.batches import batches
from efrps_hw.simulators import noise_model

# The most circuits in flight at once, whatever the device allows.
BATCH_CIRCUITS = 32
# The wait before the second attempt. It doubles with each further one.
RETRY_SECONDS = 0.5

_FAILED = (quantum.ExecutionStatus.State.FAILURE, quantum.ExecutionStatus.State.CANCELLED)


@dataclass(frozen=True)
class Job:
    """Shots of one circuit. `key` is unique to this request, and becomes the engine's job id."""

    key: str
    circuit: NativeCircuit
    shots: int


def open_engine(
    device: Device, *, project: str | None, noise: bool, seed: int
) -> engines.AbstractEngine:
    """The local virtual engine or, only if a cloud project is named, Google's service."""
    processor = _processor_id(device)
    if project is not None:
        # Given an empty name, Google's client would take a project from the environment.
        if not project.strip():
            raise InputError(
                "backend.project: the name is empty; name a cloud project, or remove the line "
                "to use the virtual engine."
            )
        return cirq_google.get_engine(project)
    if processor not in GOOGLE_GATES:
        raise InputError(
            f"backend.device: the processor {shown(processor)} has no virtual engine; set "
            f"backend.project, or use one of: {', '.join(GOOGLE_GATES)}."
        )
    return engines.SimulatedLocalEngine([_VirtualProcessor(device, noise, seed)])


def _processor_id(device: Device) -> str:
    on_grid = all(qubit.position for qubit in device.qubits)
    if not (device.processor and on_grid and device.two_qubit_gate in GOOGLE_GATES.values()):
        raise InputError(
            f"backend.device: {shown(device.name)} is not one of Google's processors; use "
            f'{", ".join(GOOGLE_GATES)}, or a device file with "processor", grid positions and '
            "the gate cz or sqrt_iswap."
        )
    return device.processor


def cirq_noise(device: Device, used: Iterable[cirq.GridQubit]) -> cirq.NoiseModel:
    """Cirq's noise model with the device's figures, for the given qubits only.

    Cirq searches all its tables for each gate, so those of a whole chip make it very slow.
    """
    places = {(place.row, place.col): place for place in used}
    qubits = {places[q.position]: q for q in device.qubits if q.position in places}
    place = {qubit.number: at for at, qubit in qubits.items()}
    family = cirq.CZPowGate if device.two_qubit_gate == "cz" else cirq.ISwapPowGate
    couplers = {
        cirq.OpIdentifier(family, place[a], place[b]): coupler
        for (a, b), coupler in device.coupler.items()
        if a in place and b in place
    }
    rates = {at: decay_rates(qubit) for at, qubit in qubits.items()}

    def nanoseconds(rate: float) -> float:
        return 1e9 / rate if rate else math.inf

    properties = cirq_google.GoogleNoiseProperties(
        gate_times_ns={
            cirq.PhasedXZGate: 1e9 * device.one_qubit_duration,
            family: 1e9 * max((coupler.duration for coupler in couplers.values()), default=0.0),
        },
        t1_ns={at: nanoseconds(relax) for at, (relax, _) in rates.items()},
        tphi_ns={at: nanoseconds(dephase - relax / 2) for at, (relax, dephase) in rates.items()},
        # Cirq divides by misread_1.
        readout_errors={at: [q.misread_0, q.misread_1 or 1e-12] for at, q in qubits.items()},
        gate_pauli_errors={
            **{cirq.OpIdentifier(cirq.PhasedXZGate, at): q.error for at, q in qubits.items()},
            **{operation: coupler.error for operation, coupler in couplers.items()},
        },
        fsim_errors={
            operation: cirq.PhasedFSimGate(c.theta, zeta=c.zeta, gamma=c.gamma, phi=c.phi)
            for operation, c in couplers.items()
        },
    )
    return cirq_google.NoiseModelFromGoogleNoiseProperties(properties)


class _SeededSampler(cirq.Sampler):
    """qsim, giving the same samples each time: a virtual job simulates anew on every fetch."""

    def __init__(self, noisy: Device | None, seed: int) -> None:
        self.noisy, self.seed = noisy, seed

    def run_sweep(self, program: cirq.Circuit, params: Any, repetitions: int = 1) -> Any:
        noise = cirq_noise(self.noisy, program.all_qubits()) if self.noisy else None
        simulator = qsimcirq.QSimSimulator(seed=self.seed, noise=noise)
        return simulator.run_sweep(program, params, repetitions)


class _VirtualProcessor(engines.SimulatedLocalProcessor):
    """A virtual processor that seeds each job from its id, and forgets old programs."""

    def __init__(self, device: Device, noise: bool, seed: int) -> None:
        grid = engines.create_device_from_processor_id(device.processor)
        super().__init__(processor_id=device.processor, device=grid)
        self.noisy, self.seed = device if noise else None, seed
        self.recent: deque[str] = deque()

    async def run_sweep_async(self, program: cirq.Circuit, **options: Any) -> engines.AbstractJob:
        digest = hashlib.sha256(f"{self.seed} {options.get('job_id')}".encode()).digest()
        sampler = _SeededSampler(self.noisy, int.from_bytes(digest[:4], "little"))
        self._sampler = engines.ValidatingSampler(device=self.get_device(), sampler=sampler)
        job = await super().run_sweep_async(program, **options)
        self.recent.append(job.program().id())
        if len(self.recent) > 2 * BATCH_CIRCUITS:
            self.remove_program(self.recent.popleft())
        return job


@dataclass(eq=False)
class _Ticket:
    """A job on its way: its ids on the engine, the engine's handle, and its latest fault."""

    job: Job
    ids: list[str] | None
    handle: engines.AbstractJob | None = None
    fault: Exception | None = None


def run_jobs(
    engine: engines.AbstractEngine,
    device: Device,
    jobs: Iterable[Job],
    *,
    known: Mapping[str, list[str]],
    submitted: Callable[[str, list[str]], None],
    attempts: int = 3,
) -> Iterator[tuple[str, dict[int, int]]]:
    """Run jobs in batches, and yield each one's key and counts exactly once.

    Bit k of an outcome is wire `measured[k]`. A job is sent again only when the engine says
    that it failed or does not exist. After any other fault, its results are fetched again.

    Args:
        known: [program id, job id] by key, from an earlier run. Those jobs are not sent again.
        submitted: Told a job's key and ids just before it is sent, so that no kill can leave a
            paid job unrecorded. A job that is sent again gets new ids.
        attempts: Tries for each job.

    Raises:
        RuntimeError: A job has no result after its last attempt. The other results of its
            batch have been yielded.
    """
    if attempts < 1:
        raise InputError(f"attempts: {attempts} is too few; give 1 or more.")
    processor = engine.get_processor(_processor_id(device))
    for batch in _batches(jobs, device):
        waiting = [_Ticket(job, known.get(job.key)) for job in batch]
        for attempt in range(attempts):
            if attempt and waiting:
                time.sleep(RETRY_SECONDS * 2 ** (attempt - 1))
            for ticket in waiting:
                if _must_send(engine, ticket):
                    _send(processor, device, ticket, submitted)
            for ticket in list(waiting):
                if (counts := _fetch(ticket)) is not None:
                    waiting.remove(ticket)
                    yield ticket.job.key, counts
        if waiting:
            fault = waiting[0].fault
            raise RuntimeError(
                f"{len(waiting)} of {len(batch)} jobs in a batch on {device.processor} gave no "
                f"result in {attempts} attempts. Job {waiting[0].job.key} ended with "
                f"{shown(fault, 400)}. Run again to resume."
            ) from fault


def _batches(jobs: Iterable[Job], device: Device) -> Iterator[list[Job]]:
    """Jobs in groups within the device's limits, which the virtual engines do not all check."""
    stated = device.limits
    circuits = min(stated.job_circuits or BATCH_CIRCUITS, BATCH_CIRCUITS)
    shots = stated.job_shots or limits.MAX_SHOTS

    def checked(job: Job) -> Job:
        _require_runnable(job, device, min(stated.max_shots or shots, shots))
        return job

    return batches(
        map(checked, jobs), lambda job: job.shots, replace(stated, job_circuits=circuits)
    )


def _require_runnable(job: Job, device: Device, most_shots: int) -> None:
    noise_model.require_fit(job.circuit, device)
    if not job.circuit.measured:
        raise InputError(f"job {job.key}: its circuit measures nothing; measure at least one wire.")
    if not device.limits.min_shots <= job.shots <= most_shots:
        raise InputError(
            f"job {job.key}: {job.shots:,} shots are outside the limits of {device.name}; give "
            f"from {device.limits.min_shots:,} to {most_shots:,}."
        )
    if device.limits.max_moments:
        limits.require_at_most(
            f"moments of a circuit on {device.name}",
            2 * job.circuit.depth + 2,
            device.limits.max_moments,
            "use a longer Trotter step or a shorter max_time",
        )


def _must_send(engine: engines.AbstractEngine, ticket: _Ticket) -> bool:
    """Whether it is certain that no result will come without sending. Else find the job."""
    ticket.handle = None
    if not ticket.ids:
        return True
    try:
        handle = engine.get_program(ticket.ids[0]).get_job(ticket.ids[1])
        if handle.execution_status() in _FAILED:
            return True
        ticket.handle = handle
    except Exception as fault:
        ticket.fault = fault
        # A virtual engine raises KeyError; the service's client wraps an HTTP status.
        statuses = [getattr(error, "code", None) for error in (fault, fault.__cause__)]
        return isinstance(fault, KeyError) or 404 in statuses
    return False


def _send(
    processor: engines.AbstractProcessor,
    device: Device,
    ticket: _Ticket,
    submitted: Callable[[str, list[str]], None],
) -> None:
    job = ticket.job
    program = to_cirq(job.circuit, device)
    # A fresh program id keeps two campaigns in one project from sharing shots.
    ticket.ids = [f"efrps-{uuid.uuid4().hex}", job.key]
    submitted(job.key, list(ticket.ids))
    try:
        ticket.handle = processor.run_sweep(
            program,
            program_id=ticket.ids[0],
            job_id=ticket.ids[1],
            repetitions=int(job.shots),
            device_config_name="",
        )
    except Exception as fault:
        ticket.fault = fault


def _fetch(ticket: _Ticket) -> dict[int, int] | None:
    if ticket.handle is None:
        return None
    try:
        bits = ticket.handle.results()[0].measurements[MEASUREMENT_KEY]
    except Exception as fault:
        ticket.fault = fault
        return None
    wanted = ticket.job.shots, len(ticket.job.circuit.measured)
    if bits.shape != wanted:
        ticket.fault = ValueError(f"got (shots, bits) = {bits.shape} where {wanted} was asked for")
        return None
    return count_outcomes(bits)
