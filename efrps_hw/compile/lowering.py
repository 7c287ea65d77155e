"""From IR to one- and two-qubit blocks, exact in global phase."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from efrps_hw.ir.circuit import Evolve, Gate, Parameter, inverse
from efrps_hw.ir.parities import rotations_onto
from efrps_hw.models.pauli import Term, bits, local_matrix, support

SWAP = Gate("swap", (0, 1)).matrix()


@dataclass(frozen=True, eq=False)
class Block:
    """A fixed unitary on one or two qubits, after a rotation with a symbolic angle if any."""

    qubits: tuple[int, ...]
    matrix: np.ndarray
    rotation: tuple[str, Parameter] | None = None

    def on(self, *qubits: int) -> Block:
        """The same block on other qubits."""
        return Block(qubits, self.matrix, self.rotation)

    def inverse(self) -> Block:
        """The inverse. A symbolic block's matrix is the identity or a swap, so it commutes."""
        rotation = self.rotation and (self.rotation[0], -self.rotation[1])
        return Block(self.qubits, self.matrix.conj().T, rotation)

    def bound(self, values: np.ndarray) -> np.ndarray:
        """The block's whole matrix."""
        if self.rotation is None:
            return self.matrix
        return self.matrix @ Gate(self.rotation[0], self.qubits, self.rotation[1]).matrix(values)


def exponential(matrix: np.ndarray, time: float) -> np.ndarray:
    """exp(-i time matrix) for a Hermitian matrix."""
    energies, vectors = np.linalg.eigh(matrix)
    return (vectors * np.exp(-1j * time * energies)) @ vectors.conj().T


def lower(operations: Iterable[Gate | Evolve]) -> Iterator[Block]:
    """Blocks whose product is that of the operations."""
    for operation in operations:
        if isinstance(operation, Evolve):
            yield from _evolve(operation)
        elif isinstance(operation.angle, Parameter):
            identity = np.eye(2 ** len(operation.qubits), dtype=complex)
            yield Block(operation.qubits, identity, (operation.name, operation.angle))
        else:
            yield Block(operation.qubits, operation.matrix())


@lru_cache(maxsize=4096)
def _evolve(evolve: Evolve) -> tuple[Block, ...]:
    qubits = support(evolve.terms)
    if evolve.control is None and len(qubits) <= 2:
        return (Block(qubits, exponential(local_matrix(evolve.terms, qubits), evolve.time)),)
    if evolve.control is not None and len(qubits) == 1:
        matrix = local_matrix(evolve.terms, qubits)
        controlled = np.zeros((4, 4), complex)
        controlled[:2, :2] = exponential(matrix, evolve.other_time)
        controlled[2:, 2:] = exponential(matrix, evolve.time)
        return (Block((evolve.control, *qubits), controlled),)
    change, diagonal = _diagonalise(evolve.terms, qubits)
    gates: list[Gate] = []
    common = evolve.time
    if evolve.control is not None:
        common = (evolve.other_time + evolve.time) / 2
        difference = evolve.other_time - evolve.time
        gates += rotations_onto(evolve.control, [(m, difference * c) for m, c in diagonal.items()])
    if common:
        gates += _phases({mask: 2 * common * value for mask, value in diagonal.items()})
    return (*change, *lower(gates), *(block.inverse() for block in reversed(change)))


def _phases(angles: dict[int, float]) -> list[Gate]:
    """Π exp(-i angle Z_mask / 2), gathering each parity on the qubit that most masks share."""
    gates: list[Gate] = []
    while angles:
        held = [qubit for mask in angles for qubit in bits(mask)]
        target = int(np.bincount(held).argmax())
        mine = [(mask ^ 1 << target, a) for mask, a in angles.items() if mask >> target & 1]
        gates += rotations_onto(target, mine)
        angles = {mask: a for mask, a in angles.items() if not mask >> target & 1}
    return gates


def _diagonalise(
    terms: tuple[Term, ...], qubits: tuple[int, ...]
) -> tuple[list[Block], dict[int, float]]:
    """Blocks W, and the coefficient of each Z string in W h W†."""
    flips = {(x, (x & z).bit_count() % 2) for (x, z), _ in terms if x}
    if not flips:
        return [], {z: value for (_, z), value in terms}
    flip, odd = min(flips)
    if len(flips) == 1 and all(x or (z & flip).bit_count() % 2 == 0 for (x, z), _ in terms):
        # CNOTs move the flip onto one pivot, where a rotation turns it into Z. For XX, YY and
        # ZZ on a pair this is the Bell basis.
        pivot, *others = bits(flip)
        turn = Gate("rx", (pivot,), np.pi / 2) if odd else Gate("h", (pivot,))
        change = [*(Gate("cx", (pivot, qubit)) for qubit in others), turn]
        diagonal = {}
        for (x, z), value in terms:
            mask = z | 1 << pivot if x else z & ~(1 << pivot)
            diagonal[mask] = value * (-1) ** ((x & z).bit_count() // 2)
        return list(lower(change)), diagonal
    energies, vectors = np.linalg.eigh(local_matrix(terms, qubits))
    first, second = (1 << qubit for qubit in qubits)
    signs = {first: [1, 1, -1, -1], second: [1, -1, 1, -1], first | second: [1, -1, -1, 1]}
    diagonal = {mask: float(energies @ sign) / 4 for mask, sign in signs.items()}
    return [Block(qubits, vectors.conj().T)], {m: c for m, c in diagonal.items() if abs(c) > 1e-14}


def undo(gates: Iterable[Gate]) -> list[Block]:
    """Blocks that undo the gates."""
    return list(lower(inverse(list(gates))))


def consolidate(blocks: Iterable[Block]) -> list[Block]:
    """Merge each run of blocks on one pair into one block, so that it costs three CZs at most."""
    merged: list[Block] = []
    last: dict[int, int] = {}  # for each qubit, the two-qubit block that ends its wire
    for block in blocks:
        index = last.get(block.qubits[0])
        if index is not None and all(last.get(qubit) == index for qubit in block.qubits):
            earlier = merged[index]
            if earlier.rotation is None and block.rotation is None:
                matrix = _on_pair(block, earlier.qubits) @ earlier.matrix
                merged[index] = Block(earlier.qubits, matrix)
                continue
        for qubit in block.qubits:
            last.pop(qubit, None)
            if len(block.qubits) == 2:
                last[qubit] = len(merged)
        merged.append(block)
    return merged


def _on_pair(block: Block, pair: tuple[int, ...]) -> np.ndarray:
    matrix = block.matrix
    if len(block.qubits) == 1:
        matrix = np.zeros((4, 4), complex)
        matrix[::2, ::2] = matrix[1::2, 1::2] = block.matrix
    return matrix if block.qubits[0] == pair[0] else SWAP @ matrix @ SWAP
