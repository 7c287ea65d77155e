"""The check circuit of an export, whose known outcome shows the order of a result's bits.

A reordering is a tuple whose item k is the classical bit that a result has in its place k.
"""

import hashlib
from collections.abc import Sequence
from itertools import combinations

from efrps_hw.compile.native import NativeCircuit
from efrps_hw.protocols.labels import CHECK, Group, Label

# A check circuit's `instance` says how its pattern was chosen: by its id alone, as in format 1,
# or against the order of the qubits, which its format numbers as wires or as the device does.
HASHED, AGAINST_WIRES, AGAINST_DEVICE = range(3)
_TRIALS = 256

Reordering = tuple[int, ...]


def check_label(export: int, physical_qubits: bool) -> Label:
    """The check circuit of the export with this number."""
    kind = AGAINST_DEVICE if physical_qubits else AGAINST_WIRES
    return Label(Group(CHECK, setting=export), instance=kind)


def measured_qubits(circuit: NativeCircuit, physical_qubits: bool) -> tuple[int, ...]:
    """The number of the qubit that is read into each bit, as an exported file has it."""
    return tuple(circuit.qubits[wire] if physical_qubits else wire for wire in circuit.measured)


def reordered(outcome: int, order: Reordering) -> int:
    """The outcome as a result in that order shows it."""
    return sum((outcome >> bit & 1) << place for place, bit in enumerate(order))


def usual_orders(qubits: Sequence[int]) -> list[Reordering]:
    """By classical bit, and by the number of the qubit in each bit; both from either end."""
    by_bit = tuple(range(len(qubits)))
    by_qubit = tuple(sorted(by_bit, key=qubits.__getitem__))
    return [by_bit, by_bit[::-1], by_qubit, by_qubit[::-1]]


def slips(qubits: Sequence[int]) -> list[Reordering]:
    """The orders that come of sorting names as text (c_10 before c_2), of joining bytes from the
    wrong end, and of reversing all but bit 0 or moving it to the end; each from either end."""
    bits = range(len(qubits))
    orders = [
        tuple(sorted(bits, key=str)),
        tuple(sorted(bits, key=lambda bit: str(qubits[bit]))),
        tuple(sorted(bits, key=lambda bit: -(bit // 8))),
        (*bits[1:], 0),
    ]
    return [either for order in orders for either in (order, order[::-1])]


def _hashed(text: str, width: int) -> int:
    return (
        int.from_bytes(hashlib.shake_256(text.encode()).digest(width // 8 + 1), "little") % 2**width
    )


def check_pattern(circuit: str, label: Label, blank: NativeCircuit) -> int:
    """The outcome of a check circuit, which measures what the circuit `blank` does.

    Of many patterns it is the one that, in this order of importance: changes under the most
    usual orders, tells those apart, changes under the most slips, and changes in the most bits.
    Stored campaigns rest on this choice, so another one needs another `instance`.
    """
    width = len(blank.measured)
    if label.instance == HASHED:
        return _hashed(circuit, width - 1) | 1
    qubits = measured_qubits(blank, label.instance == AGAINST_DEVICE)
    right, *usual = dict.fromkeys(usual_orders(qubits))
    others = set(slips(qubits)) - {right, *usual}

    def merit(pattern: int) -> tuple[int, ...]:
        shown, slipped = ([reordered(pattern, o) for o in orders] for orders in (usual, others))
        changed = [(pattern ^ other).bit_count() for other in shown + slipped]
        return (
            sum(other != pattern for other in shown),
            sum(first != second for first, second in combinations(shown, 2)),
            sum(other != pattern for other in slipped),
            min(changed, default=0),
        )

    if 2**width <= _TRIALS:
        patterns = sorted(range(1, 2**width), key=lambda n: _hashed(f"{circuit}{n}", 32))
    else:
        patterns = [_hashed(f"{circuit}{n}", width) for n in range(_TRIALS)]
    return max(patterns, key=merit)
