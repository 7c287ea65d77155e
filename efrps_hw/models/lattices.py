"""Lattices, as lists of bonds.

Two sites share at most one bond. Where a small periodic lattice reaches the same pair twice,
the pair counts once; no site is bonded to itself; and a nearest pair is not also next-nearest.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

# Two sites, the lower first, and the factor on the model's coupling between them.
Bond = tuple[int, int, float]
Step = tuple[int, int]


@dataclass(frozen=True)
class Lattice:
    """Sites numbered from 0, with their nearest and next-nearest bonds. The `merged` pairs of
    each kind were reached more than once."""

    sites: int
    bonds: tuple[Bond, ...]
    next_bonds: tuple[Bond, ...] = ()
    merged: tuple[tuple[int, int], ...] = field(default=(), compare=False)
    next_merged: tuple[tuple[int, int], ...] = field(default=(), compare=False)


def chain(sites: int, periodic: bool = False) -> Lattice:
    """Sites in a line."""
    return _grid((1, sites), (False, periodic), [(0, 1)], [(0, 2)])


def ladder(rungs: int, periodic: bool = False) -> Lattice:
    """Two legs; rung r joins sites 2r and 2r + 1. Next-nearest bonds are the diagonals."""
    return square((rungs, 2), (periodic, False))


def square(shape: tuple[int, int], periodic: tuple[bool, bool] = (False, False)) -> Lattice:
    """Rows by columns, numbered row by row. Next-nearest bonds are the diagonals."""
    return _grid(shape, periodic, [(0, 1), (1, 0)], [(1, 1), (1, -1)])


def triangular(shape: tuple[int, int], periodic: tuple[bool, bool] = (False, False)) -> Lattice:
    """The square lattice plus the diagonal from (row, column) to (row + 1, column + 1).

    Next-nearest bonds have length √3 when the triangles are drawn equilateral.
    """
    return _grid(shape, periodic, [(0, 1), (1, 0), (1, 1)], [(1, -1), (1, 2), (2, 1)])


def from_edges(sites: int, edges: Iterable[Bond], next_edges: Iterable[Bond] = ()) -> Lattice:
    """Any graph, from distinct pairs of distinct sites with their factors."""

    def ordered(bonds: Iterable[Bond]) -> tuple[Bond, ...]:
        return tuple(sorted((min(i, j), max(i, j), factor) for i, j, factor in bonds))

    return Lattice(sites, ordered(edges), ordered(next_edges))


def _grid(
    shape: tuple[int, int],
    periodic: tuple[bool, bool],
    near: Sequence[Step],
    further: Sequence[Step],
) -> Lattice:
    rows, columns = shape

    def pairs(steps: Sequence[Step]) -> Counter[tuple[int, int]]:
        found = Counter[tuple[int, int]]()
        for site in range(rows * columns):
            for down, right in steps:
                row, column = site // columns + down, site % columns + right
                # A direction one site long has nothing to wrap round to.
                if periodic[0] and rows > 1:
                    row %= rows
                if periodic[1] and columns > 1:
                    column %= columns
                other = row * columns + column
                if 0 <= row < rows and 0 <= column < columns and other != site:
                    found[min(site, other), max(site, other)] += 1
        return found

    nearest, beyond = pairs(near), pairs(further)
    lattice = from_edges(
        rows * columns,
        ((i, j, 1.0) for i, j in nearest),
        ((i, j, 1.0) for i, j in beyond if (i, j) not in nearest),
    )
    return replace(
        lattice,
        merged=tuple(pair for pair, count in nearest.items() if count > 1),
        next_merged=tuple(pair for pair, count in beyond.items() if count + nearest[pair] > 1),
    )
