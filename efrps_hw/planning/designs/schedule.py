"""The coarsest Trotter step and time grid whose biases stay within a tolerance."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import InputError
from efrps_hw.forecast.bounds import bounds_of
from efrps_hw.forecast.trotter_error import contraction, trotter_error
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.goals import Goals
from efrps_hw.measurement.request import Request
from efrps_hw.protocols import PROTOCOLS

_RATIO = 1.04
_RUNGS = 400
# Side lobes that fall slowly would call for ever closer times, so those stop at this many rungs:
# a copy of the spectrum then lies 10 times further away than the window needs.
_TIME_RUNGS = 60
# Beyond this many steps, fitting a step to each time saves next to nothing.
_MOST_UNEVEN = 24


def _first(low: int, high: int, good: Callable[[int], bool]) -> int:
    """The least number up to `high` from which on `good` holds."""
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if good(middle) else (middle + 1, high)
    return low


def _round_down(value: float) -> float:
    scale = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.floor(value / scale + 1e-9) * scale:.3g}")


def _widest_time_step(request: Request, goals: Goals, tolerance: np.ndarray) -> float:
    problem = request.problem
    bounds, tau = bounds_of(problem.hamiltonian), min(window.tau for _, window in problem.points)
    # Where circuits cost nothing extra, or a canonical sum needs it, the grid serves the whole
    # spectrum, so that the report and later analyses can look at any energy. The bounds say too
    # little of a sector's spectrum for that.
    top = 2 * tau
    if problem.temperatures or not request.budget.given:
        top = 2 * np.pi / (bounds.high - bounds.low + 10 / tau)
    elif not (request.noisy or request.prices or request.limits.min_shots > 1 or problem.sector):
        top = 2 * np.pi / (min(bounds.high - bounds.low, 8 * bounds.deviation) + 5 / tau)
    if np.all(goals.aliasing(top) <= tolerance):
        return top
    rungs = _RUNGS if all(window.positive for _, window in problem.points) else _TIME_RUNGS
    rung = _first(1, rungs, lambda n: bool(np.all(goals.aliasing(top / _RATIO**n) <= tolerance)))
    return top / _RATIO**rung


def _longest_step(goals: Goals, tolerance: np.ndarray, design: Design) -> float:
    """The longest step that serves all times alike."""
    top = trotter_error(goals.problem.hamiltonian).longest_step

    def fine(rung: int) -> bool:
        return bool(np.all(goals.trotter(replace(design, step=top / _RATIO**rung)) <= tolerance))

    return top / _RATIO ** _first(0, _RUNGS, fine) if np.isfinite(top) else top


def _up_to_last(request: Request, goals: Goals, tolerance: np.ndarray, design: Design) -> Design:
    """The design with its last time: the user's, or the first after which K adds too little."""
    fixed, time_step = request.choices, design.time_step
    duration = fixed.max_time or max(goal.kernel.window.duration for goal in goals.goals)
    limits.require_at_most(
        "evolution: times on the grid",
        duration / time_step / (1 if fixed.max_time else 2),
        limits.MAX_TIMES,
        "use a smaller tau or max_time, or a larger time_step",
    )
    last = max(math.floor(duration / time_step + 1e-6), 1)
    if not fixed.max_time:
        last = _first(1, last, lambda n: bool(np.all(goals.truncation(time_step, n) <= tolerance)))
    limits.require_at_most(
        "evolution: Trotter steps", last * design.stride, limits.MAX_STEPS, "use a larger step"
    )
    return replace(design, last=last)


def _may_be_uneven(request: Request) -> bool:
    """Whether each time may have a step of its own."""
    return bool(request.noisy and trotter_error(request.problem.hamiltonian).rate)


