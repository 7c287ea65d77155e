"""The outcomes of one run of one circuit, and how they are fitted to that circuit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from efrps_hw import limits
from efrps_hw.errors import InputError, shown

# A spreadsheet keeps this many digits of a number, and writes zeros for the rest.
SPREADSHEET_DIGITS = 15

Counts = dict[int, float]


def mirrored(key: int, width: int) -> int:
    """The outcome with its `width` bits in the opposite order."""
    return int(f"{key:0{width}b}"[::-1], 2)


def picked(counts: Counts, columns: Sequence[int]) -> Counts:
    """The counts of the outcomes whose bit k is bit `columns[k]` of these."""
    placed: Counts = {}
    for key, count in counts.items():
        outcome = sum((key >> column & 1) << bit for bit, column in enumerate(columns))
        placed[outcome] = placed.get(outcome, 0) + count
    return placed


@dataclass(frozen=True)
class Record:
    """One run of one circuit, as a file gives it.

    Attributes:
        counts: Shots of each outcome that occurred; bit k of a key is classical bit k, or
            qubit k if `over_qubits`.
        width: Bits in an outcome, or None where the format does not say.
        name: The circuit's id, if the file gives one.
        probabilities: Whether the values are probabilities; see `with_shots`.
        ordered: False where the file cannot tell which end is bit 0; `fit` can then mirror
            the keys.
        padded: Whether the bit strings came from CSV, which may have lost leading zeros.
        job: The vendor's id of the job or task.
        presumed: Whether keys that are not `ordered` follow the vendor's usual order, so that
            they can be used without a check circuit.
        over_qubits: Whether the keys run over qubits and not over classical bits; None for bare
            counts, which may do either.
        origin: The kind of result, such as "ibm results". Results of one origin share
            a bit order.
        where: The file and the place in it, for messages.
    """

    counts: Counts
    width: int | None
    name: str | None = None
    probabilities: bool = False
    ordered: bool = True
    padded: bool = False
    job: str | None = None
    presumed: bool = False
    over_qubits: bool | None = False
    origin: str = field(default="", compare=False)
    where: str = field(default="results", compare=False)
    # The width of each register, from bit 0 up.
    _registers: tuple[int, ...] = field(default=(), repr=False)
    # Whether the strings were written with bit 0 leftmost.
    _leftmost: bool = field(default=False, repr=False)
    # Whether the file shows that leading zeros were kept, so that none may be added.
    _zeros_kept: bool = field(default=True, repr=False)

    def fit(self, width: int, *, reverse: bool = False) -> Counts:
        """The counts for a circuit that measures `width` bits; mirrored if `reverse`."""
        if self.width is None:
            needed = max(self.counts).bit_length()
            if needed > width:
                raise self._wrong_width(f"at least {needed}", width)
            counts = self.counts
        elif self.width == width:
            counts = self.counts
        elif self.width < width and not self._zeros_kept:
            self.refuse_rounded()
            shift = width - self.width if self._leftmost else 0
            counts = {key << shift: count for key, count in self.counts.items()}
        else:
            counts = self._without_unused_register(width)
        return {mirrored(key, width) if reverse else key: n for key, n in counts.items()}

    def fit_qubits(
        self, measured: Sequence[int], qubits: Sequence[int], *, reverse: bool = False
    ) -> Counts:
        """The counts of keys that run over qubits, for a circuit on `qubits` that reads qubit
        `measured[k]` into bit k.

        Keys have a place for each number up to the highest qubit, or for each of the circuit's
        qubits in rising order, or for each measured one.
        """
        span = max(qubits) + 1
        width = span if self.width is None else self.width
        if width >= span and max(self.counts).bit_length() <= span + (width - span) * reverse:
            places = list(measured)
        else:
            listed = sorted(qubits if width == len(qubits) else measured)
            places, width = [listed.index(qubit) for qubit in measured], len(listed)
        return picked(self.fit(width, reverse=reverse), places)

    def with_shots(self, shots: int) -> Record:
        """Probabilities as the nearest whole counts that sum to `shots`; counts as they are."""
        if not self.probabilities:
            return self
        if not 0 < shots <= limits.MAX_SHOTS:
            raise InputError(
                f"{self.where}: {shown(shots)} is not a number of shots; "
                f"give one from 1 to {limits.MAX_SHOTS:,}."
            )
        scale = shots / math.fsum(self.counts.values())
        exact = {key: value * scale for key, value in self.counts.items()}
        whole = {key: int(value) for key, value in exact.items()}
        by_remainder = sorted(exact, key=lambda key: (whole[key] - exact[key], key))
        for key in by_remainder[: max(shots - sum(whole.values()), 0)]:
            whole[key] += 1
        return replace(self, counts={k: n for k, n in whole.items() if n}, probabilities=False)

    def refuse_rounded(self) -> None:
        """Given that the strings were saved as numbers, refuse one that may have been rounded."""
        for key in self.counts:
            digits = f"{mirrored(key, self.width or 0) if self._leftmost else key:b}"
            if len(digits) > SPREADSHEET_DIGITS and "1" not in digits[SPREADSHEET_DIGITS:]:
                raise InputError(
                    f"{self.where}: the bit strings were saved as numbers, so {shown(digits)} may "
                    f"have been rounded to {SPREADSHEET_DIGITS} digits; use the original file, or "
                    "open it with the bit strings as text."
                )

    def _without_unused_register(self, width: int) -> Counts:
        """Drop a register that is always zero, as Qiskit's `measure_all` leaves behind."""
        options, start = [], 0
        for size in self._registers:
            low, register = (1 << start) - 1, ((1 << size) - 1) << start
            if size + width == self.width and not any(key & register for key in self.counts):
                options.append({k & low | k >> size & ~low: n for k, n in self.counts.items()})
            start += size
        if not options or any(option != options[0] for option in options):
            raise self._wrong_width(str(self.width), width)
        return options[0]

    def _wrong_width(self, found: str, width: int) -> InputError:
        return InputError(
            f"{self.where}: the outcomes have a width of {found} bits and the circuit measures "
            f"{width}; check that they are this circuit's results, run with no measurement added, "
            "and that --format is right."
        )
