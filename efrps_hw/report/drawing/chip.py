"""Where a campaign's sites and ancillas sit on the device."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from efrps_hw.devices.device import Device

if TYPE_CHECKING:
    from efrps_hw.report.picture import Picture

_MARGIN = 2  # couplers between the used qubits and the farthest that is shown
_ROUNDS = 200
_LEGEND_LINE_INCHES = 0.21


def graph_positions(hops: np.ndarray) -> np.ndarray:
    """[qubit, 2] places whose distances follow these [qubit, qubit] numbers of couplers.

    A line is wound up in rows. Anything else starts from classical scaling, and then lowers
    the stress Σ (|x_i - x_j| - d_ij)² / d_ij² by majorisation.
    """
    count = len(hops)
    if hops.max() == count - 1:
        row, column = np.divmod(hops[hops.max(axis=1).argmax()], width := int(count**0.5) + 3)
        return np.column_stack([np.where(row % 2, width - 1 - column, column), row])
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    places = vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 1e-3))
    places += 0.01 * np.random.default_rng(0).normal(size=places.shape)
    weights = (hops > 0) / np.maximum(hops, 1) ** 2
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(_ROUNDS):
        pulls = weights * hops / (np.linalg.norm(places[:, None] - places, axis=2) + 1e-9)
        places = inverse @ (np.diag(pulls.sum(axis=1)) - pulls) @ places
    return places


def placement(
    device: Device, patches: Sequence[tuple[int, ...]], sites: int, names: Sequence[str] = ()
) -> Picture | None:
    """The used qubits among their neighbours; None where every pair of qubits is coupled. Several
    patches have a colour each, and a legend of their `names`."""
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure
    from scipy.sparse import csgraph

    from efrps_hw.report.picture import COLOURS, canvas, picture_of

    index = {qubit.number: i for i, qubit in enumerate(device.qubits)}
    linked = np.zeros((len(index), len(index)))
    for coupler in device.couplers:
        a, b = (index[number] for number in coupler.qubits)
        linked[a, b] = linked[b, a] = 1
    if linked.sum() == len(index) * (len(index) - 1):
        return None
    qubits = [number for patch in patches for number in patch]
    used = [index[number] for number in qubits]
    if all(qubit.position for qubit in device.qubits):
        near: np.ndarray = np.arange(len(index))
        places = np.array([qubit.position for qubit in device.qubits], float)[:, ::-1]
    else:
        near = np.flatnonzero(csgraph.shortest_path(linked, indices=used).min(axis=0) <= _MARGIN)
        near = np.arange(len(index)) if len(patches) > 1 else near
        hops = csgraph.shortest_path(linked[np.ix_(near, near)])
        places = graph_positions(np.minimum(hops, len(near)))
    at = {device.qubits[i].number: place for i, place in zip(near, places, strict=True)}
    (left, top), (right, bottom) = places.min(axis=0) - 0.7, places.max(axis=0) + 0.7
    inches = min(0.45, max(4.2 / (right - left), 0.24))
    axes = canvas(left, right, top, bottom, inches)
    for own, colour, width in ((False, "0.85", 1.5), (True, "0.3", 2.5)):
        pairs = [
            (at[a], at[b])
            for a, b in device.coupler
            if a < b and a in at and b in at and (a in qubits and b in qubits) == own
        ]
        axes.add_collection(LineCollection(pairs, colors=colour, linewidths=width, zorder=1))
    axes.plot(*places.T, "o", color="0.85", markersize=25 * inches)
    for k, patch in enumerate(patches):
        # The palette's dark shades come first, and its greys would look unused.
        shade = colormaps["tab20"]((0, 2, 4, 6, 8, 10, 12, 16, 18)[k % 9] + k // 9 % 2)
        for wire, number in enumerate(patch):
            name, colour = (str(wire), COLOURS[0]) if wire < sites else ("a", COLOURS[1])
            (x, y), label = at[number], names[k] if names and not wire else None
            axes.plot(
                x, y, "o", color=shade if names else colour, markersize=54 * inches, label=label
            )
            axes.text(x, y, name, ha="center", va="center", color="white", size=26 * inches)
    if names:
        figure, height = axes.figure, (bottom - top) * inches
        assert isinstance(figure, Figure)
        below = _LEGEND_LINE_INCHES * (len(names) + 1)
        figure.set_figheight(height + below)
        axes.set_position((0, below / (height + below), 1, height / (height + below)))
        figure.legend(loc="lower center", frameon=False, fontsize=10, markerscale=0.8)
    return picture_of(axes)
