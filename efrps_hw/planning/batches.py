"""Circuits in jobs that a vendor accepts."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from efrps_hw.devices.device import JobLimits

_Item = TypeVar("_Item")


def batches(
    items: Iterable[_Item], shots: Callable[[_Item], int], job: JobLimits
) -> Iterator[list[_Item]]:
    """The items in their order, cut wherever a job would hold too many circuits or shots."""
    batch: list[_Item] = []
    total = 0
    for item in items:
        total += shots(item)
        if batch and total > (job.job_shots or total):
            yield batch
            batch, total = [], shots(item)
        batch.append(item)
        if len(batch) == job.job_circuits:
            yield batch
            batch, total = [], 0
    if batch:
        yield batch
