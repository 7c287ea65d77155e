"""Shot splits: quantity i has the variance Σ_c shot_variances[i, c] / shots[c]."""

from collections.abc import Callable

import numpy as np

from efrps_hw.measurement.workload import shot_noise

_TINY = 1e-300


def largest_scale(fits: Callable[[float], bool]) -> float:
    """The largest factor between 1e-30 and 1e30 that fits, where all smaller ones do."""
    low, high = -70.0, 70.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if fits(float(np.exp(middle))) else (low, middle)
    return float(np.exp(low))


def cheapest(
    shot_variances: np.ndarray, allowed: np.ndarray, costs: np.ndarray, least: np.ndarray
) -> np.ndarray:
    """The cheapest split with every variance within `allowed` and shots above `least`.

    For Lagrange multipliers λ the optimum is √(λ·variance / cost), and each multiplier is scaled
    by its constraint's excess until those that bind hold exactly.
    """
    shot_variances = shot_variances / allowed[:, None]
    multipliers = np.sqrt(shot_variances * costs).sum(axis=1) ** 2 / len(shot_variances) + _TINY
    for _ in range(400):
        shots = np.maximum(np.sqrt(multipliers @ shot_variances / costs), least)
        excess = shot_noise(shot_variances, shots)
        slack = multipliers @ np.abs(excess - 1)  # bounds the distance from the optimum
        if excess.max() < 1.001 and slack < 0.002 * (costs @ shots):
            break
        multipliers = multipliers * np.clip(excess, 0.01, 100) ** 1.5 + _TINY
    ideal = np.sqrt(multipliers @ shot_variances / costs)
    shrink = largest_scale(
        lambda f: shot_noise(shot_variances, np.maximum(ideal / f, least)).max() <= 1
    )
    return np.maximum(ideal / shrink, least)


def balanced(
    shot_variances: np.ndarray,
    state_variances: np.ndarray,
    costs: np.ndarray,
    total: float,
    importance: np.ndarray,
) -> np.ndarray:
    """The shape of the split that minimises the sum of all variances, weighted by `importance`,
    each relative to the least that it could reach if `total` were spent on it alone."""
    alone = state_variances + np.sqrt(shot_variances * costs).sum(axis=1) ** 2 / total
    shape = np.sqrt((importance / (alone + _TINY)) @ shot_variances / costs)
    return shape / (shape @ costs + _TINY) * total
