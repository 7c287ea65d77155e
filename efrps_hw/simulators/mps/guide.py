"""The mean of a score that runs back through a circuit, corrected for its own truncation.

Truncation drops what is small, and a small part can still matter: one fault can turn the branch
that stays in 0…0 into a shot that scores in full. With v_t the state before gate t, and δ_t what
truncation takes from the score there,

    mean = v_0 · (the score, taken back to the start) + Σ_t v_t · δ_t

holds exactly. A truncated copy of v_t, the guide, stands in for it. What is then left out is the
overlap of what both have lost, which is of second order.

A run through all gates is one compiled call. Its chain is real, with one flat row for each place.
Every tensor faces the bond of the current gate, as [bond towards it, bond away from it, Pauli], so
that the same code serves both directions. `bonds[k]` is the dimension to the left of place k.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import boolean, float64, intp, void

from efrps_hw.simulators.mps import quads
from efrps_hw.simulators.mps.effort import MOST_RECORD_BYTES
from efrps_hw.simulators.mps.quads import FLAT, compiled

_ROUNDING = 1e-15
# Room is made for this bond dimension at most, and doubled whenever a run fills it.
_FIRST_ROOM = 128
_ROWS, _SIZES = float64[:, ::1], intp[::1]


class _Record(NamedTuple):
    """The guide before each gate t. Its tensor k lies on the `tape` from `starts[t, k]` on, its
    bonds are `bonds[t]`, and it has discarded `losses[t]`."""

    tape: np.ndarray
    starts: np.ndarray
    bonds: np.ndarray
    losses: np.ndarray


@compiled(void(FLAT, FLAT, intp))
def _copy(out: np.ndarray, source: np.ndarray, count: int) -> None:
    for k in range(count):
        quads.store(out, 4 * k, quads.load_four(source, 4 * k))


@compiled(void(_ROWS, _SIZES, _ROWS, intp, boolean, boolean))
def _move(
    chain: np.ndarray, bonds: np.ndarray, spare: np.ndarray, place: int, right: bool, lagging: bool
) -> None:
    """Face the next bond instead. The centre comes along, if it is `lagging` on the other side."""
    behind, ahead = place + 1 - right, place + right
    middle, far, moved = bonds[place + 1], bonds[place + 2 * right], spare[0]
    if lagging:
        rank = quads.orthonormalise(chain[behind], spare[1], middle, bonds[place + 2 - 2 * right])
        quads.product(moved, spare[1], chain[ahead], rank, middle, far, False, False)
        bonds[place + 1] = middle = rank
    else:
        _copy(moved, chain[ahead], middle * far)
    tensor = chain[ahead]
    for m in range(middle):
        for y in range(far):
            quads.store(tensor, 4 * (y * middle + m), quads.load_four(moved, 4 * (m * far + y)))


@compiled(None)
def _run(
    chain: np.ndarray,
    bonds: np.ndarray,
    places: np.ndarray,
    gates: np.ndarray,
    cutoff: float,
    bond: int,
    record: _Record,
    guided: bool,
    work: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> tuple[int, float, float, float]:
    """Take a product through the gates. A `guided` run reads the record; another fills any tape.

    Returns the widest bond and the weight discarded, and if `guided` the mean and Σ w w'.
    """
    (tape, starts, sizes, losses), (theta, spare, edges) = record, work
    count, wires = len(places), len(chain)
    at = centre = used = low = widest = 0
    high, discarded, mean, second_order = wires, 0.0, 0.0, 0.0
    # edges[k] is the [guide, chain] overlap of all beyond bond k, and holds for k ≤ low or ≥ high.
    edges[0, 0] = edges[wires, 0] = 1.0
    for step in range(count):
        place = places[step]
        first, last = min(place, at), max(place, at) + 1  # the tensors that differ from before
        while at != place:
            right = place > at
            _move(chain, bonds, spare, at, right, centre != at + right)
            centre, at = at + right, at + 2 * right - 1
        if len(tape) and not guided:
            for k in range(wires):
                if first <= k <= last or not step:
                    _copy(tape[used:], chain[k], bonds[k] * bonds[k + 1])
                    starts[step, k], used = used, used + 4 * bonds[k] * bonds[k + 1]
                else:
                    starts[step, k] = starts[step - 1, k]
                sizes[step, k + 1] = bonds[k + 1]
            losses[step] = discarded

        # The centre ends on the side of the next gate.
        right = step + 1 < count and places[step + 1] > place
        behind, centre = place + 1 - right, place + right
        back, front = place + 2 - 2 * right, place + 2 * right
        near, far, basis, rest = bonds[back], bonds[front], chain[behind], chain[centre]
        quads.product(theta, basis, rest, 4 * near, bonds[place + 1], far, True, False)
        quads.apply_gate(theta, gates[step], near, far)
        rank, lost = quads.split(theta, basis, rest, spare[0], near, far, cutoff, bond)
        bonds[place + 1], widest, discarded = rank, max(widest, rank), discarded + lost

        low, high, t = min(low, first), max(high, last + 1), count - 1 - step
        if not guided or (lost < _ROUNDING and t):
            continue
        size, start, a, b, spent = sizes[t], starts[t], spare[0], spare[1], spare[2]
        while low < place or high > place + 2:
            if low < place:
                k, old, new, low = low, low, low + 1, low + 1
            else:
                k, old, new, high = high - 1, high, high - 1, high - 1
            guide = tape[start[k] :]
            quads.product(spent, edges[old], guide, bonds[old], size[old], size[new], True, True)
            quads.overlaps(edges[new], spent, chain[k], size[new], bonds[new], bonds[old])
        # With the guide's two tensors in the chain's own bases as A and B, v · δ = Tr[A δ Bᵀ]. At
        # the start, θ takes the place of δ = θ - basisᵀ rest, which adds the mean's first term.
        middle = size[place + 1]
        quads.product(a, edges[back], tape[start[behind] :], near, size[back], middle, True, True)
        quads.product(b, edges[front], tape[start[centre] :], far, size[front], middle, True, True)
        quads.product(spent, a, theta, middle, 4 * near, far, False, False)
        mean += quads.dot(spent, 0, b, 0, middle * far)
        if t:
            quads.overlaps(theta, a, basis, middle, rank, near)
            quads.product(spent, theta, rest, middle, rank, far, False, False)
            mean -= quads.dot(spent, 0, b, 0, middle * far)
        second_order += lost * min(losses[t], 1.0)
    return widest, discarded, mean, second_order


class Blocks:
    """[block, 16, 16] gates, each on its place and the next, ready for a run either way."""

    def __init__(self, places: Sequence[int], gates: np.ndarray) -> None:
        self._places, self._gates = np.array(places, np.intp), gates

    @staticmethod
    def _facing(places: np.ndarray, gates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each [in, out] gate, with the place that the run leaves behind as its major index."""
        table, leftwards = gates.reshape(-1, 4, 4, 4, 4).copy(), np.diff(places, append=0) <= 0
        table[leftwards] = table[leftwards].transpose(0, 2, 1, 4, 3)
        return places.copy(), table.reshape(-1, 256)

    @cached_property
    def forwards(self) -> tuple[np.ndarray, np.ndarray]:
        """The places and gates that a state meets."""
        return self._facing(self._places, self._gates.swapaxes(1, 2))

    @cached_property
    def backwards(self) -> tuple[np.ndarray, np.ndarray]:
        """Those that a score meets."""
        return self._facing(self._places[::-1], self._gates[::-1])


