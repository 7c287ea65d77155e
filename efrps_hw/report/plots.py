"""One quantity against energy or temperature, on one pair of axes. Importing this is slow."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from efrps_hw.analysis.results import Results
from efrps_hw.report.curves import Curves
from efrps_hw.report.picture import COLOURS
from efrps_hw.report.quantities import Quantity
from efrps_hw.report.tables import AnyPoint
from efrps_hw.thermo.traces import Levels

REFERENCE: dict[str, Any] = {"color": "k", "linestyle": "--", "linewidth": 0.9}
MOMENTS: dict[str, Any] = {"color": "0.45", "linestyle": ":", "linewidth": 1.3}
# A curve is left out where its entropy's bias exceeds both its error and this.
_LARGEST_BIAS = 0.05
_BAND_KEYS, _LEAST_FOR_A_BAND = ("value", "low", "high", "known_low", "known_high"), 6


def _marks(axes: Axes, x: np.ndarray, table: np.ndarray, colour: str, tau: float) -> None:
    """Points from the rows value, error and bias; a pale bar reaches to error plus bias."""
    value, error, bias = table
    reach = error + bias
    axes.vlines(x, value - reach, value + reach, colour, alpha=0.25, linewidth=4)
    label = rf"$\tau$ = {tau:g}"
    axes.errorbar(x, value, error, fmt="o", markersize=3.5, elinewidth=1, color=colour, label=label)


def _bands(
    axes: Axes,
    x: np.ndarray,
    points: Sequence[AnyPoint],
    quantity: Quantity,
    colour: str,
    moments: int | None,
) -> None:
    """The fit's intervals, inside those of the known facts alone. The outer band may leave the
    view, so that the inner one stays readable. Only the first bands drawn get a label."""
    order, first = np.argsort(x), not axes.collections
    x, (value, low, high, *known) = x[order], quantity.table(points, _BAND_KEYS)[:, order]
    alone, both = f"{moments} moments and bounds alone", "with the measured data"
    for ends, shade, alpha, label in (
        (known, "0.55", 0.3, alone),
        ((low, high), colour, 0.45, both),
    ):
        style: dict[str, Any] = {"color": shade, "alpha": alpha, "label": label if first else None}
        if len(x) >= _LEAST_FOR_A_BAND:
            axes.fill_between(x, *ends, linewidth=0, **style)
        else:
            axes.vlines(x, *ends, linewidth=9 if shade != colour else 4, **style)
    axes.plot(x, value, "o", markersize=2.5, color=colour)
    if np.isfinite(low).any():
        least, most = np.nanmin(low), np.nanmax(high)
        room = 0.6 * (most - least)
        least, most = max(np.nanmin(known[0]), least - room), min(np.nanmax(known[1]), most + room)
        margin = 0.05 * (most - least) + 1e-12
        if first:
            axes.set_ylim(least - margin, most + margin)
        else:
            axes.set_ylim(
                min(axes.get_ylim()[0], least - margin), max(axes.get_ylim()[1], most + margin)
            )


def _shown_taus(points: Sequence[AnyPoint]) -> list[float]:
    """One τ for each colour, from the first to the last."""
    taus = list(dict.fromkeys(point.tau for point in points))
    return [taus[i] for i in np.unique(np.linspace(0, len(taus) - 1, len(COLOURS)).astype(int))]


def _within_view(axes: Axes, values: np.ndarray) -> np.ndarray:
    """The values, blank where they would stretch the axes far beyond what is drawn."""
    low, high = axes.dataLim.intervaly
    far = (values < low - (high - low) / 3) | (values > high + (high - low) / 3)
    return np.where(far, np.nan, values) if high > low else values


def _finish(axes: Axes, x_label: str, quantity: Quantity) -> None:
    axes.set_xlabel(x_label)
    axes.set_ylabel(quantity.label)
    axes.legend(fontsize="small", framealpha=0.6, edgecolor="none")


def against_energy(axes: Axes, results: Results, curves: Curves | None, quantity: Quantity) -> None:
    """The microcanonical points, over a band of one standard error, and the classical curves."""
    windows = {window.tau: window for _, window in curves.problem.points} if curves else {}
    for order, tau in enumerate(_shown_taus(results.points)):
        colour, first = COLOURS[order], order == 0
        own = [point for point in results.points if point.tau == tau]
        x = np.array([point.energy for point in own]) / quantity.sites
        if results.moments is None:
            _marks(axes, x, quantity.table(own), colour, tau)
        else:
            _bands(axes, x, own, quantity, colour, results.moments)
        if raw := [point for point in results.raw if point.tau == tau]:
            value, _, _ = quantity.table(raw)
            axes.plot(x, value, "x", color="0.4", label="raw" if first else None)
        if not curves or curves.data.source is None:
            continue
        x, window = curves.energies / quantity.sites, windows[tau]
        if results.moments is None:
            curve = curves.by_energy(curves.data.source, window)
            biased = [
                (p.entropy_bias or 0) > max(p.entropy_error or 0, _LARGEST_BIAS) for p in curve
            ]
            value, error, _ = np.where(biased, np.nan, quantity.table(curve))
            axes.plot(x, value, color=colour, linewidth=1.1)
            axes.fill_between(x, value - error, value + error, color=colour, alpha=0.2, linewidth=0)
        if known := curves.reference:
            value, _, _ = quantity.table(curves.by_energy(known.source, window))
            axes.plot(x, value, **REFERENCE, label=known.method if first else None)
        if curves.moments:
            value, _, _ = quantity.table(curves.by_energy(curves.moments, window))
            label = "moments alone" if first else None
            axes.plot(x, _within_view(axes, value), **MOMENTS, label=label)
    _finish(axes, quantity.energy_label, quantity)


def against_temperature(
    axes: Axes, results: Results, curves: Curves | None, quantity: Quantity
) -> None:
    """The canonical points and the classical curves; against β where T is not always positive."""
    positive = all(point.beta > 0 for point in results.canonical)

    def position(points: Sequence[AnyPoint]) -> np.ndarray:
        betas = np.array([point.beta for point in points], float)
        return 1 / betas if positive else betas

    for tau, colour in zip(_shown_taus(results.canonical), COLOURS, strict=False):
        own = [point for point in results.canonical if point.tau == tau]
        if results.moments is not None:  # its values do not depend on τ
            _bands(axes, position(own), own, quantity, colour, results.moments)
            break
        _marks(axes, position(own), quantity.table(own), colour, tau)
    if curves:
        known, source = curves.reference, curves.data.source
        for traces, style, name in (
            (source if isinstance(source, Levels) else None, {"color": COLOURS[0]}, None),
            (known.source if known else None, REFERENCE, known.method if known else None),
            (curves.moments, MOMENTS, "moments alone"),
        ):
            if traces:
                curve = curves.by_beta(traces)
                value, _, _ = quantity.table(curve)
                value = _within_view(axes, value) if style is MOMENTS else value
                axes.plot(position(curve), value, **style, label=name)
    spanned = position(results.canonical)
    if positive and spanned.max() > 30 * spanned.min():
        axes.set_xscale("log")
    _finish(axes, "temperature $T$" if positive else r"inverse temperature $\beta$", quantity)
