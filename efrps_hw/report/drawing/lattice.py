"""The model's lattice, with its sites by number."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from efrps_hw.models.lattices import Lattice
from efrps_hw.report.drawing.chip import graph_positions

if TYPE_CHECKING:
    from efrps_hw.report.picture import Picture

_LONGEST_LINE, _LARGEST_GRAPH = 12, 200
_STUB = 0.75  # the part of a bond round the boundary that is drawn at each end


def _places(lattice: Lattice) -> np.ndarray | None:
    """[site, 2] where to draw the sites, if not where they are: a ring is a circle, a long chain
    is wound up in rows, and a graph is laid out by its bonds."""
    count, own = lattice.sites, np.array(lattice.places)
    line = bool(lattice.places) and not own[:, 1].any()
    if line and lattice.periods and count > 2:
        angles = 2 * np.pi * np.arange(count) / count
        return np.column_stack([np.sin(angles), np.cos(angles)]) / (2 * np.sin(np.pi / count))
    if lattice.places and not (line and count > _LONGEST_LINE):
        return None
    hops = lattice.hops()
    return graph_positions(np.minimum(hops, hops[np.isfinite(hops)].max() + 1))


def figure(lattice: Lattice) -> Picture | None:
    """Nearest bonds are dark, and next-nearest ones pale. One that wraps round is two dotted
    stubs. None for a graph that is too large to lay out."""
    from matplotlib.collections import LineCollection

    from efrps_hw.report.picture import COLOURS, canvas, picture_of

    if not lattice.places and lattice.sites > _LARGEST_GRAPH:
        return None
    moved = _places(lattice)
    places = np.array(lattice.places) if moved is None else moved
    steps = lattice.separations() if moved is None else places - places[:, None]
    if moved is None and np.ptp(places[:, 1]) > 2 * np.ptp(places[:, 0]):  # lay a ladder flat
        places, steps = places[:, ::-1], steps[..., ::-1]
    (left, bottom), (right, top) = places.min(axis=0) - 0.9, places.max(axis=0) + 0.9
    inches = min(0.6, 4.6 / (right - left), 4.6 / (top - bottom))
    axes = canvas(left, right, bottom, top, inches)
    axes.invert_yaxis()
    for bonds, colour, width in ((lattice.next_bonds, "0.8", 1.0), (lattice.bonds, "0.3", 1.8)):
        lines: dict[str, list[np.ndarray]] = {"solid": [], "dotted": []}
        for i, j, _ in bonds:
            if np.allclose(places[i] + steps[i, j], places[j]):
                lines["solid"].append(places[[i, j]])
            else:
                for site, step in ((i, steps[i, j]), (j, -steps[i, j])):
                    lines["dotted"].append(places[site] + np.outer([0, _STUB], step))
        for style, own in lines.items():
            axes.add_collection(
                LineCollection(own, colors=colour, linewidths=width, linestyles=style, zorder=1)
            )
    axes.plot(*places.T, "o", color=COLOURS[0], markersize=min(30 * inches**0.7, 50 * inches))
    for site, (x, y) in enumerate(places if inches > 0.2 else ()):
        axes.text(x, y, str(site), ha="center", va="center", color="white", size=14 * inches**0.7)
    return picture_of(axes)
