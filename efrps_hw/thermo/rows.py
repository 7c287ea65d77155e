"""The real and imaginary parts of a signal's series, as the rows of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from efrps_hw.thermo.grid import Columns, Grid

# Rows beyond this many, at the latest times, would cost much and add little.
_MOST_ROWS = 400


@dataclass(frozen=True, eq=False)
class Rows:
    """Row r is Re(phase_r × Tr[F O_s exp(-i (H - constant) t)] / Tr F), for a filter F.

    Attributes:
        grid: The signal's times.
        series, index: [row] s, and the index of t.
        phases: [row] 1 for a real part, and -i for an imaginary one.
        weights: [row, column] what each measured number adds to the row.
        fraction: Tr F / 2^N.
        directions: [row] the phase of the measured complex value, times the row's own.
    """

    grid: Grid
    series: np.ndarray
    index: np.ndarray
    phases: np.ndarray
    weights: np.ndarray
    fraction: float
    directions: np.ndarray

    @staticmethod
    def of(
        grid: Grid, columns: Columns, values: np.ndarray, series: Sequence[int], fraction: float
    ) -> "Rows":
        """The parts of these series of which anything was measured, given the [column] `values`,
        which are NaN elsewhere. K(0) is no row."""
        centred = (
            columns.coefficient
            * np.exp(1j * grid.bounds.mean * grid.times[columns.time])
            / fraction
        )
        usable = (
            ~np.isnan(values)
            & np.isin(columns.series, series)
            & (columns.series + columns.time > 0)
        )
        found = {
            (int(columns.time[j]), int(columns.series[j]), part)
            for part, phase in enumerate((1, -1j))
            for j in np.flatnonzero(usable & (np.abs((phase * centred).real) > 1e-9))
        }
        index, own, part = np.array(sorted(found)[:_MOST_ROWS], int).reshape(-1, 3).T
        phases = (-1j) ** part
        inside = (columns.series == own[:, None]) & (columns.time == index[:, None])
        weights = phases[:, None] * centred * inside
        directions = np.exp(1j * np.angle(weights @ np.nan_to_num(values)))
        return Rows(grid, own, index, phases, weights.real, fraction, directions)

    @property
    def times(self) -> np.ndarray:
        """[row] t."""
        return self.grid.times[self.index]

    @property
    def sizes(self) -> np.ndarray:
        """[row] bound on the value."""
        return self.grid.sizes[self.series] / self.fraction

    def waves(self, energies: np.ndarray) -> np.ndarray:
        """[row, level] phase × exp(-i (E - constant) t), whose real part a level adds to a row."""
        turns = np.outer(self.times, energies - self.grid.bounds.mean)
        return self.phases[:, None] * np.exp(-1j * turns)

    def of_random_levels(self, effects: np.ndarray) -> np.ndarray:
        """[row, row] covariance, where each level has an independent random amplitude of variance
        one in each series, with these complex [row, level] effects. The amplitude is real in K,
        and complex in an observable's series."""
        parts = np.hstack([effects.real, effects.imag * (self.series > 0)[:, None]])
        covariance = parts @ parts.T
        return covariance * (self.series[:, None] == self.series) / (1 + (self.series > 0))

    def of_unknown_errors(self, sizes: np.ndarray) -> np.ndarray:
        """[row, row] covariance of errors of which only the [row] sizes are known.

        All times may lose the same fraction of their size, or turn by it. Each may also be off by
        itself, and that must not average out over times that are closer than the spectrum needs.
        """
        bounds = self.grid.bounds
        crowding = max(2 * np.pi / self.grid.step / (bounds.high - bounds.low), 1)
        common = sizes * np.array([self.directions.real, self.directions.imag])
        return common.T @ common + np.diag(crowding * sizes**2)
