"""The search for a design: protocol and order, then states, then the coarsest grid that is safe."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from efrps_hw import limits
from efrps_hw.compile.compiler import Target
from efrps_hw.errors import InputError
from efrps_hw.planning import spending
from efrps_hw.planning.goals import Goals
from efrps_hw.planning.layout import Layout
from efrps_hw.planning.request import Design, Request
from efrps_hw.planning.schedule import schedule
from efrps_hw.planning.tally import Tallies
from efrps_hw.planning.workload import Workload
from efrps_hw.protocols.interference import PROTOCOLS, obstacle
from efrps_hw.protocols.trotter import split

# Each bias is kept below this share of the statistical error.
BIAS_SHARE = 0.2
DEFAULT_SAMPLES = 64
_SAMPLES = (16, 32, 64, 128, 256, 512, 1024, 4096, 16384)
_FEW_SAMPLES = (8, 4)  # these give wide error bars, so they serve only where no more fit
_WORTH_MORE = 0.9  # more states must lower the score to this share
# `zz` states take N² gates, so they are chosen only up to these sizes.
_MOST_ZZ_QUBITS, _MOST_ZZ_QUBITS_ROUTED = 128, 32
# No plan aims below this error, in each quantity's natural unit; or cares above the next.
_FINEST, _COARSEST = 1e-4, 1.0
# Among designs that the prices do not tell apart, fewer circuits and fewer gates win: a circuit
# counts as this many shots, and a shot counts double at this many gates.
_SHOTS_PER_CIRCUIT, _GATES_PER_SHOT = 100, 20_000


@dataclass(frozen=True, eq=False)
class Outcome:
    """A workload with its shots; `None` stands for exact expectation values."""

    workload: Workload
    shots: np.ndarray | None

    @property
    def errors(self) -> np.ndarray:
        """Each quantity's forecast standard error."""
        return self.workload.errors(self.shots)

    @property
    def fault(self) -> str | None:
        """Why the outcome does not meet the request, if it does not."""
        workload = self.workload
        if self.shots is None:
            return None
        if not spending.affordable(workload, workload.least):
            return "least"
        if np.any(self.errors > 1.001 * spending.target_errors(workload)):
            return "states"
        return None if spending.affordable(workload, self.shots) else "cap"


