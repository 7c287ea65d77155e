"""How many whole shots each group gets, under a budget or for a target error."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from efrps_hw.planning import allocation
from efrps_hw.planning.workload import Workload
from efrps_hw.protocols.labels import SIGNAL

# Without a cap of the user's, a target that needs more shots than this is out of reach.
DEFAULT_CAP = 10**10
# Leaving circuits out narrows what later analyses can ask, so it must save at least this share.
_WORTH_DROPPING = 0.02
# Rounding shots to powers of this adds about 1% to a variance.
_RUNG = 1.5


def target_errors(workload: Workload) -> np.ndarray:
    """Each quantity's target error, or infinity."""
    targets = workload.request.budget.targets
    return np.array([targets.get(name, np.inf) for name in workload.goals.names])


def affordable(workload: Workload, shots: np.ndarray, spent: tuple[int, float] = (0, 0.0)) -> bool:
    """Whether these shots fit the budget, beside the shots and money `spent` on other things."""
    budget = workload.request.budget
    cap = budget.shots or (np.inf if budget.money else DEFAULT_CAP)
    if shots.sum() + spent[0] + budget.reserve > cap:
        return False
    other = spent[1] + workload.reserve_money
    return not budget.money or workload.money(shots) + other <= budget.money


def fill(
    shape: np.ndarray, least: np.ndarray, fits: Callable[[np.ndarray], bool], most: float = np.inf
) -> np.ndarray:
    """The largest whole split of this shape, at most `most` times it, that fits."""

    def split(scale: float) -> np.ndarray:
        return np.maximum(np.floor(min(scale, most) * shape), least)

    return split(allocation.largest_scale(lambda scale: fits(split(scale))))


def for_target(
    workload: Workload, targets: np.ndarray, least: np.ndarray, state_variances: np.ndarray
) -> np.ndarray:
    """The cheapest split that meets the targets, or that comes near where states forbid it."""
    aimed = np.isfinite(targets)
    allowed = np.maximum(targets**2 - state_variances, 0.02 * targets**2)[aimed]
    return np.ceil(
        allocation.cheapest(workload.shot_variances[aimed], allowed, workload.shot_costs, least)
    )


def for_budget(
    workload: Workload, least: np.ndarray, spent: tuple[int, float] = (0, 0.0)
) -> np.ndarray:
    """The best split of the whole budget."""
    budget = workload.request.budget
    total = budget.money or budget.shots or 0
    shape = allocation.balanced(
        workload.shot_variances, workload.state_variances, workload.shot_costs, total
    )
    shots = fill(shape, least, lambda split: affordable(workload, split, spent))
    if budget.shots and not budget.money:  # what rounding left goes to the largest group
        shots[shots.argmax()] += max(budget.shots - budget.reserve - spent[0] - shots.sum(), 0)
    return shots


def spend(workload: Workload) -> np.ndarray:
    """The split that the budget asks for. It exceeds the budget if even the least one does."""
    if workload.request.budget.targets:
        return for_target(
            workload, target_errors(workload), workload.least_shots, workload.state_variances
        )
    return for_budget(workload, workload.least_shots)


def levelled(workload: Workload, shots: np.ndarray) -> np.ndarray:
    """A split at no more cost, with each circuit's shots on a ladder of few rungs."""
    circuits = workload.base_circuits

    def split(scale: float) -> np.ndarray:
        rungs = np.round(np.log(scale * shots / circuits) / np.log(_RUNG))
        return (
            np.maximum(np.round(_RUNG**rungs), np.ceil(workload.least_shots / circuits)) * circuits
        )

    def fits(scale: float) -> bool:
        trial = split(scale)
        return trial.sum() <= shots.sum() and workload.money(trial) <= workload.money(shots)

    scale = allocation.largest_scale(fits)
    return split(scale) if fits(scale) else shots


def prune(workload: Workload, shots: np.ndarray, tolerance: np.ndarray) -> Workload:
    """The workload without the channels whose circuits cost the most for the bias they remove."""
    signal = np.array([group.role == SIGNAL for group in workload.groups])
    charge = workload.charge
    overhead = charge * workload.base_circuits + workload.shot_costs * shots * (
        shots <= workload.least_shots
    )
    savings = overhead[signal].reshape(len(workload.measured), -1).sum(axis=1)
    room = tolerance - workload.biases["truncation"]
    shares = workload.channel_bounds[:, workload.measured] / np.maximum(room, 1e-100)[:, None]
    order = np.argsort(shares.max(axis=0) / (savings + 1e-100), kind="stable")
    order = order[savings[order] > 0][: len(workload.measured) - 1]
    dropped = order[: int((np.cumsum(shares[:, order], axis=1).max(axis=0, initial=0) <= 1).sum())]
    total = charge * workload.base_circuits.sum() + workload.shot_costs @ shots
    if savings[dropped].sum() < _WORTH_DROPPING * total:
        return workload
    return replace(workload, measured=np.delete(workload.measured, dropped))
