"""Signals and functions of H from matrix-free Chebyshev recurrences."""

from efrps_hw.simulators.chebyshev.bounds import interval
from efrps_hw.simulators.chebyshev.engine import apply_function, batch_size, memory_needed, signals
from efrps_hw.simulators.chebyshev.quadrature import quadratures

__all__ = ["apply_function", "batch_size", "interval", "memory_needed", "quadratures", "signals"]
