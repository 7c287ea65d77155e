"""Lattices, as lists of bonds, and with a place for each site in units of a bond's length.

Two sites share at most one bond. Where a small periodic lattice reaches the same pair twice,
the pair counts once; no site is bonded to itself; and a nearest pair is not also next-nearest.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np

# Two sites, the lower first, and the factor on the model's coupling between them.
Bond = tuple[int, int, float]
Place = tuple[float, float]
_ROOT_3 = math.sqrt(3)


@dataclass(frozen=True)
class Lattice:
    """Sites numbered from 0, with their nearest and next-nearest bonds.

    Attributes:
        merged, next_merged: The pairs of each kind that were reached more than once.
        places: (x, y) of each site; empty for a graph.
        periods: The translations that take each site to itself.
    """

    sites: int
    bonds: tuple[Bond, ...]
    next_bonds: tuple[Bond, ...] = ()
    merged: tuple[tuple[int, int], ...] = field(default=(), compare=False)
    next_merged: tuple[tuple[int, int], ...] = field(default=(), compare=False)
    places: tuple[Place, ...] = field(default=(), compare=False)
    periods: tuple[Place, ...] = field(default=(), compare=False)

    def separations(self) -> np.ndarray:
        """[site, site, 2] the shortest vector from the first site to an image of the second."""
        places = np.array(self.places)
        shortest = direct = places - places[:, None]
        if self.periods:
            periods = np.array(self.periods)
            direct = direct - np.rint(direct @ np.linalg.pinv(periods)) @ periods
            lengths = np.linalg.norm(periods, axis=1)
            # On a slanted cell, one long period is worth several short ones.
            reaches = np.ceil(lengths.max() / lengths).astype(int)
            for counts in product(*(range(-reach, reach + 1) for reach in reaches)):
                image = direct + counts @ periods
                nearer = (image**2).sum(axis=2) < (shortest**2).sum(axis=2) - 1e-9
                shortest = np.where(nearer[..., None], image, shortest)
        return shortest

    def shells(self) -> np.ndarray:
        """[site, site] 1 for nearest neighbours, 2 for next-nearest, and so on. On a graph it is
        the least number of bonds between two sites, and 0 where no path joins them."""
        if self.places:
            squares = (self.separations() ** 2).sum(axis=2).round(6)
            return np.unique(squares, return_inverse=True)[1].reshape(squares.shape)
        return np.nan_to_num(self.hops(), posinf=0).astype(int)

    def hops(self) -> np.ndarray:
        """[site, site] the least number of bonds between two sites; infinite without a path."""
        from scipy.sparse.csgraph import shortest_path

        linked = np.zeros((self.sites, self.sites))
        for i, j, _ in self.bonds:
            linked[i, j] = 1
        return shortest_path(linked, directed=False)


class Cell(NamedTuple):
    """The places of a unit cell's sites, and the steps to the next row and the next column."""

    basis: tuple[Place, ...]
    row: Place
    column: Place


CELLS = {
    "square": Cell(((0, 0),), (0, 1), (1, 0)),
    "triangular": Cell(((0, 0),), (-1 / 2, _ROOT_3 / 2), (1, 0)),
    "honeycomb": Cell(((0, 0), (_ROOT_3 / 2, 1 / 2)), (_ROOT_3 / 2, 3 / 2), (_ROOT_3, 0)),
    "kagome": Cell(((0, 0), (1, 0), (1 / 2, _ROOT_3 / 2)), (1, _ROOT_3), (2, 0)),
    # A honeycomb with a further site on each bond.
    "heavy_hex": Cell(
        ((0, 0), (_ROOT_3 / 2, 1 / 2), (_ROOT_3, 1), (3 * _ROOT_3 / 2, 1 / 2), (_ROOT_3, 2)),
        (_ROOT_3, 3),
        (2 * _ROOT_3, 0),
    ),
}


def chain(sites: int, periodic: bool = False) -> Lattice:
    """Sites in a line."""
    return _grid(CELLS["square"], (1, sites), (False, periodic), [(0, 0, 1, 0)], [(0, 0, 2, 0)])


def ladder(rungs: int, periodic: bool = False) -> Lattice:
    """Two legs; rung r joins sites 2r and 2r + 1. Next-nearest bonds are the diagonals."""
    return planar("square", (rungs, 2), (periodic, False))


def planar(
    name: str, shape: tuple[int, int], periodic: tuple[bool, bool] = (False, False)
) -> Lattice:
    """Rows by columns of one of the `CELLS`. Sites are numbered cell by cell, and row by row."""
    cell = CELLS[name]
    steps: dict[float, list[_Step]] = {}
    own = range(len(cell.basis))
    for first, down, right, second in product(own, range(3), (0, 1, -1, 2, -2), own):
        if (down, right, second) > (0, 0, first):
            length = math.dist(cell.basis[first], _place(cell, down, right, second))
            steps.setdefault(round(length, 6), []).append((first, down, right, second))
    near, further, *_ = (steps[length] for length in sorted(steps))
    return _grid(cell, shape, periodic, near, further)


def from_edges(sites: int, edges: Iterable[Bond], next_edges: Iterable[Bond] = ()) -> Lattice:
    """Any graph, from distinct pairs of distinct sites with their factors."""

    def ordered(bonds: Iterable[Bond]) -> tuple[Bond, ...]:
        return tuple(sorted((min(i, j), max(i, j), factor) for i, j, factor in bonds))

    return Lattice(sites, ordered(edges), ordered(next_edges))


# From a site of one cell, so many rows and columns on, to a site of that cell.
_Step = tuple[int, int, int, int]


def _place(cell: Cell, row: int, column: int, member: int) -> Place:
    x, y = (row * cell.row[k] + column * cell.column[k] + cell.basis[member][k] for k in (0, 1))
    return float(x), float(y)


def _grid(
    cell: Cell,
    shape: tuple[int, int],
    periodic: tuple[bool, bool],
    near: Sequence[_Step],
    further: Sequence[_Step],
) -> Lattice:
    (rows, columns), size = shape, len(cell.basis)
    # A direction one site long has nothing to wrap round to.
    wraps = [closed and length * size > 1 for closed, length in zip(periodic, shape, strict=True)]

    def pairs(steps: Sequence[_Step]) -> Counter[tuple[int, int]]:
        found = Counter[tuple[int, int]]()
        for index, (first, down, right, second) in product(range(rows * columns), steps):
            row, column = index // columns + down, index % columns + right
            row, column = row % rows if wraps[0] else row, column % columns if wraps[1] else column
            site, other = index * size + first, (row * columns + column) * size + second
            if 0 <= row < rows and 0 <= column < columns and other != site:
                found[min(site, other), max(site, other)] += 1
        return found

    nearest, beyond = pairs(near), pairs(further)
    lattice = from_edges(
        rows * columns * size,
        ((i, j, 1.0) for i, j in nearest),
        ((i, j, 1.0) for i, j in beyond if (i, j) not in nearest),
    )
    periods = _place(cell, rows, 0, 0), _place(cell, 0, columns, 0)
    return replace(
        lattice,
        merged=tuple(pair for pair, count in nearest.items() if count > 1),
        next_merged=tuple(pair for pair, count in beyond.items() if count + nearest[pair] > 1),
        places=tuple(_place(cell, *each) for each in np.ndindex(rows, columns, size)),
        periods=tuple(period for period, wrap in zip(periods, wraps, strict=True) if wrap),
    )
