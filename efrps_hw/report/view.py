"""How results are shown: as totals, or for each site."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

from efrps_hw.analysis.results import Analysis
from efrps_hw.errors import InputError
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.microcanonical import Point

_Point = TypeVar("_Point", Point, CanonicalPoint)
# The quantities that are divided by the sites, and the endings of their fields.
EXTENSIVE = ("energy", "entropy", "heat_capacity", "log_z", "mean_energy", "energy_width")
_ENDINGS = ("", "_error", "_bias", "_low", "_high", "_tau")


@dataclass(frozen=True)
class View:
    """What tables and plots need to know of the experiment.

    Attributes:
        sites: What a value for each site is divided by; None if that is not known.
        observables: Those that grow with the sites.
        per_site: Whether tables and plots are for each site unless asked otherwise.
        only_temperatures: Whether temperatures were asked for, and no energies.
    """

    sites: int | None = None
    observables: tuple[str, ...] = ()
    per_site: bool = False
    only_temperatures: bool = False

    @staticmethod
    def of(analysis: Analysis, per_site: bool | None = None) -> "View":
        """The experiment's own, unless `per_site` is given."""
        experiment, only_temperatures = (
            analysis.campaign.experiment,
            analysis.problem.only_temperatures,
        )
        wanted = experiment.settings.ensemble.per_site if per_site is None else per_site
        return View(experiment.sites, tuple(experiment.kinds), bool(wanted), only_temperatures)

    @property
    def divisor(self) -> int:
        """The sites."""
        if self.sites is None:
            raise InputError("per_site: these results do not know their model; analyze it again.")
        return self.sites

    def divided(self, point: _Point) -> _Point:
        """The point with its extensive values, errors, biases and intervals for each site."""
        fields: dict[str, Any] = {
            key: value / self.divisor
            for key in (name + ending for name in EXTENSIVE for ending in _ENDINGS)
            if (value := getattr(point, key, None)) is not None
        }
        fields["known_alone"] = {
            name: [end / self.divisor for end in ends] if name in EXTENSIVE else ends
            for name, ends in point.known_alone.items()
        }
        fields["observables"] = {
            name: {
                key: value / self.divisor
                if value and name in self.observables and key != "gain"
                else value
                for key, value in own.items()
            }
            for name, own in point.observables.items()
        }
        return replace(point, **fields)
