"""A few bit strings, with chances that give every score of a noisy circuit its exact mean.

A million shots on 100 qubits would be a million different strings. The analysis needs only their
scores, so shots are drawn from a short list of strings instead. Its chances are fitted to the mean
of each score, with and without correction, and to its mean square.
"""

from dataclasses import dataclass

import numpy as np

from efrps_hw import allowances
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device
from efrps_hw.simulators.mps.convergence import bonds_to_try, truncation_error
from efrps_hw.simulators.mps.density import MOST_BACKWARDS, NoisyCircuit
from efrps_hw.simulators.mps.effort import TooSlow
from efrps_hw.simulators.mps.scores import Products, Scoring, corrected_signs

LARGEST_BOND = 128
# Few circuits settle below this bond dimension, so an attempt needs the time to get there.
_USUAL_BOND = 12
# The square of a longer sum has too many products. It keeps the value that sampled strings give.
_MOST_SQUARED_TERMS = 24
_STRINGS_PER_MOMENT = 16
_LEAST_STRINGS = 64
_NEWTON_STEPS = 60
# Where the strings cannot give every moment, those other than the scores count this much less.
_SLACK = 10


@dataclass(frozen=True, eq=False)
class Distribution:
    """Outcomes and their chances.

    Attributes:
        errors: For each score, the estimated true mean less its mean here. Its sign shows the way
            that the value last moved, so errors of random sign cancel between circuits.
        bond: The bond dimension that was reached.
        seconds: The time that it took, as `effort` reckons it.
    """

    outcomes: list[int]
    chances: np.ndarray
    errors: np.ndarray
    bond: int
    seconds: float


def _require_time(
    noisy: NoisyCircuit, runs: int, seconds: float, bond: int, fixed: int | None, excess: float
) -> None:
    """Raise `TooSlow` unless so many more runs at this bond dimension fit into the `seconds`.

    The error so far is `excess` times too large. For the guess it falls as 1 / bond², or else the
    bond ends halfway to the largest, on a scale of logarithms.
    """
    if noisy.spent + runs * noisy.seconds(fixed or max(bond, _USUAL_BOND)) > seconds:
        likely = fixed or max(min(bond * excess**0.5, (bond * LARGEST_BOND) ** 0.5), _USUAL_BOND)
        raise TooSlow(noisy.spent, noisy.spent + 1.5 * runs * noisy.seconds(likely), bool(fixed))


