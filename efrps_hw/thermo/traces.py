"""Traces Tr[O_s f(H)] / D, and how far each can be off.

Series s = 0 has O = 1, and the others are observables without their constants. A row is one
function f of a `Kernel`. Every quantity q is a smooth function of these [series, row] traces, so
its errors follow from its gradient with respect to them.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from efrps_hw.thermo.error_bars import student_factor
from efrps_hw.thermo.kernels import Kernel


@dataclass(frozen=True)
class Errors:
    """[quantity] arrays, each in its quantity's unit.

    Attributes:
        standard: One standard error.
        from_shots: Its part that more shots would reduce.
        biases: An estimate of, or bound on, each systematic error, by its cause.
        correlation: That of each quantity's random error with the first quantity's.
    """

    standard: np.ndarray
    from_shots: np.ndarray
    biases: dict[str, np.ndarray] = field(default_factory=dict)
    correlation: np.ndarray | float = 1.0

    @staticmethod
    def none(quantities: int) -> Errors:
        """The errors of exact values."""
        return Errors(np.zeros(quantities), np.zeros(quantities))

    @property
    def bias(self) -> np.ndarray:
        """All biases together."""
        return sum(self.biases.values(), np.zeros_like(self.standard))


class Traces(Protocol):
    """An estimator of traces that is linear in its data."""

    def means(self, kernel: Kernel) -> np.ndarray:
        """[series, row] values of Tr[O f(H)] / D."""

    def errors(self, kernel: Kernel, gradients: np.ndarray) -> Errors:
        """The errors of quantities with these [quantity, series, row] gradients."""


@dataclass(frozen=True, eq=False)
class Levels:
    """A known spectrum: [level] energies, and each level's [series, level] part of Tr[O_s] / D."""

    energies: np.ndarray
    weights: np.ndarray

    def means(self, kernel: Kernel) -> np.ndarray:
        """[series, row] traces Σ_n weights[s, n] f(E_n)."""
        return self.weights @ (kernel.ideal or kernel.energy)(self.energies).T


@dataclass(frozen=True, eq=False)
class Samples:
    """[state, series, row] traces of one operator that is no function of H alone."""

    values: np.ndarray
    exact: bool

    def means(self, kernel: Kernel) -> np.ndarray:
        """The mean over states. The kernel is already part of the values."""
        return self.values.mean(axis=0)

    def errors(self, kernel: Kernel, gradients: np.ndarray) -> Errors:
        """The standard error of the mean over states, with Student's factor."""
        if self.exact:
            return Errors.none(len(gradients))
        each = np.einsum("rsp,qsp->rq", self.values, gradients)
        standard = student_factor(len(each)) * each.std(axis=0, ddof=1) / np.sqrt(len(each))
        return Errors(standard, np.zeros(len(gradients)))
