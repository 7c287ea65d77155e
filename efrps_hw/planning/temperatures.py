"""The forecast for the canonical ensemble, made as the analysis will make its estimates.

A signal with the planned shot noise and no values chooses where the Boltzmann integral is cut. The
errors then follow from the forecast spectrum, which is only a guide near the edge of the band.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from efrps_hw.planning.layout import Layout
from efrps_hw.planning.plan import PlannedTemperature
from efrps_hw.planning.request import Design, Problem
from efrps_hw.planning.workload import Workload
from efrps_hw.thermo import canonical
from efrps_hw.thermo.signal import Signal

# The search for the coldest temperature spans these values of βσ, and ends within 3%.
_WARMEST, _COLDEST, _HALVINGS = 0.05, 50.0, 8


@dataclass(frozen=True, eq=False)
class TemperatureForecast:
    """`samples` states of one `kind`; with no samples, the signal is the trace itself."""

    problem: Problem
    signal: Signal
    kind: str
    samples: int | None

    @staticmethod
    def of_signals(problem: Problem, design: Design, trace: bool) -> "TemperatureForecast":
        """For a backend that gives exact signals."""
        layout = Layout(problem, design)
        signal = Signal(
            layout.grid, layout.plain_columns, np.zeros((1, len(layout.plain_columns.time)))
        )
        return TemperatureForecast(problem, signal, design.kind, None if trace else design.samples)

    @staticmethod
    def of_circuits(workload: Workload, shots: np.ndarray | None) -> "TemperatureForecast":
        """For circuits with these [group] shots, or with exact expectation values."""
        layout, design = workload.layout, workload.design
        measured = np.isin(layout.column_channels, [0, *workload.measured])
        signal = Signal(
            layout.grid,
            layout.columns,
            np.where(measured, 0.0, np.nan)[None],
            0.0 if shots is None else workload.column_variances(shots)[None],
            noise=workload.noise_bias() if workload.request.noisy else None,
            shot_covariance=None if shots is None else workload.column_covariance(shots),
        )
        return TemperatureForecast(layout.problem, signal, design.kind, design.samples)

    def at(self, beta: float, tau: float) -> PlannedTemperature:
        """The errors at one inverse temperature."""
        problem = self.problem
        kernel, origin = canonical.best_cut(self.signal, beta, tau)
        means = problem.forecast.levels.means(kernel)
        means[0, 0] = max(means[0, 0], 1e-30)
        found = canonical.linearise(means, beta, origin, problem.meaning)
        names = ("log_z", "energy", "entropy", "variance")
        gradients = np.array([found[name].gradient for name in names])
        errors = self.signal.additive_errors(kernel, gradients)
        spread = problem.spread.of(self.kind, kernel, gradients) if self.samples else 0.0
        standard = np.hypot(errors.standard, spread / (self.samples or 1) ** 0.5)
        log_z, energy, entropy, variance = standard.tolist()
        reachable = bool(np.hypot(log_z, errors.bias[0]) < canonical.LARGEST_ERROR)
        return PlannedTemperature(beta, tau, log_z, energy, entropy, beta**2 * variance, reachable)

    def coldest(self, tau: float) -> float | None:
        """The lowest positive temperature that is reachable, to two digits."""
        deviation = self.problem.hamiltonian.variance**0.5
        warm, cold = _WARMEST / deviation, _COLDEST / deviation
        if not self.at(warm, tau).reachable:
            return None
        for _ in range(_HALVINGS):
            middle = (warm * cold) ** 0.5
            warm, cold = (middle, cold) if self.at(middle, tau).reachable else (warm, middle)
        return float(f"{1 / warm:.2g}")

    def plan_fields(self) -> dict[str, Any]:
        """`Plan.canonical` and `Plan.coldest_temperature`, if any temperature is asked for."""
        asked = self.problem.temperatures
        reached = (self.coldest(tau) for tau in dict.fromkeys(tau for _, tau in asked))
        return {
            "canonical": tuple(self.at(beta, tau) for beta, tau in asked),
            "coldest_temperature": min(filter(None, reached), default=None),
        }
