"""Estimates between the points that were asked for, and the classical answers to set beside them.

Each is computed when it is first needed, from what is in memory: the store may have closed.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from efrps_hw.analysis.reference import Reference, reference
from efrps_hw.analysis.results import Analysis
from efrps_hw.forecast.bounds import bounds_of
from efrps_hw.protocols.labels import ECHO, SIGNAL
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.estimators.estimator import Estimator
from efrps_hw.thermo.estimators.fourier_sum import FourierSum
from efrps_hw.thermo.estimators.level_sum import LevelSum
from efrps_hw.thermo.facts import Facts
from efrps_hw.thermo.microcanonical import Point
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.traces import Levels
from efrps_hw.thermo.windows import Window

Traces = Signal | Levels
SHOT_KINDS = ("real part", "imaginary part", "echo")
_ENERGIES, _TEMPERATURES = 70, 40


class Curves:
    """What the pictures need beyond the results. The reference may take `seconds` to compute."""

    def __init__(self, analysis: Analysis, seconds: float) -> None:
        self.problem, self.data = analysis.problem, analysis.data
        self.shots = _shots_by_time(analysis)
        self._analysis, self._seconds = analysis, seconds
        self._by_energy: dict[tuple[int, Window], list[Point]] = {}
        self._by_beta: dict[int, list[CanonicalPoint]] = {}

    @cached_property
    def reference(self) -> Reference | None:
        """The answer of a classical method, if one is cheap enough."""
        if self.data.source is None:
            return None
        return reference(self._analysis.campaign, self.problem, self._seconds)

    @cached_property
    def moments(self) -> Levels | None:
        """The spectrum that the moments of H alone suggest, to set beside a measured signal.
        The fit has their whole band instead."""
        guessed = isinstance(self.data.source, Signal) and not self.problem.fitted
        return self.problem.forecast.levels if guessed else None

    @cached_property
    def energies(self) -> np.ndarray:
        """The bulk of the spectrum, and every resolved point."""
        bounds = bounds_of(self.problem.hamiltonian)
        low = max(bounds.low, bounds.mean - 3.5 * bounds.deviation)
        high = min(bounds.high, bounds.mean + 3.5 * bounds.deviation)
        ends = [low, high, *(p.energy for p in self._analysis.results.points if p.status == "ok")]
        return np.linspace(min(ends), max(ends), _ENERGIES)

    @cached_property
    def betas(self) -> np.ndarray:
        """Inverse temperatures that span those asked for, and a little more."""
        asked = [beta for beta, _ in self.problem.temperatures]
        low, high = min(asked), max(asked)
        if low <= 0:
            return np.linspace(low, high, _TEMPERATURES)
        margin = 1.05 if high > 2 * low else 1.5
        return np.geomspace(low / margin, high * margin, _TEMPERATURES)

    def _estimator(self, traces: Traces) -> Estimator:
        if isinstance(traces, Levels):
            return LevelSum(traces, self.problem.facts)
        return FourierSum(
            traces,
            self.problem.facts if traces is self.data.source else Facts(self.problem.meaning),
        )

    def at(self, traces: Traces, energy: float, window: Window) -> Point:
        """One microcanonical point of these traces."""
        return self._estimator(traces).at_energy(energy, window, cumulative=False).point

    def by_energy(self, traces: Traces, window: Window) -> Sequence[Point]:
        """The points at `energies`. Where a window holds next to no level, they are blank."""
        key = (id(traces), window)
        if key not in self._by_energy:
            points = (self.at(traces, energy, window) for energy in self.energies)
            self._by_energy[key] = [
                p if p.entropy is not None and p.entropy > -1 else Point(p.energy, p.tau)
                for p in points
            ]
        return self._by_energy[key]

    def by_beta(self, traces: Traces) -> Sequence[CanonicalPoint]:
        """The canonical points at `betas`."""
        if id(traces) not in self._by_beta:
            tau, known = max(tau for _, tau in self.problem.temperatures), self.reference
            if known and known.thermal and traces is known.source:
                found = known.canonical(self.problem, self.betas, tau)
            else:
                estimator = self._estimator(traces)
                found = [estimator.at_temperature(beta, tau).point for beta in self.betas]
            self._by_beta[id(traces)] = found
        return self._by_beta[id(traces)]


def _shots_by_time(analysis: Analysis) -> np.ndarray | None:
    """[kind, time] shots, for the kinds in `SHOT_KINDS`."""
    source = analysis.data.source
    if not (isinstance(source, Signal) and analysis.results.shots):
        return None
    shots = np.zeros((len(SHOT_KINDS), len(source.grid.times)))
    for entry in analysis.campaign.store.circuits():
        group = entry.label.group
        if group.role in (SIGNAL, ECHO):
            shots[2 if group.role == ECHO else group.imaginary, group.time] += entry.shots
    return shots
