"""Each state's signal from a Chebyshev series, with no Trotter error; temperatures by Lanczos."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from efrps_hw import allowances, limits
from efrps_hw.backends.backend import TaskResult, Work, chunks
from efrps_hw.backends.kinds import Estimates, SignalBackend, betas_of
from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.goals import Goals
from efrps_hw.measurement.request import THERMAL_QUANTITIES, Request
from efrps_hw.measurement.stored import THERMAL, Stored
from efrps_hw.models.pauli import PauliSum
from efrps_hw.models.sector import Sector
from efrps_hw.planning.plan import PlannedTemperature
from efrps_hw.simulators.filters import DenseFilters
from efrps_hw.states.full import Full
from efrps_hw.thermo.canonical import point_of
from efrps_hw.thermo.estimators.ritz_sum import RitzSum
from efrps_hw.thermo.informative import OBSERVABLE

# Single precision is used where its rounding stays below this share of every error bar.
_ROUNDING_SHARE = 0.05
# The cooled states at any number of temperatures span about this many vectors at most.
_COOLED_VECTORS = 16
_LARGE = 14  # from this many qubits on, the products with H take most of the time
# A forecast takes this many of the lowest levels one by one, and scales from this many states.
_SINGLE_LEVELS, _FORECAST_STATES = 30, 4

_BETAS = THERMAL + "betas"
_Quadratures = list[tuple[np.ndarray, np.ndarray]]


def vector_signals(
    indices: Sequence[int], dense: DenseFilters | None, sector: Sector | None, **arguments: Any
) -> TaskResult:
    """These states' signals within the filters. See `chebyshev.signals` for the `arguments`."""
    from efrps_hw.simulators import chebyshev

    transform = (lambda vector: dense.root @ vector) if dense else None
    if sector and not (sector.plain or arguments["states"].sector_fraction):
        transform = sector.root_applied
    found = chebyshev.signals(indices=indices, transform=transform, symmetrised=True, **arguments)
    result = TaskResult.of_signals(indices, found)
    single = arguments["precision"] == "single"
    result.rounding = allowances.SINGLE_TAIL_ROUNDING if single else allowances.DOUBLE_TAIL_ROUNDING
    return result


def lanczos(
    problem: Problem,
    dense: DenseFilters | None,
    indices: Sequence[int],
    betas: np.ndarray,
    **options: Any,
) -> _Quadratures:
    """These states' levels and observables. See `chebyshev.quadratures` for the `options`."""
    from efrps_hw.simulators import chebyshev

    return chebyshev.quadratures(
        problem.hamiltonian,
        problem.seed,
        indices,
        betas,
        observables=problem.operators[: len(problem.observables)],
        within=problem.forecast.filter,
        transform=(lambda vector: dense.root @ vector) if dense else None,
        **options,
    )


def lanczos_memory(problem: Problem, precision: str, temperatures: int) -> float:
    """Bytes for `lanczos`. Observables hold the cooled states, and a whole vector to act on."""
    from efrps_hw.simulators import chebyshev

    whole = chebyshev.memory_needed(problem.hamiltonian, precision)
    if not problem.observables:
        return whole
    vectors = min(temperatures, _COOLED_VECTORS)
    return whole + chebyshev.memory_needed(problem.hamiltonian, precision, vectors)


def _level_rounding(problem: Problem, precision: str | None) -> float:
    hamiltonian = problem.hamiltonian
    single = allowances.CIRCUIT_ROUNDING * hamiltonian.norm * (precision == "single")
    return single + allowances.LEVEL_ROUNDING * (hamiltonian.norm + abs(hamiltonian.constant))


def lanczos_estimates(
    problem: Problem, found: _Quadratures, betas: np.ndarray, precision: str | None = None
) -> Estimates:
    """From what `lanczos` found. Observables need the same `betas`."""
    operators = (problem.hamiltonian, *(operator for _, operator in problem.observables))
    sizes, rounding = np.array([o.norm for o in operators]), _level_rounding(problem, precision)
    sums = RitzSum([levels for levels, _ in found], problem.meaning, sizes, rounding)
    means = np.reshape([own for _, own in found], (len(found), len(sizes) - 1, len(betas)))
    each = {float(beta): sums.at(beta, means[..., k]) for k, beta in enumerate(betas)}
    return {beta: (own, set()) for beta, own in each.items() if own}


