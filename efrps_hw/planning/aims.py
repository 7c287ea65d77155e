"""Targets that are met by trial: those at temperatures, and all those of the fit.

An interval does not shrink as a known power of the shots. So a plan is made for some shots, and
then scaled until its forecast meets the targets. Further rounds do the same with what is measured.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from efrps_hw.errors import InputError
from efrps_hw.measurement.layout import Layout
from efrps_hw.measurement.prices import Spent
from efrps_hw.measurement.request import Aim, Budget, Request
from efrps_hw.measurement.workload import Workload
from efrps_hw.planning import spending
from efrps_hw.planning.candidate import Candidate
from efrps_hw.planning.designs.space import DesignSpace
from efrps_hw.planning.designs.time_grids import has_room
from efrps_hw.planning.expected import blank_of_circuits, expected_signal
from efrps_hw.planning.fit_forecast import forecast_at_energy, forecast_at_temperature
from efrps_hw.planning.remedies import UNRESOLVED, Works, advice, remedies_for_aims
from efrps_hw.planning.search import search, space_for
from efrps_hw.planning.sum_forecast import TemperatureForecast, planned_points
from efrps_hw.thermo.estimators.fit.comparison import probes
from efrps_hw.thermo.estimators.fit.fit import Fit
from efrps_hw.thermo.estimators.fourier_sum import FourierSum

_FIRST_SHOTS, _PLANS, _SCALINGS = 10**6, 2, 5
# Aim a little past the target, and suppose at first that errors fall as this power of the shots.
_MARGIN, _POWER = 0.9, 0.4
# No round more than multiplies the shots by this. One must lower the worst error to this fraction,
# or systematic errors are what limits it.
_GROWTH, _PROGRESS = 6.0, 0.95


def misses_of(
    aims: Sequence[Aim], points: Sequence[Any], canonical: Sequence[Any]
) -> dict[Aim, float]:
    """For each target, the largest ratio of an error to it."""
    return {aim: float(aim.misses(points, canonical).max()) for aim in aims}


def _forecast_misses(
    aims: Sequence[Aim], workload: Workload, shots: np.ndarray
) -> dict[Aim, float]:
    """At the ends and the middle of the points, where a target is hardest to meet."""
    request, design = workload.request, workload.design
    problem, blank = request.problem, blank_of_circuits(workload, shots)
    temperatures = probes(sorted(problem.temperatures))
    if not problem.fitted:
        sums = TemperatureForecast(
            problem, FourierSum(blank, problem.facts), design.kind, design.samples
        )
        points = planned_points(workload.goals, workload.errors(shots), 0 * workload.goals.units)
        return misses_of(aims, points, [sums.with_observables(sums.at(*t)) for t in temperatures])
    fit = Fit(expected_signal(request, design, blank, workload), problem.full_facts, widens=False)
    energies = (
        ()
        if all(aim.thermal for aim in aims)
        else probes(sorted(problem.points, key=lambda p: p[0]))
    )
    points = tuple(forecast_at_energy(fit, problem, *point) for point in energies)
    return misses_of(aims, points, [forecast_at_temperature(fit, *t) for t in temperatures])


def for_aims(request: Request, works: Works) -> tuple[DesignSpace, Candidate]:
    """The plan whose forecast meets the aims, and the designs that it came from. A refusal names
    the changes that the test `works` has passed."""
    aims, total = request.budget.aims, min(_FIRST_SHOTS, request.most_shots)
    for _ in range(_PLANS):
        budget = Budget(shots=int(total) + request.budget.reserve, reserve=request.budget.reserve)
        found = search(space_for(replace(request, budget=budget)))
        assert found.shots is not None
        workload, least = replace(found.workload, request=request), found.workload.least_shots
        scale, power, before = 1.0, _POWER, None
        for _ in range(_SCALINGS):
            shots = spending.fill(found.shots, least, partial(spending.affordable, workload), scale)
            misses = _forecast_misses(aims, workload, shots)
            miss = min(max(misses.values()), UNRESOLVED)
            if before and before[0] != shots.sum():
                power = np.clip(
                    np.log(before[1] / miss) / np.log(shots.sum() / before[0]), 0.2, 0.5
                )
            if _MARGIN**2 < miss <= 1 or (before and before[0] == shots.sum()):
                break
            before = shots.sum(), miss
            scale = (
                shots.sum()
                / found.shots.sum()
                * np.clip((miss / _MARGIN) ** (1 / power), 0.01, 100)
            )
        near, total = 0.5 < shots.sum() / total < 2, shots.sum()
        if near:
            break
    if miss > 1 / _MARGIN and spending.affordable(workload, least):
        aim = max(misses, key=misses.__getitem__)
        reached = f"an error of about {miss * aim.error:.2g}" if miss < UNRESOLVED else "no result"
        remedies = remedies_for_aims(workload, shots * miss ** (1 / _POWER), misses, works)
        raise InputError(
            f"budget.{aim.key}: {aim.error:g} is out of reach: {shots.sum():.2g} shots give "
            f"{reached} at the hardest point. {advice(remedies, 'leave out the coldest points')}"
        )
    return space_for(request), Candidate(workload, shots)


def next_shots(
    workload: Workload, have: np.ndarray, spent: Spent, miss: float, earlier: float | None
) -> tuple[Workload, np.ndarray] | None:
    """More shots, and more states if they are free, where the worst error is `miss` times its
    target and was `earlier` times it a round ago. None at the target or the cap, or in vain."""
    if miss <= 1 or (earlier and miss > _PROGRESS * earlier):
        return None
    growth, design = min((miss / _MARGIN) ** (1 / _POWER), _GROWTH), workload.design
    # Shots alone would not lower the spread between states. Fours balance the `branch_phase`.
    least, samples = have, 4 * int(np.ceil(min(growth, 2) * design.samples / 4))
    if not workload.request.choices.samples and has_room(workload, samples):
        more = replace(design, samples=samples)
        larger = replace(workload, layout=Layout(workload.request.problem, more))
        each = np.ceil(have / design.samples)  # new states get as many shots as the old
        if spending.affordable(larger, each * samples, spent):
            workload, least = larger, each * samples
    shots = spending.fill(have, least, lambda s: spending.affordable(workload, s, spent), growth)
    return (workload, shots) if shots.sum() > 1.002 * have.sum() else None
