"""From the counts of phase estimation to the signal's columns, with their covariance.

A shot that draws the phase ω, and reads the value o of an observable on the sites, adds
o exp(-i d ω) / (A_d R_d) to the series at time d Δ. A_d is the taper's autocorrelation, and R_d is
the fraction that survives noise, as the echo measures it. One shot enters every time, so the
columns' errors are correlated, and that is what makes an empty window quiet.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from efrps_hw import allowances
from efrps_hw.measurement.by_energy.draws import Draws
from efrps_hw.measurement.combiner import Combiner, Survival
from efrps_hw.measurement.layout import Layout
from efrps_hw.mitigation.histograms import mean_over_states
from efrps_hw.protocols.labels import ECHO, SIGNAL, CircuitCounts, Group
from efrps_hw.protocols.phase_estimation import PhaseEstimation
from efrps_hw.protocols.probes import IDENTITY
from efrps_hw.thermo.sample import Sample


class EnergyCombiner(Combiner):
    """The echoes draw energies too, and give R_d at every time."""

    own_roles = (ECHO,)

    def __init__(self, layout: Layout, results: Iterable[CircuitCounts], states: int) -> None:
        super().__init__(layout, results, states)
        protocol, plan = layout.protocol, layout.design.mitigation
        assert isinstance(protocol, PhaseEstimation)
        self._protocol, self._times = protocol, layout.design.last + 1

        def draws(role: str, setting: int) -> list[Draws]:
            own = self._results(role, setting)
            each = ([r for r in own if r.label.group.scale == scale] for scale in plan.scales)
            return [Draws(protocol, chosen, states, self._times) for chosen in each]

        settings = range(1, len(layout.settings)) or range(1)
        self._signals = {setting: draws(SIGNAL, setting) for setting in settings}
        self._echoes = draws(ECHO, 0) if any(m.role == ECHO for m in plan.used) else []
        self._taper = protocol.autocorrelation[: self._times]
        self._time, self._imaginary, self._setting, _ = layout.channels[layout.column_channels].T
        self._fidelities, self._fidelity_shifts = self._echoed(self._bits)
        self.survival = None
        if self._echoes:
            errors = np.array([np.linalg.norm(rows, axis=0) for rows in self._fidelity_shifts])
            self.survival = Survival(*np.repeat([self._fidelities, errors], 2, axis=2))

    def _echoed(self, bits: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """[scale, time] R_d; and for each scale, [cause, time] shifts by one standard error."""
        fidelities, shifts = np.ones((len(self.layout.design.mitigation.scales), self._times)), []
        one = [self._protocol.score(IDENTITY, True)]
        for scale, draws in enumerate(self._echoes):
            values = draws.means(one, bits)[0].real[draws.complete] / self._taper
            count = len(values)
            mean = values.mean(axis=0) if count else np.full(self._times, np.nan)
            covariance = (values - mean).T @ (values - mean) / max(count * (count - 1), 1)
            if 0 < count < allowances.STATES_TO_SHOW_ECHO_NOISE:
                shots = draws.covariance(one, bits, draws.complete[None] / count)[::2, ::2]
                covariance = covariance + shots / np.outer(self._taper, self._taper)
            errors, source = np.sqrt(np.abs(np.diag(covariance))), np.arange(self._times)
            for d in range(2, self._times):
                held, agreed = mean[source[d - 1]], allowances.ECHO_AGREEMENT * errors[d]
                if errors[d] > allowances.ECHO_PRECISION * held and abs(mean[d] - held) < agreed:
                    source[d] = source[d - 1]
            variances, vectors = np.linalg.eigh(covariance)
            fidelities[scale] = mean[source]
            shifts.append((vectors * np.sqrt(np.maximum(variances, 0))).T[:, source])
        return fidelities, shifts

    def _combined(
        self, bits: np.ndarray, gains: np.ndarray, *, signed: bool, with_errors: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """[scale, state, column] values, and the [column, column] shot covariance of the mean of
        their sum, for the first scales with these [scale, time] gains."""
        layout, scales = self.layout, len(gains)
        series, gains = layout.columns.series, (gains / self._taper)[:, self._time]
        whole = {
            setting: np.all([draws.complete for draws in each[:scales]], axis=0)
            for setting, each in self._signals.items()
        }
        sources = np.sum(list(whole.values()), axis=0)  # the settings that give each state's K
        values = np.zeros((scales, len(sources), len(series)))
        covariance, shots = np.zeros((len(series), len(series))), np.zeros(len(series))
        for setting, each in self._signals.items():
            read = [(0, IDENTITY), *(layout.settings[setting].terms if setting else ())]
            scores = [self._protocol.score(terms, signed) for _, terms in read]
            own = np.flatnonzero((series == 0) | (self._setting == setting))
            block = np.array([[number for number, _ in read].index(s) for s in series[own]])
            picked = 2 * (block * self._times + self._time[own]) + self._imaginary[own]
            present = whole[setting]
            portions = np.array([present / np.maximum(sources, 1), *[present] * (len(read) - 1)])
            counts = np.array([(sources > 0).sum(), *[present.sum()] * (len(read) - 1)])
            shots[own] += each[0].shots.sum()
            for scale, draws in enumerate(each[:scales]):
                means = np.nan_to_num(draws.means(scores, bits, signed)) * portions[:, :, None]
                parts = np.concatenate(list(means), axis=1).view(float)
                values[scale][:, own] += parts[:, picked] * gains[scale, own]
                if with_errors:
                    weights = portions / np.maximum(counts, 1)[:, None]
                    found = draws.covariance(scores, bits, weights, signed)[np.ix_(picked, picked)]
                    covariance[np.ix_(own, own)] += found * np.outer(*[gains[scale, own]] * 2)
            values[:, ~present[:, None] & (self._setting == setting) & (series > 0)] = np.nan
        values[:, sources == 0] = np.nan
        unseen = (
            allowances.UNSEEN_SHOTS
            * self._protocol.size
            * layout.column_squares
            * (gains**2).sum(axis=0)
        )
        covariance += np.diag(unseen * (shots > 0) / np.maximum(shots, 1) ** 2)
        return values, np.nan_to_num(covariance)

    def _sample(self, values: np.ndarray, covariance: np.ndarray) -> Sample:
        values = values.sum(axis=0)
        mean, _ = mean_over_states(values)
        if mean[0] > 0 and any(method.signed for method in self.layout.design.mitigation.used):
            # A circuit's random sign multiplies all of its columns. K(0) = 1 shows their mean.
            ratio = mean / mean[0]
            slopes = (np.eye(len(mean)) - np.outer(ratio, np.eye(len(mean))[0])) / mean[0]
            values = ratio + (values - values[:, :1] * ratio) / mean[0]
            covariance = slopes @ covariance @ slopes.T
        values[:, 0] = 1  # K(0)
        return Sample(values, shot_covariance=covariance)

    def raw(self) -> Sample:
        """Only the taper is undone."""
        return self._sample(
            *self._combined(self._plain_bits, np.ones((1, self._times)), signed=False)
        )

    def mitigated(self) -> Sample:
        lost = self.survival.lost[::2] if self.survival else np.zeros(self._times, bool)
        weights = np.outer(
            self.layout.design.mitigation.extrapolation,
            np.where(lost | (not self.usable), np.nan, 1),
        )
        values, covariance = self._combined(self._bits, weights / self._fidelities, signed=True)
        means = [mean_over_states(each)[0] for each in values]
        shared: list[np.ndarray] = []
        for mean, fidelities, shifts in zip(
            means, self._fidelities, self._fidelity_shifts, strict=False
        ):
            shared += list(np.nan_to_num(shifts / fidelities)[:, self._time] * mean)
        for moved in self._moved_bits():
            other, _ = self._combined(
                moved, weights / self._echoed(moved)[0], signed=True, with_errors=False
            )
            shared.append(mean_over_states((other - values).sum(axis=0))[0])
        sample = self._sample(values, covariance)
        return replace(sample, shared=np.array(shared).reshape(-1, len(self._time)))

    def simulation_error(
        self, errors: Mapping[Group, np.ndarray], values: np.ndarray
    ) -> np.ndarray:
        """Each error bounds the change in any mean of exp(-i d ω), which enters over A_d R_d."""
        worst = max((float(np.abs(mean).max()) for mean in errors.values()), default=0.0)
        least = np.nanmin(self._fidelities[self._fidelities > 0], initial=1.0)
        gains = 1 / np.abs(self._taper[self._time]) / max(least, allowances.SMALLEST_SIMULATED_ECHO)
        return worst * self.layout.columns.size * gains * (values != 0)
