"""Whether the chip changed while a campaign ran, and what that leaves in the signal.

An echo or a readout calibration has the ideal score 1, and keeps M = exp(-errors) of it. If the
errors of late shots exceed those of early ones by the fraction r of their mean, M changes by
r M ln M. Slices give signal and calibration the same mean time, so only a lag between them biases.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from efrps_hw import allowances
from efrps_hw.measurement.layout import Layout
from efrps_hw.measurement.stored import TimedCounts
from efrps_hw.mitigation.histograms import Histograms
from efrps_hw.protocols.labels import ECHO, READOUT, SIGNAL, CircuitCounts
from efrps_hw.protocols.probes import IDENTITY
from efrps_hw.thermo.check import Check
from efrps_hw.thermo.systematics import ColumnError

DRIFT = "drift"


class _Witnesses(NamedTuple):
    """[part] arrays for the results of circuits whose ideal score is 1."""

    results: list[CircuitCounts]
    places: np.ndarray
    shots: np.ndarray
    scores: np.ndarray
    variances: np.ndarray


def _places(parts: list[TimedCounts]) -> np.ndarray:
    """[part] the share of all shots that ran before it, and half of those that ran with it."""
    moment = np.unique([part.ran for part in parts], return_inverse=True)[1]
    shots = np.bincount(moment, [part.result.shots for part in parts])
    return ((np.cumsum(shots) - shots / 2) / shots.sum())[moment]


def _numbered(keys: Iterable[Hashable]) -> np.ndarray:
    known: dict[Hashable, int] = {}
    return np.array([known.setdefault(key, len(known)) for key in keys], int)


def _witnesses(layout: Layout, parts: list[TimedCounts], role: str) -> _Witnesses:
    chosen = [k for k, part in enumerate(parts) if part.result.label.group.role == role]
    results = [parts[k].result for k in chosen]
    width = len(layout.protocol.measured(len(layout.settings) > 1))
    found = Histograms((len(results),), [(k,) for k in range(len(results))], results, width)
    if role == ECHO:
        score = layout.protocol.score(IDENTITY, verified=True)
        scores, variances = found.moments(score, np.tile([1.0, -1.0], (width, 1)), signed=True)
    else:  # the mean contrast of the bits
        signs = np.array([1 - 2 * result.label.group.setting for result in results])
        each = (1 - 2 * found.bits.mean(axis=1))[found.outcomes]
        scores = signs * np.bincount(found.cells, found.counts * each) / found.totals
        variances = (1 - scores**2 * found.shots / (found.shots + 1)) / (width * found.shots)
    return _Witnesses(results, _places(parts)[chosen], found.shots, scores, variances)


def _growth(seen: _Witnesses) -> tuple[float, float, float] | None:
    """r with its error, and how far apart the two halves ran. None if they cannot be compared."""
    labels, late = [result.label for result in seen.results], seen.places > 0.5
    group = _numbered(label.group for label in labels)
    mean = (np.bincount(group, seen.shots * seen.scores) / np.bincount(group, seen.shots))[group]
    in_both = (np.bincount(group, late) * np.bincount(group, ~late) > 0)[group]
    slope = mean * np.log(np.maximum(mean, allowances.SMALLEST_ECHO)) * in_both
    information, weights = seen.shots * slope**2, seen.shots * slope
    circuit = _numbered((label.state, label.instance) for label in labels)
    if not information.any():
        return None
    # Circuits differ by themselves, so the halves must have the same ones or show that scatter.
    own = [set(circuit[half & in_both]) for half in (~late, late)]
    if own[0] != own[1] and min(map(len, own)) < 2:
        return None
    values, places, variance = [], [], 0.0
    for half, count in zip((~late, late), map(len, own), strict=True):
        total = information[half].sum()
        terms = (weights * (seen.scores - mean))[half] / total
        values.append(terms.sum())
        places.append(information[half] @ seen.places[half] / total)
        residuals = np.bincount(circuit[half], terms - terms.sum() * information[half] / total)
        scatter = residuals @ residuals * count / max(count - 1, 1)
        variance += float(max(scatter, weights[half] ** 2 @ seen.variances[half] / total**2))
    return values[1] - values[0], variance**0.5, places[1] - places[0]


def _means(keys: Iterable[Hashable], values: Iterable[float], shots: Iterable[float]) -> dict:
    """The mean over shots for each key, and under None over all."""
    sums: dict[Hashable, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for key, value, count in zip(keys, values, shots, strict=True):
        for each in {key, None}:
            sums[each] += (value * count, count)
    return {key: total / count for key, (total, count) in sums.items()}


def _lag_errors(layout: Layout, parts: list[TimedCounts], seen: _Witnesses) -> np.ndarray:
    """[column] |ln M| times the lag between the column's shots and those that calibrate it."""
    groups = [result.label.group for result in seen.results]
    slots = layout.slots(np.array([group.channel for group in groups])).tolist()
    calibrated, kept = (_means(slots, v, seen.shots) for v in (seen.places, seen.scores))
    signals = [
        (part.result.label.group.channel, place, part.result.shots)
        for part, place in zip(parts, _places(parts), strict=True)
        if part.result.label.group.role == SIGNAL
    ]
    if not signals:
        return np.zeros(len(layout.column_slots))
    measured = _means(*zip(*signals, strict=True))
    channels = map(tuple, layout.channels[layout.column_channels].tolist())
    errors = [
        (measured.get(channel, measured[None]) - calibrated.get(slot, calibrated[None]))
        * np.log(max(kept.get(slot, kept[None]), allowances.SMALLEST_ECHO))
        for channel, slot in zip(channels, layout.column_slots.tolist(), strict=True)
    ]
    return np.abs([0.0, *errors[1:]])  # K(0) needs no circuit


def drift_of(
    layout: Layout, parts: list[TimedCounts], values: np.ndarray, *, echoes: bool
) -> tuple[tuple[Check, ...], ColumnError | None]:
    """The check of late shots against early ones, and if it fails the error of the [column] values.

    It reads the echoes if they have a score each (`echoes`), and else the readout calibration.
    """
    roles = {part.result.label.group.role for part in parts}
    for role in (ECHO, READOUT) if echoes else (READOUT,):
        if role in roles and (found := _growth(seen := _witnesses(layout, parts, role))):
            growth, error, apart = found
            check = Check.of(DRIFT, 0.0, growth, error, 0.0)
            if check.passed:
                return (check,), None
            sizes = np.abs(values * growth / apart) * _lag_errors(layout, parts, seen)
            return (check,), ColumnError(sizes)
    return (), None


def drift_warning(check: Check) -> str:
    """The words for a check that failed."""
    return (
        f"The chip drifted: from early to late shots its errors changed by {check.measured:+.0%} "
        f"± {check.error:.0%} of their mean. Signal and calibration ran side by side, and the "
        "biases allow for the lag that is left."
    )
