"""What circuits must measure, beyond K, for observables and for a filter on particle number."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from efrps_hw.models.pauli import Pauli, PauliSum, Term, support

IDENTITY: tuple[Term, ...] = (((0, 0), 1.0),)


@dataclass(frozen=True)
class Setting:
    """One way to read the sites, and for each series the terms that it gives.

    Series 0 is K, and series 1 + i is observable i without its constant. The plain setting has no
    basis, and its one term is the identity.
    """

    basis: Pauli | None
    terms: tuple[tuple[int, tuple[Term, ...]], ...]
    parts: tuple[int, ...] = (0, 1)  # which of the real and the imaginary part need circuits


class Reading(NamedTuple):
    """The string that is read for a term, and the parts of the signal that the term adds to.
    Terms share circuits only if they have the same parts and the same `key`."""

    string: Pauli
    parts: tuple[int, ...]
    key: int = 0


def settings(
    observables: Sequence[PauliSum],
    parts: tuple[int, ...] = (0, 1),
    reading: Callable[[Pauli], Reading] | None = None,
) -> tuple[Setting, ...]:
    """The plain setting, then groups of terms whose strings agree on every qubit that they share.
    Without a `reading`, each term is read as it is."""
    shared: list[Reading] = []
    members: list[dict[int, list[Term]]] = []
    for series, observable in enumerate(observables, 1):
        for term in sorted(observable.terms, key=lambda term: -len(support([term]))):
            pauli, _ = term
            own = reading(pauli) if reading else Reading(pauli, parts)
            fitting = (i for i, other in enumerate(shared) if _joined(own, other))
            index = next(fitting, len(shared))
            if index == len(shared):
                shared.append(own)
                members.append({})
            shared[index] = _joined(own, shared[index]) or own
            members[index].setdefault(series, []).append(term)
    groups = (
        Setting(read.string, tuple((s, tuple(terms)) for s, terms in member.items()), read.parts)
        for read, member in zip(shared, members, strict=True)
    )
    return (Setting(None, ((0, IDENTITY),), parts), *groups)


def _joined(first: Reading, second: Reading) -> Reading | None:
    """One reading that serves both, if there is one."""
    (x, z), (u, v) = first.string, second.string
    clash = ((x ^ u) | (z ^ v)) & (x | z) & (u | v)
    alike = (first.parts, first.key) == (second.parts, second.key)
    return first._replace(string=(x | u, z | v)) if alike and not clash else None


def filter_angles(number_weights: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Angles s and coefficients c with F(Q) = Σ c exp(-i s (Q - N/2)) for Q = 0 … N."""
    if number_weights is None:
        return np.zeros(1), np.ones(1, complex)
    count = len(number_weights)
    angles = 2 * np.pi * np.fft.fftfreq(count)
    return angles, np.fft.ifft(number_weights) * np.exp(-0.5j * angles * (count - 1))
