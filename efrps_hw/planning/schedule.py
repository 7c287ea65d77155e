"""The coarsest Trotter step and time grid whose biases stay within a tolerance."""

import math
from collections.abc import Callable

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import InputError
from efrps_hw.models.bounds import bounds_of
from efrps_hw.planning.goals import Goals
from efrps_hw.planning.request import Request
from efrps_hw.planning.trotter_error import trotter_error

_RATIO = 1.04
_RUNGS = 400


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
    # spectrum, so that the report and later analyses can look at any energy.
    top = 2 * tau
    if problem.temperatures or not request.budget.given:
        top = 2 * np.pi / (bounds.high - bounds.low + 10 / tau)
    elif not (request.noisy or request.prices or request.limits.min_shots > 1):
        top = 2 * np.pi / (min(bounds.high - bounds.low, 8 * bounds.deviation) + 5 / tau)
    if np.all(goals.aliasing(top) <= tolerance):
        return top
    rung = _first(1, _RUNGS, lambda n: bool(np.all(goals.aliasing(top / _RATIO**n) <= tolerance)))
    return top / _RATIO**rung


def _longest_step(request: Request, goals: Goals, tolerance: np.ndarray, order: int) -> float:
    error = trotter_error(request.problem.hamiltonian)
    if not request.circuits or not error.rate:
        return np.inf
    top = error.longest_step

    def fine(rung: int) -> bool:
        return bool(np.all(goals.trotter(order, top / _RATIO**rung) <= tolerance))

    return top / _RATIO ** _first(0, _RUNGS, fine)


def schedule(
    request: Request, goals: Goals, tolerance: np.ndarray, order: int, unit: int
) -> tuple[float, int, int]:
    """The Trotter step; the steps between two times, a multiple of `unit`; and the last time's
    index."""
    fixed = request.choices
    # Without shots, a finer and longer grid costs little, and the forecast may be too hopeful.
    # A Boltzmann factor magnifies every error at the band edge.
    finer = 1e-8 if request.problem.temperatures else 1e-3
    grid_tolerance = tolerance * (0.5 if request.budget.given else finer)
    time_step = fixed.time_step or _widest_time_step(request, goals, grid_tolerance)
    if fixed.max_time and not fixed.time_step:
        time_step = fixed.max_time / math.ceil(fixed.max_time / time_step)
    if fixed.step and request.circuits:
        step, stride = fixed.step, unit * max(math.floor(time_step / fixed.step / unit + 1e-6), 1)
        if fixed.time_step and abs(stride * step - time_step) > 1e-6 * step:
            raise InputError(
                f"evolution.time_step: {time_step:g} is not "
                f"{'an even' if unit == 2 else 'a whole'} multiple of the step "
                f"{step:g}; use {stride * step:g} or {(stride + unit) * step:g}."
            )
    else:
        longest = _longest_step(request, goals, tolerance, order)
        stride = unit * max(math.ceil(time_step / longest / unit), 1)
        step = time_step / stride
        if not (fixed.time_step or fixed.max_time):
            if request.noisy and stride > unit:  # depth matters more than the number of circuits
                step, stride = longest, stride - unit
            step = _round_down(step)
    time_step = step * stride
    duration = fixed.max_time or max(goal.kernel.window.duration for goal in goals.goals)
    limits.require_at_most(
        "evolution: times on the grid",
        duration / time_step / (1 if fixed.max_time else 2),
        limits.MAX_TIMES,
        "use a smaller tau or max_time, or a larger time_step",
    )
    last = max(math.floor(duration / time_step + 1e-6), 1)
    if not fixed.max_time:
        last = _first(
            1, last, lambda n: bool(np.all(goals.truncation(time_step, n) <= grid_tolerance))
        )
    limits.require_at_most(
        "evolution: Trotter steps", last * stride, limits.MAX_STEPS, "use a larger step"
    )
    return step, stride, last
