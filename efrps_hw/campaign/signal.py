"""What a campaign has stored, as a source of traces."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from efrps_hw.backends.backend import SPECTRUM, state_name
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.combine import Combiner, Survival
from efrps_hw.campaign.register_combine import RegisterCombiner
from efrps_hw.campaign.simulation_error import error_of_counts, error_of_signals
from efrps_hw.models.algebra import powers
from efrps_hw.planning.noise_bias import noise_bias
from efrps_hw.planning.register_noise import register_noise_bias
from efrps_hw.planning.rounds import PILOT_STATES
from efrps_hw.planning.twirl_noise import twirl_variance
from efrps_hw.thermo.checks import Check, KnownMoments, checked
from efrps_hw.thermo.kernels import Kernel
from efrps_hw.thermo.signal import LEAST_CONTROLLED_STATES, Signal
from efrps_hw.thermo.sources import Columns, Levels


@dataclass(frozen=True, eq=False)
class Measured:
    """The traces, and their self-checks; for counts, also the uncorrected signal and what
    mitigation saw."""

    source: Signal | Levels | None
    raw: Signal | None = None
    survival: Survival | None = None
    pilot_only: bool = False
    lacks_calibration: bool = False
    checks: tuple[Check, ...] = ()


def _blank(campaign: Campaign, columns: Columns, states: int) -> Signal:
    """A signal with all that is known before any data."""
    problem, backend, design = campaign.experiment.problem, campaign.backend, campaign.store.design
    grid, dense_filters = campaign.layout.grid, campaign.experiment.filters.dense
    # Campaigns of the first revision keep the plain means over states that they have reported.
    controlled = design.revision > 1 and not dense_filters and states >= LEAST_CONTROLLED_STATES
    spread = partial(problem.spread.at_weight, design.kind, controlled)
    return Signal(
        grid,
        columns,
        np.zeros(0),
        rounding=campaign.store.rounding or backend.rounding,
        distortion=design.distortion(problem) if backend.runs_circuits else None,
        forecast_spread=None if backend.gives_trace else spread,
        controls=problem.spread.controls(design.kind, states, grid, columns)
        if controlled
        else None,
        forecast=None if dense_filters else problem.forecast.levels,
        dimension=2.0**problem.hamiltonian.qubits,
    )


def _checked(campaign: Campaign, signal: Signal) -> tuple[Signal, tuple[Check, ...]]:
    """The signal with the bias that its self-checks find, and those checks."""
    signal = replace(signal, grid=signal.grid.tested(signal.series[0], signal.series_errors[0]))
    if signal.states < LEAST_CONTROLLED_STATES and signal.forecast_spread:
        signal = replace(signal, forecast_spread=_uncontrolled(campaign))
    problem = campaign.experiment.problem
    forecast = problem.forecast
    # Moments within a filter need the powers of H, and those within any other are not known.
    if signal.forecast is None or (forecast.share < 1 and len(powers(problem.hamiltonian)) < 2):
        return signal, ()
    trotter = signal.distortion.stretch if signal.distortion else 0.0
    known = KnownMoments(forecast.levels, forecast.rougher, len(forecast.moments), trotter)
    return checked(signal, known, min(window.tau for _, window in problem.points))


def _uncontrolled(campaign: Campaign) -> Callable[[Kernel, np.ndarray, float], np.ndarray]:
    return partial(campaign.experiment.problem.spread.at_weight, campaign.store.design.kind, False)


def _from_arrays(campaign: Campaign) -> Measured:
    """From each state's stored signal."""
    store, columns = campaign.store, campaign.layout.plain_columns
    arrays = [store.array(state_name(index)) for index in range(store.design.samples)]
    if all(array is None for array in arrays):
        return Measured(None)
    absent = np.full(len(columns.time), np.nan)
    values = np.array([absent if array is None else array.ravel() for array in arrays])
    signal = replace(_blank(campaign, columns, len(values)), values=values)
    signal = replace(signal, simulation_error=error_of_signals(store))
    signal, checks = _checked(campaign, signal)
    return Measured(signal, checks=checks)


def _with_noise(
    campaign: Campaign, signal: Signal, echoes: Survival | None, *, corrected: bool
) -> Signal:
    """The signal with what noise is expected to leave in it. A circuit's fidelity is the lower of
    that from the device's figures and its measured echo, which needs no device to be named."""
    if not (campaign.request.noisy or (echoes and campaign.backend.unknown_noise)):
        return signal
    layout, cost = campaign.layout, campaign.workload().cost
    if echoes:
        seen = np.where(echoes.lost, np.nan, echoes.share[0])
        cost = replace(cost, fidelity=np.fmin(cost.fidelity, seen))
    sizes = signal.envelope()[0, layout.columns.time] / signal.grid.sizes[0]
    estimate = register_noise_bias if layout.protocol.draws_energies else noise_bias
    noise = estimate(layout, cost, sizes * layout.column_squares**0.5, corrected=corrected)
    twirls = twirl_variance(layout, cost, sizes) / layout.design.mitigation.instances
    return replace(signal, noise=noise, twirl_variance=twirls)


def _from_counts(campaign: Campaign) -> Measured:
    """From the main circuits' counts, or the pilot's while there are no others."""
    store, layout, design = campaign.store, campaign.layout, campaign.store.design
    results = list(store.results(pilot=False))
    pilot_only = not any(result.label.group.has_state for result in results)
    if pilot_only:
        results = list(store.results(pilot=True))
    if not results:
        return Measured(None)
    states = min(design.samples, PILOT_STATES) if pilot_only else design.samples
    combining = RegisterCombiner if layout.protocol.draws_energies else Combiner
    combiner, blank = combining(layout, results, states), _blank(campaign, layout.columns, states)
    signal, raw = combiner.mitigated(blank), None
    shares = combiner.survival.share if combiner.survival else None
    error = error_of_counts(store, layout, signal.mean, shares, pilot_only)
    signal = replace(signal, simulation_error=error)
    signal = _with_noise(campaign, signal, combiner.survival, corrected=True)
    if design.mitigation.methods:
        raw = _with_noise(campaign, combiner.raw(blank), combiner.survival, corrected=False)
        raw, _ = _checked(campaign, raw)
    signal, checks = _checked(campaign, signal)
    return Measured(signal, raw, combiner.survival, pilot_only, not combiner.usable, checks)


def measured(campaign: Campaign) -> Measured:
    """Recompute the traces from the store."""
    if campaign.backend.gives_levels:
        table = campaign.store.array(SPECTRUM)
        return Measured(None if table is None else Levels(table[0], table[1:]))
    return _from_counts(campaign) if campaign.store.measured_channels else _from_arrays(campaign)