class Planner:
    """Plans one request."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.goals = Goals(request.problem)
        self.tallies = self._unrouted = Tallies(request)
        if request.device:
            self._unrouted = Tallies(replace(request, target=Target(request.target.gate)))

    @property
    def _routed(self) -> bool:
        """Whether the device's connectivity calls for swaps."""
        device, qubits = self.request.device, self.request.target.qubits
        return bool(
            device and any((qubits[-1], site) not in device.coupler for site in qubits[:-1])
        )

    def workload(self, design: Design) -> Workload:
        """The design with all of its channels."""
        layout = Layout(self.request.problem, design)
        each = design.samples * design.overheads.instances * len(design.overheads.scales)
        channels = 2 * design.last * len(layout.settings) * len(layout.twists)
        if self.request.budget.given or self.request.noisy or design.overheads.methods:
            limits.require_at_most(
                "circuits", channels * each, limits.MAX_CIRCUITS, "use fewer states or times"
            )
        kept = np.arange(1, len(layout.channels))
        return Workload(self.request, self.goals, layout, self.tallies.of(design), kept)

    def _expected_errors(self, kind: str, samples: int) -> np.ndarray:
        """A first guess at the statistical errors, from below."""
        request, goals = self.request, self.goals
        budget, prices = request.budget, request.prices
        variance = goals.spread(kind) ** 2 / samples
        if budget.targets:
            aimed = np.array([budget.targets.get(name, np.inf) for name in goals.names])
            shots = np.max(goals.one_shot**2 / aimed**2)
            return np.where(
                np.isfinite(aimed), aimed, np.sqrt(variance + goals.one_shot**2 / shots)
            )
        if budget.given:
            price = max(prices.shot, 1e-9) if prices else 1.0
            shots = min(budget.shots or np.inf, (budget.money or np.inf) / price, 1e12)
            variance = variance + goals.one_shot**2 / shots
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

    def _routes(self) -> list[tuple[str, int]]:
        """The valid pairs of protocol and order."""
        request = self.request
        fixed, problem = request.choices, request.problem
        # With two layers, order 1 has the trace of order 2 and saves half a step.
        plain = len(split(problem.hamiltonian)) <= 2 and not problem.operators
        orders = [fixed.order] if fixed.order else [2, 4, 1] if plain and request.noisy else [2, 4]
        obstacles = {
            (protocol, order): obstacle(
                protocol,
                problem.hamiltonian,
                order,
                observables=bool(problem.operators),
                verify=request.needs_verify,
            )
            for protocol in ([fixed.protocol] if fixed.protocol else PROTOCOLS)
            for order in orders
        }
        routes = [route for route, reason in obstacles.items() if reason is None]
        if not routes:
            raise InputError(
                f"evolution.protocol: '{fixed.protocol}' cannot be used, because "
                f"{next(iter(obstacles.values()))}; use 'auto' or 'hadamard'."
            )
        # The directional test is the Hadamard test at half the length.
        if fixed.step and problem.operators and not fixed.protocol:
            routes = [route for route in routes if route[0] != "directional"]  # see `_design`
        elif any(protocol == "directional" for protocol, _ in routes):
            routes = [route for route in routes if route[0] != "hadamard"]
        return routes

    def _design(
        self, route: tuple[str, int], kind: str, samples: int, errors: np.ndarray
    ) -> Design:
        # The directional test reads observables at the middle of the product formula, which is
        # the same place at every time only if all have an even number of steps.
        unit = 2 if route[0] == "directional" and self.request.problem.operators else 1
        tolerance = self._tolerance(errors)
        step, stride, last = schedule(self.request, self.goals, tolerance, route[1], unit)
        overheads = self.request.overheads(route[0])
        return Design(*route, step, stride, last, kind, samples, overheads)

    def _cheapest_route(self, kind: str, samples: int) -> tuple[str, int]:
        """The route with the fewest gates and layers at half the last time, before routing."""
        routes, errors = self._routes(), self._expected_errors(kind, samples)
        if self._routed:  # the other tests need the ancilla next to every bond in every step
            routes = [route for route in routes if route[0] == "reference"] or routes
        if len(routes) == 1:
            return routes[0]
        designs = [self._design(route, kind, samples, errors) for route in routes]
        middle = designs[0].last * designs[0].time_step / 2
        sizes = []
        for design in designs:
            tally, times = self._unrouted.of(design), design.time_step * np.arange(design.last + 1)
            sizes.append(np.interp(middle, times, (tally.gates + tally.depth)[1::2]))
        return routes[int(np.argmin(sizes))]

    def _outcome(self, design: Design, errors: np.ndarray) -> Outcome:
        workload = self.workload(design)
        if not self.request.budget.given:
            return Outcome(workload, None)
        shots = spending.spend(workload)
        if not self.request.choices.max_time:
            pruned = spending.prune(workload, shots, self._tolerance(errors))
            if pruned is not workload:
                return Outcome(pruned, spending.spend(pruned))
        return Outcome(workload, shots)

    def _score(self, outcome: Outcome) -> tuple[bool, float]:
        """Lower is better: cost for a target, and else cost times the typical variance."""
        workload, shots = outcome.workload, outcome.shots
        assert shots is not None
        fault, costs = outcome.fault, workload.costs
        cost = (costs * (1 + workload.gates / _GATES_PER_SHOT)) @ shots
        cost += np.maximum(_SHOTS_PER_CIRCUIT * costs, workload.charge) @ workload.base_circuits
        variances = outcome.errors**2 + workload.biases["noise"] ** 2
        if self.request.budget.targets:
            cost *= max(np.max(variances / spending.target_errors(workload) ** 2), 1)
        elif fault is None:
            cost *= np.exp(np.log(variances + 1e-300).mean())
        return fault is not None, float(cost)

    def _coarsest(self, route: tuple[str, int], kind: str, samples: int) -> Outcome:
        """Loosen the tolerances for as long as the errors that result still dwarf them."""
        errors = self._expected_errors(kind, samples)
        best = self._outcome(self._design(route, kind, samples, errors), errors)
        if self.request.budget.targets or not self.request.budget.given:
            return best
        for _ in range(16):
            errors = errors * 1.5
            if best.fault is None and np.median(best.errors / errors) < 1:
                break
            trial = self._outcome(self._design(route, kind, samples, errors), errors)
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
        kind, samples = fixed.kind or "zz", fixed.samples or DEFAULT_SAMPLES
        return self._design(("hadamard", 2), kind, samples, self._expected_errors(kind, samples))

    def plan(self) -> Outcome:
        """The best outcome found, which may still have a fault."""
        request, fixed = self.request, self.request.choices
        most = _MOST_ZZ_QUBITS_ROUTED if self._routed else _MOST_ZZ_QUBITS
        kinds = ["product", "zz"] if request.problem.hamiltonian.qubits <= most else ["product"]
        if not request.budget.given:
            kind = fixed.kind or ("product" if request.noisy else kinds[-1])
            samples = fixed.samples or DEFAULT_SAMPLES
            return self._coarsest(self._cheapest_route(kind, samples), kind, samples)
        found: list[Outcome] = []
        for kind in [fixed.kind] if fixed.kind else kinds:
            if found and found[0].fault is None and self._needless(found[0]):
                break
            found.append(self._best_count(kind))
        return min(found, key=self._score)

    def _best_count(self, kind: str) -> Outcome:
        """The best outcome with this kind of state, over their number."""
        fixed = self.request.choices.samples
        route = self._cheapest_route(kind, fixed or DEFAULT_SAMPLES)
        trials = [self._coarsest(route, kind, fixed or _SAMPLES[0])]
        for samples in (
            () if fixed else _FEW_SAMPLES if trials[0].fault == "least" else _SAMPLES[1:]
        ):
            last = trials[-1]
            growth = samples / last.workload.design.samples
            if 1.5 * growth * last.workload.base_circuits.sum() > limits.MAX_CIRCUITS:
                break
            trial, (faulty, score) = self._coarsest(route, kind, samples), self._score(last)
            if last.fault != "states" and self._score(trial) > (
                faulty,
                score * _WORTH_MORE ** (not faulty),
            ):
                break
            trials.append(trial)
        return min(trials, key=self._score)

    def _needless(self, outcome: Outcome) -> bool:
        """Whether better states could not pay, because the spread adds next to nothing."""
        few = outcome.workload.design.samples <= _SAMPLES[0] or self.request.choices.samples
        return bool(few and np.all(outcome.workload.floors < 0.02 * outcome.errors**2))
