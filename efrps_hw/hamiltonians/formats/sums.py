"""A Hamiltonian as one formula, typed by hand or printed by PennyLane or Cirq.

    -0.75 + 0.5*X0X1 - 1.25*Z2        0.5 * (X(0) @ X(1)) + -1.25 * Z('a')
    0.5 XXI - 1.25 IIZ                0.5*X(q(0))*X(q(1))-1.25*Z(q(2, 0))

Products, with *, @ or nothing between the factors, are multiplied out. Where each line is one term
with its coefficient first, the lines need no + between them.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from efrps_hw import limits
from efrps_hw.errors import InputError
from efrps_hw.hamiltonians.formats.document import Document
from efrps_hw.hamiltonians.formats.entries import LABEL, Entry, add_up, factor_entry, too_many_terms
from efrps_hw.hamiltonians.formats.skipped import FLAGS, Line, abridged, split_titles, with_titles
from efrps_hw.hamiltonians.keys import refuse
from efrps_hw.hamiltonians.reading import QubitName, Reading, ReadOptions

_UNSIGNED = r"(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?"
_TOKEN = re.compile(
    rf"\s*+(?:(?P<number>{_UNSIGNED}j?)"
    r"|(?P<call>(?:(?:qml|qp|cirq)\.)?(?:Pauli)?(?:[XYZ]|Identity|I)\((?:[^()]|\([^()]*+\))*+\))"
    rf"|(?P<numbered>[IXYZ]_?\d{{1,9}}(?!\d)|\[\s*+(?:(?=[IXYZ]_?\d){LABEL})?\s*+\])"
    # "X-1" is more likely a mistyped X1 than a sum.
    r"|(?P<dense>(?![XYZ]-\d)[IXYZ]++(?![\w(]))"
    r"|(?:np\.(?:float|complex)\d++(?=\())?(?P<symbol>[-+*@/()]))",
    FLAGS,
)
_NUMBERED = re.compile(r"([IXYZ])_?(\d++)", FLAGS)
_CALL = re.compile(r"(?:\w++\.)?(?:Pauli)?(\w)\w*+\(\s*+(?:wires\s*+=\s*+)?(.*)\)", FLAGS | re.S)
_QUBIT = re.compile(
    r"(?:(?:cirq\.|np\.)?(?:q|LineQubit|GridQubit|NamedQubit|int64|int32)?(?P<open>\())?"
    r"(?:(?P<row>-?\d{1,9})(?(open)(?:, ?(?P<column>-?\d{1,9}))?)"
    r"""|'(?P<quoted>[^']*+)'|"(?P<double>[^"]*+)"|(?P<bare>[a-z_]\w*+))"""
    r"(?(open)\))\s*+(?:,\s*+|$)",
    FLAGS,
)
# In a column of terms, "X0 -1" gives X0 the coefficient -1; so "X0 - 1" alone is not trusted.
_LABEL_THEN_NUMBER = re.compile(rf"{LABEL}\s*+[+-]\s*+{_UNSIGNED}", FLAGS)
_OWN_TERM = re.compile(r"(?=[-+(\s]*+[\d.])(?:[^()]|\((?:[^()]|\([^()]*+\))*+\))*+(?<![-+*@/])")
_OPERATORS = ("call", "numbered", "dense")
_MAX_FACTORS = 50_000_000


class _Token(NamedTuple):
    # A group of `_TOKEN`, "unknown" for the rest of a line that has none, or "end".
    kind: str
    text: str
    where: str
    starts_line: bool = False


class _Term(NamedTuple):
    value: complex
    factors: tuple[tuple[QubitName, str], ...] = ()
    dense: str = ""


def read(document: Document, options: ReadOptions) -> Reading | None:
    """A text that is one sum, on any number of lines, below any titles."""
    titles, lines = split_titles(document.text, options.where, _starts_sum)
    if not lines:
        return None
    entries = _one_term_a_line(lines) or expand(lines)
    reading = with_titles(add_up(entries, options), titles, listed=len(entries))
    if _rounded_by_cirq(lines[0]):
        return reading.noting(
            f"{options.where}: Cirq's print rounds to three decimals and leaves out smaller "
            "terms; repr() and cirq.to_json keep every digit."
        )
    return reading


def _one_term_a_line(lines: list[Line]) -> list[Entry]:
    """The terms, if every line is one that starts with its coefficient and needs no + to join it;
    else none."""
    if len(lines) < 2 or not all(_OWN_TERM.fullmatch(line.text) for line in lines):
        return []
    each = [expand([line]) for line in lines]
    return [entries[0] for entries in each] if all(len(entries) == 1 for entries in each) else []


def _starts_sum(line: Line) -> bool:
    return is_sum(line.text) or all(token.kind != "unknown" for token in _tokens([line]))


def _rounded_by_cirq(line: Line) -> bool:
    numbers = [token.text for token in _tokens([line]) if token.kind == "number"]
    three_decimals = all(re.fullmatch(r"\d++\.\d{3}j?", number) for number in numbers)
    return three_decimals and bool(numbers) and bool(re.search(r"[\d)j]\*[XYZ]\(", line.text))


def is_sum(text: str) -> bool:
    """Whether a line that is no single term is a formula, or begins like one."""
    operators = signs = 0
    for token in islice(_tokens([Line("", text)]), 4 * limits.MAX_QUBITS):
        if token.kind == "unknown":
            return False
        operators += token.kind in _OPERATORS
        signs += token.text in ("+", "-", "/", "(", "@")
        if token.kind == "call" or (operators > 1 and signs > 1):
            return True
    return bool(operators and signs) and not _LABEL_THEN_NUMBER.fullmatch(text)


