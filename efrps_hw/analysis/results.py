"""Results from a campaign's stored data, with every reason to doubt them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from efrps_hw.campaign.advice import REMEDIES, listed
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.signal import Measured, measured
from efrps_hw.campaign.status import Status, status_of
from efrps_hw.errors import InputError
from efrps_hw.experiment.settings import Ensemble
from efrps_hw.models.bounds import bounds_of
from efrps_hw.planning.goals import point_goal
from efrps_hw.planning.plan import with_lists
from efrps_hw.planning.request import Problem
from efrps_hw.planning.trotter_error import trotter_error
from efrps_hw.thermo import canonical
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.checks import Check
from efrps_hw.thermo.microcanonical import Point, estimate
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.sources import Levels, Samples

# Beyond this forecast relative error, rare states carry the weight and a sample may miss them.
_SKEWED = 0.3
_FEW_STATES = 4
# The trace itself has no error bar to speak of, so a bias in S or β / τ is held against this.
_TRACE_BIAS = 2e-3


@dataclass(frozen=True)
class Results:
    """What `results.json` holds.

    `raw` has the points from the same counts without mitigation, if there was any.
    `filtered_states` names the saved vectors, each with its `energy`, `tau`, `norm` and
    `mean_energy`. `directory` is None after a run that kept no folder. `checks` are the tests of
    the signal against the known mean, variance and bounds of the spectrum.
    """

    points: tuple[Point, ...]
    shots: int
    warnings: tuple[str, ...]
    canonical: tuple[CanonicalPoint, ...] = ()
    raw: tuple[Point, ...] = ()
    filtered_states: tuple[dict[str, Any], ...] = ()
    directory: Path | None = field(default=None, compare=False)
    checks: tuple[Check, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The results as JSON data."""
        data = with_lists(asdict(self))
        del data["directory"]
        return {"format": 1, **data}


@dataclass(frozen=True, eq=False)
class Analysis:
    """The results, with what the report shows beside them."""

    campaign: Campaign
    problem: Problem
    data: Measured
    results: Results


def _covariance_points(campaign: Campaign, problem: Problem) -> list[Point]:
    dense, design = campaign.experiment.covariance_form, campaign.store.design
    assert dense is not None
    exact = campaign.backend.gives_levels
    states = problem.states(design.kind)
    vectors = None if exact else np.array([states.vector(i) for i in range(design.samples)])
    points = []
    for energy, window in problem.points:
        source = Samples(dense.traces(energy, window.tau, problem.operators, vectors), exact)
        points.append(estimate(source, energy, window, problem.meaning, cumulative=False)[0])
    return points


