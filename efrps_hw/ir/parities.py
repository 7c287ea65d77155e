"""Diagonal unitaries as CNOTs and Z rotations."""

from collections.abc import Sequence

from efrps_hw.ir.circuit import Gate, Parameter
from efrps_hw.models.pauli import bits

_SEARCH_WINDOW = 32


def rotations_onto(target: int, angles: Sequence[tuple[int, float | Parameter]]) -> list[Gate]:
    """Π exp(-i angle Z_target Z_mask / 2) over the pairs (mask, angle).

    The parities are gathered on the target, each from the nearest one before it. For a full
    set of masks that is a Gray code.
    """
    left = sorted(angles, key=lambda item: _gray_rank(item[0]), reverse=True)
    gates: list[Gate] = []
    held = 0
    while left:
        nearby = range(len(left) - 1, max(len(left) - _SEARCH_WINDOW, 0) - 1, -1)
        distances = [(left[i][0] ^ held).bit_count() for i in nearby]
        mask, angle = left.pop(nearby[distances.index(min(distances))])
        gates += [Gate("cx", (qubit, target)) for qubit in bits(mask ^ held)]
        gates.append(Gate("rz", (target,), angle))
        held = mask
    return gates + [Gate("cx", (qubit, target)) for qubit in bits(held)]


def _gray_rank(mask: int) -> int:
    shift = 1
    while mask >> shift:
        mask ^= mask >> shift
        shift *= 2
    return mask
