"""Progress bars and notes, on standard error."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from efrps_hw.errors import printable

_Item = TypeVar("_Item")
# Where no bar can be drawn, work that is not brief prints lines, at gaps that grow to the longest.
_BRIEF_SECONDS, _LONGEST_GAP = 3.0, 60.0


def roughly(seconds: float) -> str:
    """A length of time, to two figures, and no less than a second."""
    seconds = max(seconds, 1.0)
    units = (172800, 86400, "days"), (7200, 3600, "hours"), (120, 60, "minutes"), (0, 1, "s")
    size, unit = next((size, unit) for least, size, unit in units if seconds >= least)
    return f"{float(f'{seconds / size:.2g}'):g} {unit}"


@dataclass(frozen=True)
class Progress:
    """Silent unless `shown`."""

    shown: bool = False

    def note(self, text: str) -> None:
        """Print one line."""
        if self.shown:
            from rich.console import Console

            Console(stderr=True, markup=False, highlight=False, emoji=False).print(
                printable(text), soft_wrap=True
            )

    def track(self, items: Iterable[_Item], total: int, label: str) -> Iterator[_Item]:
        """The items, under a bar."""
        if self.shown and total:
            from rich.console import Console
            from rich.progress import track

            console = Console(stderr=True)
            if not (console.is_terminal or console.is_jupyter):
                items = self._in_lines(items, total, label)
            items = track(items, label, total, console=console)
        yield from items

    def _in_lines(self, items: Iterable[_Item], total: int, label: str) -> Iterator[_Item]:
        start, due = time.monotonic(), 0.0
        for done, item in enumerate(items, 1):
            yield item
            taken = time.monotonic() - start
            if taken >= due and done < total and taken * total / done > _BRIEF_SECONDS:
                self.note(f"{label}: {done / total:.1%} done after {roughly(taken)}.")
                due = taken + min(_BRIEF_SECONDS + taken, _LONGEST_GAP)
