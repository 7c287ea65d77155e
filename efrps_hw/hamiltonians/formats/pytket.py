"""pytket's `QubitPauliOperator`: the object, its print, and `to_list()` as JSON or printed.

`q[n]`, of the default register, is qubit n. The qubits of other registers count as named.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from efrps_hw.errors import InputError
from efrps_hw.hamiltonians.formats import sums
from efrps_hw.hamiltonians.formats.document import HEAD_CHARACTERS, PYTKET_OPENING, Document
from efrps_hw.hamiltonians.formats.entries import Entry, add_up, as_complex, factor_entry
from efrps_hw.hamiltonians.formats.skipped import Line, abridged, content_lines, with_titles
from efrps_hw.hamiltonians.keys import refuse
from efrps_hw.hamiltonians.reading import QubitName, Reading, ReadOptions

_FACTOR = re.compile(r"([IXYZ])(\w++)\[([\d, ]{1,40})\]", re.ASCII)
_STRING = rf"\(\s*+(?P<string>(?:{_FACTOR.pattern}(?:,\s*+)?)*+)\)\s*+:"
_PRINTED_TERM = re.compile(rf"\s*+{_STRING}(?P<value>[^,{{}}]++)(?P<end>[,}}])", re.ASCII)
_REMEDY = "save json.dumps(operator.to_list())"


def read_print(document: Document, options: ReadOptions) -> Reading | None:
    """A print such as "{(Xq[0], Zq[2]): 0.5, (): -0.75}"; None for anything else."""
    opening = PYTKET_OPENING.search(document.text, 0, HEAD_CHARACTERS)
    if not opening:
        return None
    titles = list(content_lines(document.text[: opening.start()], options.where))
    entries = _printed_entries(document.text[opening.start() + 1 :].rstrip(), options.where)
    return with_titles(add_up(entries, options), titles)


def _printed_entries(text: str, where: str) -> Iterator[Entry]:
    position, closed = 0, False
    while not closed and (term := _PRINTED_TERM.match(text, position)):
        position, closed = term.end(), term["end"] == "}"
        factors = [
            (_name(register, [int(index) for index in re.findall(r"\d++", indices)]), letter)
            for letter, register, indices in _FACTOR.findall(term["string"])
        ]
        # SymPy prints the coefficients, with I for the imaginary unit.
        number, *operators = sums.expand([Line(where, term["value"].replace("I", "1j"))])
        if operators or number.factors or number.label != "I":
            raise refuse(where, term["value"], "is not a number", "give every symbol a value")
        yield number._replace(factors=tuple(factors))
    if "..." in text[position:]:
        raise abridged(where)
    if position < len(text):
        raise refuse(where, text[position:], "is not a term of pytket's print", _REMEDY)
    if not closed:
        raise InputError(f"{where}: the print was cut short; {_REMEDY}.")


def read_list(document: Document, options: ReadOptions) -> Reading | None:
    """The records of `to_list()`; None for anything else."""
    match document.data:
        case [{"string": list()}, *_]:
            entries = (
                _listed_entry(record, f"{options.where}, term {index + 1}")
                for index, record in enumerate(document.data)
            )
            return add_up(entries, options)
    return None


def _listed_entry(record: Any, where: str) -> Entry:
    match record:
        case {"string": list(string), "coefficient": value} if len(record) == 2:
            if isinstance(value, list) and len(value) == 2:
                real, imag = (as_complex(part, where) for part in value)
                value = real + 1j * imag
            return factor_entry(where, value, (_listed_factor(pair, where) for pair in string))
    raise refuse(where, record, "is not a string with its coefficient", _REMEDY)


def _listed_factor(pair: Any, where: str) -> tuple[QubitName, str]:
    match pair:
        case [[str(register), list(indices)], str(letter)]:
            return _name(register, indices), letter
    raise refuse(where, pair, "is not a qubit with its letter", _REMEDY)


def _name(register: str, indices: Sequence[int]) -> QubitName:
    if register == "q" and len(indices) == 1 and isinstance(indices[0], int):
        return indices[0]
    return f"{register}{list(indices)}"


def _from_strings(terms: Iterable[tuple[Any, Any]], options: ReadOptions) -> Reading:
    def entry(string: Any, value: Any) -> Entry:
        factors = ((_name(q.reg_name, q.index), pauli.name) for q, pauli in string.map.items())
        return factor_entry(options.where, value, factors)

    return add_up((entry(*term) for term in terms), options)


OBJECTS = {
    "QubitPauliOperator": lambda op, options: _from_strings(op.get_dict().items(), options),
    "QubitPauliTensor": lambda op, options: _from_strings([(op.string, op.coeff)], options),
    "QubitPauliString": lambda string, options: _from_strings([(string, 1)], options),
}
