"""Coefficients and labels as files spell them, and the Pauli sum that they add up to.

A label is numbered, as in "X0 Z2", or dense, as in "XIZ". A format splits its input into
entries; what they mean is settled here, where the whole input can be seen.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

from efrps_hw import files, limits
from efrps_hw.errors import InputError, shown
from efrps_hw.hamiltonians.formats.skipped import FLAGS, abridged
from efrps_hw.hamiltonians.keys import as_integer, refuse
from efrps_hw.hamiltonians.reading import RIGHTMOST, QubitName, Reading, ReadOptions, hermitian_sum
from efrps_hw.models.pauli import Pauli, multiply

# Several times the longest term on the most qubits.
MAX_TERM_CHARACTERS = 20_000

UNSIGNED = r"(?:\d++(?:\.\d*+|,\d++)?|\.\d++)(?:e[+-]?\d++)?"
_FACTOR = r"[IXYZ]_?\d++"
LABEL = rf"(?:{_FACTOR}(?:[\s*]*+{_FACTOR})*|[IXYZ]++)"

_LABEL = re.compile(rf"{LABEL}?", FLAGS)
_FACTORS = re.compile(r"([IXYZ])_?(\d+)", re.ASCII)
_COMPLEX = re.compile(
    rf"(?P<real>[+-]?{UNSIGNED})(?:\s*+(?P<sign>[+-])\s*+(?P<imag>{UNSIGNED})[ij])?"
    rf"|(?P<alone>[+-]?{UNSIGNED})j",
    FLAGS,
)
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_X_BITS = str.maketrans("IXYZ", "0110")
_Z_BITS = str.maketrans("IXYZ", "0011")

Factors = Iterable[tuple[QubitName, str]]


class Entry(NamedTuple):
    """One term, sign × (coefficient + i imag) × label, and where it was found."""

    where: str
    coefficient: str | float
    label: str
    sign: int = 1
    imag: str | float = 0.0
    # In place of a label: each qubit as an SDK names it, with its letter.
    factors: tuple[tuple[QubitName, str], ...] = ()


def factor_entry(where: str, value: Any, factors: Factors) -> Entry:
    """The entry for a number times a product of (qubit, letter) pairs."""
    number = as_complex(value, where)
    return Entry(where, number.real, "I", imag=number.imag, factors=tuple(factors))


def as_complex(value: Any, where: str) -> complex:
    """An SDK's coefficient, which must not be symbolic."""
    try:
        return complex(value)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        raise refuse(where, value, "is not a number", "give every parameter a value") from None


def is_label(text: str) -> bool:
    """Whether the text is a label. An empty one is the identity."""
    return len(text) <= MAX_TERM_CHARACTERS and _LABEL.fullmatch(text) is not None


def dense_width(entries: Iterable[Entry]) -> int:
    """The length of the longest dense label, or 0."""
    return max((len(entry.label) for entry in entries if entry.label.isalpha()), default=0)


def too_many_terms(where: str) -> InputError:
    """The error for an input that was left unread at the limit on terms."""
    return InputError(f"{where}: the terms exceed the limit of {limits.MAX_TERMS:,}; drop some.")


