"""The result files of a sweep, with its one report."""

from collections.abc import Sequence
from pathlib import Path

from efrps_hw import files
from efrps_hw.analysis.results import RESULTS
from efrps_hw.campaign import store as stores
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.experiment.sweep import described
from efrps_hw.report.files import write_tables
from efrps_hw.report.quantities import ENERGY, TEMPERATURE, quantities
from efrps_hw.sweeps.folder import Member, stored_plan
from efrps_hw.sweeps.results import SweepResults

_MOST_PLOTS = 12


def write_sweep(
    results: SweepResults, directory: Path, members: Sequence[Member], report: bool
) -> None:
    """Write results.json, the CSV files and, if asked, report.html."""
    files.write_json(directory / RESULTS, results.to_dict())
    write_tables(directory, results.rows)
    if report:
        files.write_whole(directory / "report.html", _page(results, members))
    else:  # an older report would no longer match the results
        (directory / "report.html").unlink(missing_ok=True)


def _plots(results: SweepResults, own: str) -> list[str]:
    """The quantities against the axis with the most values, and against any other that has a few
    and leaves few enough curves to tell apart."""
    from efrps_hw.report import page
    from efrps_hw.sweeps.plots import MOST_LABELS, Table

    names = dict.fromkeys(n for each in results.results for n in quantities(each, own, every=False))
    ordered = [*list(names)[3:], *list(names)[:3]][:_MOST_PLOTS]  # the observables first
    tables = {name: Table.of(results.values, results.results, name, own, None) for name in ordered}
    if not tables:
        return []
    first, parts = tables[ordered[0]], []
    for rank, against in enumerate(first.axes()):
        if rank and (len(first.distinct(against)) < 4 or len(first.curves(against)) > MOST_LABELS):
            continue
        pictures = {f"{name} against {against}": own.plot(against) for name, own in tables.items()}
        caption = (
            "A thin bar is one standard error. A pale one adds the bias, or is the fit's interval."
        )
        title = f"Against {against}" + ", at the energies" * (own == ENERGY != against)
        parts += [page.heading(title), page.figure(pictures, caption, fixed=False)]
    return parts


def _page(results: SweepResults, members: Sequence[Member]) -> str:
    from efrps_hw.report import page

    plan, last = stored_plan(members), members[-1]
    with stores.opened(last.folder) as store:
        campaign = Campaign(store)
        model, lattice = page.model_line(campaign), page.lattice(campaign)
        device = page.device_line(campaign, results.results[-1].shots)
    keys = " and ".join(results.values[0])
    per_site = all(each.view.per_site for each in results.results)
    fitted = all(each.moments is not None for each in results.results)
    parts = [
        page.heading(f"A sweep over {keys}", 1),
        page.paragraph(
            f"{len(members):,} campaigns, with {results.shots:,} shots in all. This is the last, "
            f"at {described(last.values)}:"
        ),
        *map(page.paragraph, [*model, device]),
        page.paragraph(page.how_to_read(per_site, fitted=fitted)),
        *page.remarks(results.warnings, results.notes),
        *_plots(results, TEMPERATURE),
        *(_plots(results, ENERGY) if results.at_energies else ()),
        page.heading("All values"),
        *(sheet.html("h3") for sheet in results.sheets()),
        page.heading("What ran"),
        *lattice,
        *(sheet.html("h3") for sheet in plan.sheets()),
        *map(page.paragraph, plan.notes),
        page.paragraph(
            "Each campaign has a folder with its own results and self-checks. For its report, with "
            f"the signal and a classical answer, analyze that folder, such as {last.folder.name}."
        ),
    ]
    return page.document(parts)
