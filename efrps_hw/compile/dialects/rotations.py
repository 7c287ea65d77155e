"""A circuit's one-qubit gates as angles, all worked out at once and up to global phases."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from efrps_hw.compile.native import NativeCircuit

# Angles this close to a special value are rounding error, and are written as that value.
TOLERANCE = 1e-10

NO_PULSE, ONE_QUARTER, HALF, TWO_QUARTERS = range(4)


def wrapped(angles: np.ndarray) -> np.ndarray:
    """Angles in [-π, π], with exact zeros for whole turns."""
    angles = angles - 2 * np.pi * np.round(angles / (2 * np.pi))
    return np.where(np.abs(angles) < TOLERANCE, 0.0, angles)


@dataclass(frozen=True)
class Rotations:
    """The slots, then the X pulses, each as Rz(phi) Ry(theta) Rz(lam) with theta in [0, π].

    A gate runs on its wire just before the two-qubit gates of its layer. The layer of a closing
    slot is the circuit's depth.
    """

    wires: np.ndarray
    layers: np.ndarray
    theta: np.ndarray
    phi: np.ndarray
    lam: np.ndarray

    @staticmethod
    def of(circuit: NativeCircuit) -> Rotations:
        """The Euler angles of a circuit's one-qubit gates."""
        wires, layers, u = circuit.one_qubit_gates
        root = np.sqrt(u[:, 0, 0] * u[:, 1, 1] - u[:, 0, 1] * u[:, 1, 0])
        stay, flip = u[:, 1, 1] / root, u[:, 1, 0] / root
        theta = 2 * np.arctan2(np.abs(flip), np.abs(stay))
        for special in (0.0, np.pi / 2, np.pi):
            theta[np.abs(theta - special) < TOLERANCE] = special
        # At either pole one of the two phases is free; it is chosen to make lam zero.
        mean = np.angle(np.where(theta == np.pi, flip, stay))
        half_gap = np.angle(np.where(theta == 0, stay, flip))
        phi, lam = wrapped(mean + half_gap), wrapped(mean - half_gap)
        return Rotations(wires.astype(int), layers.astype(int), theta, phi, lam)

    def rows(self, qubits: list[str], *columns: np.ndarray) -> Iterator[tuple[Any, ...]]:
        """For each gate: its qubit's name, and its value in each column as a Python number."""
        names = [qubits[wire] for wire in self.wires.tolist()]
        return zip(names, *(column.tolist() for column in columns), strict=True)

    def frames(self, turns: np.ndarray) -> np.ndarray:
        """For each gate, the sum of `turns` over the earlier gates on its wire.

        A Z rotation passes through a diagonal two-qubit gate and does not change the readout,
        so a device without one shifts the axes of all later pulses on that wire instead.
        """
        order = np.lexsort((self.layers, self.wires))
        before = np.cumsum(turns[order]) - turns[order]
        starts = np.searchsorted(self.wires[order], self.wires[order])
        frames = np.empty_like(before)
        frames[order] = before - before[starts]
        return frames

    def phased_x(self) -> tuple[np.ndarray, np.ndarray]:
        """(axis, turn): a rotation by theta about `axis` in the XY plane, then Rz(turn)."""
        half = self.theta == np.pi
        axis = np.pi / 2 + np.where(half, self.phi / 2, -self.lam)
        # The axis of a half turn matters only modulo π; a plain X gets the axis 0.
        axis = np.where(half, wrapped(2 * axis) / 2, wrapped(axis))
        return axis, wrapped(np.where(half, 0.0, self.phi + self.lam))

    def axes(self) -> np.ndarray:
        """The axis of each rotation by theta, when no Z rotation is ever applied."""
        axis, turn = self.phased_x()
        return wrapped(axis - self.frames(turn))

    def fixed_pulses(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """(kind, first, middle, last): the fewest X rotations by π/2 or π, among Z rotations.

        In order of time: Rz(first), a pulse, Rz(middle), a pulse, Rz(last). `kind` says which
        pulses there are, and `middle` is zero unless there are two.
        """
        theta, phi, lam = self.theta, self.phi, self.lam
        cases = [theta == 0, theta == np.pi / 2, theta == np.pi]
        kind = np.select(cases, [NO_PULSE, ONE_QUARTER, HALF], TWO_QUARTERS)
        first = np.where(cases[1], lam - np.pi / 2, lam)
        middle = np.where(kind == TWO_QUARTERS, theta - np.pi, 0.0)
        last = phi + np.select(cases[:2], [0.0, np.pi / 2], np.pi)
        return kind, wrapped(first), middle, wrapped(last)