def add_up(
    listed: Iterable[Entry],
    options: ReadOptions,
    *,
    semicolons: bool = False,
    sorted_names: Sequence[QubitName] = (),
) -> Reading:
    """The sum of the entries.

    `semicolons` says that they divided the input's columns. `sorted_names` is the order of
    named qubits, if their SDK has one of its own.
    """
    where, qubits = options.where, options.qubits
    entries = list(islice(listed, limits.MAX_TERMS + 1))
    if len(entries) > limits.MAX_TERMS:
        raise too_many_terms(where)
    if not entries:
        raise InputError(f"{where}: there are no terms; write each like 0.5 X0 X1.")
    used_names = {name for entry in entries for name, _ in entry.factors}
    numbers, names = _number_qubits(used_names, options, sorted_names)
    if names and any(entry.label.strip("Ii ") for entry in entries):
        raise InputError(f"{where}: some qubits have names and some have labels; use one kind.")
    entries = [_labelled(entry, numbers) if entry.factors else entry for entry in entries]
    labels = [_checked_label(entry) for entry in entries]
    width = _shared_width(entries, labels)
    if width and qubits not in (None, width):
        raise InputError(
            f"{where}: the labels have {width} letters, but there are {qubits} qubits; "
            "give one letter for each qubit, or number them as in X0 X1."
        )
    terms = []
    used = 1
    for entry, label, value in zip(entries, labels, _values(entries, semicolons), strict=True):
        if width:
            rightmost = label if options.qubit_order == RIGHTMOST else label[::-1]
            terms.append((_dense(rightmost), value))
        else:
            pauli, phase, size = _numbered(label, entry.where, qubits)
            terms.append((pauli, value * phase))
            used = max(used, size)
    reading = hermitian_sum(terms, replace(options, qubits=qubits or width or used))
    if names and not options.qubit_names:
        order = shown(list(names), 200)
        reading = reading.noting(f"{where}: the qubits are numbered from 0 in the order {order}.")
    return replace(reading, qubit_order=options.qubit_order, qubit_names=names)


def add_up_products(terms: Iterable[tuple[Any, Factors]], options: ReadOptions) -> Reading:
    """The sum of an SDK's terms, each a number and a product of (qubit, letter) pairs."""
    return add_up((factor_entry(options.where, *term) for term in terms), options)


