"""The one place where users' files are decoded, and where ours are written whole."""

import codecs
import csv
import io
import json
import math
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from efrps_hw import limits
from efrps_hw.errors import InputError, shown

PARTIAL_SUFFIX = ".partial"
# Each row of a CSV file: the number of its first line, and its cells.
Rows = list[tuple[int, list[str]]]

_HEADER_ROWS = 60
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = {
    **dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\ufe63\uff0d", "-"),
    **dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " "),
    **dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", ""),
}
_NUMBER = re.compile(r"[+-]?([0-9]++[.,]?[0-9]*+|[.,][0-9]++)([eE][+-]?[0-9]++)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def read_text(path: Path) -> str:
    """A file's text, with plain line ends, minus signs and spaces."""
    return decode_text(read_bytes(path), path)


def read_bytes(path: Path) -> bytes:
    """A file's bytes, up to the limit on its size."""
    if "\0" in str(path):
        raise InputError(f"{shown(str(path))} is not a path; remove its null character.")
    what = f"{path}: size in bytes"
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file.")
        with path.open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            limits.require_at_most(what, size, limits.MAX_FILE_BYTES, "split it")
            # A pipe has no size to go by.
            data = bytearray()
            while block := stream.read(2**20):
                data += block
                limits.require_at_most(what, len(data), limits.MAX_FILE_BYTES, "split it")
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check the path.") from None
    return bytes(data)


def decode_text(data: bytes | bytearray, where: object) -> str:
    """The text in a file's bytes, with plain line ends, minus signs and spaces."""
    text = plain(_decode(data, where)).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{where} is not a text file; save it as UTF-8 text.")
    return text


def plain(text: str) -> str:
    """Text with typographic minus signs and spaces replaced by their ASCII forms."""
    if not text.isascii():
        for fancy, simple in _TYPOGRAPHY.items():
            text = text.replace(fancy, simple)
    return text


def _decode(data: bytes | bytearray, where: object) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None:
        # In UTF-16 without a mark, every other byte of ASCII text is zero.
        even, odd = data[0:1024:2].count(0), data[1:1024:2].count(0)
        if 4 * abs(even - odd) > min(len(data), 1024):
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    # No number or keyword depends on a byte above 127, so a legacy code page is safe to guess.
    for name in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            return data.decode(name)
        except UnicodeDecodeError:
            continue
    raise InputError(f"{where} is not text in a known encoding; save it as UTF-8.")


def require_shallow(text: str, where: object) -> None:
    """Refuse brackets nested deeply enough to exhaust a parser's stack."""
    import numpy as np

    bare = re.sub(r'"[^"\\\n]*+(?:\\.[^"\\\n]*+)*+"?', "", text)
    raw = np.frombuffer(bare.encode("utf-8", "replace"), np.uint8) | 32
    brackets = raw[(raw == ord("{")) | (raw == ord("}"))]
    steps = np.where(brackets == ord("{"), np.int8(1), np.int8(-1))
    level = np.cumsum(steps, dtype=np.int32)
    # Stray closing brackets, as in a comment, must not offset the opening ones after them.
    level -= np.minimum.accumulate(np.minimum(level, 0))
    depth = int(level.max(initial=0))
    limits.require_at_most(f"{where}: nesting depth", depth, limits.MAX_NESTING, "flatten it")


def unique_keys(pairs: Iterable[tuple[str, Any]], where: object) -> dict[str, Any]:
    """The pairs as a table. A repeated key is refused, because one of its values would be lost."""
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"{where}: the key {shown(key)} appears twice; keep one.")
        table[key] = value
    return table


def parse_json(text: str, where: object) -> Any:
    """JSON data, in which no object repeats a key."""
    require_shallow(text, where)
    try:
        return json.loads(text, object_pairs_hook=lambda pairs: unique_keys(pairs, where))
    except InputError:
        raise
    except json.JSONDecodeError as error:
        cut = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        fault = "ends too early, so it was cut short" if cut else f"is not valid ({error.msg})"
        raise InputError(
            f"{where}: the JSON {fault} at line {error.lineno}, column {error.colno}; "
            "save the file again."
        ) from None
    except ValueError:
        raise InputError(f"{where}: a number has too many digits; save the file again.") from None


def parse_number(text: str, where: object, *, decimal_comma: bool = False) -> float:
    """A finite number with a decimal point or comma.

    "1,234" may mean either 1.234 or 1234, so it is refused unless the caller knows that the
    file uses decimal commas.
    """
    word = plain(text).strip()
    if not _NUMBER.fullmatch(word) or not math.isfinite(float(word.replace(",", "."))):
        raise InputError(f"{where}: {shown(text)} is not a finite number; write it like -1.25.")
    if _GROUPED.fullmatch(word) and not decimal_comma:
        raise InputError(
            f"{where}: the comma in {shown(text)} may mark decimals or thousands; "
            "use a decimal point and no thousands mark."
        )
    return float(word.replace(",", "."))


def parse_table(text: str, where: object, *, header: str) -> Rows:
    """Line numbers and trimmed cells of a CSV file's rows that are not blank.

    `header` is a regular expression that one whole cell of the header row matches, in any
    letter case. It settles the delimiter, and rows above it are titles. With such a row, the
    result starts at it; with none, the result is empty.
    """
    wanted = re.compile(header, re.IGNORECASE)
    for line in islice(re.finditer(r'(?m)^[ \t,;|"]*+[^\n].*+', text), _HEADER_ROWS):
        for delimiter in ",;\t|":
            cells = _rows(line[0], delimiter, where, 1)[0][1]
            if len(cells) > 1 and any(map(wanted.fullmatch, cells)):
                number = text.count("\n", 0, line.start()) + 1
                # An empty line added at the end is a row of its own, unless a quote is open.
                rows = _rows(text[line.start() :] + "\n\n", delimiter, where, number)
                if rows[-1][1]:
                    raise InputError(
                        f"{where}, line {rows[-1][0]}: a quote is never closed; close or remove it."
                    )
                return [row for row in rows if any(row[1])]
    return []


def _rows(text: str, delimiter: str, where: object, first: int) -> Rows:
    """Each row's first line and its cells. Of blank rows, only the last one is kept."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: Rows = []
    number = first
    try:
        for row in reader:
            if rows and not any(rows[-1][1]):
                rows.pop()
            rows.append((number, [cell.strip() for cell in row]))
            number = first + reader.line_num
    except csv.Error as error:
        raise InputError(f"{where}: not valid CSV ({error}); save the file again.") from None
    return rows


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace a file in one step, so that a kill or a full disk leaves the old one."""
    partial = path.with_name(path.name + PARTIAL_SUFFIX)
    try:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_json(path: Path, data: object) -> None:
    """Write strict JSON in one step."""
    write_whole(path, json.dumps(data, indent=1, allow_nan=False) + "\n")


@contextmanager
def only_writer(directory: Path, lock_name: str) -> Iterator[None]:
    """Hold a folder, new or not, by the lock file of this name in it."""
    from filelock import FileLock, Timeout

    directory.mkdir(parents=True, exist_ok=True)
    lock = FileLock(directory / lock_name)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"{directory} is in use by another command; wait for it to end.") from None
    try:
        yield
    finally:
        lock.release()
