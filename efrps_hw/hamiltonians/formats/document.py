"""An input as the formats see it: its first bytes, its text, and the data that the text spells."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from efrps_hw import files
from efrps_hw.errors import InputError
from efrps_hw.hamiltonians.formats.python_literal import parse_python
from efrps_hw.hamiltonians.formats.skipped import Line, content_lines

# Where a title may stand above a format's opening, that opening is within this many characters.
HEAD_CHARACTERS = 10_000

PYTKET_OPENING = re.compile(r"\{\s*+(?:\(\)\s*+:[^,{}]*+,\s*+)?\([IXYZ]\w++\[\d")

_CODE_FENCE = re.compile(r"^```[a-z]*+[ \t]*+$", re.MULTILINE)
_JSON = re.compile(r'\s*+(?:\{|\[\s*+[\[{"])')
_LATE_JSON = re.compile(r'\n[ \t]*+(?:\{\s*+"|\[\s*+[\[{"])')
_PYTHON = re.compile(
    r"""^(?:[^#\n"{\[(]*?[:=])?[ \t]*+(?P<start>SparsePauliOp\(|cirq\.(?:PauliSum|DensePauli)"""
    r"""|\[\s*+\(|\[\s*+[\[{]?\s*+'|\{\s*+['(])""",
    re.MULTILINE,
)


@dataclass(frozen=True)
class Document:
    """An input in the forms that it has. Each format looks at the one that it needs."""

    # The bytes of an input that is not text. With a path, only the first ones are loaded.
    path: Path | None = None
    binary: bytes = b""
    text: str = ""
    # The lists and tables that the text spells in JSON or Python, and the lines above them.
    data: Any = None
    titles: tuple[Line, ...] = ()


def with_data(document: Document, where: str) -> Document:
    """The document with its `data`, if its text is JSON or a Python value; less any code fence."""
    text = _CODE_FENCE.sub("", document.text)
    document = replace(document, text=text)
    # pytket's print looks like a Python table, but is not one.
    if PYTKET_OPENING.search(text, 0, HEAD_CHARACTERS):
        return document
    if python := _PYTHON.search(text, 0, HEAD_CHARACTERS):
        start = python.start("start")
        if not _JSON.match(text[:start]):
            titles = tuple(content_lines(text[:start], where))
            return Document(data=parse_python(text[start:], where), titles=titles)
    if _JSON.match(text):
        return Document(data=files.parse_json(text, where))
    if _LATE_JSON.search(text, 0, 2_000):
        raise InputError(f"{where}: JSON allows no title or comment above it; remove those lines.")
    return document