def _with_lanczos(
    signals: Callable[[Sequence[int]], TaskResult] | np.ndarray,
    quadratures: Callable[[Sequence[int], np.ndarray], _Quadratures],
    betas: np.ndarray,
    constant: float,
    indices: Sequence[int],
) -> TaskResult:
    """These states' levels, and their `signals`: by a task, or from the levels at these times."""
    found = quadratures(indices, betas)
    if callable(signals):
        result = signals(indices)
    else:
        waves = [np.exp(-1j * np.outer(signals, own[0] - constant)) @ own[1] for own, _ in found]
        result = TaskResult.of_signals(indices, np.array(waves)[:, None])
        result.rounding = allowances.CIRCUIT_ROUNDING
    result.arrays[_BETAS] = betas
    for index, (levels, means) in zip(indices, found, strict=True):
        result.arrays |= {f"{THERMAL}levels/{index}": levels, f"{THERMAL}means/{index}": means}
    return result


def _levels_suffice(problem: Problem) -> bool:
    """Whether the signal, which then serves only the default energies, can come from Lanczos."""
    return (
        problem.only_temperatures
        and problem.unfiltered
        and not (problem.operators or problem.fitted or problem.phase_levels)
    )


def _likely_levels(problem: Problem, beta: float, factor: float) -> np.ndarray:
    """The forecast spectrum, as the levels of a state with `factor` times its variance. At the edge
    that β favours they are discrete."""
    levels, size, side = (
        problem.forecast.levels,
        2.0**problem.hamiltonian.qubits,
        1 - 2 * (beta < 0),
    )
    energies, below = levels.energies[::side], np.cumsum(size * levels.weights[0][::side])
    single = min(_SINGLE_LEVELS, max(round(below[-1]), 1))
    rest = np.diff(np.maximum(below, single), prepend=single)
    energies = np.r_[np.interp(np.arange(single) + 0.5, below, energies), energies[rest > 0]]
    return np.array(
        np.broadcast_arrays(energies, np.r_[np.ones(single), rest[rest > 0]] / size, 0, factor)
    )


