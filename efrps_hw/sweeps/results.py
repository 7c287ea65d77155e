"""A sweep's results as one table, and the files that hold it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from efrps_hw.analysis import results as analysis
from efrps_hw.experiment.sweep import Values, as_text
from efrps_hw.report import tables
from efrps_hw.report.results import Results
from efrps_hw.sheets import Sheet, Tabular, frame
from efrps_hw.sweeps.plan import cells, gathered

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class SweepResults(Tabular):
    """The `results` of each campaign of a sweep, beside its swept `values`.

    `warnings` and `notes` are those of all campaigns, and say at which values they hold.
    `directory` is None after a sweep that kept no folder.
    """

    values: tuple[Values, ...]
    results: tuple[Results, ...]
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    directory: Path | None = field(default=None, compare=False)

    @staticmethod
    def of(
        values: Sequence[Values], results: Sequence[Results], directory: Path | None, *more: str
    ) -> SweepResults:
        """These campaigns' results, with `more` warnings."""
        warnings = (*more, *gathered(values, (each.warnings for each in results)))
        notes = gathered(values, (each.notes for each in results))
        return SweepResults(tuple(values), tuple(results), warnings, notes, directory)

    @property
    def shots(self) -> int:
        """The shots of all campaigns."""
        return sum(each.shots for each in self.results)

    def __repr__(self) -> str:
        counts = f"{self.shots:,} shots, {len(self.warnings)} warnings"
        return f"<SweepResults: {len(self.results)} campaigns, {counts}>"

    def to_dict(self) -> dict[str, Any]:
        """The results as JSON data."""
        return {
            "format": 1,
            "shots": self.shots,
            "warnings": list(self.warnings),
            "notes": list(self.notes),
            "values": list(self.values),
            "results": [each.to_dict() for each in self.results],
        }

    def rows(self, table: str, *, per_site: bool = False) -> list[dict[str, Any]]:
        """The rows of `to_frame`."""
        return [
            cells(values) | row
            for values, each in zip(self.values, self.results, strict=True)
            for row in each.rows(table, per_site=per_site)
        ]

    def to_frame(self, table: str = "points", *, per_site: bool = False) -> pandas.DataFrame:
        """Each campaign's `Results.to_frame` as one, with a column for each swept key."""
        return frame({table: self.rows(table, per_site=per_site)}, table)

    def _sheets(self, thermal: bool, per_site: bool) -> list[Sheet]:
        groups = [each.scaled(per_site) for each in self.results]
        merged = analysis.Results(
            points=tuple(point for each in groups for point in each.points),
            canonical=tuple(point for each in groups for point in each.canonical),
            shots=0,
            warnings=(),
        )
        starts = [
            [*map(as_text, values.values())]
            for values, each in zip(self.values, groups, strict=True)
            for _ in (each.canonical if thermal else each.points)
        ]
        sheets_of = tables.temperature_sheets if thermal else tables.energy_sheets
        # The swept keys take the room of β, and of τ where it tells no two temperatures apart.
        one_tau = all(len({point.tau for point in each.canonical}) <= 1 for each in groups)
        rest = 2 + one_tau if thermal else 1
        return [
            Sheet(
                sheet.title,
                [*self.values[0], sheet.header[0], *sheet.header[rest:]],
                [[*start, r[0], *r[rest:]] for start, r in zip(starts, sheet.rows, strict=True)],
            )
            for sheet in sheets_of(merged, self.results[0].view if per_site else None)
        ]

    @property
    def at_energies(self) -> bool:
        """Whether energies were asked for, or no temperatures."""
        return not all(each.view.only_temperatures for each in self.results)

    def sheets(self) -> list[Sheet]:
        """Every point of every campaign. Default energies beside temperatures are left out."""
        per_site = all(each.view.per_site for each in self.results)
        return self._sheets(True, per_site) + (
            self._sheets(False, per_site) if self.at_energies else []
        )

    def remarks(self) -> list[str]:
        """Its notes and warnings."""
        return [*(f"Note: {n}" for n in self.notes), *(f"Warning: {w}" for w in self.warnings)]

    def plot(
        self,
        quantity: str,
        against: str | None = None,
        *,
        per_site: bool | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """A figure of one quantity or observable, with a curve for each value of all else.

        Args:
            against: A swept key, "temperature" or "energy"; by default that with the most values.
            per_site: Whether to divide by the sites; by default as `ensemble.per_site` says.
            ax: The axes to draw on, in place of a new figure's.
        """
        from efrps_hw.sweeps.plots import Table

        return Table.of(self.values, self.results, quantity, against, per_site).plot(against, ax)
