"""The symmetries of a Pauli sum, and their action on basis states and observables."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from efrps_hw.models.pauli import Pauli, PauliSum, Term, bits
from efrps_hw.simulators.chebyshev.conservation import conserves_number, conserves_spin

_TOLERANCE = 1e-14


def translated(mask: int | np.ndarray, shift: int, qubits: int) -> int | np.ndarray:
    """Bit q moved to q + shift, around a ring."""
    kept = qubits - shift
    return (mask & (2**kept - 1)) << shift | mask >> kept


def reflected(states: np.ndarray, axis: int, qubits: int) -> np.ndarray:
    """Bit q moved to axis - q, around a ring."""
    return sum(((states >> q & 1) << (axis - q) % qubits for q in range(qubits)), 0 * states)


def _moved(pauli: Pauli, sign: int, offset: int, qubits: int) -> Pauli:
    x, z = (sum(1 << (offset + sign * q) % qubits for q in bits(mask)) for mask in pauli)
    return x, z


def _is_real(pauli: Pauli) -> bool:
    return (pauli[0] & pauli[1]).bit_count() % 2 == 0


@dataclass(frozen=True)
class Symmetries:
    """What commutes with H."""

    qubits: int
    real: bool  # complex conjugation
    number: bool  # Σ Z
    spin: bool  # Σ X, Σ Y and Σ Z
    flip: bool  # Π X
    shift: int  # the shortest translation; `qubits` if there is none
    axis: int | None  # a reflection q → axis - q

    @staticmethod
    def of(h: PauliSum) -> "Symmetries":
        """Detect them from the terms, with the qubits taken in order around a ring."""
        n, values = h.qubits, dict(h.terms)
        limit = _TOLERANCE * max(map(abs, values.values()), default=0.0)
        # Sites that a symmetry exchanges carry equal weight, which rejects most maps at once.
        load = np.zeros(n)
        for (x, z), value in h.terms:
            load[list(bits(x | z))] += abs(value)

        def keeps(sign: int, offset: int) -> bool:
            return np.allclose(load[(offset + sign * np.arange(n)) % n], load, atol=0) and all(
                abs(values.get(_moved(pauli, sign, offset, n), 0.0) - value) <= limit
                for pauli, value in h.terms
            )

        shift = next((s for s in range(1, n) if n % s == 0 and keeps(1, s)), n)
        return Symmetries(
            qubits=n,
            real=all(map(_is_real, values)),
            number=conserves_number(h),
            spin=conserves_spin(h),
            flip=all(z.bit_count() % 2 == 0 for _, z in values),
            shift=shift,
            axis=next((axis for axis in range(shift) if keeps(-1, axis)), None),
        )

    @property
    def period(self) -> int:
        """How many translations there are, the identity included."""
        return self.qubits // self.shift

    def momenta(self) -> list[tuple[int, int]]:
        """(momentum in units of 2π / period, how many momenta share its levels)."""
        if not self.real and self.axis is None:
            return [(k, 1) for k in range(self.period)]
        return [(k, 2 if 2 * k % self.period else 1) for k in range(self.period // 2 + 1)]

    def averaged(self, observable: PauliSum) -> list[Term]:
        """The terms, averaged over translation, reflection and conjugation.

        That changes no trace with a function of H, and makes the observable block diagonal.
        """
        maps = [(1, offset) for offset in range(0, self.qubits, self.shift)]
        if self.axis is not None:
            maps += [(-1, self.axis + offset) for _, offset in maps]
        total: dict[Pauli, float] = defaultdict(float)
        for pauli, value in observable.terms:
            if _is_real(pauli) or not self.real:
                for sign, offset in maps:
                    total[_moved(pauli, sign, offset, self.qubits)] += value / len(maps)
        return [*total.items(), ((0, 0), observable.constant)]


def mixed_with_flip(terms: Iterable[Term], weights: Sequence[float]) -> list[Term]:
    """The weighted mean of the terms and of their image under Π X."""
    odd = (weights[0] - weights[1]) / (weights[0] + weights[1])
    return [(pauli, value * odd if pauli[1].bit_count() % 2 else value) for pauli, value in terms]
