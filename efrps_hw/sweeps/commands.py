"""Planning, running and analysing a sweep, given what does that for one campaign."""

from collections.abc import Callable
from pathlib import Path

from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.start import open_campaign
from efrps_hw.errors import InputError
from efrps_hw.experiment.experiment import Experiment
from efrps_hw.experiment.sweep import at_values, described
from efrps_hw.planning.plan import Plan
from efrps_hw.progress import Progress
from efrps_hw.report.results import Results
from efrps_hw.sweeps import folder
from efrps_hw.sweeps.caps import with_shared_caps
from efrps_hw.sweeps.plan import SweepPlan
from efrps_hw.sweeps.report import write_sweep
from efrps_hw.sweeps.results import SweepResults


def plan_sweep(sweep: Experiment, plan: Callable[[Experiment], Plan]) -> SweepPlan:
    """The sum of the plans of its campaigns, each with its share of the caps."""
    (experiments, notes), plans = with_shared_caps(sweep), []
    for (values, _), own in zip(sweep.sweep, experiments, strict=True):
        with at_values(values):
            plans.append(plan(own))
    return SweepPlan.of([values for values, _ in sweep.sweep], plans, notes)


def run_sweep(
    started: folder.Started,
    complete: Callable[[Campaign], Results],
    progress: Progress,
    *,
    kept: Path | None,
    report: bool,
) -> SweepResults:
    """Complete each campaign in turn. Files are written only if the sweep's folder is `kept`."""
    members, found = [member for member, _, _ in started.campaigns], []
    for note in started.plan.notes:
        progress.note(note)
    for number, (member, own, backend) in enumerate(started.campaigns, 1):
        progress.note(f"Campaign {number} of {len(members)}: {described(member.values)}")
        with at_values(member.values), open_campaign(own, backend, member.folder) as campaign:
            found.append(complete(campaign))
    results = SweepResults.of([member.values for member in members], found, kept)
    if kept:
        write_sweep(results, kept, members, report)
    return results


def analyse_sweep(
    directory: Path, analyse: Callable[[Path], Results], report: bool
) -> SweepResults:
    """Rewrite the results from the campaigns that have data."""
    with folder.locked(directory):
        members, found, empty = [], [], []
        for member in folder.members_of(directory):
            if folder.has_data(member):
                with at_values(member.values):
                    found.append(analyse(member.folder))
                members.append(member)
            else:
                empty.append(f"The campaign at {described(member.values)} has no data yet.")
        if not found:
            advice = folder.sweep_status(directory).advice
            raise InputError(f"{directory} has no data yet. {advice}")
        results = SweepResults.of([member.values for member in members], found, directory, *empty)
        write_sweep(results, directory, members, report)
        return results
