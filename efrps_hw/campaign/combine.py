"""From counts to the signal: score each shot, correct readout, divide by echoes, extrapolate."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from efrps_hw.mitigation.readout import Calibration
from efrps_hw.models.pauli import Term, bits
from efrps_hw.planning.layout import ECHO, READOUT, SIGNAL, Layout, Spec

# An echo counts as lost unless it stands this many standard errors above zero.
_ECHO_SIGNIFICANCE = 4.0
_SMALLEST_ECHO = 1e-4
_IDENTITY: tuple[Term, ...] = (((0, 0), 1.0),)


class Result(NamedTuple):
    """A circuit's counts. With no `shots`, they are exact probabilities."""

    spec: Spec
    factor: float
    shots: int
    counts: Mapping[int, float]


@dataclass(frozen=True, eq=False)
class Combined:
    """[state, column] values and shot variances, shared errors, and the unfolded echo by time."""

    values: np.ndarray
    variances: np.ndarray
    shared: np.ndarray
    echo: np.ndarray
    echo_errors: np.ndarray
    lost: np.ndarray  # times whose echo was measured and cannot be told from zero


def _bit_table(outcomes: Iterable[int], width: int) -> np.ndarray:
    size = -(-width // 8)
    packed = np.frombuffer(b"".join(o.to_bytes(size, "little") for o in outcomes), np.uint8)
    return np.unpackbits(packed.reshape(-1, size), axis=1, bitorder="little")[:, :width]


class _Histograms:
    """The counts of circuits that are read alike, pooled into cells."""

    def __init__(
        self, shape: tuple[int, ...], results: list[tuple[tuple, Result]], width: int
    ) -> None:
        self.shape, self.size = shape, int(np.prod(shape))
        places = np.array([place for place, _ in results], int).reshape(-1, len(shape))
        cells = np.ravel_multi_index(tuple(places.T), shape)
        lengths = [len(result.counts) for _, result in results]
        known: dict[int, int] = {}
        self.outcomes = np.fromiter(
            (known.setdefault(o, len(known)) for _, result in results for o in result.counts), int
        )
        self.counts = np.fromiter(
            (n for _, result in results for n in result.counts.values()), float
        )
        self.bits = _bit_table(known, width)
        self.cells = np.repeat(cells, lengths)
        self.factors = np.repeat([result.factor for _, result in results], lengths)
        self.shots = np.bincount(cells, [result.shots for _, result in results], self.size)
        totals = np.bincount(self.cells, self.counts, self.size)
        self.totals = np.where(totals > 0, totals, np.nan)

    def moments(
        self, terms: tuple[Term, ...], z: np.ndarray, verify: bool, signed: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's mean score, and its variance. `z[bit, value]` scores one bit."""
        each = z[np.arange(self.bits.shape[1]), self.bits]
        score = each[:, 0] * sum(
            value * each[:, [1 + q for q in bits(x | y)]].prod(axis=1) for (x, y), value in terms
        )
        if verify:  # only shots with every site back in 0 carry signal
            score = score * ((1 + each[:, 1:]) / 2).prod(axis=1)
        score = score[self.outcomes] * (self.factors if signed else 1)
        mean, square = (
            np.bincount(self.cells, self.counts * score**power, self.size) / self.totals
            for power in (1, 2)
        )
        # Shrinking the mean keeps a few equal shots from passing for certainty.
        shots = np.maximum(self.shots, 1)
        variance = np.maximum(square - mean**2 * shots / (shots + 1) * (shots > 1), 0) / shots
        return mean.reshape(self.shape), (variance * (self.shots > 0)).reshape(self.shape)


def _mean_over_states(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = (~np.isnan(values)).sum(axis=0)
    return np.nansum(values, axis=0) / np.maximum(count, 1), count


class Counts:
    """All results of a campaign, ready to be combined with or without corrections."""

    def __init__(self, layout: Layout, results: Iterable[Result], states: int) -> None:
        self.layout, self.overheads = layout, layout.design.overheads
        scales = {scale: i for i, scale in enumerate(self.overheads.scales)}
        wide = layout.problem.hamiltonian.qubits + 1
        self.width = wide if "verify" in self.overheads or len(layout.settings) > 1 else 1
        channels = [
            layout.channels[layout.channels[:, 2] == s] for s in range(len(layout.settings))
        ]
        position = {tuple(row): i for rows in channels for i, row in enumerate(rows.tolist())}
        signals: list[list[tuple[tuple, Result]]] = [[] for _ in channels]
        echoes: list[tuple[tuple, Result]] = []
        calibrations: tuple[dict[int, float], ...] = ({}, {})
        exact = False
        for result in results:
            group, state = result.spec.group, result.spec.state
            if group.role == SIGNAL:
                place = (state, scales[group.scale], position[group[1:5]])
                signals[group.setting].append((place, result))
            elif group.role == ECHO:
                echoes.append(((state, scales[group.scale], 2 * group.time + group.twist), result))
            elif group.role == READOUT:
                pooled, exact = calibrations[group.setting], not result.shots
                for outcome, count in result.counts.items():
                    pooled[outcome] = pooled.get(outcome, 0) + count
        self.signals = [
            _Histograms((states, len(scales), len(rows)), found, self.width)
            for rows, found in zip(channels, signals, strict=True)
        ]
        self.echoes = _Histograms(
            (states, len(scales), 2 * layout.design.last + 2), echoes, self.width
        )
        self.calibration = None
        if all(calibrations):
            tables = [_bit_table(counts, self.width) for counts in calibrations]
            weights = [np.fromiter(counts.values(), float) for counts in calibrations]
            self.calibration = Calibration.measured(tables, weights, exact)

    @property
    def lacks_calibration(self) -> bool:
        """Whether readout is to be corrected and cannot be."""
        return "readout" in self.overheads and not (self.calibration and self.calibration.usable)

    def _scored(self, z: np.ndarray, corrected: bool) -> tuple[np.ndarray, np.ndarray]:
        """[state, scale, column] means and variances."""
        verify = corrected and "verify" in self.overheads
        found = [
            histograms.moments(terms, z, verify, corrected)
            for histograms, setting in zip(self.signals, self.layout.settings, strict=True)
            for _, terms in setting.terms
        ]
        means, variances = zip(*found, strict=True)
        return np.concatenate(means, axis=2), np.concatenate(variances, axis=2)

    def _echo(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[scale, slot] echoes and their standard errors; NaN where unmeasured."""
        if "echo" not in self.overheads:
            return np.ones(self.echoes.shape[1:]), np.zeros(self.echoes.shape[1:])
        values, variances = self.echoes.moments(_IDENTITY, z, "verify" in self.overheads, True)
        mean, count = _mean_over_states(values)
        scatter = np.nansum((values - mean) ** 2, axis=0) / np.maximum(count - 1, 1)
        variance = np.maximum(scatter, _mean_over_states(variances)[0]) / np.maximum(count, 1)
        return np.where(count >= min(len(values), 2), mean, np.nan), np.sqrt(variance)

    def _finish(self, values: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values[:, 0], variances[:, 0] = 1, 0  # K(0)
        return values, np.nan_to_num(variances)

    def raw(self) -> tuple[np.ndarray, np.ndarray]:
        """Values and variances of the unfolded circuits, with no correction."""
        means, variances = self._scored(np.tile([1.0, -1.0], (self.width, 1)), corrected=False)
        return self._finish(means[:, 0], variances[:, 0])

    def mitigated(self) -> Combined:
        """The signal after every method in the stack."""
        calibration = None if self.lacks_calibration else self.calibration
        z = calibration.z_scores() if calibration else np.tile([1.0, -1.0], (self.width, 1))
        slot, shares = self.layout.column_slots, np.array(self.overheads.extrapolation)[:, None]
        echo, errors = self._echo(z)
        lost = (echo <= _ECHO_SIGNIFICANCE * errors + _SMALLEST_ECHO).any(axis=0)
        usable = np.where(lost | self.lacks_calibration, np.nan, 1.0)
        gains = (shares / (echo * usable))[:, slot]
        means, variances = self._scored(z, corrected=True)
        values = (means * gains).sum(axis=1)
        shared = []
        if "echo" in self.overheads:  # an echo's error moves all columns in its slot together
            shifts = np.nan_to_num(
                _mean_over_states(means * gains)[0] * (errors / (echo * usable))[:, slot]
            )
            shared += [row * (slot == k) for row in shifts for k in np.unique(slot[row != 0])]
        for moved in calibration.shifted() if calibration else ():
            other = (shares / (self._echo(moved)[0] * usable))[:, slot]
            changed = (self._scored(moved, corrected=True)[0] * other).sum(axis=1)
            shared.append(_mean_over_states(changed - values)[0])
        values, variances = self._finish(values, (variances * gains**2).sum(axis=1))
        table = np.array(shared).reshape(-1, len(slot))
        cut = np.unique(np.flatnonzero(lost) // 2)
        return Combined(values, variances, table, echo[0, ::2], errors[0, ::2], cut)
