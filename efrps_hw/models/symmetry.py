"""A Pauli string that anticommutes with every term of H, and so reverses its time evolution."""

from functools import lru_cache

from efrps_hw.models.pauli import Pauli, PauliSum, Term, bits


@lru_cache(maxsize=8)
def _solve(hamiltonian: PauliSum) -> tuple[Pauli | None, tuple[Term, ...]]:
    """Gaussian elimination over GF(2) of x·z' + z·x' = 1 for each term (x', z').

    Stored circuits depend on which solution this gives, so it must never change.
    """
    n = hamiltonian.qubits
    rows: dict[int, tuple[int, int]] = {}  # by leading bit: the row, and the terms that it sums
    for index, ((x, z), _) in enumerate(hamiltonian.terms):
        row, sources = z | x << n, 1 << index
        while row and (known := rows.get(row.bit_length())):
            row, sources = row ^ known[0], sources ^ known[1]
        if row:
            rows[row.bit_length()] = row, sources
        elif sources.bit_count() % 2:
            return None, tuple(hamiltonian.terms[i] for i in bits(sources))
    solution = 0
    for length, (row, sources) in sorted(rows.items()):
        solution |= ((row & solution).bit_count() + sources.bit_count()) % 2 << length - 1
    return (solution % 2**n, solution >> n), ()


def reversing_string(hamiltonian: PauliSum) -> Pauli | None:
    """A string P with P (H - constant) P = -(H - constant), if there is one."""
    string, _ = _solve(hamiltonian)
    return string


def frustrating_terms(hamiltonian: PauliSum) -> tuple[Term, ...]:
    """Where there is no such string: an odd number of terms whose product is a multiple of 1."""
    _, terms = _solve(hamiltonian)
    return terms
