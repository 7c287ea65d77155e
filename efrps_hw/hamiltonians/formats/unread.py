"""Formats that are recognised only in order to be refused by name."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from efrps_hw.errors import InputError
from efrps_hw.hamiltonians.formats.document import HEAD_CHARACTERS

_NAMED_MODEL = (
    "give the same system as a named model (kind = heisenberg, xxz, ising, j1j2 or hubbard), "
    "whose couplings multiply Pauli matrices and not spins, or as Pauli terms"
)
_IN_PYTHON = "load it in Python, and pass the operator itself"
_INTEGRALS = "have a chemistry program, such as PySCF, write its integrals as an FCIDUMP"
_DECOMPOSE = "decompose it into Pauli strings, as with Qiskit's SparsePauliOp.from_operator"
_CIRCUIT = "give the Hamiltonian's terms instead"


class _Unread(NamedTuple):
    name: str
    # Matches the first bytes of a binary file, or at the start of a line of text.
    mark: str
    remedy: str


_BINARY = (
    _Unread("a Python pickle", r"\x80[\x02-\x05]", _IN_PYTHON),
    _Unread("a NumPy array", r"\x93NUMPY", _DECOMPOSE),
    _Unread("a MATLAB file", r"MATLAB \d\.\d MAT-file", _DECOMPOSE),
    _Unread("a Qiskit QPY circuit", r"QISKIT[\x01-\x1f][\x00-\x08]", _CIRCUIT),
    _Unread("a NumPy or SciPy archive", r"PK\x03\x04.{26}[\w./-]+\.npy", _DECOMPOSE),
    _Unread("a spreadsheet", r"\xd0\xcf\x11\xe0", "save it as CSV"),
    _Unread("a spreadsheet", r"PK\x03\x04.*(?:xl/|\[Content_Types|spreadsheet)", "save it as CSV"),
    _Unread("a zip archive", r"PK\x03\x04", "unpack it, and name the file inside"),
    _Unread(
        "a compressed archive", r"BZh\d1AY|\xfd7zXZ|.{257}ustar[\x00 ]{1,2}[\x000]", "unpack it"
    ),
)
_TEXT = (
    _Unread("a Git LFS pointer", r"version https://git-lfs", "fetch the file with git lfs pull"),
    _Unread("a web page", r"<!DOCTYPE html|<html", "download the raw file"),
    _Unread("an experiment file", r"\[model\]", "name the file that holds the terms"),
    _Unread("an input file of ALPS", r'(?-i:LATTICE(?:_LIBRARY)?)\s*=\s*"', _NAMED_MODEL),
    _Unread(
        "an input file of HPhi or mVMC",
        r"""model\s*=\s*["']?(?:fermion ?)?(?:spin|hubbard|kondo)(?:gc)?(?:cma)?["']?\s*$"""
        r"|(?:CalcMod|ModPara)\s+\S+\.def|N(?:Transfer|InterAll|CoulombIntra|Exchange)\s+\d",
        _NAMED_MODEL,
    ),
    _Unread("an OpenQASM circuit", r"OPENQASM \d", _CIRCUIT),
    _Unread("a Matrix Market matrix", r"%%MatrixMarket", _DECOMPOSE),
    _Unread("a DIMACS problem", r"p (?:w?cnf|edge) \d", "write its cost as terms like 0.5 Z0 Z1"),
    _Unread("a Broombridge file", r".{0,200}broombridge", _INTEGRALS),
    _Unread("a QCSchema file", r".{0,200}\"schema_name\"\s*:\s*\"qc_?schema", _INTEGRALS),
    _Unread("a Molden file", r"\[Molden Format\]", _INTEGRALS),
    _Unread("a Gaussian checkpoint", r"Number of atoms\s+I\s+\d", _INTEGRALS),
    _Unread("an XYZ geometry", r"\A\s*\d+ *\n.*\n *[A-Z]{1,2}(?:\s+-?\d+\.\d*){3}", _INTEGRALS),
    _Unread(
        "a FermionicOp of Qiskit Nature",
        r"Fermionic Operator\s*$|.{0,80}FermionicOp\("
        r"""|.{0,200}["'][+-]_\d+(?: [+-]_\d+)*["']\s*[:,]""",
        "map it with JordanWignerMapper, and print the SparsePauliOp",
    ),
    _Unread("the repr of a SpinOp of Qiskit Nature", r".{0,80}SpinOp\(", "save what print() shows"),
    _Unread(
        "an operator list of QuSpin",
        r""".{0,80}\[\s*["'](?-i:[xyzI+n|-]+)["']\s*,\s*\[\s*[\[(]""",
        "write each coupling as a term like 0.5 Z0 Z1, halved once for each factor if the basis "
        "has pauli=0",
    ),
    _Unread(
        "a FermiSentence of PennyLane",
        r".{0,80}(?:a⁺\(|FermiSentence\()",
        "print pennylane.jordan_wigner of it, or pass the object itself in Python",
    ),
    _Unread(
        "PennyLane's summary of a Hamiltonian, without its terms",
        r"<Hamiltonian: terms=",
        "save what print() shows",
    ),
    _Unread("a QuTiP matrix", r"Quantum object: dims", _DECOMPOSE),
)


def binary_refusal(data: bytes, where: str) -> InputError | None:
    """The error that names a binary file's format, if it is known."""
    head = data[:HEAD_CHARACTERS]
    return _refusal((f for f in _BINARY if re.match(f.mark.encode(), head, re.DOTALL)), where)


def text_refusal(text: str, where: str) -> InputError | None:
    """The error that names the format of a text which could not be read, if it is known."""
    head, flags = text[:HEAD_CHARACTERS], re.IGNORECASE | re.MULTILINE
    return _refusal((f for f in _TEXT if re.search(rf"^[ \t]*+(?:{f.mark})", head, flags)), where)


def _refusal(matching: Iterator[_Unread], where: str) -> InputError | None:
    found = next(matching, None)
    if found is None:
        return None
    return InputError(f"{where} is {found.name}, a format that is not read; {found.remedy}.")
