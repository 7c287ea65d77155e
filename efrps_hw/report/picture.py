"""The Matplotlib figure that every picture is drawn on. Importing this module is slow."""

import io
from typing import cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")


class Picture(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def encoded(self, format: str, dpi: float = 130) -> bytes:
        """The content of a file in this format."""
        stream = io.BytesIO()
        self.savefig(stream, format=format, dpi=dpi)
        return stream.getvalue()

    def _repr_png_(self) -> bytes:
        return self.encoded("png", 100)


def picture_of(axes: Axes) -> Picture:
    """The figure of axes that `panel` or `canvas` made."""
    return cast(Picture, axes.figure)


def panel() -> Axes:
    """Plain axes on a figure as wide as a journal's column, or a little more."""
    axes = Picture(figsize=(4.2, 3.2), layout="constrained").subplots()
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.2)
    return axes


def canvas(left: float, right: float, top: float, bottom: float, inches: float) -> Axes:
    """Unmarked axes that fill their figure, with y growing downwards and `inches` to the unit."""
    figure = Picture(figsize=((right - left) * inches, (bottom - top) * inches))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(left, right), ylim=(bottom, top))
    axes.set_axis_off()
    return axes
