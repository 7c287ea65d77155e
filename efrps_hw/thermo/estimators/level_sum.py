"""Thermodynamics of a known spectrum."""

from dataclasses import dataclass

import numpy as np

from efrps_hw.thermo import canonical, microcanonical, quantities
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.estimators.estimator import Estimator, Judged
from efrps_hw.thermo.facts import Facts
from efrps_hw.thermo.kernels import Kernel, canonical_kernel, cumulative_kernel
from efrps_hw.thermo.microcanonical import Point
from efrps_hw.thermo.traces import Errors, Levels
from efrps_hw.thermo.windows import Window


@dataclass(frozen=True, eq=False)
class LevelSum(Estimator):
    """Tr[O f(H)] / D = Σ_n weight_n f(E_n), with no error."""

    levels: Levels
    facts: Facts

    def means(self, kernel: Kernel) -> np.ndarray:
        return self.levels.means(kernel)

    def errors(self, kernel: Kernel, gradients: np.ndarray) -> Errors:
        return Errors.none(len(gradients))

    def at_energy(self, energy: float, window: Window, *, cumulative: bool = True) -> Judged[Point]:
        below = cumulative_kernel(window.tau, energy, energy, energy) if cumulative else None
        return Judged(
            *microcanonical.estimate(self, energy, window, self.facts.meaning, below=below)
        )

    def at_temperature(self, beta: float, tau: float) -> Judged[CanonicalPoint]:
        held = self.levels.energies[self.levels.weights[0] > 0]
        edge = float((held.max() if beta < 0 else held.min()) if len(held) else 0)
        origin, meaning = edge - beta / (4 * tau**2), self.facts.meaning
        kernel = canonical_kernel(tau, beta, edge, edge, origin)
        means = self.means(kernel)
        if not quantities.weight_of(self, kernel, means).resolved:
            return Judged(canonical.unresolved(beta, tau, meaning), set())
        found = quantities.estimates(
            self, kernel, canonical.linearise(means, beta, origin, meaning)
        )
        return Judged(*canonical.point_of(found, beta, tau, meaning))
