"""The best design that a device can hold, where the planner's own is too long for it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from efrps_hw.measurement.design import Design
from efrps_hw.planning.candidate import Candidate
from efrps_hw.planning.designs.space import DesignSpace
from efrps_hw.planning.length import overrun
from efrps_hw.protocols import PROTOCOLS

_STRIDES_TRIED = 8
# Factors by which times may move apart once a single stride of steps spans each.
_WIDER = (1.2, 1.5, 2.0)


def _coarser(space: DesignSpace, design: Design) -> Iterator[Design]:
    """The design with the same or fewer steps to its last time, as the experiment allows."""
    fixed, time_step = space.request.choices, design.time_step
    yield design
    if fixed.step:
        return
    unit = PROTOCOLS[design.protocol].stride_unit(bool(space.request.problem.operators))
    orders = {design.order, fixed.order or min(design.order, 2)}
    for order in sorted(orders):
        most = design.stride * (5 if order < design.order else 1)
        for count in np.unique(np.geomspace(1, max(most / unit, 1), _STRIDES_TRIED).round()):
            stride = unit * int(count)
            yield replace(
                design, order=order, stride=stride, equal_steps=True, step=time_step / stride
            )
    for factor in () if fixed.time_step or fixed.max_time else _WIDER:
        step, last = factor * time_step / unit, max(round(design.last / factor), 1)
        yield replace(
            design, order=min(orders), stride=unit, equal_steps=True, step=step, last=last
        )


def _longest_that_fits(space: DesignSpace, design: Design) -> Design | None:
    """The design up to the latest time that fits, if any does."""
    low, high = design.last - 1 if space.request.choices.max_time else 0, design.last + 1
    found = None
    while high - low > 1:
        trial = replace(design, last=(low + high) // 2)
        if overrun(space.workload(trial)):
            high = trial.last
        else:
            low, found = trial.last, trial
    return found


def _badness(candidate: Candidate) -> tuple[bool, float]:
    """Whether it has a fault, and the mean over quantities of ln(error² + bias²)."""
    if candidate.workload.request.problem.fitted:  # its score holds the biases
        return candidate.score
    bias = sum(candidate.workload.biases.values())
    return candidate.fault is not None, float(np.log(candidate.errors**2 + bias**2 + 1e-300).mean())


def shortened(space: DesignSpace, candidate: Candidate) -> Candidate:
    """The candidate, or else the most accurate one within the device's limits on a circuit.

    It trades longer steps against an earlier last time. If nothing fits, the candidate stays.
    """
    if not overrun(candidate.workload):
        return candidate
    fitting = (_longest_that_fits(space, d) for d in _coarser(space, candidate.workload.design))
    return min(map(space.spent, filter(None, fitting)), key=_badness, default=candidate)
