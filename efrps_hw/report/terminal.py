"""Plans, results and status as text."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from efrps_hw.errors import printable
from efrps_hw.report.tables import Sheet


def show(sheets: Sequence[Sheet]) -> None:
    """Print tables on standard output, never cutting a number."""
    for sheet in sheets:
        labelled = any(sheet.header)
        table = Table(
            box=box.SIMPLE_HEAD if labelled else None, show_header=labelled, pad_edge=False
        )
        for name in sheet.header:
            table.add_column(Text(printable(name)), justify="right" if labelled else "left")
        for row in sheet.rows:
            table.add_row(*(Text(printable(cell)) for cell in row))
        console = Console(width=10_000)
        if sheet.title:
            console.print(Text(sheet.title, style="bold"))
        console.print(table)
