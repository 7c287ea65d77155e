"""The signals of all copies as one, and the check that they agree.

Each column is a mean over copies, with weights w ∝ F², for the fraction F of the signal that a
patch keeps. Random errors add as Σ w² variance. Systematic ones add as Σ w size, as if all patches
erred alike.

The copies measure the same states, so their differences hold no spread between states. They show a
fault of one patch that no noise model knows.
"""

from collections.abc import Sequence, Set
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from efrps_hw import allowances
from efrps_hw.measurement.combiner import Survival
from efrps_hw.measurement.measured import Copy, Measured
from efrps_hw.mitigation.histograms import mean_over_states
from efrps_hw.thermo.check import Check
from efrps_hw.thermo.sample import Sample
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.systematics import ColumnError

PATCHES = "patches"
# This fraction of its diagonal keeps a covariance positive, where columns outnumber the outcomes.
_SAFE = 1e-6


class Verdict(NamedTuple):
    """Whether each copy `agrees`; the `check` of the one that does least, if any two have data; and
    the `error` that their disagreement leaves in the pooled signal."""

    agrees: list[bool | None]
    check: Check | None
    error: ColumnError | None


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
            np.sum([w * error.unseen for w, error in own], axis=0),
        )
        for cause, own in by_cause.items()
    }
    sample = _pooled_sample([signal.sample for signal in signals], shares)
    return replace(signals[0], sample=sample).with_errors(**errors)


def _disagreement(one: Signal, others: Signal) -> Check:
    """χ² = dᵀ C⁻¹ d, for their difference d in the columns that both have.

    C holds the shots, the twirls and the calibrations, the scatter of d between states where that
    is larger, and the allowances for what each may keep of its known errors.
    """
    both = (one.sample.counts > 0) & (others.sample.counts > 0)
    both[0] = False  # K(0) is known
    differences = one.sample.values - others.sample.values
    mean, states = mean_over_states(differences)
    scatter = np.nansum((differences - mean) ** 2, axis=0) / np.maximum(states * (states - 1), 1)
    random, common = np.zeros((2, len(mean), len(mean)))
    for signal in (one, others):
        sample = signal.sample
        twirls = 0 if sample.twirl_variance is None else sample.twirl_variance
        random += sample.shot_noise + np.diag(sample.rounding**2 + twirls / np.maximum(states, 1))
        common += 0 if sample.shared is None else sample.shared.T @ sample.shared
        for error in signal.systematics.values():
            if isinstance(error, ColumnError):
                common += np.diag((error.sizes + sum(np.abs(error.shifts))) ** 2)
    beyond = np.maximum(scatter - np.diag(random), _SAFE * np.diag(random))
    covariance, count = (random + common + np.diag(beyond))[np.ix_(both, both)], int(both.sum())
    square = float(mean[both] @ np.linalg.solve(covariance, mean[both]))
    # As χ² is skewed, its quantile at k standard deviations lies 2 (k² - 1) / 3 further out.
    skew = 2 * (allowances.CHECK_SIGNIFICANCE**2 - 1) / 3
    return Check.of_chi_square(PATCHES, square, count, skew)


def compared(signals: Sequence[Signal], shares: np.ndarray) -> Verdict:
    """Each copy against the others.

    The worst is set aside, until the rest agree. If only one of those speaks against it, either of
    the two may be right, and both fail. The error is the distance from each set that may be right.
    """

    def mean_of(members: Set[int]) -> Signal:
        own = [signals[k] for k in sorted(members)]
        return pooled(own, shares_of(own, np.sqrt(shares[sorted(members)])))

    def against(k: int, members: Set[int]) -> Check:
        return _disagreement(signals[k], mean_of(members - {k}))

    usable = {k for k, own in enumerate(shares) if own[1:].any()}
    left, checks = set(usable), []
    while len(left) > 1:
        found = {k: against(k, left) for k in sorted(left)}
        worst = max(
            found, key=lambda k: (not found[k].passed, found[k].measured - found[k].expected)
        )
        checks.append(found[worst])
        if found[worst].passed:
            break
        left.remove(worst)
    sets = [left] + [
        left - {rival} | {k}
        for k in sorted(usable - left)
        for rival in sorted(left)
        if len(left) == 1 or against(k, left - {rival}).passed
    ]
    agrees = [all(k in own for own in sets) if k in usable else None for k in range(len(signals))]
    if left == usable:
        return Verdict(agrees, checks[0] if checks else None, None)
    whole, means = mean_of(usable).sample, [mean_of(members).sample for members in sets]
    shifts = tuple((whole.mean - sample.mean) * (sample.counts > 0) for sample in means)
    # A column that a failed copy alone has is as good as missing.
    unvouched = (whole.counts > 0) & np.any([sample.counts == 0 for sample in means], axis=0)
    return Verdict(agrees, checks[0], ColumnError(signals[0].columns.size * unvouched, shifts))


def of_all_copies(
    each: Sequence[Measured], kept: np.ndarray, patches: Sequence[tuple[int, ...]]
) -> Measured:
    """Their pooled signal. Of each check it has the worst, and of each echo the best."""
    signals = [own.source for own in each if isinstance(own.source, Signal)]
    raws, echoes = [own.raw for own in each if own.raw], [o.survival for o in each if o.survival]
    shares = shares_of(signals, kept)
    verdict = compared(signals, shares)
    weights = shares[:, 1:].sum(axis=1) / max(shares[:, 1:].sum(), 1)
    drifts = [check for own in each for check in own.checks]
    drift = max(drifts, key=lambda c: (not c.passed, abs(c.measured)), default=None)
    return replace(
        each[0],
        source=pooled(signals, shares).with_errors(patches=verdict.error),
        raw=pooled(raws, shares_of(raws, kept)) if raws else None,
        survival=Survival.best(echoes) if echoes else None,
        lacks_calibration=all(own.lacks_calibration for own in each),
        checks=tuple(filter(None, (drift, verdict.check))),
        copies=tuple(map(Copy, patches, signals, weights.tolist(), verdict.agrees)),
    )


def patch_warnings(copies: Sequence[Copy]) -> list[str]:
    """The words for the patches that disagree, and for those without usable data."""
    words = {
        False: "The copies disagree: {} measured another signal than the rest, and the biases "
        "allow for that",
        None: "Nothing usable came from {}, as the readout or all echoes are lost there",
    }
    found = []
    for verdict, sentence in words.items():
        if named := " and ".join(
            f"patch {number} (qubits {', '.join(map(str, copy.qubits))})"
            for number, copy in enumerate(copies, 1)
            if copy.agrees is verdict
        ):
            found.append(
                f"{sentence.format(named)}; to avoid qubits, mark them dead in a device file."
            )
    return found
