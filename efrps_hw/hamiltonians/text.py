"""Operators as lists of terms, the form in which experiment files and campaigns hold them."""

from collections.abc import Sequence

from efrps_hw.hamiltonians.formats.entries import add_up
from efrps_hw.hamiltonians.formats.lines import listed_entries
from efrps_hw.hamiltonians.formats.openfermion import read_listed
from efrps_hw.hamiltonians.keys import is_list, refuse
from efrps_hw.hamiltonians.reading import Reading, ReadOptions
from efrps_hw.models.pauli import PauliSum


def read_terms(terms: Sequence[str], options: ReadOptions) -> Reading:
    """The sum of terms such as "0.5 X0 X1", "-1.2 Z3" and "0.25", with the notes on it.

    A label alone has the coefficient 1, and an item may itself be a sum. Factors on one qubit
    multiply from left to right. All terms may be of fermions instead, as "0.5 [0^ 1]" is.
    """
    if not is_list(terms):
        remedy = 'write ["0.5 X0 X1", "-1.2 Z3"]'
        raise refuse(options.where, terms, "is not a list of terms", remedy)
    return read_listed(terms, options) or add_up(listed_entries(terms, options.where), options)


def parse_terms(
    terms: Sequence[str], qubits: int | None = None, *, where: str, qubit_order: str | None = None
) -> PauliSum:
    """The sum of terms whose notes have been shown already, such as those of a campaign."""
    return read_terms(terms, ReadOptions(where, qubits, qubit_order)).operator
