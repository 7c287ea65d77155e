"""What can be plotted against energy, and what against temperature."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from efrps_hw.analysis.results import Results
from efrps_hw.report.tables import AnyPoint, interval, reading
from efrps_hw.report.view import EXTENSIVE, View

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
    """A field of a point, or an observable, with its label on an axis. It is divided by the
    `divisor`, and an axis of energies by the `sites`."""

    name: str
    label: str
    observable: bool = False
    divisor: int = 1
    sites: int = 1

    @property
    def energy_label(self) -> str:
        """That of an axis of energies."""
        return "energy $E$" + " per site" * (self.sites > 1)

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
        return np.array([[each.get(key) for each in found] for key in keys], float) / self.divisor


def as_label(name: str) -> str:
    """A name as text that Matplotlib's own font can set, and that it never reads as a formula."""
    letters = (c if c.isprintable() and ord(c) < 0x2800 else ascii(c)[1:-1] for c in name[:40])
    return "".join(letters).replace("$", r"\$")


def quantities(
    results: Results, against: str, every: bool = True, *, view: View | None = None
) -> dict[str, Quantity]:
    """Each by the name that `plot` takes, and with a `view` for each of its sites. An observable
    that has the name of a field gets the prefix `observable:`."""
    points = results.points if against == ENERGY else results.canonical
    if not points:
        return {}

    def quantity(name: str, label: str, observable: bool) -> Quantity:
        if view and name in (view.observables if observable else EXTENSIVE):
            return Quantity(name, f"{label} per site", observable, view.divisor, view.divisor)
        return Quantity(name, label, observable, sites=view.divisor if view else 1)

    own = list(_LABELS[against].items())[: None if every else _IN_REPORT]
    found = {name: quantity(name, label, False) for name, label in own}
    for name in points[0].observables:
        taken = any(name in labels for labels in _LABELS.values())
        found["observable:" * taken + name] = quantity(name, as_label(name), True)
    return found
