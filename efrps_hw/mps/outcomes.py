"""A few bit strings, with chances that give every score of a noisy circuit its exact mean.

A million shots on 100 qubits would be a million different strings. The analysis needs only their
scores, so shots are drawn from a short list of strings instead. Its chances are fitted to the mean
of each score, with and without correction, and to its mean square.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device
from efrps_hw.mps.convergence import BONDS, RUNS_COMPARED, bonds_to_try, truncation_error
from efrps_hw.mps.density import MOST_BACKWARDS, NoisyCircuit
from efrps_hw.mps.scores import Products, Scoring, corrected_signs

LARGEST_BOND = 128
# The square of a longer sum has too many products. It keeps the value that sampled strings give.
_MOST_SQUARED_TERMS = 24
_STRINGS_PER_MOMENT = 16
_LEAST_STRINGS = 64
_NEWTON_STEPS = 60
# Raw means are only shown, and mean squares only size the error bars. Both may be this many times
# less precise than the scores.
_RAW_SLACK = 4
_VARIANCE_SLACK = 50


@dataclass(frozen=True, eq=False)
class Distribution:
    """Outcomes and their chances.

    Attributes:
        errors: For each score, the estimated true mean less its mean here. Its sign shows the way
            that the value last moved, so errors of random sign cancel between circuits.
        bond: The bond dimension that was reached.
    """

    outcomes: list[int]
    chances: np.ndarray
    errors: np.ndarray
    bond: int


class _Runs:
    """A moment's mean at rising bond dimensions. `error` has the sign of its last change."""

    def __init__(self, noisy: NoisyCircuit, moment: Products, whole: bool) -> None:
        self.noisy, self.moment, self.whole = noisy, moment, whole
        self.values: list[np.ndarray] = []
        self.discarded: list[np.ndarray] = []
        self.error = np.inf

    def add(self, bond: int) -> None:
        means, discarded = self.noisy.means(self.moment.factors, bond, whole=self.whole)
        self.values.append(self.moment.coefficients @ means)
        self.discarded.append(discarded.max())
        size = float(truncation_error(self.values, self.discarded))
        rose = np.isinf(size) or self.values[-1] >= self.values[-2]
        self.error = size if rose else -size


def scored_distribution(
    circuit: NativeCircuit,
    device: Device,
    scoring: Scoring,
    precision: float,
    random: np.random.Generator,
    bond: int | None = None,
) -> Distribution:
    """The distribution to draw a circuit's shots from.

    The bond dimension rises, unless it is given, until each mean score is known to `precision`
    times one shot's standard deviation.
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
    moments = [*scores, *raw, *(scores[index].squared() for index in squared)]
    whole = sum(len(moment.coefficients) for moment in moments) > MOST_BACKWARDS
    sizes = np.array([np.linalg.norm(moment.coefficients) for moment in moments]) + 1e-300
    squares = slice(len(moments) - len(squared), None)

    runs = [_Runs(noisy, moment, whole) for moment in moments]
    tolerances = precision * sizes
    tolerances[len(scores) :] *= _RAW_SLACK
    for rung, reached in enumerate(bonds_to_try(bond, LARGEST_BOND)):
        due = np.abs([run.error for run in runs]) > tolerances
        due[: len(scores)] |= rung < RUNS_COMPARED
        for index in np.flatnonzero(due | bool(bond)):
            runs[index].add(reached)
        means = np.array([run.values[-1] for run in runs])
        errors = np.array([run.error for run in runs])
        mean_squares = np.maximum(means[squares], (precision * sizes[squared]) ** 2)
        tolerances[squared] = precision * np.sqrt(mean_squares)
        tolerances[squares] = min(_VARIANCE_SLACK * precision, 0.1) * mean_squares
        if rung + 1 >= RUNS_COMPARED and np.all(np.abs(errors) <= tolerances):
            break

    # The fit aims well inside the tolerances. Where it cannot meet all, the scores come first.
    aims = tolerances * np.where(np.arange(len(moments)) < len(scores), 0.01, 0.1)
    few = _few_strings(scoring, len(plain))
    for more in (1, 16):
        strings = few
        if strings is None:
            count = more * max(_LEAST_STRINGS, _STRINGS_PER_MOMENT * len(moments))
            strings = noisy.sample(count, reached if whole else BONDS[1], random)
            strings = _with_neighbours(strings, scoring)
        strings, repeats = np.unique(strings, axis=0, return_counts=True)
        table = np.array([moment.at(strings) for moment in moments])
        chances = _fitted(repeats / repeats.sum(), table, means, aims)
        if few is not None or np.all(np.abs(means - table @ chances) < tolerances + np.abs(errors)):
            break
    missed = errors + means - table @ chances
    outcomes = [int.from_bytes(row, "little") for row in np.packbits(strings, 1, "little")]
    limit = np.array([np.abs(score.coefficients).sum() for score in scores])
    return Distribution(outcomes, chances, missed[: len(scores)].clip(-limit, limit), reached)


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
    circuit: NativeCircuit, device: Device, precision: float, bond: int | None = None
) -> Distribution:
    """Every outcome of a few bits. The one error bounds that of any score between -1 and 1."""
    noisy, width = NoisyCircuit(circuit, device, precision), len(circuit.measured)
    indicators = np.eye(2)[np.arange(2**width)[:, None] >> np.arange(width) & 1]
    runs: list[np.ndarray] = []
    discarded: list[np.ndarray] = []
    for reached in bonds_to_try(bond, LARGEST_BOND):
        found, weights = noisy.means(indicators, reached, whole=2**width > MOST_BACKWARDS)
        # The weight that truncation drops is that of faulty shots, which fall anywhere.
        found = np.maximum(found + (1 - found.sum()) / len(found), 0)
        runs.append(found / found.sum())
        discarded.append(weights.max())
        error = truncation_error(runs, discarded).sum()
        if len(runs) >= RUNS_COMPARED and error <= precision:
            break
    return Distribution(list(range(2**width)), runs[-1], np.minimum([error], 1.0), reached)
