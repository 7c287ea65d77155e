"""The few types of Python's marshal format that OpenFermion saves.

The `marshal` module is not used, because a damaged file can crash it.
"""

import io
import struct
from typing import Any

from efrps_hw.errors import InputError

# Set in a type's code if a later "r" may refer to the value.
_REFERABLE = 0x80
_END = object()
_MAX_DEPTH = 8


def unmarshal(data: bytes, where: str) -> Any:
    """Tuples, strings, integers and complex numbers. A dict becomes a list of its items."""
    stream = io.BytesIO(data)
    referable: list[Any] = []

    def unpack(layout: str) -> Any:
        (number,) = struct.unpack(layout, stream.read(struct.calcsize(layout)))
        return number

    def value(depth: int) -> Any:
        code, place = unpack("B"), len(referable)
        if code & _REFERABLE:
            referable.append(None)
        found: Any
        match chr(code & ~_REFERABLE):
            case "0":
                found = _END
            case "r":
                found = referable[unpack("<I")]
            case "i":
                found = unpack("<i")
            case "y":
                found = complex(unpack("<d"), unpack("<d"))
            case "z" | "Z":
                found = stream.read(unpack("B")).decode("ascii")
            case ")" | "(" as kind if depth < _MAX_DEPTH:
                found = tuple(value(depth + 1) for _ in range(unpack("B" if kind == ")" else "<I")))
            case "{" if depth < _MAX_DEPTH:
                found = []
                while (key := value(depth + 1)) is not _END:
                    found.append((key, value(depth + 1)))
            case _:
                raise ValueError
        if code & _REFERABLE:
            referable[place] = found
        return found

    try:
        return value(0)
    except (struct.error, IndexError, ValueError):
        raise InputError(
            f"{where}: OpenFermion's binary file is damaged or cut short; save it again, with "
            "plain_text=True."
        ) from None
