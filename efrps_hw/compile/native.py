"""A placed circuit of native gates, held as arrays so that binding and twirling are cheap."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_I, _X, _Y, _Z = PAULIS
_R = np.sqrt(0.5)

_FIXED_GATES = {
    "cz": np.diag([1, 1, 1, -1]).astype(complex),
    "cx": np.eye(4, dtype=complex)[[0, 1, 3, 2]],
    "ecr": _R * (np.kron(_X, _I) - np.kron(_Y, _X)),
    "sqrt_iswap": np.array([[1, 0, 0, 0], [0, _R, 1j * _R, 0], [0, 1j * _R, _R, 0], [0, 0, 0, 1]]),
}
# Conjugating the first qubit by this turns the gate into its inverse.
_INVERTER = {"cz": _I, "cx": _I, "ecr": _I, "sqrt_iswap": _Z, "zz": _X}


def gate_matrix(gate: str, angle: float = 0.0) -> np.ndarray:
    """A native two-qubit gate, first qubit most significant. `zz` is exp(-i angle ZZ / 2)."""
    if gate == "zz":
        return np.diag(np.exp(-0.5j * angle * np.array([1, -1, -1, 1])))
    return _FIXED_GATES[gate]


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Products of stacked 2 x 2 matrices; several times faster than `@` at this size."""
    return left[..., :, :1] * right[..., :1, :] + left[..., :, 1:] * right[..., 1:, :]


def pair_runs(pairs: np.ndarray) -> list[list[int]]:
    """The indices of [G, 2] gates, in runs on one pair that no other gate interrupts."""
    runs: list[list[int]] = []
    latest: dict[int, list[int]] = {}
    for gate, (a, b) in enumerate(pairs.tolist()):
        if a not in latest or latest[a] is not latest.get(b):
            latest[a] = latest[b] = []
            runs.append(latest[a])
        latest[a].append(gate)
    return runs


@dataclass(frozen=True)
class Wiring:
    """What follows from the order of the two-qubit gates alone.

    A slot is a place for a one-qubit gate: 2g and 2g + 1 precede gate g, and 2G + w ends wire w.
    """

    layers: np.ndarray  # [G] the earliest layer of each gate
    following: np.ndarray  # [G, 2] the next slot on each of the gate's wires
    first: np.ndarray  # [wires] the first slot of each wire

    @staticmethod
    def of(pairs: np.ndarray, wires: int) -> Wiring:
        """Schedule each gate as early as it can run."""
        depth, layers = [0] * wires, []
        for a, b in pairs.tolist():
            layer = max(depth[a], depth[b])
            layers.append(layer)
            depth[a] = depth[b] = layer + 1
        owner = np.concatenate([pairs.ravel(), np.arange(wires)])
        order = np.argsort(owner, kind="stable")
        following = np.zeros(len(owner), int)
        following[order[:-1]] = order[1:]
        first = order[np.searchsorted(owner[order], np.arange(wires))]
        return Wiring(np.array(layers, int), following[: pairs.size].reshape(-1, 2), first)


