"""The best design that a device can hold, where the planner's own is too long for it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from efrps_hw.planning import spending
from efrps_hw.planning.length import overrun
from efrps_hw.planning.planner import Candidate, Planner
from efrps_hw.planning.request import Design
from efrps_hw.protocols import PROTOCOLS

_STRIDES_TRIED = 8
# Factors by which times may move apart once a single stride of steps spans each.
_WIDER = (1.2, 1.5, 2.0)


def _coarser(planner: Planner, design: Design) -> Iterator[Design]:
    """The design with the same or fewer steps to its last time, as the experiment allows."""
    fixed, time_step = planner.request.choices, design.time_step
    yield design
    if fixed.step:
        return
    unit = PROTOCOLS[design.protocol].stride_unit(bool(planner.request.problem.operators))
    orders = {design.order, fixed.order or min(design.order, 2)}
    for order in sorted(orders):
        most = design.stride * (5 if order < design.order else 1)
        for count in np.unique(np.geomspace(1, max(most / unit, 1), _STRIDES_TRIED).round()):
            stride = unit * int(count)
            yield replace(design, order=order, stride=stride, step=time_step / stride)
    for factor in () if fixed.time_step or fixed.max_time else _WIDER:
        step, last = factor * time_step / unit, max(round(design.last / factor), 1)
        yield replace(design, order=min(orders), stride=unit, step=step, last=last)


def _longest_that_fits(planner: Planner, design: Design) -> Design | None:
    """The design up to the latest time that fits, if any does."""
    low, high = design.last - 1 if planner.request.choices.max_time else 0, design.last + 1
    found = None
    while high - low > 1:
        trial = replace(design, last=(low + high) // 2)
        if overrun(planner.workload(trial)):
            high = trial.last
        else:
            low, found = trial.last, trial
    return found


def _badness(candidate: Candidate) -> tuple[bool, float]:
    """Whether it has a fault, and the mean over quantities of ln(error² + bias²)."""
    bias = sum(candidate.workload.biases.values())
    return candidate.fault is not None, float(np.log(candidate.errors**2 + bias**2 + 1e-300).mean())


def shortened(planner: Planner, candidate: Candidate) -> Candidate:
    """The candidate, or else the most accurate one within the device's limits on a circuit.

    It trades longer steps against an earlier last time. If nothing fits, the candidate stays.
    """
    if not overrun(candidate.workload):
        return candidate
    options = []
    for design in _coarser(planner, candidate.workload.design):
        if fitting := _longest_that_fits(planner, design):
            workload = planner.workload(fitting)
            shots = None if candidate.shots is None else spending.spend(workload)
            options.append(Candidate(workload, shots))
    return min(options, key=_badness, default=candidate)
