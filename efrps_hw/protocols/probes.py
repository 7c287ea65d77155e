"""What circuits must measure, beyond K, for observables and for a filter on particle number."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from efrps_hw.models.pauli import Pauli, PauliSum, Term

IDENTITY: tuple[Term, ...] = (((0, 0), 1.0),)


@dataclass(frozen=True)
class Setting:
    """One way to read the sites, and for each series the terms that it gives.

    Series 0 is K, and series 1 + i is observable i without its constant. The plain setting has no
    basis, and its one term is the identity.
    """

    basis: Pauli | None
    terms: tuple[tuple[int, tuple[Term, ...]], ...]


def settings(observables: Sequence[PauliSum]) -> tuple[Setting, ...]:
    """The plain setting, then groups of terms that agree on every qubit that they share."""
    bases: list[Pauli] = []
    members: list[dict[int, list[Term]]] = []
    for series, observable in enumerate(observables, 1):
        for term in sorted(observable.terms, key=lambda t: -(t[0][0] | t[0][1]).bit_count()):
            x, z = term[0]
            fitting = (
                i for i, (u, v) in enumerate(bases) if not ((x ^ u) | (z ^ v)) & (x | z) & (u | v)
            )
            index = next(fitting, len(bases))
            if index == len(bases):
                bases.append((0, 0))
                members.append({})
            bases[index] = (bases[index][0] | x, bases[index][1] | z)
            members[index].setdefault(series, []).append(term)
    groups = (
        Setting(basis, tuple((series, tuple(terms)) for series, terms in member.items()))
        for basis, member in zip(bases, members, strict=True)
    )
    return (Setting(None, ((0, IDENTITY),)), *groups)


def filter_angles(number_weights: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Angles s and coefficients c with F(Q) = Σ c exp(-i s (Q - N/2)) for Q = 0 … N."""
    if number_weights is None:
        return np.zeros(1), np.ones(1, complex)
    count = len(number_weights)
    angles = 2 * np.pi * np.fft.fftfreq(count)
    return angles, np.fft.ifft(number_weights) * np.exp(-0.5j * angles * (count - 1))
