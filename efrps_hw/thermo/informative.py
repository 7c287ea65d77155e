"""Whether a value says anything: its bar must be shorter than a scale that is known anyway."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

from efrps_hw import allowances
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.microcanonical import Point

_Point = TypeVar("_Point", Point, CanonicalPoint)
SYMBOLS = {"energy": "E", "entropy": "S", "heat_capacity": "C", "beta": "beta"}
OBSERVABLE = "observable:"


def symbol(name: str) -> str:
    """What tables and warnings call a quantity."""
    return SYMBOLS.get(name) or name.removeprefix(OBSERVABLE)


@dataclass(frozen=True)
class Scales:
    """What is known at infinite temperature, within the filters.

    Attributes:
        hot: E, S and C there. One that is not known is left out.
        units: The standard deviation there of H, and of each observable; and 1 for S and C.
    """

    hot: Mapping[str, float]
    units: Mapping[str, float]

    def says_nothing(self, name: str, value: float, error: float, bias: float) -> bool:
        """Whether the bar of a thermal value is as long as its whole change from infinite
        temperature; or, where that is not known or may be zero, as its unit."""
        scale = unit = self.units[name]
        if name in self.hot:
            scale = max(abs(value - self.hot[name]), allowances.SHORTEST_EMPTY_BAR * unit)
        return allowances.BAR_REACH * error + bias >= scale

    def marked(self, point: _Point) -> _Point:
        """The point with its `uninformative` quantities. At an energy, the unit of β is τ."""
        scales = self
        names = ["energy", "entropy", "heat_capacity"]
        if isinstance(point, Point):
            scales, names = Scales({}, {**self.units, "beta": point.tau}), ["entropy", "beta"]
        found = {n: [getattr(point, n + end) for end in ("", "_error", "_bias")] for n in names}
        for name, own in point.observables.items():
            found[OBSERVABLE + name] = [own["value"], own["error"], own["bias"]]
        empty = [
            name
            for name, (value, error, bias) in found.items()
            if value is not None and scales.says_nothing(name, value, error or 0, bias or 0)
        ]
        return replace(point, uninformative=empty)
