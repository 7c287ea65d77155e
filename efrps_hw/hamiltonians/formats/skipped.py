"""Text that is no term: comments, and titles above the terms.

A title is skipped with a note. One that holds a label, or a number of unknown meaning, may be a
damaged term or a constant, and is refused.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from efrps_hw.errors import InputError, shown
from efrps_hw.hamiltonians.keys import refuse
from efrps_hw.hamiltonians.reading import Reading, counted

FLAGS = re.ASCII | re.IGNORECASE
MAX_TITLES = 50
CONSTANT_NAMES = re.compile(r"const|offset|shift|identity|nuc|repulsion|core|e_?0", FLAGS)
# What a spreadsheet leaves of empty cells round a term.
PADDING = " \t,;|"

_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NAME\?|(?:VALUE|REF|NUM|NULL|DIV/0)!|#++[,;\t]\w)")
_NUMBERED_LABEL = re.compile(r"(?<![A-Z])[IXYZ](?:_|\(|\^)?\d", FLAGS)
_DIVIDERS = re.compile(r"""[\s;|:=*"'()\[\]]++|(?<!\d),|,(?!\d)""")
# "H =" or "Qubit Hamiltonian:" before the first term.
_LEAD_IN = re.compile(
    r"(?:[^:=]{0,80}hamiltonian[^:=]{0,80}|h(?:am|\d|_\w++)?|(?:qubit|pauli|fermion)?[ _]?"
    r"op(?:erator)?)\s*+[:=]",
    FLAGS,
)
_COUNTED = r"(?:qubit|spin|site|term)"
_COUNT = re.compile(
    rf"(?<![\w.,+-])(\d{{1,9}})[ -](?:pauli )?({_COUNTED})s?\b"
    rf"|({_COUNTED})s\s*+[:=]\s*+(\d{{1,9}})(?![\w]|[.,]\d)",
    FLAGS,
)
_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|(?:nov|dec)(?:ember)?)\.?"
)
# Numbers that cannot be energies: captions, serial numbers, spins, dates, times, lengths,
# dimensions and basis sets.
_NO_ENERGY = re.compile(
    r"\b(?:table|fig(?:ure|\.)?|eq(?:uation|\.)?|sheet|page|run|version|v) ?\d++(?:\.\d++)*+"
    r"|\b(?:sample|seed|instance|reali[sz]ation)[ =:]{1,3}\d++(?!\w|[.,]\d)|\bspin[ -]1/2(?!\d)"
    rf"|(?<![\w.,+-])(?:\d\d?\.? {_MONTH}|{_MONTH}(?: \d\d?,)?) (?:19|20)\d\d(?!\w|[.,]\d)"
    r"|(?<![\w.,+-])(?:\d{1,4}([-./])\d\d?\1\d{1,4}(?:T\d\d:[\d:]++)?|\d\d?:\d\d(?::\d\d)?"
    r"|\d++(?:[.,]\d++)? ?(?:Å|A|angstroms?|bohr|pm|nm)|[1-4]D|\d++(?:x\d++)++|\d-\d++\+*+G"
    r")(?!\w)",
    re.IGNORECASE,
)


class Line(NamedTuple):
    """A line's text, and where it is."""

    where: str
    text: str


def content_lines(text: str, where: str) -> Iterator[Line]:
    """Each line that holds more than a comment and empty cells, up to its comment."""
    number, counted_to = 1, 0
    for match in re.finditer(r"\S[^\n]*+", text):
        number += text.count("\n", counted_to, match.start())
        counted_to = match.start()
        place = f"{where}, line {number}"
        line = match[0].partition("#")[0]
        if _SPREADSHEET_ERROR.match(match[0], len(line)):
            raise refuse(
                place, match[0], "holds a spreadsheet's error value", "put the number back"
            )
        if line.strip().strip(PADDING + '"'):
            yield Line(place, line.strip())