class Chebyshev(SignalBackend):
    """Matrix-free recurrences on state vectors."""

    name, holds_vectors = "chebyshev", True

    def require_room(self, problem: Problem, workers: int) -> None:
        from efrps_hw.simulators import chebyshev

        precision, hamiltonian = self.options.precision or "double", problem.hamiltonian
        needed = chebyshev.memory_needed(hamiltonian, precision, len(problem.operators))
        if problem.temperatures and not problem.fitted:
            needed = max(needed, lanczos_memory(problem, precision, len(betas_of(problem))))
        what = f"model: simulating {hamiltonian.qubits} qubits on '{self.name}'"
        limits.require_memory(what, workers * needed, "use fewer sites, or fewer workers")

    def adapted(self, request: Request) -> Request:
        if _levels_suffice(request.problem) and not request.choices.kind:
            request = replace(request, choices=replace(request.choices, kind=Full.name))
        return super().adapted(request)

    def _lanczos_options(
        self, problem: Problem, design: Design, betas: np.ndarray
    ) -> dict[str, Any]:
        """Large systems take single precision where that is safe. Few states need every sector."""
        rounding = np.abs(betas).max() * _level_rounding(problem, "single")
        single = problem.hamiltonian.qubits >= _LARGE and rounding < allowances.NEGLIGIBLE_BIAS / 4
        single &= not problem.observables
        precision = self.options.precision or ("single" if single else "double")
        return {"precision": precision, "paired": design.samples >= 2 * allowances.FEW_STATES}

    def coldest_beta(self, problem: Problem) -> float:
        return allowances.NEGLIGIBLE_BIAS / _level_rounding(problem, self.options.precision)

    def expected(self, problem: Problem, design: Design) -> list[PlannedTemperature]:
        count, points = min(design.samples, _FORECAST_STATES), []
        # States that are all alike show only the floor of the error, so their variance is raised.
        factor = count / design.samples / (allowances.SPREAD_FLOOR**2 if count > 1 else 1)
        sizes = np.array([problem.hamiltonian.norm])
        meaning = replace(problem.meaning, observables=(), susceptibilities=())
        for beta, tau in problem.temperatures:
            sums = RitzSum([_likely_levels(problem, beta, factor)] * count, meaning, sizes, 0.0)
            found = sums.at(beta, np.zeros((count, 0))) or {}
            errors = [found[name].error for name in ("log_z", *THERMAL_QUANTITIES)]
            spread = max(errors[0], (design.samples * 2.0**meaning.qubits) ** -0.5)
            units = {
                name: problem.scales.units[OBSERVABLE + name] for name, _ in problem.meaning.shown
            }
            for name, series in problem.meaning.fluctuating.items():
                units[name] = abs(beta) * problem.operators[series].variance ** 0.5
            observables: dict[str, dict[str, float | None]] = {
                name: {"error": spread * unit, "gain": None} for name, unit in units.items()
            }
            empty = problem.scales.marked(point_of(found, beta, tau, meaning)).uninformative
            point = PlannedTemperature(beta, tau, errors[0], errors[1], errors[2], errors[3], True)
            points.append(replace(point, observables=observables, uninformative=empty))
        return points

    def estimates(self, stored: Stored, problem: Problem, dense: DenseFilters | None) -> Estimates:
        design, indices = stored.design, range(stored.design.samples)
        betas, known = betas_of(problem), stored.array(_BETAS)
        found: Estimates = {}
        if known is not None:
            each = [
                [stored.array(f"{THERMAL}{n}/{i}") for n in ("levels", "means")] for i in indices
            ]
            held = [(a, b) for a, b in each if a is not None and b is not None]
            precision = self._lanczos_options(problem, design, known)["precision"]
            if not problem.observables:  # the levels serve every warmer temperature too
                known = np.union1d(known, betas.clip(min(known[0], 0), max(known[-1], 0)))
            found = lanczos_estimates(problem, held, known, precision)
            betas = np.setdiff1d(betas, known)
        if not len(betas):
            return found
        self.require_room(problem, 1)
        options = self._lanczos_options(problem, design, betas)
        new = lanczos(problem, dense, indices, betas, threads=self.options.threads, **options)
        return {**found, **lanczos_estimates(problem, new, betas, options["precision"])}

    def run(self, work: Work) -> Iterator[TaskResult]:
        from efrps_hw.simulators import chebyshev

        asked, design = work.request.problem, work.design
        problem = self.of_signal(asked, design)
        centred = PauliSum(problem.hamiltonian.qubits, problem.hamiltonian.terms)
        goals = Goals(problem)
        errors = goals.spread(design.kind) / design.samples**0.5
        safe = np.all(allowances.SINGLE_TAIL_ROUNDING * goals.one_shot < _ROUNDING_SHARE * errors)
        single = safe and not problem.temperatures and not work.dense_filters
        task = partial(
            vector_signals,
            dense=work.dense_filters,
            sector=problem.sector,
            h=centred,
            states=problem.states(design.kind),
            times=design.time_step * np.arange(design.last + 1),
            bounds=chebyshev.interval(centred),
            observables=problem.operators,
            number_weights=problem.number_weights,
            precision=self.options.precision or ("single" if single else "double"),
            threads=work.threads,
        )
        if self.is_direct(asked, design):
            betas, times = betas_of(asked), task.keywords["times"]
            shared = _levels_suffice(asked) and design.kind == Full.name
            options = self._lanczos_options(asked, design, betas) | {"time": shared * times[-1]}
            cooled = partial(lanczos, asked, work.dense_filters, threads=work.threads, **options)
            task = partial(
                _with_lanczos, times if shared else task, cooled, betas, asked.hamiltonian.constant
            )
        groups = chunks(work.states, chebyshev.batch_size(centred))
        return work.run_tasks([partial(task, indices) for indices in groups], "States")
