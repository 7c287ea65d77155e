"""The search for a design: protocol and order, then states, then the coarsest grid that is safe."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from efrps_hw import limits
from efrps_hw.compile.compiler import Target
from efrps_hw.errors import InputError
from efrps_hw.mitigation.plan import MitigationPlan
from efrps_hw.planning import spending
from efrps_hw.planning.circuit_cost import CostModel
from efrps_hw.planning.goals import Goals
from efrps_hw.planning.request import Design, Request
from efrps_hw.planning.schedule import schedule
from efrps_hw.planning.workload import Workload
from efrps_hw.protocols import DEFAULT_PROTOCOL, PROTOCOLS
from efrps_hw.protocols.protocol import Needs, Protocol
from efrps_hw.protocols.trotter import split
from efrps_hw.states import DEFAULT_STATES, STATES

# Each bias is kept below this share of the statistical error.
BIAS_SHARE = 0.2
DEFAULT_SAMPLES = 64
_SAMPLES = (16, 32, 64, 128, 256, 512, 1024, 4096, 16384)
_FEW_SAMPLES = (8, 4)  # these give wide error bars, so they serve only where no more fit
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


class Scheme(NamedTuple):
    """A protocol, and the order of its product formula."""

    protocol: type[Protocol]
    order: int


class Planner:
    """Plans one request, with the `mitigation` of a campaign that exists, or else its own."""

    def __init__(self, request: Request, mitigation: MitigationPlan | None = None) -> None:
        self.request, self._mitigation = request, mitigation
        self.goals = Goals(request.problem)
        self.cost_model = self._unrouted = CostModel(request)
        if request.device:
            self._unrouted = CostModel(replace(request, target=Target(request.target.gate)))

    @property
    def _routed(self) -> bool:
        """Whether the device's connectivity calls for swaps."""
        device, qubits = self.request.device, self.request.placed(1).qubits
        return bool(
            device and any((qubits[-1], site) not in device.coupler for site in qubits[:-1])
        )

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
        finest = min([_FINEST, *(error / goals.units.max() for error in budget.targets.values())])
        return BIAS_SHARE * np.where(lost, np.inf, np.maximum(relative, finest) * goals.units)

    def _schemes(self) -> list[Scheme]:
        """The valid pairs of protocol and order."""
        request = self.request
        fixed, problem = request.choices, request.problem
        # With two layers, order 1 has the trace of order 2 and saves half a step.
        plain = len(split(problem.hamiltonian)) <= 2 and not problem.operators
        orders = [fixed.order] if fixed.order else [2, 4, 1] if plain and request.noisy else [2, 4]
        verify = any(method.post_selects for method in request.mitigation.methods or ())
        obstacles = {
            Scheme(protocol, order): protocol.obstacle(
                Needs(problem.hamiltonian, order, problem.operators, verify, problem.number_weights)
            )
            for name, protocol in PROTOCOLS.items()
            if name == fixed.protocol or (protocol.automatic and not fixed.protocol)
            for order in orders
        }
        valid = [scheme for scheme, reason in obstacles.items() if reason is None]
        if not valid:
            raise InputError(
                f"evolution.protocol: '{fixed.protocol}' cannot be used, because "
                f"{next(iter(obstacles.values()))}; use 'auto' or '{DEFAULT_PROTOCOL}'."
            )
        if fixed.step and not fixed.protocol:  # the user's step need not suit a protocol's strides
            valid = [f for f in valid if f.protocol.stride_unit(bool(problem.operators)) == 1]
        beaten = {scheme.protocol.replaces for scheme in valid}
        return [scheme for scheme in valid if scheme.protocol not in beaten]

    def _design(self, scheme: Scheme, kind: str, samples: int, errors: np.ndarray) -> Design:
        request, (protocol, order) = self.request, scheme
        unit = protocol.stride_unit(bool(request.problem.operators))
        step, stride, last = schedule(request, self.goals, self._tolerance(errors), order, unit)
        mitigation = self._mitigation or MitigationPlan.choose(request.mitigation, protocol)
        return Design(protocol.name, order, step, stride, last, kind, samples, mitigation)

    def _cheapest_scheme(self, kind: str, samples: int) -> Scheme:
        """The one with the fewest gates and layers at half the last time, before routing."""
        valid, errors = self._schemes(), self._expected_errors(kind, samples)
        if self._routed:  # control needs the ancilla next to every bond in every step
            valid = [f for f in valid if not f.protocol.controls_evolution] or valid
        if len(valid) == 1:
            return valid[0]
        designs = [self._design(scheme, kind, samples, errors) for scheme in valid]
        middle = designs[0].last * designs[0].time_step / 2
        sizes = []
        for design in designs:
            cost, times = self._unrouted.of(design), design.time_step * np.arange(design.last + 1)
            sizes.append(np.interp(middle, times, (cost.gates + cost.depth)[1::2]))
        return valid[int(np.argmin(sizes))]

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
        """Lower is better: cost for a target, and else cost times the typical variance."""
        workload, shots = candidate.workload, candidate.shots
        assert shots is not None
        fault, costs = candidate.fault, workload.shot_costs
        cost = (costs * (1 + workload.gates / _GATES_PER_SHOT)) @ shots
        cost += np.maximum(_SHOTS_PER_CIRCUIT * costs, workload.charge) @ workload.base_circuits
        variances = candidate.errors**2 + workload.biases["noise"] ** 2
        if self.request.budget.targets:
            cost *= max(np.max(variances / spending.target_errors(workload) ** 2), 1)
        elif fault is None:
            cost *= np.exp(np.log(variances + 1e-300).mean())
        return fault is not None, float(cost)

    def _coarsest(self, scheme: Scheme, kind: str, samples: int) -> Candidate:
        """Loosen the tolerances for as long as the errors that result still dwarf them."""
        errors = self._expected_errors(kind, samples)
        best = self._candidate(self._design(scheme, kind, samples, errors), errors)
        if self.request.budget.targets or not self.request.budget.given:
            return best
        for _ in range(16):
            errors = errors * 1.5
            if best.fault is None and np.median(best.errors / errors) < 1:
                break
            trial = self._candidate(self._design(scheme, kind, samples, errors), errors)
            bias = sum(b for name, b in trial.workload.biases.items() if name != "noise")
            watched = np.isfinite(self._tolerance(errors))
            if trial.fault is None and np.any((bias > 2.5 * BIAS_SHARE * trial.errors)[watched]):
                break
            if np.max(errors / self.goals.units, where=watched, initial=0) > _COARSEST:
                break
            best = trial
        return best

    def classical(self) -> Design:
        """States and a time grid for an engine without circuits."""
        fixed = self.request.choices
        kind, samples = fixed.kind or DEFAULT_STATES, fixed.samples or DEFAULT_SAMPLES
        return self._design(
            Scheme(PROTOCOLS[DEFAULT_PROTOCOL], 2),
            kind,
            samples,
            self._expected_errors(kind, samples),
        )

    def plan(self) -> Candidate:
        """The best candidate found, which may still have a fault."""
        request, fixed = self.request, self.request.choices
        kinds = [k for k in STATES if request.problem.states(k).is_automatic(self._routed)]
        if not request.budget.given:
            kind = fixed.kind or kinds[0 if request.noisy else -1]
            samples = fixed.samples or DEFAULT_SAMPLES
            return self._coarsest(self._cheapest_scheme(kind, samples), kind, samples)
        found: list[Candidate] = []
        for kind in [fixed.kind] if fixed.kind else kinds:
            if found and found[0].fault is None and self._needless(found[0]):
                break
            found.append(self._best_count(kind))
        return min(found, key=self._score)

    def _best_count(self, kind: str) -> Candidate:
        """The best candidate with this kind of state, over their number."""
        fixed = self.request.choices.samples
        scheme = self._cheapest_scheme(kind, fixed or DEFAULT_SAMPLES)
        trials = [self._coarsest(scheme, kind, fixed or _SAMPLES[0])]
        for samples in (
            () if fixed else _FEW_SAMPLES if trials[0].fault == "least" else _SAMPLES[1:]
        ):
            last = trials[-1]
            growth = samples / last.workload.design.samples
            if 1.5 * growth * last.workload.base_circuits.sum() > limits.MAX_CIRCUITS:
                break
            trial, (faulty, score) = self._coarsest(scheme, kind, samples), self._score(last)
            if last.fault != "states" and self._score(trial) > (
                faulty,
                score * _WORTH_MORE ** (not faulty),
            ):
                break
            trials.append(trial)
        return min(trials, key=self._score)

    def _needless(self, candidate: Candidate) -> bool:
        """Whether better states could not pay, because the spread adds next to nothing."""
        few = candidate.workload.design.samples <= _SAMPLES[0] or self.request.choices.samples
        return bool(few and np.all(candidate.workload.state_variances < 0.02 * candidate.errors**2))
