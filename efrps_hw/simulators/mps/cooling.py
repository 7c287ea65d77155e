"""W = exp(-βH/2) P as a matrix-product operator, by a product formula in imaginary time.

P is 1, or the projector on given numbers of ones in some cells of qubits. Where H is real, so is
every tensor.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from efrps_hw.models.pauli import PauliSum, Term, bits, support
from efrps_hw.simulators.mps.chain import Chain
from efrps_hw.simulators.mps.expectation import REAL_PAULIS
from efrps_hw.simulators.mps.line import Route, line_order

# Blanes and Moan's fourth-order splitting in six stages (2002), up to its middle: the fractions of
# a step that two parts of H take in turn.
_STAGES = [0.0792036964311957, 0.209515106613362, 0.353172906049774, -0.143851773179818]
_STAGES += [-0.0420650803577195, 0.5 - _STAGES[1] - _STAGES[3]]
# The same for any number of layers: the fractions of passes through them, to and fro.
_HALF = tuple(accumulate(_STAGES, lambda before, stage: stage - before))
_PASSES = (*_HALF, *_HALF[::-1])
_CX, _CZ = np.eye(4)[[0, 1, 3, 2]], np.diag([1.0, 1, 1, -1])
# H counts as conserving a number if it fails to by less than this fraction of its terms.
_STRAY = 1e-8

_Pair = tuple[int, int]


class _Factor(NamedTuple):
    """A part of H, which is `matrix` on the `pair` once the gates of the `frame` have acted."""

    pair: _Pair
    matrix: np.ndarray
    frame: tuple[tuple[_Pair, np.ndarray], ...] = ()


def _on_pair(terms: Sequence[tuple[int, int, complex]], pair: _Pair) -> np.ndarray:
    """The [4, 4] matrix of Σ c X^x Z^z, for terms (x, z, c)."""
    total = np.zeros((2, 2, 2, 2), complex)
    for x, z, value in terms:
        first, second = (REAL_PAULIS["IXZY"[(x >> q & 1) + 2 * (z >> q & 1)]] for q in pair)
        total += value * first[:, None, :, None] * second[None, :, None, :]
    return total.reshape(4, 4)


def _factors(hamiltonian: PauliSum) -> list[_Factor]:
    """Terms on one site are shared between its bonds. For a wider string, CNOTs gather all flips
    on two sites and CZs take the other Zs away. Fermions that hop need only CZs."""
    groups: dict[tuple[_Pair, tuple], list[tuple[int, int, complex]]] = {}
    singles: list[Term] = []
    for (x, z), value in hamiltonian.terms:
        if (x | z).bit_count() == 1:
            singles.append(((x, z), value))
            continue
        phase, (a, b, *_) = 1j ** ((x & z).bit_count() % 4), bits(x) + bits(z & ~x)
        rest = ~(1 << a | 1 << b)
        frame = [((a, k), True) for k in bits(x & rest)]
        frame += [((a, k), False) if x else ((k, a), True) for k in bits(z & rest)]
        z ^= (x & z & rest).bit_count() % 2 << a
        pair = (min(a, b), max(a, b))
        groups.setdefault((pair, tuple(frame)), []).append((x, z, value * phase))
    bonds: dict[int, list[_Pair]] = {}
    for pair, frame_key in groups:
        for site in () if frame_key else pair:
            bonds.setdefault(site, []).append(pair)
    for (x, z), value in singles:
        (site,) = support([((x, z), value)])
        for pair in (own := bonds.get(site) or [(max(site, 1) - 1, max(site, 1))]):
            groups.setdefault((pair, ()), []).append((x, z, value * 1j ** bool(x & z) / len(own)))
    return [
        _Factor(pair, _on_pair(terms, pair), tuple((p, _CX if cx else _CZ) for p, cx in frame))
        for (pair, frame), terms in groups.items()
    ]


def keeps_numbers(hamiltonian: PauliSum) -> bool:
    """Whether each gate conserves the numbers that H does. Then every tensor has exact zeros
    between sectors. Otherwise truncation could leak into a lower sector, which would take over."""
    return all((x | z).bit_count() <= 2 or x.bit_count() == 2 for (x, z), _ in hamiltonian.terms)


def _layers(factors: Sequence[_Factor]) -> list[list[int]]:
    """The factors' indices, in layers within which none shares a site."""
    layers: list[tuple[set[int], list[int]]] = []
    for index, factor in enumerate(factors):
        sites = {*factor.pair, *(site for pair, _ in factor.frame for site in pair)}
        if not (free := next((each for each in layers if not each[0] & sites), None)):
            layers.append(free := (set(), []))
        free[0].update(sites)
        free[1].append(index)
    return [members for _, members in layers]


