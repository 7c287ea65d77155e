"""Results as their user gets them: with tables, frames and figures."""

from __future__ import annotations

from dataclasses import fields
from functools import partial
from typing import TYPE_CHECKING, Any

from efrps_hw.analysis import results as analysis
from efrps_hw.errors import InputError, shown, suggest
from efrps_hw.report import tables
from efrps_hw.report.curves import Curves
from efrps_hw.report.quantities import ENERGY, TEMPERATURE, quantities
from efrps_hw.sheets import Sheet, Tabular, frame

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Results(analysis.Results, Tabular):
    """What `results.json` holds. It prints as tables, and a notebook displays it so.

    `points` are microcanonical and `canonical` at temperatures. `raw` has the points from the same
    counts without mitigation, and `checks` the self-checks. `directory` is None after a run that
    kept no folder.
    """

    # No field, so that it is neither compared nor saved. A copy plots its points alone.
    _curves: Curves | None = None

    @staticmethod
    def of(found: analysis.Results, curves: Curves) -> Results:
        """The same numbers, with the curves that their figures draw."""
        results = Results(**{field.name: getattr(found, field.name) for field in fields(found)})
        object.__setattr__(results, "_curves", curves)
        return results

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_curves"}

    def __repr__(self) -> str:
        every: tuple[tables.AnyPoint, ...] = (*self.points, *self.canonical)
        return (
            f"<Results: {len(self.points)} microcanonical and {len(self.canonical)} canonical "
            f"points, {sum(p.status != 'ok' for p in every)} unresolved, {self.shots:,} shots, "
            f"{len(self.warnings)} warnings>"
        )

    def sheets(self) -> list[Sheet]:
        """Every point with its errors and biases, and the self-checks."""
        parts = (tables.temperature_sheets, tables.energy_sheets, tables.trust_sheets)
        return [sheet for part in parts for sheet in part(self)]

    def remarks(self) -> list[str]:
        """Its notes and warnings."""
        return [*(f"Note: {n}" for n in self.notes), *(f"Warning: {w}" for w in self.warnings)]

    def to_frame(self, table: str = "points") -> pandas.DataFrame:
        """`"points"`, `"canonical"` or `"raw"`, with the columns of the CSV files."""
        groups: dict[str, tuple[tables.AnyPoint, ...]] = {
            "points": self.points,
            "canonical": self.canonical,
            "raw": self.raw,
        }
        row_of = partial(tables.row_of, fitted=self.moments is not None and table != "raw")
        return frame({name: [*map(row_of, own)] for name, own in groups.items()}, table)

    def plot(self, quantity: str, against: str | None = None, *, ax: Axes | None = None) -> Figure:
        """A figure of one quantity, such as "entropy", "heat_capacity" or an observable's name.

        Args:
            against: "energy" or "temperature"; by default the first of these that has it.
            ax: The axes to draw on, in place of a new figure's.
        """
        from efrps_hw.report import picture, plots

        drawers = {ENERGY: plots.against_energy, TEMPERATURE: plots.against_temperature}
        if against not in (None, *drawers):
            raise InputError(
                f"against: {shown(against)} is not known; use 'energy' or 'temperature'."
            )
        choices = {x: quantities(self, x) for x in drawers if against in (None, x)}
        for x, known in choices.items():
            if quantity in known:
                axes = ax or picture.panel()
                drawers[x](axes, self, self._curves, known[quantity])
                return picture.picture_of(axes)
        names = dict.fromkeys(name for known in choices.values() for name in known)
        cold = "a plot against temperature needs ensemble.temperature, or analyze(temperature=...)."
        hint = cold if choices.get(TEMPERATURE) == {} and against else suggest(str(quantity), names)
        if choices.get(TEMPERATURE) == {} and not against:
            hint = f"{hint.rstrip('.?')}; {cold}"
        raise InputError(f"quantity: {shown(quantity)} is not among these results; {hint}")

    def figures(self) -> dict[str, Figure]:
        """The report's plots, by names such as "heat_capacity_vs_temperature" and "signal_real"."""
        from efrps_hw.report import picture, signal_plots

        found = {
            f"{name}_vs_{x}": self.plot(name, x)
            for x in (ENERGY, TEMPERATURE)
            for name in quantities(self, x, every=False)
        }
        for name, draw in (signal_plots.signal_plots(self._curves) if self._curves else {}).items():
            draw(axes := picture.panel())
            found[name] = picture.picture_of(axes)
        return found
