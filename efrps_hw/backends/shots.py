"""Simulated shots, and the sharing of circuits between workers."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from efrps_hw.backends.backend import TaskResult, Work, chunks
from efrps_hw.measurement.circuits import random_for
from efrps_hw.measurement.stored import PlannedCircuit

# Exact probabilities below this are rounding, and are not stored.
_NEGLIGIBLE = 1e-16
# The running time comes from this many circuits, spread over the campaign.
_TIMED_CIRCUITS = 12


def drawn(circuit: PlannedCircuit, probabilities: np.ndarray) -> tuple[str, int, dict[int, float]]:
    """The circuit's missing shots, drawn so that a resumed run draws the same ones."""
    found, shots = np.maximum(probabilities, 0), circuit.planned - circuit.shots
    found = found / found.sum()
    if shots:
        found = random_for(circuit.id, circuit.shots).multinomial(shots, found)
    outcomes = np.flatnonzero(found > _NEGLIGIBLE)
    return circuit.id, shots, dict(zip(outcomes.tolist(), found[outcomes].tolist(), strict=True))


def note_seconds(work: Work, seconds: float, advice: str = "") -> None:
    """State how long the missing circuits will take."""
    units = (7200, 3600, "hours"), (120, 60, "minutes"), (0, 1, "s")
    size, unit = next((size, unit) for least, size, unit in units if seconds >= least)
    work.progress.note(
        f"Simulating {len(work.missing):,} circuits takes roughly "
        f"{float(f'{seconds / size:.2g}'):g} {unit} on one worker.{advice}"
    )


def run_circuits_in_tasks(
    work: Work, simulate: Callable[[Sequence[PlannedCircuit]], TaskResult], size: int
) -> Iterator[TaskResult]:
    """Run the missing circuits in tasks of this size.

    A few run here first and are timed, which gives the running time. Each follows an untimed
    neighbour, which pays for imports and for compiling what the two have in common.
    """
    waiting = sorted(work.missing, key=lambda circuit: (circuit.label.group, circuit.label.state))
    stride = len(waiting) // _TIMED_CIRCUITS
    if work.progress.shown and stride >= 2:
        seconds = 0.0
        for part in reversed(range(_TIMED_CIRCUITS)):
            middle = part * stride + stride // 2
            yield simulate([waiting.pop(middle)])
            start = time.perf_counter()
            result = simulate([waiting.pop(middle - 1)])
            seconds += time.perf_counter() - start
            yield result
        note_seconds(work, seconds / _TIMED_CIRCUITS * len(work.missing))
    yield from work.run_tasks(
        [partial(simulate, part) for part in chunks(waiting, size)], "Circuits"
    )
