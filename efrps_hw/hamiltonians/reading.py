"""What a reader of operators is told, and what it returns."""

from __future__ import annotations

import cmath
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace

from efrps_hw import limits
from efrps_hw.hamiltonians.keys import as_size, as_word, refuse
from efrps_hw.models.lattices import Lattice
from efrps_hw.models.pauli import Pauli, PauliSum, label

# Where qubit 0 is in a dense label such as "XIZ".
LEFTMOST, RIGHTMOST = QUBIT_ORDERS = ("leftmost", "rightmost")
# An imaginary part up to this fraction of the largest coefficient is rounding. That is about
# ten times the precision of a 32-bit float.
IMAGINARY_ROUNDING = 1e-6

# A qubit as an SDK knows it: by a number, a place on a grid, or a name.
QubitName = int | tuple[int, ...] | str


@dataclass(frozen=True)
class ReadOptions:
    """What the caller knows of an operator before it is read."""

    # How messages refer to the input.
    where: str
    qubits: int | None = None
    # None leaves the order to the format.
    qubit_order: str | None = None
    # The names of qubits 0, 1, …, where the model has settled them for its observables.
    qubit_names: tuple[QubitName, ...] = ()
    # Which of the operators in an HDF5 file.
    dataset: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "qubits", as_size(self.qubits, "qubits"))
        if self.qubit_order is not None:
            order = as_word(self.qubit_order, "qubit_order", QUBIT_ORDERS)
            object.__setattr__(self, "qubit_order", order)
        if not isinstance(self.dataset, str | None):
            raise refuse("dataset", self.dataset, "is not a name", "put it in quotes")

    def with_room_for(self, qubits: int) -> ReadOptions:
        """The options for an operator that states its size, to which the caller may add."""
        limits.require_at_most(f"{self.where}: qubits", qubits, limits.MAX_QUBITS, "use fewer")
        if self.qubits is not None and self.qubits < qubits:
            fault = "is too few for the operator"
            raise refuse("qubits", self.qubits, fault, f"use at least {qubits}")
        return replace(self, qubits=self.qubits or max(qubits, 1))


@dataclass(frozen=True)
class Reading:
    """An operator, with what its user should know of how it was read."""

    operator: PauliSum
    # One sentence for each thing that was skipped, dropped or assumed.
    notes: tuple[str, ...] = ()
    # The order of its dense labels, if the caller or the format gave one.
    qubit_order: str | None = None
    # The names of qubits 0, 1, …; empty if the qubits had numbers.
    qubit_names: tuple[QubitName, ...] = ()
    # For fermions, the mask of the qubits with spin up; the others have spin down.
    spin_up: int | None = None
    # Of a model: its lattice if it has one, its formula, and whether it asks for S = σ/2.
    lattice: Lattice | None = None
    formula: str | None = None
    in_spins: bool = False

    def noting(self, *notes: str) -> Reading:
        """The same, with more notes."""
        return replace(self, notes=self.notes + notes)

    def warn(self) -> PauliSum:
        """The operator, after a warning for each note at the caller of the calling function."""
        for note in self.notes:
            warnings.warn(note, UserWarning, stacklevel=3)
        return self.operator


def hermitian_sum(terms: Iterable[tuple[Pauli, complex]], options: ReadOptions) -> Reading:
    """Σ c P. Imaginary parts at the level of rounding are dropped, and larger ones refused."""
    total: dict[Pauli, complex] = {}
    for pauli, value in terms:
        total[pauli] = total.get(pauli, 0) + value
    largest = max((abs(c.real) for pauli, c in total.items() if pauli != (0, 0)), default=0.0)
    dropped = {
        pauli: abs(c.imag)
        for pauli, c in total.items()
        if cmath.isfinite(c) and 0 < abs(c.imag) <= IMAGINARY_ROUNDING * max(largest, abs(c.real))
    }
    kept = ((pauli, c.real if pauli in dropped else c) for pauli, c in total.items())
    reading = Reading(PauliSum.from_terms(kept, options.qubits, where=options.where))
    if not dropped:
        return reading
    worst = max(dropped, key=dropped.__getitem__)
    return reading.noting(
        f"{options.where}: dropped the imaginary part of {counted(len(dropped), 'term')} as "
        f"rounding; the largest was {dropped[worst]:.2g}, on '{label(worst) or 'I'}'."
    )


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in "1 term" or "2 terms"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
