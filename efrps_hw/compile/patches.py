"""Patches of one chip for several copies of a circuit, and those copies as one circuit.

No coupler joins two patches, so an idle qubit lies between them. Taking the best patch again and
again cuts the chip into scraps. So an integer program picks the set that is worth the most: from
all possible patches, or where those are too many, from tight fillings that start in its corners.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import islice

import numpy as np
import rustworkx

from efrps_hw import limits
from efrps_hw.compile.embedding import Graph, distances, embed, graph_of, searchable
from efrps_hw.compile.native import NativeCircuit, Wiring
from efrps_hw.compile.placement import costs_of, patterns_of, place, region_in, working_graph
from efrps_hw.devices.device import Device
from efrps_hw.errors import InputError
from efrps_hw.models.pauli import PauliSum

Patch = tuple[int, ...]  # the device's qubit for each wire

_MOST_CANDIDATES, _CORNERS = 8000, 16
# The integer program stops this near to the optimum, or after so many branches.
_GAP, _MOST_BRANCHES = 0.01, 100
# A tight patch is sought among the nearest qubits: so many times its own, in turn.
_ROOM = (1.0, 1.3, 1.7, 2.5, 4.0)
_STEPS_FOR_TIGHT, _STEPS_FOR_BEST = 600, 4000
# A copy is worth having if it adds this fraction to the shots that the better ones are worth.
_LEAST_GAIN = 0.03


def fully_coupled(device: Device) -> bool:
    """Whether each working qubit is coupled to every other."""
    graph = working_graph(device)
    return all(len(others) == len(graph) - 1 for others in graph.values())


class _Packer:
    """Finds patches that hold the same pattern as the `best` one, beside the `fixed` ones."""

    def __init__(
        self, hamiltonian: PauliSum, device: Device, ancillas: int, fixed: tuple[Patch, ...]
    ) -> None:
        self.host, self.costs, self.fixed = working_graph(device), costs_of(device), fixed
        self.best, self._gaps = place(hamiltonian, device, ancillas), not fully_coupled(device)
        graphs, self._path, _ = patterns_of(hamiltonian, ancillas)
        self._pattern = next(filter(self._holds, graphs), None)

    def _holds(self, pattern: Graph) -> bool:
        return all(self.best[b] in self.host[self.best[a]] for a in pattern for b in pattern[a])

    def _loss(self, patch: Patch) -> float:
        """The expected errors of one gate on each bond."""
        nodes, edges = self.costs
        graph = self._pattern or dict.fromkeys(range(len(patch)), set(range(len(patch))))
        pairs = ((patch[a], patch[b]) for a in graph for b in graph[a] if a < b)
        return sum(nodes[qubit] for qubit in patch) + sum(edges.get(pair, 0.0) for pair in pairs)

    def worth(self, patch: Patch) -> float:
        """F² beside that of the best patch, at the usual depth of a plan, where that is 1/e."""
        return math.exp(1 - (self._loss(patch) + 1e-9) / (self._loss(self.best) + 1e-9))

    def _free(self, patches: Iterable[Patch]) -> Graph:
        taken = {qubit for patch in (*self.fixed, *patches) for qubit in patch}
        taken |= {other for qubit in taken for other in self.host[qubit] if self._gaps}
        return graph_of(sorted(self.host.keys() - taken), self.costs.edges)

    def _within(self, graph: Graph, steps: int) -> Patch | None:
        size = len(self.best)
        if not any(len(distances(graph, qubit)) >= size for qubit in graph):
            return None
        found: dict[int, int] | None
        if self._pattern:
            found = embed(self._pattern, self._path[0], graph, self.costs, most_steps=steps)
        else:
            found = dict(zip(self._path, region_in(graph, self.costs, size), strict=True))
        return tuple(found[wire] for wire in range(size)) if found else None

    def candidates(self) -> list[Patch]:
        """Every patch, if they are few; and else those of the fillings. On a grid even a few
        thousand overlap in so many ways that the integer program would take a minute."""
        if self._pattern and max(map(len, self.host.values())) < 4:
            graphs = searchable(self._free([])), searchable(self._pattern)
            maps = rustworkx.vf2_mapping(*graphs, subgraph=True, induced=False, id_order=False)
            every = [tuple(sorted(m, key=m.__getitem__)) for m in islice(maps, _MOST_CANDIDATES)]
            if len(every) < _MOST_CANDIDATES:
                return every
        return [patch for corner in self._corners() for patch in self._filled_from(corner)]

    def best_set(self, candidates: list[Patch], most: int, *, bonus: float) -> list[Patch]:
        """At `most` so many that keep apart, with the largest sum of their worth and this bonus."""
        from scipy.optimize import milp

        by_qubits = {frozenset(p): p for p in sorted(sorted(candidates), key=self.worth)}
        if not (patches := list(by_qubits.values())):
            return []
        row = {qubit: i for i, qubit in enumerate(self.host)}
        uses: np.ndarray = np.zeros((len(row), len(patches)), bool)
        for column, patch in enumerate(patches):
            uses[[row[qubit] for qubit in patch], column] = True
        if self._gaps:  # one patch at most may touch a coupler
            uses = np.array([uses[row[a]] | uses[row[b]] for a, b in self.costs.edges if a < b])
        found = milp(
            -np.array([self.worth(patch) + bonus for patch in patches]),
            integrality=1,
            bounds=(0, 1),
            constraints=[(uses, 0, 1), (np.ones((1, len(patches))), 0, most)],
            options={"mip_rel_gap": _GAP, "node_limit": _MOST_BRANCHES, "presolve": False},
        )
        return [] if found.x is None else [patches[k] for k in np.flatnonzero(found.x > 0.5)]

    def _corners(self) -> list[int]:
        """Qubits that each lie as far as can be from those before."""
        hops, found = distances(self.host, self.best[0]), list[int]()
        for _ in range(_CORNERS):
            far = distances(self.host, corner := max(hops, key=hops.__getitem__))
            hops = {qubit: min(n, far[qubit]) for qubit, n in hops.items()} if found else far
            found.append(corner)
        return found

    def _filled_from(self, corner: int) -> list[Patch]:
        """Tight patches, each as near to the corner as the earlier ones allow."""
        found, free = list[Patch](), self._free([])
        for start in distances(self.host, corner):
            near = list(distances(free, start)) if start in free else []
            for count in sorted({min(math.ceil(r * len(self.best)), len(near)) for r in _ROOM}):
                room = graph_of(near[:count], self.costs.edges)
                if patch := self._within(room, _STEPS_FOR_TIGHT):
                    found.append(patch)
                    free = self._free(found)
                    break
            else:  # no other start among these would do better
                free = graph_of(free.keys() - near[: len(self.best)], self.costs.edges)
        return found

    def topped_up(self, patches: list[Patch], most: int) -> list[Patch]:
        """With the best patch that is left, again and again."""
        while len(patches) < most and (new := self._within(self._free(patches), _STEPS_FOR_BEST)):
            patches = [*patches, new]
        return patches

    def settled(self, patches: list[Patch], most: int) -> list[Patch]:
        """Each moved to the best place that the others leave, and the best first."""
        patches = sorted(patches, key=self._loss)
        for k, old in reversed(list(enumerate(patches))):
            new = self._within(self._free(patches[:k] + patches[k + 1 :]), _STEPS_FOR_BEST)
            patches[k] = min(old, new or old, key=self._loss)
        return sorted(self.topped_up(patches, most), key=self._loss)


@lru_cache(maxsize=8)
def patches_for(
    hamiltonian: PauliSum,
    device: Device,
    ancillas: int,
    count: int | None,
    *,
    first: Patch | None = None,
) -> tuple[Patch, ...]:
    """So many patches, or without a `count` all that are worth having. The best comes first,
    unless the user has chosen the `first`."""
    packer = _Packer(hamiltonian, device, ancillas, fixed := (first,) if first else ())
    most = (count or limits.MAX_COPIES) - len(fixed)
    greedy = packer.topped_up([packer.best][len(fixed) :], most)
    # Where a number is asked for, one more patch outweighs any gain in quality.
    chosen = packer.best_set([*greedy, *packer.candidates()], most, bonus=2.0 * bool(count))
    found = [*fixed, *packer.settled(chosen, most)]
    if count and len(found) < count:
        raise InputError(
            f"backend.copies: {count} copies of {len(packer.best)} qubits do not fit on "
            f"'{device.name}' with an idle qubit between them; use at most {len(found)}, or "
            '"auto".'
        )
    worths = np.array([packer.worth(patch) for patch in found])
    pays = worths >= _LEAST_GAIN * (np.cumsum(worths) - worths)
    return tuple(patch for patch, kept in zip(found, pays, strict=True) if kept or count)


def side_by_side(parts: Sequence[NativeCircuit]) -> NativeCircuit:
    """Circuits on different qubits as one, whose bits are those of each part in turn.

    A shallower part starts later, so that all end together: a qubit that rests in 0 cannot decay.
    """
    wires = np.cumsum([0, *(len(part.qubits) for part in parts)]).tolist()
    depth = max(part.depth for part in parts)
    placed = [(part, first, depth - part.depth) for part, first in zip(parts, wires, strict=False)]
    pairs = np.concatenate([part.pairs + first for part, first, _ in placed])
    layers = np.concatenate([part.wiring.layers + delay for part, _, delay in placed])
    before_gates = [part.slots[: part.pairs.size] for part in parts]
    earliest = Wiring.of(pairs, wires[-1])
    return NativeCircuit(
        parts[0].gate,
        tuple(qubit for part in parts for qubit in part.qubits),
        pairs,
        np.concatenate([part.angles for part in parts]),
        np.concatenate([*before_gates, *(part.slots[part.pairs.size :] for part in parts)]),
        Wiring(layers, earliest.following, earliest.first),
        tuple(wire + first for part, first, _ in placed for wire in part.measured),
        np.concatenate([part.pulses + (delay, first) for part, first, delay in placed]),
        any(part.protected for part in parts),
    )
