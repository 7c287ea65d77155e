"""A campaign's self-contained HTML report. Importing this module is slow."""

import base64
from collections import Counter
from collections.abc import Sequence
from html import escape
from importlib import resources
from typing import cast

from efrps_hw.campaign.campaign import Campaign
from efrps_hw.planning.plan import cost_sheet
from efrps_hw.report import tables
from efrps_hw.report.curves import Curves
from efrps_hw.report.drawing import chip, sketch
from efrps_hw.report.drawing.choice import Wanted, from_campaign
from efrps_hw.report.drawing.lattice import figure as lattice_figure
from efrps_hw.report.picture import Picture, panel, picture_of
from efrps_hw.report.quantities import ENERGY, TEMPERATURE, quantities
from efrps_hw.report.results import Results
from efrps_hw.report.signal_plots import signal_plots
from efrps_hw.sheets import Sheet, size

_MOST_PLOTS = 24


def heading(text: str, level: int = 2) -> str:
    """A title."""
    return f"<h{level}>{escape(text)}</h{level}>"


def paragraph(text: str) -> str:
    """Plain text."""
    return f"<p>{escape(text)}</p>"


def figure(pictures: dict[str, Picture], caption: str, *, fixed: bool = True) -> str:
    """Pictures side by side, or one above the other on a narrow screen. `fixed` margins take half
    the time to draw."""
    for picture in pictures.values():
        if fixed and picture.get_layout_engine():
            picture.set_layout_engine(None)
            picture.subplots_adjust(0.2, 0.15, 0.97, 0.93)
    images = "".join(
        f'<img alt="{escape(name)}" style="max-width: {picture.get_figwidth() * 1.25:.1f}in" '
        f'src="data:image/png;base64,{base64.b64encode(picture.encoded("png")).decode()}">'
        for name, picture in pictures.items()
    )
    return f"<figure><div>{images}</div><figcaption>{escape(caption)}</figcaption></figure>"


def _plots(results: Results, against: str, caption: str) -> str:
    names = list(quantities(results, against, every=False))
    pictures = {
        f"{name} against {against}": cast(Picture, results.plot(name, against))
        for name in names[:_MOST_PLOTS]
    }
    if len(names) > _MOST_PLOTS:
        caption += " Results.plot draws the further observables."
    return figure(pictures, caption)


def _key(results: Results, curves: Curves) -> str:
    """How to read the plots."""
    text = "A thin bar is one standard error, and a pale one adds the bias."
    if results.moments is not None:
        text = (
            f"The grey band holds every spectrum with the first {results.moments} exact moments "
            "of H and its bounds, which need no measurement. The coloured band holds those that "
            "also agree with the data, systematic errors included."
        )
    if curves.reference:
        text += (
            f" The dashed line is the classical answer, from the {curves.reference.method} backend."
        )
    if curves.moments:
        text += (
            " The dotted line is the guess from the first moments of H, which needs no "
            "measurement: the data add to it only where they depart from it."
        )
    return text


def _comparison(campaign: Campaign, results: Results, curves: Curves) -> Sheet:
    """Forecast errors beside those found, and the classical values beside the measured ones."""
    forecasts = {(point.energy, point.tau): point for point in campaign.store.plan.points}
    others = {curves.reference.method: curves.reference.source} if curves.reference else {}
    others |= {"moments'": curves.moments} if curves.moments else {}
    header, rows = ["energy", "tau"], []
    for label in ("S", "beta"):
        header += [label, "forecast error", *(f"{name} {label}" for name in others)]
    for (energy, window), point in zip(curves.problem.points, results.points, strict=True):
        forecast, row = forecasts.get((energy, window.tau)), list(tables.place(point).values())
        classical = [curves.at(traces, energy, window) for traces in others.values()]
        for name in ("entropy", "beta"):
            own, *known = (tables.reading(each, name) for each in (point, *classical))
            row += [tables.measure(**own)]
            row += [size(getattr(forecast, f"{name}_error", None))]
            row += [tables.measure(**each) for each in known]
        rows.append(row)
    return Sheet("Beside the forecast and the classical answers", header, rows)


def _spending(campaign: Campaign, total: int) -> Sheet:
    circuits: Counter[str] = Counter()
    shots: Counter[str] = Counter()
    for entry in campaign.store.circuits():
        group = entry.label.group
        purpose = "pilot" if entry.label.pilot else group.role + " (folded)" * (group.scale > 1)
        circuits[purpose] += entry.answered
        shots[purpose] += entry.shots
    rows = [
        [name, f"{circuits[name]:,}", f"{n:,}", f"{n / total:.1%}"] for name, n in shots.items()
    ]
    return Sheet("Cost in shots", ["purpose", "circuits", "shots", "share"], rows)


def _circuit(campaign: Campaign, results: Results) -> list[str]:
    """The sketch of the deepest circuit, and its place on the chip."""
    chosen = from_campaign(campaign, Wanted())
    blocks, target = sketch.sketch_of(chosen), chosen.circuits.target
    caption = " ".join([chosen.title, *sketch.legend(blocks)])
    parts = [figure({"sketch of the circuit": sketch.figure(blocks)}, caption)]
    patches = [copy.target.qubits for copy in chosen.circuits.copies]
    names = [
        f"patch {number}: {own['quantity']} is {tables.measure(own['value'], own['error'])}"
        + f"; {tables.VERDICTS[own['agrees']]}" * (not own["agrees"])
        for number, own in enumerate(results.patches, 1)
    ]
    if target.device and (picture := chip.placement(target.device, patches, blocks.sites, names)):
        caption = f"The sites, by number, on {target.device.name}."
        caption += " An ancilla is marked a." * (len(target.qubits) > blocks.sites)
        parts.append(figure({"placement on the chip": picture}, caption))
    return parts


