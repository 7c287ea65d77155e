"""Designs that measure by time for the fit: the times, steps and shots that narrow its intervals.

A design is tried by fitting the signal that it is expected to give. The dual solution at each end
of an interval is a weight for each column, as the Fourier sum has one, and so splits the shots.
Those weights depend on the split, so the two are iterated.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from efrps_hw.forecast.problem import Problem
from efrps_hw.forecast.trotter_error import trotter_error
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.prices import Spent
from efrps_hw.measurement.workload import Workload
from efrps_hw.planning import spending
from efrps_hw.planning.candidate import Candidate
from efrps_hw.planning.designs.schedule import schedule
from efrps_hw.planning.designs.schemes import Scheme
from efrps_hw.planning.designs.time_grids import FEW_SAMPLES, TimeGrids, has_room
from efrps_hw.planning.expected import blank_of_circuits, expected_signal
from efrps_hw.planning.spending import NOTHING
from efrps_hw.protocols import PROTOCOLS
from efrps_hw.thermo.estimators.fit.comparison import probes
from efrps_hw.thermo.estimators.fit.spectra import Observations, Spectra
from efrps_hw.thermo.quantities import TINY

# The grid of energies while designs are compared, and the splits tried for each and for the best.
_NODES, _ROUNDS, _LAST_ROUNDS = 1025, 2, 4
# The weights suit a guess at the spectrum, so this fraction of the cost is spread evenly.
_EVEN = 0.2
_SAMPLES, _MOST_TIMES = (16, 32, 64, 128, 256, 1024), 48
# Times are spaced to tell energies apart over the bounds, or over this many σ; with this margin.
_WIDEST_BAND, _BAND_MARGIN = 10.0, 1.1
# Factors by which the last time and the step are varied, and the fraction to which a dearer
# choice must lower the score.
_LATER, _FINER, _WORTH_IT = 1.4, 0.7, 0.95
# Under noise, the first guess at the last time is where circuits keep this fraction of a signal.
_FIRST_FIDELITY = 0.25


@dataclass(frozen=True, eq=False)
class FitCandidate(Candidate):
    """`width` is the geometric mean of its forecast intervals."""

    width: float = 1.0
    # More states and later times always help a fit a little. Without this, it would take tens of
    # thousands of circuits, which are slow to rehearse and to send, for a few percent. Sending a
    # circuit takes about a second, in which a superconducting chip runs this many shots.
    shots_per_circuit = 5000

    @cached_property
    def score(self) -> tuple[bool, float]:
        return self.fault is not None, self.cost * self.width**2


def _functions(problem: Problem, energies: np.ndarray) -> list[tuple[int, np.ndarray, np.ndarray]]:
    """What a few of the points ask for, to first order about the likely spectrum. Each is the
    series of an observable or 0, and the [node] functions whose traces with O and with 1 add up to
    the quantity."""
    likely, found = problem.likely_spectrum, []
    aimed = probes(sorted(problem.temperatures))[-2:] if problem.temperatures else []
    weights = [np.exp(-b * (energies - energies[-1 if b < 0 else 0])) for b, _ in aimed]
    points = [] if problem.only_temperatures else probes(sorted(problem.points, key=lambda p: p[0]))
    weights += [window.shape(energies - energy) for energy, window in points]
    for index, weight in enumerate(weights):
        if not (total := likely.weights[0] @ weight) > TINY:
            continue
        weight = weight / total
        x = energies - likely.weights[0] @ (weight * energies)
        for quantity in (x, x**2) if index < len(aimed) else (x, 1.0):
            mean = likely.weights[0] @ (weight * quantity) * np.ndim(quantity)
            found.append((0, 0 * weight, weight * (quantity - mean)))
        for series in (
            range(1, len(problem.observables) + 1) if index == len(aimed) - 1 or not aimed else ()
        ):
            found.append((series, weight, -weight * (likely.weights[series] @ weight)))
    return found or [(0, 0 * energies, np.cos(energies / problem.hamiltonian.variance**0.5))]


class FitGrids(TimeGrids):
    """Each start gets a first guess at its times and step, and the best is then tuned."""

    def _widths(self, workload: Workload, shots: np.ndarray | None) -> tuple[float, np.ndarray]:
        """The geometric mean of the intervals' widths, and [end, column] weights of their ends."""
        problem = self.request.problem
        blank = blank_of_circuits(workload, shots)
        signal = expected_signal(self.request, workload.design, blank, workload)
        functions, logs, weights = _functions(problem, problem.likely_spectrum.energies), [], []
        for series in sorted({series for series, _, _ in functions}):
            data = Observations.of(signal, problem.full_facts, series)
            spectra = Spectra(problem.full_facts, series, data, nodes=_NODES)
            whole = spectra.trace(np.ones(_NODES))
            for observed, plain in (pair for own, *pair in functions if own == series):
                top = spectra.trace(observed, observed=True) + spectra.trace(plain)
                found = [spectra.convex.best]
                ends = [spectra.convex.largest(s * top, whole, (1, 1), found, s) for s in (1, -1)]
                logs.append(np.log(sum(ends) + TINY))
                weights += [spectra.data_weights(end, data) for end in found[1:]]
        return float(np.exp(np.mean(logs))), np.array(weights)

    @cached_property
    def _tried(self) -> dict[tuple, tuple[float, np.ndarray]]:
        """The `_widths` by design and split, as the best design goes through its rounds again."""
        return {}

    def split(self, workload: Workload, least: np.ndarray, spent: Spent = NOTHING) -> Candidate:
        return self._split(workload, least, spent, _LAST_ROUNDS)

    def _split(self, workload: Workload, least: np.ndarray, spent: Spent, rounds: int) -> Candidate:
        costs, width = workload.shot_costs, np.inf
        even = shape = 1 / (costs * len(costs))
        for left in reversed(range(rounds)):
            shots = spending.filled(workload, shape, least, spent)
            if not spending.affordable(workload, shots, spent):
                break
            key = repr(workload.design), workload.measured.tobytes(), shots.tobytes()
            if key not in self._tried:
                self._tried[key] = self._widths(workload, shots)
            width, weights = self._tried[key]
            if left:
                variances = replace(workload, own_weights=weights).shot_variances.sum(axis=0)
                best = np.sqrt(variances / costs) + TINY
                shape = (1 - _EVEN) * best / (best @ costs) + _EVEN * even
        return FitCandidate(workload, shots, min(width, 1e100))

    def spent(self, design: Design) -> Candidate:
        workload = self.workload(design)
        if self.request.budget.given:
            return self._split(workload, workload.least_shots, NOTHING, _ROUNDS)
        return FitCandidate(workload, None, self._widths(workload, None)[0])

    @cached_property
    def _time_step(self) -> float:
        bounds = self.request.problem.likely_spectrum.energies
        band = min(np.ptp(bounds), _WIDEST_BAND * self.request.problem.hamiltonian.variance**0.5)
        return float(f"{2 * np.pi / band / _BAND_MARGIN:.3g}")

    def _timed(self, blank: Design, end: float, longest: float) -> Design:
        """The design up to the time `end`, with steps up to the `longest`, as the user allows."""
        request, fixed = self.request, self.request.choices
        time_step = fixed.time_step or self._time_step
        if fixed.max_time and not fixed.time_step:
            time_step = fixed.max_time / math.ceil(fixed.max_time / time_step)
        if fixed.step and not fixed.time_step:
            unit = fixed.step * PROTOCOLS[blank.protocol].stride_unit(
                bool(request.problem.operators)
            )
            time_step = unit * max(math.floor(time_step / unit), 1)
        end = fixed.max_time or time_step * min(max(round(end / time_step), 2), _MOST_TIMES)
        request = replace(request, choices=replace(fixed, time_step=time_step, max_time=end))
        anything = np.full(len(self.goals.names), np.inf)
        return schedule(
            request, self.goals, anything, replace(blank, equal_steps=True), longest=longest
        )

    @cached_property
    def _first_guess(self) -> tuple[float, float]:
        """A last time that resolves the coldest temperature and the finest window, and a step."""
        problem = self.request.problem
        ends = [
            6 / problem.hamiltonian.variance**0.5,
            *(4 * abs(b) for b, _ in problem.temperatures),
        ]
        ends += [
            4 * window.sharpest for _, window in problem.points if not problem.only_temperatures
        ]
        longest = min(trotter_error(problem.hamiltonian).longest_step, 1e30)
        return max(ends), longest * (_FINER if self.request.noisy else _FINER**4)

    def _cheapest(self, schemes: list[Scheme], kind: str) -> Design:
        """The shallowest at the first guess. Order 4 is for tolerances that no fit needs."""
        end, longest = self._first_guess
        lower = [scheme for scheme in schemes if scheme.order < 4] or schemes
        designs = [self._timed(self._blank(scheme, kind), end, longest) for scheme in lower]
        sizes = [(cost.gates + cost.depth)[-2] for cost in map(self._unrouted.cost, designs)]
        design = designs[int(np.argmin(sizes))].placed(self.request)
        fidelity = self.measurement.cost(design).fidelity[::2]
        kept = int((fidelity >= _FIRST_FIDELITY * fidelity[0]).sum())
        return self._timed(design, min(end, kept * design.time_step), longest)

    def _families(self) -> list[tuple[list[Scheme], str]]:
        every, problem = super()._families(), self.request.problem
        simple = [
            (s, kind) for s, kind in every if problem.states(kind).bloch_vectors([0]) is not None
        ]
        return (simple or every) if self.request.unentangled else every

    def _needless(self, candidate: Candidate, schemes: list[Scheme]) -> bool:
        return False

    def state_counts(self, start: Design, tried: list[Candidate]) -> Iterator[int]:
        yield _SAMPLES[0]
        for samples in FEW_SAMPLES if tried[0].fault == "least" else _SAMPLES[1:]:
            if has_room(tried[-1].workload, samples):
                yield samples

    def with_states(self, start: Design, samples: int) -> Candidate:
        return self.spent(replace(start, samples=samples))

    def settled(self, start: Design, best: Candidate) -> Candidate:
        return best

    def chosen(self, found: list[Candidate]) -> Candidate:
        """Walk to later or earlier last times, and to finer or coarser steps, while that pays."""
        best = super().chosen(found)
        if self.existing:
            return best
        design, tried = best.workload.design, [best.workload.design]
        place = np.array([design.last * design.time_step, self._first_guess[1]])
        for move in [(_LATER, 1), (1 / _LATER, 1), (1, _FINER), (1, 1 / _FINER), (_LATER**0.5, 1)]:
            dearer = move[0] > 1 or move[1] < 1
            for _ in range(4):
                if (trial := self._timed(design, *(place * move))) in tried:
                    break
                tried.append(trial)
                candidate, (faulty, score) = self.spent(trial), best.score
                if candidate.score >= (faulty, score * _WORTH_IT**dearer):
                    break
                best, place = candidate, place * move
        return best if best.shots is None else self.split(best.workload, best.workload.least_shots)