@dataclass(frozen=True, eq=False)
class NativeCircuit:
    """Two-qubit gates, one merged one-qubit gate in each slot between them, then one readout.

    It starts from all zeros, and its global phase has no meaning.

    Attributes:
        gate: The device's two-qubit gate.
        qubits: The device's qubit number for each wire.
        pairs: [G, 2] wires of each two-qubit gate, in an order in which they can run.
        angles: [G] for `zz`, angles in [0, π/2], which a twirl may negate; otherwise zeros.
        slots: [2G + wires, 2, 2] one-qubit unitaries, numbered as in `Wiring`.
        wiring: `Wiring.of(pairs, wires)`.
        measured: The wire that is read into each bit of an outcome, bit 0 first.
        pulses: [P, 2] (layer, wire) of X gates on idle wires, each just before that layer.
        protected: Whether an optimiser would undo the point of the circuit (echo, fold, twirl).
    """

    gate: str
    qubits: tuple[int, ...]
    pairs: np.ndarray
    angles: np.ndarray
    slots: np.ndarray
    wiring: Wiring
    measured: tuple[int, ...] = ()
    pulses: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), int))
    protected: bool = False

    @staticmethod
    def build(
        gate: str, qubits: tuple[int, ...], pairs: np.ndarray, angles: np.ndarray, slots: np.ndarray
    ) -> NativeCircuit:
        """A circuit with its wiring worked out and nothing measured."""
        return NativeCircuit(gate, qubits, pairs, angles, slots, Wiring.of(pairs, len(qubits)))

    @cached_property
    def depth(self) -> int:
        """Layers of two-qubit gates."""
        return int(self.wiring.layers.max(initial=-1)) + 1

    @property
    def one_qubit_gates(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The [n] wires, [n] layers and [n, 2, 2] unitaries of the slots, and then of the pulses.

        The layer of a closing slot is the circuit's depth.
        """
        count, pulses = len(self.qubits), self.pulses
        wires = np.concatenate([self.pairs.ravel(), np.arange(count), pulses[:, 1]])
        layers = [self.wiring.layers.repeat(2), np.full(count, self.depth), pulses[:, 0]]
        unitaries = np.concatenate([self.slots, np.broadcast_to(_X, (len(pulses), 2, 2))])
        return wires, np.concatenate(layers), unitaries

    def moments(self) -> Iterator[tuple[list[tuple[int, int]], list[int]]]:
        """For each layer: its one-qubit moment as (wire, slot), then its two-qubit gates.

        Slot -1 is an X pulse. The last item holds the closing one-qubit moment and no gates.
        """
        count = len(self.pairs)
        ones: list[list[tuple[int, int]]] = [[] for _ in range(self.depth)]
        twos: list[list[int]] = [[] for _ in range(self.depth)]
        pairs = self.pairs.tolist()
        for g, layer in enumerate(self.wiring.layers.tolist()):
            ones[layer] += [(pairs[g][0], 2 * g), (pairs[g][1], 2 * g + 1)]
            twos[layer].append(g)
        for layer, wire in self.pulses.tolist():
            ones[layer].append((wire, -1))
        yield from zip(ones, twos, strict=True)
        yield [(wire, 2 * count + wire) for wire in range(len(self.qubits))], []

    def sandwich(self, before: np.ndarray, after: np.ndarray) -> NativeCircuit:
        """Merge [G, 2, 2, 2] one-qubit gates into the slots before and after each gate."""
        slots = self.slots.copy()
        following = self.wiring.following.ravel()
        slots[following] = product(slots[following], after.reshape(-1, 2, 2))
        slots[: following.size] = product(before.reshape(-1, 2, 2), slots[: following.size])
        return replace(self, slots=slots)

    def inverse(self) -> NativeCircuit:
        """The inverse circuit, from the same native gate."""
        adjoint = self.slots.conj().swapaxes(-1, -2)
        order = np.concatenate([self.wiring.following[::-1].ravel(), self.wiring.first])
        mirror = self.build(
            self.gate, self.qubits, self.pairs[::-1], self.angles[::-1], adjoint[order]
        )
        flips = np.broadcast_to(np.array([_INVERTER[self.gate], _I]), (len(self.pairs), 2, 2, 2))
        return mirror.sandwich(flips, flips)

    def prefix(self, count: int) -> NativeCircuit:
        """The earliest `count` two-qubit gates, with the one-qubit gates before them."""
        kept = np.argsort(self.wiring.layers, kind="stable")[:count]
        before = self.slots[: self.pairs.size].reshape(-1, 2, 2, 2)[kept].reshape(-1, 2, 2)
        slots = np.concatenate([before, np.broadcast_to(_I, (len(self.qubits), 2, 2))])
        return self.build(self.gate, self.qubits, self.pairs[kept], self.angles[kept], slots)


def concatenate(parts: Sequence[NativeCircuit], *, wiring: Wiring | None = None) -> NativeCircuit:
    """The parts in turn, with one-qubit gates merged at the joints and two-qubit gates kept.

    Pass the `wiring` of an earlier result with the same two-qubit gates to save scheduling.
    """
    last = parts[-1]
    pending = np.broadcast_to(_I, (len(last.qubits), 2, 2))
    pieces = []
    for part in parts:
        slots = part.slots.copy()
        slots[part.wiring.first] = product(slots[part.wiring.first], pending)
        pieces.append(slots[: part.pairs.size])
        pending = slots[part.pairs.size :]
    pairs = np.concatenate([part.pairs for part in parts])
    return NativeCircuit(
        last.gate,
        last.qubits,
        pairs,
        np.concatenate([part.angles for part in parts]),
        np.concatenate([*pieces, pending]),
        wiring or Wiring.of(pairs, len(last.qubits)),
        last.measured,
    )
