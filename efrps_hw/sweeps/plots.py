"""One quantity across a sweep's campaigns. Importing this module is slow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from efrps_hw.errors import InputError, shown, suggest
from efrps_hw.experiment.sweep import Values, as_text
from efrps_hw.report.picture import COLOURS, Picture, panel, picture_of
from efrps_hw.report.quantities import ENERGY, TEMPERATURE, Quantity, as_label, quantities
from efrps_hw.report.results import Results
from efrps_hw.sweeps.plan import cells

_TAU, _MARKERS, _LINES = "tau", "os^Dv", ("-", "--", ":", "-.")
_SYMBOLS = {TEMPERATURE: "T", ENERGY: "E", _TAU: "τ"}
MOST_LABELS = 12
_ROW_INCHES = 0.2


def _some(values: list[Any], most: int) -> list[Any]:
    """At most so many, from the first to the last."""
    return [values[i] for i in np.unique(np.linspace(0, len(values) - 1, most).round().astype(int))]


@dataclass(frozen=True)
class Table:
    """One quantity at every point of a sweep.

    Attributes:
        quantity: What it is, and its label.
        own: The points' own axis: "temperature" or "energy".
        keys: The swept keys, and the points' coordinates that vary within a campaign.
        places: Each point's value of all of those, and of its `own` axis.
        numbers: [point, 5] value, error, bias, and the fit's low and high; NaN if there is none.
    """

    quantity: Quantity
    own: str
    keys: list[str]
    places: list[dict[str, Any]]
    numbers: np.ndarray

    @staticmethod
    def of(
        values: Sequence[Values],
        results: Sequence[Results],
        name: str,
        own: str | None,
        per_site: bool | None,
    ) -> Table:
        """At the temperatures, unless `own` is "energy" or only the energies have the quantity."""
        per_site = all(each.view.per_site for each in results) if per_site is None else per_site
        choices = {
            x: [quantities(each, x, view=each.view if per_site else None) for each in results]
            for x in ([own] if own in (TEMPERATURE, ENERGY) else [TEMPERATURE, ENERGY])
        }
        own = next((x for x, known in choices.items() if any(name in k for k in known)), None)
        if own is None:
            names = dict.fromkeys(n for known in choices.values() for each in known for n in each)
            hint = suggest(str(name), names) if names else "the sweep has no temperatures."
            raise InputError(f"quantity: {shown(name)} is not among these results; {hint}")
        places, numbers, keys = [], [], dict.fromkeys(values[0])
        for swept, each, known in zip(values, results, choices[own], strict=True):
            if name not in known:
                continue
            quantity = known[name]
            points: list[Any] = list(each.points)
            if own == TEMPERATURE:  # its values hardly depend on τ, so the best at each β serves
                ranked = sorted(each.canonical, key=lambda p: -(p.energy_error or np.inf))
                points = list({point.beta: point for point in ranked}.values())
                found = [{own: point.temperature} for point in points]
            else:
                found = [{own: round(p.energy / quantity.sites, 10), _TAU: p.tau} for p in points]
            keys |= {key: None for key in found[0] if len({place[key] for place in found}) > 1}
            places += [cells(swept) | place for place in found]
            numbers.append(quantity.table(points, ("value", "error", "bias", "low", "high")).T)
        return Table(quantity, own, list(keys), places, np.vstack(numbers))

    def distinct(self, key: str) -> list[Any]:
        """A coordinate's values, rising if they are numbers."""
        found = list(dict.fromkeys(place[key] for place in self.places))
        return sorted(found) if self._numeric(key) else found

    def _numeric(self, key: str) -> bool:
        return all(type(place[key]) in (int, float) for place in self.places)

    def axes(self) -> list[str]:
        """What it may be drawn against: numbers before words, and many values before few."""
        keys = [key for key in self.keys if key != _TAU]
        return sorted(
            keys, key=lambda k: (not self._numeric(k), -len(self.distinct(k)), k != self.own)
        )

    def curves(self, against: str) -> dict[tuple[tuple[str, Any], ...], list[int]]:
        """The points of each curve, by the coordinates that it keeps fixed. Of many temperatures
        or energies, four have curves."""
        others = [key for key in self.keys if key != against and len(self.distinct(key)) > 1]
        kept = {key: self.distinct(key) for key in others}
        if self.own in kept and self.own == TEMPERATURE:
            kept[self.own] = _some(kept[self.own], len(COLOURS))
        found: dict[tuple[tuple[str, Any], ...], list[int]] = {}
        for index, place in enumerate(self.places):
            if all(place[key] in kept[key] for key in others):
                found.setdefault(tuple((key, place[key]) for key in others), []).append(index)
        return dict(sorted(found.items(), key=lambda c: [kept[k].index(v) for k, v in c[0]]))

    def _label(self, fixed: tuple[tuple[str, Any], ...]) -> str:
        ends = [key.split(".")[-1] for key in self.keys]
        words = []
        for key, value in fixed:
            short = _SYMBOLS.get(key, key.split(".")[-1])
            text = f"{value:.4g}" if key in _SYMBOLS else as_text(value)
            words.append(as_label(f"{key if ends.count(short) > 1 else short} = {text}"))
        return ", ".join(words)

    def plot(self, against: str | None, ax: Axes | None = None) -> Picture:
        """Its curves. A pale bar adds the bias to the error, or is the fit's interval."""
        against = against or self.axes()[0]
        if against not in (known := [*self.keys, self.own]):
            raise InputError(
                f"against: {shown(against)} is not known; {suggest(str(against), known)}"
            )
        axes, curves, numeric = ax or panel(), self.curves(against), self._numeric(against)
        labelled, firsts = _some(list(curves), MOST_LABELS), [*dict.fromkeys(c[:1] for c in curves)]
        rests = list(dict.fromkeys(fixed[1:] for fixed in curves))
        by_beta = against == TEMPERATURE and not all(0 < t < np.inf for t in self.distinct(against))
        for fixed, members in curves.items():
            x = np.array([self.places[i][against] for i in members], float if numeric else object)
            x = 1 / x if by_beta else x if numeric else np.array([as_label(as_text(v)) for v in x])
            order = np.argsort(x) if numeric else np.arange(len(x))
            x, (value, error, bias, low, high) = x[order], self.numbers[members][order].T
            shade, style = firsts.index(fixed[:1]), rests.index(fixed[1:])
            colour = (
                COLOURS[shade]
                if len(firsts) <= len(COLOURS)
                else colormaps["viridis"](0.9 * shade / (len(firsts) - 1))
            )
            ends = np.where(
                np.isnan(low), [value - error - bias, value + error + bias], [low, high]
            )
            axes.vlines(x, ends[0], ends[1], colors=[colour], alpha=0.25, linewidth=4)
            axes.errorbar(
                x,
                value,
                error,
                marker=_MARKERS[style % len(_MARKERS)],
                linestyle=_LINES[style % len(_LINES)] if numeric else "none",
                markersize=3.5,
                linewidth=1,
                color=colour,
                label=self._label(fixed) if fixed in labelled else None,
            )
        names = {TEMPERATURE: "temperature $T$", ENERGY: self.quantity.energy_label}
        x_label = (
            r"inverse temperature $\beta$" if by_beta else names.get(against, as_label(against))
        )
        axes.set(xlabel=x_label, ylabel=self.quantity.label)
        if len(curves) > 1 and ax:
            axes.legend(fontsize="small", framealpha=0.6, edgecolor="none")
        elif len(curves) > 1:
            columns = max(min(48 // (max(len(self._label(c)) for c in labelled) + 5), 4), 1)
            figure = picture_of(axes)
            figure.set_figheight(
                figure.get_figheight() + _ROW_INCHES * -(-len(labelled) // columns)
            )
            figure.legend(
                loc="outside lower center", ncols=columns, fontsize="small", frameon=False
            )
        return picture_of(axes)