def scored_distribution(
    circuit: NativeCircuit,
    device: Device,
    scoring: Scoring,
    precision: float,
    random: np.random.Generator,
    *,
    bond: int | None = None,
    seconds: float = np.inf,
) -> Distribution:
    """The distribution to draw a circuit's shots from.

    The bond dimension rises, unless it is given, until each mean score is known to `precision`
    times one shot's standard deviation. If `seconds` are given and do not suffice for that, it
    raises `TooSlow`.
    """
    noisy = NoisyCircuit(circuit, device, precision)
    plain = np.tile([1.0, -1.0], (len(circuit.measured), 1))
    signs = corrected_signs(circuit, device) if scoring.corrected else plain
    scores = [Products.of(score, signs) for score in scoring.scores]
    changed = scoring.corrected or bool(scoring.zeros)
    raw = [Products.of(score, plain) for score in scoring.raw if changed]
    # A plain parity's square is a constant.
    least = 1 if changed else 2
    squared = [i for i, s in enumerate(scores) if least <= len(s.factors) <= _MOST_SQUARED_TERMS]
    squares = [scores[index].squared() for index in squared]
    moments = [*scores, *raw, *squares]
    products = sum(len(moment.factors) for moment in moments)
    backwards, excess = products <= MOST_BACKWARDS, np.inf
    deviations = np.array([np.linalg.norm(score.coefficients) for score in scores])

    def means_of(
        wanted: list[Products], bond: int, *, backwards: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        found = [noisy.means(each.factors, bond, backwards=backwards) for each in wanted]
        means = [each.coefficients @ terms for each, (terms, _) in zip(wanted, found, strict=True)]
        return np.array(means), np.array([weights.max() for _, weights in found])

    values: list[np.ndarray] = []
    discarded: list[np.ndarray] = []
    for reached in bonds_to_try(bond, LARGEST_BOND):
        _require_time(noisy, 1 + products * backwards, seconds, reached, bond, excess)
        means, weights = means_of(scores, reached, backwards=backwards)
        values.append(means)
        discarded.append(weights)
        if len(values) >= allowances.RUNS_COMPARED:
            # The state alone gives mean squares well enough for this.
            tolerances = precision * deviations
            mean_squares, _ = means_of(squares, reached, backwards=False)
            tolerances[squared] = precision * np.sqrt(np.abs(mean_squares))
            tolerances += precision**2 * deviations
            errors = truncation_error(values, discarded)
            if np.all(errors <= tolerances):
                break
            excess = np.max(np.minimum(errors, 1.0) / (tolerances + 1e-300))
    else:
        if seconds < np.inf and not bond:
            raise TooSlow(noisy.spent, noisy.spent)
    errors = np.where(np.isinf(errors) | (values[-1] >= values[-2]), errors, -errors)
    # Raw means are only shown, and mean squares only size error bars, so one run serves for them.
    means = np.concatenate([means, means_of([*raw, *squares], reached, backwards=backwards)[0]])
    slack = [_SLACK * precision * np.linalg.norm(each.coefficients) for each in (*raw, *squares)]
    tolerances = np.concatenate([tolerances, slack]) + 1e-300

    few = _few_strings(scoring, len(plain))
    for more in (1, 16):
        if few is not None:
            strings = few
        else:
            count = more * max(_LEAST_STRINGS, _STRINGS_PER_MOMENT * len(moments))
            strings = noisy.sample(count, reached, random)
            strings = _with_neighbours(strings, scoring)
        strings, repeats = np.unique(strings, axis=0, return_counts=True)
        table = np.array([moment.at(strings) for moment in moments])
        chances = _fitted(repeats / repeats.sum(), table, means, tolerances / _SLACK**2)
        if few is not None or np.all(np.abs(means - table @ chances) < tolerances):
            break
    missed = errors + (means - table @ chances)[: len(scores)]
    outcomes = [int.from_bytes(row, "little") for row in np.packbits(strings, 1, "little")]
    limit = np.array([np.abs(score.coefficients).sum() for score in scores])
    return Distribution(outcomes, chances, missed.clip(-limit, limit), reached, noisy.spent)


def _few_strings(scoring: Scoring, width: int) -> np.ndarray | None:
    """For a score that is one sign: each sign, on a shot that passes and on one that does not."""
    bits, *others = scoring.parities
    if others or (scoring.corrected and len(bits) > 1) or scoring.zeros.intersection(bits):
        return None
    strings = np.zeros((2, 2, width), int)
    strings[1, :, list(bits[:1])] = strings[:, 1, list(scoring.zeros)] = 1
    return strings.reshape(4, width)


def _with_neighbours(strings: np.ndarray, scoring: Scoring) -> np.ndarray:
    """Only the bits that are scored. A rare flip that no sample shows gets a string of its own."""
    scored = np.isin(np.arange(strings.shape[1]), list(scoring.zeros.union(*scoring.parities)))
    strings = strings * scored
    flipped = (strings == strings[0]).all(axis=0)
    flipped[scored.argmax()] = True
    return np.concatenate([strings, strings[0] ^ np.eye(len(scored), dtype=int)[flipped & scored]])


def _fitted(
    prior: np.ndarray, table: np.ndarray, means: np.ndarray, tolerances: np.ndarray
) -> np.ndarray:
    """Chances near `prior` that give the [moment, string] table these means, if any can.

    They minimise Σ (chance - prior)² / prior + Σ (miss / tolerance)², and so have the form
    prior × max(0, 1 + λ · rows). Newton's method finds λ, on the convex dual problem.
    """
    # Among chances that sum to 1, the means are met where these rows give 0.
    rows = np.vstack([table - means[:, None], np.ones(len(prior))])
    goal, ridge = np.eye(len(rows))[-1], np.append(tolerances, tolerances.min()) ** 2 + 1e-14

    def gains(multipliers: np.ndarray) -> np.ndarray:
        return np.maximum(1 + multipliers @ rows, 0)

    def dual(multipliers: np.ndarray) -> float:
        return (prior @ gains(multipliers) ** 2 + ridge @ multipliers**2) / 2 - goal @ multipliers

    multipliers = np.zeros(len(rows))
    for _ in range(_NEWTON_STEPS):
        found = gains(multipliers)
        slope = rows @ (prior * found) + ridge * multipliers - goal
        if np.all(slope**2 < 1e-4 * ridge):
            break
        curvature = rows * (prior * (found > 0)) @ rows.T + np.diag(ridge)
        step = np.linalg.lstsq(curvature, -slope, rcond=1e-16)[0]
        trials = (multipliers + step / 2**halvings for halvings in range(50))
        multipliers = next((t for t in trials if dual(t) <= dual(multipliers)), multipliers)
    chances = prior * gains(multipliers)
    return chances / chances.sum() if chances.any() else prior


def whole_distribution(
    circuit: NativeCircuit,
    device: Device,
    precision: float,
    *,
    bond: int | None = None,
    seconds: float = np.inf,
) -> Distribution:
    """Every outcome of a few bits. The one error bounds that of any score between -1 and 1."""
    noisy, width = NoisyCircuit(circuit, device, precision), len(circuit.measured)
    indicators = np.eye(2)[np.arange(2**width)[:, None] >> np.arange(width) & 1]
    runs: list[np.ndarray] = []
    discarded: list[np.ndarray] = []
    backwards, error = 2**width <= MOST_BACKWARDS, np.inf
    for reached in bonds_to_try(bond, LARGEST_BOND):
        _require_time(noisy, 1 + 2**width * backwards, seconds, reached, bond, error / precision)
        found, weights = noisy.means(indicators, reached, backwards=backwards)
        # The weight that truncation drops is that of faulty shots, which fall anywhere.
        found = np.maximum(found + (1 - found.sum()) / len(found), 0)
        runs.append(found / found.sum())
        discarded.append(weights.max())
        error = truncation_error(runs, discarded).sum()
        if len(runs) >= allowances.RUNS_COMPARED and error <= precision:
            break
    errors = np.minimum([error], 1.0)
    return Distribution(list(range(2**width)), runs[-1], errors, reached, noisy.spent)
