"""Simulated shots, the time that they take, and the sharing of circuits between workers."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from efrps_hw.backends.backend import TaskResult, Work, chunks
from efrps_hw.backends.kinds import CircuitBackend
from efrps_hw.errors import InputError
from efrps_hw.measurement.circuits import Circuits, random_for
from efrps_hw.measurement.copies.packed import as_stored, circuits_of, copy_id
from efrps_hw.measurement.stored import PlannedCircuit
from efrps_hw.measurement.workload import Workload
from efrps_hw.planning.plan import Plan
from efrps_hw.planning.summary import Planned
from efrps_hw.progress import roughly

# Exact probabilities below this are rounding, and are not stored.
_NEGLIGIBLE = 1e-16
# Building a circuit with its noise and storing its counts, in the seconds of `simulators/noise.py`.
_CIRCUIT_SECONDS, _GATE_SECONDS = 1.5e-3, 1e-5
# A task should take about this long, so that progress shows and little is lost to an interruption.
_TASK_SECONDS = 0.5
# A further process takes this long to start, and this much memory before any large array.
_START_SECONDS, _PROCESS_BYTES = 3.0, 4e8
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def drawn(circuit: PlannedCircuit, probabilities: np.ndarray) -> tuple[str, int, dict[int, float]]:
    """The circuit's missing shots, drawn so that a resumed run draws the same ones."""
    found, shots = np.maximum(probabilities, 0), circuit.planned - circuit.shots
    found = found / found.sum()
    if shots:
        found = random_for(circuit.id, circuit.shots).multinomial(shots, found)
    outcomes = np.flatnonzero(found > _NEGLIGIBLE)
    return circuit.id, shots, dict(zip(outcomes.tolist(), found[outcomes].tolist(), strict=True))


# Gives the counts of some circuits of one copy.
Simulate = Callable[[Circuits, Sequence[PlannedCircuit]], TaskResult]


def each_by_itself(
    simulate: Simulate, circuits: Circuits, wanted: Sequence[PlannedCircuit]
) -> TaskResult:
    """The counts of physical circuits, with each copy simulated alone."""
    if len(circuits.copies) == 1:
        return simulate(circuits, wanted)
    signed = any(method.signed for method in circuits.design.mitigation.used)
    factors = {c.id: circuits.factors(c.id, c.label) for c in wanted if signed}
    found, counts = TaskResult(), {circuit.id: dict[int, float]() for circuit in wanted}
    for k, copy in enumerate(circuits.copies):
        own = {
            copy_id(c.id, k): (c.id, c._replace(factor=factors[c.id][k] if signed else 1.0))
            for c in wanted
        }
        result = simulate(copy, [circuit._replace(id=name) for name, (_, circuit) in own.items()])
        found.arrays |= result.arrays
        for name, _, outcomes in result.counts:
            counts[own[name][0]] |= as_stored(outcomes, k)
    found.counts += [(c.id, c.planned - c.shots, counts[c.id]) for c in wanted]
    return found


def handling_seconds(gates: np.ndarray) -> float:
    """The time around the simulation of circuits with so many two-qubit gates each."""
    return float(np.sum(_CIRCUIT_SECONDS + _GATE_SECONDS * gates))


class RunningTime(NamedTuple):
    """A simulation's seconds on one core, and the bytes of one process's large arrays. Those are
    infinite where one process uses every core, so that no other starts."""

    seconds: float
    memory: float = 0.0
    sure: bool = True

    @property
    def doubt(self) -> str:
        """A sentence, if the time is not `sure`."""
        return (
            "Some circuits are too entangled to try in advance, so the simulation's time may be "
            "ten times longer or shorter."
        ) * (not self.sure)


class Simulator(CircuitBackend):
    """A backend that simulates its circuits here, and knows how long that takes."""

    @abstractmethod
    def running_time(
        self, workload: Workload, circuits: Circuits, wanted: Sequence[PlannedCircuit]
    ) -> RunningTime:
        """What it takes to simulate one copy of these circuits, whose ids may be blank."""

    def _time_of_all(
        self, workload: Workload, circuits: Circuits, wanted: Sequence[PlannedCircuit]
    ) -> RunningTime:
        time = self.running_time(workload, circuits.copies[0], wanted)
        return time._replace(seconds=time.seconds * len(circuits.copies))

    def with_running_time(self, planned: Planned) -> Plan:
        plan, candidate = planned.plan, planned.candidate
        if candidate is None:
            return plan
        try:
            self.require_room(planned.request.problem, 1)
            self.require_runnable(planned)
        except InputError:
            return plan
        workload, first = candidate.workload, planned.first_round
        listed = [*workload.listed(candidate.shots)]
        listed += first.workload.listed(first.shots) if first and first.pilot else ()
        wanted = [PlannedCircuit("", label, 1.0, shots) for label, shots in listed]
        circuits = circuits_of(workload.layout, workload.cost.target)
        time = self._time_of_all(workload, circuits, wanted)
        notes = (*plan.notes, time.doubt) if time.doubt else plan.notes
        return replace(plan, simulation_seconds=float(f"{time.seconds:.2g}"), notes=notes)

    def run_in_tasks(self, work: Work, one_copy: Simulate, size: int) -> Iterator[TaskResult]:
        """Run the missing circuits in tasks of at most this size.

        Where progress is shown or the number of processes is left open, the running time is
        stated, and it sizes the tasks and the pool.
        """
        simulate = partial(each_by_itself, one_copy, work.circuits)
        waiting = sorted(
            work.missing, key=lambda circuit: (circuit.label.group, circuit.label.state)
        )
        if not (waiting and (work.progress.shown or work.spare_cores)):
            return work.run_tasks([partial(simulate, p) for p in chunks(waiting, size)], "Circuits")
        time = self._time_of_all(work.workload, work.circuits, waiting)
        parts = chunks(waiting, int(np.clip(_TASK_SECONDS * len(waiting) / time.seconds, 1, size)))
        worthwhile = min(int(time.seconds / (2 * _START_SECONDS)), len(parts) - 1)
        more = min(worthwhile, work.spare_processes(_PROCESS_BYTES + time.memory))
        count = min(work.workers + more, len(parts))
        where = f"{count} workers" if count > 1 else "one worker"
        stated = roughly((time.seconds + (count - 1) * _START_SECONDS) / count)
        work.progress.note(
            f"Simulating {len(waiting):,} circuits takes roughly {stated} on {where}. "
            f"{time.doubt}".strip()
        )
        # Cheap and dear tasks are mixed, so that the share that is done tells the time left.
        order = np.argsort(np.arange(len(parts)) * _GOLDEN_RATIO % 1)
        return work.run_tasks([partial(simulate, parts[k]) for k in order], "Circuits", more=more)
