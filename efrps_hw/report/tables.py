"""The tables that the terminal and the HTML report share, and the CSV files."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from efrps_hw.analysis.results import Results
from efrps_hw.campaign.status import Status
from efrps_hw.errors import printable
from efrps_hw.planning.plan import Plan
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.microcanonical import Point

_NONE = "-"
_SHOWN_IDS = 5


@dataclass(frozen=True)
class Sheet:
    """A table of text. One with a blank header is a list of labels and values."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def measure(value: float | None, error: float | None) -> str:
    """A value with two digits of its error."""
    if value is None:
        return _NONE
    if not error or error < 1e-9 * abs(value):
        return f"{value:.7g}"
    size = max(abs(value), error)
    power = math.floor(math.log10(size)) if size >= 1e6 or size < 1e-5 else 0
    places = max(1 - math.floor(math.log10(error / 10.0**power)), 0)
    text = f"{value / 10.0**power:.{places}f} ± {error / 10.0**power:.{places}f}"
    return f"({text})e{power}" if power else text


def cell(point: Point | CanonicalPoint, name: str) -> str:
    """One quantity of a point, with its error."""
    return measure(getattr(point, name), getattr(point, f"{name}_error"))


def place(point: Point) -> list[str]:
    """A point's energy and tau."""
    return [f"{point.energy:g}", f"{point.tau:g}"]


def result_sheets(results: Results) -> list[Sheet]:
    """The microcanonical points, and whatever else was asked for."""
    names = ("entropy", "beta", "mean_energy", "energy_width", "dos")
    header = [
        "energy",
        "tau",
        "entropy S",
        "beta",
        "mean energy",
        "energy width",
        "density g",
        "status",
    ]
    rows = [[*place(p), *(cell(p, name) for name in names), p.status] for p in results.points]
    sheets = [Sheet("Microcanonical results", header, rows)]
    if observables := list(results.points[0].observables):
        rows = [
            [
                *place(p),
                *(measure(o["value"], o["error"]) for o in map(p.observables.get, observables)),
            ]
            for p in results.points
        ]
        sheets.append(Sheet("Observables", ["energy", "tau", *observables], rows))
    if results.canonical:
        quantities = ("log_z", "energy", "entropy", "heat_capacity")
        rows = [
            [f"{p.beta:g}", f"{p.tau:g}", *(cell(p, n) for n in quantities), p.status]
            for p in results.canonical
        ]
        sheets.append(
            Sheet(
                "Canonical results",
                ["beta", "tau", "ln Z", "energy", "entropy", "heat capacity", "status"],
                rows,
            )
        )
    if results.raw:
        pairs = zip(results.raw, results.points, strict=True)
        rows = [
            [*place(p), *(cell(x, n) for n in ("entropy", "beta") for x in (raw, p))]
            for raw, p in pairs
        ]
        sheets.append(
            Sheet(
                "Raw beside mitigated",
                ["energy", "tau", "raw S", "mitigated S", "raw beta", "mitigated beta"],
                rows,
            )
        )
    if results.filtered_states:
        keys = ("energy", "tau", "norm", "mean_energy")
        rows = [
            [*(measure(state[key], None) for key in keys), state["file"]]
            for state in results.filtered_states
        ]
        sheets.append(
            Sheet("Filtered states", ["energy", "tau", "norm", "mean energy", "file"], rows)
        )
    return sheets


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.3g} s"


def plan_sheet(plan: Plan) -> Sheet:
    """What runs and what it costs."""
    rows = [("Backend", plan.backend)]
    if plan.device:
        qubits = ", ".join(map(str, plan.qubits[:20])) + ", …" * (len(plan.qubits) > 20)
        rows.append(("Device", f"{plan.device}, qubits {qubits}"))
    if plan.states:
        rows.append(("States", f"{plan.samples} {plan.states}"))
        rows.append(("Times", f"0 to {plan.max_time:.4g}, {plan.time_step:.4g} apart"))
    if plan.protocol:
        rows += [
            ("Protocol", f"{plan.protocol}, Trotter order {plan.order}, step {plan.step:.4g}"),
            ("Mitigation", ", ".join(plan.methods) or "none"),
            ("Circuits", f"{plan.circuits:,}"),
            ("Shots", f"{plan.shots:,}" if plan.shots else "none: exact expectation values"),
            (
                "Deepest circuit",
                f"{plan.max_two_qubit_gates:,} two-qubit gates in {plan.max_depth:,} layers",
            ),
        ]
    if plan.fidelity is not None:
        rows.append(("Its expected fidelity", f"{plan.fidelity:.2g}"))
    if plan.seconds:
        rows.append(("Device time", _duration(plan.seconds)))
    if plan.money is not None:
        rows.append(("Money", f"{plan.money:,.2f} {plan.currency}"))
    return Sheet("Plan", ("", ""), rows)


def forecast_sheet(plan: Plan) -> Sheet:
    """The errors to expect."""
    header = [
        "energy",
        "tau",
        "share of states",
        "S error",
        "beta error",
        "S bias",
        "beta bias",
        "good to a factor",
    ]
    rows = [
        [f"{p.energy:g}", f"{p.tau:g}"]
        + [
            f"{v:.2g}"
            for v in (p.share, p.entropy_error, p.beta_error, p.entropy_bias, p.beta_bias)
        ]
        + [f"{p.uncertainty:.3g}"]
        for p in plan.points
    ]
    return Sheet("Forecast", header, rows)


def status_sheet(status: Status) -> Sheet:
    """What is done and what is missing."""
    rows = [("Backend", status.backend)]
    if status.circuits:
        rows.append(("Circuits done", f"{status.circuits_done:,} of {status.circuits:,}"))
        rows.append(("Shots", f"{status.shots:,} of {status.shots_planned:,}"))
    if status.states:
        rows.append(("States done", f"{status.states_done:,} of {status.states:,}"))
    for label, names in (
        ("Missing batches", status.missing_batches),
        ("Missing circuits", status.missing),
    ):
        if names:
            more = f" and {len(names) - _SHOWN_IDS:,} more" * (len(names) > _SHOWN_IDS)
            rows.append((label, ", ".join(names[:_SHOWN_IDS]) + more))
    return Sheet(
        "Status",
        ("", ""),
        [
            *rows,
            ("State", "complete" if status.complete else "incomplete"),
            ("Next", status.advice),
        ],
    )


def as_csv(points: Sequence[Point] | Sequence[CanonicalPoint]) -> str:
    """One row a point. An observable's columns have a prefix, so no name can start a formula."""
    rows = []
    for point in points:
        row = asdict(point)
        for name, pair in row.pop("observables", {}).items():
            label = printable(name).replace(";", ",")  # some spreadsheets split on semicolons
            row |= {
                f"observable:{label}": pair["value"],
                f"observable_error:{label}": pair["error"],
            }
        rows.append(row)
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
