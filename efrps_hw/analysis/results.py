"""Results from a campaign's stored data."""

from dataclasses import asdict, dataclass, field, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from efrps_hw import allowances
from efrps_hw.analysis.patches import patch_results
from efrps_hw.analysis.warnings import data_warnings, point_warnings, version_warnings
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.status import status_of
from efrps_hw.errors import InputError
from efrps_hw.experiment.settings import Ensemble
from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.measured import Measured
from efrps_hw.planning.plan import with_lists
from efrps_hw.simulators.threads import one_thread
from efrps_hw.thermo import microcanonical
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.check import Check
from efrps_hw.thermo.estimators import DEFAULT_ESTIMATOR
from efrps_hw.thermo.estimators.estimator import Judged
from efrps_hw.thermo.estimators.fit.comparison import beside_the_sum, without_gain
from efrps_hw.thermo.estimators.fit.fit import Fit
from efrps_hw.thermo.estimators.fourier_sum import FourierSum
from efrps_hw.thermo.microcanonical import Point
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.traces import Samples

RESULTS = "results.json"


@dataclass(frozen=True)
class Results:
    """What `results.json` holds.

    `raw` has the points from the same counts without mitigation, if there was any.
    `filtered_states` names the saved vectors, each with its `energy`, `tau`, `norm` and
    `mean_energy`. `directory` is None after a run that kept no folder. `checks` are the tests of
    the signal against the known mean, variance and bounds of the spectrum. `release` is the version
    of this package, and `allowances` that of the numbers behind its errors and biases. `moments` is
    the number of exact moments of H that the `estimator` used, and `notes` are advice.
    With several copies, `patches` has each one's own result; see `patch_results`.
    """

    points: tuple[Point, ...]
    shots: int
    warnings: tuple[str, ...]
    canonical: tuple[CanonicalPoint, ...] = ()
    raw: tuple[Point, ...] = ()
    filtered_states: tuple[dict[str, Any], ...] = ()
    directory: Path | None = field(default=None, compare=False)
    checks: tuple[Check, ...] = ()
    release: str | None = None
    allowances: int | None = None
    estimator: str = DEFAULT_ESTIMATOR
    moments: int | None = None
    notes: tuple[str, ...] = ()
    patches: tuple[dict[str, Any], ...] = ()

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


def _covariance_points(campaign: Campaign, problem: Problem) -> list[Judged[Point]]:
    dense, plan, vectors = campaign.experiment.covariance_form, campaign.store.plan, None
    assert dense is not None
    if plan.states and plan.samples:
        vectors = np.array([problem.states(plan.states).vector(i) for i in range(plan.samples)])
    points = []
    for energy, window in problem.points:
        traces = dense.traces(energy, window.tau, problem.operators, vectors)
        source = Samples(traces, exact=vectors is None)
        points.append(Judged(*microcanonical.estimate(source, energy, window, problem.meaning)))
    return points


@one_thread()
def analyse(campaign: Campaign, ensemble: Ensemble) -> Analysis:
    """Estimate every point from what is stored. What `ensemble` sets replaces the experiment's."""
    experiment, status = campaign.experiment, status_of(campaign)
    asked = experiment.at(ensemble) if ensemble.model_fields_set else experiment
    problem = asked.problem
    raw, temperatures, notes, moments = [], [], [], None
    if problem.measures_hamiltonian and not experiment.problem.measures_hamiltonian:
        raise InputError(
            f"estimator: {problem.estimator!r} needs the series L, which this campaign did not "
            f"measure; use {DEFAULT_ESTIMATOR!r} or 'fit'."
        )
    if experiment.covariance_form:
        data, points = Measured(None), _covariance_points(campaign, problem)
    else:
        data = campaign.measured()
        if data.source is None:
            raise InputError(f"{campaign.store.directory} has no data yet. {status.advice}")
        estimator = problem.estimator_for(data.source)
        points = [estimator.at_energy(*point) for point in problem.points]
        direct = campaign.backend.canonical(campaign.store, problem, experiment.filters.dense)
        temperatures = direct or [estimator.at_temperature(*p) for p in problem.temperatures]
        data, moments = replace(data, checks=data.checks + estimator.checks), estimator.moments
        if status.shots and temperatures and moments is None and isinstance(data.source, Signal):
            fit = Fit(data.source, problem.full_facts, observables=False)
            notes = beside_the_sum(fit, [point for point, _ in temperatures])
        if data.raw:  # these are to show what noise does, however much that is
            sums = FourierSum(data.raw, problem.facts, despite=("noise", "checks"))
            raw = [sums.at_energy(*point).point for point in problem.points]
    points = [Judged(problem.scales.marked(point), causes) for point, causes in points]
    temperatures = [Judged(problem.scales.marked(point), causes) for point, causes in temperatures]
    at_energies, at_temperatures = tuple(p for p, _ in points), tuple(p for p, _ in temperatures)
    warnings = (
        *data_warnings(campaign, data, status),
        *point_warnings(campaign, data, [*points, *temperatures]),
        *(() if moments is None else without_gain(at_energies, at_temperatures, moments)),
        *version_warnings(campaign.store.directory / RESULTS),
    )
    results = Results(
        points=at_energies,
        shots=status.shots,
        warnings=warnings,
        canonical=at_temperatures,
        raw=tuple(raw),
        directory=campaign.store.directory,
        checks=data.checks,
        release=metadata.version("efrps-hw"),
        allowances=allowances.VERSION,
        estimator=problem.estimator,
        moments=moments,
        notes=tuple(notes),
        patches=patch_results(problem, data.copies, at_energies, at_temperatures),
    )
    return Analysis(campaign, problem, data, results)