def _aligned(*shape: int) -> np.ndarray:
    """An empty array in which no quad straddles two cache lines."""
    raw = np.empty(math.prod(shape) + 3)
    start = -raw.ctypes.data // 8 % 4
    return raw[start : start + len(raw) - 3].reshape(shape)


class Guide:
    """The state 0…0 taken through all gates, and if `recorded` kept as it was before each.

    Attributes:
        tensors: [left bond, Pauli, right bond] each, after the last gate.
        discarded: The sum of the shares of |v|² that were discarded.
    """

    def __init__(
        self, blocks: Blocks, wires: int, cutoff: float, bond: int, *, recorded: bool
    ) -> None:
        self._blocks, self._cutoff, self._bond = blocks, cutoff, min(bond, 4 ** (wires // 2))
        places, own, written = blocks.forwards[0], self._bond, 0
        if steps := len(places) * recorded:
            written = wires + int(np.abs(places[1:] - places[:-1]).sum()) + 2 * steps
            own = min(own, max(math.isqrt(MOST_RECORD_BYTES // (32 * written)), 2))
        self._record = _Record(
            _aligned(4 * own**2 * written),
            np.empty((steps, wires), np.intp),
            np.ones((steps, wires + 1), np.intp),
            np.empty(steps),
        )
        self._make_room(wires, max(min(self._bond, _FIRST_ROOM), own * bool(steps)))
        bonds, self.discarded, _, _ = self._run(np.array([[1.0, 0, 0, 1]] * wires), own, False)
        facing, self.tensors = places[-1] if len(places) else 0, []
        for place, row in enumerate(self._chain):
            left, right = bonds[place : place + 2]
            shape, axes = (
                ((right, left), (1, 2, 0)) if place <= facing else ((left, right), (0, 2, 1))
            )
            self.tensors.append(row[: 4 * left * right].reshape(*shape, 4).transpose(axes).copy())

    def _make_room(self, wires: int, bond: int) -> None:
        self._room, size = bond, 4 * bond**2
        self._chain = _aligned(wires, size)
        self._work = _aligned(4 * size), _aligned(3, size), np.empty((wires + 1, bond**2))

    def _run(
        self, factors: np.ndarray, bond: int, guided: bool
    ) -> tuple[list[int], float, float, float]:
        """The last bonds of a product of [place, Pauli] factors, and the sums from `_run`."""
        lengths = np.sqrt((factors**2).sum(axis=1, keepdims=True))
        places, gates = self._blocks.backwards if guided else self._blocks.forwards
        while True:
            chain, bonds = self._chain, np.ones(len(factors) + 1, np.intp)
            chain[:, :4] = factors / np.where(lengths, lengths, 1)
            chain[0, :4] *= lengths.prod()
            limits = self._cutoff, min(bond, self._room)
            widest, discarded, mean, second_order = _run(
                chain, bonds, places, gates, *limits, self._record, guided, self._work
            )
            if widest < self._room or bond <= self._room:
                return bonds.tolist(), discarded, mean, second_order
            self._make_room(len(factors), min(2 * self._room, bond))

    def mean(self, factors: np.ndarray) -> tuple[float, float]:
        """The mean of a product of [place, Pauli] factors, from a state that is recorded through
        at least one gate. Also a measure of its error: the root of Σ_t w_t × w'_t, where w_t is
        the weight that the score loses at gate t, and w'_t what the guide has lost by then."""
        *_, mean, second_order = self._run(factors, self._bond, True)
        return mean, math.sqrt(second_order)
