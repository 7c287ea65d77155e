"""Circuits on state vectors or density matrices, with the device's noise or without."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from efrps_hw import limits
from efrps_hw.backends.backend import TaskResult, Work, chunks
from efrps_hw.backends.kinds import CircuitBackend
from efrps_hw.backends.shortcuts import shortcut_for
from efrps_hw.backends.shots import drawn, note_seconds, run_circuits_in_tasks
from efrps_hw.errors import InputError
from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.circuits import Circuits, random_for
from efrps_hw.measurement.request import Request
from efrps_hw.measurement.stored import PlannedCircuit
from efrps_hw.measurement.ways import workload_of
from efrps_hw.planning.summary import Planned
from efrps_hw.simulators import noise, qsim

_CIRCUITS_PER_TASK = 32
_USE_MPS = 'backend.kind = "mps" gives all shots of a shallow circuit at once'


def _gate_by_gate(
    circuits: Circuits, noisy: bool, threads: int | None, wanted: Sequence[PlannedCircuit]
) -> TaskResult:
    """Shots of the compiled circuits."""
    device, found = circuits.target.device, TaskResult()
    for planned in wanted:
        circuit = circuits.rebuild(planned.id, planned.label, planned.factor)
        if not (noisy and device):
            found.counts.append(drawn(planned, qsim.literal_distribution(circuit, threads)))
        elif len(circuit.qubits) <= noise.DENSITY_QUBITS:
            exact = noise.probabilities(circuit, device, threads=threads)
            found.counts.append(drawn(planned, exact))
        else:
            shots = planned.planned - planned.shots
            seed = int(random_for(planned.id, planned.shots).integers(2**31))
            counts = noise.sample_trajectories(circuit, device, shots, seed, threads=threads)
            found.counts.append((planned.id, shots, counts))
    return found


class Qsim(CircuitBackend):
    """Shots are drawn from exact outcome probabilities wherever those fit in memory."""

    name = "qsim"

    def require_room(self, problem: Problem, workers: int) -> None:
        qubits = problem.hamiltonian.qubits
        limits.require_memory(
            f"model: simulating {qubits} qubits on '{self.name}'",
            workers * qsim.memory_needed(qubits, len(problem.operators)),
            "use fewer sites, the 'mps' backend, or 'efrps export' for a device",
        )

    def require_runnable(self, planned: Planned) -> None:
        request, candidate = planned.request, planned.candidate
        wide = candidate and candidate.workload.cost.wires > noise.DENSITY_QUBITS
        if wide and request.noisy and not request.budget.given:
            raise InputError(
                f"budget: above {noise.DENSITY_QUBITS} qubits with the ancilla, noise is simulated "
                "shot by shot; give budget.shots or set backend.noise = false, or use 'mps'."
            )

    def plan(self, request: Request) -> Planned:
        """Without shots, a shortcut gives each state's signal, and no circuit is stored."""
        planned = super().plan(request)
        shortcut = planned.design and shortcut_for(planned.design, request)
        skips = shortcut and shortcut.signals and not request.budget.given
        return replace(planned, first_round=None) if skips else planned

    def run(self, work: Work) -> Iterator[TaskResult]:
        circuits, problem, threads = work.circuits, work.request.problem, work.threads
        size = qsim.batch_size(circuits.protocol.sites)
        shortcut = shortcut_for(work.design, work.request)
        if shortcut and shortcut.signals and work.states:
            common = (problem.operators, problem.number_weights, threads)
            tasks = [
                partial(shortcut.signals, circuits, s, *common) for s in chunks(work.states, size)
            ]
            return work.run_tasks(tasks, "States")
        if shortcut:
            batches: dict[int, list[PlannedCircuit]] = {}
            for circuit in work.missing:
                batches.setdefault(circuit.label.state // size, []).append(circuit)
            tasks = [
                partial(shortcut.shots, circuits, batch, threads) for batch in batches.values()
            ]
            return work.run_tasks(tasks, "States")
        task = partial(_gate_by_gate, circuits, work.request.noisy, threads)
        if work.request.noisy and circuits.protocol.wires > noise.DENSITY_QUBITS:
            _note_trajectories(work)
            return work.run_tasks(
                [partial(task, [circuit]) for circuit in work.missing], "Circuits"
            )
        return run_circuits_in_tasks(
            work, task, _CIRCUITS_PER_TASK if circuits.protocol.sites < 9 else 1
        )


def _note_trajectories(work: Work) -> None:
    """Time a few shots of a circuit of middling depth; all of one circuit's could take hours."""
    if not (work.progress.shown and work.missing and (device := work.circuits.target.device)):
        return
    workload = workload_of(work.request, work.design, work.stored.cost)
    gates, wires = dict(zip(workload.groups, workload.gates, strict=True)), workload.cost.wires
    # A wire's closing slot costs about half of a gate with its two slots.
    sizes = np.array([gates[circuit.label.group] + wires / 2 for circuit in work.missing])
    shots = np.array([circuit.planned - circuit.shots for circuit in work.missing])
    middle = np.argsort(sizes)[len(sizes) // 2]
    circuit, _ = work.circuits.build(work.missing[middle].id, work.missing[middle].label)
    setup, each = noise.trajectory_seconds(circuit, device, threads=work.threads)
    seconds = sizes @ (setup + each * shots) / sizes[middle]
    note_seconds(work, seconds, f" Each shot is a simulation of its own; {_USE_MPS}.")
