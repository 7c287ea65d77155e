"""Designs that measure by energy: the register, its taper and the spacing Δ of the times.

A register of M outcomes reaches the time (M - 1) Δ. A longer one blurs the spectrum less, and so
needs fewer shots, but more gates. A strong taper keeps the band's weight out of its tails, and
widens each line.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import InputError
from efrps_hw.measurement.by_energy.cost import ByEnergy
from efrps_hw.measurement.design import Design
from efrps_hw.planning.candidate import Candidate
from efrps_hw.planning.designs.schedule import extended, schedule
from efrps_hw.planning.designs.schemes import valid_schemes
from efrps_hw.planning.designs.space import DEFAULT_SAMPLES, DesignSpace
from efrps_hw.planning.length import overrun
from efrps_hw.protocols.phase_estimation import PhaseEstimation

MOST_REGISTER = 10
_TAPERS = (0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.5)
_FIRST_TAPER = 1.5
_SAMPLES = (4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 16384)
# States are few circuits here, so a target takes enough that their spread is at most this share
# of its variance. Then a round seldom has to double them.
_STATES_SHARE = 0.3
# Later times come free, and are kept for later analyses while the taper leaves this much of them.
_WORTH_KEEPING = 0.02
# Under noise, the tolerances for all other biases are tried at these multiples.
_LOOSENINGS = (1.0, 3.0, 9.0, 27.0)
# The deconvolution costs about this factor over an ideal, sharp measurement of the energy.
_OVER_IDEAL = 1.5


class Registers(DesignSpace):
    """A register is costly to choose, so one serves every number of states."""

    measurement_type = ByEnergy

    @cached_property
    def _one_shot(self) -> np.ndarray:
        """From the variance that a shot would leave if it read the energy exactly."""
        forecast, found = self.request.problem.forecast, []
        levels = forecast.levels
        squares = np.array([1.0, *(o.variance for o in self.request.problem.operators)])
        for goal in self.goals.goals:
            scores = goal.gradients @ goal.kernel.energy(levels.energies)
            square = (scores**2 @ levels.weights[0]) @ squares * forecast.fraction
            found.append(
                np.maximum(square - (scores[:, 0] @ levels.weights[0]) ** 2, 0.01 * square)
            )
        return _OVER_IDEAL * np.concatenate(found)

    def _rank(self, candidate: Candidate) -> tuple[bool, bool, float]:
        """Lower is better."""
        return bool(overrun(candidate.workload)), *candidate.score

    def _timed(self, design: Design, tolerance: np.ndarray, time_step: float | None) -> Design:
        """The design with a whole number of steps in each Δ, which the user may have fixed."""
        request = self.request
        choices = replace(request.choices, time_step=time_step)
        return schedule(
            replace(request, choices=choices, noisy=False), self.goals, tolerance, design
        )

    def _registers(self, blank: Design, errors: np.ndarray) -> Iterator[Design]:
        """The least register that reaches the last time and the next one, each at a few Δ."""
        request, fixed = self.request, self.request.choices
        tolerance = self._tolerance(errors)
        widest = schedule(request, self.goals, tolerance, blank)
        least, end = widest.last.bit_length(), widest.last * widest.time_step
        limits.require_at_most(
            "evolution: qubits in the register",
            least,
            MOST_REGISTER,
            "use a smaller tau or max_time, or a larger time_step",
        )
        sizes = range(least, min(least + 1, MOST_REGISTER) + 1)
        if request.pinned:
            size = len(request.pinned) - request.problem.hamiltonian.qubits
            size = size if 0 < size <= MOST_REGISTER else least
            sizes = range(size, size + 1)
        for size in sizes:
            designs = [
                widest if widest.equal_steps else self._timed(blank, tolerance, widest.time_step)
            ]
            shortest = 1.02 * end / (2**size - 1)
            free = not (fixed.time_step or fixed.step or fixed.max_time)
            if free and shortest < 0.9 * widest.time_step:
                between = (shortest, np.sqrt(shortest * widest.time_step))
                designs += [self._timed(blank, tolerance, float(f"{t:.3g}")) for t in between]
            for design in designs:
                options = {"register": size, "taper": _FIRST_TAPER}
                yield replace(design, last=min(design.last, 2**size - 1), options=options)

    def best_taper(self, design: Design) -> Candidate:
        """Walk from the first taper in either direction for as long as it pays."""
        best = self.spent(design)
        if best.shots is None:
            return best
        start = _TAPERS.index(_FIRST_TAPER)
        for tapers in (_TAPERS[start + 1 :], _TAPERS[:start][::-1]):
            for taper in tapers:
                trial = self.spent(replace(design, options=design.options | {"taper": taper}))
                if self._rank(trial) >= self._rank(best):
                    break
                best = trial
            if best.workload.design != design:
                break
        return best

    def _best_register(self, blank: Design) -> Candidate:
        errors, found = self._expected_errors(blank.kind, blank.samples), list[Candidate]()
        tried: list[Design] = []
        refusals: dict[int, InputError] = {}
        loosens = self.request.noisy and not self.request.budget.targets
        for factor in _LOOSENINGS if loosens else _LOOSENINGS[:1]:
            for design in self._registers(blank, factor * errors):
                if design in tried:
                    continue
                tried.append(design)
                try:
                    found.append(self.best_taper(design.placed(self.request)))
                except InputError as error:  # the device has no room for so large a register
                    refusals[design.options["register"]] = error
        if not found:
            raise refusals[min(refusals)]
        return min(found, key=self._rank)

    @cached_property
    def _kinds(self) -> list[str]:
        """The kinds of state to try, that of the least spread first."""
        request, kinds = self.request, self.request.problem.automatic_kinds(routed=self._routed)
        if request.choices.kind or not request.budget.given:
            return [request.choices.kind or kinds[0 if request.noisy else -1]]
        return [kinds[-1], *kinds[:-1]]

    def starts(self, found: list[Candidate]) -> Iterator[Design]:
        """The register hardly depends on the kind of state, so the first kind's serves all."""
        if existing := self.existing:
            tolerance = self._tolerance(self._expected_errors(existing.kind, existing.samples))
            last = max(extended(self.request, self.goals, tolerance, existing).last, existing.last)
            yield replace(existing, last=min(last, 2 ** existing.options["register"] - 1))
            return
        yield self._best_register(self._order(self._kinds[0])).workload.design
        yield from (replace(found[0].workload.design, kind=kind) for kind in self._kinds[1:])

    def state_counts(self, start: Design, tried: list[Candidate]) -> Iterator[int]:
        workload = self.workload(start)
        per_state = workload.base_circuits.sum() / start.samples
        spread = workload.state_variances * start.samples
        wanted = max(np.max(spread / self._targets**2) / _STATES_SHARE, DEFAULT_SAMPLES)
        counts = [count for count in _SAMPLES if 1.5 * count * per_state <= limits.MAX_CIRCUITS]
        first, *more = [c for c in counts if c >= wanted] or counts[-1:] or [start.samples]
        yield first
        if tried[0].fault != "least":
            yield from more
        else:
            yield from (c for c in counts[::-1] if c < first and tried[-1].fault == "least")

    def with_states(self, start: Design, samples: int) -> Candidate:
        return self.spent(replace(start, samples=samples))

    def settled(self, start: Design, best: Candidate) -> Candidate:
        """The register suits the errors, and those depend on the states; so it is chosen again."""
        samples = best.workload.design.samples
        if self.existing or self.request.budget.targets or samples == start.samples:
            return best
        if start.kind != self._kinds[0]:
            return best
        return self._best_register(replace(self._order(start.kind), samples=samples))

    def chosen(self, found: list[Candidate]) -> Candidate:
        best, request = min(found, key=self._rank), self.request
        design, protocol = best.workload.design, best.workload.layout.protocol
        assert isinstance(protocol, PhaseEstimation)
        last = int((protocol.autocorrelation >= _WORTH_KEEPING).sum()) - 1
        if last <= design.last or self.existing or request.noisy or request.choices.max_time:
            return best
        return self.spent(replace(design, last=last))

    def _order(self, kind: str) -> Design:
        """A blank design with the order that takes fewer gates to a given time."""
        blanks = [self._blank(scheme, kind) for scheme in valid_schemes(self.request)]
        tolerance = self._tolerance(self._expected_errors(kind, blanks[0].samples))

        def effort(blank: Design) -> float:
            timed = schedule(self.request, self.goals, tolerance, blank)
            return (5 if blank.order == 4 else 1) / timed.step

        return min(blanks, key=effort) if len(blanks) > 1 else blanks[0]
