"""Signals and functions of H from matrix-free Chebyshev recurrences."""

from efrps_hw.simulators.chebyshev.bounds import interval
from efrps_hw.simulators.chebyshev.engine import (
    ROUNDING,
    ROUNDING_PHASE,
    TAIL_ROUNDING,
    apply_function,
    batch_size,
    memory_needed,
    signals,
)
from efrps_hw.simulators.chebyshev.series import BoundsError

__all__ = [
    "ROUNDING",
    "TAIL_ROUNDING",
    "ROUNDING_PHASE",
    "BoundsError",
    "apply_function",
    "batch_size",
    "memory_needed",
    "signals",
    "interval",
]
