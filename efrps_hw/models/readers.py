"""Hamiltonian files. The content decides the form, not the name."""

import os
import re
from pathlib import Path

from efrps_hw import files
from efrps_hw.errors import InputError
from efrps_hw.models.columns import column_entries
from efrps_hw.models.entries import add_up
from efrps_hw.models.json_terms import json_entries
from efrps_hw.models.keys import refuse
from efrps_hw.models.pauli import PauliSum
from efrps_hw.models.text import text_entries

_JSON = re.compile(r'\s*+(?:\{|\[\s*+[\[{"])')
_LATE_JSON = re.compile(r'\n[ \t]*+(?:\{\s*+"|\[\s*+[\[{"])')
_SEMICOLONS = re.compile(r"^[^#;\n]*+;", re.MULTILINE)


def read_hamiltonian(
    path: str | os.PathLike[str], *, qubits: int | None = None, qubit_order: str | None = None
) -> PauliSum:
    """The Pauli sum in a text, OpenFermion, CSV or JSON file.

    `qubits` fixes the number of qubits, which is otherwise the fewest that hold every label.
    `qubit_order` says where qubit 0 is in a dense label such as "XIZ": "leftmost", the
    default, or "rightmost", as Qiskit writes it.
    """
    if not isinstance(path, str | os.PathLike):
        raise refuse("path", path, "is not a path", "name a file")
    where = str(Path(path))
    text = files.read_text(Path(path))
    if _JSON.match(text):
        entries, stated = json_entries(text, where)
        if stated is not None and qubits not in (None, stated):
            raise InputError(f"{where} states {stated} qubits, not {qubits}; change one of them.")
        size = stated if qubits is None else qubits
        return add_up(entries, where, qubits=size, qubit_order=qubit_order)
    if _LATE_JSON.search(text, 0, 2_000):
        raise InputError(f"{where}: JSON allows no title or comment above it; remove those lines.")
    rows = column_entries(text, where)
    entries = text_entries(text, where) if rows is None else rows
    if len(entries) > 1 and not any(entry.label for entry in entries):
        raise InputError(f"{where} has numbers but no labels; write each term like 0.5 X0 X1.")
    # Spreadsheets divide columns by semicolons where the comma marks decimals.
    semicolons = len(_SEMICOLONS.findall(text)) >= len(entries)
    return add_up(entries, where, qubits=qubits, qubit_order=qubit_order, semicolons=semicolons)
