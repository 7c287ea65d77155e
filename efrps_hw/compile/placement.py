"""The choice of a device's qubits for the sites and the ancilla."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

from efrps_hw.compile.embedding import Graph, distances, embed, graph_of, path_through
from efrps_hw.devices.device import Device
from efrps_hw.errors import InputError
from efrps_hw.models.pauli import PauliSum, support
from efrps_hw.protocols.trotter import split

# A typical circuit has about this many gates on each bond for one readout.
_GATES_PER_READOUT = 15


def _host(device: Device) -> Graph:
    return graph_of((qubit.number for qubit in device.qubits if not qubit.dead), device.coupler)


def _costs(device: Device) -> tuple[dict[int, float], dict[tuple[int, int], float]]:
    """Expected errors, in units of one gate on each bond."""
    edges = {pair: -math.log1p(-min(c.error, 0.9)) for pair, c in device.coupler.items()}
    nodes = {
        q.number: 2 * q.error + (q.misread_0 + q.misread_1) / 2 / _GATES_PER_READOUT
        for q in device.qubits
        if not q.dead
    }
    return nodes, edges


@lru_cache(maxsize=8)
def place(hamiltonian: PauliSum, device: Device) -> tuple[int, ...]:
    """Device qubits for site 0, 1, … and then the ancilla.

    The first of these that fits wins: every bond and a path from the ancilla through all sites;
    every bond; the path alone; any connected region. The router makes up for what is missing.
    """
    sites = hamiltonian.qubits
    host = _host(device)
    largest = max((len(distances(host, node)) for node in _one_per_part(host)), default=0)
    if largest <= sites:
        raise InputError(
            f"backend.device: '{device.name}' has {largest} working, connected qubits, and the "
            f"model needs {sites} and an ancilla; use a larger device or a smaller model."
        )
    nodes, edges = _costs(device)
    bonds = [pair for layer in split(hamiltonian) for f in layer for pair in pairwise(support(f))]
    graph = graph_of(range(sites), bonds)
    in_order = all(site + 1 in graph[site] for site in range(sites - 1))
    path = [sites, *((not in_order and path_through(graph)) or range(sites))]
    everything = range(sites + 1)
    patterns = [graph_of(everything, [*bonds, *pairwise(path)])]
    if len(distances(graph, 0)) == sites:
        loosest = min(graph, key=lambda site: len(graph[site]))
        patterns.append(graph_of(everything, [*bonds, (sites, loosest)]))
    patterns.append(graph_of(everything, pairwise(path)))
    degree = max(map(len, host.values()))
    for i, pattern in enumerate(patterns):
        if pattern not in patterns[:i] and max(map(len, pattern.values())) <= degree:
            found = embed(pattern, sites, host, nodes, edges)
            if found:
                return tuple(found[qubit] for qubit in everything)
    found = dict(zip(path, _region(host, nodes, edges, sites + 1), strict=True))
    return tuple(found[qubit] for qubit in everything)


def _one_per_part(graph: Graph) -> list[int]:
    seen: set[int] = set()
    firsts = []
    for node in graph:
        if node not in seen:
            firsts.append(node)
            seen.update(distances(graph, node))
    return firsts


def _region(
    host: Graph, nodes: dict[int, float], edges: dict[tuple[int, int], float], size: int
) -> list[int]:
    """A connected region, grown depth first along the best couplers."""
    start = next(n for n in sorted(host, key=nodes.__getitem__) if len(distances(host, n)) >= size)
    region, stack = [start], [start]
    while len(region) < size:
        here = stack[-1]
        free = [(edges[here, node] + nodes[node], node) for node in host[here] - set(region)]
        if free:
            region.append(min(free)[1])
            stack.append(region[-1])
        else:
            stack.pop()
    return region


def pinned(choice: Sequence[int | Sequence[int]], sites: int, device: Device) -> tuple[int, ...]:
    """The user's own qubits, each a number or a grid position, checked against the device."""
    if len(choice) != sites + 1:
        raise InputError(
            f"backend.qubits: {len(choice)} qubits are listed; list {sites + 1}, one for each "
            "of the model's qubits and then the ancilla."
        )
    numbers: dict[object, int] = {qubit.position: qubit.number for qubit in device.qubits}
    host = _host(device)
    qubits: list[int] = []
    for item in choice:
        number = item if isinstance(item, int) else numbers.get(tuple(item))
        if number not in host or number in qubits:
            fault = (
                "is listed twice" if number in qubits else f"is no working qubit of '{device.name}'"
            )
            raise InputError(f"backend.qubits: {item} {fault}; choose another.")
        qubits.append(number)
    if len(distances(graph_of(qubits, device.coupler), qubits[0])) <= sites:
        raise InputError(
            f"backend.qubits: working couplers do not connect {list(choice)}; choose neighbours."
        )
    return tuple(qubits)