def _fewest_steps(
    goals: Goals, tolerance: np.ndarray, grid: Design, most: int, cap: float
) -> Design | None:
    """The grid's times, each with a step of its own, if the last then takes under `most` steps."""
    unit = PROTOCOLS[grid.protocol].stride_unit(True)
    end, top = grid.last * grid.time_step, trotter_error(goals.problem.hamiltonian).longest_step
    top = min(top, cap)
    for steps in range(unit * max(math.ceil(end / top / unit), 1), min(most, _MOST_UNEVEN), unit):
        design = replace(grid, step=end / steps, stride=steps / grid.last, equal_steps=False)
        if np.all(goals.trotter(design) <= tolerance):
            return design
    return None


def _grid_tolerance(request: Request, goals: Goals, tolerance: np.ndarray) -> np.ndarray:
    """Without shots, a finer and longer grid costs little, and the forecast may be too hopeful.

    A Boltzmann factor magnifies every error at the band edge. But a window's side lobes fall so
    slowly that each digit would cost many times more.
    """
    if request.budget.given:
        return 0.5 * tolerance
    finer = 1e-8 if request.problem.temperatures else 1e-3
    shares = [finer if goal.kernel.window.positive else 0.5 for goal in goals.goals]
    return tolerance * np.array(shares)[goals.owners]


def extended(request: Request, goals: Goals, tolerance: np.ndarray, design: Design) -> Design:
    """A design whose steps are settled, up to the last time that the tolerance calls for."""
    return _up_to_last(request, goals, _grid_tolerance(request, goals, tolerance), design)


def schedule(
    request: Request,
    goals: Goals,
    tolerance: np.ndarray,
    design: Design,
    *,
    longest: float = np.inf,
) -> Design:
    """The design with its step, stride and last time, such that each bias of each [quantity]
    stays within the tolerance, and no step is above the `longest`."""
    fixed, hamiltonian = request.choices, request.problem.hamiltonian
    unit = PROTOCOLS[design.protocol].stride_unit(bool(request.problem.operators))
    grid_tolerance = _grid_tolerance(request, goals, tolerance)
    time_step = fixed.time_step or _widest_time_step(request, goals, grid_tolerance)
    if fixed.max_time and not fixed.time_step:
        time_step = fixed.max_time / math.ceil(fixed.max_time / time_step)
    if fixed.step and request.circuits:
        step, stride = fixed.step, unit * max(math.floor(time_step / fixed.step / unit + 1e-6), 1)
        if fixed.time_step and abs(stride * step - time_step) > 1e-6 * step:
            # A plan under noise may state such a pair, and a file may repeat what a plan states.
            if _may_be_uneven(request) and PROTOCOLS[design.protocol].takes_any_time:
                uneven = replace(design, step=step, stride=time_step / step, equal_steps=False)
                return extended(request, goals, tolerance, uneven)
            raise InputError(
                f"evolution.time_step: {time_step:g} is not "
                f"{'an even' if unit == 2 else 'a whole'} multiple of the step "
                f"{step:g}; use {stride * step:g} or {(stride + unit) * step:g}."
            )
        return extended(
            request, goals, tolerance, replace(design, step=step, stride=stride, equal_steps=True)
        )
    cap, free = longest, not (fixed.time_step or fixed.max_time)
    if request.circuits:
        design = replace(design, contraction=contraction(hamiltonian, design.order))
        longest = min(_longest_step(goals, tolerance, design), cap)
    stride = unit * max(math.ceil(time_step / longest / unit), 1)
    step = time_step / stride
    if free and request.noisy and stride > unit:  # depth matters more than the number of circuits
        step, stride = longest, stride - unit
    even = replace(
        design, step=_round_down(step) if free else step, stride=stride, equal_steps=True
    )
    even = extended(request, goals, tolerance, even)
    if not _may_be_uneven(request):
        return even
    grid = replace(
        design, step=_round_down(time_step) if free else time_step, stride=1, equal_steps=True
    )
    grid = extended(request, goals, tolerance, grid)
    return _fewest_steps(goals, tolerance, grid, round(even.last * even.stride), cap) or even
