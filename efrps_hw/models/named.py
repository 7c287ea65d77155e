"""Named models. A new one is a function that yields its terms, and an entry in `MODELS`.

X, Y and Z are Pauli matrices, with eigenvalues ±1. Σ_<ij> runs once over each nearest bond and
Σ_<<ij>> over each next-nearest one; a bond's own factor multiplies its part of the sum.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from efrps_hw.models.lattices import Bond, Lattice
from efrps_hw.models.pauli import Term, from_letters

_IDENTITY = (0, 0)


@dataclass(frozen=True)
class Model:
    """A model's terms, and the keys that are passed to them by name after the lattice."""

    terms: Callable[..., Iterable[Term]]
    # One number each, with its default, or None where it must be given.
    couplings: Mapping[str, float | None]
    # One number for each site; zero by default.
    fields: tuple[str, ...] = ()
    qubits_per_site: int = 1
    next_nearest: bool = False


def heisenberg(lattice: Lattice, J: float) -> Iterator[Term]:
    """H = J Σ_<ij> SWAP_ij = (J / 2) Σ_<ij> (1 + X_i X_j + Y_i Y_j + Z_i Z_j)."""
    yield from _exchange(lattice.bonds, J / 2, J / 2, J / 2)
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


def j1j2(lattice: Lattice, J1: float, J2: float) -> Iterator[Term]:
    """H = J1 Σ_<ij> σ_i·σ_j + J2 Σ_<<ij>> σ_i·σ_j, with σ_i·σ_j = X_i X_j + Y_i Y_j + Z_i Z_j."""
    yield from _exchange(lattice.bonds, J1, J1, J1)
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


MODELS = {
    "heisenberg": Model(heisenberg, {"J": 1.0}),
    "xxz": Model(xxz, {"J": 1.0, "delta": 1.0}, ("hx", "hz")),
    "ising": Model(ising, {"J": 1.0}, ("hx", "hz")),
    "j1j2": Model(j1j2, {"J1": 1.0, "J2": None}, next_nearest=True),
    "hubbard": Model(hubbard, {"t": 1.0, "U": None}, ("mu",), qubits_per_site=2),
}
