"""Designs that measure by time: protocol and order, then the coarsest grid that is safe."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from efrps_hw import limits
from efrps_hw.compile.compiler import Target
from efrps_hw.measurement.by_time.cost import ByTime
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.measurement import Measurement
from efrps_hw.measurement.workload import Workload
from efrps_hw.planning import spending
from efrps_hw.planning.candidate import Candidate
from efrps_hw.planning.designs.schedule import extended, schedule
from efrps_hw.planning.designs.schemes import Scheme, valid_schemes
from efrps_hw.planning.designs.space import BIAS_SHARE, COARSEST, DesignSpace
from efrps_hw.protocols import DEFAULT_PROTOCOL, PROTOCOLS
from efrps_hw.states import DEFAULT_STATES

_MOST_LOOSENINGS = 16
_SAMPLES = (16, 32, 64, 128, 256, 512, 1024, 4096, 16384)
FEW_SAMPLES = (8, 4)  # these give wide error bars, so they serve only where no more fit
_SECTOR_SPREAD_SHARE = 1 / 3  # of a target's variance


class TimeGrids(DesignSpace):
    """Each number of states gets a grid of its own, since the errors set the tolerances."""

    measurement_type = ByTime

    @property
    def _one_shot(self) -> np.ndarray:
        return self.goals.one_shot**2

    @cached_property
    def _unrouted(self) -> Measurement:
        bare = replace(self.request, target=Target(self.request.target.gate))
        return ByTime(bare) if self.request.device else self.measurement

    def starts(self, found: list[Candidate]) -> Iterator[Design]:
        request = self.request
        if self.existing:
            yield self.existing
        elif not request.budget.given:  # the shallowest under noise, and else the least spread
            yield self._cheapest(*self._families()[0 if request.noisy else -1])
        for schemes, kind in self._families() if request.budget.given and not self.existing else ():
            if any(c.fault is None and self._needless(c, schemes) for c in found):
                break
            yield (blank := self._cheapest(schemes, kind))
            # Order 4 wins at tight tolerances. Noise loosens them, but its step is five steps deep.
            lower = [scheme for scheme in schemes if scheme.order < 4]
            if request.noisy and blank.order == 4 and lower:
                yield self._cheapest(lower, kind)

    def state_counts(self, start: Design, tried: list[Candidate]) -> Iterator[int]:
        yield _SAMPLES[0]
        for samples in FEW_SAMPLES if tried[0].fault == "least" else _SAMPLES[1:]:
            if not has_room(tried[-1].workload, samples):
                break
            yield samples

    def chosen(self, found: list[Candidate]) -> Candidate:
        return min(found, key=lambda candidate: candidate.score)

    def without_circuits(self) -> Design:
        """States and a time grid for an engine that evolves exactly."""
        kind = self.request.choices.kind or DEFAULT_STATES
        blank = self._blank(Scheme(PROTOCOLS[DEFAULT_PROTOCOL], 2), kind)
        return self._design(blank, blank.samples, self._expected_errors(kind, blank.samples))

    def workload(self, design: Design) -> Workload:
        workload = super().workload(design)
        layout = workload.layout
        each = design.samples * design.mitigation.instances * len(design.mitigation.scales)
        channels = 2 * design.last * len(layout.settings) * len(layout.filter_angles)
        if self.request.budget.given or self.request.noisy or design.mitigation.methods:
            limits.require_at_most(
                "circuits", channels * each, limits.MAX_CIRCUITS, "use fewer states or times"
            )
        return workload

    def _design(self, blank: Design, samples: int, errors: np.ndarray) -> Design:
        timing = extended if self.existing else schedule
        design = replace(blank, samples=samples)
        return timing(self.request, self.goals, self._tolerance(errors), design)

    def _cheapest(self, schemes: list[Scheme], kind: str) -> Design:
        """The one with the fewest gates and layers at half the last time, before routing."""
        blanks = [self._blank(scheme, kind) for scheme in schemes]
        if len(blanks) == 1:
            return blanks[0].placed(self.request)
        designs = [
            self._design(b, b.samples, self._expected_errors(kind, b.samples)) for b in blanks
        ]
        middle = designs[0].last * designs[0].time_step / 2
        sizes = []
        for design in designs:
            cost, times = self._unrouted.cost(design), design.time_step * np.arange(design.last + 1)
            sizes.append(np.interp(middle, times, (cost.gates + cost.depth)[1::2]))
        return blanks[int(np.argmin(sizes))].placed(self.request)

    def _families(self) -> list[tuple[list[Scheme], str]]:
        """Each kind of state that is worth trying, with the schemes that it may serve."""
        request, schemes = self.request, valid_schemes(self.request)
        if self._routed:  # control needs the ancilla next to every bond in every step
            schemes = [s for s in schemes if not s.protocol.controls_evolution] or schemes
        kinds = [request.choices.kind] if request.choices.kind else []
        kinds = kinds or request.problem.automatic_kinds(routed=self._routed)
        by_states: dict[str | None, list[Scheme]] = {}
        for scheme in schemes:
            own = scheme.protocol.own_states
            by_states.setdefault(own.name if own else None, []).append(scheme)
        general = by_states.pop(None, [])
        found = [(own, str(kind)) for kind, own in by_states.items()]
        return found + [(general, kind) for kind in kinds if general]

    def _candidate(self, design: Design, errors: np.ndarray) -> Candidate:
        whole = self.spent(design)
        if whole.shots is None or self.request.choices.max_time:
            return whole
        pruned = spending.prune(whole.workload, whole.shots, self._tolerance(errors))
        return whole if pruned is whole.workload else Candidate(pruned, spending.spend(pruned))

    def with_states(self, start: Design, samples: int) -> Candidate:
        """Loosen the tolerances step by step. Under noise, that goes on while error and bias
        together fall; without, for as long as the errors that result still dwarf the biases."""
        request, errors = self.request, self._expected_errors(start.kind, samples)
        best = self._candidate(self._design(start, samples, errors), errors)
        if request.budget.targets or not request.budget.given:
            return best
        latest = best.workload.design
        for _ in range(_MOST_LOOSENINGS):
            errors = errors * 1.5
            if (
                best.fault is None
                and not request.noisy
                and np.median(best.reference_errors / errors) < 1
            ):
                break
            watched = np.isfinite(self._tolerance(errors))
            if np.max(errors / self.goals.units, where=watched, initial=0) > COARSEST:
                break
            previous, latest = latest, self._design(start, samples, errors)
            if request.noisy and latest == previous:
                continue
            trial = self._candidate(latest, errors)
            allowed = (
                trial.uncertainty if request.noisy else 2.5 * BIAS_SHARE * trial.reference_errors
            )
            if trial.fault is None and np.any((trial.own_bias > allowed)[watched]):
                break
            if not request.noisy or best.fault or trial.score < best.score:
                best = trial
        return best

    def settled(self, start: Design, best: Candidate) -> Candidate:
        """The spread within a sector is forecast only roughly, and a round that finds it too large
        doubles both states and shots. So a target gets enough states to make that rare."""
        workload = best.workload
        if self.request.choices.samples or not self.request.problem.sector:
            return best
        spread = np.max(workload.state_variances / self._targets**2)
        samples = 16 * int(np.ceil(workload.design.samples * spread / _SECTOR_SPREAD_SHARE / 16))
        if samples <= workload.design.samples or not has_room(workload, samples):
            return best
        larger = self.with_states(workload.design, samples)
        return best if larger.fault else larger

    def _needless(self, candidate: Candidate, schemes: list[Scheme]) -> bool:
        """Whether better states could not pay for these schemes, because the candidate has one
        of them and its spread adds next to nothing."""
        if all(s.protocol.name != candidate.workload.design.protocol for s in schemes):
            return False
        few = candidate.workload.design.samples <= _SAMPLES[0] or self.request.choices.samples
        return bool(few and np.all(candidate.workload.state_variances < 0.02 * candidate.errors**2))


def has_room(workload: Workload, samples: int) -> bool:
    """Whether so many states leave room for further rounds within the limit on circuits."""
    circuits = workload.base_circuits.sum() * samples / workload.design.samples
    return bool(1.5 * circuits <= limits.MAX_CIRCUITS)