def expand(lines: list[Line]) -> list[Entry]:
    """The terms of the formula that these lines make up."""
    parser = _Parser(_tokens(lines))
    terms = parser.sum(depth=0)
    if parser.next.kind != "end":
        raise parser.unexpected()
    where = lines[0].where
    return [
        factor_entry(where, term.value, term.factors)._replace(label=term.dense or "I")
        for term in terms
    ]


def _tokens(lines: Iterable[Line]) -> Iterator[_Token]:
    where = ""
    for where, text in lines:
        position = 0
        while match := _TOKEN.match(text, position):
            kind = match.lastgroup or ""
            yield _Token(kind, match[kind], where, position == 0)
            position = match.end()
        if rest := text[position:].strip():
            yield _Token("unknown", rest, where)
    yield _Token("end", "", where)


class _Parser:
    """Recursive descent. Each rule returns the terms of what it has read, multiplied out."""

    def __init__(self, tokens: Iterator[_Token]) -> None:
        self._tokens = tokens
        self._factors_made = 0
        self.next = next(tokens)

    def sum(self, depth: int) -> list[_Term]:
        """Products joined by + and -."""
        limits.require_at_most(
            f"{self.next.where}: nesting depth", depth, limits.MAX_NESTING, "flatten it"
        )
        terms = self._product(depth)
        while self.next.text in ("+", "-"):
            terms += self._product(depth)
            if len(terms) > limits.MAX_TERMS:
                raise too_many_terms(self.next.where)
        if any(term.factors or term.dense for term in terms):
            return terms
        return [_Term(sum(term.value for term in terms))]

    def unexpected(self) -> InputError:
        """The error for a token that cannot come next."""
        token = self.next
        if token.kind == "end":
            return InputError(f"{token.where}: the sum was cut short; save it again.")
        if token.text.startswith(("...", "…")):
            return abridged(token.where)
        remedy = "join terms like 0.5 X0 Z2 by + or -, and write numbers with a decimal point"
        return refuse(token.where, token.text, "does not continue the sum", remedy)

    def _take(self) -> _Token:
        token, self.next = self.next, next(self._tokens)
        return token

    def _product(self, depth: int) -> list[_Term]:
        terms = self._factor(depth)
        while True:
            token = self.next
            adjacent = (token.kind in _OPERATORS or token.text == "(") and not token.starts_line
            if token.text in ("*", "@", "/"):
                self._take()
            elif not adjacent:
                return terms
            right = self._factor(depth)
            if token.text == "/":
                divisor = right[0]
                if len(right) > 1 or divisor.factors or divisor.dense or not divisor.value:
                    raise InputError(f"{token.where}: divide only by a number that is not zero.")
                right = [_Term(1 / divisor.value)]
            terms = self._multiplied(terms, right, token.where)

    def _multiplied(self, left: list[_Term], right: list[_Term], where: str) -> list[_Term]:
        if len(left) * len(right) > limits.MAX_TERMS:
            raise too_many_terms(where)
        terms = []
        for a in left:
            for b in right:
                # "X Z" may be a tensor product, and the I of "2*I*X0" the imaginary unit.
                if (a.dense and (b.dense or b.factors)) or (b.dense and a.factors):
                    fault = "names no qubit, but is multiplied by another operator"
                    remedy = "number the factors, as in X0 Z1, and write the imaginary unit as 1j"
                    raise refuse(where, a.dense or b.dense, fault, remedy)
                terms.append(_Term(a.value * b.value, a.factors + b.factors, a.dense or b.dense))
                self._factors_made += 1 + len(terms[-1].factors)
                if self._factors_made > _MAX_FACTORS:
                    raise too_many_terms(where)
        return terms

    def _factor(self, depth: int) -> list[_Term]:
        sign = 1
        while self.next.text in ("+", "-"):
            sign *= -1 if self._take().text == "-" else 1
        if self.next.text == "(":
            self._take()
            terms = self.sum(depth + 1)
            if self.next.text != ")":
                raise self.unexpected()
            self._take()
            return [term._replace(value=sign * term.value) for term in terms]
        if self.next.kind not in ("number", *_OPERATORS):
            raise self.unexpected()
        token = self._take()
        if token.kind == "number":
            return [_Term(sign * complex(token.text))]
        if token.kind == "dense":
            return [_Term(sign, dense=token.text)]
        return [_Term(sign, tuple(_factors(token)))]


def _factors(token: _Token) -> Iterator[tuple[QubitName, str]]:
    """The (qubit, letter) pairs of "X0", "[X0 Y1]", "X(q(0))" or "I([0, 1])"."""
    call = _CALL.fullmatch(token.text)
    if not call:
        for letter, digits in _NUMBERED.findall(token.text):
            yield int(digits[:12]), letter.upper()
        return
    letter, qubits = call[1].upper(), call[2].strip().removeprefix("[").removesuffix("]").strip()
    names: list[QubitName] = []
    position = 0
    while match := _QUBIT.match(qubits, position):
        position = match.end()
        if match["column"]:
            names.append((int(match["row"]), int(match["column"])))
        elif match["row"]:
            names.append(int(match["row"]))
        else:
            names.append(match["quoted"] or match["double"] or match["bare"] or "")
    if position < len(qubits) or (letter != "I" and len(names) != 1):
        raise refuse(token.where, token.text, "does not name one qubit", "write it like X(0)")
    yield from ((name, letter) for name in names)
