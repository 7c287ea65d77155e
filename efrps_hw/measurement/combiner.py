"""From counts to the signal's columns: score each shot, then apply each method's correction."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from efrps_hw import allowances
from efrps_hw.measurement.layout import Layout
from efrps_hw.mitigation.method import Evidence
from efrps_hw.protocols.labels import CircuitCounts, Group
from efrps_hw.thermo.sample import Sample


class Survival(NamedTuple):
    """[scale, slot] measured fractions of the signal that noise leaves, and their standard
    errors."""

    fidelity: np.ndarray
    error: np.ndarray

    @property
    def lost(self) -> np.ndarray:
        """[slot] whether a fidelity was measured and cannot be told from zero."""
        least = allowances.ECHO_SIGNIFICANCE * self.error + allowances.SMALLEST_ECHO
        return (self.fidelity <= least).any(axis=0)

    @staticmethod
    def best(several: Sequence["Survival"]) -> "Survival":
        """In each slot, that of the copy which keeps the most and is not lost."""
        merits = [np.where(each.lost, -1, np.nan_to_num(each.fidelity[0])) for each in several]
        chosen = np.argmax(merits, axis=0)[None, None, None]
        return Survival(*np.take_along_axis(np.array(several), chosen, axis=0)[0])


class Combiner(ABC):
    """All results of a campaign with so many states, to be combined with corrections or without.

    Attributes:
        usable: False if a calibration is too poor to correct anything.
        survival: What the echoes measured, if there are any.
    """

    survival: Survival | None
    # The roles of the circuits that it reads itself, in place of their method's correction.
    own_roles: ClassVar[tuple[str, ...]] = ()

    def __init__(self, layout: Layout, results: Iterable[CircuitCounts], states: int) -> None:
        self.layout, plan = layout, layout.design.mitigation
        self._width = len(layout.protocol.measured(len(layout.settings) > 1))
        self._by_role: dict[str | None, list[CircuitCounts]] = {}
        for result in results:
            self._by_role.setdefault(result.label.group.role, []).append(result)
        common = (layout.protocol, states, plan.scales, 2 * layout.design.last + 2, self._width)
        self._corrections = [
            method.correction(Evidence(self._by_role.get(method.role, []), *common))
            for method in plan.used
            if method.role not in self.own_roles
        ]
        self.usable = all(correction.usable for correction in self._corrections)
        self._plain_bits = np.tile([1.0, -1.0], (self._width, 1))
        calibrated = (correction.bit_scores() for correction in self._corrections)
        self._bits = next((z for z in calibrated if z is not None), self._plain_bits)

    @property
    def contrast(self) -> float:
        """Roughly the fraction of a signal that the calibrated readout keeps: the inverse of what
        its correction makes of the chance to read all zeros."""
        return float(np.prod(2 / (1 + self._bits[:, 0])))

    def _results(self, role: str, setting: int) -> list[CircuitCounts]:
        return [r for r in self._by_role.get(role, []) if r.label.group.setting == setting]

    def _moved_bits(self) -> list[np.ndarray]:
        """The bits' scores, with each calibrated number in turn moved by its standard error."""
        return [z for correction in self._corrections for z in correction.shifted_bit_scores()]

    @abstractmethod
    def raw(self) -> Sample:
        """The values of the unfolded circuits, with no correction."""

    @abstractmethod
    def mitigated(self) -> Sample:
        """Σ_scale weight × mean score / fidelity, with the errors that columns share."""

    @abstractmethod
    def simulation_error(
        self, errors: Mapping[Group, np.ndarray], values: np.ndarray
    ) -> np.ndarray:
        """[column] error of the mitigated `values`, from a simulator's mean signed error in each
        group's scores. What cancels in that mean is already part of the spread between states."""
