"""The choice of a device's qubits for the sites and the ancillas."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

import rustworkx

from efrps_hw.compile import embedding
from efrps_hw.compile.embedding import Costs, Graph, distances, embed, graph_of, path_through
from efrps_hw.devices.decay import idle_error_rate
from efrps_hw.devices.device import Device
from efrps_hw.errors import InputError
from efrps_hw.models.pauli import PauliSum, support
from efrps_hw.protocols.fan_out import shallowest_fan_out
from efrps_hw.protocols.trotter import split

# A typical circuit has about this many gates on each bond for one readout.
_GATES_PER_READOUT = 15
# And for each of them, a qubit lives through about this many layers of gates.
_LAYERS_PER_GATE = 3
# From this size on, patches of a grid are tried too: so many, each this much larger than the model.
_LEAST_FOLDED_SITES, _PATCHES, _PATCH_SIZE = 16, 6, 1.2
# A circuit of that size has about this many gates on each bond.
_GATES_PER_BOND = 5


def working_graph(device: Device) -> Graph:
    """The qubits and couplers that work."""
    return graph_of((qubit.number for qubit in device.qubits if not qubit.dead), device.coupler)


def _layer_seconds(device: Device) -> float:
    return device.one_qubit_duration + median([c.duration for c in device.coupler.values()] or [0])


def costs_of(device: Device) -> Costs:
    """Expected errors, in units of one gate on each bond."""
    edges = {pair: -math.log1p(-min(c.error, 0.9)) for pair, c in device.coupler.items()}
    layer = _layer_seconds(device)
    nodes = {
        q.number: 2 * q.error
        + _LAYERS_PER_GATE * layer * idle_error_rate(q)
        + (q.misread_0 + q.misread_1) / 2 / _GATES_PER_READOUT
        for q in device.qubits
        if not q.dead
    }
    return Costs(nodes, edges)


class Patterns(NamedTuple):
    """The `graphs` on a circuit's wires that are worth finding on a chip, the best first; a `path`
    from the ancillas through all sites; and the pair of sites of each of the model's `bonds`."""

    graphs: list[Graph]
    path: list[int]
    bonds: list[tuple[int, int]]


def patterns_of(hamiltonian: PauliSum, ancillas: int) -> Patterns:
    """Every bond and the path; every bond; and the path alone."""
    sites, wires = hamiltonian.qubits, hamiltonian.qubits + ancillas
    bonds = [pair for layer in split(hamiltonian) for f in layer for pair in pairwise(support(f))]
    graph = graph_of(range(sites), bonds)
    in_order = all(site + 1 in graph[site] for site in range(sites - 1))
    extra = range(wires - 1, sites - 1, -1)
    path = [*extra, *((not in_order and path_through(graph)) or range(sites))]
    everything = range(wires)
    patterns = [graph_of(everything, [*bonds, *pairwise(path)])]
    if len(distances(graph, 0)) == sites:
        loosest = min(graph, key=lambda site: len(graph[site]))
        patterns.append(graph_of(everything, [*bonds, *pairwise([*extra, loosest])]))
    patterns.append(graph_of(everything, pairwise(path)))
    return Patterns(patterns, path, bonds)


@lru_cache(maxsize=8)
def place(hamiltonian: PauliSum, device: Device, ancillas: int = 1) -> tuple[int, ...]:
    """Device qubits for site 0, 1, … and then the ancillas.

    The first of the `Patterns` that fits wins, and else any connected region. The router makes up
    for what is missing.
    """
    sites, wires = hamiltonian.qubits, hamiltonian.qubits + ancillas
    host = working_graph(device)
    largest = max(map(len, rustworkx.connected_components(embedding.searchable(host))), default=0)
    if largest < wires:
        raise InputError(
            f"backend.device: '{device.name}' has {largest} working, connected qubits, and the "
            f"model needs {sites}{f' and {ancillas} more' * bool(ancillas)}; use a larger device "
            "or a smaller model."
        )
    costs = costs_of(device)
    patterns, path, bonds = patterns_of(hamiltonian, ancillas)
    everything = range(wires)
    degree = max(map(len, host.values()))
    for i, pattern in enumerate(patterns):
        fresh = pattern not in patterns[:i] and max(map(len, pattern.values())) <= degree
        if not (found := fresh and embed(pattern, path[0], host, costs)):
            continue
        best = tuple(found[qubit] for qubit in everything)
        if ancillas != 1 or sites < _LEAST_FOLDED_SITES or degree != 4:
            return best
        patches = _round_patches(device, host, costs, wires)
        folded = filter(None, (embed(pattern, path[0], patch, costs) for patch in patches))
        options = [best, *(tuple(each[qubit] for qubit in everything) for each in folded)]
        return min(options, key=lambda qubits: _loss(qubits, bonds, device))
    region = dict(zip(path, region_in(host, costs, wires), strict=True))
    return tuple(region[qubit] for qubit in everything)


