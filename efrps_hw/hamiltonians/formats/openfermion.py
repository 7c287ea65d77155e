"""OpenFermion's operators and molecules: the objects, their prints, and `save_operator`'s files.

The print of a `QubitOperator` has a term on each line, which `lines` reads.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, product
from typing import Any

import numpy as np

from efrps_hw import files
from efrps_hw.errors import InputError
from efrps_hw.hamiltonians import fermions
from efrps_hw.hamiltonians.fermions import FermionTerm, jordan_wigner
from efrps_hw.hamiltonians.formats.document import Document
from efrps_hw.hamiltonians.formats.entries import add_up_products, as_complex
from efrps_hw.hamiltonians.formats.marshalled import unmarshal
from efrps_hw.hamiltonians.formats.skipped import FLAGS, Line, abridged, split_titles, with_titles
from efrps_hw.hamiltonians.keys import refuse
from efrps_hw.hamiltonians.reading import Reading, ReadOptions

_REAL = r"(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?"
_NUMBER = rf"(?P<number>\([+-]?{_REAL}j?(?:[+-]{_REAL}j)?\)|[+-]?{_REAL}j?)"
_SIGNED = rf"\s*+(?P<sign>[+-](?![\d.]))?\s*+{_NUMBER}?\s*+\*?\s*+"
# The three prints, each with what sets it apart from any other text, and with its term.
_LADDERS = re.compile(r"\[\s*+\d++\^|\[\s*+\d++\s++\d|\d\^\s*+\]", FLAGS)
_LADDER_TERM = re.compile(rf"{_SIGNED}\[(?P<operators>(?:\s*+\d{{1,9}}(?!\d)\^?)*+)\s*+\]", FLAGS)
_TENSOR = re.compile(r"^\(\(\d++, [01]\), \(", FLAGS | re.MULTILINE)
_TENSOR_TERM = re.compile(rf"\((?P<operators>(?:\(\d{{1,9}}, [01]\),? ?)*+)\)\s++{_NUMBER}", FLAGS)
_MAJORANAS = re.compile(rf"^{_NUMBER} \((?:\d++, )++\d++\)", FLAGS | re.MULTILINE)
_MAJORANA_TERM = re.compile(rf"{_SIGNED}\((?P<operators>(?:\d{{1,9}}(?!\d),? ?)*+)\)", FLAGS)
_HEADER = re.compile(r"(Fermion|Boson|Quad)Operator:", FLAGS)
_SAVED = re.compile(rb"[)\xa9]\x02[zZ\xda\xfa].[A-Za-z]+Operator", re.DOTALL)


def read_print(document: Document, options: ReadOptions) -> Reading | None:
    """A printed fermion, interaction or Majorana operator; None for anything else."""
    text = re.sub(r"#[^\n]*+", "", document.text)
    header = _HEADER.search(text, 0, 2_000)
    if header and header[1].lower() != "fermion":
        raise _bosons(options.where)
    prints = ((_LADDERS, _LADDER_TERM), (_TENSOR, _TENSOR_TERM), (_MAJORANAS, _MAJORANA_TERM))
    pattern = next((term for mark, term in prints if mark.search(text)), None)
    if pattern is None:
        return None
    titles, lines = split_titles(document.text, options.where, lambda ln: pattern.match(ln.text))
    if not lines:  # so the first line is refused as a term
        titles, lines = [], titles
    reading = jordan_wigner(_printed_terms(lines, pattern), options)
    return with_titles(reading, [title for title in titles if not _HEADER.fullmatch(title.text)])


def read_listed(items: Sequence[str], options: ReadOptions) -> Reading | None:
    """A list of terms such as "0.5 [0^ 1]", in which a lone number is a constant; None unless one
    of them has ladder operators."""
    if not any(isinstance(item, str) and _LADDERS.search(item) for item in items):
        return None
    lines = [
        Line(f"{options.where}[{index}]", text + " []" * (not text.endswith(("]", "+"))))
        for index, item in enumerate(items)
        for text in map(str.strip, files.plain(str(item)).splitlines())
        if text
    ]
    return jordan_wigner(_printed_terms(lines, _LADDER_TERM), options)


def _printed_terms(lines: list[Line], pattern: re.Pattern[str]) -> Iterator[FermionTerm]:
    for where, text in lines:
        position = 0
        # Terms that share a line need a sign between them.
        while (term := pattern.match(text, position)) and (
            not position or term[0].lstrip()[0] in "+-"
        ):
            position = term.end()
            sign = -1 if term.groupdict().get("sign") == "-" else 1
            value = complex(term["number"] or 1) * sign
            indices = [int(digits) for digits in re.findall(r"\d++", term["operators"])]
            if pattern is _MAJORANA_TERM:
                yield from fermions.majorana_terms(indices, value, where)
            elif pattern is _TENSOR_TERM:
                yield list(zip(indices[::2], map(bool, indices[1::2]), strict=True)), value
            else:
                daggers = map(bool, re.findall(r"\d++(\^?)", term["operators"]))
                yield list(zip(indices, daggers, strict=True)), value
        rest = text[position:].strip()
        if "..." in rest:
            raise abridged(where)
        if rest == "+" and where == lines[-1].where:
            raise refuse(where, text, "ends in '+', so the file was cut short", "save it again")
        if rest not in ("", "+"):
            raise refuse(where, rest, "is not a fermion term", "write it like 0.5 [0^ 1]")


def is_saved(data: bytes) -> bool:
    """Whether a file's bytes begin as those of `save_operator` do."""
    return _SAVED.match(data) is not None


