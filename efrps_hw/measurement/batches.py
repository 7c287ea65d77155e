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
    seconds: tuple[Callable[[_Item], float], float] | None = None,
) -> Iterator[list[_Item]]:
    """The items in their order, cut wherever a job would hold too many circuits, shots or
    `instructions` for one qubit; with `equal_shots`, also wherever the shots change.

    `seconds` gives an item's time, and the most for a job.
    """
    limits = (
        (shots, job.job_shots),
        (instructions, job.job_qubit_instructions),
        seconds or (None, 0),
    )
    measures = [(size, most) for size, most in limits if size and most]
    batch: list[_Item] = []
    totals = [0.0] * len(measures)
    for item in items:
        own = [size(item) for size, _ in measures]
        totals = [total + more for total, more in zip(totals, own, strict=True)]
        full = any(total > most for total, (_, most) in zip(totals, measures, strict=True))
        if batch and (full or (equal_shots and shots(item) != shots(batch[-1]))):
            yield batch
            batch, totals = [], list(own)
        batch.append(item)
        if len(batch) == job.job_circuits:
            yield batch
            batch, totals = [], [0.0] * len(measures)
    if batch:
        yield batch
