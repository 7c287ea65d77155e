"""What was measured at each time, each on one pair of axes. Importing this module is slow."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from efrps_hw.report.curves import SHOT_KINDS, Curves
from efrps_hw.report.picture import COLOURS
from efrps_hw.report.plots import MOMENTS, REFERENCE
from efrps_hw.thermo.signal import Signal

_MOST_TIMES = 200


def _signal(curves: Curves, signal: Signal, imaginary: bool, axes: Axes) -> None:
    """K(t) without the phase from the constant of H."""
    part, times = np.imag if imaginary else np.real, signal.grid.times
    constant, fine = curves.problem.hamiltonian.constant, np.linspace(0, times[-1], 300)
    if known := curves.reference:
        values = known.signal(fine)
        axes.plot(
            fine, np.where(np.isnan(values), np.nan, part(values)), **REFERENCE, label=known.method
        )
    if levels := curves.moments:
        values = np.exp(-1j * np.outer(fine, levels.energies - constant)) @ levels.weights[0]
        axes.plot(fine, part(values), **MOMENTS, label="moments alone")
    kept = slice(None, None, max(len(times) // _MOST_TIMES, 1))
    for source, marker, colour, name in (
        (curves.data.raw, "x", COLOURS[1], "raw"),
        (signal, "o", COLOURS[0], "measured"),
    ):
        if source:
            errors = source.series_errors[0]
            values = part(source.series[0] * np.exp(1j * constant * times))
            values = np.where(np.isnan(errors), np.nan, values)
            style: dict[str, Any] = {"fmt": marker, "color": colour, "markersize": 3, "label": name}
            axes.errorbar(times[kept], values[kept], errors[kept], **style)
    axes.set(xlabel="time $t$", ylabel=f"{'Im' if imaginary else 'Re'} $K(t)$")
    axes.legend(fontsize="small", framealpha=0.6, edgecolor="none")


def _shots(shots: np.ndarray, signal: Signal, axes: Axes) -> None:
    grid, below = signal.grid, np.zeros(shots.shape[1])
    edges = np.append(grid.times, grid.times[-1] + grid.step) - grid.step / 2
    for row, kind, colour in zip(shots, SHOT_KINDS, COLOURS, strict=False):
        if row.any():
            axes.stairs(below + row, edges, baseline=below, fill=True, color=colour, label=kind)
            below = below + row
    axes.set(xlabel="time $t$", ylabel="shots")
    axes.legend(fontsize="small", framealpha=0.6, edgecolor="none")


def _echo(share: np.ndarray, error: np.ndarray, signal: Signal, axes: Axes) -> None:
    axes.errorbar(signal.grid.times, share, error, fmt="o", color=COLOURS[2], markersize=4)
    axes.set(xlabel="time $t$", ylabel="echo (1 without noise)", ylim=(0, 1.05))


def signal_plots(curves: Curves) -> dict[str, Callable[[Axes], None]]:
    """Each plot against time that the data allow, by name."""
    signal, survival = curves.data.source, curves.data.survival
    if not isinstance(signal, Signal):
        return {}
    plots: dict[str, Callable[[Axes], None]] = {
        "signal_real": partial(_signal, curves, signal, False)
    }
    turned = signal.series[0] * np.exp(1j * curves.problem.hamiltonian.constant * signal.grid.times)
    if (np.abs(turned.imag) > 1e-9).any():  # a protocol may know it to be zero, and not measure it
        plots["signal_imaginary"] = partial(_signal, curves, signal, True)
    if survival:
        plots["echo"] = partial(_echo, survival.fidelity[0, ::2], survival.error[0, ::2], signal)
    # Where one circuit measures every time, the shots have no split to show.
    if curves.shots is not None and curves.shots.any(axis=0).sum() > 1:
        plots["shots"] = partial(_shots, curves.shots, signal)
    return plots
