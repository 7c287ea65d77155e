"""How far a product formula distorts the spectrum, from commutators of its layers.

A formula of step δ evolves with H + δ^p E_p. Projected on H, the correction stretches the
spectrum about its mean by Tr[H E_p] δ^p / Tr H². For two layers A and B at order 1 or 2, that
is ‖[A, B]‖² δ² / 24σ² exactly; the other cases are estimates, checked by benchmarks/biases.py.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from efrps_hw import allowances
from efrps_hw.models.algebra import Strings
from efrps_hw.models.pauli import PauliSum, support
from efrps_hw.protocols.trotter import Layer, split

_MOST_TERMS = 2000
_MOST_PRODUCTS = 2 * 10**7


@dataclass(frozen=True)
class TrotterError:
    """`rate` is Σ ‖[A, B]‖² / σ² over pairs of layers, and `skew` is the first-order stretch.

    `frequency` is that of the fastest local motion, which a step must resolve.
    """

    rate: float
    skew: float
    frequency: float
    layers: int

    def stretch(self, order: int, step: float) -> float:
        """The relative distortion of the spectrum."""
        phase = (self.frequency * step) ** 2
        second = self.rate * step**2 / 24 * (1 + allowances.TROTTER_NEXT_ORDER * phase)
        if order == 4:
            return 24 * allowances.TROTTER_FOURTH_ORDER * second * phase
        if order == 1 and self.layers > 2:
            return self.skew * step + 2 * second
        return second

    def turn(self, order: int, step: float) -> float:
        """The first-order angle by which eigenvectors turn, which symmetric formulas lack."""
        return self.frequency * step / 2 if order == 1 and self.rate else 0.0

    @property
    def longest_step(self) -> float:
        """Beyond this step, no series in the step can be trusted."""
        return allowances.TROTTER_LONGEST_PHASE / self.frequency if self.rate else np.inf


@lru_cache(maxsize=8)
def trotter_error(hamiltonian: PauliSum) -> TrotterError:
    """The error model of the layers that `split` chooses."""
    layers = split(hamiltonian)
    terms = [term for layer in layers for factor in layer for term in factor]
    owner = np.array([i for i, layer in enumerate(layers) for factor in layer for _ in factor])
    strings = Strings.of(terms, hamiltonian.qubits)
    squares = strings.values**2
    # Pair each of the heaviest terms with all; the lighter ones are taken to behave alike.
    heavy = np.argsort(-squares)[:_MOST_TERMS]
    rate = skew = 0.0
    for rows in np.array_split(heavy, 1 + len(heavy) * strings.x.size // 2**21):
        part = strings.take(rows)
        clash = part.anticommutes(strings) & (owner[rows, None] != owner)
        rate += 2 * squares[rows] @ clash @ squares
        if len(layers) > 2 and len(terms) <= _MOST_TERMS:
            ordered = np.nonzero(clash & (owner[rows, None] < owner))
            skew += part.products(strings, *ordered).overlap(strings)
    local = np.zeros(hamiltonian.qubits)
    for term in terms:
        local[list(support([term]))] += term[1] ** 2
    return TrotterError(
        float(rate / squares[heavy].sum()),
        abs(skew) / hamiltonian.variance,
        2 * float(np.sqrt(local.max())),
        len(layers),
    )


@lru_cache(maxsize=8)
def contraction(hamiltonian: PauliSum, order: int) -> float:
    """ρ such that the formula evolves as if H were (1 - ρ δ²) H, or 0 where that is not known.

    For a layer A outside the sum B of the later ones, a symmetric step adds to H the terms
    δ² ([A, [A, B]] / 24 - [B, [B, A]] / 12), and ρ is minus their overlap with H over σ².
    With two layers, order 1 has the same trace.
    """
    layers, qubits = split(hamiltonian), hamiltonian.qubits
    work = len(layers) * len(hamiltonian.terms) ** 2
    if order == 4 or (order == 1 and len(layers) > 2) or work > _MOST_PRODUCTS:
        return 0.0

    def summed(chosen: tuple[Layer, ...]) -> Strings:
        return Strings.of([term for layer in chosen for f in layer for term in f], qubits)

    def commutator(a: Strings, b: Strings) -> Strings:
        """[a, b] / 2i."""
        return a.products(b, *np.nonzero(a.anticommutes(b)))

    whole, total = summed(layers), 0.0
    for index in range(len(layers) - 1):
        outer, inner = summed(layers[index : index + 1]), summed(layers[index + 1 :])
        between = commutator(outer, inner)
        # Tr[H [X, C]] = Tr[[H, X] C], and the two factors 2i give -4.
        total += commutator(whole, outer).overlap(between) / 6
        total += commutator(whole, inner).overlap(between) / 3
    return float(f"{total / hamiltonian.variance:.9g}")
