"""From what a campaign has stored to a `Signal`, with all that is known of its errors."""

from collections import Counter
from dataclasses import replace

import numpy as np

from efrps_hw import allowances
from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.coherent_errors import twirl_variance
from efrps_hw.measurement.copies.pooling import PATCHES, of_all_copies
from efrps_hw.measurement.copies.stored import each_copy
from efrps_hw.measurement.design import PILOT_STATES
from efrps_hw.measurement.drift import DRIFT, drift_of
from efrps_hw.measurement.layout import Layout
from efrps_hw.measurement.measured import Measured
from efrps_hw.measurement.request import Request
from efrps_hw.measurement.stored import SIMULATION_ERROR, Stored, state_name
from efrps_hw.measurement.ways import measurement_for, workload_of
from efrps_hw.measurement.workload import Workload
from efrps_hw.models.algebra import powers
from efrps_hw.protocols.labels import ECHO, Group
from efrps_hw.thermo.check import Check
from efrps_hw.thermo.grid import Columns
from efrps_hw.thermo.sample import Sample
from efrps_hw.thermo.self_checks import KnownMoments, checked
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.systematics import ColumnError


def _signal(
    stored: Stored, request: Request, columns: Columns, sample: Sample, rounding: float
) -> Signal:
    """The sample with what is known of it before any data: its rounding, the spread between its
    states, and the Trotter error of any circuits."""
    problem, design, states = request.problem, stored.design, len(sample.values)
    grid, controls = problem.grid(design.time_step, design.last), None
    # Campaigns of the first revision keep the plain means over states that they have reported.
    if (
        design.revision > 1
        and not problem.dense_filters
        and states >= allowances.LEAST_CONTROLLED_STATES
    ):
        controls = problem.spread.controls(design.kind, states, grid, columns)
    sample = replace(
        sample,
        rounding=(stored.rounding or rounding) * columns.size,
        controls=controls,
        spread=None if request.whole_trace else problem.spread.of(design.kind),
    )
    trotter = design.distortion(problem) if request.circuits else None
    return Signal(grid, columns, sample).with_errors(trotter=trotter)


def _checked(problem: Problem, signal: Signal) -> tuple[Signal, tuple[Check, ...]]:
    """The signal with the bias that its self-checks find, and those checks."""
    signal = replace(signal, grid=signal.grid.tested(signal.series[0], signal.series_errors[0]))
    forecast, trotter = problem.forecast, signal.systematics.get("trotter")
    # Moments within a filter need the powers of H, and those within any other are not known.
    if problem.dense_filters or (forecast.fraction < 1 and len(powers(problem.hamiltonian)) < 2):
        return signal, ()
    stretch = getattr(trotter, "stretch", 0.0)
    known = KnownMoments(forecast.levels, forecast.fewer_moments, len(forecast.moments), stretch)
    return checked(signal, problem.facts, known, min(window.tau for _, window in problem.points))


def _simulation_errors(stored: Stored) -> dict[str, np.ndarray]:
    names = sorted(name for name in stored.array_names() if name.startswith(SIMULATION_ERROR))
    return {name.removeprefix(SIMULATION_ERROR): np.asarray(stored.array(name)) for name in names}


def from_arrays(stored: Stored, request: Request, *, rounding: float) -> Measured:
    """From each state's stored signal, whose values of size one are off by `rounding`."""
    columns = Layout(request.problem, stored.design).plain_columns
    arrays = [stored.array(state_name(index)) for index in range(stored.design.samples)]
    if all(array is None for array in arrays):
        return Measured(None)
    absent = np.full(len(columns.time), np.nan)
    values = np.array([absent if array is None else array.ravel() for array in arrays])
    signal = _signal(stored, request, columns, Sample(values), rounding)
    if batches := list(_simulation_errors(stored).values()):  # each is [series, time]
        signal = signal.with_errors(simulation=ColumnError(np.max(batches, axis=0).repeat(2)))
    signal, checks = _checked(request.problem, signal)
    return Measured(signal, checks=checks)


def _errors_by_group(stored: Stored, *, pilot: bool) -> dict[Group, np.ndarray]:
    """The mean over each group's shots of a simulator's signed error in each score."""
    if not (errors := _simulation_errors(stored)):
        return {}
    labels = {c.id: c for c in stored.circuits() if c.label.pilot == pilot and c.answered}
    totals: Counter[Group] = Counter()
    for circuit in labels.values():
        totals[circuit.label.group] += circuit.shots or 1
    means: dict[Group, np.ndarray] = {}
    for name, row in errors.items():
        if found := labels.get(name.partition("/")[0]):
            group, shots = found.label.group, row[0] or 1
            means[group] = means.get(group, 0.0) + row[1:] * shots / totals[group]
    return means


