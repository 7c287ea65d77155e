"""Circuits to look at: a sketch of the blocks, every gate, and the qubits on the chip."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from efrps_hw import files
from efrps_hw.errors import InputError, shown
from efrps_hw.report.drawing import gates, sketch
from efrps_hw.report.drawing.choice import Chosen

if TYPE_CHECKING:
    from efrps_hw.report.picture import Picture

_FORMATS = (".pdf", ".png", ".svg")


@dataclass(frozen=True, eq=False)
class Drawing:
    """A circuit to look at, as `draw` returns it. It prints as text; a notebook shows its picture.

    Attributes:
        title: A sentence that says what the circuit measures.
    """

    title: str
    _text: Callable[[], str]
    _figure: Callable[[], Picture]

    @cached_property
    def text(self) -> str:
        """The title and the diagram."""
        return f"{self.title}\n\n{self._text()}"

    @cached_property
    def figure(self) -> Picture:
        """The diagram as a Matplotlib figure."""
        return self._figure()

    def save(self, file: str | os.PathLike[str]) -> Path:
        """Write the text or the picture.

        Args:
            file: A path that ends in .txt for the text, or in .pdf, .png or .svg for the picture.

        Returns:
            The file's path.

        Raises:
            InputError: If the ending is another, or the folder does not exist.
        """
        path = Path(file)
        ending = path.suffix.lower()
        if ending not in (*_FORMATS, ".txt"):
            raise InputError(f"file: {shown(path.name)} must end in .pdf, .png, .svg or .txt.")
        if not path.parent.is_dir():
            raise InputError(f"{path.parent} is not a folder; create it first.")
        content = self.figure.encoded(ending[1:]) if ending in _FORMATS else self.text + "\n"
        files.write_whole(path, content)
        return path

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"<Drawing: {self.title}>"

    def _repr_png_(self) -> bytes:
        return self.figure._repr_png_()


def drawing_of(chosen: Chosen, each_gate: bool) -> Drawing:
    """A circuit's sketch, or its gates. A calibration has no blocks to sketch."""
    if each_gate or not chosen.label.group.has_state:
        diagram = gates.Diagram.of(chosen)
        return Drawing(f"{chosen.title} {diagram.size}", diagram.text, diagram.figure)
    blocks = sketch.sketch_of(chosen)
    return Drawing(
        chosen.title, partial(sketch.text, blocks, chosen), partial(sketch.figure, blocks)
    )
