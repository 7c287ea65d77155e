"""The signal that a plan is expected to give, on which an estimator can be tried beforehand."""

from dataclasses import replace

import numpy as np

from efrps_hw import allowances
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.layout import Layout
from efrps_hw.measurement.request import Request
from efrps_hw.measurement.signals import with_noise
from efrps_hw.measurement.workload import Workload
from efrps_hw.thermo.rows import Rows
from efrps_hw.thermo.sample import Sample
from efrps_hw.thermo.signal import Signal

_ROUNDING = 1e-14  # of double precision, after many operations


def blank_of_signals(request: Request, design: Design) -> Signal:
    """A signal of zeros, for a backend that evolves exactly."""
    layout = Layout(request.problem, design)
    columns = layout.plain_columns
    return Signal(
        layout.grid,
        columns,
        Sample(np.zeros((1, len(columns.time))), rounding=_ROUNDING * columns.size),
    )


def blank_of_circuits(workload: Workload, shots: np.ndarray | None) -> Signal:
    """A signal of zeros with the noise of these [group] shots, or of exact expectation values."""
    layout = workload.layout
    measured = np.isin(layout.column_channels, [0, *workload.measured])
    worth = None if shots is None else shots * workload.worth
    variances, covariance = (0.0, None) if worth is None else workload.column_noise(worth)
    blank = Sample(
        np.where(measured, 0.0, np.nan)[None],
        variances=variances,
        shot_covariance=covariance,
        rounding=_ROUNDING * layout.columns.size,
    )
    noise = workload.expected_noise.in_sample(blank) if workload.request.noisy else None
    return Signal(layout.grid, layout.columns, blank).with_errors(noise=noise)


def expected_signal(
    request: Request, design: Design, blank: Signal, workload: Workload | None = None
) -> Signal:
    """The `blank` signal with the values of the likely spectrum, and with all errors that a fit
    must allow for. Every state has the same values, so the spread is the forecast one."""
    problem, grid, count = request.problem, blank.grid, design.samples
    levels, zeros = problem.likely_spectrum, blank.sample.values[0]
    rows = Rows.of(grid, blank.columns, zeros, range(len(grid.sizes)), problem.forecast.fraction)
    wanted = (rows.waves(levels.energies).real * levels.weights[rows.series]).sum(axis=1)
    values = zeros + wanted / (rows.weights**2).sum(axis=1) @ rows.weights
    spread = None if request.whole_trace else problem.spread.of(design.kind)
    if spread and count >= allowances.LEAST_CONTROLLED_STATES:
        spread = spread.after_controls()
    sample = replace(
        blank.sample,
        values=np.broadcast_to(values, (count, len(values))),
        variances=count * blank.sample.variances,
        spread=spread,
    )
    signal = replace(blank, sample=sample)
    if workload is None:
        return signal
    signal = signal.with_errors(trotter=design.distortion(problem))
    return with_noise(signal, workload, corrected=True) if request.noisy else signal