def with_noise(signal: Signal, workload: Workload, *, corrected: bool) -> Signal:
    """The signal with what noise is expected to leave in it."""
    layout, facts = workload.layout, workload.request.problem.facts
    sizes = signal.envelope(facts)[0, layout.columns.time] / signal.grid.sizes[0]
    twirls = twirl_variance(layout, workload.cost, sizes) / layout.design.mitigation.instances
    bias = workload.noise_bias(sizes, corrected=corrected)
    noise = bias.in_sample(signal.sample, sizes * layout.column_squares**0.5)
    sample = replace(signal.sample, twirl_variance=twirls * workload.own_draws)
    return replace(signal, sample=sample).with_errors(noise=noise)


def _of_one_copy(
    stored: Stored, request: Request, known: Signal, *, pilot: bool, unknown_noise: bool
) -> tuple[Measured, np.ndarray]:
    """Its signal before the self-checks, and the [column] fraction of that which noise left.

    A circuit's fidelity is the lower of that from the device's figures and its measured echo. With
    `unknown_noise`, the echo counts even where no device is named.
    """
    design, layout = stored.design, Layout(request.problem, stored.design)
    results, states = stored.results(pilot=pilot), len(known.sample.values)
    combiner = measurement_for(request, design).combiner(layout, results, states)
    common = {key: getattr(known.sample, key) for key in ("rounding", "controls", "spread")}
    signal = replace(known, sample=replace(combiner.mitigated(), **common))
    raw, echoes, kept = None, combiner.survival, np.ones(len(layout.column_slots))
    if design.mitigation.methods:
        raw = replace(known, sample=replace(combiner.raw(), **common))
    if errors := _errors_by_group(stored, pilot=pilot):
        sizes = combiner.simulation_error(errors, signal.sample.mean)
        signal = signal.with_errors(simulation=ColumnError(sizes))
    if request.noisy or (echoes and unknown_noise):
        workload = workload_of(request, design, stored.cost)
        if echoes:
            seen = np.fmin(
                workload.cost.fidelity, np.where(echoes.lost, np.nan, echoes.fidelity[0])
            )
            workload = replace(workload, cost=replace(workload.cost, fidelity=seen))
        signal = with_noise(signal, workload, corrected=True)
        raw = raw and with_noise(raw, workload, corrected=False)
        contrast = min(workload.cost.contrast, combiner.contrast)
        kept = contrast * workload.cost.fidelity[layout.column_slots]
    scored = ECHO not in combiner.own_roles
    steady, drift = drift_of(layout, stored.timed_counts(), signal.sample.mean, echoes=scored)
    found = Measured(
        signal.with_errors(drift=drift),
        raw=raw,
        survival=echoes,
        pilot_only=pilot,
        lacks_calibration=not combiner.usable,
        checks=steady,
    )
    return found, kept


def from_counts(
    stored: Stored, request: Request, *, rounding: float, unknown_noise: bool
) -> Measured:
    """From the main circuits' counts, or the pilot's while there are no others."""
    design, answered = stored.design, [c.label for c in stored.circuits() if c.answered]
    pilot = not any(label.group.has_state and not label.pilot for label in answered)
    if not any(label.pilot == pilot for label in answered):
        return Measured(None)
    columns = Layout(request.problem, design).columns
    states = min(design.samples, PILOT_STATES) if pilot else design.samples
    blank = Sample(np.zeros((states, len(columns.time))))
    known, copies = _signal(stored, request, columns, blank, rounding), each_copy(stored, request)
    each = [_of_one_copy(*own, known, pilot=pilot, unknown_noise=unknown_noise) for own in copies]
    found, _ = each[0]
    if design.copies:
        kept, patches = np.array([k for _, k in each]), [own.target.qubits for _, own in copies]
        found = of_all_copies([own for own, _ in each], kept, patches)
    assert isinstance(found.source, Signal)
    # These errors are added afterwards, or they would widen the self-checks' tolerance.
    later = {cause: found.source.systematics.get(cause) for cause in (DRIFT, PATCHES)}
    signal, checks = _checked(request.problem, found.source.with_errors(**dict.fromkeys(later)))
    return replace(
        found,
        source=signal.with_errors(**later),
        raw=found.raw and _checked(request.problem, found.raw)[0],
        checks=(*checks, *found.checks),
    )
