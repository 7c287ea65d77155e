"""The classical answer to set beside a campaign's, by whichever engine gives it soon enough."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from efrps_hw import allowances, limits
from efrps_hw.backends.chebyshev import (
    Chebyshev,
    lanczos,
    lanczos_estimates,
    lanczos_memory,
    vector_signals,
)
from efrps_hw.backends.exact import Exact, exact_levels
from efrps_hw.backends.kinds import Estimates, canonical_points
from efrps_hw.backends.mps import (
    Mps,
    cooled,
    cooled_estimates,
    ideal_seconds,
    ideal_signals,
    thermal_of,
)
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.errors import InputError
from efrps_hw.forecast.bounds import bounds_of
from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.layout import Layout
from efrps_hw.measurement.request import Choices, Request
from efrps_hw.measurement.stored import SIMULATION_ERROR, state_name
from efrps_hw.models.pauli import PauliSum
from efrps_hw.planning.designs.time_grids import TimeGrids
from efrps_hw.states.product import Product
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.estimators.fourier_sum import FourierSum
from efrps_hw.thermo.facts import Facts
from efrps_hw.thermo.sample import Sample
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.systematics import ColumnError
from efrps_hw.thermo.traces import Levels

# An engine that takes less than this many seconds is used without a look at the next.
_QUICK = 8.0
# Seconds for the eigenvectors of a complex matrix, over the cube of its size.
_DENSE_SECONDS = 1e-9
# Random states give a relative error of about (states × levels in the window)^-1/2.
_AMPLITUDES, _LEAST_STATES, _MOST_STATES = 2**23, 2, 64
# A truncated answer is of use only if its entropy is this good at half of the points.
_LARGEST_BIAS = 0.01
# A whole search for the bond dimension takes about this many times its longest run, and the
# shortest search about as many times one run at this bond dimension.
_RUNS, _SMALL_BOND = 3, 16
# Lanczos finds the ground state in about this many steps; observables multiply its work by this.
_GROUND_STEPS, _OBSERVED = 200, 3


@dataclass(frozen=True)
class Reference:
    """The traces of an H with this `constant`, and the name of the backend that gave them.

    Beside a signal, that engine's `thermal` values at any rising β are computed on demand.
    """

    source: Levels | Signal
    constant: float
    method: str
    thermal: Callable[[np.ndarray], Estimates] | None = None

    def canonical(self, problem: Problem, betas: np.ndarray, tau: float) -> list[CanonicalPoint]:
        """The `thermal` points. A curve shows no bars, so those with long ones are left blank."""
        assert self.thermal is not None
        most = allowances.LARGEST_REFERENCE_DOUBT * problem.hamiltonian.qubits
        found = {
            beta: (own, causes)
            for beta, (own, causes) in self.thermal(np.unique(betas)).items()
            if all(
                own[name].error + own[name].bias <= most for name in ("entropy", "heat_capacity")
            )
        }
        asked = replace(problem, temperatures=tuple((float(beta), tau) for beta in betas))
        return [point for point, _ in canonical_points(asked, found)]

    def signal(self, times: np.ndarray) -> np.ndarray:
        """K at these times, without the constant; NaN beyond the last time that is known."""
        if isinstance(self.source, Levels):
            waves = np.exp(-1j * np.outer(times, self.source.energies - self.constant))
            return waves @ self.source.weights[0]
        from scipy.interpolate import CubicSpline

        known = self.source.grid.times
        values = self.source.series[0] * np.exp(1j * self.constant * known)
        both = np.r_[-known[:0:-1], known], np.r_[values[:0:-1].conj(), values]
        return CubicSpline(*both, extrapolate=False)(times)


def reference(campaign: Campaign, problem: Problem, seconds: float) -> Reference | None:
    """The ideal answer, if an engine other than the campaign's own gives it in about `seconds`."""
    from efrps_hw.simulators import exact

    constant = problem.hamiltonian.constant
    own = None if campaign.request.circuits else campaign.backend.name
    if own == Exact.name or not seconds:
        return None
    dense = campaign.experiment.filters.dense
    exact_seconds = _if_it_fits(*exact.cost(problem.hamiltonian, len(problem.operators)))

    if problem.sector and not problem.sector.plain:  # its states are one dense block
        size = min(problem.sector.fraction * 2.0**problem.hamiltonian.qubits, 1e9)
        memory = 64 * size**2 + 32 * 2.0**problem.hamiltonian.qubits
        exact_seconds = _if_it_fits(_DENSE_SECONDS * size**3, memory)

    def by_spectrum() -> Reference | None:
        if exact_seconds > seconds:
            return None
        return Reference(exact_levels(problem, dense), constant, Exact.name)

    if dense or exact_seconds <= _QUICK:
        return by_spectrum()
    problem = replace(problem, temperatures=())  # these need no signal
    try:
        design = TimeGrids(
            Request(problem, choices=Choices(samples=1), circuits=False)
        ).without_circuits()
    except InputError:  # no time grid serves this window
        return by_spectrum()
    states = min(max(_AMPLITUDES >> problem.hamiltonian.qubits, _LEAST_STATES), _MOST_STATES)
    sampled = replace(design, samples=states)
    vector_seconds = math.inf if own == Chebyshev.name else _vector_seconds(problem, sampled)
    other = min(exact_seconds, vector_seconds)
    allowed = min(seconds, other / 2) if other <= seconds else seconds
    if other > _QUICK and own != Mps.name and (trace := _by_tensors(problem, design, allowed)):
        return Reference(trace, constant, Mps.name, partial(_cooled, problem, allowed))
    if vector_seconds < exact_seconds and vector_seconds <= seconds:
        thermal = partial(_by_lanczos, problem, seconds)
        return Reference(_by_vectors(problem, sampled), constant, Chebyshev.name, thermal)
    return by_spectrum()


