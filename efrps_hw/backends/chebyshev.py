"""Each state's signal from a Chebyshev series, with no Trotter error."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from efrps_hw import allowances, limits
from efrps_hw.backends.backend import TaskResult, Work, chunks
from efrps_hw.backends.kinds import SignalBackend
from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.goals import Goals
from efrps_hw.models.pauli import PauliSum
from efrps_hw.models.sector import Sector
from efrps_hw.simulators.filters import DenseFilters

# Single precision is used where its rounding stays below this share of every error bar.
_ROUNDING_SHARE = 0.05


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


class Chebyshev(SignalBackend):
    """Matrix-free recurrences on state vectors."""

    name, holds_vectors = "chebyshev", True

    def require_room(self, problem: Problem, workers: int) -> None:
        from efrps_hw.simulators import chebyshev

        precision, hamiltonian = self.options.precision or "double", problem.hamiltonian
        needed = workers * chebyshev.memory_needed(hamiltonian, precision, len(problem.operators))
        what = f"model: simulating {hamiltonian.qubits} qubits on '{self.name}'"
        limits.require_memory(what, needed, "use fewer sites, or fewer workers")

    def run(self, work: Work) -> Iterator[TaskResult]:
        from efrps_hw.simulators import chebyshev

        problem, design = work.request.problem, work.design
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
        groups = chunks(work.states, chebyshev.batch_size(centred))
        return work.run_tasks([partial(task, indices) for indices in groups], "States")
