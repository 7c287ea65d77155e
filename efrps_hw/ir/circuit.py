"""Circuits as immutable values. Every operation has an exact matrix, global phase included."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from efrps_hw.models.pauli import Term

_FIXED = {
    "h": np.array([[1, 1], [1, -1]], complex) / np.sqrt(2),
    "cx": np.eye(4, dtype=complex)[[0, 1, 3, 2]],
    "cz": np.diag([1, 1, 1, -1]).astype(complex),
    "swap": np.eye(4, dtype=complex)[[0, 2, 1, 3]],
}
# A rotation is exp(-i angle G / 2) with its generator G.
GENERATORS = {
    "ri": np.eye(2, dtype=complex),
    "rx": np.array([[0, 1], [1, 0]], complex),
    "ry": np.array([[0, -1j], [1j, 0]]),
    "rz": np.diag([1, -1]).astype(complex),
    "rzz": np.diag([1, -1, -1, 1]).astype(complex),
}


@dataclass(frozen=True)
class Parameter:
    """The angle scale × values[index], for values that are bound later."""

    index: int
    scale: float = 1.0

    def __neg__(self) -> Parameter:
        return Parameter(self.index, -self.scale)


@dataclass(frozen=True)
class Gate:
    """A named gate. In its matrix, the first qubit is the most significant."""

    name: str
    qubits: tuple[int, ...]
    angle: float | Parameter = 0.0

    def matrix(self, values: Sequence[float] | np.ndarray = ()) -> np.ndarray:
        """The exact unitary, with a symbolic angle taken from `values`."""
        if self.name in _FIXED:
            return _FIXED[self.name]
        angle = self.angle
        if isinstance(angle, Parameter):
            angle = angle.scale * values[angle.index]
        generator = GENERATORS[self.name]
        return np.cos(angle / 2) * np.eye(len(generator)) - 1j * np.sin(angle / 2) * generator

    def inverse(self) -> Gate:
        """The inverse gate. Each gate without an angle is its own."""
        return self if self.name in _FIXED else replace(self, angle=-self.angle)


@dataclass(frozen=True)
class Evolve:
    """exp(-i time h) for the sum h of `terms`.

    With a `control`, that applies where the control is 1, and exp(-i other_time h) where it is
    0. Terms that span more than two qubits in all must commute and flip the same qubits.
    """

    terms: tuple[Term, ...]
    time: float
    control: int | None = None
    other_time: float = 0.0


@dataclass(frozen=True)
class Repeat:
    """`body`, `count` times over."""

    body: tuple[Gate | Evolve, ...]
    count: int


Operation = Gate | Evolve | Repeat


@dataclass(frozen=True)
class Circuit:
    """Operations on all zeros, then a readout of the qubits `measured`, bit 0 first."""

    qubits: int
    operations: tuple[Operation, ...]
    measured: tuple[int, ...] = ()


def runs(operations: Sequence[Operation]) -> Iterator[Repeat]:
    """The operations as repeats alone: a stretch between two repeats runs once."""
    plain: list[Gate | Evolve] = []
    for operation in operations:
        if isinstance(operation, Repeat):
            if plain:
                yield Repeat(tuple(plain), 1)
                plain = []
            if operation.count:
                yield operation
        else:
            plain.append(operation)
    if plain:
        yield Repeat(tuple(plain), 1)


def inverse(gates: Sequence[Gate]) -> tuple[Gate, ...]:
    """The gates that undo these."""
    return tuple(gate.inverse() for gate in reversed(gates))
