"""Systematic errors of a signal. Each says how far it may move a weighted sum of the data,
and what it adds to their covariance in a fit.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from efrps_hw import allowances
from efrps_hw.thermo.kernels import Kernel
from efrps_hw.thermo.rows import Rows
from efrps_hw.thermo.sample import Sample

Means = Callable[[Kernel], np.ndarray]


class Sensitivity(NamedTuple):
    """How some quantities depend on a signal, to first order.

    Attributes:
        kernel: The functions f whose traces give the quantities.
        gradients: [quantity, series, row] derivatives by those traces.
        by_time: [quantity, series, time] complex derivatives by the series.
        by_column: [quantity, column] derivatives by the measured numbers.
    """

    kernel: Kernel
    gradients: np.ndarray
    by_time: np.ndarray
    by_column: np.ndarray


class Density(NamedTuple):
    """A smooth guess at the spectrum within the filters, which sizes errors and enters no value.

    Attributes:
        energies: [node].
        weights: [series, node] Tr[F O] / Tr F, node by node.
        level: The weight of one level, 1 / Tr F.
        stray: [node] the weight of one further level in each σ, which a smooth guess may miss.
    """

    energies: np.ndarray
    weights: np.ndarray
    level: float
    stray: np.ndarray


class Systematic(Protocol):
    """A way in which the mean of infinitely many shots and states differs from the truth."""

    # Whether it can put weight into an empty window, and does not just distort what is there.
    additive: ClassVar[bool]

    def bias(self, sensitivity: Sensitivity, traces: Means) -> np.ndarray:
        """[quantity] size of its effect, in each quantity's unit. `traces` gives the signal's
        [series, row] traces for any kernel."""

    def covariance(self, rows: Rows, density: Density) -> np.ndarray:
        """[row, row] the error as a random one, whose standard deviation is its estimated size."""


@dataclass(frozen=True, eq=False)
class ColumnError:
    """Each column may be off by its entry in `sizes`, either way. All may also move together, by
    up to each row of the [cause, column] `shifts`. A column that has `faded`, from 0 to 1, is too
    faint to show what was taken from it. A fit lets such a column go, and a sum counts its entry in
    `unseen` as a further size."""

    sizes: np.ndarray
    shifts: tuple[np.ndarray, ...] = ()
    faded: np.ndarray | float = 0.0
    unseen: np.ndarray | float = 0.0
    additive: ClassVar[bool] = True

    def of_sums(self, weights: np.ndarray) -> np.ndarray:
        """[quantity] Σ |w| size + Σ_cause |Σ w shift|, for [quantity, column] weights w."""
        together = sum(np.abs(weights @ shift) for shift in self.shifts)
        return together + np.abs(weights) @ (self.sizes + self.unseen)

    def bias(self, sensitivity: Sensitivity, traces: Means) -> np.ndarray:
        return self.of_sums(sensitivity.by_column)

    def covariance(self, rows: Rows, density: Density) -> np.ndarray:
        shifts = np.reshape(self.shifts, (-1, len(self.sizes))) @ rows.weights.T
        faded = ((np.abs(rows.weights) > 1e-9) * self.faded).max(axis=1, initial=0)
        alone = allowances.FIT_SHIFT_DOUBT**2 * (shifts**2).sum(axis=0) + (faded * rows.sizes) ** 2
        unknown = rows.of_unknown_errors(np.abs(rows.weights) @ self.sizes)
        return shifts.T @ shifts + np.diag(alone) + unknown


@dataclass(frozen=True, eq=False)
class SeriesError:
    """Each complex value may be off by its entry in the [series, time] `sizes`, in any phase."""

    sizes: np.ndarray
    additive: ClassVar[bool] = True

    def bias(self, sensitivity: Sensitivity, traces: Means) -> np.ndarray:
        return (np.abs(sensitivity.by_time) * self.sizes).sum(axis=(1, 2))

    def covariance(self, rows: Rows, density: Density) -> np.ndarray:
        return rows.of_unknown_errors(self.sizes[rows.series, rows.index] / rows.fraction)


@dataclass(frozen=True, eq=False)
class NoiseBias:
    """What device noise is expected to do to each column x, after any mitigation.

    The measured value is survival × x + offset + u. The [column] arrays `survival` and `offset`
    are known. Of u only the size is, as `allowance`: real noise does more than shrink a signal.
    """

    survival: np.ndarray
    offset: np.ndarray
    allowance: np.ndarray

    def at(self, ideal: np.ndarray, measured: np.ndarray) -> ColumnError:
        """The error where the columns have these `ideal` values, in those that are `measured`."""
        shifts = (ideal * (1 - self.survival) * measured, self.offset * measured)
        faded = np.maximum(1 - self.survival / allowances.LEAST_SURVIVAL_OF_A_SIZE, 0)
        return ColumnError(self.allowance * measured, shifts, faded)

    def in_sample(self, sample: Sample, sizes: np.ndarray | float = 0.0) -> ColumnError:
        """The error of a sample's means. They show their own ideal values, unless next to nothing
        has survived; what was lost then has the likely [column] `sizes`."""
        survival = np.maximum(self.survival, allowances.LEAST_SURVIVAL_OF_A_VALUE)
        unseen = allowances.UNSEEN_LOSS * (1 - self.survival / survival) * sizes
        measured = sample.counts > 0
        return replace(self.at(sample.mean / survival, measured), unseen=unseen * measured)
