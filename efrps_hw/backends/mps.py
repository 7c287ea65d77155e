"""Matrix-product states: the ideal signal, or the compiled circuits with the device's noise."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from efrps_hw import allowances
from efrps_hw.backends.backend import Backend, Options, TaskResult, Work, chunks
from efrps_hw.backends.kinds import SignalBackend, TraceBackend
from efrps_hw.backends.mps_circuits import Rehearsal
from efrps_hw.backends.shots import RunningTime, Simulator
from efrps_hw.errors import InputError
from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.circuits import Circuits
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.goals import Goals
from efrps_hw.measurement.layout import Layout
from efrps_hw.measurement.request import Request
from efrps_hw.measurement.stored import SIMULATION_ERROR, PlannedCircuit, state_name
from efrps_hw.measurement.workload import Workload
from efrps_hw.planning.summary import Planned
from efrps_hw.protocols import probes
from efrps_hw.simulators.threads import one_thread

# The ideal signal aims at this error in each quantity, in its natural unit, or at this share of
# the error from the spread between states. It never aims below the last figure in K.
_IDEAL_ERROR, _SPREAD_SHARE, _FINEST_SIGNAL = 3e-4, 0.2, 1e-9
# The bond dimension rises no further once a run would take this long; the user can fix a larger.
_LONGEST_RUN = 45.0
# A model is refused if even this bond dimension takes this many seconds.
_SMALL_BOND, _REFUSED_SECONDS = 16, 300.0
_STATES_PER_TASK = 64

_MOST_REGISTER_BITS = 14
_CIRCUITS_PER_TASK = 32


def _error_weights(problem: Problem, design: Design, trace: bool) -> np.ndarray:
    """[series, time] the most that an error of 1 moves a result, in units of its allowed error."""
    goals, layout = Goals(problem), Layout(problem, design)
    allowed = _IDEAL_ERROR * goals.units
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

    amplitudes = None
    if states is not None:
        family = problem.states(design.kind)
        x, y, z = np.array([family.bloch_vectors(index) for index in states]).transpose(2, 0, 1)
        down = np.sqrt((1 - z) / 2) * np.exp(1j * np.arctan2(y, x))
        amplitudes = np.stack([np.sqrt((1 + z) / 2), down], axis=-1)
    evolution = Evolution(
        problem.hamiltonian,
        design.time_step,
        design.last,
        problem.operators,
        amplitudes,
        probes.filter_angles(problem.number_weights),
    )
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
        task = Rehearsal(work.circuits, work.request.noisy, self.options.bond_dimension)
        return self.run_in_tasks(work, task, _CIRCUITS_PER_TASK)


class MpsStates(Mps, SignalBackend):
    """The ideal signals of product states."""

    default_states = "product"

    def require_runnable(self, planned: Planned) -> None:
        problem, design = planned.request.problem, planned.design
        assert design is not None
        if problem.states(design.kind).bloch_vectors(0) is None:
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
        problem, bond = work.request.problem, self.options.bond_dimension
        most = 2 * (ideal_seconds(problem, work.design, bond) if bond else _LONGEST_RUN)
        work.progress.note(
            f"The evolution takes seconds if it entangles little, and up to about {most:.0f} s."
        )
        groups = [None] if work.request.whole_trace else chunks(work.states, _STATES_PER_TASK)
        tasks = [partial(ideal_signals, problem, work.design, group, bond=bond) for group in groups]
        return work.run_tasks(tasks, "Evolution")


class MpsTrace(MpsStates, TraceBackend):
    """The ideal trace, by evolving the identity."""
