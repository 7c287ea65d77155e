"""The ends of the spectrum, at sizes where the whole of it is out of reach."""

from efrps_hw import limits
from efrps_hw.models.pauli import PauliSum
from efrps_hw.simulators.chebyshev import memory_needed
from efrps_hw.simulators.chebyshev.lanczos import extremes
from efrps_hw.simulators.exact.diagonalise import spectrum

# Up to here the whole spectrum takes less time than loading the compiled kernel.
_DENSE_QUBITS = 9


def band_edges(h: PauliSum) -> tuple[float, float]:
    """The lowest and the highest eigenvalue, to within 1e-6."""
    if h.qubits <= _DENSE_QUBITS:
        energies = spectrum(h).energies
        return float(energies[0]), float(energies[-1])
    limits.require_memory("Lanczos", memory_needed(h, "double"), "use fewer sites")
    return extremes(h, 1e-6 * min(h.norm, 1.0))
