"""A forecast of how large |K(t)| can be, from exact traces over small regions of the qubits.

The regions R are chosen so that no term acts on two of them. With H_R the terms that act on R,
and B the other qubits of those terms, each region gives the factor

    f_R(t) = ‖Tr_R exp(-i H_R t)‖_Frobenius / (2^|R| √(2^|B|)),

and the forecast is their product. It falls as exp(-σ² t² / 2) at first, and it sees the revivals
of classical Ising models, free spins and dimers. For commuting terms on a chain it is a bound, by
the Cauchy-Schwarz inequality. Where terms reach too far for any region to fit, it is 1.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from efrps_hw import allowances
from efrps_hw.models.pauli import PauliSum, bits, from_letters, letters

_PIECE_QUBITS = 8
# The table's times, in units of 1 / σ. Beyond them the forecast is 1.
_TIMES = np.arange(0, 40, 0.2)


@dataclass(frozen=True, eq=False)
class Envelope:
    """`factors[region, time]` on `times`; `masks` holds the qubits of each R and its B."""

    times: np.ndarray
    factors: np.ndarray
    masks: tuple[int, ...]
    qubits: int

    def table(self, operator: PauliSum | None = None) -> np.ndarray:
        """[time] forecast of the most that |Tr[P U(t)]| / D is, for each term P of the operator
        or for P = 1. The regions that a term touches tell nothing, and are left out."""
        supports = {x | z for (x, z), _ in operator.terms} if operator else {0}
        touched = max(sum(bool(mask & own) for mask in self.masks) for own in supports)
        # |K| of a chaotic model levels off at 2^(-N/2).
        product = np.sort(self.factors, axis=0)[touched:].prod(axis=0)
        return np.minimum(
            allowances.ENVELOPE_MARGIN * np.maximum(product, 2 ** (-self.qubits / 2)), 1
        )


def _regions(hamiltonian: PauliSum) -> list[tuple[int, int]]:
    """Masks of each R, and of R with its B. Each grows by the qubit that adds least to B."""
    reach = [1 << q for q in range(hamiltonian.qubits)]
    for mask in {x | z for (x, z), _ in hamiltonian.terms}:
        for qubit in bits(mask):
            reach[qubit] |= mask
    free, found = 2**hamiltonian.qubits - 1, []
    for seed in range(hamiltonian.qubits):
        region = piece = 0
        options = bits(free & 1 << seed)
        while options:
            qubit = min(options, key=lambda q: (piece | reach[q]).bit_count())
            if (piece | reach[qubit]).bit_count() > _PIECE_QUBITS:
                break
            region, piece = region | 1 << qubit, piece | reach[qubit]
            options = bits(piece & free & ~region)
        if region:
            found.append((region, piece))
            free &= ~piece
    return found


@lru_cache(maxsize=64)
def _factor(piece: PauliSum, traced: int) -> np.ndarray:
    """f_R on `_TIMES`, where R is the lowest `traced` qubits."""
    matrix = piece.matrix()
    energies, vectors = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
    vectors = vectors.T.reshape(len(energies), -1, 2**traced)  # [level, B, R]
    _, outside, inside = vectors.shape
    if outside <= inside:  # Tr[ρ_m ρ_n] for the levels' states on B, by the cheaper route
        reduced = (vectors @ vectors.conj().swapaxes(1, 2)).reshape(len(energies), -1)
        overlaps = (reduced @ reduced.conj().T).real
    else:
        rows = vectors.swapaxes(1, 2).reshape(-1, outside)
        squares = np.abs(rows @ rows.conj().T) ** 2
        overlaps = squares.reshape(len(energies), inside, -1, inside).sum(axis=(1, 3))
    phases = np.exp(-1j * np.outer(_TIMES, energies))
    total = np.vecdot(phases, phases @ overlaps).real
    return np.sqrt(np.clip(total / outside, 0, None)) / inside


@lru_cache(maxsize=8)
def envelope_of(hamiltonian: PauliSum) -> Envelope:
    """The forecast for H."""
    deviation, factors, regions = hamiltonian.variance**0.5, [], _regions(hamiltonian)
    for region, piece in regions:
        place = {q: i for i, q in enumerate((*bits(region), *bits(piece & ~region)))}
        terms = (
            (from_letters((place[q], letter) for q, letter in letters((x, z))), value / deviation)
            for (x, z), value in hamiltonian.terms
            if (x | z) & region
        )
        factors.append(_factor(PauliSum(len(place), tuple(sorted(terms))), region.bit_count()))
    table = np.array(factors).reshape(-1, len(_TIMES))
    return Envelope(_TIMES / deviation, table, tuple(p for _, p in regions), hamiltonian.qubits)
