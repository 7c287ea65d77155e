"""FCIDUMP: a molecule's integrals over real spatial orbitals, the same for both spins.

After a Fortran namelist, each line is "value i j k l", with orbitals counted from 1:

    i j k l   the chemists' (ij|kl), which stands for its 8 permutations
    i j 0 0   h_ij, which stands for h_ji too
    i 0 0 0   an orbital's energy, which is no part of the Hamiltonian
    0 0 0 0   the constant

A comment starts with ! or #.
"""

import math
import re
from collections.abc import Iterable

from efrps_hw import limits
from efrps_hw.errors import InputError
from efrps_hw.hamiltonians import fermions
from efrps_hw.hamiltonians.formats.document import HEAD_CHARACTERS, Document
from efrps_hw.hamiltonians.formats.skipped import (
    FLAGS,
    Line,
    abridged,
    comment_notes,
    content_lines,
    with_titles,
)
from efrps_hw.hamiltonians.keys import as_integer, refuse
from efrps_hw.hamiltonians.reading import Reading, ReadOptions, counted

_OPENING = re.compile(r"^[ \t]*+[&$]FCI\b", FLAGS | re.MULTILINE)
_CLOSING = re.compile(r"[&$]END|/|\$", FLAGS)
_KEY = re.compile(r"\b([A-Z]\w*+)\s*+=", FLAGS)
# Fortran writes D for E, and drops the letter before an exponent of three digits.
_INTEGRAL = re.compile(
    r"([+-]?(?:\d++\.?\d*+|\.\d++))(?:[EDQ]([+-]?\d{1,4})|([+-]\d{3}))?"
    + r"[\s,]++(\d{1,9})" * 4
    + ",?",
    FLAGS,
)
# "(real, imaginary) i j k l", or the two parts as columns.
_COMPLEX = re.compile(r"(?:\([^(),]++,[^(),]++\)|\S*\.\S*+\s++\S*\.\S*+)(?:[\s,]*+\d++){4},?")
_COMMENT = re.compile(r"[!#][^\n]*+")
# Keys that describe a state, the symmetry of the orbitals, or the program that wrote the file.
_DESCRIPTIVE = {"NELEC", "MS2", "ISYM", "ORBSYM", "PNTGRP", "OCC", "CLOSED", "NROOT", "MEMORY"}
_OFF = re.compile(r"0|\.?F(?:ALSE)?\.?", FLAGS)
# Two copies of an integral may differ by this much, as a program's rounding leaves them.
_ROUNDING = 1e-8


def is_fcidump(text: str) -> bool:
    """Whether a text has an FCIDUMP's header."""
    return bool(_OPENING.search(text, 0, HEAD_CHARACTERS))


