"""A campaign's self-contained HTML report."""

import base64
import io
from collections import Counter
from collections.abc import Sequence
from html import escape
from importlib import resources

from efrps_hw.analysis.results import Analysis
from efrps_hw.backends.exact import exact_levels
from efrps_hw.errors import printable
from efrps_hw.report import tables
from efrps_hw.report.tables import Sheet
from efrps_hw.thermo.microcanonical import estimate
from efrps_hw.thermo.sources import Levels

_CHEAP_SECONDS = 3.0


def cheap_exact(analysis: Analysis) -> Levels | None:
    """The exact spectrum to compare with, where that takes seconds."""
    from efrps_hw.simulators import exact

    problem = analysis.problem
    if analysis.campaign.backend.gives_levels or analysis.data.source is None:
        return None
    cheap = exact.cost(problem.hamiltonian, len(problem.operators))[0] <= _CHEAP_SECONDS
    return exact_levels(problem, analysis.campaign.experiment.filters.dense) if cheap else None


def _table(sheet: Sheet) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(printable(c))}</{tag}>" for c in cells) + "</tr>"

    head = row(sheet.header, "th") if any(sheet.header) else ""
    body = "\n".join(row(cells, "td") for cells in sheet.rows)
    kind = "scroll" if head else "labels"
    return (
        f'<h2>{escape(sheet.title)}</h2>\n<div class="{kind}"><table>{head}\n{body}</table></div>'
    )


def _comparison(analysis: Analysis, exact: Levels | None) -> Sheet:
    """Forecast errors beside those found, the estimated biases, and the exact values."""
    forecasts = {(point.energy, point.tau): point for point in analysis.campaign.store.plan.points}
    header, rows = ["energy", "tau"], []
    for label in ("S", "beta"):
        header += [f"{label} error forecast", "found", "bias"] + [f"exact {label}"] * bool(exact)
    for (energy, window), point in zip(
        analysis.problem.points, analysis.results.points, strict=True
    ):
        forecast = forecasts.get((energy, window.tau))
        truth = (
            estimate(exact, energy, window, analysis.problem.meaning, cumulative=False)[0]
            if exact
            else None
        )
        row = tables.place(point)
        for name in ("entropy", "beta"):
            sizes = (
                getattr(forecast, f"{name}_error", None),
                getattr(point, f"{name}_error"),
                getattr(point, f"{name}_bias"),
            )
            row += ["-" if size is None else f"{size:.2g}" for size in sizes]
            row += [tables.cell(truth, name)] if truth else []
        rows.append(row)
    return Sheet("Forecast beside outcome", header, rows)


def _spending(analysis: Analysis) -> Sheet:
    circuits: Counter[str] = Counter()
    shots: Counter[str] = Counter()
    for entry in analysis.campaign.store.circuits():
        group = entry.label.group
        purpose = "pilot" if entry.label.pilot else group.role + " (folded)" * (group.scale > 1)
        circuits[purpose] += entry.answered
        shots[purpose] += entry.shots
    total = analysis.results.shots
    rows = [
        [name, f"{circuits[name]:,}", f"{n:,}", f"{n / total:.1%}"] for name, n in shots.items()
    ]
    return Sheet("Cost in shots", ["purpose", "circuits", "shots", "share"], rows)


def page(analysis: Analysis) -> str:
    """The whole report."""
    from efrps_hw.report.figures import figures

    campaign, results, exact = analysis.campaign, analysis.results, cheap_exact(analysis)
    hamiltonian, plan = analysis.problem.hamiltonian, campaign.store.plan
    first, *others = tables.result_sheets(results)
    parts = [
        "<h1>Thermodynamics by energy-filtered random-phase states</h1>",
        f"<p>{hamiltonian.qubits} qubits, {len(hamiltonian.terms):,} Pauli terms, "
        f"{escape(campaign.backend.name)} backend, {results.shots:,} shots. Values are totals, not "
        "per site, and ± is one standard error.</p>",
    ]
    if results.warnings:
        items = "".join(f"<li>{escape(warning)}</li>" for warning in results.warnings)
        parts.append(f'<ul class="warnings">{items}</ul>')
    parts.append(_table(first))
    for caption, figure in figures(analysis, exact):
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=130)
        source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
        text = escape(caption)
        parts.append(
            f'<figure><img alt="{text}" src="{source}"><figcaption>{text}</figcaption></figure>'
        )
    others += [_comparison(analysis, exact)] * (not campaign.backend.gives_levels)
    others += [_spending(analysis)] if results.shots else []
    parts += map(_table, [*others, tables.plan_sheet(plan)])
    parts += [f"<p>{escape(note)}</p>" for note in plan.notes]
    versions = ", ".join(f"{name} {number}" for name, number in campaign.store.versions.items())
    style = resources.files(__package__).joinpath("report.css").read_text("utf-8")
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>efrps report</title>\n<style>\n{style}</style>\n<body>\n"
        + "\n".join(parts)
        + f"\n<p>{escape(versions)}</p>\n</body>\n</html>\n"
    )
