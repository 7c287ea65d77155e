"""From the counts of circuits that each measure one time to the signal's columns."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from efrps_hw.measurement.combiner import Combiner, Survival
from efrps_hw.measurement.layout import Layout
from efrps_hw.mitigation.histograms import Histograms, mean_over_states
from efrps_hw.protocols.labels import SIGNAL, CircuitCounts, Group
from efrps_hw.thermo.sample import Sample


class TimeCombiner(Combiner):
    """Each column has its own shots, and each slot its own echo."""

    def __init__(self, layout: Layout, results: Iterable[CircuitCounts], states: int) -> None:
        super().__init__(layout, results, states)
        scales = layout.design.mitigation.scales
        self._shape, self._signals = (len(scales), 2 * layout.design.last + 2), []
        for setting in range(len(layout.settings)):
            rows = layout.channels[layout.channels_of(setting)].tolist()
            place = {tuple(channel): i for i, channel in enumerate(rows)}
            own = self._results(SIGNAL, setting)
            cells = [
                (r.label.state, scales.index(r.label.group.scale), place[r.label.group.channel])
                for r in own
            ]
            self._signals.append(
                Histograms((states, len(scales), len(place)), cells, own, self._width)
            )
        self.survival = self._survival(self._bits)

    def _survival(self, bit_scores: np.ndarray) -> Survival | None:
        found = (correction.survival(bit_scores) for correction in self._corrections)
        return next((Survival(*pair) for pair in found if pair), None)

    def _scored(self, bit_scores: np.ndarray, *, corrected: bool) -> tuple[np.ndarray, np.ndarray]:
        """[state, scale, column] means and variances."""
        found = [
            histograms.moments(self.layout.protocol.score(terms, corrected), bit_scores, corrected)
            for histograms, setting in zip(self._signals, self.layout.settings, strict=True)
            for _, terms in setting.terms
        ]
        means, variances = zip(*found, strict=True)
        return np.concatenate(means, axis=2), np.concatenate(variances, axis=2)

    def _filled(self, values: np.ndarray, variances: np.ndarray) -> Sample:
        values[:, 0], variances[:, 0] = 1, 0  # K(0)
        return Sample(values, variances=np.nan_to_num(variances))

    def raw(self) -> Sample:
        means, variances = self._scored(self._plain_bits, corrected=False)
        return self._filled(means[:, 0], variances[:, 0])

    def mitigated(self) -> Sample:
        slot = self.layout.column_slots
        weights = np.array(self.layout.design.mitigation.extrapolation)[:, None]
        whole = Survival(np.ones(self._shape), np.zeros(self._shape))
        survival = self.survival or whole
        usable = np.where(survival.lost | (not self.usable), np.nan, 1.0)
        gains = (weights / (survival.fidelity * usable))[:, slot]
        means, variances = self._scored(self._bits, corrected=True)
        values = (means * gains).sum(axis=1)
        # A fidelity's error moves all columns in its slot together.
        relative = (survival.error / (survival.fidelity * usable))[:, slot]
        shifts = np.nan_to_num(mean_over_states(means * gains)[0] * relative)
        shared = [row * (slot == k) for row in shifts for k in np.unique(slot[row != 0])]
        for moved in self._moved_bits():
            other = (weights / ((self._survival(moved) or whole).fidelity * usable))[:, slot]
            changed = (self._scored(moved, corrected=True)[0] * other).sum(axis=1)
            shared.append(mean_over_states(changed - values)[0])
        sample = self._filled(values, (variances * gains**2).sum(axis=1))
        return replace(sample, shared=np.array(shared).reshape(-1, len(slot)))

    def simulation_error(
        self, errors: Mapping[Group, np.ndarray], values: np.ndarray
    ) -> np.ndarray:
        """Σ_scale |weight| (|δ score| + |value × δ echo|) / fidelity."""
        layout = self.layout
        plan, slots = layout.design.mitigation, layout.column_slots
        columns: dict[tuple[int, ...], list[int]] = {}
        for column, channel in enumerate(layout.channels[layout.column_channels].tolist()):
            columns.setdefault(tuple(channel), []).append(column)
        error = np.zeros((len(plan.scales), len(slots)))
        for group, mean in errors.items():
            row = error[plan.scales.index(group.scale)]
            if group.role == SIGNAL:
                row[columns[group.channel]] += np.abs(mean)
            else:
                row += (slots == layout.slots(np.array([group.channel]))) * np.abs(values * mean)
        if self.survival:
            fidelity = self.survival.fidelity[:, slots]
            error = np.divide(error, fidelity, out=0 * error, where=fidelity > 0)
        # A column that was cut counts as missing, and has a bound of its own.
        return np.abs(plan.extrapolation) @ error * (values != 0)