def _data_warnings(campaign: Campaign, data: Measured, status: Status) -> list[str]:
    found, design = [], campaign.store.design
    if not status.complete:
        found.append(
            "The data are incomplete, and the error bars are those of what is there. "
            f"{status.advice}"
        )
    if data.pilot_only:
        found.append("Only the pilot has counts so far, so these are the pilot's values.")
    if data.lacks_calibration:
        found.append(
            "The readout calibration is missing or shows a qubit that cannot be read, so no "
            "counts can be corrected."
        )
    if data.survival and len(lost := np.unique(np.flatnonzero(data.survival.lost) // 2)):
        times = ", ".join(f"{k * design.time_step:.3g}" for k in lost[:6])
        found.append(
            f"The echo is lost in noise at t = {times}, so those times are cut; entropy_bias and "
            "beta_bias bound the effect."
        )
    for name in sorted(set(campaign.store.bit_orders) - set(campaign.store.confirmed_orders)):
        found.append(
            f"The bit order of the counts read as '{name}' is unconfirmed; ingest the check "
            "circuit's counts from the same source. If that is done, export again for another."
        )
    has_states = not campaign.backend.gives_trace
    if has_states and isinstance(data.source, Signal) and data.source.states < _FEW_STATES:
        basis = "the forecast" if data.source.states == 1 else "very few states"
        found.append(
            f"The spread between states rests on {basis}, so the error bars are wide and rough; "
            "use more samples."
        )
    if campaign.backend.runs_circuits:
        if design.step > trotter_error(campaign.experiment.hamiltonian).longest_step * 1.001:
            found.append(
                f"The Trotter step {design.step:g} is too long for its error to be estimated "
                "well; lower evolution.step."
            )
        if campaign.request.noisy and design.mitigation.methods:
            found.append(
                "Mitigation leaves a bias that the error bars do not hold, and that entropy_bias "
                "and beta_bias only estimate; compare with a size that can be solved exactly."
            )
        elif campaign.backend.unknown_noise and not design.mitigation.methods:
            found.append(
                "Nothing is mitigated, so counts from noisy hardware give a biased result."
            )
    return found


def _point_warnings(
    campaign: Campaign, problem: Problem, points: list[Point], causes: list[set[str]]
) -> list[str]:
    def where(chosen: Sequence[object]) -> str:
        return listed([(p.energy, p.tau) for p, keep in zip(points, chosen, strict=True) if keep])

    bounds = bounds_of(problem.hamiltonian)
    outside = [p.status != "ok" and not bounds.low <= p.energy <= bounds.high for p in points]
    if campaign.backend.gives_trace:
        worst = (max(p.entropy_bias or np.inf, (p.beta_bias or 0) / p.tau) for p in points)
        causes = [c if bias > _TRACE_BIAS else set() for c, bias in zip(causes, worst, strict=True)]
    found = [
        f"{what} may bias the result beyond its error bar at {places}; {remedy}."
        for name, (what, remedy) in REMEDIES.items()
        if (
            places := where([name in c and not out for c, out in zip(causes, outside, strict=True)])
        )
    ]
    if places := where([point.status != "ok" for point in points]):
        found.append(f"The weight at {places} cannot be told from zero, so it is unresolved.")
    if places := where(outside):
        found.append(
            f"The spectrum lies within {bounds.low:.6g} to {bounds.high:.6g}, away from {places}."
        )
    if campaign.backend.gives_levels or campaign.backend.gives_trace:
        return found
    design = campaign.store.design
    if problem.states(design.kind).bloch_vectors(0) is not None:
        goals = (point_goal(problem, *point) for point in problem.points)
        spreads = [problem.spread.of(design.kind, g.kernel, g.gradients[:1])[0] for g in goals]
        skewed = [
            s > _SKEWED * design.samples**0.5 and p.status == "ok"
            for s, p in zip(spreads, points, strict=True)
        ]
        if places := where(skewed):
            found.append(
                f"Rare {design.kind} states carry the weight at {places}, so the error bar may be "
                "too small; use more samples or 'zz' states."
            )
    for name, target in campaign.request.budget.targets.items():
        if places := where([(getattr(p, f"{name}_error") or np.inf) > target for p in points]):
            found.append(
                f"The target {name}_error = {target:g} is not met at {places}; it needs another "
                "round, a higher cap or more states."
            )
    return found


def analyse(campaign: Campaign, ensemble: Ensemble) -> Analysis:
    """Estimate every point from what is stored. What `ensemble` sets replaces the experiment's."""
    experiment, status = campaign.experiment, status_of(campaign)
    problem = (experiment.at(ensemble) if ensemble.model_fields_set else experiment).problem
    raw, temperatures = [], []
    if experiment.covariance_form:
        data, points = Measured(None), _covariance_points(campaign, problem)
        causes: list[set[str]] = [set() for _ in points]
    else:
        data = measured(campaign)
        source: Signal | Levels | None = data.source
        if source is None:
            raise InputError(f"{campaign.store.directory} has no data yet. {status.advice}")
        found = [estimate(source, *point, problem.meaning) for point in problem.points]
        points, causes = [point for point, _ in found], [cause for _, cause in found]
        temperatures = [
            canonical.estimate(source, *point, problem.meaning)[0] for point in problem.temperatures
        ]
        if data.raw:
            raw = [estimate(data.raw, *point, problem.meaning)[0] for point in problem.points]
    warnings = _data_warnings(campaign, data, status) + _point_warnings(
        campaign, problem, points, causes
    )
    if cold := [f"{point.beta:g}" for point in temperatures if point.status != "ok"]:
        warnings.append(
            f"The data do not reach beta = {', '.join(dict.fromkeys(cold))} at every tau, so it "
            "is unresolved there."
        )
    results = Results(
        tuple(points),
        status.shots,
        tuple(warnings),
        tuple(temperatures),
        tuple(raw),
        directory=campaign.store.directory,
        checks=data.checks,
    )
    return Analysis(campaign, problem, data, results)
