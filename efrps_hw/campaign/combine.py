"""From counts to the signal's columns: score each shot, then apply each method's correction."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from efrps_hw.mitigation.histograms import Histograms, mean_over_states
from efrps_hw.mitigation.method import Evidence
from efrps_hw.planning.layout import Layout
from efrps_hw.protocols.labels import READOUT, SIGNAL, CircuitCounts, Group
from efrps_hw.thermo.signal import Signal

# A signal counts as lost unless its surviving share stands this many standard errors above zero.
_SIGNIFICANCE = 4.0
_SMALLEST_SHARE = 1e-4


class Survival(NamedTuple):
    """[scale, slot] measured shares of the signal that noise leaves, and their standard errors."""

    share: np.ndarray
    error: np.ndarray

    @property
    def lost(self) -> np.ndarray:
        """[slot] whether a share was measured and cannot be told from zero."""
        return (self.share <= _SIGNIFICANCE * self.error + _SMALLEST_SHARE).any(axis=0)


class Combiner:
    """All results of a campaign with so many states, to be combined with corrections or without."""

    def __init__(self, layout: Layout, results: Iterable[CircuitCounts], states: int) -> None:
        self.layout, protocol, plan = layout, layout.protocol, layout.design.mitigation
        width = len(protocol.measured(Group(READOUT).reads_sites(len(layout.settings))))
        self._shape = (len(plan.scales), 2 * layout.design.last + 2)
        by_role: dict[str | None, list[CircuitCounts]] = {}
        for result in results:
            by_role.setdefault(result.label.group.role, []).append(result)
        self._signals = []
        for setting in range(len(layout.settings)):
            rows = layout.channels[layout.channels_of(setting)].tolist()
            place = {tuple(channel): i for i, channel in enumerate(rows)}
            own = [r for r in by_role.get(SIGNAL, []) if r.label.group.setting == setting]
            cells = [
                (r.label.state, plan.scales.index(g.scale), place[g.channel])
                for r in own
                for g in [r.label.group]
            ]
            shape = (states, len(plan.scales), len(place))
            self._signals.append(Histograms(shape, cells, own, width))
        common = (protocol, states, plan.scales, 2 * layout.design.last + 2, width)
        self._corrections = [
            method.correction(Evidence(by_role.get(method.role, []), *common))
            for method in plan.used
        ]
        self.usable = all(correction.usable for correction in self._corrections)
        self._plain_bits = np.tile([1.0, -1.0], (width, 1))
        calibrated = (correction.bit_scores() for correction in self._corrections)
        self._bits = next((z for z in calibrated if z is not None), self._plain_bits)
        self.survival = self._survival(self._bits)

    def _survival(self, bit_scores: np.ndarray) -> Survival | None:
        found = (correction.survival(bit_scores) for correction in self._corrections)
        return next((Survival(*pair) for pair in found if pair), None)

    def _scored(self, bit_scores: np.ndarray, corrected: bool) -> tuple[np.ndarray, np.ndarray]:
        """[state, scale, column] means and variances."""
        found = [
            histograms.moments(self.layout.protocol.score(terms, corrected), bit_scores, corrected)
            for histograms, setting in zip(self._signals, self.layout.settings, strict=True)
            for _, terms in setting.terms
        ]
        means, variances = zip(*found, strict=True)
        return np.concatenate(means, axis=2), np.concatenate(variances, axis=2)

    def _filled(self, blank: Signal, values: np.ndarray, variances: np.ndarray) -> Signal:
        values[:, 0], variances[:, 0] = 1, 0  # K(0)
        return replace(blank, values=values, variances=np.nan_to_num(variances))

    def raw(self, blank: Signal) -> Signal:
        """The signal of the unfolded circuits, with no correction."""
        means, variances = self._scored(self._plain_bits, corrected=False)
        return self._filled(blank, means[:, 0], variances[:, 0])

    def mitigated(self, blank: Signal) -> Signal:
        """Σ_scale weight × mean score / surviving share, with the errors that columns share."""
        slot = self.layout.column_slots
        weights = np.array(self.layout.design.mitigation.extrapolation)[:, None]
        whole = Survival(np.ones(self._shape), np.zeros(self._shape))
        survival = self.survival or whole
        usable = np.where(survival.lost | (not self.usable), np.nan, 1.0)
        gains = (weights / (survival.share * usable))[:, slot]
        means, variances = self._scored(self._bits, corrected=True)
        values = (means * gains).sum(axis=1)
        # A surviving share's error moves all columns in its slot together.
        relative = (survival.error / (survival.share * usable))[:, slot]
        shifts = np.nan_to_num(mean_over_states(means * gains)[0] * relative)
        shared = [row * (slot == k) for row in shifts for k in np.unique(slot[row != 0])]
        for moved in (z for each in self._corrections for z in each.shifted_bit_scores()):
            other = (weights / ((self._survival(moved) or whole).share * usable))[:, slot]
            changed = (self._scored(moved, corrected=True)[0] * other).sum(axis=1)
            shared.append(mean_over_states(changed - values)[0])
        signal = self._filled(blank, values, (variances * gains**2).sum(axis=1))
        return replace(signal, shared=np.array(shared).reshape(-1, len(slot)))
