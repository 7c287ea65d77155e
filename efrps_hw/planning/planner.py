"""The search for a design: protocol and order, then states, then the coarsest grid that is safe."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from efrps_hw import limits
from efrps_hw.compile.compiler import Target
from efrps_hw.mitigation.plan import MitigationPlan
from efrps_hw.planning import spending
from efrps_hw.planning.circuit_cost import CostModel
from efrps_hw.planning.goals import Goals
from efrps_hw.planning.request import Design, Request
from efrps_hw.planning.schedule import extended, schedule
from efrps_hw.planning.schemes import Scheme, valid_schemes
from efrps_hw.planning.workload import Workload
from efrps_hw.protocols import DEFAULT_PROTOCOL, PROTOCOLS
from efrps_hw.states import DEFAULT_STATES

# Each bias is kept below this share of the statistical error.
BIAS_SHARE = 0.2
# Under noise such a bias is traded against the error. It counts this many times, as a wrong number
# is worse than a wide error bar.
_BIAS_WEIGHT = 1.5
# A real device has errors that no calibration states. So the choice between designs supposes a
# further error of this size, in each quantity's natural unit, for each factor e by which the
# deepest circuit's signal falls. It is a preference for shallow circuits, and enters no result.
_UNSTATED_NOISE = 0.02
_MOST_LOOSENINGS = 16
DEFAULT_SAMPLES = 64
_SAMPLES = (16, 32, 64, 128, 256, 512, 1024, 4096, 16384)
_FEW_SAMPLES = (8, 4)  # these give wide error bars, so they serve only where no more fit
_ENOUGH_STATES = 16  # with this many, a spread counts double, as its error bar is rough and wide
_SECTOR_SPREAD_SHARE = 1 / 3  # of a target's variance
_WORTH_MORE = 0.9  # more states must lower the score to this share
# No plan aims below this error, in each quantity's natural unit; or cares above the next.
_FINEST, _COARSEST = 1e-4, 1.0
# Among designs that the prices do not tell apart, fewer circuits and fewer gates win: a circuit
# counts as this many shots, and a shot counts double at this many gates.
_SHOTS_PER_CIRCUIT, _GATES_PER_SHOT = 100, 20_000


@dataclass(frozen=True, eq=False)
class Candidate:
    """A workload with its shots; `None` stands for exact expectation values."""

    workload: Workload
    shots: np.ndarray | None

    @property
    def errors(self) -> np.ndarray:
        """Each quantity's forecast standard error."""
        return self.workload.errors(self.shots)

    @property
    def yardsticks(self) -> np.ndarray:
        """The errors, to judge biases and designs by. One that vanishes by symmetry, as that of β
        in the middle of an even spectrum does, gives way to a share of its point's first."""
        goals, errors = self.workload.goals, self.errors
        first = np.searchsorted(goals.owners, goals.owners)
        return np.maximum(errors, 0.2 * errors[first] * goals.units)

    @property
    def uncertainty(self) -> np.ndarray:
        """Each quantity's error together with what noise may add."""
        workload = self.workload
        unstated = _UNSTATED_NOISE * np.log(workload.cost.fidelity[-1]) * workload.goals.units
        return np.sqrt(self.yardsticks**2 + workload.biases["noise"] ** 2 + unstated**2)

    @property
    def own_bias(self) -> np.ndarray:
        """Each quantity's bias from the design's grid and steps, without that from noise."""
        biases = self.workload.biases
        return sum((b for name, b in biases.items() if name != "noise"), np.zeros(1))

    @property
    def fault(self) -> str | None:
        """Why the candidate does not meet the request, if it does not."""
        workload = self.workload
        if self.shots is None:
            return None
        if not spending.affordable(workload, workload.least_shots):
            return "least"
        if np.any(self.errors > 1.001 * spending.target_errors(workload)):
            return "states"
        return None if spending.affordable(workload, self.shots) else "cap"