def _by_time(curves: Curves) -> list[str]:
    pictures = {}
    for name, draw in signal_plots(curves).items():
        draw(axes := panel())
        pictures[name.replace("_", " ")] = picture_of(axes)
    caption = "At each time: the signal K(t) = Tr exp(-iHt) / D, without the constant of H"
    caption += "; the share of it that survives noise" * bool(curves.data.survival)
    caption += "; the shots" * ("shots" in pictures)
    return [figure(pictures, caption + ".")] if pictures else []


def model_line(campaign: Campaign) -> list[str]:
    """What was studied."""
    experiment = campaign.experiment
    hamiltonian = experiment.hamiltonian
    return [
        f"Model: {experiment.title or 'a sum of Pauli terms'}; {hamiltonian.qubits} qubits, "
        f"{len(hamiltonian.terms):,} Pauli terms.",
        *filter(None, [experiment.formula]),
    ]


def device_line(campaign: Campaign, shots: int) -> str:
    """Where the data came from."""
    plan = campaign.store.plan
    if campaign.backend.unknown_noise:
        noise = "The counts came from outside, and this package simulated no noise"
    elif campaign.request.noisy:
        noise = "The device's noise was simulated"
    else:
        noise = "No noise was simulated"
    device = campaign.store.identity or plan.device or "none"
    return f"Device: {device}; {plan.backend} backend, {shots:,} shots. {noise}."


def how_to_read(per_site: bool, *, fitted: bool) -> str:
    """What a value and its bars are."""
    scale = "Values are totals, " + ("unless marked per site." if per_site else "not per site.")
    if fitted:
        return (
            f"{scale} Quote the fit's interval, which includes the systematic errors. ± is half "
            "of its longer arm."
        )
    return (
        f"{scale} ± is one standard error, and a value without one has no random error. A bias is "
        "the estimated size of the systematic errors."
    )


def remarks(warnings: Sequence[str], notes: Sequence[str]) -> list[str]:
    """The warnings in a box, and then the notes."""
    items = "".join(f"<li>{escape(warning)}</li>" for warning in warnings)
    return [f'<ul class="warnings">{items}</ul>'] * bool(items) + [*map(paragraph, notes)]


def lattice(campaign: Campaign) -> list[str]:
    """The picture of the model's lattice, if it has one."""
    own = campaign.experiment.lattice
    if not (own and (picture := lattice_figure(own))):
        return []
    caption = f"The lattice: {own.sites:,} sites and {len(own.bonds):,} bonds."
    caption += " Next-nearest bonds are pale." * bool(own.next_bonds)
    caption += " Dotted bonds wrap round." * bool(own.periods and any(y for _, y in own.places))
    return [figure({"the lattice": picture}, caption)]


def document(parts: Sequence[str]) -> str:
    """A self-contained page with this body."""
    style = resources.files(__package__).joinpath("report.css").read_text("utf-8")
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>efrps report</title>\n<style>\n{style}</style>\n<body>\n"
        + "\n".join(parts)
        + "\n</body>\n</html>\n"
    )


def page(campaign: Campaign, results: Results, curves: Curves) -> str:
    """The whole report."""
    plan, per_site = campaign.store.plan, results.view.per_site
    scaled, view = results.scaled(per_site), results.view if per_site else None

    def html(sheets: list[Sheet]) -> list[str]:
        return [sheet.html("h3") for sheet in sheets]

    parts = [
        "<h1>Thermodynamics by energy-filtered random-phase states</h1>",
        *map(paragraph, [*model_line(campaign), device_line(campaign, results.shots)]),
        paragraph(how_to_read(per_site, fitted=results.moments is not None)),
        *remarks(results.warnings, results.notes),
    ]
    key = _key(results, curves)
    if results.canonical:
        parts += ["<h2>Against temperature</h2>", _plots(results, TEMPERATURE, key)]
        parts += html(tables.temperature_sheets(scaled, view))
    key = "" if results.canonical else key
    band = " A band is one standard error, and ends where the data no longer resolve the window."
    parts += [
        "<h2>Against energy</h2>",
        _plots(results, ENERGY, (key + band * (results.moments is None)).strip()),
    ]
    parts += html(tables.energy_sheets(scaled, view))
    if plan.time_step:
        parts += ["<h2>How far to trust it</h2>", *_by_time(curves)]
        parts += html([*tables.trust_sheets(results), _comparison(campaign, results, curves)])
        if not curves.reference and curves.data.source:
            more = "efrps analyze --reference-seconds allows more time for one."
            parts.append(paragraph(f"No classical answer is drawn; {more}"))
    parts += [
        "<h2>What ran</h2>",
        *lattice(campaign),
        *(_circuit(campaign, results) if plan.protocol else ()),
    ]
    parts += html(
        [cost_sheet(plan), *([_spending(campaign, results.shots)] if results.shots else [])]
    )
    versions = ", ".join(f"{name} {number}" for name, number in campaign.store.versions.items())
    analysed = f"Analysed by release {results.release}, with allowances {results.allowances}."
    parts += map(paragraph, [*plan.notes, versions, analysed])
    return document(parts)
