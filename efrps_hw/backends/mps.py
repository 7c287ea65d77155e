"""Matrix-product states: the ideal signal, or the compiled circuits with the device's noise."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from efrps_hw import allowances
from efrps_hw.backends.backend import Backend, Options, TaskResult, Work, chunks
from efrps_hw.backends.exact import Exact
from efrps_hw.backends.kinds import Estimates, SignalBackend, TraceBackend, betas_of
from efrps_hw.backends.mps_circuits import Rehearsal, rehearsed
from efrps_hw.backends.shots import RunningTime, Simulator
from efrps_hw.errors import InputError
from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.circuits import Circuits
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.goals import Goals
from efrps_hw.measurement.layout import Layout
from efrps_hw.measurement.measured import Measured
from efrps_hw.measurement.request import THERMAL_QUANTITIES, Request
from efrps_hw.measurement.stored import (
    SIMULATION_ERROR,
    SPECTRUM,
    THERMAL,
    PlannedCircuit,
    Stored,
    state_name,
)
from efrps_hw.measurement.workload import Workload
from efrps_hw.planning.plan import PlannedTemperature
from efrps_hw.planning.summary import Planned, plan_levels
from efrps_hw.protocols import probes
from efrps_hw.simulators.filters import DenseFilters
from efrps_hw.simulators.threads import one_thread
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.estimators.estimator import Judged
from efrps_hw.thermo.quantities import Estimate

if TYPE_CHECKING:
    from efrps_hw.simulators.mps.thermal import Thermal

# The ideal signal aims at this error in each quantity, in its natural unit, or at this share of
# the error from the spread between states. It never aims below the last figure in K.
_IDEAL_ERROR, _SPREAD_SHARE, _FINEST_SIGNAL = 3e-4, 0.2, 1e-9
# The bond dimension rises no further once a run would take this long; the user can fix a larger.
_LONGEST_RUN = 45.0
# A model is refused if even this bond dimension takes this many seconds.
_SMALL_BOND, _REFUSED_SECONDS = 16, 300.0
_STATES_PER_TASK = 64
# On so few qubits, a sector of so few states is found and diagonalised in about a second.
_LISTED_QUBITS, _SMALL_SECTOR = 22, 2000
# Within a sector of so few ones or zeros, the evolution starts from its projector.
_FEW_PARTICLES = 3
# Where only temperatures were asked for, the default energies have this aim, seconds a run, and
# bond dimension for the product formula's error.
_IN_PASSING_ERROR, _IN_PASSING_SECONDS, _IN_PASSING_PROBE = 1.5e-3, 5.0, 8
_TABLE = THERMAL + "table"

_MOST_REGISTER_BITS = 14
_CIRCUITS_PER_TASK = 32


def _in_passing(problem: Problem) -> bool:
    """Whether the signal serves only the default energies, which nobody asked for."""
    return problem.only_temperatures and not problem.temperatures


def _error_weights(problem: Problem, design: Design, trace: bool) -> np.ndarray:
    """[series, time] the most that an error of 1 moves a result, in units of its allowed error."""
    goals, layout = Goals(problem), Layout(problem, design)
    allowed = (_IN_PASSING_ERROR if _in_passing(problem) else _IDEAL_ERROR) * goals.units
    if not trace:
        spread = goals.spread(design.kind) / design.samples**0.5
        allowed = np.maximum(allowed, _SPREAD_SHARE * spread)
    each = [np.abs(goal.gradients @ layout.grid.weights(goal.kernel)) for goal in goals.goals]
    weights = np.concatenate(each) / allowed[:, None, None]
    totals = weights.sum(axis=(1, 2), keepdims=True)
    return (weights / np.maximum(totals * _FINEST_SIGNAL, 1)).max(axis=0)


def ideal_signals(
    problem: Problem,
    design: Design,
    states: Sequence[int] | None,
    *,
    bond: int | None = None,
    seconds: float = _LONGEST_RUN,
) -> TaskResult:
    """The signals of these product states; or with None the trace, stored as one state's."""
    from efrps_hw.simulators.mps.ideal import Evolution

    amplitudes, family = None, problem.states(design.kind)
    if states is not None:
        x, y, z = np.array(family.bloch_vectors(states)).transpose(2, 0, 1)
        down = np.sqrt((1 - z) / 2) * np.exp(1j * np.arctan2(y, x))
        amplitudes = np.stack([np.sqrt((1 + z) / 2), down], axis=-1)
    evolution = Evolution(
        problem.hamiltonian,
        design.time_step,
        design.last,
        problem.operators,
        amplitudes,
        probes.filter_angles(None if family.sector_fraction else problem.number_weights),
    )
    if _in_passing(problem):
        evolution = replace(evolution, probe_bond=_IN_PASSING_PROBE)
    sector = problem.sector
    if states is None and sector and sector.plain and len(sector.allowed) == 1:
        (((ones,), _),) = sector.allowed
        if min(ones, sector.qubits - ones) <= _FEW_PARTICLES:
            evolution = replace(evolution, block=sector, filter_angles=((0.0,), (sector.fraction,)))
    with one_thread():
        weights = _error_weights(problem, design, states is None)
        found = evolution.converged(weights, bond=bond, seconds=seconds)
    result = TaskResult.of_signals(states or [0], found.values)
    result.arrays[SIMULATION_ERROR + state_name(min(states or [0]))] = found.errors
    return result


