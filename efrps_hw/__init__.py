"""Thermodynamics on a quantum computer, by energy-filtered random-phase states.

The names in `__all__` are the public API. They load on first use, so that the command starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from efrps_hw._public import *  # noqa: F403

__all__ = [  # noqa: F405
    "CanonicalPoint",
    "Check",
    "Drawing",
    "Experiment",
    "Export",
    "FilteredState",
    "Ingested",
    "InputError",
    "JobError",
    "PauliSum",
    "Plan",
    "PlannedPoint",
    "PlannedTemperature",
    "Point",
    "Results",
    "Status",
    "SweepPlan",
    "SweepResults",
    "analyze",
    "as_pauli_sum",
    "calibrate",
    "draw",
    "export",
    "filtered_state",
    "ingest",
    "init",
    "mitiq_executor",
    "plan",
    "read_hamiltonian",
    "run",
    "status",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'efrps_hw' has no attribute {name!r}")
    return getattr(import_module("efrps_hw._public"), name)


def __dir__() -> list[str]:
    return __all__
