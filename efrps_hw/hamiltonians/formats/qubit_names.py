"""Numbers for qubits that an SDK knows by name, or by their place on a grid."""

import re
from collections.abc import Collection, Sequence

from efrps_hw import limits
from efrps_hw.errors import shown
from efrps_hw.hamiltonians.keys import as_integer, refuse
from efrps_hw.hamiltonians.reading import QubitName, ReadOptions


def number_qubits(
    used: Collection[QubitName], options: ReadOptions, sorted_names: Sequence[QubitName] = ()
) -> tuple[dict[QubitName, int], tuple[QubitName, ...]]:
    """Each qubit's number; and the names of qubits 0, 1, …, unless all kept their numbers.

    The model's names hold if `options` has them. Otherwise named qubits count from 0, in the
    order of `sorted_names` or, without it, as Cirq sorts: by row and column, and a2 before a10.
    """
    known = options.qubit_names
    if used and set(used) <= set(known):
        names = known
    elif all(isinstance(name, int) for name in used):
        where = f"{options.where}: qubit"
        return {name: as_integer(name, where, 0, limits.MAX_QUBITS - 1) for name in used}, ()
    elif known:
        stranger = min(set(used) - set(known), key=_sort_key)
        remedy = f"use its qubits, {shown(list(known))}"
        raise refuse(options.where, stranger, "is not a qubit of the model", remedy)
    else:
        names = tuple(sorted_names or sorted(used, key=_sort_key))
        options.with_room_for(len(names))
    return {name: number for number, name in enumerate(names)}, names


def numbering_note(where: str, names: Sequence[QubitName]) -> str:
    """The note that says which qubit got which number."""
    return f"{where}: the qubits are numbered from 0 in the order {shown(list(names), 200)}."


def _sort_key(name: QubitName) -> tuple[int, object]:
    if isinstance(name, str):
        return 2, (re.sub(r"\d++", lambda digits: digits[0].zfill(20), name), name)
    return isinstance(name, int), name
