"""HDF5 files: HamLib's, OpenFermion's molecules, and PennyLane's datasets.

HamLib stores each Hamiltonian as one string, OpenFermion's print of it, and many in a file.
"""

import difflib
import io
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from efrps_hw import files, limits
from efrps_hw.errors import InputError, shown
from efrps_hw.hamiltonians.formats import lines, openfermion, pennylane, sums
from efrps_hw.hamiltonians.formats.document import Document
from efrps_hw.hamiltonians.keys import as_size
from efrps_hw.hamiltonians.reading import Reading, ReadOptions, counted

SIGNATURE = b"\x89HDF\r\n\x1a\n"

_MOLECULE = ("one_body_integrals", "two_body_integrals", "nuclear_repulsion", "n_electrons")
_NAMES_SHOWN = 5


def read(document: Document, options: ReadOptions) -> Reading | None:
    """The one operator in an HDF5 file, or that named by `options.dataset`; None if not HDF5."""
    if not document.binary.startswith(SIGNATURE):
        return None
    where = options.where
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"{where} is an HDF5 file, which needs h5py; pip install 'efrps-hw[hdf5]'."
        ) from None
    try:
        with h5py.File(document.path or io.BytesIO(document.binary), "r") as file:
            if options.dataset is None and all(name in file for name in _MOLECULE):
                arrays = {name: _contents(file[name], where) for name in _MOLECULE}
                return openfermion.from_molecule(SimpleNamespace(**arrays), options)
            name = _chosen(_operator_names(file), options)
            return _read_operator(
                file[name], replace(options, where=f"{where}, {shown(name, 200)}")
            )
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{where}: the HDF5 file is damaged or cut short ({shown(str(error), 100)}); "
            "download or save it again."
        ) from None


def _operator_names(file: Any) -> list[str]:
    """The paths of PennyLane's operators if there are any, and else of the single strings."""
    trees, strings = [], []

    def visit(name: str, item: Any) -> None:
        if name.endswith("/treedef"):
            trees.append(name.removesuffix("/treedef"))
        elif getattr(item, "shape", None) == () and item.dtype.kind in "OS":
            strings.append(name)

    file.visititems(visit)
    return trees or strings


def _chosen(names: list[str], options: ReadOptions) -> str:
    where, wanted = options.where, (options.dataset or "").removeprefix(".").strip("/")
    if not names:
        raise InputError(
            f"{where} is an HDF5 file, but not one of HamLib, OpenFermion or PennyLane, so it is "
            "not read; write its terms as text, or its integrals as an FCIDUMP."
        )
    if wanted in names or (not wanted and len(names) == 1):
        return wanted or names[0]
    close = difflib.get_close_matches(wanted[:200], names, _NAMES_SHOWN, 0) if wanted else names
    examples = ", ".join(shown(name, 200) for name in close[:_NAMES_SHOWN])
    fault = f"has no dataset {shown(wanted, 200)} among its" if wanted else "holds"
    raise InputError(
        f"{where} {fault} {counted(len(names), 'operator')}; choose one by the key dataset, "
        f"such as {examples}."
    )


def _read_operator(item: Any, options: ReadOptions) -> Reading:
    where = options.where
    if not hasattr(item, "shape"):
        tree = files.parse_json(
            files.decode_text(bytes(_contents(item["treedef"], where)), where), where
        )
        leaves = item["leaves"]
        if hasattr(leaves, "shape"):
            return pennylane.from_tree(tree, list(_contents(leaves, where)), options)
        listed = [_contents(leaves[str(index)], where) for index in range(len(leaves))]
        return pennylane.from_tree(tree, listed, options)
    if "nqubits" in item.attrs:
        stated = as_size(np.asarray(item.attrs["nqubits"]).item(), f"{where}, nqubits")
        options = options.with_room_for(stated or 1)
    document = Document(text=files.decode_text(bytes(_contents(item, where)), where))
    for read_text in (openfermion.read_print, lines.read, sums.read):
        if reading := read_text(document, options):
            return reading
    raise InputError(f"{where} holds no terms; choose another by the key dataset.")


def _contents(dataset: Any, where: str) -> Any:
    limit = limits.MAX_DECOMPRESSED_BYTES
    limits.require_at_most(f"{where}: size in bytes", dataset.nbytes, limit, "use a smaller one")
    return dataset[()]
