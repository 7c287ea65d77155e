"""What can be plotted against energy, and what against temperature."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from efrps_hw.analysis.results import Results
from efrps_hw.report.tables import AnyPoint, interval, reading

ENERGY, TEMPERATURE = "energy", "temperature"
_LABELS = {
    ENERGY: {
        "dos": "density of states $g$",
        "entropy": "entropy $S$",
        "beta": r"inverse temperature $\beta$",
        "mean_energy": "mean energy",
        "energy_width": "energy width",
        "cumulative": "states below $E$",
    },
    TEMPERATURE: {
        "energy": "energy $E$",
        "entropy": "entropy $S$",
        "heat_capacity": "heat capacity $C$",
        "log_z": r"$\ln Z$",
    },
}
_IN_REPORT = 3  # the first of each, beside the observables


@dataclass(frozen=True)
class Quantity:
    """A field of a point, or an observable, with its label on an axis."""

    name: str
    label: str
    observable: bool = False

    def table(
        self, points: Sequence[AnyPoint], keys: Sequence[str] = ("value", "error", "bias")
    ) -> np.ndarray:
        """[key, point] entries, named as an observable's are; NaN where there is none."""
        found = [
            point.observables.get(self.name, {})
            if self.observable
            else reading(point, self.name) | interval(point, self.name)
            for point in points
        ]
        return np.array([[each.get(key) for each in found] for key in keys], float)


def _as_label(name: str) -> str:
    """A name as text that Matplotlib's own font can set, and that it never reads as a formula."""
    letters = (c if c.isprintable() and ord(c) < 0x2800 else ascii(c)[1:-1] for c in name[:40])
    return "".join(letters).replace("$", r"\$")


def quantities(results: Results, against: str, every: bool = True) -> dict[str, Quantity]:
    """Each by the name that `plot` takes. An observable that has the name of a field gets the
    prefix `observable:`."""
    points = results.points if against == ENERGY else results.canonical
    if not points:
        return {}
    own = list(_LABELS[against].items())[: None if every else _IN_REPORT]
    found = {name: Quantity(name, label) for name, label in own}
    for name in points[0].observables:
        taken = any(name in labels for labels in _LABELS.values())
        found["observable:" * taken + name] = Quantity(name, _as_label(name), True)
    return found