def _number_qubits(
    used: Collection[QubitName], options: ReadOptions, sorted_names: Sequence[QubitName]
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
        unknown = min(set(used) - set(known), key=_sort_key)
        remedy = f"use its qubits, {shown(list(known))}"
        raise refuse(options.where, unknown, "is not a qubit of the model", remedy)
    else:
        names = tuple(sorted_names or sorted(used, key=_sort_key))
        options.with_room_for(len(names))
    return {name: number for number, name in enumerate(names)}, names


def _sort_key(name: QubitName) -> tuple[int, object]:
    if isinstance(name, str):
        return 2, (re.sub(r"\d++", lambda digits: digits[0].zfill(20), name), name)
    return isinstance(name, int), name


def _labelled(entry: Entry, numbers: dict[QubitName, int]) -> Entry:
    for _, letter in entry.factors:
        if letter not in ("I", "X", "Y", "Z"):
            raise refuse(entry.where, letter, "is not a Pauli letter", "use I, X, Y or Z")
    label = " ".join(f"{letter}{numbers[name]}" for name, letter in entry.factors)
    return entry._replace(label=label)


def _checked_label(entry: Entry) -> str:
    label = entry.label.strip()
    if label.startswith("[") and label.endswith("]"):
        label = label[1:-1].strip()
    if "..." in label:
        raise abridged(entry.where)
    if not is_label(label):
        raise refuse(entry.where, entry.label, "is not a Pauli label", "write X0 Z2, or XIZ")
    return label.upper()


def _shared_width(entries: list[Entry], labels: list[str]) -> int:
    """The length that all dense labels share, or 0 if the labels are numbered."""
    # A lone I is the identity in either notation.
    labelled = [pair for pair in zip(entries, labels, strict=True) if pair[1] not in ("", "I")]
    if not labelled:
        return 0
    first = labelled[0][1]
    for entry, label in labelled:
        if label.isalpha() != first.isalpha():
            fault = f"and {shown(first)} mix dense and numbered labels"
            raise refuse(entry.where, entry.label, fault, "use one kind throughout")
        if first.isalpha() and len(label) != len(first):
            fault = f"has {len(label)} letters, but {shown(first)} has {len(first)}"
            raise refuse(entry.where, entry.label, fault, "fill it out with I")
    if not first.isalpha():
        return 0
    limits.require_at_most(
        f"{labelled[0][0].where}: qubits", len(first), limits.MAX_QUBITS, "use fewer"
    )
    for entry, label in zip(entries, labels, strict=True):
        # Among dense labels, a lone number is as likely a count of qubits or of terms.
        if not label:
            remedy = f"if it is a constant, label it {shown('I' * len(first))}; else remove it"
            raise refuse(entry.where, entry.coefficient, "has no label", remedy)
    return len(first)


def _dense(label: str) -> Pauli:
    """The string whose qubit 0 is the label's last letter."""
    return int(label.translate(_X_BITS), 2), int(label.translate(_Z_BITS), 2)


def _numbered(label: str, where: str, qubits: int | None) -> tuple[Pauli, complex, int]:
    """The product of the factors from left to right, its phase, and the qubits that it needs."""
    x = z = size = 0
    phase: complex = 1
    bound = qubits or limits.MAX_QUBITS
    for letter, digits in _FACTORS.findall(label):
        if len(digits) > 9 or (qubit := int(digits)) >= bound:
            owner = f"the {bound:,} qubits" if qubits else f"the limit of {bound:,} qubits"
            remedy = f"number the qubits from 0 to {bound - 1}"
            raise refuse(where, letter + digits, f"is beyond {owner}", remedy)
        size = max(size, qubit + 1)
        flip, sign = (letter in "XY") << qubit, (letter in "ZY") << qubit
        if (x | z) >> qubit & 1:
            (x, z), turn = multiply((x, z), (flip, sign))
            phase *= turn
        else:
            x, z = x | flip, z | sign
    return (x, z), phase, size


def _values(entries: list[Entry], semicolons: bool) -> Iterator[complex]:
    """The coefficients. The other numbers decide whether "1,234" or "1.234" has decimals."""
    parts = [_parts(entry) for entry in entries]
    words = [part for pair in parts for part in pair if isinstance(part, str)]
    clear = [word for word in words if not _MAYBE_GROUPED.fullmatch(word)]
    points, commas = (any(mark in word for word in clear) for mark in ".,")
    decimal_comma = (commas or semicolons) and not points
    doubt_points = commas or (decimal_comma and any("," in word for word in words))

    def number(part: str | float, where: str) -> float:
        if not isinstance(part, str):
            return part
        if doubt_points and "." in part and _MAYBE_GROUPED.fullmatch(part):
            fault = "is among decimal commas, so its point may mark thousands"
            raise refuse(where, part, fault, "use one decimal mark and no thousands mark")
        return files.parse_number(part, where, decimal_comma=decimal_comma)

    for entry, (real, imag) in zip(entries, parts, strict=True):
        yield entry.sign * complex(number(real, entry.where), number(imag, entry.where))


def _parts(entry: Entry) -> tuple[str | float, str | float]:
    """The real and imaginary parts of a coefficient."""
    if not isinstance(entry.coefficient, str):
        return entry.coefficient, entry.imag
    text = files.plain(entry.coefficient).strip()
    bracketed = text.startswith("(") and text.endswith(")")
    match = _COMPLEX.fullmatch(text[1:-1].strip() if bracketed else text)
    if not match:
        remedy = "write it like -1.25 or (-1.25+0j), with no thousands mark"
        raise refuse(entry.where, entry.coefficient, "is not a finite number", remedy)
    if not match["alone"] and not match["imag"]:
        if bracketed and "," in text:
            fault = "may be a number with a decimal comma, or a real and an imaginary part"
            raise refuse(entry.where, text, fault, "write it like -1.25 or (-1.25+0j)")
        # Before [X0 X1], round brackets are how libraries print any coefficient.
        if bracketed and match["real"][0] not in "+-" and not entry.label.startswith("["):
            fault = "may be a spreadsheet's way to write a negative number"
            raise refuse(entry.where, text, fault, "drop the brackets, and write any minus sign")
        return match["real"], entry.imag
    if entry.imag:
        raise refuse(entry.where, text, "has a second imaginary part beside it", "keep one")
    return match["real"] or 0.0, match["alone"] or match["sign"] + match["imag"]
