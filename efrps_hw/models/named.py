"""Named models. A new one is a function that yields its terms, and an entry in `MODELS`.

X, Y and Z are Pauli matrices, with eigenvalues ±1. Σ_<ij> runs once over each nearest bond and
Σ_<<ij>> over each next-nearest one; a bond's own factor multiplies its part of the sum. In spin
units, S = σ/2 takes the place of each Pauli matrix σ.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from efrps_hw.models.lattices import Bond, Lattice
from efrps_hw.models.pauli import Term, from_letters

_IDENTITY = (0, 0)


@dataclass(frozen=True)
class Model:
    """A model's terms, and the keys that are passed to them by name after the lattice."""

    terms: Callable[..., Iterable[Term]]
    # One number each, with its default, or None where it must be given.
    couplings: Mapping[str, float | None]
    # H as a sum of these parts, in which {J} is a value, and {X}, {Y}, {Z} and {S} are operators.
    formula: tuple[str, ...]
    # One number for each site; zero by default.
    fields: tuple[str, ...] = ()
    qubits_per_site: int = 1
    next_nearest: bool = False
    # The keys that multiply two spins. In spin units they are quartered, and fields are halved.
    exchanges: tuple[str, ...] = ()
    # The model that it is in spin units, if that is another.
    in_spins: "Model | None" = None


def heisenberg(
    lattice: Lattice, J: float, hx: Sequence[float] = (), hz: Sequence[float] = ()
) -> Iterator[Term]:
    """H = J Σ_<ij> SWAP_ij - Σ_i (hx_i X_i + hz_i Z_i), with SWAP_ij = (1 + σ_i·σ_j) / 2."""
    yield from xxz(lattice, J / 2, 1.0, hx, hz)
    yield _IDENTITY, J / 2 * sum(factor for _, _, factor in lattice.bonds)


def xxz(
    lattice: Lattice, J: float, delta: float, hx: Sequence[float], hz: Sequence[float]
) -> Iterator[Term]:
    """H = J Σ_<ij> (X_i X_j + Y_i Y_j + delta Z_i Z_j) - Σ_i (hx_i X_i + hz_i Z_i)."""
    yield from _exchange(lattice.bonds, J, J, J * delta)
    yield from _fields(hx, hz)


def ising(lattice: Lattice, J: float, hx: Sequence[float], hz: Sequence[float]) -> Iterator[Term]:
    """H = -J Σ_<ij> Z_i Z_j - Σ_i (hx_i X_i + hz_i Z_i)."""
    yield from _exchange(lattice.bonds, 0.0, 0.0, -J)
    yield from _fields(hx, hz)


def j1j2(
    lattice: Lattice, J1: float, J2: float, hx: Sequence[float] = (), hz: Sequence[float] = ()
) -> Iterator[Term]:
    """H = J1 Σ_<ij> σ_i·σ_j + J2 Σ_<<ij>> σ_i·σ_j - Σ_i (hx_i X_i + hz_i Z_i)."""
    yield from xxz(lattice, J1, 1.0, hx, hz)
    yield from _exchange(lattice.next_bonds, J2, J2, J2)


def hubbard(lattice: Lattice, t: float, U: float, mu: Sequence[float]) -> Iterator[Term]:
    """H = -t Σ_<ij>,s (c†_is c_js + c†_js c_is) + U Σ_i n_i↑ n_i↓ - Σ_i mu_i (n_i↑ + n_i↓).

    By Jordan–Wigner on L sites, with i↑ on qubit i, i↓ on qubit L + i, and state 1 occupied.
    Keeping the spins apart halves the strings: a hop along a chain acts on two qubits.
    """
    for offset in (0, lattice.sites):
        for i, j, factor in lattice.bonds:
            first, last = 1 << (i + offset), 1 << (j + offset)
            ends, between = first | last, last - 2 * first
            yield (ends, between), -t * factor / 2
            yield (ends, between | ends), -t * factor / 2
    for site, potential in enumerate(mu):
        up, down = 1 << site, 1 << (site + lattice.sites)
        yield (0, up | down), U / 4
        yield (0, up), potential / 2 - U / 4
        yield (0, down), potential / 2 - U / 4
        yield _IDENTITY, U / 4 - potential


def _exchange(bonds: Iterable[Bond], xx: float, yy: float, zz: float) -> Iterator[Term]:
    for i, j, factor in bonds:
        for letter, value in zip("XYZ", (xx, yy, zz), strict=True):
            if value:
                yield from_letters([(i, letter), (j, letter)]), value * factor


def _fields(hx: Sequence[float], hz: Sequence[float]) -> Iterator[Term]:
    for letter, field in (("X", hx), ("Z", hz)):
        for site, value in enumerate(field):
            if value:
                yield from_letters([(site, letter)]), -value


def _of_spins(
    terms: Callable[..., Iterable[Term]],
    couplings: Mapping[str, float | None],
    *formula: str,
    **more: Any,
) -> Model:
    parts = (*formula, "-{hx} Σᵢ {X}ᵢ", "-{hz} Σᵢ {Z}ᵢ")
    exchanges = tuple(key for key in couplings if key.startswith("J"))
    return Model(terms, couplings, parts, ("hx", "hz"), exchanges=exchanges, **more)


MODELS = {
    "heisenberg": _of_spins(
        heisenberg,
        {"J": 1.0},
        "{J} Σ⟨ij⟩ (1 + σᵢ·σⱼ)/2",
        in_spins=_of_spins(partial(xxz, delta=1.0), {"J": 1.0}, "{J} Σ⟨ij⟩ Sᵢ·Sⱼ"),
    ),
    "xxz": _of_spins(
        xxz, {"J": 1.0, "delta": 1.0}, "{J} Σ⟨ij⟩ ({X}ᵢ{X}ⱼ + {Y}ᵢ{Y}ⱼ + {delta} {Z}ᵢ{Z}ⱼ)"
    ),
    "ising": _of_spins(ising, {"J": 1.0}, "-{J} Σ⟨ij⟩ {Z}ᵢ{Z}ⱼ"),
    "j1j2": _of_spins(
        j1j2,
        {"J1": 1.0, "J2": None},
        "{J1} Σ⟨ij⟩ {S}ᵢ·{S}ⱼ",
        "{J2} Σ⟨⟨ij⟩⟩ {S}ᵢ·{S}ⱼ",
        next_nearest=True,
    ),
    "hubbard": Model(
        hubbard,
        {"t": 1.0, "U": None},
        ("-{t} Σ⟨ij⟩ Σₛ (c†ᵢₛ cⱼₛ + h.c.)", "{U} Σᵢ nᵢ↑ nᵢ↓", "-{mu} Σᵢ (nᵢ↑ + nᵢ↓)"),
        ("mu",),
        qubits_per_site=2,
    ),
}