class Planner:
    """Plans one request. For a campaign that has an `existing` design, only the number of states
    and the last time are free, because its circuits must keep their meaning."""

    def __init__(self, request: Request, existing: Design | None = None) -> None:
        self.request, self._existing = request, existing
        self.goals = Goals(request.problem)
        self.cost_model = self._unrouted = CostModel(request)
        if request.device:
            self._unrouted = CostModel(replace(request, target=Target(request.target.gate)))

    @property
    def _routed(self) -> bool:
        """Whether the device's connectivity calls for swaps: some qubit has too few couplers."""
        device, sites = self.request.device, self.request.problem.hamiltonian.qubits
        degrees = Counter(qubit for qubit, _ in device.coupler) if device else None
        return degrees is not None and min(degrees.values(), default=0) < sites

    def workload(self, design: Design) -> Workload:
        """The design with all of its channels."""
        workload = Workload.of(self.request, design, self.goals, self.cost_model)
        layout = workload.layout
        each = design.samples * design.mitigation.instances * len(design.mitigation.scales)
        channels = 2 * design.last * len(layout.settings) * len(layout.filter_angles)
        if self.request.budget.given or self.request.noisy or design.mitigation.methods:
            limits.require_at_most(
                "circuits", channels * each, limits.MAX_CIRCUITS, "use fewer states or times"
            )
        return workload

    def _expected_errors(self, kind: str, samples: int) -> np.ndarray:
        """A first guess at the statistical errors, from below."""
        request, goals = self.request, self.goals
        budget = request.budget
        variance = goals.spread(kind) ** 2 / samples
        if budget.targets:
            aimed = np.array([budget.targets.get(name, np.inf) for name in goals.names])
            shots = np.max(goals.one_shot**2 / aimed**2)
            return np.where(
                np.isfinite(aimed), aimed, np.sqrt(variance + goals.one_shot**2 / shots)
            )
        if budget.given:
            variance = variance + goals.one_shot**2 / request.most_shots
        return np.sqrt(variance)

    def _tolerance(self, errors: np.ndarray) -> np.ndarray:
        """What each bias may be. Points that no error bar will resolve ask for nothing."""
        goals, budget = self.goals, self.request.budget
        relative = errors / goals.units
        lost = np.isin(
            goals.owners, goals.owners[(relative > _COARSEST) & (goals.names == "entropy")]
        )
        lost |= (
            np.array([goals.goals[owner].share < 1e-12 for owner in goals.owners]) & budget.given
        )
        if lost.all():
            return BIAS_SHARE * np.maximum(errors, 1e-3 * goals.one_shot)
        aimed = np.array([budget.targets.get(name, np.inf) for name in goals.names])
        finest = min(_FINEST, np.min(aimed / goals.units))
        return BIAS_SHARE * np.where(lost, np.inf, np.maximum(relative, finest) * goals.units)

    def _blank(self, scheme: Scheme, kind: str) -> Design:
        """A design that still lacks its states' number and its times."""
        mitigation = MitigationPlan.choose(self.request.mitigation, scheme.protocol)
        return Design(scheme.protocol.name, scheme.order, 1.0, 1, 1, kind, 1, mitigation)

    def _fitted(self, blank: Design) -> Design:
        """The design with the protocol's options for the device."""
        request, protocol = self.request, blank.protocol_for(self.request.problem)
        options = protocol.options_for(request.placed(protocol.ancillas).couplers)
        return replace(blank, options=options)

    def _design(self, blank: Design, samples: int, errors: np.ndarray) -> Design:
        timing = extended if self._existing else schedule
        design = replace(blank, samples=samples)
        return timing(self.request, self.goals, self._tolerance(errors), design)

    def _cheapest(self, schemes: list[Scheme], kind: str) -> Design:
        """The one with the fewest gates and layers at half the last time, before routing."""
        blanks = [self._blank(scheme, kind) for scheme in schemes]
        if len(blanks) == 1:
            return self._fitted(blanks[0])
        samples = self.request.choices.samples or DEFAULT_SAMPLES
        designs = [self._design(b, samples, self._expected_errors(kind, samples)) for b in blanks]
        middle = designs[0].last * designs[0].time_step / 2
        sizes = []
        for design in designs:
            cost, times = self._unrouted.of(design), design.time_step * np.arange(design.last + 1)
            sizes.append(np.interp(middle, times, (cost.gates + cost.depth)[1::2]))
        return self._fitted(blanks[int(np.argmin(sizes))])

    def _families(self) -> list[tuple[list[Scheme], str]]:
        """Each kind of state that is worth trying, with the schemes that it may serve."""
        request, schemes = self.request, valid_schemes(self.request)
        if self._routed:  # control needs the ancilla next to every bond in every step
            schemes = [s for s in schemes if not s.protocol.controls_evolution] or schemes
        kinds = [request.choices.kind] if request.choices.kind else []
        kinds = kinds or request.problem.automatic_kinds(self._routed)
        by_states: dict[str | None, list[Scheme]] = {}
        for scheme in schemes:
            own = scheme.protocol.own_states
            by_states.setdefault(own.name if own else None, []).append(scheme)
        general = by_states.pop(None, [])
        found = [(own, str(kind)) for kind, own in by_states.items()]
        return found + [(general, kind) for kind in kinds if general]

    def _candidate(self, design: Design, errors: np.ndarray) -> Candidate:
        workload = self.workload(design)
        if not self.request.budget.given:
            return Candidate(workload, None)
        shots = spending.spend(workload)
        if not self.request.choices.max_time:
            pruned = spending.prune(workload, shots, self._tolerance(errors))
            if pruned is not workload:
                return Candidate(pruned, spending.spend(pruned))
        return Candidate(workload, shots)

    def _score(self, candidate: Candidate) -> tuple[bool, float]:
        """Lower is better: cost for a target, and else cost times the typical squared error."""
        workload, shots = candidate.workload, candidate.shots
        assert shots is not None
        fault, costs = candidate.fault, workload.shot_costs
        cost = (costs * (1 + workload.gates / _GATES_PER_SHOT)) @ shots
        cost += np.maximum(_SHOTS_PER_CIRCUIT * costs, workload.charge) @ workload.base_circuits
        if self.request.budget.targets:
            squares = candidate.errors**2 + workload.biases["noise"] ** 2
            cost *= max(np.max(squares / spending.target_errors(workload) ** 2), 1)
        elif fault is None:
            bias = _BIAS_WEIGHT * candidate.own_bias * self.request.noisy
            unsure = workload.state_variances * _ENOUGH_STATES / workload.design.samples
            squares = candidate.uncertainty**2 + bias**2 + unsure
            cost *= np.exp(np.average(np.log(squares + 1e-300), weights=self.goals.importance))
        return fault is not None, float(cost)

    def _coarsest(self, blank: Design, samples: int) -> Candidate:
        """Loosen the tolerances step by step. Under noise, that goes on while error and bias
        together fall; without, for as long as the errors that result still dwarf the biases."""
        request, errors = self.request, self._expected_errors(blank.kind, samples)
        best = self._candidate(self._design(blank, samples, errors), errors)
        if request.budget.targets or not request.budget.given:
            return best
        latest = best.workload.design
        for _ in range(_MOST_LOOSENINGS):
            errors = errors * 1.5
            if best.fault is None and not request.noisy and np.median(best.yardsticks / errors) < 1:
                break
            watched = np.isfinite(self._tolerance(errors))
            if np.max(errors / self.goals.units, where=watched, initial=0) > _COARSEST:
                break
            previous, latest = latest, self._design(blank, samples, errors)
            if request.noisy and latest == previous:
                continue
            trial = self._candidate(latest, errors)
            allowed = trial.uncertainty if request.noisy else 2.5 * BIAS_SHARE * trial.yardsticks
            if trial.fault is None and np.any((trial.own_bias > allowed)[watched]):
                break
            if not request.noisy or best.fault or self._score(trial) < self._score(best):
                best = trial
        return best

    def classical(self) -> Design:
        """States and a time grid for an engine without circuits."""
        fixed = self.request.choices
        kind, samples = fixed.kind or DEFAULT_STATES, fixed.samples or DEFAULT_SAMPLES
        blank = self._blank(Scheme(PROTOCOLS[DEFAULT_PROTOCOL], 2), kind)
        return self._design(blank, samples, self._expected_errors(kind, samples))

    def plan(self) -> Candidate:
        """The best candidate found, which may still have a fault."""
        request = self.request
        if self._existing:
            return self._best_count(self._existing)
        families = self._families()
        if not request.budget.given:  # the shallowest under noise, and else the least spread
            blank = self._cheapest(*families[0 if request.noisy else -1])
            return self._coarsest(blank, request.choices.samples or DEFAULT_SAMPLES)
        found: list[Candidate] = []
        for schemes, kind in families:
            if any(c.fault is None and self._needless(c, schemes) for c in found):
                break
            blank = self._cheapest(schemes, kind)
            found.append(self._best_count(blank))
            # Order 4 wins at tight tolerances. Noise loosens them, but its step is five steps deep.
            lower = [scheme for scheme in schemes if scheme.order < 4]
            if request.noisy and blank.order == 4 and lower:
                found.append(self._best_count(self._cheapest(lower, kind)))
        return min(found, key=self._score)

    def _best_count(self, blank: Design) -> Candidate:
        """The best candidate with this protocol and kind of state, over the states' number."""
        fixed = self.request.choices.samples
        trials = [self._coarsest(blank, fixed or _SAMPLES[0])]
        for samples in (
            () if fixed else _FEW_SAMPLES if trials[0].fault == "least" else _SAMPLES[1:]
        ):
            last = trials[-1]
            growth = samples / last.workload.design.samples
            if 1.5 * growth * last.workload.base_circuits.sum() > limits.MAX_CIRCUITS:
                break
            trial, (faulty, score) = self._coarsest(blank, samples), self._score(last)
            wanted = (faulty, score * _WORTH_MORE ** (not faulty))
            if last.fault != "states" and self._score(trial) > wanted:
                break
            trials.append(trial)
        best = min(trials, key=self._score)
        return self._with_margin(best) if self.request.problem.sector and not fixed else best

    def _with_margin(self, candidate: Candidate) -> Candidate:
        """The spread within a sector is forecast only roughly, and a round that finds it too large
        doubles both states and shots. So a target gets enough states to make that rare."""
        workload = candidate.workload
        share = np.max(workload.state_variances / spending.target_errors(workload) ** 2)
        samples = 16 * int(np.ceil(workload.design.samples * share / _SECTOR_SPREAD_SHARE / 16))
        circuits = workload.base_circuits.sum() * samples / workload.design.samples
        if samples <= workload.design.samples or 1.5 * circuits > limits.MAX_CIRCUITS:
            return candidate
        larger = self._coarsest(workload.design, samples)
        return candidate if larger.fault else larger

    def _needless(self, candidate: Candidate, schemes: list[Scheme]) -> bool:
        """Whether better states could not pay for these schemes, because the candidate has one
        of them and its spread adds next to nothing."""
        if all(s.protocol.name != candidate.workload.design.protocol for s in schemes):
            return False
        few = candidate.workload.design.samples <= _SAMPLES[0] or self.request.choices.samples
        return bool(few and np.all(candidate.workload.state_variances < 0.02 * candidate.errors**2))
