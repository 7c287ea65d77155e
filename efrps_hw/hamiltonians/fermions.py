"""Fermion operators as Pauli sums, by the Jordan–Wigner transformation.

Mode p is qubit p, and state 1 is occupied: c_p = Z_0 … Z_(p-1) (X_p + i Y_p) / 2. Spatial
orbital p of a molecule is mode 2p with spin up and mode 2p + 1 with spin down, as in OpenFermion.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

from efrps_hw import limits
from efrps_hw.hamiltonians.keys import as_integer
from efrps_hw.hamiltonians.reading import Reading, ReadOptions, hermitian_sum
from efrps_hw.models.pauli import Pauli

# A mode, and True for c† or False for c.
Ladder = tuple[int, bool]
# A product of ladder operators from left to right, and its coefficient.
FermionTerm = tuple[Sequence[Ladder], complex]

# A product of k ladder operators expands into 2^k strings.
_MAX_LADDERS = 12
# Before like strings have cancelled, a sum may have this many times the terms of its result.
_SPARE_TERMS = 8
# What cancellation leaves in double precision, relative to the largest coefficient.
_RESIDUE = 1e-14


def jordan_wigner(terms: Iterable[FermionTerm], options: ReadOptions, *, modes: int = 0) -> Reading:
    """The Pauli sum of Σ coefficient × product, on `modes` qubits or as many as it needs."""
    # The coefficients of X^x Z^z by the masks (x, z). In that basis c† and c are
    # Z_0 … Z_(p-1) X_p (1 ± Z_p) / 2, and products need signs but no factors of i.
    total: dict[Pauli, complex] = {}
    for ladders, value in terms:
        limits.require_at_most(
            f"{options.where}: operators in a term", len(ladders), _MAX_LADDERS, "use fewer"
        )
        x, strings = 0, [(0, value / 2 ** len(ladders))]
        for mode, creates in ladders:
            if not 0 <= mode < modes:
                modes = 1 + as_integer(mode, f"{options.where}: mode", 0, limits.MAX_QUBITS - 1)
            bit = 1 << mode
            x ^= bit
            moved = [(z ^ (bit - 1), -c if z & bit else c) for z, c in strings]
            strings = moved + [(z ^ bit, c if creates else -c) for z, c in moved]
        for z, c in strings:
            total[x, z] = total.get((x, z), 0) + c
        if len(total) > _SPARE_TERMS * limits.MAX_TERMS:
            limits.require_at_most(
                f"{options.where}: terms", len(total), limits.MAX_TERMS, "use fewer orbitals"
            )
    reading = hermitian_sum(_without_residue(total), options.with_room_for(modes))
    return replace(reading, spin_up=sum(1 << q for q in range(0, reading.operator.qubits, 2)))


def _without_residue(total: dict[Pauli, complex]) -> Iterator[tuple[Pauli, complex]]:
    """Pauli terms from those of X^x Z^z, by XZ = -iY, less what cancellation has left."""
    sizes = (max(abs(c.real), abs(c.imag)) for pauli, c in total.items() if pauli != (0, 0))
    residue = _RESIDUE * max(sizes, default=0.0)
    for (x, z), value in total.items():
        value *= (1, -1j, -1, 1j)[(x & z).bit_count() % 4]
        real, imag = (0.0 if abs(part) < residue else part for part in (value.real, value.imag))
        if real or imag:
            yield (x, z), complex(real, imag)


def majorana_terms(indices: Sequence[int], value: complex, where: str) -> Iterator[FermionTerm]:
    """value × a product of Majorana operators, γ_2p = c†_p + c_p and γ_(2p+1) = i (c†_p - c_p)."""
    limits.require_at_most(f"{where}: operators in a term", len(indices), 8, "use fewer")
    for creates in product((True, False), repeat=len(indices)):
        ladders, phase = [], 1 + 0j
        for index, create in zip(indices, creates, strict=True):
            ladders.append((int(index) // 2, create))
            phase *= (1j if create else -1j) if index % 2 else 1
        yield ladders, value * phase


def molecular_terms(
    constant: float,
    one_body: Mapping[tuple[int, ...], float],
    two_body: Mapping[tuple[int, ...], float],
) -> Iterator[FermionTerm]:
    """H = constant + Σ h_pq c†_pσ c_qσ + ½ Σ (pq|rs) c†_pσ c†_rτ c_sτ c_qσ, over spins σ and τ.

    `one_body` holds h_pq by (p, q), and `two_body` the chemists' (pq|rs) by (p, q, r, s). Both
    count spatial orbitals from 0, and list every element that is not zero.
    """
    yield (), constant
    for (p, q), value in one_body.items():
        for spin in (0, 1):
            yield ((2 * p + spin, True), (2 * q + spin, False)), value
    # Terms that differ only in the order of their two c† or two c are merged first.
    merged: dict[tuple[int, int, int, int], float] = {}
    for (p, q, r, s), value in two_body.items():
        for first, second in product((0, 1), repeat=2):
            a, b, c, d = 2 * p + first, 2 * r + second, 2 * s + second, 2 * q + first
            if a != b and c != d:
                modes = (min(a, b), max(a, b), min(c, d), max(c, d))
                merged[modes] = merged.get(modes, 0) + (value if (a < b) == (c < d) else -value) / 2
    for (a, b, c, d), value in merged.items():
        yield ((a, True), (b, True), (c, False), (d, False)), value


def all_electron_numbers(where: str, electrons: int) -> str:
    """The note for a molecule whose input states a number of electrons."""
    return (
        f"{where}: the Hamiltonian covers every number of electrons and every spin; for the "
        f'{electrons} electrons stated, use a filter with operator = "number" and '
        f"value = {electrons}."
    )
