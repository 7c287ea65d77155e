"""Google's engines: the real service, and virtual processors with a device's noise.

This module imports Cirq, so import it only where it is used.
"""

import hashlib
import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import cirq_google
import numpy as np
import qsimcirq
from cirq_google import engine as engines

from efrps_hw.backends.remote.google import GoogleService
from efrps_hw.compile.patches import Patch
from efrps_hw.compile.to_cirq import MEASUREMENT_KEY
from efrps_hw.devices.builtin import GOOGLE_GATES
from efrps_hw.devices.decay import decay_rates
from efrps_hw.devices.device import Device
from efrps_hw.errors import InputError, shown


def open_engine(
    device: Device, *, project: str | None, noise: bool, seed: int, patches: Sequence[Patch] = ()
) -> engines.AbstractEngine:
    """The local virtual engine or, only if a cloud project is named, Google's service.

    The virtual engine simulates each of several `patches` of qubits by itself.
    """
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
    return engines.SimulatedLocalEngine([_VirtualProcessor(device, noise, seed, patches)])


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


class _PatchSampler(cirq.Sampler):
    """One seeded sampler for each patch. A circuit reads the patches one after the other."""

    def __init__(self, noisy: Device | None, seed: int, patches: list[set[cirq.Qid]]) -> None:
        self.parts = [(own, _SeededSampler(noisy, seed ^ k)) for k, own in enumerate(patches)]

    def run_sweep(self, program: cirq.Circuit, params: Any, repetitions: int = 1) -> Any:
        (readout,), bits = program[-1].operations, []
        for own, sampler in self.parts:
            gates = (moment[own] for moment in program[:-1])
            read = cirq.measure(*(q for q in readout.qubits if q in own), key=MEASUREMENT_KEY)
            alone = cirq.Circuit.from_moments(*filter(None, gates), cirq.Moment(read))
            bits.append(sampler.run(alone, repetitions=repetitions).measurements[MEASUREMENT_KEY])
        measurements = {MEASUREMENT_KEY: np.hstack(bits)}
        return [cirq.ResultDict(params=cirq.ParamResolver(), measurements=measurements)]


class _VirtualProcessor(engines.SimulatedLocalProcessor):
    """A virtual processor that seeds each job from its id, and forgets old programs."""

    def __init__(self, device: Device, noise: bool, seed: int, patches: Sequence[Patch]) -> None:
        grid = engines.create_device_from_processor_id(device.processor)
        super().__init__(processor_id=device.processor, device=grid)
        self.noisy, self.seed = device if noise else None, seed
        self.patches: list[set[cirq.Qid]] = [
            {cirq.GridQubit(*device.qubit[number].position or ()) for number in patch}
            for patch in patches
        ]
        self.recent: deque[str] = deque()

    async def run_sweep_async(self, program: cirq.Circuit, **options: Any) -> engines.AbstractJob:
        digest = hashlib.sha256(f"{self.seed} {options.get('job_id')}".encode()).digest()
        seed = int.from_bytes(digest[:4], "little")
        sampler: cirq.Sampler = _SeededSampler(self.noisy, seed)
        if len(self.patches) > 1:
            sampler = _PatchSampler(self.noisy, seed, self.patches)
        self._sampler = engines.ValidatingSampler(device=self.get_device(), sampler=sampler)
        job = await super().run_sweep_async(program, **options)
        self.recent.append(job.program().id())
        if len(self.recent) > 2 * GoogleService.jobs_in_flight:
            self.remove_program(self.recent.popleft())
        return job
