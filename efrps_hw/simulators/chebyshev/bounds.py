"""The interval of a Chebyshev series: the bounds on the spectrum, narrowed where that is cheap."""

import numpy as np
from threadpoolctl import threadpool_limits

from efrps_hw.forecast.bounds import cluster_levels, clusters
from efrps_hw.models.pauli import PauliSum
from efrps_hw.simulators.chebyshev.lanczos import extremes

_CLUSTER_QUBITS = 9
# After k steps from a random vector of dimension D, a Ritz value misses its end of the spectrum by
# a share ε of the width with probability below 1.65 √D exp(-(2k - 1) √ε) (Kuczyński and
# Woźniakowski). With these values that is below 1e-12.
_LANCZOS_STEPS = 184
_LANCZOS_MARGIN = 0.011
_LANCZOS_WORK = 2**31


def interval(h: PauliSum) -> tuple[float, float]:
    """An interval around the spectrum, constant included.

    The ends of a sum lie within the sum of its parts' ends, so small clusters are diagonalised.
    That is tight on a lattice. For sums with many terms a site, such as molecules, it is not, and
    where it is affordable a fixed number of Lanczos steps with a margin narrows it.
    """
    if not h.terms:
        return h.constant, h.constant
    low = high = 0.0
    with threadpool_limits(1):
        for energies in map(cluster_levels, clusters(h, _CLUSTER_QUBITS)):
            low, high = low + energies[0], high + energies[-1]
    crowded = h.qubits > _CLUSTER_QUBITS and len(h.by_flip) > 4 * h.qubits
    if crowded and len(h.terms) * 2**h.qubits <= _LANCZOS_WORK:
        bottom, top = extremes(PauliSum(h.qubits, h.terms), 0.0, steps=_LANCZOS_STEPS)
        margin = _LANCZOS_MARGIN * (top - bottom)
        low, high = max(low, bottom - margin), min(high, top + margin)
    # Rounding outwards covers rounding errors, and hides those that differ between machines.
    grid = 2.0 ** (np.frexp(high - low)[1] - 14)
    low, high = (np.round(low / grid) - 1) * grid, (np.round(high / grid) + 1) * grid
    return float(h.constant + low), float(h.constant + high)
