"""Results as their user gets them: with tables, frames and figures."""

from __future__ import annotations

from dataclasses import fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from efrps_hw.analysis import results as analysis
from efrps_hw.analysis.signal_table import signal_table
from efrps_hw.errors import InputError, shown, suggest
from efrps_hw.report import tables
from efrps_hw.report.curves import Curves
from efrps_hw.report.quantities import ENERGY, TEMPERATURE, quantities
from efrps_hw.report.view import View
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

    # No fields, so that they are neither compared nor saved. A copy plots its points alone.
    _curves: Curves | None = None
    view: View = View()

    @staticmethod
    def of(found: analysis.Results, curves: Curves, view: View) -> Results:
        """The same numbers, with the curves that their figures draw."""
        results = Results(**{field.name: getattr(found, field.name) for field in fields(found)})
        vars(results).update(_curves=curves, view=view)
        return results

    @cached_property
    def _signal(self) -> list[dict[str, Any]]:
        return signal_table(self._curves.data.source, self._curves.problem) if self._curves else []

    def scaled(self, per_site: bool) -> analysis.Results:
        """The same numbers, or those for each site. Raw points stay totals."""
        if not per_site:
            return self
        points, canonical = (
            map(self.view.divided, self.points),
            map(self.view.divided, self.canonical),
        )
        return replace(self, points=tuple(points), canonical=tuple(canonical))

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "_curves"}
        return state | {"_signal": self._signal}

    def __repr__(self) -> str:
        every: tuple[tables.AnyPoint, ...] = (*self.points, *self.canonical)
        return (
            f"<Results: {len(self.points)} microcanonical and {len(self.canonical)} canonical "
            f"points, {sum(p.status != 'ok' for p in every)} unresolved, {self.shots:,} shots, "
            f"{len(self.warnings)} warnings>"
        )

    def sheets(self) -> list[Sheet]:
        """Every point with its errors and biases, and the self-checks."""
        own, view = self.scaled(self.view.per_site), self.view if self.view.per_site else None
        return [
            *tables.temperature_sheets(own, view),
            *tables.energy_sheets(own, view),
            *tables.trust_sheets(self),
        ]

    def remarks(self) -> list[str]:
        """Its notes and warnings."""
        return [*(f"Note: {n}" for n in self.notes), *(f"Warning: {w}" for w in self.warnings)]

    def rows(self, table: str, *, per_site: bool = False) -> list[dict[str, Any]]:
        """The rows of `to_frame`."""
        if table == "signal":
            return self._signal
        groups: dict[str, tuple[tables.AnyPoint, ...]] = {
            "points": self.points,
            "canonical": self.canonical,
            "raw": self.raw,
        }
        if table not in groups:
            hint = suggest(str(table), [*groups, "signal"])
            raise InputError(f"table: {shown(table)} is not known; {hint}")
        points: list[Any] = list(groups[table])
        return [
            tables.row_of(point, fitted=self.moments is not None and table != "raw")
            for point in (map(self.view.divided, points) if per_site else points)
        ]

    def to_frame(self, table: str = "points", *, per_site: bool = False) -> pandas.DataFrame:
        """`"points"`, `"canonical"`, `"raw"` or `"signal"`, with the columns of the CSV files.

        With `per_site`, energies, entropies, ln Z, heat capacities, magnetisations and
        susceptibilities are divided by the sites, with their errors.
        """
        return frame({table: self.rows(table, per_site=per_site)}, table)

    def plot(
        self,
        quantity: str,
        against: str | None = None,
        *,
        per_site: bool | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """A figure of one quantity, such as "entropy", "heat_capacity" or an observable's name.

        Args:
            against: "energy" or "temperature"; by default the first of these that has it.
            per_site: Whether to divide by the sites; by default as `ensemble.per_site` says.
            ax: The axes to draw on, in place of a new figure's.
        """
        from efrps_hw.report import picture, plots

        drawers = {ENERGY: plots.against_energy, TEMPERATURE: plots.against_temperature}
        if against not in (None, *drawers):
            raise InputError(
                f"against: {shown(against)} is not known; use 'energy' or 'temperature'."
            )
        view = self.view if (self.view.per_site if per_site is None else per_site) else None
        choices = {x: quantities(self, x, view=view) for x in drawers if against in (None, x)}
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
