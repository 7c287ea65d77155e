"""The result files of a campaign."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from efrps_hw import files
from efrps_hw.analysis.filtered import filtered_state_of
from efrps_hw.analysis.results import RESULTS, Analysis
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.forecast.problem import Problem
from efrps_hw.report import tables
from efrps_hw.report.curves import Curves
from efrps_hw.report.results import Results
from efrps_hw.report.view import View
from efrps_hw.states import DEFAULT_STATES

_TABLES = {"points": "results.csv", "canonical": "canonical.csv", "signal": "signal.csv"}


def write_tables(directory: Path, rows_of: Callable[[str], list[dict[str, Any]]]) -> None:
    """Write the CSV file of each table that has rows."""
    for table, name in _TABLES.items():
        if rows := rows_of(table):
            files.write_whole(directory / name, tables.as_csv(rows))
        else:  # an earlier analysis may have added temperatures
            (directory / name).unlink(missing_ok=True)


def write_results(
    analysis: Analysis, report: bool, reference_seconds: float, per_site: bool | None = None
) -> Results:
    """Write results.json, the CSV files and, if asked, the filtered states and report.html."""
    if analysis.campaign.experiment.settings.ensemble.filtered_state:
        saved = _save_filtered_states(analysis.campaign, analysis.problem)
        analysis = replace(analysis, results=replace(analysis.results, filtered_states=saved))
    curves, directory = Curves(analysis, reference_seconds), analysis.campaign.store.directory
    results = Results.of(analysis.results, curves, View.of(analysis, per_site))
    files.write_json(directory / RESULTS, results.to_dict())
    write_tables(directory, results.rows)
    if report:
        from efrps_hw.report.page import page

        files.write_whole(directory / "report.html", page(analysis.campaign, results, curves))
    else:  # an older report would no longer match the results
        (directory / "report.html").unlink(missing_ok=True)
    return results


def _save_filtered_states(campaign: Campaign, problem: Problem) -> tuple[dict[str, Any], ...]:
    folder, saved = campaign.store.directory / "filtered_states", []
    folder.mkdir(exist_ok=True)
    kind = campaign.store.plan.states or DEFAULT_STATES
    for index, (energy, window) in enumerate(problem.points):
        state = filtered_state_of(campaign.experiment, energy, window.tau, 0, kind=kind)
        np.save(folder / f"point-{index}.npy", state.vector)
        file = f"{folder.name}/point-{index}.npy"
        saved.append(
            {
                "energy": energy,
                "tau": window.tau,
                "norm": state.norm,
                "mean_energy": state.mean_energy,
                "file": file,
            }
        )
    return tuple(saved)
