"""A noisy circuit as a matrix-product density operator of real Pauli components.

Component p of a wire is the coefficient of its Pauli p, so gates and noise are the real transfer
matrices of `noise_model`. A score is a product over bits of one value for 0 and one for 1, held as
[bit, value read] factors.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device
from efrps_hw.mps.chain import Chain
from efrps_hw.mps.line import Route, line_order
from efrps_hw.simulators import noise_model

# Each product that is taken backwards costs half a circuit. More are cheaper from one whole run.
MOST_BACKWARDS = 6


@lru_cache(maxsize=64)
def _route(pairs: bytes, wires: int) -> Route:
    table = np.frombuffer(pairs, int).reshape(-1, 2)
    return Route.of(table, line_order(table, wires))


class NoisyCircuit:
    """One circuit on one device, ready to be contracted at any bond dimension.

    Short of that dimension, it drops only what cannot add up to `precision`. The correlations that
    noise leaves are tiny in weight, but shift a score in proportion to their amplitude. Dropped at
    every bond dimension alike, they would escape a comparison between those.
    """

    def __init__(self, circuit: NativeCircuit, device: Device, precision: float) -> None:
        wires = len(circuit.qubits)
        gates, closing = noise_model.channels(circuit, device)
        self.route = route = _route(circuit.pairs.astype(int).tobytes(), wires)
        self._blocks = route.blocks(gates)
        self._cutoff = (precision / max(len(route.places), 1)) ** 2
        self._read = [route.end.index(wire) for wire in circuit.measured]
        # [place, value read, Pauli]; a wire that is not read always gives 0.
        effects = np.zeros((wires, 2, 4))
        effects[:, 0, 0] = 1
        for wire in circuit.measured:
            effects[wire] = noise_model.readout_effects(device.qubit[circuit.qubits[wire]])
        self._effects = (effects @ closing)[list(route.end)]
        self._zeros = np.tile([1.0, 0, 0, 1], (wires, 1))
        self._states: dict[tuple[int, bool], Chain] = {}

    def _evolved(self, factors: np.ndarray, order: list[int], bond: int, back: bool) -> Chain:
        chain = Chain(factors, self._cutoff, bond)
        blocks = self._blocks[order]
        places = [self.route.places[block] for block in order]
        chain.apply(places, blocks.swapaxes(1, 2).copy() if back else blocks)
        return chain

    def _state(self, bond: int, whole: bool) -> Chain:
        if (bond, whole) not in self._states:
            order = list(range(len(self._blocks))) if whole else self.route.halves[0]
            self._states[bond, whole] = self._evolved(self._zeros, order, bond, back=False)
        return self._states[bond, whole]

    def means(
        self, factors: np.ndarray, bond: int, *, whole: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean of each of the [product, bit, value] scores, and the weight discarded for it.

        Unless `whole`, the state runs to the middle of the circuit and each score runs back to meet
        it. That halves the time in which either gets entangled. The truncated state is not
        normalised again: what it loses is mostly faulty shots, which add nothing to a signal.
        """
        by_place = np.ones((len(factors), len(self._effects), 1, 2))
        by_place[:, self._read, 0] = factors
        operators = (by_place @ self._effects)[:, :, 0]
        state = self._state(bond, whole)
        if whole:
            return state.dot_products(operators), np.full(len(factors), state.discarded)
        chains = [self._evolved(o, self.route.halves[1], bond, back=True) for o in operators]
        return (
            np.array([chain.dot(state) for chain in chains]),
            np.array([chain.discarded + state.discarded for chain in chains]),
        )

    def sample(self, count: int, bond: int, random: np.random.Generator) -> np.ndarray:
        """[count, bit] typical outcomes. Truncation can make a chance negative; it counts as 0."""
        tensors = self._state(bond, whole=True).tensors
        steps = [effect @ tensor for effect, tensor in zip(self._effects, tensors, strict=True)]
        tails = [np.ones(1)]
        for step in steps[:0:-1]:
            tails.append(step.sum(axis=1) @ tails[-1])
        edge, rows = np.ones((count, 1)), np.arange(count)
        values = np.zeros((count, len(steps)), int)
        for place, (step, tail) in enumerate(zip(steps, tails[::-1], strict=True)):
            opened = (edge @ step.reshape(len(step), -1)).reshape(count, 2, -1)
            chances = np.maximum(opened @ tail, 0)
            values[:, place] = random.random(count) * chances.sum(axis=1) < chances[:, 1]
            edge = opened[rows, values[:, place]]
            edge /= np.abs(edge).max(axis=1, keepdims=True) + 1e-300
        return values[:, self._read]
