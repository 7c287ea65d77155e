"""What all readers share: a place in a file with checks of its fields, and what a format is."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, TypeVar

from efrps_hw import files, limits
from efrps_hw.errors import InputError, shown
from efrps_hw.exchange.readers.documents import Document
from efrps_hw.exchange.readers.record import Counts, Record

# The sites and an ancilla, and as many again in an unused register.
MAX_BITS = 2 * (limits.MAX_QUBITS + 1)
ID = re.compile(r"c[0-9a-f]{16}|check[0-9a-f]{8}")
JOB_KEYS = ("job_id", "id")

_KINDS: dict[type, str] = {dict: "an object", list: "a list", str: "text"}
T = TypeVar("T")


@dataclass
class FileState:
    """What reading one file has taken so far: bytes unpacked, and the further files it names."""

    unpacked: int = 0
    parts: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class Place:
    """A place in a result file. Its methods check what is found there."""

    where: str
    document: Document | None = None
    file: FileState = field(default_factory=FileState)

    def at(self, place: str) -> Place:
        """A place inside this one."""
        return replace(self, where=f"{self.where}, {place}")

    def results(self, items: Iterable[T]) -> Iterator[tuple[T, Place]]:
        """Each of a job's results, with its place."""
        return ((item, self.at(f"result {k}")) for k, item in enumerate(items, 1))

    def error(self, fault: str, remedy: str = "save the result again, unedited") -> InputError:
        """The error for a fault found here."""
        return InputError(f"{self.where}: {fault}; {remedy}.")

    def spend(self, size: int) -> None:
        """Count bytes that the file's arrays unpack to, and refuse too many."""
        self.file.unpacked += size
        if self.file.unpacked > (most := limits.MAX_DECOMPRESSED_BYTES):
            raise self.error(
                f"the shots unpack to more than the limit of {most:,} bytes",
                "save counts instead, or fewer circuits in a file",
            )

    def part(self, value: object, what: str) -> tuple[dict[str, Any], Place]:
        """An object that stands here, or in the further file that is named here; and its place."""
        if not isinstance(value, str):
            return self.fields(value, what), self
        document = self.document.beside(value) if self.document else None
        if document is None:
            raise self.error(
                f"{what} names the further file {shown(value)}, which is not beside this one",
                "download the task's whole folder",
            )
        if document.identity in self.file.parts:
            raise self.error(f"the further file {shown(value)} is named twice")
        self.file.parts.add(document.identity)
        place = replace(self, where=document.where, document=document)
        return place.fields(files.parse_json(document.text(), place.where), what), place

    def expect(self, value: object, kind: type[T], what: str) -> T:
        """The value, if it is a JSON object, list or string as `kind` says."""
        if not isinstance(value, kind):
            found = "missing" if value is None else shown(value)
            raise self.error(f"{what} is {found} and should be {_KINDS[kind]}")
        return value

    def fields(self, value: object, what: str) -> dict[str, Any]:
        """A JSON object, with its keys in lower case."""
        return lowered(self.expect(value, dict, what))

    def whole(self, value: Any, what: str, low: int, high: int) -> int:
        """A whole number from `low` to `high`."""
        if not (is_number(value) and low <= value <= high and value == int(value)):
            raise self.error(f"{what} is {shown(value)}, not a whole number from {low} to {high:,}")
        return int(value)

    def width(self, value: object, what: str) -> int:
        """A number of bits."""
        return self.whole(value, what, 1, MAX_BITS)

    def record(
        self, counts: Counts, registers: Iterable[int] | None = None, **details: Any
    ) -> Record:
        """A checked record; `registers` are widths from bit 0 up, or None if unknown.

        Probabilities become counts if the `details` state the `shots`.
        """
        shots, sizes = details.pop("shots", None), tuple(registers or ())
        width = None if registers is None else self.width(sum(sizes), "the width in bits")
        counts = {key: counts[key] for key in sorted(counts) if counts[key]}
        if not counts:
            raise self.error("there are no shots", "leave this circuit out, or run it again")
        if max(counts).bit_length() > (width or MAX_BITS):
            raise self.error(f"an outcome needs more than {width or MAX_BITS} bits")
        total = sum(counts.values())
        limits.require_at_most(f"{self.where}: shots", total, limits.MAX_SHOTS, "check the counts")
        record = Record(counts, width, where=self.where, _registers=sizes, **details)
        if shots is None or not record.probabilities:
            return record
        return record.with_shots(self.whole(shots, "shots", 1, limits.MAX_SHOTS))

    def successes(self, entries: list[Record | None]) -> list[Record]:
        """A job's records without its failed circuits (None), if no order is needed."""
        records = [entry for entry in entries if entry]
        if len(records) < len(entries) and not (records and all(r.name for r in records)):
            raise self.error(
                f"circuit {entries.index(None) + 1} of the job failed",
                "save the counts of any others under their ids, and run it again",
            )
        return records


@dataclass(frozen=True)
class Format:
    """One kind of result file: a row of the table `read._READERS`.

    Each JSON value in a file is offered to the rows in turn. The first that matches it, and that
    `--format` does not contradict, reads it.

    Attributes:
        name: The value of `--format`.
        matches: `matches(value)` says whether a JSON value is of this kind. An object comes with
            its keys in lower case. It must not raise.
        read: `read(value, place)` returns one `Record` for each circuit, in the file's order, in
            whose outcomes bit k is classical bit k. For damaged input it raises `place.error(…)`.
        leftmost: Whether bare bit strings under this `--format` have bit 0 leftmost.
        job_keys: The keys under which the job's id may stand, if `read` does not find it itself.
        also: Other values of `--format` that do not contradict its files.
        container: What a result is in JSON: an object (dict), or a list.
        accompanies: Whether an object is a file without results that the vendor hands out too.
    """

    name: str
    matches: Callable[[Any], bool]
    read: Callable[[Any, Place], list[Record]]
    _: KW_ONLY
    leftmost: bool
    job_keys: tuple[str, ...] = ()
    also: tuple[str, ...] = ()
    container: type = dict
    accompanies: Callable[[dict[str, Any]], bool] | None = None


def is_number(value: object) -> bool:
    """Whether a JSON value is a number; true and false are not."""
    return type(value) in (int, float)


def lowered(value: object) -> dict[str, Any]:
    """A JSON object with its keys in lower case; for any other value, an empty one."""
    return {key.lower(): item for key, item in value.items()} if isinstance(value, dict) else {}


def dig(value: object, *path: str) -> Any:
    """The value under a path of lower-case keys, or None."""
    for key in path:
        value = lowered(value).get(key)
    return value


def clean_name(key: str) -> str:
    """A circuit's name without the folder and suffix of its file, in lower case."""
    return re.sub(r"(\.[a-z][a-z0-9]*)+$", "", re.split(r"[/\\]", key.strip().lower())[-1][:255])


def embedded_id(*candidates: object) -> str | None:
    """The first candidate that is one of our circuit ids; vendors add names of their own."""
    names = (clean_name(text) for text in candidates if isinstance(text, str))
    return next((name for name in names if ID.fullmatch(name)), None)


def job_id(*candidates: object) -> str | None:
    """The first candidate that can be a vendor's job id."""
    texts = (text for text in candidates if isinstance(text, str))
    return next((text for text in texts if re.fullmatch(r"[ -~]{1,256}", text)), None)