class Cooling:
    """Steps in imaginary time for one H without its constant, as blocks on neighbours.

    Attributes:
        order: The site at each place of the line. A lone site gets a neighbour.
        route: The blocks of one step.
        dtype: The type that W's tensors must have.
    """

    def __init__(self, hamiltonian: PauliSum, *, conserving: bool = False) -> None:
        factors = _factors(hamiltonian)
        layers = _layers(factors)
        passes = [
            (k, part) for i, part in enumerate(_PASSES) for k in range(len(layers))[:: (-1) ** i]
        ]
        slots: list[tuple[_Pair, int, float]] = []  # a factor and its fraction, or a fixed gate
        for layer, parts in groupby(passes, lambda each: each[0]):
            fraction = sum(part for _, part in parts)
            for index in layers[layer]:
                frame = [(pair, -1 - (gate is _CX), 0.0) for pair, gate in factors[index].frame]
                slots += [*frame, (factors[index].pair, index, fraction), *frame[::-1]]
        pairs, self._sources, self._fractions = map(np.array, zip(*slots, strict=True))
        self.order = line_order(pairs, max(hamiltonian.qubits, 2))
        self.route = Route.of(pairs, self.order, restore=True)
        matrices = np.array([factor.matrix for factor in factors])
        matrices = matrices if matrices.imag.any() else matrices.real
        sizes = np.abs(matrices)
        joined = sizes > conserving * _STRAY * sizes.max(axis=(1, 2), keepdims=True)
        self._reached = np.linalg.matrix_power(joined | np.eye(4, dtype=bool), 3)
        self.dtype = matrices.dtype
        self._levels, self._vectors = np.linalg.eigh(matrices)

    def _blocks(self, step: float) -> np.ndarray:
        """[block, 16, 16] matrices of exp(-step H). A site's index is (row, column) of W."""
        own = np.maximum(self._sources, 0)
        growth = np.exp(-step * self._fractions[:, None] * self._levels[own])
        gates = (self._vectors[own] * growth[:, None]) @ self._vectors[own].conj().swapaxes(1, 2)
        gates *= self._reached[own]
        gates[self._sources == -1], gates[self._sources == -2] = _CZ, _CX
        lifted = np.zeros((len(gates), *[2] * 8), gates.dtype)
        for first, second in np.ndindex(2, 2):
            lifted[:, :, first, :, second, :, first, :, second] = gates.reshape(-1, 2, 2, 2, 2)
        return self.route.blocks(lifted.reshape(-1, 16, 16))

    def advance(self, chain: Chain, time: float, bonds: Sequence[int]) -> float:
        """Multiply W by exp(-time H), in one step for each of these bond dimensions, and normalise
        it. Returns the logarithm of the factor by which Tr[W† W] has grown."""
        blocks, places, log_norm = self._blocks(time / len(bonds)), self.route.places, 0.0
        for bond in bonds:
            chain.bond = bond
            for place, following, block in zip(places, [*places[1:], 0], blocks, strict=True):
                chain.approach(place)
                chain.update(place, block, rightwards=following > place)
                centre = chain.tensors[chain.centre]
                square = np.vdot(centre, centre).real
                centre *= square**-0.5
                log_norm += math.log(square)
        return log_norm
