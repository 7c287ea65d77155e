"""Results as tables of text, and as the rows of a CSV file or a frame."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from efrps_hw.analysis.results import Results
from efrps_hw.errors import printable
from efrps_hw.report.view import View
from efrps_hw.sheets import NO_VALUE, Sheet, size
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.informative import OBSERVABLE, symbol
from efrps_hw.thermo.microcanonical import Point

AnyPoint = Point | CanonicalPoint
Reading = dict[str, float | None]

_THERMAL = {"energy": "energy E", "entropy": "entropy S", "heat_capacity": "heat capacity C"}
_EXTENSIVE_HEADINGS = (*_THERMAL.values(), "ln Z", "energy", "mean energy", "energy width")
VERDICTS = {True: "agrees", False: "DISAGREES", None: "NO DATA"}
_CHECKS = {
    "mean": "mean of H",
    "variance": "variance of H",
    "bounds": "weight outside the spectrum",
    "fit": "χ² of the best fit",
    "drift": "growth of errors, early to late",
    "patches": "χ² of the worst patch against the others",
}


def reading(point: AnyPoint, name: str) -> Reading:
    """The `value`, `error` and `bias` of one of a point's own quantities."""
    endings = {"value": "", "error": "_error", "bias": "_bias"}
    return {key: getattr(point, name + ending) for key, ending in endings.items()}


def interval(point: AnyPoint, name: str) -> Reading:
    """What the fit adds to that, with the keys of an observable's entry."""
    known: Sequence[float | None] = point.known_alone.get(name, [None, None])
    found = {key: getattr(point, f"{name}_{key}") for key in ("low", "high", "gain")}
    return found | {"known_low": known[0], "known_high": known[1]}


def measure(value: float | None, error: float | None = None, bias: float | None = None) -> str:
    """A value to two digits of its error, or of its bias where that dwarfs the error."""
    if value is None:
        return NO_VALUE
    slight = f" ± {error:.1g}" if error else ""
    if bias and (error or 0) < bias / 100 and math.isfinite(bias):
        return f"{round(value, 1 - math.floor(math.log10(bias))) + 0.0:.7g}{slight}"
    if not error or error < 1e-7 * abs(value):
        return f"{value:.7g}{slight}"
    largest = max(abs(value), error)
    power = math.floor(math.log10(largest)) if largest >= 1e6 or largest < 1e-5 else 0
    places = max(1 - math.floor(math.log10(error / 10.0**power)), 0)
    text = f"{value / 10.0**power:.{places}f} ± {error / 10.0**power:.{places}f}"
    return f"({text})e{power}" if power else text


def place(point: AnyPoint) -> dict[str, str]:
    """Where a point is, by the heading of each column."""
    if isinstance(point, Point):
        return {"energy": f"{point.energy:g}", "tau": f"{point.tau:g}"}
    values = {"T": point.temperature, "beta": point.beta, "tau": point.tau}
    return {name: f"{value:.4g}" for name, value in values.items()}


def _columns(points: Sequence[AnyPoint], names: dict[str, str]) -> dict[str, list[Reading]]:
    return {heading: [reading(p, name) for p in points] for name, heading in names.items()}


def _sheet(
    title: str,
    points: Sequence[AnyPoint],
    columns: dict[str, list[Reading]],
    status: bool = False,
    *,
    of_observables: bool = False,
) -> Sheet:
    """Each quantity with its error, and beside it its bias unless the whole table has none."""
    biased = any(found["bias"] for column in columns.values() for found in column)
    header, rows = list(place(points[0])), [list(place(point).values()) for point in points]
    for heading, column in columns.items():
        header += [heading] + ["bias"] * biased
        for row, found in zip(rows, column, strict=True):
            row += [measure(found["value"], found["error"], found["bias"])] + [
                size(found["bias"])
            ] * biased
    empty = [
        [
            printable(symbol(n))
            for n in p.uninformative
            if n.startswith(OBSERVABLE) == of_observables
        ]
        for p in points
    ]
    if status or (of_observables and any(empty)):
        header.append("status")
        for row, point, names in zip(rows, points, empty, strict=True):
            row.append(f"uninformative: {', '.join(names)}" if names else point.status)
    return Sheet(title, header, rows)


def _interval_sheets(
    results: Results, points: Sequence[AnyPoint], names: dict[str, str]
) -> list[Sheet]:
    """The fit's intervals inside those of the known facts alone, a row for each quantity."""
    if results.moments is None:
        return []
    rows = []
    for heading, column in {
        **{heading: [interval(p, name) for p in points] for name, heading in names.items()},
        **{name: [p.observables[name] for p in points] for name in points[0].observables},
    }.items():
        for point, found in zip(points, column, strict=True):
            low, high = found["low"], found["high"]
            if low is not None and high is not None:
                places = max(1 - math.floor(math.log10(high - low or 1)), 0)
                spans = (
                    f"{found[k + 'low']:.{places}f} to {found[k + 'high']:.{places}f}"
                    for k in ("", "known_")
                )
                rows.append(
                    [printable(heading), *place(point).values(), *spans, size(found["gain"])]
                )
    alone = f"{results.moments} moments and bounds alone"
    header = ["quantity", *place(points[0]), "with the data", alone, "gain"]
    by = "energy" if isinstance(points[0], Point) else "temperature"
    return [Sheet(f"Intervals of the fit, by {by}", header, rows)] if rows else []


