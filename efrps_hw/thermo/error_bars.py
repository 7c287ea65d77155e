"""Error bars that hold with few states, a skewed spread, and an uncertain denominator."""

import numpy as np

from efrps_hw import allowances

_ONE_DEVIATION = 0.8413  # the normal distribution's quantile there


def student_factor(states: np.ndarray | float) -> np.ndarray:
    """Student's widening of a spread seen in few states: one error covers 68%, and two 93%."""
    from scipy.special import stdtrit

    freedom = np.maximum(np.asarray(states) - 1, 1)
    return np.maximum(
        stdtrit(freedom, _ONE_DEVIATION), stdtrit(freedom, allowances.TWO_BAR_QUANTILE) / 2
    )


def variance_of_mean(
    scatter: np.ndarray, shots: np.ndarray, forecast: np.ndarray | float, states: np.ndarray
) -> np.ndarray:
    """[quantity] variance of a mean over R `states`: V + t max(t × scatter - V, 0).

    `scatter` is the variance that the states show, their shot noise included, and t is Student's
    factor. A sample that misses the rare heavy states has both too low a mean and too small a
    scatter. So the scatter can only add to V = shots + (floor × forecast)² / R, where `shots` is
    the known shot variance and `forecast` one state's expected standard deviation.
    """
    floor = np.where(states < 1.5, allowances.SPREAD_OF_ONE_STATE, allowances.SPREAD_FLOOR)
    least = shots + (floor * forecast) ** 2 / states
    widening = student_factor(states + allowances.STATES_OF_A_FORECAST * (np.asarray(forecast) > 0))
    return least + widening * np.maximum(widening * scatter - least, 0)


def ratio_factor(relative: float, correlation: np.ndarray | float) -> np.ndarray:
    """By how much the error of a ratio A / n exceeds its linearised error (Fieller).

    The ratio is off by exactly L / (1 - z), where L is the linearised error and z that of n,
    relative to the measured n. If z has the standard deviation `relative`, and this `correlation`
    ρ with L, the longer arm of the interval of k = `BAR_REACH` deviations is k times

        (a |ρ| + √(1 - a² (1 - ρ²))) / (1 - a²),  a = k × relative.
    """
    a, square = (
        min(allowances.BAR_REACH * relative, allowances.LARGEST_RELATIVE_REACH),
        np.minimum(np.square(correlation), 1),
    )
    return (a * np.sqrt(square) + np.sqrt(1 - a * a * (1 - square))) / (1 - a * a)


def logarithm_factor(relative: float) -> float:
    """By how much the error of ln n exceeds the relative error of n: -ln(1 - a) / a, with `a` as
    in `ratio_factor`."""
    a = min(allowances.BAR_REACH * relative, allowances.LARGEST_RELATIVE_REACH)
    return float(-np.log1p(-a) / a) if a else 1.0
