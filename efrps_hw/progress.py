"""Progress bars and notes, on standard error."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from efrps_hw.errors import printable

_Item = TypeVar("_Item")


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

            items = track(items, label, total, console=Console(stderr=True))
        yield from items
