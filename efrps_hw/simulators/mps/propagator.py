"""exp(-iHt) as a matrix-product operator, by a product formula, and what that costs."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from efrps_hw.compile.lowering import consolidate, lower
from efrps_hw.compile.native import PAULIS
from efrps_hw.ir.circuit import runs
from efrps_hw.models.pauli import PauliSum, letters, support
from efrps_hw.models.sector import Sector
from efrps_hw.protocols.trotter import Formula, split
from efrps_hw.simulators.mps.chain import Chain
from efrps_hw.simulators.mps.line import Route, line_order
from efrps_hw.simulators.mps.projector import projector

ORDER = 4
# The first try's substep, times the root of the summed squares of the terms at the busiest site.
_FIRST_SUBSTEP = 0.5
# With more coupled pairs than this for each site, no order of the sites is worth looking for.
_MOST_PAIRS_PER_SITE = 12


def busiest_site(hamiltonian: PauliSum) -> float:
    """The largest root of the summed squares of the terms at one site."""
    squares = np.zeros(hamiltonian.qubits)
    for pauli, value in hamiltonian.terms:
        squares[[site for site, _ in letters(pauli)]] += value**2
    return math.sqrt(squares.max())


def first_substeps(hamiltonian: PauliSum, step: float) -> int:
    """The substeps in a step at which the search for enough of them starts."""
    return max(1, math.ceil(step * busiest_site(hamiltonian) / _FIRST_SUBSTEP))


def blocks_in_a_step(hamiltonian: PauliSum, step: float) -> float:
    """Roughly the size of a `Propagator`, without building it; infinite for a dense model."""
    factors = [support(factor) for layer in split(hamiltonian) for factor in layer]
    pairs = [pair for sites in factors for pair in [*pairwise(sites)] * min(len(sites) - 1, 2)]
    if len(set(pairs)) > _MOST_PAIRS_PER_SITE * hamiltonian.qubits:
        return math.inf
    table = np.array(pairs, int).reshape(-1, 2)
    spans = np.abs(np.diff(np.argsort(line_order(table, hamiltonian.qubits))[table]))
    return 6.0 * first_substeps(hamiltonian, step) * max((2 * spans - 1).sum(), hamiltonian.qubits)


def run_seconds(blocks: float, bond: int) -> float:
    """Rough seconds on one core for so many blocks at a full bond.

    It is a formula and not a measurement, so that results do not depend on the machine.
    """
    return blocks * (4e-5 + 2.5e-8 * bond**3)


class Propagator:
    """exp(-iH step) by a product formula, as blocks on neighbours."""

    def __init__(self, hamiltonian: PauliSum, step: float, substeps: int) -> None:
        operations = Formula(hamiltonian, ORDER, step / substeps).operations(substeps)
        unrolled = [item for run in runs(operations) for item in run.body * run.count]
        # A lone site gets a neighbour, which no term touches.
        self.sites = max(hamiltonian.qubits, 2)
        blocks = consolidate(lower(unrolled))
        bonds = np.array([block.qubits for block in blocks if len(block.qubits) == 2], int)
        self.order = order = line_order(bonds.reshape(-1, 2), self.sites)
        beside = dict(zip(order, [*order[1:], order[-2]], strict=True))
        pairs = [(*block.qubits, beside[block.qubits[0]])[:2] for block in blocks]
        gates = [b.matrix if len(b.qubits) == 2 else np.kron(b.matrix, PAULIS[0]) for b in blocks]
        self.route = Route.of(np.array(pairs, int).reshape(-1, 2), order, restore=True)
        # A site's index is (row, column), and a gate acts on the rows.
        unitaries = np.array(gates, complex).reshape(-1, 2, 2, 2, 2)
        lifted = np.einsum("gacbd,ef,hi->gaechbfdi", unitaries, PAULIS[0], PAULIS[0])
        self.blocks = self.route.blocks(lifted.reshape(-1, 16, 16))

    def powers(self, bond: int, block: Sector | None = None) -> Iterator[Chain]:
        """W_j P / √Tr P for j = 0, 1, …, in one chain that changes in place. See `projector`."""
        cutoff = min(1e-5 / bond**5, 1e-9)
        chain = projector(self.order, block, cutoff=cutoff, bond=bond, dtype=complex)
        while True:
            yield chain
            chain.apply(self.route.places, self.blocks)