def read_saved(document: Document, options: ReadOptions) -> Reading | None:
    """The binary file of `save_operator`, or a printed `.terms`; None for anything else."""
    if is_saved(document.binary):
        match unmarshal(document.binary, options.where):
            case ("QubitOperator" | "FermionOperator", list(terms)):
                return _from_terms(terms, options)
            case ("BosonOperator" | "QuadOperator", _):
                raise _bosons(options.where)
        raise InputError(f"{options.where}: OpenFermion's file is damaged; save it again.")
    data = document.data
    if isinstance(data, dict) and data and all(isinstance(key, tuple) for key in data):
        return _from_terms(data.items(), options)
    return None


def _bosons(where: str) -> InputError:
    return InputError(
        f"{where} holds an OpenFermion operator on bosons, which is not read; truncate each mode, "
        "encode it on qubits, and give the Pauli sum."
    )


def _from_terms(terms: Iterable[tuple[Any, Any]], options: ReadOptions) -> Reading:
    """From the items of `.terms`: tuples of (qubit, letter) or of (mode, 0 or 1), and numbers."""
    where, listed = options.where, list(terms) or [((), 0)]
    actions = set()
    for factors, _ in listed:
        for factor in factors if isinstance(factors, tuple) else [factors]:
            match factor:
                case (int() | np.integer(), "X" | "Y" | "Z" | 0 | 1 as action):
                    actions.add(action)
                case _:
                    raise refuse(where, factor, "is not a factor of a term", "save it again")
    if actions and actions <= {0, 1}:
        products = (
            ([(int(mode), bool(action)) for mode, action in factors], as_complex(value, where))
            for factors, value in listed
        )
        return jordan_wigner(products, options)
    strings = ((value, ((int(q), letter) for q, letter in factors)) for factors, value in listed)
    return add_up_products(strings, options)


def _elements(tensor: Any) -> dict[tuple[int, ...], Any]:
    """The elements of an array that are not zero, by their indices."""
    array = np.asarray(tensor)
    return {tuple(index): array[tuple(index)].item() for index in np.argwhere(array).tolist()}


def _from_tensors(operator: Any, options: ReadOptions) -> Reading:
    terms = (
        (list(zip(modes, map(bool, actions), strict=True)), value)
        for actions, tensor in operator.n_body_tensors.items()
        for modes, value in _elements(tensor).items()
    )
    return jordan_wigner(terms, options, modes=operator.n_qubits)


def _from_diagonal_coulomb(operator: Any, options: ReadOptions) -> Reading:
    """H = constant + Σ T_pq c†_p c_q + Σ V_pq n_p n_q."""
    modes = len(operator.one_body)
    terms: list[FermionTerm] = [((), complex(operator.constant))]
    for p, q in product(range(modes), repeat=2):
        terms.append(([(p, True), (q, False)], complex(operator.one_body[p, q])))
        densities = [(p, True), (p, False), (q, True), (q, False)]
        terms.append((densities, complex(operator.two_body[p, q])))
    return jordan_wigner(terms, options, modes=modes)


def _from_majoranas(operator: Any, options: ReadOptions) -> Reading:
    where = options.where
    products = (
        fermions.majorana_terms(indices, as_complex(value, where), where)
        for indices, value in operator.terms.items()
    )
    return jordan_wigner(chain.from_iterable(products), options)


def from_molecule(molecule: Any, options: ReadOptions) -> Reading:
    """From a `MolecularData`, or anything with its integrals, repulsion and `n_electrons`."""
    one_body, two_body = np.asarray(molecule.one_body_integrals), molecule.two_body_integrals
    if one_body.ndim != 2 or np.shape(two_body) != one_body.shape[:1] * 4:
        raise InputError(
            f"{options.where}: the molecule has no integrals; compute them, as with "
            "openfermionpyscf.run_pyscf, and save it again."
        )
    # OpenFermion's element [p, q, r, s] is the chemists' (ps|qr).
    terms = fermions.molecular_terms(
        as_complex(molecule.nuclear_repulsion, options.where).real,
        _elements(one_body),
        _elements(np.transpose(two_body, (0, 3, 1, 2))),
    )
    reading = jordan_wigner(terms, options.with_room_for(2 * len(one_body)))
    return reading.noting(fermions.all_electron_numbers(options.where, molecule.n_electrons))


def _from_symbolic(operator: Any, options: ReadOptions) -> Reading:
    return _from_terms(operator.terms.items(), options)


OBJECTS = {
    "QubitOperator": _from_symbolic,
    "IsingOperator": _from_symbolic,
    "FermionOperator": _from_symbolic,
    "MajoranaOperator": _from_majoranas,
    "InteractionOperator": _from_tensors,
    "QuadraticHamiltonian": _from_tensors,
    "DiagonalCoulombHamiltonian": _from_diagonal_coulomb,
    "MolecularData": from_molecule,
}
