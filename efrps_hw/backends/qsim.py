"""Circuits on state vectors or density matrices, with the device's noise or without."""

from collections.abc import Iterator, Sequence
from functools import partial

from efrps_hw import limits
from efrps_hw.backends.backend import Backend, PlannedCircuit, TaskResult, Work, chunks
from efrps_hw.backends.shortcuts import shortcut_for
from efrps_hw.backends.shots import drawn
from efrps_hw.errors import InputError
from efrps_hw.planning.circuits import Circuits, random_for
from efrps_hw.planning.request import Design, Problem, Request
from efrps_hw.planning.workload import Workload
from efrps_hw.simulators import noise, qsim

_CIRCUITS_PER_TASK = 32


def _gate_by_gate(
    circuits: Circuits, wanted: Sequence[PlannedCircuit], noisy: bool, threads: int | None
) -> TaskResult:
    """Shots of the compiled circuits."""
    device, found = circuits.target.device, TaskResult()
    for planned in wanted:
        circuit, _ = circuits.build(planned.id, planned.label)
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


class Qsim(Backend):
    """Shots are drawn from exact outcome probabilities wherever those fit in memory."""

    name = "qsim"

    def require_room(self, problem: Problem, workers: int) -> None:
        qubits = problem.hamiltonian.qubits
        limits.require_memory(
            f"model: simulating {qubits} qubits on '{self.name}'",
            workers * qsim.memory_needed(qubits, len(problem.operators)),
            "use fewer sites, or 'efrps export' for a device",
        )

    def require_runnable(self, design: Design, request: Request) -> None:
        wide = design.protocol_for(request.problem).wires > noise.DENSITY_QUBITS
        if wide and request.noisy and not request.budget.given:
            raise InputError(
                f"budget: above {noise.DENSITY_QUBITS} qubits with the ancilla, noise is simulated "
                "shot by shot; give budget.shots, or set backend.noise = false."
            )

    def gives_signals(self, design: Design, request: Request) -> bool:
        shortcut = shortcut_for(design, request)
        return bool(shortcut and shortcut.signals and not request.budget.given)

    def run(self, work: Work) -> Iterator[TaskResult]:
        circuits, problem, threads = work.circuits, work.request.problem, work.threads
        size = qsim.batch_size(circuits.protocol.sites)
        shortcut = shortcut_for(work.design, work.request)
        if shortcut and shortcut.signals and work.states:
            common = (problem.operators, problem.number_weights, threads)
            tasks = [
                partial(shortcut.signals, circuits, s, *common) for s in chunks(work.states, size)
            ]
            return work.share(tasks, "States")
        if shortcut:
            batches: dict[int, list[PlannedCircuit]] = {}
            for circuit in work.missing:
                batches.setdefault(circuit.label.state // size, []).append(circuit)
            tasks = [
                partial(shortcut.shots, circuits, batch, threads) for batch in batches.values()
            ]
            return work.share(tasks, "States")
        if noisy := work.request.noisy:
            _note_time(work)
        parts = chunks(work.missing, _CIRCUITS_PER_TASK if circuits.protocol.sites < 9 else 1)
        tasks = [partial(_gate_by_gate, circuits, part, noisy, threads) for part in parts]
        return work.share(tasks, "Circuits")


def _note_time(work: Work) -> None:
    workload = Workload.of(work.request, work.design)
    gates, wires = dict(zip(workload.groups, workload.gates, strict=True)), workload.cost.wires
    seconds = sum(
        noise.seconds_estimate(wires, int(gates[c.label.group]), c.planned - c.shots)
        for c in work.missing
    )
    amount = f"{seconds:.0f} s" if seconds < 7200 else f"{seconds / 3600:.2g} hours"
    work.progress.note(
        f"Simulating {len(work.missing):,} noisy circuits takes roughly {amount} on one worker."
    )
