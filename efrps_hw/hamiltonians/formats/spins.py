"""Terms whose X, Y and Z are spin operators, and not Pauli matrices.

Qiskit Nature prints a SpinOp so, and there X is S_x = σ_x / 2:

    Spin Operator
    spin=1/2, number spins=2, number terms=1
      1.0 * ( X_0 X_1 )

A title or comment that speaks of other spins changes what every term means, so it is never skipped.
"""

import re

from efrps_hw.errors import InputError
from efrps_hw.hamiltonians.formats import sums
from efrps_hw.hamiltonians.formats.document import HEAD_CHARACTERS, Document
from efrps_hw.hamiltonians.formats.entries import add_up
from efrps_hw.hamiltonians.formats.skipped import FLAGS, Line, content_lines, with_titles
from efrps_hw.hamiltonians.keys import refuse
from efrps_hw.hamiltonians.reading import Reading, ReadOptions, counted

_HEADER = re.compile(
    r"^[# \t]*+(?:Spin Operator[#\s]++spin ?= ?(?P<spin>[\d./]++)"
    r"|spin ?= ?(?P<alone>[\d./]++)(?=,\s*+number spins))"
    r"(?:,\s*+number spins ?= ?(?P<spins>\d{1,9}))?(?:,\s*+number terms ?= ?(?P<terms>\d{1,9}))?",
    FLAGS | re.MULTILINE,
)
_FACTOR = re.compile(r"([XYZ]_\d++)(?:\^(\d)(?!\d))?", FLAGS)
_HIGHER = r"(?:[3579]/2|[1-4](?:\.[05])?)(?![\w/]|\.\d)"
_OTHER_MEANING = re.compile(
    rf"\bspin(?:-|\s*+[=:]\s*+| (?=\S++ (?:chain|model|heisenberg|ring|ladder))){_HIGHER}"
    rf"|(?-i:\bS) ?= ?{_HIGHER}|\bspin[ -](?:operators?|matrices)\b|(?:σ|sigma) ?/ ?2\b",
    re.IGNORECASE,
)
# Words which show that the terms are on qubits already. A molecule's spin is that of its state.
_ON_QUBITS = re.compile(r"pauli|encod|mapp|jordan|bravyi|charge|basis|sto-?\dg", FLAGS)
_ENCODE = "encode it on qubits, as with Qiskit Nature's LogarithmicMapper, and save the Pauli terms"


def read(document: Document, options: ReadOptions) -> Reading | None:
    """The print of a SpinOp of spin 1/2, even with # before its header; None for anything else."""
    text, where = document.text, options.where
    header = _HEADER.search(text, 0, HEAD_CHARACTERS)
    if not header:
        return None
    if (spin := header["spin"] or header["alone"]) not in ("1/2", "0.5"):
        raise InputError(f"{where}: a spin of {spin} is not one qubit; {_ENCODE}.")
    # Blank lines in place of the header keep the line numbers true.
    body = "\n" * text.count("\n", 0, header.end()) + text[header.end() :]
    lines = [
        Line(place, _FACTOR.sub(lambda m: f"(0.5 {m[1]})" * int(m[2] or 1) or "(1)", line))
        for place, line in content_lines(body, where)
    ]
    if not lines or len(lines) != int(header["terms"] or len(lines)):
        raise InputError(
            f"{where}: the Spin Operator has {counted(len(lines), 'term')} below its header, "
            f"which states {header['terms'] or 'none'}; save it again, with a term on each line."
        )
    sized = options.with_room_for(int(header["spins"])) if header["spins"] else options
    reading = add_up(sums.expand(lines), sized)
    note = f"{where}: X, Y and Z were read as spin operators, S = σ/2, as in Qiskit Nature."
    return with_titles(reading, list(content_lines(text[: header.start()], where))).noting(note)


def require_pauli_meaning(text: str, where: str) -> None:
    """Refuse Pauli terms whose titles or comments say that they are something else."""
    head = text[:HEAD_CHARACTERS]
    found = _OTHER_MEANING.search(head)
    if found and not _HEADER.search(head) and not _ON_QUBITS.search(head):
        line = head.count("\n", 0, found.start()) + 1
        raise refuse(
            f"{where}, line {line}",
            found[0],
            "says that X, Y and Z are spin operators, but they would be read as Pauli matrices",
            "if they are, write 'Pauli' in that line; for spin 1/2, halve each coefficient once "
            f"for each factor, and remove the line; for a higher spin, {_ENCODE}",
        )
