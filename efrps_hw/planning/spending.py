"""How many whole shots each group gets, under a budget or for a target error."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from efrps_hw.compile.dialects.size import most_qubit_instructions
from efrps_hw.measurement.prices import Spent, job_overhead
from efrps_hw.measurement.workload import Workload
from efrps_hw.planning import allocation
from efrps_hw.protocols.labels import SIGNAL

# Without a cap of the user's, a target that needs more shots than this is out of reach.
DEFAULT_CAP = 10**10
# Leaving circuits out narrows what later analyses can ask, so it must save at least this share.
_WORTH_DROPPING = 0.02
NOTHING = Spent()


def target_errors(workload: Workload) -> np.ndarray:
    """Each quantity's target error, or infinity."""
    targets = workload.request.budget.targets
    return np.array([targets.get(name, np.inf) for name in workload.goals.names])


def job_count(workload: Workload, shots: np.ndarray, *, levelled: bool = False) -> int:
    """The jobs that a round of these shots takes, by their size and the vendor's limits.

    Where a job has one number of shots, a `levelled` split needs a job for each of its numbers.
    """
    request, job = workload.request, workload.request.limits
    circuits = workload.circuits(shots)
    instructions = circuits @ most_qubit_instructions(workload.depth)
    full = (
        shots.sum() / (job.job_shots or np.inf)
        + circuits.sum() / (job.job_circuits or np.inf)
        + instructions / (job.job_qubit_instructions or np.inf)
    )
    numbers = len(np.unique(shots / circuits)) if levelled else 1
    return int(full) + numbers + bool(request.equal_shots and request.budget.reserve)


def bill(workload: Workload, shots: np.ndarray, *, levelled: bool = False) -> Spent:
    """What a round of these shots takes, with its check circuit and the overhead of its jobs."""
    own = Spent(int(shots.sum()), workload.money(shots), workload.seconds(shots))
    jobs = job_count(workload, shots, levelled=levelled)
    return own.plus(workload.check_cost).plus(job_overhead(workload.request, jobs))


def affordable(
    workload: Workload, shots: np.ndarray, spent: Spent = NOTHING, *, levelled: bool = False
) -> bool:
    """Whether these shots fit the budget, beside what was `spent` on other things."""
    budget = workload.request.budget
    if not (budget.money or budget.seconds):
        return bool(shots.sum() + spent.shots + budget.reserve <= (budget.shots or DEFAULT_CAP))
    return budget.allows(*bill(workload, shots, levelled=levelled).plus(spent))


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


def for_budget(workload: Workload, least: np.ndarray, spent: Spent = NOTHING) -> np.ndarray:
    """The best split of the whole budget."""
    budget = workload.request.budget
    total = budget.money or budget.seconds or budget.shots or 0
    shape = allocation.balanced(
        workload.shot_variances,
        workload.state_variances,
        workload.shot_costs,
        total,
        workload.goals.importance,
    )
    return filled(workload, shape, least, spent)


def filled(workload: Workload, shape: np.ndarray, least: np.ndarray, spent: Spent) -> np.ndarray:
    """The whole budget, split in this shape."""
    budget = workload.request.budget
    shots = fill(shape, least, lambda split: affordable(workload, split, spent))
    if budget.shots and not (
        budget.money or budget.seconds
    ):  # what rounding left goes to the largest group
        shots[shots.argmax()] += max(budget.shots - budget.reserve - spent.shots - shots.sum(), 0)
    return shots


def spend(workload: Workload) -> np.ndarray:
    """The split that the budget asks for. It exceeds the budget if even the least one does."""
    if workload.request.budget.targets:
        return for_target(
            workload, target_errors(workload), workload.least_shots, workload.state_variances
        )
    return for_budget(workload, workload.least_shots)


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
