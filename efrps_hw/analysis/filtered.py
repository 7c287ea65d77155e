"""The energy-filtered random-phase state itself."""

from dataclasses import dataclass

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import InputError
from efrps_hw.experiment.experiment import Experiment
from efrps_hw.experiment.planned import make_plan
from efrps_hw.states import DEFAULT_STATES
from efrps_hw.thermo.windows import Gaussian

# Below this norm, the vector is mostly the rounding error of the series that made it.
_LEAST_NORM = 1e-10


@dataclass(frozen=True, eq=False)
class FilteredState:
    """ψ = √G φ, not normalised; bit q of an index is qubit q.

    The mean of norm² over states is Tr G / D. `mean_energy` is <ψ|H|ψ> / <ψ|ψ>, or None where
    the window holds nothing.
    """

    vector: np.ndarray
    norm: float
    mean_energy: float | None


def _planned_kind(experiment: Experiment) -> str:
    """The kind of state that a run would use; the default, if no run can be planned."""
    if kind := experiment.settings.states.kind:
        return kind
    try:
        design = make_plan(experiment, experiment.backend).design
    except InputError:
        design = None
    return design.kind if design else DEFAULT_STATES


def filtered_state_of(
    experiment: Experiment, energy: float, tau: float, index: int, *, kind: str | None = None
) -> FilteredState:
    """Filter one of the experiment's random states with the Gaussian and any further filters.

    The states are of the `kind` given, or else of the one that the plan chooses.
    """
    from efrps_hw.simulators import chebyshev

    hamiltonian = experiment.problem.hamiltonian
    qubits = hamiltonian.qubits
    limits.require_memory(
        f"model: a filtered state of {qubits} qubits", 130 * 2.0**qubits, "use fewer sites"
    )
    states = experiment.problem.states(kind or _planned_kind(experiment))
    vector, (weights, dense, sector, _) = states.vector(index), experiment.filters
    if experiment.covariance_form:
        vector = experiment.covariance_form.filtered(vector, energy, tau)
    else:
        if dense:
            vector = dense.root @ vector
        elif states.sector_fraction:
            vector *= states.sector_fraction**0.5
        elif sector:
            vector = sector.root_applied(vector)
        elif weights is not None:
            vector *= np.sqrt(weights)[np.bitwise_count(np.arange(len(vector)))]
        root, bounds = Gaussian(tau / np.sqrt(2)), chebyshev.interval(hamiltonian)
        vector = chebyshev.apply_function(
            hamiltonian, lambda x: root.shape(x - energy), vector, bounds=bounds
        )
    norm = float(np.linalg.norm(vector))
    total = float(np.vdot(vector, hamiltonian.apply(vector)).real)
    mean = None if norm < _LEAST_NORM else total / norm**2
    return FilteredState(experiment.filters.turned_back(vector), norm, mean)