def _observable_sheets(title: str, points: Sequence[AnyPoint]) -> list[Sheet]:
    absent: Reading = dict.fromkeys(("value", "error", "bias"))
    names = dict.fromkeys(name for point in points for name in point.observables)
    columns = {name: [p.observables.get(name, absent) for p in points] for name in names}
    return [_sheet(title, points, columns, of_observables=True)] if columns else []


def _marked(sheets: list[Sheet], view: View | None) -> list[Sheet]:
    """The sheets with "per site" after each quantity that the `view` has divided."""
    names = {*_EXTENSIVE_HEADINGS, *view.observables} if view else set()

    def marked(cells: Sequence[str]) -> list[str]:
        return [cell + " per site" * (cell in names) for cell in cells]

    return [Sheet(s.title, marked(s.header), [*map(marked, s.rows)]) for s in sheets]


def energy_sheets(results: Results, view: View | None = None) -> list[Sheet]:
    """The microcanonical points, which a `view` may have divided by its sites."""
    points = results.points
    first = _columns(points, {"entropy": "entropy S", "beta": "beta"})
    window = {"dos": "density g", "mean_energy": "mean energy", "energy_width": "energy width"}
    sheets = [
        _sheet("Microcanonical results", points, first, status=True),
        _sheet("The states in each window", points, _columns(points, window)),
        *_observable_sheets("Observables by energy", points),
        *_interval_sheets(results, points, {"entropy": "entropy S", "beta": "beta"}),
    ]
    sheets = _marked(sheets, view)
    if results.filtered_states:
        keys = ("energy", "tau", "norm", "mean_energy")
        rows = [
            [*(measure(state[key]) for key in keys), state["file"]]
            for state in results.filtered_states
        ]
        header = ["energy", "tau", "norm", "mean energy", "file"]
        sheets.append(Sheet("Filtered states", header, rows))
    return sheets


def temperature_sheets(results: Results, view: View | None = None) -> list[Sheet]:
    """The canonical points, if there are any."""
    if not (points := results.canonical):
        return []
    columns = _columns(points, {**_THERMAL, "log_z": "ln Z"})
    sheets = [
        _sheet("Canonical results", points, columns, status=True),
        *_observable_sheets("Observables by temperature", points),
        *_interval_sheets(results, points, _THERMAL),
    ]
    return _marked(sheets, view)


def trust_sheets(results: Results) -> list[Sheet]:
    """What mitigation changed, the self-checks, and the result of each patch."""
    sheets = []
    if results.raw:
        columns = {
            f"{kind} {heading}": [reading(point, name) for point in points]
            for name, heading in (("entropy", "S"), ("beta", "beta"))
            for kind, points in (("raw", results.raw), ("mitigated", results.points))
        }
        title = "Raw beside mitigated"
        if results.moments is not None:
            title = "Raw by the Fourier sum, beside mitigated by the fit, whose ± holds the bias"
        sheets.append(_sheet(title, results.points, columns))
    if results.checks:
        rows = [
            [
                _CHECKS.get(check.name, check.name),
                "passed" if check.passed else "FAILED",
                measure(check.expected, None, check.tolerance),
                measure(check.measured, check.error, check.tolerance),
                size(check.tolerance),
            ]
            for check in results.checks
        ]
        sheets.append(
            Sheet("Self-checks", ["check", "verdict", "known", "measured", "tolerance"], rows)
        )
    if results.patches:
        rows = [
            [
                *(str(number), f"{own['weight']:.0%}", VERDICTS[own["agrees"]]),
                *(measure(own["value"], own["error"], own["bias"]), size(own["bias"])),
                ", ".join(map(str, own["qubits"])),
            ]
            for number, own in enumerate(results.patches, 1)
        ]
        header = ["patch", "weight", "verdict", results.patches[0]["quantity"], "bias", "qubits"]
        sheets.append(Sheet("Each patch by itself", header, rows))
    return sheets


def row_of(point: AnyPoint, *, fitted: bool) -> dict[str, Any]:
    """A point's fields, with the intervals last if it was `fitted`. An observable's have a prefix,
    so that no name can start a formula."""
    row: dict[str, Any] = {}
    biases, intervals = {}, dict[str, Any]()
    for key, value in asdict(point).items():
        if key.endswith("_gain"):
            name = key.removesuffix("_gain")
            intervals |= {f"{name}_{k}": each for k, each in interval(point, name).items()}
        elif key == "observables":
            for name, found in value.items():
                label = printable(name).replace(";", ",")  # some spreadsheets split on semicolons
                row[f"observable:{label}"] = found.pop("value")
                row[f"observable_error:{label}"] = found.pop("error")
                biases[f"observable_bias:{label}"] = found.pop("bias")
                intervals |= {f"observable_{k}:{label}": each for k, each in found.items()}
        elif not key.endswith(("_low", "_high", "known_alone", "uninformative")):
            row[key] = value
    if isinstance(point, CanonicalPoint):
        row["temperature"] = point.temperature
    empty = ", ".join(printable(name).replace(";", ",") for name in point.uninformative)
    return row | biases | (intervals if fitted else {}) | {"uninformative": empty}


def as_csv(rows: Sequence[dict[str, Any]]) -> str:
    """The rows, under every column that any of them has."""
    header, text = dict.fromkeys(key for row in rows for key in row), io.StringIO()
    writer = csv.DictWriter(text, list(header), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
