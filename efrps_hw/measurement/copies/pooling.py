"""The signals of all copies as one, and the check that they agree.

Each column is a mean over copies, with weights w ∝ F², for the fraction F of the signal that a
patch keeps. Random errors add as Σ w² variance. Systematic ones add as Σ w size, as if all patches
erred alike.

The copies measure the same states, so their differences hold no spread between states. They show a
fault of one patch that no noise model knows.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from efrps_hw import allowances
from efrps_hw.mitigation.histograms import mean_over_states
from efrps_hw.thermo.check import Check
from efrps_hw.thermo.sample import Sample
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.systematics import ColumnError

PATCHES = "patches"


class Copy(NamedTuple):
    """One patch's `qubits`, its own `signal`, its mean `weight` in the pooled one, and the `check`
    of it against the others."""

    qubits: tuple[int, ...]
    signal: Signal
    weight: float
    check: Check


def shares_of(signals: Sequence[Signal], kept: np.ndarray) -> np.ndarray:
    """[copy, column] weights that add up to one, from the [copy, column] fractions `kept`. A
    column that a copy lacks, as where its echo is lost, is left to the others."""
    squares = (kept**2 + 1e-300) * np.array([signal.sample.counts > 0 for signal in signals])
    return squares / np.maximum(squares.sum(axis=0), 1e-300)


def _pooled_sample(samples: Sequence[Sample], shares: np.ndarray) -> Sample:
    own = list(zip(shares, samples, strict=True))
    values = sum(np.where(w > 0, w * sample.values, 0) for w, sample in own)
    covariances = [
        np.outer(w, w) * s.shot_covariance for w, s in own if s.shot_covariance is not None
    ]
    shared = [w * sample.shared for w, sample in own if sample.shared is not None]
    twirls = [w**2 * s.twirl_variance for w, s in own if s.twirl_variance is not None]
    return replace(
        samples[0],
        values=np.where(shares.any(axis=0), values, np.nan),
        variances=np.sum([w**2 * np.broadcast_to(s.variances, s.values.shape) for w, s in own], 0),
        shot_covariance=np.sum(covariances, axis=0) if covariances else None,
        shared=np.vstack(shared) if shared else None,
        twirl_variance=np.sum(twirls, axis=0) if twirls else None,
    )


def pooled(signals: Sequence[Signal], shares: np.ndarray) -> Signal:
    """Their mean with these [copy, column] weights. Trotter error is the same in all."""
    by_cause: dict[str, list[tuple[np.ndarray, ColumnError]]] = {}
    for weights, signal in zip(shares, signals, strict=True):
        for cause, error in signal.systematics.items():
            if isinstance(error, ColumnError):
                by_cause.setdefault(cause, []).append((weights, error))
    errors = {
        cause: ColumnError(
            np.sum([w * error.sizes for w, error in own], axis=0),
            tuple(np.sum([w * np.reshape(e.shifts, (-1, len(w))) for w, e in own], axis=0)),
            np.sum([w * error.faded for w, error in own], axis=0),
        )
        for cause, own in by_cause.items()
    }
    sample = _pooled_sample([signal.sample for signal in signals], shares)
    return replace(signals[0], sample=sample).with_errors(**errors)


def _disagreement(one: Signal, others: Signal) -> Check:
    """χ² = Σ (y - y')² / (variance + allowance²) over the columns that both have.

    The variance is that of the shots and twirls, or the scatter of y - y' between states if that is
    larger; and that of the calibrations. The allowance is what each may keep of its known errors.
    """
    both = (one.sample.counts > 0) & (others.sample.counts > 0)
    both[0] = False  # K(0) is known
    differences = one.sample.values - others.sample.values
    mean, states = mean_over_states(differences)
    scatter = np.nansum((differences - mean) ** 2, axis=0) / np.maximum(states * (states - 1), 1)
    least, common = np.zeros((2, len(mean)))
    for signal in (one, others):
        sample = signal.sample
        least += sample.shot_variances + np.square(sample.rounding)
        if sample.twirl_variance is not None:
            least += sample.twirl_variance / np.maximum(states, 1)
        common += 0 if sample.shared is None else (sample.shared**2).sum(axis=0)
        for error in signal.systematics.values():
            if isinstance(error, ColumnError):
                common += (error.sizes + sum(np.abs(error.shifts))) ** 2
    square = float(np.sum((mean**2 / (np.maximum(scatter, least) + common + 1e-300))[both]))
    count = int(both.sum())
    # As χ² is skewed, its quantile at k standard deviations lies 2 (k² - 1) / 3 further out.
    skew = 2 * (allowances.CHECK_SIGNIFICANCE**2 - 1) / 3
    check = Check.of(PATCHES, count, max(square, count), (2 * count) ** 0.5, skew)
    return replace(check, measured=square)  # a small χ² is no fault


def compared(
    signals: Sequence[Signal], shares: np.ndarray
) -> tuple[list[Check], ColumnError | None]:
    """Each copy's check against the others, and if any fails the error of the pooled signal.

    The worst copy is set aside, and the rest are compared again. That error is the distance from
    the mean of those that are left. Of two that disagree either may be right, so both fail, and the
    error is the distance from each.
    """

    def mean_of(members: Sequence[int]) -> Signal:
        own = [signals[k] for k in members]
        return pooled(own, shares_of(own, np.sqrt(shares[list(members)])))

    everyone = range(len(signals))
    checks, left = dict[int, Check](), list(everyone)
    while len(left) > 1:
        for k in left:
            checks[k] = _disagreement(signals[k], mean_of([j for j in left if j != k]))
        failing = [k for k in left if not checks[k].passed]
        if not failing or len(left) == 2:
            break
        left.remove(max(failing, key=lambda k: checks[k].measured - checks[k].expected))
    found, whole = [checks[k] for k in everyone], mean_of(everyone).sample
    if all(check.passed for check in found):
        return found, None
    trusted = [left] if checks[left[0]].passed else [[k] for k in left]
    means = (mean_of(members).sample for members in trusted)
    shifts = tuple((whole.mean - sample.mean) * (sample.counts > 0) for sample in means)
    return found, ColumnError(np.zeros(len(whole.mean)), shifts)


def patch_warning(copies: Sequence[Copy]) -> list[str]:
    """The words for the patches that disagree, if any do."""
    named = [
        f"patch {number} (qubits {', '.join(map(str, copy.qubits))})"
        for number, copy in enumerate(copies, 1)
        if not copy.check.passed
    ]
    return [
        f"The copies disagree: {' and '.join(named)} measured another signal than the rest. The "
        "biases allow for that; to avoid those qubits, mark them dead in a device file."
    ] * bool(named)
