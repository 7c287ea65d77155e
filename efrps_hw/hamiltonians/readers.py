"""Hamiltonian files, and the table of their formats. The content decides, not the name."""

import gzip
import io
import os
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from efrps_hw import files, limits
from efrps_hw.errors import InputError
from efrps_hw.hamiltonians.formats import (
    cirq,
    columns,
    fcidump,
    hdf5,
    json_terms,
    lines,
    openfermion,
    pytket,
    qiskit,
    spins,
    sums,
    unread,
)
from efrps_hw.hamiltonians.formats.document import Document, with_data
from efrps_hw.hamiltonians.formats.skipped import comment_notes, with_titles
from efrps_hw.hamiltonians.keys import refuse
from efrps_hw.hamiltonians.reading import Reading, ReadOptions
from efrps_hw.models.pauli import PauliSum

Format = Callable[[Document, ReadOptions], Reading | None]
"""The reader of one format.

Args:
    document: The input as bytes, text or parsed data. A format looks at the form that it needs.
    options: What the caller knows of the operator, and how messages name the input.

Returns:
    The operator with a note for all that was skipped or assumed, or None for another format.

Raises:
    InputError: If the input is of this format, but damaged or ambiguous.
"""

# In the order in which they are asked: those with a mark of their own before the general ones.
FORMATS: tuple[Format, ...] = (
    hdf5.read,
    fcidump.read,
    spins.read,
    openfermion.read_saved,
    openfermion.read_print,
    qiskit.read,
    cirq.read,
    pytket.read_print,
    pytket.read_list,
    json_terms.read,
    columns.read,
    lines.read,
    sums.read,
)


def read_hamiltonian(
    path: str | os.PathLike[str],
    *,
    qubits: int | None = None,
    qubit_order: str | None = None,
    dataset: str | None = None,
) -> PauliSum:
    """The sum Σ c_P P of Pauli strings in a file. Fermions are mapped by Jordan–Wigner.

    Args:
        path: A file of text, CSV, JSON, an SDK's print or save, HDF5 or FCIDUMP, perhaps gzipped.
            Its content says which, and not its name.
        qubits: The number of qubits; by default the fewest that hold every label.
        qubit_order: Where qubit 0 is in a dense label such as "XIZ": "leftmost", the default, or
            "rightmost", the default for Qiskit's formats.
        dataset: Which of the operators in an HDF5 file.

    Returns:
        The sum, in the units of the file.

    Raises:
        InputError: If the file is missing, damaged, ambiguous or in a format that is not read, or
            the operator is not Hermitian.

    Warns:
        UserWarning: For each thing that is skipped, dropped or assumed.
    """
    if not isinstance(path, str | os.PathLike):
        raise refuse("path", path, "is not a path", "name a file")
    options = ReadOptions(str(Path(path)), qubits, qubit_order, dataset=dataset)
    return read_file(Path(path), options).warn()


def read_file(path: Path, options: ReadOptions) -> Reading:
    """The operator in a file, with the notes on it."""
    if _is_hdf5(path):
        # Only the chosen dataset is loaded, so the limit on a file's size does not apply.
        return read_document(Document(path, hdf5.SIGNATURE), options)
    data = _unzipped(files.read_bytes(path), options.where)
    if options.dataset is not None and not data.startswith(hdf5.SIGNATURE):
        fault = f"is for HDF5 files, and {options.where} is not one"
        raise refuse("dataset", options.dataset, fault, "remove it")
    if data.startswith(hdf5.SIGNATURE) or openfermion.is_saved(data):
        return read_document(Document(binary=data), options)
    if refusal := unread.binary_refusal(data, options.where):
        raise refusal
    return read_document(Document(text=files.decode_text(data, options.where)), options)


def read_document(document: Document, options: ReadOptions) -> Reading:
    """The operator in a document, by the first format that claims it."""
    try:
        parsed = with_data(document, options.where)
        reading = next(filter(None, (read(parsed, options) for read in FORMATS)), None)
        if reading is None:
            raise InputError(f"{options.where}: there are no terms; write each like 0.5 X0 X1.")
        reading = with_titles(reading, parsed.titles)
    except InputError as error:
        if refusal := unread.text_refusal(document.text, options.where):
            raise refusal from None
        if not fcidump.is_fcidump(document.text):
            spins.require_pauli_meaning(document.text, options.where)
        raise error from None
    if reading.spin_up is None:
        spins.require_pauli_meaning(document.text, options.where)
    reading = replace(reading, qubit_order=reading.qubit_order or options.qubit_order)
    return reading.noting(*comment_notes(parsed.text, options.where, reading.operator.qubits))


def _is_hdf5(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return stream.read(len(hdf5.SIGNATURE)) == hdf5.SIGNATURE
    except OSError:
        return False


def _unzipped(data: bytes, where: str) -> bytes:
    """The bytes inside a gzip file, or those of any other file as they are."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    limit = limits.MAX_DECOMPRESSED_BYTES
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            data = stream.read(limit + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(
            f"{where}: the gzip file is damaged or cut short; save it again."
        ) from None
    limits.require_at_most(f"{where}: unpacked size in bytes", len(data), limit, "split it")
    return data
