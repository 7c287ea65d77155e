"""A matrix-product state: of a wave function, an operator, or a density operator."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from efrps_hw.simulators.mps import kernel


class Chain:
    """The vector v[s₀, s₁, …] = A₀[:, s₀, :] A₁[:, s₁, :] …, which gates need not keep normalised.

    Attributes:
        tensors: [left bond, site, right bond] each. All but the one at `centre` are isometries.
        cutoff: The share of |v|² that one truncation may discard.
        bond: The largest bond dimension, which overrules the cutoff.
        discarded: The sum of the shares discarded so far.
        widest: The largest bond dimension so far.
    """

    def __init__(self, factors: np.ndarray, cutoff: float, bond: int) -> None:
        """The product of one vector for each site."""
        lengths = np.linalg.norm(factors, axis=1, keepdims=True)
        self.tensors = list((factors / np.where(lengths, lengths, 1))[:, None, :, None])
        self.tensors[0] = self.tensors[0] * lengths.prod()
        self.cutoff, self.bond = cutoff, bond
        self.centre, self.discarded, self.widest = 0, 0.0, 1

    def apply(self, places: Sequence[int], gates: np.ndarray) -> None:
        """Apply [gate, d², d²] matrices in turn, each at its place and the next."""
        for place, following, gate in zip(places, [*places[1:], 0], gates, strict=False):
            self.approach(place)
            self.update(place, gate, rightwards=following > place)

    def update(self, place: int, gate: np.ndarray, *, rightwards: bool) -> None:
        """Apply one gate at the centre, which ends on its right place or on its left."""
        tensors = self.tensors
        tensors[place], tensors[place + 1], lost = kernel.update(
            tensors[place], tensors[place + 1], gate, self.cutoff, self.bond, rightwards
        )
        self.centre = place + rightwards
        self.discarded += lost
        self.widest = max(self.widest, len(tensors[place + 1]))

    def dot(self, other: Chain) -> complex:
        """Σ v[s] w[s], with no complex conjugate."""
        edge = np.ones((1, 1))
        for mine, theirs in zip(self.tensors, other.tensors, strict=True):
            edge = extend(edge, mine, theirs)
        return edge[0, 0]

    def approach(self, place: int) -> None:
        """Move the centre to this place or the next, whichever is nearer."""
        tensors, goal = self.tensors, min(max(self.centre, place), place + 1)
        while self.centre != goal:
            rightwards = goal > self.centre
            left = self.centre if rightwards else self.centre - 1
            tensors[left], tensors[left + 1] = kernel.shift(
                tensors[left], tensors[left + 1], rightwards
            )
            self.centre = left + rightwards


def extend(edge: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The [bond, bond] contraction of two chains up to a place, taken one place further."""
    opened = (edge @ second.reshape(len(second), -1)).reshape(-1, second.shape[2])
    return first.reshape(-1, first.shape[2]).T @ opened


def dot_products(tensors: Sequence[np.ndarray], factors: np.ndarray) -> np.ndarray:
    """Σ v[s] w[s] of a chain with each of several products, given as [product, place, d]."""
    edge = np.ones((len(factors), 1))
    for place, tensor in enumerate(tensors):
        opened = (edge @ tensor.reshape(len(tensor), -1)).reshape(-1, *tensor.shape[1:])
        edge = (factors[:, place, None, :] @ opened)[:, 0]
    return edge[:, 0]
