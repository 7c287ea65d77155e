"""The energy-filtered random-phase state itself."""

from dataclasses import dataclass

import numpy as np

from efrps_hw import limits
from efrps_hw.experiment.experiment import Experiment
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


def filtered_state_of(
    experiment: Experiment, energy: float, tau: float, index: int
) -> FilteredState:
    """Filter one of the experiment's random states with the Gaussian and any further filters."""
    from efrps_hw.simulators import chebyshev

    hamiltonian, settings = experiment.hamiltonian, experiment.settings
    qubits = hamiltonian.qubits
    limits.require_memory(
        f"model: a filtered state of {qubits} qubits", 130 * 2.0**qubits, "use fewer sites"
    )
    states = experiment.problem.states(settings.states.kind or DEFAULT_STATES)
    vector, (weights, dense) = states.vector(index), experiment.filters
    if experiment.covariance_form:
        vector = experiment.covariance_form.filtered(vector, energy, tau)
    else:
        if dense:
            vector = dense.root @ vector
        elif weights is not None:
            vector *= np.sqrt(weights)[np.bitwise_count(np.arange(len(vector)))]
        root, bounds = Gaussian(tau / np.sqrt(2)), chebyshev.interval(hamiltonian)
        vector = chebyshev.apply_function(
            hamiltonian, lambda x: root.shape(x - energy), vector, bounds=bounds
        )
    norm = float(np.linalg.norm(vector))
    if norm < _LEAST_NORM:
        return FilteredState(vector, norm, None)
    return FilteredState(
        vector, norm, float(np.vdot(vector, hamiltonian.apply(vector)).real) / norm**2
    )