def read(document: Document, options: ReadOptions) -> Reading | None:
    """An FCIDUMP file, by Jordan–Wigner; None for anything else."""
    if not is_fcidump(document.text):
        return None
    text, where = _COMMENT.sub("", document.text), options.where
    opening = _OPENING.search(text)
    assert opening is not None
    closing = _CLOSING.search(text, opening.end())
    if not closing:
        raise InputError(f"{where}: the FCIDUMP header has no end; close it with &END.")
    header = _header(text[opening.end() : closing.start()], where)
    orbitals = _whole(header, "NORB", where, 1, limits.MAX_QUBITS // 2)
    # Blank lines in place of the header keep the line numbers true.
    body = "\n" * text.count("\n", 0, closing.end()) + text[closing.end() :]
    integrals, energies = _integrals(content_lines(body, where), orbitals)
    if () not in integrals:
        raise InputError(
            f"{where}: the FCIDUMP has no constant, with which it should end, so it may be cut "
            "short; save it again, or add the line 0.0 0 0 0 0."
        )
    one_body, two_body = (
        {
            permuted: value
            for indices, value in integrals.items()
            if len(indices) == rank and value
            for permuted in _permutations(indices)
        }
        for rank in (2, 4)
    )
    terms = fermions.molecular_terms(integrals[()], one_body, two_body)
    reading = fermions.jordan_wigner(terms, options.with_room_for(2 * orbitals))
    reading = reading.noting(*comment_notes(document.text, where, 0, mark="!"))
    if "NELEC" in header:
        electrons = _whole(header, "NELEC", where, 0, 2 * orbitals)
        reading = reading.noting(fermions.all_electron_numbers(where, electrons))
    if energies:
        reading = reading.noting(
            f"{where}: skipped {counted(energies, 'line')} of orbital energies, which are no "
            "part of the Hamiltonian."
        )
    return with_titles(reading, list(content_lines(text[: opening.start()], where)))


def _header(text: str, where: str) -> dict[str, str]:
    """The namelist's values by key. A key that could change what the integrals mean is refused."""
    _, *parts = _KEY.split(text)
    header: dict[str, str] = {}
    for name, written in zip(parts[::2], parts[1::2], strict=True):
        key, value = name.upper(), written.strip(" \t\n,")
        if header.setdefault(key, value) != value:
            raise refuse(f"{where}, {key}", value, "contradicts the same key above", "keep one")
        if key == "NORB" or key in _DESCRIPTIVE or _OFF.fullmatch(value):
            continue
        if key in ("UHF", "IUHF"):
            raise _unrestricted(f"{where}, {key}")
        remedy = "remove it if the integrals are real, have 8-fold symmetry and hold for both spins"
        raise refuse(f"{where}, {key}", value, "might change what the FCIDUMP means", remedy)
    return header


def _whole(header: dict[str, str], key: str, where: str, low: int, high: int) -> int:
    if key not in header:
        raise InputError(f"{where}: the FCIDUMP header has no {key}; add it.")
    text = header[key]
    number = int(text) if re.fullmatch(r"[0-9]{1,9}", text) else text
    return as_integer(number, f"{where}, {key}", low, high)


def _unrestricted(where: str) -> InputError:
    return InputError(
        f"{where}: an unrestricted (UHF) FCIDUMP is not read, because programs lay out the spins "
        "in different ways; write it from RHF or ROHF orbitals, which give the same spectrum."
    )


def _integrals(lines: Iterable[Line], orbitals: int) -> tuple[dict[tuple[int, ...], float], int]:
    """Integrals by their least permutation of orbitals from 0; and the count of energies."""
    integrals: dict[tuple[int, ...], float] = {}
    energies = 0
    for where, text in lines:
        match = _INTEGRAL.fullmatch(text)
        if not match and "..." in text:
            raise abridged(where)
        if not match and _COMPLEX.fullmatch(text):
            fault = "belongs to a complex FCIDUMP, a format that is not read"
            raise refuse(where, text, fault, "use real orbitals, with one real number in each line")
        value = float(f"{match[1]}e{match[2] or match[3] or 0}") if match else math.nan
        if not match or not math.isfinite(value):
            remedy = "write one real number with a decimal point, and four orbitals"
            raise refuse(where, text, "is not an integral", remedy)
        numbers = [int(digits) for digits in match.groups()[3:]]
        indices = tuple(number - 1 for number in numbers if number)
        if len(indices) == 3 or any(numbers[len(indices) :]):
            raise refuse(where, text, "has a 0 among its orbitals", "count orbitals from 1")
        if max(numbers) > orbitals:
            remedy = "correct NORB, or write the file from restricted orbitals if it is UHF"
            raise refuse(where, text, f"is beyond the {orbitals} orbitals of NORB", remedy)
        if len(indices) == 1:
            energies += 1
            continue
        if not indices and () in integrals:
            # Lines of zeros divide the blocks of the spins.
            remedy = "keep one; if they divide the spins of a UHF file, write it from RHF orbitals"
            raise refuse(where, text, "is a second constant", remedy)
        earlier = integrals.setdefault(min(_permutations(indices)), value)
        if abs(earlier - value) > _ROUNDING * max(1, abs(value)):
            fault = f"contradicts the {earlier!r} above, which symmetry makes the same integral"
            raise refuse(where, text, fault, "write the file from real, restricted orbitals")
        limits.require_at_most(
            f"{where}: integrals", len(integrals), limits.MAX_TERMS, "choose an active space"
        )
    return integrals, energies


def _permutations(indices: tuple[int, ...]) -> list[tuple[int, ...]]:
    """The orders of the indices that give the same integral over real orbitals."""
    if len(indices) < 4:
        return [indices, indices[::-1]]
    left, right = _permutations(indices[:2]), _permutations(indices[2:])
    return [order for a in left for b in right for order in (a + b, b + a)]