def _if_it_fits(seconds: float, memory: float) -> float:
    return seconds if memory < limits.machine_memory() / 2 else math.inf


def _vector_seconds(problem: Problem, design: Design) -> float:
    """A rough time for `_by_vectors` on one core."""
    from efrps_hw.simulators import chebyshev

    hamiltonian, observables = problem.hamiltonian, len(problem.operators)
    if 2**hamiltonian.qubits > limits.machine_memory():
        return math.inf
    bounds = bounds_of(hamiltonian)
    moments = (bounds.high - bounds.low) / 2 * design.last * design.time_step + 20
    products = moments if observables else moments / 2
    memory = chebyshev.memory_needed(hamiltonian, "double", observables)
    return _if_it_fits(design.samples * _state_seconds(problem, products), memory)


def _state_seconds(problem: Problem, products: float) -> float:
    """A rough time for drawing one state, and for so many products of H with it."""
    terms = len(problem.hamiltonian.by_flip) + len(problem.operators)
    return (8e-8 + 5e-10 * products * terms) * 2.0**problem.hamiltonian.qubits


def _by_lanczos(problem: Problem, seconds: float, betas: np.ndarray) -> Estimates:
    """With as many states as are quick, or with the fewest if there is time for them."""
    bounds = bounds_of(problem.hamiltonian)
    steps = min(4 * math.sqrt(np.abs(betas).max() * (bounds.high - bounds.low)), _GROUND_STEPS)
    each = _state_seconds(problem, steps * (_OBSERVED if problem.observables else 1))
    states = int(np.clip(min(_QUICK, seconds) / each, _LEAST_STATES, _MOST_STATES))
    if _if_it_fits(states * each, lanczos_memory(problem, "double", len(betas))) > seconds:
        return {}
    return lanczos_estimates(problem, lanczos(problem, None, range(states), betas), betas)


def _cooled(problem: Problem, seconds: float, betas: np.ndarray) -> Estimates:
    """By matrix-product states, as far as there is time."""
    if (engine := thermal_of(problem)) is None:
        return {}
    quick = [_RUNS * engine.least_seconds(beta, len(betas)) <= seconds for beta in betas]
    return cooled_estimates(problem, cooled(problem, betas[quick], seconds=seconds / _RUNS).arrays)


def _by_vectors(problem: Problem, design: Design) -> Signal:
    from efrps_hw.simulators import chebyshev

    layout = Layout(problem, design)
    centred = PauliSum(problem.hamiltonian.qubits, problem.hamiltonian.terms)
    found = vector_signals(
        range(design.samples),
        None,
        problem.sector,
        h=centred,
        states=problem.states(design.kind),
        times=layout.grid.times,
        bounds=chebyshev.interval(centred),
        observables=problem.operators,
        number_weights=problem.number_weights,
        precision="double",
    )
    values = np.array([signal.ravel() for signal in found.arrays.values()])
    sample = Sample(values, rounding=(found.rounding or 0.0) * layout.plain_columns.size)
    return Signal(layout.grid, layout.plain_columns, sample)


def _by_tensors(problem: Problem, design: Design, seconds: float) -> Signal | None:
    """The trace by matrix-product states, if they are accurate enough in this time."""
    if problem.sector and not problem.sector.plain:
        return None
    if _RUNS * ideal_seconds(problem, design, _SMALL_BOND) > seconds:
        return None
    design = replace(design, kind=Product.name)  # others may stand for a part of all states
    arrays = ideal_signals(problem, design, None, seconds=seconds / _RUNS).arrays
    layout = Layout(problem, design)
    columns, errors = layout.plain_columns, arrays[SIMULATION_ERROR + state_name(0)]
    sample = Sample(
        arrays[state_name(0)].reshape(1, -1), rounding=allowances.TENSOR_ROUNDING * columns.size
    )
    trace = Signal(layout.grid, columns, sample, {"simulation": ColumnError(errors.repeat(2))})
    sums = FourierSum(trace, Facts(problem.meaning))
    biases = [
        sums.at_energy(*point, cumulative=False).point.entropy_bias for point in problem.points
    ]
    good = [bias is not None and bias < _LARGEST_BIAS for bias in biases]
    return trace if 2 * sum(good) >= len(good) else None
