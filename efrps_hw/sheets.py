"""Tables of text, for the terminal, a notebook and the report alike."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

from efrps_hw.errors import InputError, printable, shown, suggest

if TYPE_CHECKING:
    import pandas

NO_VALUE = "-"


@dataclass(frozen=True)
class Sheet:
    """A table. One with no header is a list of labels and values."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def text(self) -> str:
        """Aligned columns, which never cut a number."""
        rows = [[printable(cell) for cell in row] for row in (self.header, *self.rows) if row]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        align = str.rjust if self.header else str.ljust
        lines = ["  ".join(map(align, row, widths)).rstrip() for row in rows]
        if self.header:
            lines.insert(1, "─" * max(map(len, lines)))
        return "\n".join([self.title, *lines])

    def html(self, heading: str = "h2") -> str:
        """The table, which scrolls sideways on a narrow screen."""

        def row(cells: Sequence[str], tag: str, style: str) -> str:
            inner = (f"<{tag}{style}>{escape(printable(cell))}</{tag}>" for cell in cells)
            return f"<tr>{''.join(inner)}</tr>"

        style = ' style="white-space: nowrap"' if self.header else ' style="text-align: left"'
        head = f"<thead>{row(self.header, 'th', '')}</thead>" if self.header else ""
        body = "\n".join(row(cells, "td", style) for cells in self.rows)
        return (
            f'<{heading}>{escape(self.title)}</{heading}>\n<div style="overflow-x: auto">'
            f"<table>{head}<tbody>\n{body}</tbody></table></div>"
        )


def as_text(sheets: Iterable[Sheet]) -> str:
    """Several tables, with a blank line between them."""
    return "\n\n".join(sheet.text() for sheet in sheets)


def size(value: float | None) -> str:
    """An error or a bias, to two digits."""
    return NO_VALUE if value is None else f"{value:.2g}"


def temperature_of(beta: float) -> float:
    """1 / beta."""
    return 1 / beta if beta else float("inf")


def frame(tables: Mapping[str, Sequence[Mapping[str, Any]]], name: str) -> pandas.DataFrame:
    """The rows of one of these tables. A missing number is NaN."""
    import pandas

    if name not in tables:
        raise InputError(f"table: {shown(name)} is not known; {suggest(str(name), tables)}")
    nan = float("nan")
    return pandas.DataFrame(
        [{key: nan if v is None else v for key, v in row.items()} for row in tables[name]]
    )


class Tabular(ABC):
    """A record that prints as tables, and displays as tables in a notebook."""

    @abstractmethod
    def sheets(self) -> list[Sheet]:
        """Its tables."""

    def remarks(self) -> list[str]:
        """The sentences that must be seen with them."""
        return []

    def __str__(self) -> str:
        return "\n\n".join([as_text(self.sheets()), *map(printable, self.remarks())])

    def _repr_html_(self) -> str:
        remarks = [f"<p>{escape(printable(remark))}</p>" for remark in self.remarks()]
        return "\n".join([*remarks, *(sheet.html("h4") for sheet in self.sheets())])
