"""The check circuit of an export, whose known outcome shows the order of a result's bits."""

import hashlib


def check_pattern(circuit: str, width: int) -> int:
    """The outcome of the check circuit with this id: 1 in bit 0, 0 in the last of its `width`
    bits, and the id's hash between."""
    middle = hashlib.shake_256(circuit.encode()).digest((width - 1) // 8 + 1)
    return int.from_bytes(middle, "little") % 2 ** (width - 1) | 1
