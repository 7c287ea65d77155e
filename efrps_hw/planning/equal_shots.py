"""Shots for vendors whose jobs give all their circuits the same number.

Each number needs a job of its own, so the circuits' shots are rounded to the rungs of a ladder.
"""

from collections.abc import Callable

import numpy as np

from efrps_hw.measurement.prices import Spent, job_overhead
from efrps_hw.measurement.workload import Workload
from efrps_hw.planning import allocation, spending

# The ratio of neighbouring rungs. The first adds about 1% to a variance; the others take fewer
# jobs, which pays where a job has an overhead. With the last, all circuits get the same shots.
_RATIOS = (1.5, 2.0, 3.0, 5.0, 10.0, 1e30)


def _ratios(workload: Workload) -> tuple[float, ...]:
    return _RATIOS if job_overhead(workload.request, 1).seconds else _RATIOS[:1]


def _on_ladder(wanted: np.ndarray, least: np.ndarray, ratio: float) -> np.ndarray:
    """The nearest rung to each number that is not below its `least`. The rungs run through the
    largest number, so that they move with it."""
    top = max(wanted.max(), least.max())
    nearest = np.round(np.log(np.maximum(wanted, least) / top) / np.log(ratio))
    rungs = np.round(top * ratio**nearest)
    # A rung that is too low for some of its circuits is raised for all of them.
    for step in np.unique(nearest):
        rungs[nearest == step] = max(rungs[nearest == step].max(), least[nearest == step].max())
    return rungs


def levelled(workload: Workload, shots: np.ndarray, *, to_targets: bool = True) -> np.ndarray:
    """A first round's split over groups, with each circuit's shots on a ladder.

    With `to_targets` it meets any target errors that the budget allows, and else it takes no
    more than `shots` does.
    Of several ladders, it is that with the least product of variance and billed time.
    """
    circuits, targets = workload.base_circuits, spending.target_errors(workload)
    least = np.ceil(workload.least_shots / circuits)

    def best_split(ratio: float) -> np.ndarray:
        def split(scale: float) -> np.ndarray:
            return _on_ladder(scale * shots / circuits, least, ratio) * circuits

        def fits(scale: float) -> bool:
            trial = split(scale)
            no_more = trial @ workload.shot_costs <= shots @ workload.shot_costs
            return bool(no_more) and spending.affordable(workload, trial, levelled=True)

        def meets_targets(shrink: float) -> bool:
            return bool(np.all(workload.errors(split(1 / shrink)) <= allowed))

        if to_targets and np.isfinite(targets).any():
            allowed = np.where(
                np.isfinite(targets), np.maximum(targets, workload.errors(shots)), np.inf
            )
            enough = split(1 / allocation.largest_scale(meets_targets))
            if spending.affordable(workload, enough, levelled=True):
                return enough
        return split(allocation.largest_scale(fits))

    def price(split: np.ndarray) -> float:
        variances = workload.errors(split) ** 2 + 1e-300
        return spending.bill(workload, split, levelled=True).seconds * np.exp(
            np.log(variances).mean()
        )

    splits = [best_split(ratio) for ratio in _ratios(workload)]
    fitting = [split for split in splits if spending.affordable(workload, split, levelled=True)]
    return min(fitting, key=price, default=shots)


def levelled_additions(
    workload: Workload,
    wanted: np.ndarray,
    room: np.ndarray,
    fits: Callable[[np.ndarray, Spent], bool],
) -> np.ndarray:
    """What a later round adds to each circuit, on a ladder, and no more in all than `wanted`.

    Args:
        wanted, room: [circuit] shots to add, and the most that may be added.
        fits: Whether such additions fit the budget, beside this overhead for their jobs.

    Returns:
        [circuit] shots, which are zero for a circuit that has no room for any rung.
    """
    least = np.full(len(wanted), float(workload.request.limits.min_shots))

    def additions(scale: float, ratio: float) -> np.ndarray:
        added = _on_ladder(np.minimum(scale * wanted, room), least, ratio)
        rungs = np.unique(np.append(added, 0.0))
        return rungs[np.searchsorted(rungs, np.minimum(added, room), side="right") - 1]

    def overhead(added: np.ndarray) -> Spent:
        return job_overhead(workload.request, len(np.unique(added[added > 0])) - 1)

    def allowed(added: np.ndarray) -> bool:
        return bool(added.sum() <= wanted.sum()) and fits(added, overhead(added))

    def best_additions(ratio: float) -> np.ndarray:
        return additions(allocation.largest_scale(lambda s: allowed(additions(s, ratio))), ratio)

    def price(added: np.ndarray) -> float:
        # Where `wanted` is the optimum, a circuit's variance goes as wanted² / shots.
        seconds = added.sum() * workload.shot_seconds.mean() + overhead(added).seconds
        return float(seconds * (wanted**2 / np.maximum(added, 1)).sum())

    options = [best_additions(ratio) for ratio in _ratios(workload)]
    return min(filter(allowed, options), key=price, default=wanted)
