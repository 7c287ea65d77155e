"""A bounded search for the cheapest copy of a small graph inside a device's graph."""

import math
from collections.abc import Iterable, Iterator

Graph = dict[int, set[int]]

_STEPS_PER_START = 1_500
_STEPS_IN_ALL = 40_000


def graph_of(nodes: Iterable[int], edges: Iterable[tuple[int, ...]]) -> Graph:
    """The graph on these nodes, with those edges that join two of them."""
    graph: Graph = {node: set() for node in nodes}
    for a, b in edges:
        if a in graph and b in graph:
            graph[a].add(b)
            graph[b].add(a)
    return graph


def distances(graph: Graph, start: int, blocked: Iterable[int] = ()) -> dict[int, int]:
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


def embed(
    pattern: Graph,
    root: int,
    host: Graph,
    node_cost: dict[int, float],
    edge_cost: dict[tuple[int, int], float],
    starts: Iterable[int] | None = None,
) -> dict[int, int] | None:
    """The best map found from a connected pattern into the host that keeps every edge."""
    order = _search_order(pattern, root)
    place = {node: i for i, node in enumerate(order)}
    earlier = [[place[n] for n in pattern[node] if place[n] < i] for i, node in enumerate(order)]
    reach = distances(pattern, root)
    # A long path in a crowded host dies in dead ends unless the room ahead is counted.
    crowded = 3 * len(order) > len(host) and all(e == [i] for i, e in enumerate(earlier[1:]))
    cheapest_node, cheapest_edge = min(node_cost.values()), min(edge_cost.values(), default=0.0)
    floor = [0.0] * (len(order) + 1)
    for i in reversed(range(len(order))):
        floor[i] = floor[i + 1] + cheapest_node + cheapest_edge * len(earlier[i])

    def options(chosen: list[int], hops: dict[int, int], spent: float) -> Iterator[tuple]:
        i, used = len(chosen), set(chosen)
        anchors = [chosen[j] for j in earlier[i]]
        found = []
        for node in set.intersection(*(host[anchor] for anchor in anchors)) - used:
            if len(host[node]) >= len(pattern[order[i]]) and hops[node] <= reach[order[i]]:
                cost = node_cost[node] + sum(edge_cost[node, anchor] for anchor in anchors)
                found.append((spent + cost, len(host[node] - used), node))
        if crowded and len(found) > 1:
            room = {node: len(distances(host, node, used)) for _, _, node in found}
            found = [option for option in found if room[option[2]] >= len(order) - i]
            if wasteful:
                return iter(sorted(found, key=lambda option: (-room[option[2]], *option[1:])))
        return iter(sorted(found))

    best, lowest, total = None, math.inf, 0
    roots = sorted(
        host if starts is None else starts, key=lambda n: (node_cost[n], len(host[n]), n)
    )
    allowance = min(_STEPS_PER_START, max(_STEPS_IN_ALL // len(roots), 8 * len(order)))
    for wasteful in (False, True):  # noqa: B007 (`options` reads it)
        for start in roots:
            hops = distances(host, start)
            if len(hops) < len(order) or total > _STEPS_IN_ALL * (0.1 if crowded and best else 1):
                continue
            chosen: list[int] = []
            stack: list[Iterator[tuple]] = [iter([(node_cost[start], 0, start)])]
            for _ in range(allowance):
                total += 1
                option = next(stack[-1], None)
                if option is None:
                    stack.pop()
                    if not stack:
                        break
                    chosen.pop()
                elif option[0] + floor[len(stack)] < lowest * (1 - 1e-9):
                    if len(stack) == len(order):
                        best, lowest = [*chosen, option[2]], option[0]
                    else:
                        chosen.append(option[2])
                        stack.append(options(chosen, hops, option[0]))
        if best or not crowded:
            break
        total = 0
    return best and dict(zip(order, best, strict=True)) or None


def path_through(graph: Graph, start: int | None = None) -> list[int] | None:
    """A path that visits each node once, if the bounded search finds one."""
    line = graph_of(range(len(graph)), ((i, i + 1) for i in range(len(graph))))
    edges = {(a, b): 0.0 for a in graph for b in graph[a]}
    starts = None if start is None else [start]
    found = embed(line, 0, graph, dict.fromkeys(graph, 0.0), edges, starts)
    return [found[i] for i in range(len(graph))] if found else None
