"""From gates on any pairs of wires to gates on neighbours along one line."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from efrps_hw.compile.native import pair_runs

# A wire with twice the usual number of partners and at least this many, such as an ancilla that
# controls every term, has no good place in the line. It stays wherever its last gate took it.
_HUB = 5
SWAP = -1


def line_order(pairs: np.ndarray, wires: int) -> list[int]:
    """The wires in an order that few of the [G, 2] gates cross at any cut.

    Starts from the best of their own order, the Fiedler vector's and Cuthill and McKee's, then
    moves single wires next to their partners while that helps.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    if not len(pairs):
        return list(range(wires))
    edges, weights = np.unique(np.sort(pairs), axis=0, return_counts=True)

    def cost(order: list[int]) -> float:
        ends = np.sort(np.argsort(order)[edges])
        opened, closed = (np.bincount(end, weights, wires) for end in ends.T)
        # A wire that travels far adds to every bond on its way. This term folds a ring flat.
        spans = ((weights * (np.diff(ends).ravel() - 1)) ** 2).sum() / 4
        return float((np.cumsum(opened - closed) ** 2).sum() + spans)

    graph = np.zeros((wires, wires))
    graph[tuple(edges.T)] = weights
    graph += graph.T
    fiedler = np.linalg.eigh(np.diag(graph.sum(axis=0)) - graph).eigenvectors[:, 1]
    starts = [
        list(range(wires)),
        np.argsort(fiedler.round(9), kind="stable").tolist(),
        reverse_cuthill_mckee(csr_array(graph), symmetric_mode=True).tolist(),
    ]
    order = min(starts, key=cost)
    least = cost(order)
    for a, b in [*edges.tolist(), *edges[:, ::-1].tolist()]:
        if abs(order.index(a) - order.index(b)) > 1:
            rest = [wire for wire in order if wire != b]
            for place in (rest.index(a), rest.index(a) + 1):
                moved = [*rest[:place], b, *rest[place:]]
                if (found := cost(moved)) < least:
                    order, least = moved, found
    return order


@dataclass(frozen=True, eq=False)
class Route:
    """A list of gates as blocks on neighbours. It depends on the gates' wires alone.

    Attributes:
        start, end: The wire at each place of the line, before and after.
        places: [blocks] the left one of each block's two places, in the order in which they run.
        members: For each block, its gates in turn: an index into the list, or `SWAP`.
        turned: [G] whether a gate's first wire is on the right.
    """

    start: tuple[int, ...]
    end: tuple[int, ...]
    places: tuple[int, ...]
    members: tuple[tuple[int, ...], ...]
    turned: np.ndarray

    @staticmethod
    def of(pairs: np.ndarray, order: list[int], *, restore: bool = False) -> Route:
        """Swap distant wires together and back. With `restore`, the line ends as it began."""
        partners = Counter(np.unique(np.sort(pairs), axis=0).ravel().tolist())
        many = np.inf if restore else max(2 * median([*partners.values(), 2]), _HUB)
        line, blocks = list(order), _Blocks(len(order))
        turned = np.zeros(len(pairs), bool)
        coming: list[deque[int]] = [deque() for _ in order]  # each wire's later partners
        runs = pair_runs(pairs)  # half of a run can entangle far more than the whole
        ends = pairs[[run[0] for run in runs]].tolist()
        for a, b in ends:
            coming[a].append(b)
            coming[b].append(a)

        def swap(places: range) -> None:
            for place in places:
                line[place : place + 2] = line[place + 1], line[place]
                blocks.add(place, SWAP)

        for run, (a, b) in zip(runs, ends, strict=True):
            low, high = sorted((line.index(a), line.index(b)))
            turned[run] = pairs[run, 0] != line[low]
            left, right = partners[line[low]], partners[line[high]]
            for wire in (a, b):
                coming[wire].popleft()
            if max(left, right) >= many:
                left_moves = left >= right
            else:  # let the wire in between share a swap with its last gate, or else with its next
                ahead = coming[line[low + 1]]
                left_moves = blocks.ends_in_swap(low) or not (
                    blocks.ends_in_swap(high - 1) or (ahead and line.index(ahead[0]) > high)
                )
            path = range(low, high - 1) if left_moves else range(high - 1, low, -1)
            swap(path)
            for gate in run:
                blocks.add(high - 1 if left_moves else low, gate)
            if max(left, right) < many:
                swap(path[::-1])
        kept = _in_sweeps(blocks.places, (k for k, gates in enumerate(blocks.members) if gates))
        places = tuple(blocks.places[k] for k in kept)
        members = tuple(tuple(blocks.members[k]) for k in kept)
        return Route(tuple(order), tuple(line), places, members, turned)

    def blocks(self, gates: np.ndarray) -> np.ndarray:
        """[blocks, d², d²] products of the [G, d², d²] gates, whose first wire is the major one."""
        size = gates.shape[-1]
        exchange = np.arange(size).reshape(round(size**0.5), -1).T.ravel()
        table = np.concatenate([gates, np.eye(size)[None, exchange]])
        turned = np.flatnonzero(self.turned)
        table[turned] = table[turned][:, exchange][:, :, exchange]
        blocks = table[[members[0] for members in self.members]]
        for rank in range(1, max(map(len, self.members), default=0)):
            longer = [k for k, members in enumerate(self.members) if len(members) > rank]
            blocks[longer] = table[[self.members[k][rank] for k in longer]] @ blocks[longer]
        return blocks


class _Blocks:
    """Gates on neighbours, merged where nothing comes between them."""

    def __init__(self, length: int) -> None:
        self.places: list[int] = []
        self.members: list[list[int]] = []
        self.history: list[list[int]] = [[] for _ in range(length)]  # the blocks at each place

    def ends_in_swap(self, place: int) -> bool:
        left, right = self.history[place : place + 2]
        return bool(left) and left[-1:] == right[-1:] and self.members[left[-1]][-1] == SWAP

    def add(self, place: int, gate: int) -> None:
        left, right = self.history[place : place + 2]
        if not (left and right and left[-1] == right[-1]):
            left.append(len(self.places))
            right.append(len(self.places))
            self.places.append(place)
            self.members.append([])
        members = self.members[left[-1]]
        if gate == SWAP and members[-1:] == [SWAP]:
            members.pop()
        else:
            members.append(gate)
        if not members:
            del left[-1], right[-1]


def _in_sweeps(places: Sequence[int], blocks: Iterable[int]) -> list[int]:
    """The `blocks` in an equivalent order that goes to and fro along the line.

    A truncation is best made where the last one was, so this order saves moving between them.
    """
    waiting: list[deque[int]] = [deque() for _ in range(max(places, default=0) + 2)]
    for block in blocks:
        waiting[places[block]].append(block)
        waiting[places[block] + 1].append(block)
    sweep, order = range(len(waiting) - 1), []
    while any(waiting):
        for place in sweep:
            left, right = waiting[place : place + 2]
            if left and right and left[0] == right[0]:
                order.append(left.popleft())
                right.popleft()
        sweep = sweep[::-1]
    return order
