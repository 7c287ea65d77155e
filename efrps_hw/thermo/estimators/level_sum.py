"""Thermodynamics of a known spectrum."""

from dataclasses import dataclass

import numpy as np

from efrps_hw import allowances
from efrps_hw.thermo import canonical, microcanonical
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.estimators.estimator import Estimator, Judged
from efrps_hw.thermo.facts import Facts
from efrps_hw.thermo.kernels import Kernel, cumulative_kernel
from efrps_hw.thermo.microcanonical import Point
from efrps_hw.thermo.quantities import Estimate
from efrps_hw.thermo.traces import Errors, Levels
from efrps_hw.thermo.windows import Window


@dataclass(frozen=True, eq=False)
class LevelSum(Estimator):
    """Tr[O f(H)] / D = Σ_n weight_n f(E_n), with no error."""

    levels: Levels
    facts: Facts

    @property
    def _held(self) -> np.ndarray:
        return self.levels.weights[0] > 0

    def means(self, kernel: Kernel) -> np.ndarray:
        return self.levels.means(kernel)

    def errors(self, kernel: Kernel, gradients: np.ndarray) -> Errors:
        return Errors.none(len(gradients))

    def at_energy(self, energy: float, window: Window, *, cumulative: bool = True) -> Judged[Point]:
        below = cumulative_kernel(window.tau, energy, energy, energy) if cumulative else None
        return Judged(
            *microcanonical.estimate(self, energy, window, self.facts.meaning, below=below)
        )

    def _thermal(self, beta: float, gaps: np.ndarray, edge: float) -> dict[str, float]:
        """The values, from each held level's distance to the `edge` that β favours. No large
        numbers cancel, however cold it is."""
        meaning, weights = self.facts.meaning, self.levels.weights[:, self._held]
        parts = weights * np.exp(-beta * gaps)
        total = parts[0].sum()
        chances, log_total = parts[0] / total, np.log(total) + meaning.qubits * np.log(2)
        mean, occupied = chances @ gaps, chances > 0
        found = {
            "log_z": log_total - beta * edge,
            "energy": edge + mean,
            "entropy": log_total + beta * mean,
            "heat_capacity": chances[occupied] @ (beta * (gaps[occupied] - mean)) ** 2,
        }
        for series, (name, constant) in enumerate(meaning.observables, 1):
            found[f"<{name}>"] = constant + parts[series].sum() / total
        return {name: float(value) for name, value in found.items()}

    def at_temperature(self, beta: float, tau: float) -> Judged[CanonicalPoint]:
        """Levels within rounding of the edge count as one. Where it is so cold that this matters,
        the difference is stated as a bias."""
        energies, meaning = self.levels.energies[self._held], self.facts.meaning
        if not len(energies):
            return Judged(canonical.unresolved(beta, tau, meaning), set())
        edge = float(energies.max() if beta < 0 else energies.min())
        gaps, rounding = energies - edge, allowances.LEVEL_ROUNDING * np.abs(energies).max()
        merged = self._thermal(beta, gaps * (np.abs(gaps) > rounding), edge)
        apart = self._thermal(beta, gaps, edge)
        shown = abs(merged["entropy"] - apart["entropy"]) > allowances.NEGLIGIBLE_BIAS
        found = {
            name: Estimate(value, 0.0, {"rounding": abs(value - apart[name])} if shown else {})
            for name, value in merged.items()
        }
        return Judged(
            canonical.point_of(found, beta, tau, meaning), {"rounding"} if shown else set()
        )
