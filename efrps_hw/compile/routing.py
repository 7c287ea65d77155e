"""Swaps that bring each pair of qubits together.

Qubit q starts on wire q. A layout lists the wire on which each qubit is now.
"""

from collections.abc import Sequence

import rustworkx

from efrps_hw.compile.embedding import Graph, path_through, searchable
from efrps_hw.compile.lowering import SWAP, Block, undo
from efrps_hw.ir.circuit import Parameter
from efrps_hw.states.kind import Preparation


def fits(blocks: Sequence[Block], graph: Graph | None) -> bool:
    """Whether the blocks need no swap."""
    pairs = (block.qubits for block in blocks if len(block.qubits) == 2)
    return graph is None or all(b in graph[a] for a, b in pairs)


class _Track:
    """Blocks on wires, and the layout after them."""

    def __init__(self, size: int) -> None:
        self.blocks: list[Block] = []
        self.layout = list(range(size))
        self.holder = list(range(size))

    def add(self, block: Block) -> None:
        self.blocks.append(block.on(*(self.layout[qubit] for qubit in block.qubits)))

    def swap(self, a: int, b: int, rotation: tuple[str, Parameter] | None = None) -> None:
        self.blocks.append(Block((a, b), SWAP, rotation))
        self.holder[a], self.holder[b] = self.holder[b], self.holder[a]
        self.layout[self.holder[a]], self.layout[self.holder[b]] = a, b


def _route(blocks: Sequence[Block], graph: Graph) -> _Track:
    """Cirq's router, run on stand-ins for the blocks."""
    import cirq

    line = cirq.LineQubit.range(len(graph))
    pairs = [(line[a], line[b]) for a in graph for b in graph[a]]
    device = cirq.GridDeviceMetadata(pairs, cirq.Gateset(cirq.CZ)).nx_graph
    stand_ins = cirq.Circuit(
        (cirq.CZ if len(block.qubits) == 2 else cirq.X)
        .on(*(line[qubit] for qubit in block.qubits))
        .with_tags(index)
        for index, block in enumerate(blocks)
    )
    mapper = cirq.HardCodedInitialMapper({qubit: qubit for qubit in line})
    whole = cirq.Circuit(cirq.Moment(cirq.I.on_each(line))) + stand_ins
    routed, _, _ = cirq.RouteCQC(device).route_circuit(whole, initial_mapper=mapper)
    track = _Track(len(graph))
    for operation in routed.all_operations():
        if operation.tags:
            track.add(blocks[operation.tags[0]])
        elif len(operation.qubits) == 2:
            track.swap(*(qubit.x for qubit in operation.qubits))
    return track


def route_and_return(blocks: Sequence[Block], graph: Graph | None) -> Sequence[Block]:
    """The blocks with swaps that also put every qubit back, so that the result can repeat."""
    if graph is None or fits(blocks, graph):
        return blocks
    track = _route(blocks, graph)
    for a, b in rustworkx.graph_token_swapper(
        searchable(graph), dict(enumerate(track.holder)), seed=0
    ):
        track.swap(a, b)
    return track.blocks


def route_unpreparation(
    preparation: Preparation, wires: int, graph: Graph | None
) -> tuple[Sequence[Block], list[int]]:
    """Blocks that undo the preparation, and the layout in which they leave the qubits.

    All qubits start out alike, so the inverse of these blocks prepares the state in place.
    Along a path through the sites, pair phases take a swap network and the ancilla walks.
    """
    sites = len(preparation.lifts)
    blocks = undo(preparation.gates)
    if graph is None or fits(blocks, graph):
        return blocks, list(range(wires))
    path = path_through(graph, start=sites) if wires == sites + 1 else None
    if path is None or any(len(g.qubits) == 2 and g.name != "rzz" for g in preparation.phases):
        track = _route(blocks, graph)
        return track.blocks, track.layout
    track = _Track(sites + 1)
    pairs = {}
    for block in undo(preparation.phases):
        if len(block.qubits) == 1:
            track.add(block)
        else:
            pairs[frozenset(block.qubits)] = block
    for layer in range(sites if pairs else 0):
        for a, b in zip(path[1 + layer % 2 :: 2], path[2 + layer % 2 :: 2], strict=False):
            track.swap(a, b, pairs[frozenset((track.holder[a], track.holder[b]))].rotation)
    for wire in path[1:]:
        for block in undo(preparation.lifts[track.holder[wire]]):
            track.add(block)
            if len(block.qubits) == 2 and wire != path[-1]:
                track.swap(track.layout[sites], wire)
    return track.blocks, track.layout
