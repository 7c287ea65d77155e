"""The forecast for the canonical ensemble, made as the analysis will make its estimates.

A signal with the planned shot noise and no values chooses where the Boltzmann integral is cut. The
errors then follow from the forecast spectrum, which is only a guide near the edge of the band.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from efrps_hw import allowances
from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.layout import Layout
from efrps_hw.measurement.workload import Workload
from efrps_hw.planning.plan import PlannedTemperature
from efrps_hw.thermo import canonical
from efrps_hw.thermo.estimators.fourier_sum import FourierSum
from efrps_hw.thermo.sample import Sample
from efrps_hw.thermo.signal import Signal

# The search for the coldest temperature spans these values of βσ, and ends within 3%.
_WARMEST, _COLDEST, _HALVINGS = 0.05, 50.0, 8
_ROUNDING = 1e-14  # of double precision, after many operations


@dataclass(frozen=True, eq=False)
class TemperatureForecast:
    """`samples` states of one `kind`; with no samples, the signal is the trace itself."""

    problem: Problem
    sums: FourierSum
    kind: str
    samples: int | None

    @staticmethod
    def of_signals(problem: Problem, design: Design, *, trace: bool) -> "TemperatureForecast":
        """For a backend that gives exact signals."""
        layout = Layout(problem, design)
        blank = Sample(
            np.zeros((1, len(layout.plain_columns.time))),
            rounding=_ROUNDING * layout.plain_columns.size,
        )
        sums = FourierSum(Signal(layout.grid, layout.plain_columns, blank), problem.facts)
        return TemperatureForecast(problem, sums, design.kind, None if trace else design.samples)

    @staticmethod
    def of_circuits(workload: Workload, shots: np.ndarray | None) -> "TemperatureForecast":
        """For circuits with these [group] shots, or with exact expectation values."""
        layout, design = workload.layout, workload.design
        measured = np.isin(layout.column_channels, [0, *workload.measured])
        variances, covariance = (0.0, None) if shots is None else workload.column_noise(shots)
        blank = Sample(
            np.where(measured, 0.0, np.nan)[None],
            variances=variances,
            shot_covariance=covariance,
            rounding=_ROUNDING * layout.columns.size,
        )
        noise = workload.expected_noise.in_sample(blank) if workload.request.noisy else None
        signal = Signal(layout.grid, layout.columns, blank).with_errors(noise=noise)
        sums = FourierSum(signal, layout.problem.facts)
        return TemperatureForecast(layout.problem, sums, design.kind, design.samples)

    def at(self, beta: float, tau: float) -> PlannedTemperature:
        """The errors at one inverse temperature."""
        problem = self.problem
        kernel, origin = self.sums.best_cut(beta, tau)
        means = problem.forecast.levels.means(kernel)
        means[0, 0] = max(means[0, 0], 1e-30)
        found = canonical.linearise(means, beta, origin, problem.meaning)
        names = ("log_z", "energy", "entropy", "variance")
        gradients = np.array([found[name].gradient for name in names])
        errors = self.sums.additive_errors(kernel, gradients)
        spread = problem.spread.of(self.kind).deviations(kernel, gradients) if self.samples else 0.0
        standard = np.hypot(errors.standard, spread / (self.samples or 1) ** 0.5)
        log_z, energy, entropy, variance = standard.tolist()
        reachable = bool(np.hypot(log_z, errors.bias[0]) < allowances.LARGEST_ERROR_OF_Z)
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
