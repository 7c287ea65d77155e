"""Circuits in jobs that a vendor accepts."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from efrps_hw.devices.device import JobLimits

_Item = TypeVar("_Item")


def batches(
    items: Iterable[_Item],
    shots: Callable[[_Item], int],
    job: JobLimits,
    instructions: Callable[[_Item], int] | None = None,
    *,
    equal_shots: bool = False,
) -> Iterator[list[_Item]]:
    """The items in their order, cut wherever a job would hold too many circuits, shots or
    `instructions` for one qubit; with `equal_shots`, also wherever the shots change."""
    batch: list[_Item] = []
    total = load = 0
    for item in items:
        own = instructions(item) if instructions and job.job_qubit_instructions else 0
        total, load = total + shots(item), load + own
        full = total > (job.job_shots or total) or load > (job.job_qubit_instructions or load)
        if batch and (full or (equal_shots and shots(item) != shots(batch[-1]))):
            yield batch
            batch, total, load = [], shots(item), own
        batch.append(item)
        if len(batch) == job.job_circuits:
            yield batch
            batch, total, load = [], 0, 0
    if batch:
        yield batch
