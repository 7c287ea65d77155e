"""The report's pictures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from efrps_hw.analysis.results import Analysis
from efrps_hw.models.bounds import bounds_of
from efrps_hw.protocols.labels import ECHO, SIGNAL
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.microcanonical import Point, estimate
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.sources import Levels, Traces
from efrps_hw.thermo.windows import Window

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
_ENERGIES = 90
_CURVES = {
    "dos": "density of states $g$",
    "entropy": "entropy $S$",
    "beta": r"inverse temperature $\beta$",
}


def panels(count: int, rows: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure of plain panels."""
    figure = Figure(figsize=(11, 3.4 * rows), layout="constrained")
    axes = list(figure.subplots(rows, count, squeeze=False).ravel())
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
        axis.grid(alpha=0.2)
    return figure, axes


def column(points: Sequence[Point] | Sequence[CanonicalPoint], name: str) -> np.ndarray:
    """One field of each point, NaN where it is missing."""
    return np.array([getattr(point, name) for point in points], float)


def _curve(analysis: Analysis, source: Traces, energies: np.ndarray, window: Window) -> list[Point]:
    system = analysis.problem.meaning
    return [estimate(source, energy, window, system, cumulative=False)[0] for energy in energies]


def thermodynamics(analysis: Analysis, exact: Levels | None) -> Figure:
    """g, S and β against E, with bands of one standard error."""
    problem, source, results = analysis.problem, analysis.data.source, analysis.results
    bounds, asked = bounds_of(problem.hamiltonian), column(results.points, "energy")
    low = max(bounds.low, bounds.mean - 3.5 * bounds.deviation)
    high = min(bounds.high, bounds.mean + 3.5 * bounds.deviation)
    shown = asked[[point.status == "ok" for point in results.points]]
    energies = np.linspace(shown.min(initial=low), shown.max(initial=high), _ENERGIES)
    windows = list(dict.fromkeys(window for _, window in problem.points))
    windows = [
        windows[i] for i in np.unique(np.linspace(0, len(windows) - 1, len(COLOURS)).astype(int))
    ]
    figure, axes = panels(3)
    for window, colour in zip(windows, COLOURS, strict=False):
        curve = _curve(analysis, source, energies, window) if source else []
        # Away from the planned points a bias may outgrow the band, and then nothing is drawn.
        curve = [
            p
            if (p.entropy_bias or 0) <= max(p.entropy_error or 0, 0.05)
            else Point(p.energy, p.tau)
            for p in curve
        ]
        truth = _curve(analysis, exact, energies, window) if exact else []
        own = [point for point in results.points if point.tau == window.tau]
        raw = [point for point in results.raw if point.tau == window.tau]
        first = window is windows[0]
        for axis, name in zip(axes, _CURVES, strict=True):
            if curve:
                value, error = column(curve, name), column(curve, f"{name}_error")
                axis.plot(energies, value, color=colour, linewidth=1.3)
                axis.fill_between(
                    energies, value - error, value + error, color=colour, alpha=0.25, linewidth=0
                )
            if truth:
                values = np.where(column(truth, "entropy") > -1, column(truth, name), np.nan)
                axis.plot(energies, values, "k--", linewidth=0.9, label="exact" if first else None)
            for points, marker, label in (
                (own, "o", rf"$\tau$ = {window.tau:g}"),
                (raw, "x", "raw" if first else None),
            ):
                if points:
                    x, y, error = (column(points, key) for key in ("energy", name, f"{name}_error"))
                    axis.errorbar(x, y, error, fmt=marker, color=colour, markersize=4, label=label)
    for axis, label in zip(axes, _CURVES.values(), strict=True):
        axis.set(xlabel="energy $E$", ylabel=label)
    axes[0].legend()
    return figure


