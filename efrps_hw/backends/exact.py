"""The whole spectrum, by exact diagonalisation."""

from collections.abc import Iterator

import numpy as np

from efrps_hw import limits
from efrps_hw.backends.backend import TaskResult, Work
from efrps_hw.backends.kinds import LevelBackend
from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.stored import SPECTRUM
from efrps_hw.simulators.filters import DenseFilters
from efrps_hw.thermo.traces import Levels


def exact_levels(problem: Problem, dense: DenseFilters | None) -> Levels:
    """The spectrum, weighted by the filters."""
    from efrps_hw.simulators import exact

    if dense:
        return dense.levels(problem.operators)
    if problem.sector and not problem.sector.plain:
        return exact.sector_levels(problem.hamiltonian, problem.operators, problem.sector)
    found = exact.spectrum(
        problem.hamiltonian, observables=problem.operators, number_weights=problem.number_weights
    )
    weights = np.vstack([found.weights, found.weights * found.expectations])
    return Levels(found.energies, weights / 2.0**problem.hamiltonian.qubits)


class Exact(LevelBackend):
    """No states, no times and no errors."""

    name, holds_vectors = "exact", True

    def require_room(self, problem: Problem, workers: int) -> None:
        from efrps_hw.simulators import exact

        _, needed = exact.cost(problem.hamiltonian, len(problem.operators))
        what = f"model: simulating {problem.hamiltonian.qubits} qubits on '{self.name}'"
        limits.require_memory(what, needed, "use fewer sites, or the 'chebyshev' backend")

    def run(self, work: Work) -> Iterator[TaskResult]:
        levels = exact_levels(work.request.problem, work.dense_filters)
        yield TaskResult({SPECTRUM: np.vstack([levels.energies, levels.weights])})