def _round_patches(device: Device, host: Graph, costs: Costs, wires: int) -> list[Graph]:
    """The best few round patches of a grid that are little larger than the model.

    A chain that follows the best couplers straggles, and a folded one has a shallower fan-out.
    """
    nodes, edges = costs
    found: dict[frozenset[int], float] = {}
    for centre in host:
        hops, middle = distances(host, centre), device.qubit[centre].position
        places = {node: device.qubit[node].position for node in hops}
        far = {n: math.dist(at, middle) if at and middle else hops[n] for n, at in places.items()}
        patch = frozenset(sorted(far, key=far.__getitem__)[: math.ceil(_PATCH_SIZE * wires)])
        inside = [cost for (a, b), cost in edges.items() if a in patch and b in patch]
        if len(patch) >= wires and inside:
            # Each coupler that the patch lacks of a full grid's makes the fan-out longer.
            typical = fmean(inside) + fmean(nodes[node] for node in patch)
            found[patch] = typical * len(patch) / len(inside)
    return [graph_of(patch, edges) for patch in sorted(found, key=found.__getitem__)[:_PATCHES]]


def _loss(qubits: tuple[int, ...], bonds: list[tuple[int, int]], device: Device) -> float:
    """-ln fidelity of a few gates on each bond, between a fan-out and its inverse."""
    nodes, edges = costs_of(device)
    wire = {number: i for i, number in enumerate(qubits)}
    couplers = [(wire[a], wire[b]) for a, b in edges if {a, b} <= wire.keys()]
    tree = shallowest_fan_out(couplers, len(qubits) - 1)
    gates = bonds * _GATES_PER_BOND + [*tree.copies, *tree.settings] * 2
    waiting = sum(idle_error_rate(device.qubit[number]) for number in qubits)
    return (
        sum(edges[qubits[a], qubits[b]] for a, b in gates)
        + _GATES_PER_BOND * sum(nodes[number] for number in qubits)
        + 1.5 * tree.depth * _layer_seconds(device) * waiting
    )


def region_in(host: Graph, costs: Costs, size: int) -> list[int]:
    """A connected region, grown depth first along the best couplers."""
    nodes, edges = costs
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


def pinned(choice: Sequence[int | Sequence[int]], wires: int, device: Device) -> tuple[int, ...]:
    """The user's own qubits, each a number or a grid position, checked against the device."""
    if len(choice) != wires:
        raise InputError(
            f"backend.qubits: {len(choice)} qubits are listed; list {wires}, one for each "
            "of the model's qubits and then for each ancilla."
        )
    numbers: dict[object, int] = {qubit.position: qubit.number for qubit in device.qubits}
    host = working_graph(device)
    qubits: list[int] = []
    for item in choice:
        number = item if isinstance(item, int) else numbers.get(tuple(item))
        if number not in host or number in qubits:
            fault = (
                "is listed twice" if number in qubits else f"is no working qubit of '{device.name}'"
            )
            raise InputError(f"backend.qubits: {item} {fault}; choose another.")
        qubits.append(number)
    if len(distances(graph_of(qubits, device.coupler), qubits[0])) < wires:
        raise InputError(
            f"backend.qubits: working couplers do not connect {list(choice)}; choose neighbours."
        )
    return tuple(qubits)
