"""Results from a campaign's stored data."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from efrps_hw.analysis.warnings import Judged, data_warnings, point_warnings
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.signal import Measured, measured
from efrps_hw.campaign.status import status_of
from efrps_hw.errors import InputError
from efrps_hw.experiment.settings import Ensemble
from efrps_hw.planning.plan import with_lists
from efrps_hw.planning.request import Problem
from efrps_hw.thermo import canonical
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.checks import Check
from efrps_hw.thermo.microcanonical import Point, estimate
from efrps_hw.thermo.sources import Samples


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


def _covariance_points(campaign: Campaign, problem: Problem) -> list[tuple[Point, set[str]]]:
    dense, design = campaign.experiment.covariance_form, campaign.store.design
    assert dense is not None
    exact = campaign.backend.gives_levels
    states = problem.states(design.kind)
    vectors = None if exact else np.array([states.vector(i) for i in range(design.samples)])
    points = []
    for energy, window in problem.points:
        source = Samples(dense.traces(energy, window.tau, problem.operators, vectors), exact)
        points.append(estimate(source, energy, window, problem.meaning, cumulative=False))
    return points


def analyse(campaign: Campaign, ensemble: Ensemble) -> Analysis:
    """Estimate every point from what is stored. What `ensemble` sets replaces the experiment's."""
    experiment, status = campaign.experiment, status_of(campaign)
    problem = (experiment.at(ensemble) if ensemble.model_fields_set else experiment).problem
    raw, temperatures = [], []
    if experiment.covariance_form:
        data, points = Measured(None), _covariance_points(campaign, problem)
    else:
        data = measured(campaign)
        if (traces := data.source) is None:
            raise InputError(f"{campaign.store.directory} has no data yet. {status.advice}")
        points = [estimate(traces, *point, problem.meaning) for point in problem.points]
        temperatures = [
            canonical.estimate(traces, *point, problem.meaning) for point in problem.temperatures
        ]
        if data.raw:  # these are to show what noise does, however much that is
            raw = [
                estimate(data.raw, *point, problem.meaning, despite=("noise", "checks"))
                for point in problem.points
            ]
    judged = [Judged(*each) for each in points] + [Judged(*each) for each in temperatures]
    results = Results(
        tuple(point for point, _ in points),
        status.shots,
        (*data_warnings(campaign, data, status), *point_warnings(campaign, data, judged)),
        tuple(point for point, _ in temperatures),
        tuple(point for point, _ in raw),
        directory=campaign.store.directory,
        checks=data.checks,
    )
    return Analysis(campaign, problem, data, results)
