"""A noisy circuit as a matrix-product density operator of real Pauli components.

Component p of a wire is the coefficient of its Pauli p, so gates and noise are the real transfer
matrices of `noise_model`. A score is a product over bits of one value for 0 and one for 1, held as
[bit, value read] factors.
"""

from functools import lru_cache

import numpy as np

from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device
from efrps_hw.simulators import noise_model
from efrps_hw.simulators.mps.chain import dot_products
from efrps_hw.simulators.mps.effort import run_seconds
from efrps_hw.simulators.mps.guide import Blocks, Guide
from efrps_hw.simulators.mps.line import Route, line_order

# Each product that is taken backwards costs a run. More than these are all read from the state.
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

    `spent` adds up the seconds of its runs, as `effort` reckons them.
    """

    def __init__(self, circuit: NativeCircuit, device: Device, precision: float) -> None:
        wires = len(circuit.qubits)
        gates, closing = noise_model.channels(circuit, device)
        self.route = route = _route(circuit.pairs.astype(int).tobytes(), wires)
        self._blocks = Blocks(route.places, route.blocks(gates))
        self._cutoff = (precision / max(len(route.places), 1)) ** 2
        self._read = [route.end.index(wire) for wire in circuit.measured]
        # [place, value read, Pauli]; a wire that is not read always gives 0.
        effects = np.zeros((wires, 2, 4))
        effects[:, 0, 0] = 1
        effects[list(circuit.measured)] = noise_model.readout_effects(circuit, device)
        self._effects = (effects @ closing)[list(route.end)]
        self._last: tuple[int, bool, Guide] | None = None
        self.spent = 0.0

    def seconds(self, bond: float) -> float:
        """The time of one run at this bond dimension."""
        return run_seconds(len(self.route.places), min(bond, 4 ** (len(self._effects) // 2)))

    def _forwards(self, bond: int, *, recorded: bool) -> Guide:
        """The last state, and its record if that is asked for. The latest of these is kept."""
        if not self._last or self._last[0] != bond or recorded > self._last[1]:
            self._last = None
            state = Guide(self._blocks, len(self._effects), self._cutoff, bond, recorded=recorded)
            self._last, self.spent = (bond, recorded, state), self.spent + self.seconds(bond)
        return self._last[2]

    def means(
        self, factors: np.ndarray, bond: int, *, backwards: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean of each of the [product, bit, value] scores, and the weight discarded for it.

        Taken `backwards`, each costs a run of its own and is far more accurate; see `Guide`. The
        truncated state is not normalised again: what it loses is mostly faulty shots, which add
        nothing to a signal.
        """
        by_place = np.ones((len(factors), len(self._effects), 1, 2))
        by_place[:, self._read, 0] = factors
        operators = (by_place @ self._effects)[:, :, 0]
        state = self._forwards(bond, recorded=backwards)
        if backwards and self.route.places:
            means, weights = np.array([state.mean(each) for each in operators]).T
            self.spent += len(factors) * self.seconds(bond)
            return means, weights
        return dot_products(state.tensors, operators), np.full(len(factors), state.discarded)

    def sample(self, count: int, bond: int, random: np.random.Generator) -> np.ndarray:
        """[count, bit] typical outcomes. Truncation can make a chance negative; it counts as 0."""
        tensors = self._forwards(bond, recorded=False).tensors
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