def split_lead_in(line: Line) -> tuple[list[Line], Line]:
    """A line's opening words, such as "H =", as a list of titles; and the rest of it."""
    match = _LEAD_IN.match(line.text)
    if not match or not (rest := line.text[match.end() :].strip()):
        return [], line
    return [Line(line.where, match[0])], Line(line.where, rest)


def split_titles(
    text: str, where: str, starts: Callable[[Line], object]
) -> tuple[list[Line], list[Line]]:
    """The titles, and the lines from the first that `starts` a formula."""
    lines = list(content_lines(text, where))
    for index, line in enumerate(lines):
        lead_in, first = split_lead_in(line)
        if starts(first):
            return lines[:index] + lead_in, [first, *lines[index + 1 :]]
    return lines, []


def abridged(where: str) -> InputError:
    """The error for a print that shows "..." in place of some of its terms."""
    return InputError(
        f"{where}: '...' stands for terms that the print left out; save the operator whole, as "
        "with print(operator.to_list()) in Qiskit, or pass the object itself in Python."
    )


def require_titles(titles: Iterable[Line], *, width: int = 0) -> None:
    """Refuse a title that may be part of the sum. `width` is the length of dense labels, or 0."""
    for title in titles:
        if re.match(r"\.\.\.|…", title.text):
            raise abridged(title.where)
        if holds_number_or_label(title.text, width):
            raise refuse(
                title.where,
                title.text,
                "is not a term, but is too like one to skip, with its number or label",
                "write a term like 0.5 X0 Z2 or 0.5 XIZ, or start a title with #",
            )


def with_titles(reading: Reading, titles: Sequence[Line], *, listed: int | None = None) -> Reading:
    """The reading, with a note for each title. Counts of qubits or terms in one must be true.

    `listed` is the number of terms in the input, before equal ones were added up.
    """
    require_titles(titles)
    operator = reading.operator
    terms = len(operator.terms) + bool(operator.constant)
    for title in titles:
        for first, noun, other_noun, second in _COUNT.findall(title.text):
            stated, noun = int(first or second), (noun or other_noun).lower()
            found = terms if noun == "term" else operator.qubits
            # A count of terms may leave out the constant, and a site may hold two fermions.
            also = {"term": (listed, len(operator.terms)), "site": (found / 2,)}.get(noun, ())
            if stated != found and stated not in also:
                fault = f"disagrees with the {counted(found, noun)} below it"
                remedy = "add what is missing, set model.sites, or start the line with #"
                raise refuse(title.where, title.text, fault, remedy)
    return reading.noting(*(f"{where}: skipped the title {shown(text)}." for where, text in titles))


def comment_notes(text: str, where: str, width: int, *, mark: str = "#") -> list[str]:
    """A note if any comment holds a number or a label, as a term that was commented out does."""
    comments = re.finditer(rf"{mark}[^\n]*+", text)
    found = [match for match in comments if holds_number_or_label(match[0], width)]
    if not found:
        return []
    line = text.count("\n", 0, found[0].start()) + 1
    others = f", and {len(found) - 1:,} more with a number or a label" if len(found) > 1 else ""
    return [f"{where}, line {line}: skipped the comment {shown(found[0][0].strip())}{others}."]


def holds_number_or_label(text: str, width: int = 0) -> bool:
    """Whether prose holds a numbered label, a dense one of this width, or a possible energy."""
    text = _NO_ENERGY.sub(" ", _COUNT.sub(" ", text))
    if _NUMBERED_LABEL.search(text):
        return True
    words = re.findall(r"[^\W_]++", text)
    if any(len(word) == width and not word.upper().strip("IXYZ") for word in words):
        return True
    return any(map(_is_number, _DIVIDERS.split(text)))


def _is_number(word: str) -> bool:
    """Whether a word has digits, and is no name such as H2, H3+ or STO-3G."""
    if not any(map(str.isdecimal, word)):
        return word.lower().lstrip("+-") in ("nan", "inf")
    return not word[0].isalpha() or re.search(r"[.,]\d|[+-]\d++\.?$", word) is not None
