"""A bounded search for the cheapest copy of a small graph inside a device's graph."""

import math
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import NamedTuple

import rustworkx

Graph = dict[int, set[int]]
_Option = tuple[float, int, int]  # the cost so far, free neighbours, and the node

_STEPS_PER_START = 1_500
_STEPS_IN_ALL = 40_000


class Costs(NamedTuple):
    """What it costs to use each node of a host, and each edge under both orders of its ends."""

    nodes: dict[int, float]
    edges: dict[tuple[int, int], float]


def graph_of(nodes: Iterable[int], edges: Iterable[tuple[int, ...]]) -> Graph:
    """The graph on these nodes, with those edges that join two of them."""
    graph: Graph = {node: set() for node in nodes}
    for a, b in edges:
        if a in graph and b in graph:
            graph[a].add(b)
            graph[b].add(a)
    return graph


def searchable(graph: Graph) -> rustworkx.PyGraph:
    """The graph for rustworkx, with the same node numbers."""
    found = rustworkx.PyGraph()
    found.add_nodes_from(range(max(graph, default=-1) + 1))
    found.add_edges_from_no_data([(a, b) for a in sorted(graph) for b in sorted(graph[a]) if a < b])
    return found


def distances(graph: Graph, start: int, *, blocked: Iterable[int] = ()) -> dict[int, int]:
    """Hops from `start` to each node that can be reached without entering a blocked one."""
    found, queue, closed = {start: 0}, [start], set(blocked)
    for node in queue:
        for neighbour in graph[node]:
            if neighbour not in found and neighbour not in closed:
                found[neighbour] = found[node] + 1
                queue.append(neighbour)
    return found


def _search_order(pattern: Graph, root: int) -> list[int]:
    """Each next node has the most neighbours among those before it, the latest by preference."""
    order: list[int] = []
    rank = dict.fromkeys(pattern, (0, 0))
    rank[root] = (1, 0)
    while rank:
        node = max(rank, key=rank.__getitem__)
        del rank[node]
        order.append(node)
        for neighbour in pattern[node] & rank.keys():
            rank[neighbour] = (rank[neighbour][0] + 1, len(order))
    return order


class _Search:
    """Branch and bound over the places of the pattern's nodes, in `order`."""

    def __init__(self, pattern: Graph, root: int, host: Graph, costs: Costs) -> None:
        self.host, self.costs = host, costs
        self.order = order = _search_order(pattern, root)
        place, reach = {node: i for i, node in enumerate(order)}, distances(pattern, root)
        self.needs = [(len(pattern[node]), reach[node]) for node in order]
        self.earlier = [[place[n] for n in pattern[v] if place[n] < place[v]] for v in order]
        # A long path in a crowded host dies in dead ends unless the room ahead is counted.
        is_path = all(anchors == [i] for i, anchors in enumerate(self.earlier[1:]))
        self.crowded = is_path and 3 * len(order) > len(host)
        node, edge = min(costs.nodes.values()), min(costs.edges.values(), default=0.0)
        least = [node + edge * len(anchors) for anchors in self.earlier]
        self.floor = [*accumulate(reversed(least), initial=0.0)][::-1]
        self.best: list[int] = []
        self.lowest = math.inf

    def _options(
        self, chosen: list[int], hops: dict[int, int], spent: float, *, roomiest: bool
    ) -> Iterator[_Option]:
        """Places for the next node, cheapest first or those with the most room ahead first."""
        host, i, used = self.host, len(chosen), set(chosen)
        anchors, (degree, reach) = [chosen[j] for j in self.earlier[i]], self.needs[i]
        found = []
        for node in set.intersection(*(host[anchor] for anchor in anchors)) - used:
            if len(host[node]) >= degree and hops[node] <= reach:
                cost = self.costs.nodes[node] + sum(self.costs.edges[node, a] for a in anchors)
                found.append((spent + cost, len(host[node] - used), node))
        if self.crowded and len(found) > 1:
            room = {node: len(distances(host, node, blocked=used)) for _, _, node in found}
            found = [option for option in found if room[option[2]] >= len(self.order) - i]
            if roomiest:
                return iter(sorted(found, key=lambda option: (-room[option[2]], *option[1:])))
        return iter(sorted(found))

    def descend(self, start: int, allowance: int, *, roomiest: bool) -> int:
        """Search with the root at `start`. Returns the steps taken."""
        hops = distances(self.host, start)
        if len(hops) < len(self.order):
            return 0
        chosen: list[int] = []
        stack: list[Iterator[_Option]] = [iter([(self.costs.nodes[start], 0, start)])]
        for steps in range(allowance):
            option = next(stack[-1], None)
            if option is None:
                stack.pop()
                if not stack:
                    return steps
                chosen.pop()
            elif option[0] + self.floor[len(stack)] < self.lowest * (1 - 1e-9):
                if len(stack) == len(self.order):
                    self.best, self.lowest = [*chosen, option[2]], option[0]
                else:
                    chosen.append(option[2])
                    stack.append(self._options(chosen, hops, option[0], roomiest=roomiest))
        return allowance


def embed(
    pattern: Graph,
    root: int,
    host: Graph,
    costs: Costs,
    *,
    start: int | None = None,
    most_steps: int = _STEPS_IN_ALL,
) -> dict[int, int] | None:
    """The best map found from a connected pattern into the host that keeps every edge."""
    search = _Search(pattern, root, host, costs)
    starts = host if start is None else [start]
    roots = sorted(starts, key=lambda node: (costs.nodes[node], len(host[node]), node))
    allowance = min(_STEPS_PER_START, max(most_steps // len(roots), 8 * len(pattern)))
    for roomiest in (False, True) if search.crowded else (False,):
        steps = 0
        for first in roots:
            # Steps in a crowded host are dear, so once a copy is found few more are spent.
            if steps > most_steps * (0.1 if search.crowded and search.best else 1):
                break
            steps += search.descend(first, allowance, roomiest=roomiest)
        if search.best:
            return dict(zip(search.order, search.best, strict=True))
    return None


def path_through(graph: Graph, *, start: int | None = None) -> list[int] | None:
    """A path that visits each node once, if the bounded search finds one."""
    line = graph_of(range(len(graph)), ((i, i + 1) for i in range(len(graph))))
    edges = {(a, b): 0.0 for a in graph for b in graph[a]}
    found = embed(line, 0, graph, Costs(dict.fromkeys(graph, 0.0), edges), start=start)
    return [found[i] for i in range(len(graph))] if found else None
