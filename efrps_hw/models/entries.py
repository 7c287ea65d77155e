"""Coefficients and labels as files spell them, and the Pauli sum that they add up to.

A label is numbered, as in "X0 Z2", or dense, as in "XIZ". Every reader splits its input into
entries; what they mean is settled here, where the whole input can be seen.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from efrps_hw import files, limits
from efrps_hw.errors import InputError, shown
from efrps_hw.models.keys import as_size, as_word, refuse
from efrps_hw.models.pauli import Pauli, PauliSum, multiply

# Where qubit 0 is in a dense label; the first is the default.
QUBIT_ORDERS = ("leftmost", "rightmost")
# Several times the longest term on the most qubits.
MAX_TERM_CHARACTERS = 20_000

FLAGS = re.ASCII | re.IGNORECASE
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


class Entry(NamedTuple):
    """One term, sign × (coefficient + i imag) × label, and where it was found."""

    where: str
    coefficient: str | float
    label: str
    sign: int = 1
    imag: str | float = 0.0


def is_label(text: str) -> bool:
    """Whether the text is a label. An empty one is the identity."""
    return len(text) <= MAX_TERM_CHARACTERS and _LABEL.fullmatch(text) is not None


def at_most_terms(entries: Iterable[Entry], where: str, each: int = 1) -> list[Entry]:
    """The entries, `each` to a term, read no further than the limit on terms."""
    found = list(islice(entries, each * limits.MAX_TERMS + 1))
    if len(found) > each * limits.MAX_TERMS:
        raise too_many_terms(where)
    return found


def too_many_terms(where: str) -> InputError:
    """The error for an input that was left unread at the limit on terms."""
    return InputError(f"{where}: the terms exceed the limit of {limits.MAX_TERMS:,}; drop some.")


def add_up(
    entries: list[Entry],
    where: str,
    *,
    qubits: int | None = None,
    qubit_order: str | None = None,
    semicolons: bool = False,
) -> PauliSum:
    """The sum of the entries. `semicolons` says that they divided the input's columns."""
    qubits = as_size(qubits, "qubits")
    order = as_word("leftmost" if qubit_order is None else qubit_order, "qubit_order", QUBIT_ORDERS)
    if not entries:
        raise InputError(f"{where}: there are no terms; write each like 0.5 X0 X1.")
    labels = [_checked_label(entry) for entry in entries]
    width = _dense_width(entries, labels)
    if width and qubits not in (None, width):
        raise InputError(
            f"{where}: the labels have {width} letters, but there are {qubits} qubits; "
            "give one letter for each qubit, or number them as in X0 X1."
        )
    terms = []
    used = 1
    for entry, label, value in zip(entries, labels, _values(entries, semicolons), strict=True):
        if width:
            terms.append((_dense(label[::-1] if order == "leftmost" else label), value))
        else:
            pauli, phase, size = _numbered(label, entry.where, qubits)
            terms.append((pauli, value * phase))
            used = max(used, size)
    return PauliSum.from_terms(terms, qubits or width or used, where=where)


def _checked_label(entry: Entry) -> str:
    label = entry.label.strip()
    if label.startswith("[") and label.endswith("]"):
        label = label[1:-1].strip()
    if not is_label(label):
        raise refuse(entry.where, entry.label, "is not a Pauli label", "write X0 Z2, or XIZ")
    return label.upper()


def _dense_width(entries: list[Entry], labels: list[str]) -> int:
    """The length that all dense labels share, or 0 if the labels are numbered."""
    # A lone I is the identity in either notation.
    telling = [pair for pair in zip(entries, labels, strict=True) if pair[1] not in ("", "I")]
    if not telling:
        return 0
    first = telling[0][1]
    for entry, label in telling:
        if label.isalpha() != first.isalpha():
            fault = f"and {shown(first)} mix dense and numbered labels"
            raise refuse(entry.where, entry.label, fault, "use one kind throughout")
        if first.isalpha() and len(label) != len(first):
            fault = f"has {len(label)} letters, but {shown(first)} has {len(first)}"
            raise refuse(entry.where, entry.label, fault, "fill it out with I")
    if not first.isalpha():
        return 0
    limits.require_at_most(
        f"{telling[0][0].where}: qubits", len(first), limits.MAX_QUBITS, "use fewer"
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