def _signal(analysis: Analysis, signal: Signal, exact: Levels | None) -> Figure:
    figure, axes = panels(2)
    times, constant = signal.grid.times, analysis.problem.hamiltonian.constant
    fine = np.linspace(0, times[-1], 400)
    every = max(len(times) // 200, 1)
    for axis, part, label in zip(axes, (np.real, np.imag), ("Re", "Im"), strict=True):
        if exact:
            truth = [np.exp(-1j * t * (exact.energies - constant)) @ exact.shares[0] for t in fine]
            axis.plot(fine, part(truth), "k--", linewidth=0.9, label="exact")
        for source, marker, colour, name in (
            (analysis.data.raw, "x", COLOURS[1], "raw"),
            (signal, "o", COLOURS[0], "measured"),
        ):
            if source:
                errors = source.series_errors[0]
                values = np.where(
                    np.isnan(errors), np.nan, part(source.series[0] * np.exp(1j * constant * times))
                )
                axis.errorbar(
                    times[::every],
                    values[::every],
                    errors[::every],
                    fmt=marker,
                    color=colour,
                    markersize=3,
                    label=name,
                )
        axis.set(xlabel="time $t$", ylabel=f"{label} $K(t)$")
    axes[0].legend()
    return figure


def _shots(analysis: Analysis, signal: Signal) -> Figure:
    survival, times = analysis.data.survival, signal.grid.times
    echoed = survival is not None
    figure, axes = panels(1 + echoed)
    kinds = ("real part", "imaginary part", "echo")
    shots = np.zeros((len(kinds), len(times)))
    for entry in analysis.campaign.store.circuits():
        group = entry.label.group
        if group.role in (SIGNAL, ECHO):
            shots[2 if group.role == ECHO else group.imaginary, group.time] += entry.shots
    edges = np.append(times, times[-1] + signal.grid.step) - signal.grid.step / 2
    for i in range(2 + echoed):
        axes[0].stairs(
            shots[: i + 1].sum(axis=0),
            edges,
            baseline=shots[:i].sum(axis=0),
            fill=True,
            color=COLOURS[i],
            label=kinds[i],
        )
    axes[0].set(xlabel="time $t$", ylabel="shots")
    axes[0].legend()
    if survival:
        axes[1].errorbar(
            times,
            survival.share[0, ::2],
            survival.error[0, ::2],
            fmt="o",
            color=COLOURS[2],
            markersize=4,
        )
        axes[1].set(xlabel="time $t$", ylabel="echo (1 without noise)", ylim=(0, 1.05))
    return figure


def _against(
    points: Sequence, x: str, quantities: dict[str, tuple[np.ndarray, np.ndarray]]
) -> Figure:
    figure, axes = panels(len(quantities))
    taus = column(points, "tau")
    for axis, (label, (values, errors)) in zip(axes, quantities.items(), strict=True):
        for tau, colour in zip(np.unique(taus), COLOURS, strict=False):
            own = taus == tau
            axis.errorbar(
                column(points, x)[own],
                values[own],
                errors[own],
                fmt="o",
                color=colour,
                markersize=4,
                label=rf"$\tau$ = {tau:g}",
            )
        axis.set_xlabel(x)
        axis.set_ylabel(label, parse_math=False)
    axes[0].legend()
    return figure


def figures(analysis: Analysis, exact: Levels | None) -> Iterator[tuple[str, Figure]]:
    """Each picture that the data allow, with its caption."""
    results, source = analysis.results, analysis.data.source
    yield (
        "Thermodynamics against energy. Bands are one standard error; curves end where the data "
        "no longer resolve the window.",
        thermodynamics(analysis, exact),
    )
    if isinstance(source, Signal):
        yield (
            "The signal K(t) = Tr exp(-iHt) / D, without the constant of H.",
            _signal(analysis, source, exact),
        )
        if results.shots:
            yield "Where the shots went, by time.", _shots(analysis, source)
    if names := list(results.points[0].observables)[:4]:
        pairs = {
            ascii(name)[1:-1][:40]: (
                np.array([p.observables[name]["value"] for p in results.points], float),
                np.array([p.observables[name]["error"] for p in results.points], float),
            )
            for name in names
        }
        yield "Microcanonical means of the observables.", _against(results.points, "energy", pairs)
    if points := results.canonical:
        keys = ("energy", "entropy", "heat_capacity")
        pairs = {
            key.replace("_", " "): (column(points, key), column(points, f"{key}_error"))
            for key in keys
        }
        yield "The canonical ensemble, corrected for the window.", _against(points, "beta", pairs)
