"""Circuits on state vectors or density matrices, with the device's noise or without."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from efrps_hw import limits
from efrps_hw.backends.backend import TaskResult, Work, chunks
from efrps_hw.backends.mps_circuits import Rehearsal, gates_of, rehearsed
from efrps_hw.backends.shortcuts import shortcut_for
from efrps_hw.backends.shots import RunningTime, Simulator, drawn, each_by_itself, handling_seconds
from efrps_hw.errors import InputError
from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.circuits import Circuits
from efrps_hw.measurement.request import Request
from efrps_hw.measurement.stored import PlannedCircuit
from efrps_hw.measurement.workload import Workload
from efrps_hw.planning.summary import Planned
from efrps_hw.progress import roughly
from efrps_hw.simulators import noise, qsim

_CIRCUITS_PER_TASK, _WIDE_PER_TASK = 32, 8
# Drawing one circuit's shots and storing them, in the seconds of `simulators/noise.py`.
_DRAW_SECONDS = 1.5e-4


def _wide(request: Request, circuits: Circuits) -> bool:
    """Whether there is noise on more wires than a density matrix can hold."""
    return request.noisy and circuits.protocol.wires > noise.DENSITY_QUBITS


def _shortcut_seconds(circuits: Circuits, states: int, draws: int) -> float:
    steps = int(circuits.design.stride) * circuits.design.last
    return qsim.branching_seconds(circuits.protocol, steps, states) + _DRAW_SECONDS * draws


def _gate_by_gate(
    circuits: Circuits, wanted: Sequence[PlannedCircuit], *, noisy: bool, threads: int | None
) -> TaskResult:
    """Shots of the compiled circuits, from their exact probabilities."""
    device, found = circuits.target.device, TaskResult()
    for planned in wanted:
        circuit = circuits.rebuild(planned.id, planned.label, planned.factor)
        if noisy and device:
            exact = noise.probabilities(circuit, device, threads=threads)
        else:
            exact = qsim.literal_distribution(circuit, threads)
        found.counts.append(drawn(planned, exact))
    return found


class Qsim(Simulator):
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

    def running_time(
        self, workload: Workload, circuits: Circuits, wanted: Sequence[PlannedCircuit]
    ) -> RunningTime:
        request, protocol = workload.request, circuits.protocol
        if shortcut_for(workload.design, request):
            states = len({circuit.label.state for circuit in wanted})
            return RunningTime(
                _shortcut_seconds(circuits, states, len(wanted) * request.budget.given)
            )
        if _wide(request, circuits):
            return Rehearsal(circuits, noisy=True, trajectories=True).running_time(workload, wanted)
        gates = gates_of(workload, wanted)
        if request.noisy:  # two gates or so in a row share a pair
            seconds = len(gates) * noise.density_seconds(protocol.wires, gates.mean() / 2)
            return RunningTime(seconds + handling_seconds(gates), 16 * 4.0**protocol.wires)
        seconds = qsim.literal_seconds(protocol.wires, gates.sum()) + handling_seconds(gates)
        return RunningTime(seconds, math.inf if qsim.threaded(protocol.wires) else 0.0)

    def run(self, work: Work) -> Iterator[TaskResult]:
        circuits, problem, threads = work.circuits, work.request.problem, work.threads
        size = qsim.batch_size(circuits.protocol.sites)
        shortcut = shortcut_for(work.design, work.request)
        if shortcut:
            count = len(work.states or {circuit.label.state for circuit in work.missing})
            seconds = roughly(_shortcut_seconds(circuits, count, len(work.missing)))
            work.progress.note(f"Simulating {count:,} states takes roughly {seconds} on one core.")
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
            shots = partial(shortcut.shots, threads=threads)
            tasks = [partial(each_by_itself, shots, circuits, batch) for batch in batches.values()]
            return work.run_tasks(tasks, "States")
        if _wide(work.request, circuits):
            rehearsal = partial(rehearsed, noisy=True, trajectories=True)
            return self.run_in_tasks(work, rehearsal, _WIDE_PER_TASK)
        if work.spare_cores and not qsim.threaded(circuits.protocol.wires):
            threads = 1  # processes make better use of the cores
        task = partial(_gate_by_gate, noisy=work.request.noisy, threads=threads)
        size = _CIRCUITS_PER_TASK if circuits.protocol.sites < 9 else 1
        return self.run_in_tasks(work, task, size)
