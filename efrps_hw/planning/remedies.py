"""Changes to a refused request. Each is planned in full before it is named."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from efrps_hw import limits
from efrps_hw.measurement.request import Aim, Request
from efrps_hw.measurement.workload import Workload
from efrps_hw.planning import spending
from efrps_hw.planning.candidate import Candidate
from efrps_hw.thermo.windows import Window

# A changed request gets a design of its own, so a first estimate is tried with these margins.
_MARGINS = (1.05, 1.5, 3.0, 10.0)
# A time may change by this factor, and the search for the nearest halves its range so many times.
_SHORTEST, _HALVINGS = 30, 4
# An error of this many times its target stands for a point with no result.
UNRESOLVED = 1e3


class Remedy(NamedTuple):
    """New values by their keys in the experiment file, and the request that they give."""

    settings: dict[str, Any]
    request: Request

    def __str__(self) -> str:
        forms = {int: "{:_}", str: '"{}"'}
        return " with ".join(
            f"{key} = {forms.get(type(value), '{:g}').format(value)}"
            for key, value in self.settings.items()
        )


Works = Callable[[Request], bool]


def advice(remedies: Iterable[Remedy | None], otherwise: str) -> str:
    """The sentence of a refusal that names these remedies, or says that there is none."""
    if found := [str(remedy) for remedy in remedies if remedy]:
        return f"The planner has tried this, and it works: set {'; or '.join(found)}."
    return f"The planner tried other settings, and found none that works; {otherwise}."


def _rounded_up(value: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / unit) * unit:.2g}")


def _with_budget(request: Request, values: dict[str, Any]) -> Remedy:
    named = {f"budget.{key}": value for key, value in values.items()}
    return Remedy(named, replace(request, budget=replace(request.budget, **values)))


def _larger_budgets(
    workload: Workload, shots: np.ndarray, margins: Iterable[float]
) -> Iterator[Remedy]:
    """Caps that pay for these [group] shots, times each margin."""
    budget, needed = workload.request.budget, spending.bill(workload, shots)
    caps = {"shots": budget.shots if budget.capped else spending.DEFAULT_CAP}
    for margin in margins:
        values = {
            key: _rounded_up(margin * amount)
            for key, amount in needed._asdict().items()
            if margin * amount > (caps.get(key, getattr(budget, key)) or np.inf)
        }
        if "shots" in values:
            values["shots"] = int(values["shots"])
        if values and max(margin * needed.shots, values.get("shots", 0)) <= limits.MAX_SHOTS:
            yield _with_budget(workload.request, values)


def _looser_targets(candidate: Candidate) -> Iterator[Remedy]:
    workload, least = candidate.workload, candidate.workload.least_shots
    assert candidate.shots is not None
    shots = spending.fill(candidate.shots, least, lambda s: spending.affordable(workload, s), 1)
    errors, targets = workload.errors(shots), workload.request.budget.targets
    for margin in _MARGINS:
        worst = {name: margin * errors[workload.goals.names == name].max() for name in targets}
        values = {f"{n}_error": _rounded_up(e) for n, e in worst.items() if targets[n] < e < 10}
        if values:
            yield _with_budget(workload.request, values)


def _least_budgets_with_looser_targets(candidate: Candidate) -> Iterator[Remedy]:
    """Both at once, where the budget pays for no plan and none meets the targets."""
    workload = candidate.workload
    for larger in _larger_budgets(workload, workload.least_shots, [3.0]):
        richer = Candidate(replace(workload, request=larger.request), candidate.shots)
        for looser in _looser_targets(richer):
            yield Remedy(larger.settings | looser.settings, looser.request)


def _other_states(candidate: Candidate) -> Iterator[Remedy]:
    """More states where their spread is the fault, if the experiment fixes their number."""
    workload, request = candidate.workload, candidate.workload.request
    excess = np.max(workload.state_variances / spending.target_errors(workload) ** 2)
    for margin in _MARGINS[1:] if request.choices.samples and excess > 1 else ():
        samples = math.ceil(_rounded_up(margin * excess * workload.design.samples))
        if samples <= limits.MAX_STATES:
            choices = replace(request.choices, samples=samples)
            yield Remedy({"states.samples": samples}, replace(request, choices=choices))


def _moved(request: Request, window: Window, energy: float | None = None) -> Remedy:
    """The request with one window, at its own energies or at this one."""
    old = request.problem
    energies = dict.fromkeys(e for e, _ in old.points) if energy is None else [energy]
    problem = replace(
        old,
        points=tuple((e, window) for e in energies),
        temperatures=tuple({beta: (beta, window.tau) for beta, _ in old.temperatures}.values()),
        only_temperatures=old.only_temperatures and energy is None,
    )
    # The forecasts depend on the model alone, so the copy takes them over.
    vars(problem).update(forecast=old.forecast, spread=old.spread)
    settings = {} if energy is None else {"ensemble.energy": energy}
    return Remedy(settings | {"ensemble.tau": window.tau}, replace(request, problem=problem))


def _nearest(at: Callable[[float], Remedy], works: Works) -> Remedy | None:
    """The remedy that works with the least fraction of its whole change, by bisection."""
    if not works(at(1.0).request):
        return None
    near, far = 0.0, 1.0
    for _ in range(_HALVINGS):
        middle = (near + far) / 2
        near, far = (near, middle) if works(at(middle).request) else (middle, far)
    return at(far)


def _first(remedies: Iterable[Remedy], works: Works) -> Remedy | None:
    return next((remedy for remedy in remedies if works(remedy.request)), None)


def smaller_tau(request: Request, works: Works) -> Remedy | None:
    """The largest τ that works at all the energies and temperatures."""
    longest = max((window for _, window in request.problem.points), key=lambda window: window.tau)

    def at(fraction: float) -> Remedy:
        tau = float(f"{longest.tau / _SHORTEST**fraction:.2g}")
        return _moved(request, replace(longest, tau=tau))

    return _nearest(at, works)


def nearer_energy(request: Request, energy: float, window: Window, works: Works) -> Remedy | None:
    """The nearest energy that works, on the way to the middle of the spectrum."""
    middle = request.problem.scales.hot["energy"]
    digits = 2 - math.floor(math.log10(request.problem.scales.units["energy"]))

    def at(fraction: float) -> Remedy:
        moved = round(energy + fraction * (middle - energy), digits) + 0.0
        return _moved(request, window, float(f"{moved:g}"))

    return _nearest(at, works)


def remedies_for(candidate: Candidate, works: Works) -> list[Remedy]:
    """For a candidate with a fault, the least change of each kind that works."""
    workload, request, found = candidate.workload, candidate.workload.request, []
    if candidate.fault != "states":
        assert candidate.shots is not None
        shots = candidate.shots if request.budget.targets else workload.least_shots
        # More shots ask for finer steps, which noise makes dearer.
        found.append(_first(_larger_budgets(workload, shots, (*_MARGINS, 30, 100)), works))
    if request.budget.targets and candidate.fault != "least":
        found.append(_first(_looser_targets(candidate), works))
        found.append(_first(_other_states(candidate), works))
    if request.budget.targets and candidate.fault == "least" and not any(found):
        found.append(_first(_least_budgets_with_looser_targets(candidate), works))
    return list(filter(None, [*found, smaller_tau(request, works)]))


def remedies_for_aims(
    workload: Workload, needed: np.ndarray, misses: dict[Aim, float], works: Works
) -> list[Remedy | None]:
    """For targets whose errors are `misses` times too large, and which may take the `needed`
    [group] shots. Each trial may take seconds, so there are few."""
    request, budget, problem = workload.request, workload.request.budget, workload.request.problem

    def looser(margin: float) -> Remedy:
        errors = {a: _rounded_up(margin * m * a.error) for a, m in misses.items() if margin * m > 1}
        aims = tuple(aim._replace(error=errors.get(aim, aim.error)) for aim in budget.aims)
        named = {f"budget.{aim.key}": error for aim, error in errors.items()}
        return Remedy(named, replace(request, budget=replace(budget, aims=aims)))

    found = [_first(_larger_budgets(workload, needed, [3.0]), works)]
    if max(misses.values()) < UNRESOLVED:
        found.append(_first(map(looser, (1.2, 2.0)), works))
    if not (problem.fitted or problem.dense_filters or problem.measures_hamiltonian):
        fitted = replace(problem, estimator="fit")
        remedy = Remedy({"ensemble.estimator": "fit"}, replace(request, problem=fitted))
        found.append(_first([remedy], works))
    return found


def remedies_for_length(workload: Workload, works: Works) -> list[Remedy | None]:
    """For circuits that are too long: the least change of the step or the last time, where the
    experiment fixes them, and of τ."""
    request, fixed = workload.request, workload.request.choices

    def scaled(key: str, factor: float, fraction: float) -> Remedy:
        value: Any = float(f"{getattr(fixed, key) * factor**fraction:.2g}")
        choices = replace(fixed, **{key: value})
        return Remedy({f"evolution.{key}": value}, replace(request, choices=choices))

    factors = {"step": _SHORTEST, "max_time": 1 / _SHORTEST}
    found = [
        _nearest(partial(scaled, k, f), works) for k, f in factors.items() if getattr(fixed, k)
    ]
    return found if fixed.max_time else [*found, smaller_tau(request, works)]
