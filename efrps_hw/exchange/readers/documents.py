"""The files behind a path: one file, or those in a folder or a zip archive."""

from __future__ import annotations

import io
import os
import posixpath
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath

from efrps_hw import files, limits
from efrps_hw.errors import InputError, printable, shown

_SUFFIXES = (".json", ".csv", ".tsv", ".txt")
# Other methods cannot be stopped at a limit while they unpack.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)


@dataclass(frozen=True)
class Document:
    """A text file, on disk or in an archive.

    Attributes:
        name: Its name, without folders.
        where: Its path, for messages.
        identity: Equal for two documents only if they are the same file.
        text: Reads it.
        beside: The document at a path below this one's folder, or None if there is none.
    """

    name: str
    where: str
    identity: str
    text: Callable[[], str] = field(repr=False)
    beside: Callable[[str], Document | None] = field(repr=False)


def documents_at(path: Path) -> list[Document]:
    """The file itself, or by name every result file in the folder or archive."""
    if path.is_dir():
        inside = [p for p in sorted(path.rglob("*")) if _is_wanted(p.relative_to(path).as_posix())]
        found = [document for p in inside if p.is_file() for document in _file_or_archive(p)]
    else:
        found = _file_or_archive(path)
    if not found:
        raise InputError(f"{path} holds no .json or .csv file; name the result files.")
    return found


def _is_wanted(name: str) -> bool:
    path = PurePosixPath(name)
    hidden = any(part.startswith(".") or part == "__MACOSX" for part in path.parts)
    return not hidden and path.suffix.lower() in (*_SUFFIXES, ".zip")


def _stays_below(relative: str) -> bool:
    parts = relative.split("/")
    return all(part not in ("", "..") for part in parts) and not set(relative) & set("\\:\0")


def _on_disk(path: Path) -> Document:
    def beside(relative: str) -> Document | None:
        other = path.parent / relative
        return _on_disk(other) if _stays_below(relative) and os.path.isfile(other) else None

    identity = str(path.resolve()) if os.path.isfile(path) else str(path)
    return Document(path.name, str(path), identity, partial(files.read_text, path), beside)


def _file_or_archive(path: Path) -> list[Document]:
    if not (os.path.isfile(path) and (path.suffix.lower() == ".zip" or zipfile.is_zipfile(path))):
        return [_on_disk(path)]
    size = path.stat().st_size
    limits.require_at_most(f"{path}: size in bytes", size, limits.MAX_FILE_BYTES, "split it")
    members = dict(_Unpacker(str(path)).members(path, nested=False))

    def document(name: str) -> Document:
        def beside(relative: str) -> Document | None:
            other = posixpath.join(posixpath.dirname(name), relative)
            return document(other) if other in members else None

        where = f"{path}/{printable(name[:255])}"
        text = partial(files.decode_text, members[name], where)
        return Document(posixpath.basename(name), where, f"{path.resolve()}/{name}", text, beside)

    return [document(name) for name in sorted(members)]


@dataclass
class _Unpacker:
    """Unpacks one archive, and archives directly inside it, in memory and within one limit."""

    where: str
    unpacked: int = 0

    def members(self, file: Path | io.BytesIO, *, nested: bool) -> Iterator[tuple[str, bytes]]:
        for name, data in self._entries(file).items():
            if not name.lower().endswith(".zip"):
                yield name, data
            elif nested:
                raise InputError(f"{self.where} nests archives too deeply; unpack it first.")
            else:
                inner = self.members(io.BytesIO(data), nested=True)
                yield from ((f"{name}/{below}", content) for below, content in inner)

    def _entries(self, file: Path | io.BytesIO) -> dict[str, bytes]:
        entries: dict[str, bytes] = {}
        try:
            with zipfile.ZipFile(file) as archive:
                for entry in archive.infolist():
                    name = entry.filename.replace("\\", "/").removeprefix("./")
                    if _is_wanted(name) and not entry.is_dir():
                        self._admit(entry, repeated=name in entries)
                        with archive.open(entry) as stream:
                            entries[name] = stream.read(entry.file_size + 1)
        except InputError:
            raise
        except _ZIP_FAULTS:
            raise InputError(
                f"{self.where} is not a whole zip archive; download it again."
            ) from None
        return entries

    def _admit(self, entry: zipfile.ZipInfo, *, repeated: bool) -> None:
        encrypted = entry.flag_bits & 1
        if repeated or encrypted or entry.compress_type not in _METHODS:
            fault = "is there twice" if repeated else "is encrypted or packed in an unusual way"
            raise InputError(
                f"{self.where}: {shown(entry.filename)} {fault}; unpack the archive first."
            )
        self.unpacked += entry.file_size
        limits.require_at_most(
            f"{self.where}: unpacked size in bytes",
            self.unpacked,
            limits.MAX_DECOMPRESSED_BYTES,
            "unpack it first, or download fewer jobs at a time",
        )
