"""A measured signal, as plain data: means with their random errors, and named systematic errors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from efrps_hw import allowances
from efrps_hw.thermo.facts import Facts
from efrps_hw.thermo.grid import Columns, Grid
from efrps_hw.thermo.sample import Sample
from efrps_hw.thermo.systematics import Systematic


@dataclass(frozen=True, eq=False)
class Signal:
    """Measurements of the series Tr[O_s exp(-iHt)] / D, where O_0 = 1 and D = 2^N.

    Attributes:
        grid: The times.
        columns: The real numbers that make up the series.
        sample: Their values, and the random errors of their means.
        systematics: Each systematic error of those means, by its cause: "trotter", "noise",
            "simulation", "drift", "patches" for copies that disagree, or "checks" for what the
            self-checks found.
    """

    grid: Grid
    columns: Columns
    sample: Sample
    systematics: Mapping[str, Systematic] = field(default_factory=dict)

    def with_errors(self, **systematics: Systematic | None) -> Signal:
        """The signal with these systematic errors too. None takes one away."""
        merged = {**self.systematics, **systematics}
        return replace(self, systematics={cause: e for cause, e in merged.items() if e is not None})

    def by_time(self, columns: np.ndarray) -> np.ndarray:
        """[series, time] sums of a [column] array."""
        table = np.zeros((len(self.grid.sizes), self.grid.last + 1), columns.dtype)
        np.add.at(table, (self.columns.series, self.columns.time), columns)
        return table

    @cached_property
    def series(self) -> np.ndarray:
        """[series, time] complex values of Tr[O_s exp(-iHt)] / D, as plain means over states."""
        return self.by_time(self.columns.coefficient * self.sample.mean)

    @cached_property
    def series_errors(self) -> np.ndarray:
        """[series, time] rough errors of a real or imaginary part, for plots; NaN if unmeasured."""
        variances = np.abs(self.columns.coefficient) ** 2 * self.sample.column_variances
        errors = np.sqrt(self.by_time(variances) / 2)
        return np.where(self.by_time(self.sample.counts) > 0, errors, np.nan)

    def envelope(self, facts: Facts, *, survival: np.ndarray | float = 1.0) -> np.ndarray:
        """[series, time] likely size of the true series, if this [time] fraction has survived.

        It is the largest of the forecast's K, the measured K at the nearest times, and 1 / √levels,
        at which K of uncorrelated levels settles.
        """
        grid, total = self.grid, self.grid.sizes[0]
        size = np.abs(self.series[0]) / np.maximum(survival, allowances.LEAST_SURVIVAL_OF_A_SIZE)
        size[1:-1] = np.maximum(size[1:-1], (size[:-2] + size[2:]) / 2)
        if facts.forecast:
            early = grid.times[grid.times * grid.bounds.deviation < allowances.FORECAST_DURATION]
            known = (
                np.exp(-1j * np.outer(early, facts.forecast.energies)) @ facts.forecast.weights[0]
            )
            size[: len(early)] = np.maximum(size[: len(early)], np.abs(known))
        settled = min((total * 2.0**facts.meaning.qubits) ** -0.5, 1)
        return np.outer(grid.sizes, np.clip(size / total, settled, 1))