def ideal_seconds(problem: Problem, design: Design, bond: int) -> float:
    """Rough seconds for one run of the ideal signal at this bond dimension."""
    from efrps_hw.simulators.mps.propagator import blocks_in_a_step, run_seconds

    blocks = blocks_in_a_step(problem.hamiltonian, design.time_step)
    return run_seconds(blocks * (design.last + 1) / 2, bond)


def thermal_of(problem: Problem) -> "Thermal | None":
    """The engine for the problem's temperatures; None if its gates could leave the filter."""
    from efrps_hw.simulators.mps.cooling import keeps_numbers
    from efrps_hw.simulators.mps.thermal import Thermal

    within = problem.forecast.filter
    if within and not keeps_numbers(problem.hamiltonian):
        return None
    return Thermal(problem.hamiltonian, problem.operators[: len(problem.observables)], within)


def cooled(
    problem: Problem, betas: np.ndarray, *, bond: int | None = None, seconds: float = _LONGEST_RUN
) -> TaskResult:
    """A row for each β within reach: β, whether it missed the aim, the values, and their errors."""
    engine = thermal_of(problem)
    rows: list[np.ndarray] = [np.zeros((0, 2 + 2 * (4 + len(problem.observables))))]
    assert engine is not None
    betas = betas[np.abs(betas) <= engine.coldest_beta]
    with one_thread():
        for side in filter(len, (betas[betas < 0][::-1], betas[betas >= 0])):
            values, errors = engine.converged(side, bond=bond, seconds=seconds)
            missed = (errors > engine.aims(values)).any(axis=1)
            rows.append(np.column_stack([side, missed, values, errors]))
    return TaskResult({_TABLE: np.vstack(rows)})


def cooled_estimates(problem: Problem, arrays: Mapping[str, np.ndarray]) -> Estimates:
    """From the arrays that `cooled` gave."""
    names = ["log_z", *THERMAL_QUANTITIES, *(f"<{name}>" for name, _ in problem.observables)]
    constants = [0.0] * 4 + [operator.constant for _, operator in problem.observables]
    found = {}
    for beta, missed, *row in arrays[_TABLE].tolist():
        parts = zip(names, constants, row, row[len(names) :], strict=False)
        own = {name: Estimate(c + value, 0.0, {"bond": bias}) for name, c, value, bias in parts}
        if np.isfinite(row).all():
            found[beta] = own, {"bond"} if missed else set()
    return found


class Mps(Backend):
    """With a device or a budget it runs circuits. Else it gives the ideal signal: that of product
    states if the experiment names any, and else the trace."""

    name, takes_bond_dimension = "mps", True

    @classmethod
    def of(cls, options: Options) -> Backend:
        if options.device or options.sampled:
            return MpsCircuits(options)
        return MpsStates(options) if options.names_states else MpsTrace(options)

    @property
    def rounding(self) -> float:
        return allowances.TENSOR_ROUNDING


class MpsCircuits(Mps, Simulator):
    """The compiled circuits, with the device's noise."""

    def adapted(self, request: Request) -> Request:
        return replace(super().adapted(request), unentangled=True)

    def require_runnable(self, planned: Planned) -> None:
        assert planned.candidate is not None
        protocol = planned.candidate.workload.layout.protocol
        bits = len(protocol.measured(bool(planned.request.problem.operators)))
        if bits > _MOST_REGISTER_BITS and not protocol.scores_suffice:
            raise InputError(
                f"backend.kind: '{self.name}' gives every outcome of at most "
                f"{_MOST_REGISTER_BITS} bits, and '{protocol.name}' reads {bits}; leave out "
                "the observables, or use 'qsim'."
            )

    def running_time(
        self, workload: Workload, circuits: Circuits, wanted: Sequence[PlannedCircuit]
    ) -> RunningTime:
        rehearsal = Rehearsal(circuits, workload.request.noisy, self.options.bond_dimension)
        return rehearsal.running_time(workload, wanted)

    def run(self, work: Work) -> Iterator[TaskResult]:
        task = partial(rehearsed, noisy=work.request.noisy, bond=self.options.bond_dimension)
        return self.run_in_tasks(work, task, _CIRCUITS_PER_TASK)


