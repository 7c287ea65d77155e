"""Product formulas of order 1, 2 and 4 for any Pauli sum."""

from dataclasses import dataclass
from functools import lru_cache

from efrps_hw.ir.circuit import Evolve, Operation, Repeat
from efrps_hw.models.pauli import PauliSum, Term, support

ORDERS = (1, 2, 4)

Factor = tuple[Term, ...]
Layer = tuple[Factor, ...]
_Slice = tuple[int, float]  # a layer's index and its share of the step

# Beyond this share the series in the step fails, and so would a correction by its first term.
_MOST_CORRECTION = 0.15
_SUZUKI = 1 / (4 - 4 ** (1 / 3))


def keeps_vacuum(terms: Factor) -> bool:
    """Whether 0…0 is an eigenstate of the sum of these terms."""
    amplitudes: dict[int, complex] = {}
    for (x, z), value in terms:
        if x:
            amplitudes[x] = amplitudes.get(x, 0) + value * 1j ** ((x & z).bit_count() % 4)
    scale = max(abs(value) for _, value in terms)
    return all(abs(amplitude) <= 1e-9 * scale for amplitude in amplitudes.values())


def _factors(hamiltonian: PauliSum) -> list[Factor]:
    """Terms on the same one or two qubits form a factor; so do wider ones that flip the same.

    Keeping a flip group whole keeps what H conserves: the state 0…0, and particle number.
    """
    groups: dict[tuple[int, ...], list[Term]] = {}
    for flip, terms in hamiltonian.by_flip.items():
        span = support(terms)
        whole = flip and (keeps_vacuum(terms) or any(len(support([t])) > 2 for t in terms))
        for term in terms:
            if not whole:
                key = support([term])
            elif len(span) <= 2:
                key = span
            else:
                # Strings that flip the same qubits commute if their counts of Y have one parity.
                key = (-1, flip, (flip & term[0][1]).bit_count() % 2)
            groups.setdefault(key, []).append(term)
    return sorted(map(tuple, groups.values()), key=support)


def _disjoint_layers(factors: list[Factor]) -> list[Layer]:
    layers: list[list[Factor]] = []
    busy: dict[int, int] = {}  # for each qubit, a mask of the layers that use it
    for factor in factors:
        qubits = support(factor)
        taken = 0
        for qubit in qubits:
            taken |= busy.get(qubit, 0)
        index = (~taken & (taken + 1)).bit_length() - 1
        if index == len(layers):
            layers.append([])
        layers[index].append(factor)
        for qubit in qubits:
            busy[qubit] = busy.get(qubit, 0) | 1 << index
    return [tuple(layer) for layer in layers]


@lru_cache(maxsize=16)
def split(hamiltonian: PauliSum) -> tuple[Layer, ...]:
    """H without its constant, as layers of factors that commute within each layer.

    Factors in a layer are disjoint, except that the diagonal ones all share a layer.
    """
    diagonal: list[Factor] = []
    single: list[Factor] = []
    coupling: list[Factor] = []
    for factor in _factors(hamiltonian):
        flips = any(x for (x, _), _ in factor)
        (diagonal if not flips else single if len(support(factor)) == 1 else coupling).append(
            factor
        )
    layers = _disjoint_layers(coupling) + _disjoint_layers(single)
    if diagonal:
        layers.append(sum(_disjoint_layers(diagonal), ()))
    # A symmetric formula runs its first and last layer once a step and the others twice.
    layers.sort(key=lambda layer: -sum(len(f) * (len(support(f)) - 1) for f in layer))
    return (*layers[:1], *layers[2:], *layers[1:2])


@dataclass(frozen=True)
class Formula:
    """The product formula S(step) of one order, with exp(-i (H - constant) t) ≈ S^(t / step).

    S evolves as if H were smaller by the share `contraction` × step², and its angles are raised
    to make up for that. With `flipped`, the layers come in the opposite order.
    """

    hamiltonian: PauliSum
    order: int
    step: float
    contraction: float = 0.0
    flipped: bool = False

    @property
    def gate_step(self) -> float:
        """The time for which the gates of one step evolve."""
        return self.step / (1 - min(self.contraction * self.step**2, _MOST_CORRECTION))

    @property
    def layers(self) -> tuple[Layer, ...]:
        """The layers, in the order in which a step first applies them."""
        return split(self.hamiltonian)[:: -1 if self.flipped else 1]

    def _slices(self) -> list[_Slice]:
        indices = range(len(self.layers))
        if self.order == 1:
            return [(index, 1.0) for index in indices]
        shares = [1.0] if self.order == 2 else [_SUZUKI, _SUZUKI, 1 - 4 * _SUZUKI, _SUZUKI, _SUZUKI]
        slices: list[_Slice] = []
        for share in shares:
            for index in [*indices, *reversed(indices)]:
                merged = slices.pop()[1] if slices and slices[-1][0] == index else 0.0
                slices.append((index, merged + share / 2))
        return slices

    def operations(
        self, steps: int, *, half: bool = False, control: int | None = None, sign: int = 1
    ) -> tuple[Operation, ...]:
        """S^steps, with equal layers merged across steps.

        With `half`, only the first half of a symmetric formula's product; the branch where the
        control is 0 then runs it with the times negated. `sign` negates all times.
        """

        def evolve(slices: list[_Slice]) -> tuple[Evolve, ...]:
            return tuple(
                Evolve(factor, time, control, -time if half and control is not None else 0.0)
                for index, share in slices
                for time in [sign * share * self.gate_step]
                for factor in self.layers[index]
            )

        one = self._slices()
        if steps == 0:
            return ()
        if len(one) == 1:
            return evolve([(0, steps / 2 if half else steps)])
        if self.order == 1:
            return (Repeat(evolve(one), steps),)
        last, count = one, steps
        if half:
            count = (steps + 1) // 2
            if steps % 2:
                index, share = one[len(one) // 2]
                last = [*one[: len(one) // 2], (index, share / 2)]
        body = [*one[1:-1], (0, 2 * one[0][1])]
        return (*evolve(one[:1]), Repeat(evolve(body), count - 1), *evolve(last[1:]))
