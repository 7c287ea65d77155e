"""The signal K(t) = Tr[F exp(-iHt)] / D as a table, with the spectral form factor |K(t)|².

F is the filters, D = 2^N, and H has its constant. The square of a measured mean exceeds |K|² by
the variance of that mean, so an estimate of the variance that has no bias is taken off.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from efrps_hw.forecast.problem import Problem
from efrps_hw.thermo.rows import Rows
from efrps_hw.thermo.sample import Sample
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.systematics import Density
from efrps_hw.thermo.traces import Levels

_TIMES_AT_ONCE, _NODES = 100, 256
# A known spectrum gets times this far apart, in units of 1 / σ, and so many of them.
_STEP, _TIMES = 0.25, 201


def _rows(signal: Signal, index: np.ndarray, fraction: float) -> Rows:
    """The real and the imaginary part of K / `fraction` at each of these times."""
    grid, columns, index = signal.grid, signal.columns, index.repeat(2)
    parts = np.tile([1, -1j], len(index) // 2)
    inside = (columns.series == 0) & (columns.time == index[:, None])
    weights = parts[:, None] * columns.coefficient * inside / fraction
    phases = parts * np.exp(-1j * grid.bounds.mean * grid.times[index])
    directions = np.exp(1j * np.angle(weights @ signal.sample.mean))
    return Rows(grid, 0 * index, index, phases, weights.real, fraction, directions)


def _density(problem: Problem) -> Density:
    """The forecast spectrum on a coarse grid, which sizes the systematic errors."""
    levels, fraction = problem.forecast.levels, problem.forecast.fraction
    stride = max(len(levels.energies) // _NODES, 1)
    energies, level = levels.energies[::stride], 2.0**-problem.hamiltonian.qubits / fraction
    stray = level * np.gradient(energies) / problem.hamiltonian.variance**0.5
    return Density(energies, levels.weights[:, ::stride] * stride / fraction, level, stray)


def _variances(sample: Sample, weights: np.ndarray, alone: np.ndarray) -> np.ndarray:
    """[row] the variance of each sum, without the margin of an error bar. One state shows no
    scatter, and has the variances `alone`."""
    if sample.states == 1:
        return alone
    deviations = np.nan_to_num(sample.values - sample.mean) * (sample.counts > 0)
    deviations /= np.sqrt(np.maximum(sample.counts * (sample.counts - 1), 1))
    shared = 0 if sample.shared is None else ((weights @ sample.shared.T) ** 2).sum(axis=1)
    return ((weights @ deviations.T) ** 2).sum(axis=1) + shared


def _measured(signal: Signal, index: np.ndarray, problem: Problem) -> np.ndarray:
    """[4, time, part] values, errors, biases and variances; NaN where a column is missing."""
    sample, rows = (
        replace(signal.sample, controls=None),
        _rows(signal, index, problem.forecast.fraction),
    )
    forecast: np.ndarray = np.zeros(len(rows.index))
    if sample.spread:
        forecast = np.diag(sample.spread.covariance(rows)).clip(0)
    errors, density = (
        sample.random_errors(rows.weights, 0.0, forecast=forecast**0.5),
        _density(problem),
    )
    bias = sum(
        (
            np.diag(each.covariance(rows, density)).clip(0) ** 0.5
            for each in signal.systematics.values()
        ),
        np.zeros(len(forecast)),
    )
    variances = _variances(sample, rows.weights, errors.from_shots**2 + forecast)
    found = np.array([rows.weights @ sample.mean, errors.standard, bias, variances * rows.fraction])
    lacking = np.abs(rows.weights) @ (sample.counts == 0) > 1e-9
    return np.where(lacking, np.nan, found * rows.fraction).reshape(4, -1, 2)


def signal_table(source: Signal | Levels | None, problem: Problem) -> list[dict[str, Any]]:
    """A row for each time that has data. Each value has an `…_error` and a `…_bias`."""
    if isinstance(source, Signal):
        times = source.grid.times
        groups = np.array_split(np.arange(len(times)), -(-len(times) // _TIMES_AT_ONCE))
        found = np.concatenate([_measured(source, index, problem) for index in groups], axis=1)
    elif isinstance(source, Levels):
        times = np.arange(_TIMES) * float(f"{_STEP / problem.hamiltonian.variance**0.5:.1g}")
        known = np.array([np.exp(-1j * source.energies * t) @ source.weights[0] for t in times])
        found = np.zeros((4, len(times), 2))
        found[0] = np.column_stack([known.real, known.imag])
    else:
        return []
    values, errors, biases, variances = found
    # However the two parts covary, the error of |K|² is at most the sum of those of their squares.
    # Each square is off by 2 x δ + δ², and at three errors δ² adds three error² to each.
    size = np.abs(values)
    columns = {"time": np.array([float(f"{time:.12g}") for time in times])}
    for name, (value, error, bias) in {
        "real": found[:3, :, 0],
        "imaginary": found[:3, :, 1],
        "form_factor": (
            (values**2 - variances).sum(axis=1),
            (errors * (2 * size + 3 * errors)).sum(axis=1),
            (biases * (2 * size + biases)).sum(axis=1),
        ),
    }.items():
        columns |= {name: value, f"{name}_error": error, f"{name}_bias": bias}
    return [
        {name: None if np.isnan(own[row]) else float(own[row]) for name, own in columns.items()}
        for row in np.flatnonzero(~np.isnan(values).all(axis=1))
    ]
