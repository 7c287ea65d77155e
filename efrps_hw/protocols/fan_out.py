"""A controlled preparation of a product state that is shallow on a chip's own couplers.

The state |0>|0…0> + |1>|φ> is made in two waves. First the control bit is *copied* along a tree,
which gives a GHZ state on the ancilla and some sites. Then each site is *set* to its part of φ,
under the control of a neighbour that still holds a copy, from the far sites towards the ancilla.
Sites at the tips need no copy. The depth is about the diameter of the chip's region.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

Pair = tuple[int, int]


class FanOut(NamedTuple):
    """(control, target) of each gate of the two waves, in order. The bit starts on `root`."""

    root: int
    copies: tuple[Pair, ...]
    settings: tuple[Pair, ...]

    @property
    def depth(self) -> int:
        """Layers of two-qubit gates."""
        free: dict[int, int] = {}
        for a, b in (*self.copies, *self.settings):
            free[a] = free[b] = max(free.get(a, 0), free.get(b, 0)) + 1
        return max(free.values())

    def flattened(self) -> tuple[int, ...]:
        """The tree as plain numbers, which a design can store."""
        return (self.root, *(q for pair in (*self.copies, *self.settings) for q in pair))

    @staticmethod
    def unflattened(numbers: Sequence[int], sites: int) -> "FanOut":
        """The inverse of `flattened`."""
        root, *rest = numbers
        pairs = tuple(zip(rest[::2], rest[1::2], strict=True))
        return FanOut(root, pairs[:-sites], pairs[-sites:])


def _tree(neighbours: dict[int, set[int]], root: int) -> list[Pair]:
    """(parent, child) along shortest paths from the root, nearest first, with few parents."""
    rings, seen = [{root}], {root}
    while ring := {n for node in rings[-1] for n in neighbours[node]} - seen:
        rings.append(ring)
        seen |= ring
    edges: list[Pair] = []
    height = dict.fromkeys(seen, 0)
    for inner, outer in zip(rings[-2::-1], rings[:0:-1], strict=True):
        left = set(outer)
        while left:
            parent = max(sorted(inner), key=lambda node: len(neighbours[node] & left))
            for child in sorted(neighbours[parent] & left, key=lambda c: (height[c], c)):
                edges.append((parent, child))
                height[parent] = max(height[parent], height[child] + 1)
            left -= neighbours[parent]
    return edges[::-1]


def shallowest_fan_out(couplers: Iterable[Pair], ancilla: int) -> FanOut:
    """The fan-out over these connected wires whose root gives the least depth."""
    neighbours: dict[int, set[int]] = {}
    for a, b in couplers:
        neighbours.setdefault(a, set()).add(b)
        neighbours.setdefault(b, set()).add(a)
    settings = tuple(_tree(neighbours, ancilla)[::-1])
    holders = {control for control, _ in settings}
    among = {node: neighbours[node] & holders for node in holders}
    trials = (FanOut(root, tuple(_tree(among, root)), settings) for root in sorted(holders)[::-1])
    return min(trials, key=lambda trial: trial.depth)
