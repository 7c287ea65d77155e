"""The distribution nearest to a prior that has given moments."""

import numpy as np


def largest_entropy(
    nodes: np.ndarray, prior: np.ndarray, moments: np.ndarray, ridge: float
) -> np.ndarray:
    """Weights prior × exp(polynomial) for each row of moments 1, 2, …, by Newton's method.

    `ridge` keeps the polynomial finite where the moments are those of a few sharp levels.
    """
    count = moments.shape[1]
    prior = prior / prior.sum()
    monomials = nodes ** np.arange(1, count + 1)[:, None]
    centre = monomials @ prior
    # Whitened under the prior, the problem is well conditioned and the ridge is even.
    triangle = np.linalg.qr(((monomials - centre[:, None]) * np.sqrt(prior)).T).R
    whiten = np.linalg.pinv(triangle.T, rcond=1e-9)
    features, wanted = whiten @ (monomials - centre[:, None]), (moments - centre) @ whiten.T
    pairs = (features[:, None] * features).reshape(count**2, len(nodes))
    log_prior = np.log(prior + 1e-300)

    def dual(multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        exponent = multipliers @ features + log_prior
        peak = exponent.max(axis=1)
        weights = np.exp(np.maximum(exponent - peak[:, None], -600))
        total = weights.sum(axis=1)
        penalty = ((ridge * multipliers / 2 - wanted) * multipliers).sum(axis=1)
        return peak + np.log(total) + penalty, weights / total[:, None]

    multipliers, pace = np.zeros_like(wanted), np.ones(len(wanted))
    value, weights = dual(multipliers)
    for _ in range(60 if len(wanted) > 1 else 2000):
        mean = weights @ features.T
        curvature = (weights @ pairs.T).reshape(len(mean), count, count)
        curvature += ridge * np.eye(count) - mean[:, :, None] * mean[:, None]
        gradient = mean - wanted + ridge * multipliers
        move = np.linalg.solve(curvature, gradient[..., None])[..., 0]
        if (gradient * move).sum(axis=1).mean() < 1e-3 * ridge:
            break
        trial = multipliers - pace[:, None] * move
        trial_value, trial_weights = dual(trial)
        better = trial_value <= value
        multipliers[better], value[better] = trial[better], trial_value[better]
        weights[better] = trial_weights[better]
        pace[:] = np.where(better, np.minimum(2 * pace, 1), pace / 4)
    return weights
