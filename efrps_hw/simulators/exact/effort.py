"""What diagonalising would take, from the sizes of the blocks alone."""

import math

from efrps_hw.models.pauli import PauliSum
from efrps_hw.simulators.exact.symmetry import Symmetries

# Seconds for a real block of dimension d, over d³, on a few cores.
_VALUES, _VECTORS = 5e-11, 1.5e-10
_LARGEST_QUBITS = 300


def cost(h: PauliSum, observables: int = 0) -> tuple[float, float]:
    """Rough seconds and bytes for `spectrum`; infinite where a float cannot hold them."""
    n = h.qubits
    if n > _LARGEST_QUBITS:
        return math.inf, math.inf
    symmetries = Symmetries.of(h)
    multiplets = symmetries.spin and not observables
    flips = len(h.by_flip) + (n * (n - 1) // 2 if multiplets else 0) + 1
    numbers = range(n // 2 if multiplets else 0, (n // 2 if symmetries.flip else n) + 1)
    sectors = [(float(math.comb(n, k)), 2 * k == n) for k in numbers]
    seconds = memory = 0.0
    for states, middle in sectors if symmetries.number else [(2.0**n, True)]:
        halves = 2 if symmetries.flip and middle else 1
        orbits = states / symmetries.period / halves
        seconds += 3e-8 * orbits * len(h.terms) + 2e-8 * states * symmetries.period
        for momentum, _ in symmetries.momenta():
            zero_or_pi = 2 * momentum % symmetries.period == 0
            mirrors = 2 if zero_or_pi and symmetries.axis is not None else 1
            real = symmetries.real and (zero_or_pi or symmetries.axis is not None)
            size = orbits / mirrors
            solve = (_VECTORS if observables else _VALUES) * (1 if real else 3) * size**3
            build = (1 + observables) * (1e-3 + 2e-7 * orbits * flips)
            seconds += halves * mirrors * (solve + build + 2e-9 * observables * flips * size**2)
            # With eigenvectors, LAPACK's workspace is twice the matrix.
            dense = (8 if real else 16) * (3 if observables else 1) * size**2
            sparse = 120 * states + (100 + 32 * observables) * orbits * flips
            memory = max(memory, dense + sparse)
    return seconds, 1e8 + memory