class MpsStates(Mps, SignalBackend):
    """The ideal signals of product states."""

    default_states = "product"

    def is_direct(self, problem: Problem, design: Design) -> bool:
        return super().is_direct(problem, design) and thermal_of(problem) is not None

    def coldest_beta(self, problem: Problem) -> float:
        engine = thermal_of(problem)
        assert engine is not None
        return engine.coldest_beta

    def expected(self, problem: Problem, design: Design) -> list[PlannedTemperature]:
        exact = PlannedTemperature(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, True)
        for name in (*dict(problem.meaning.shown), *problem.susceptibilities):
            exact.observables[name] = {"error": 0.0, "gain": None}
        return [replace(exact, beta=beta, tau=tau) for beta, tau in problem.temperatures]

    def plan(self, request: Request) -> Planned:
        planned, problem = super().plan(request), request.problem
        plan, engine = planned.plan, thermal_of(problem)
        assert planned.design is not None
        if not (engine and self.is_direct(problem, planned.design)):
            return planned
        values = np.zeros((1, 4 + len(problem.observables)))
        log_z, energy, *_ = engine.aims(values)[0]
        note = (
            f"Temperatures have no random error. The run aims at biases below {energy:.1g} in E, "
            f"{log_z:.1g} in ln Z and {allowances.AIM_OF_HEAT_CAPACITY:.0%} in C, and states those "
            "that it reaches."
        )
        if (width := engine.width) > 1:
            note += (
                f" Up to {width} couplings cross a cut of the line, so when cold it may miss that."
            )
        return replace(planned, plan=replace(plan, notes=(*plan.notes, note)))

    def estimates(self, stored: Stored, problem: Problem, dense: DenseFilters | None) -> Estimates:
        betas, table = betas_of(problem), stored.array(_TABLE)
        found: Estimates = {}
        if table is not None:
            found, betas = (
                cooled_estimates(problem, {_TABLE: table}),
                np.setdiff1d(betas, table[:, 0]),
            )
        if not len(betas):
            return found
        new = cooled(problem, betas, bond=self.options.bond_dimension)
        return {**found, **cooled_estimates(problem, new.arrays)}

    def require_runnable(self, planned: Planned) -> None:
        problem, design = planned.request.problem, planned.design
        assert design is not None
        if problem.states(design.kind).bloch_vectors([0]) is None:
            raise InputError(
                f"states.kind: '{design.kind}' states are too entangled for '{self.name}'; use "
                f"'{self.default_states}', or remove [states] for the trace itself."
            )
        if ideal_seconds(problem, design, _SMALL_BOND) > _REFUSED_SECONDS:
            raise InputError(
                f"model: '{self.name}' cannot follow this model to t = "
                f"{design.last * design.time_step:.3g}: its terms join too many sites that are far "
                "apart in any line, or the time is too long; use a smaller tau, or 'chebyshev'."
            )

    def run(self, work: Work) -> Iterator[TaskResult]:
        asked, design, bond = work.request.problem, work.design, self.options.bond_dimension
        problem, direct = self.of_signal(asked, design), self.is_direct(asked, design)
        most = 2 * (ideal_seconds(problem, design, bond) if bond else _LONGEST_RUN)
        work.progress.note(
            f"The evolution takes seconds if it entangles little, and up to about {most:.0f} s."
        )
        seconds = _IN_PASSING_SECONDS if direct and asked.only_temperatures else _LONGEST_RUN
        signals = partial(ideal_signals, problem, design, bond=bond, seconds=seconds)
        groups = [None] if work.request.whole_trace else chunks(work.states, _STATES_PER_TASK)
        tasks = [partial(signals, group) for group in groups]
        if direct and work.stored.array(_TABLE) is None:
            tasks.insert(0, partial(cooled, asked, betas_of(asked), bond=bond))
        return work.run_tasks(tasks, "Evolution")


class MpsTrace(MpsStates, TraceBackend):
    """The ideal trace, by evolving the identity; or in a small sector, from its spectrum."""

    def _diagonalises(self, request: Request) -> bool:
        problem, sector = request.problem, request.problem.sector
        if not (sector and request.whole_trace and sector.qubits <= _LISTED_QUBITS):
            return False
        if self.options.bond_dimension or problem.fitted or problem.dense_filters:
            return False
        return np.count_nonzero(sector.weights(np.arange(2**sector.qubits))) <= _SMALL_SECTOR

    def plan(self, request: Request) -> Planned:
        planned = super().plan(request)
        if not self._diagonalises(request):
            return planned
        note = "The sector is small, so it is diagonalised; backend.bond_dimension prevents that."
        return replace(planned, plan=replace(plan_levels(self.name, request).plan, notes=(note,)))

    def require_runnable(self, planned: Planned) -> None:
        if not self._diagonalises(planned.request):
            super().require_runnable(planned)

    def measured(self, stored: Stored, request: Request) -> Measured:
        if stored.array(SPECTRUM) is None:
            return super().measured(stored, request)
        return Exact(self.options).measured(stored, request)

    def canonical(
        self, stored: Stored, problem: Problem, dense: DenseFilters | None
    ) -> list[Judged[CanonicalPoint]] | None:
        return super().canonical(stored, problem, dense) if stored.array(SPECTRUM) is None else None

    def run(self, work: Work) -> Iterator[TaskResult]:
        from efrps_hw.simulators.exact import sector_levels

        problem = work.request.problem
        if not (problem.sector and self._diagonalises(work.request)):
            return super().run(work)
        levels = sector_levels(problem.hamiltonian, problem.operators, problem.sector)
        return iter([TaskResult({SPECTRUM: np.vstack([levels.energies, levels.weights])})])
