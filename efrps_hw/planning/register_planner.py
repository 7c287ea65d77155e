"""The search for a design of phase estimation: states, then the register, its taper and Δ.

A register of M outcomes reaches the time (M - 1) Δ. A longer one blurs the spectrum less, and so
needs fewer shots, but more gates. A strong taper keeps the band's weight out of its tails, and
widens each line.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import InputError
from efrps_hw.planning import spending
from efrps_hw.planning.layout import Layout
from efrps_hw.planning.length import overrun
from efrps_hw.planning.planner import DEFAULT_SAMPLES, Candidate, Planner
from efrps_hw.planning.register_cost import RegisterCosts
from efrps_hw.planning.register_workload import RegisterWorkload
from efrps_hw.planning.request import Design, Request
from efrps_hw.planning.schedule import extended, schedule
from efrps_hw.planning.schemes import valid_schemes
from efrps_hw.protocols.phase_estimation import PhaseEstimation

MOST_REGISTER = 10
_TAPERS = (0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.5)
_FIRST_TAPER = 1.5
_SAMPLES = (4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 16384)
_USUAL_SAMPLES = 64
# States are few circuits here, so a target takes enough that their spread is at most this share
# of its variance. Then a round seldom has to double them.
_STATES_SHARE = 0.3
# Later times come free, and are kept for later analyses while the taper leaves this much of them.
_WORTH_KEEPING = 0.02
# Under noise, the tolerances for all other biases are tried at these multiples.
_LOOSENINGS = (1.0, 3.0, 9.0, 27.0)
# The deconvolution costs about this factor over an ideal, sharp measurement of the energy.
_OVER_IDEAL = 1.5


class RegisterPlanner(Planner):
    """Plans a request whose protocol draws energies."""

    def __init__(self, request: Request, existing: Design | None = None) -> None:
        super().__init__(request, existing)
        self._costs = RegisterCosts(request)

    def workload(self, design: Design) -> RegisterWorkload:
        layout = Layout(self.request.problem, design)
        every = np.arange(1, len(layout.channels))
        return RegisterWorkload(self.request, self.goals, layout, self._costs.of(design), every)

    @cached_property
    def ideal_variances(self) -> np.ndarray:
        """[quantity] the variance that one shot would leave if it read the energy exactly."""
        forecast, found = self.request.problem.forecast, []
        levels = forecast.levels
        squares = np.array([1.0, *(o.variance for o in self.request.problem.operators)])
        for goal in self.goals.goals:
            scores = goal.gradients @ goal.kernel.energy(levels.energies)
            square = (scores**2 @ levels.shares[0]) @ squares * forecast.share
            found.append(np.maximum(square - (scores[:, 0] @ levels.shares[0]) ** 2, 0.01 * square))
        return np.concatenate(found)

    @cached_property
    def _targets(self) -> np.ndarray:
        targets = self.request.budget.targets
        return np.array([targets.get(name, np.inf) for name in self.goals.names])

    def _expected_errors(self, kind: str, samples: int) -> np.ndarray:
        request, one_shot = self.request, _OVER_IDEAL * self.ideal_variances
        shots = request.most_shots if request.budget.given else np.inf
        if request.budget.targets:
            shots = max(np.max(one_shot / self._targets**2), 1.0)
        errors = np.sqrt(self.goals.spread(kind) ** 2 / samples + one_shot / shots)
        return np.where(np.isfinite(self._targets), self._targets, errors)

    def _spent(self, design: Design) -> Candidate:
        workload = self.workload(design)
        return Candidate(workload, spending.spend(workload) if self.request.budget.given else None)

    def _rank(self, candidate: Candidate) -> tuple[bool, bool, float]:
        """Lower is better. Without shots, only gates and noise tell designs apart."""
        workload = candidate.workload
        too_long = bool(overrun(workload))
        if candidate.shots is None:
            biases = sum(workload.biases.values()) * self.request.noisy
            squares = candidate.errors**2 + biases**2
            size = np.exp(np.log(squares + 1e-300).mean()) if self.request.noisy else 1.0
            return too_long, False, float(size * (1 + workload.gates.max() / 20_000))
        return too_long, *self._score(candidate)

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
            designs = [widest if widest.even else self._timed(blank, tolerance, widest.time_step)]
            shortest = 1.02 * end / (2**size - 1)
            free = not (fixed.time_step or fixed.step or fixed.max_time)
            if free and shortest < 0.9 * widest.time_step:
                between = (shortest, np.sqrt(shortest * widest.time_step))
                designs += [self._timed(blank, tolerance, float(f"{t:.3g}")) for t in between]
            for design in designs:
                options = {"register": size, "taper": _FIRST_TAPER}
                yield replace(design, last=min(design.last, 2**size - 1), options=options)

    def _best_taper(self, design: Design) -> Candidate:
        """Walk from the first taper in either direction for as long as it pays."""
        best = self._spent(design)
        if best.shots is None:
            return best
        start = _TAPERS.index(_FIRST_TAPER)
        for tapers in (_TAPERS[start + 1 :], _TAPERS[:start][::-1]):
            for taper in tapers:
                trial = self._spent(replace(design, options=design.options | {"taper": taper}))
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
                    found.append(self._best_taper(design))
                except InputError as error:  # the device has no room for so large a register
                    refusals[design.options["register"]] = error
        if not found:
            raise refusals[min(refusals)]
        return min(found, key=self._rank)

    def _with_states(self, candidate: Candidate) -> Candidate:
        """The candidate with the best number of states."""
        design, best = candidate.workload.design, None
        if self.request.choices.samples or candidate.shots is None:
            return candidate
        per_state = candidate.workload.base_circuits.sum() / design.samples
        spread = candidate.workload.state_variances * design.samples
        wanted = max(np.max(spread / self._targets**2) / _STATES_SHARE, _USUAL_SAMPLES)
        counts = [count for count in _SAMPLES if 1.5 * count * per_state <= limits.MAX_CIRCUITS]
        for count in [c for c in counts if c >= wanted] or counts[-1:]:
            trial = self._spent(replace(design, samples=count))
            if best and self._score(trial) > (bool(best.fault), 0.9 * self._score(best)[1]):
                break
            best = trial
        best = best or candidate
        for count in reversed([c for c in counts if c < best.workload.design.samples]):
            if best.fault != "least":
                break
            best = self._spent(replace(design, samples=count))
        return best

    def _order(self, kind: str, samples: int) -> Design:
        """A blank design with the order that takes fewer gates to a given time."""
        tolerance = self._tolerance(self._expected_errors(kind, samples))
        blanks = [
            replace(self._blank(scheme, kind), samples=samples)
            for scheme in valid_schemes(self.request)
        ]

        def effort(blank: Design) -> float:
            timed = schedule(self.request, self.goals, tolerance, blank)
            return (5 if blank.order == 4 else 1) / timed.step

        return min(blanks, key=effort) if len(blanks) > 1 else blanks[0]

    def _for_kind(self, kind: str) -> Candidate:
        """The register suits the errors, and those depend on the states; so choose each twice."""
        fixed, given = self.request.choices.samples, self.request.budget.given
        blank = self._order(kind, fixed or (_USUAL_SAMPLES if given else DEFAULT_SAMPLES))
        best = self._with_states(self._best_register(blank))
        samples = best.workload.design.samples
        if samples != blank.samples and not self.request.budget.targets:
            best = self._best_register(replace(blank, samples=samples))
        return best

    def _with_later_times(self, candidate: Candidate) -> Candidate:
        design, protocol = candidate.workload.design, candidate.workload.layout.protocol
        assert isinstance(protocol, PhaseEstimation)
        last = int((protocol.autocorrelation >= _WORTH_KEEPING).sum()) - 1
        if last <= design.last or self.request.noisy or self.request.choices.max_time:
            return candidate
        return self._spent(replace(design, last=last))

    def plan(self) -> Candidate:
        request, existing = self.request, self._existing
        if existing:
            tolerance = self._tolerance(self._expected_errors(existing.kind, existing.samples))
            last = extended(request, self.goals, tolerance, existing).last
            last = min(max(last, existing.last), 2 ** existing.options["register"] - 1)
            return self._with_states(self._spent(replace(existing, last=last)))
        kinds = request.problem.automatic_kinds(self._routed)
        if request.choices.kind or not request.budget.given:
            kinds = [request.choices.kind or kinds[0 if request.noisy else -1]]
        # The register hardly depends on the kind, so it is chosen for the one of least spread.
        found = [self._for_kind(kinds[-1])]
        for kind in kinds[:-1]:
            design = replace(found[0].workload.design, kind=kind)
            found.append(self._with_states(self._spent(design)))
        return self._with_later_times(min(found, key=self._rank))
