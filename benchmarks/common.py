"""What the benchmarks share."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from efrps_hw.hamiltonians.spec import read_model
from efrps_hw.models.pauli import PauliSum

ROOT = Path(__file__).parents[1]


def ring(sites: int, lattice: str = "ring") -> PauliSum:
    """Σ SWAP over the bonds."""
    return read_model({"sites": sites, "lattice": lattice}, ROOT).operator


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def seconds(work: Callable[[], object], runs: int = 1) -> float:
    """The least time of several calls."""
    return min(timed(work)[0] for _ in range(runs))


def row(label: str, *cells: str) -> None:
    """One line of a table."""
    print(f"  {label:<58}" + "".join(f"{cell:>15}" for cell in cells), flush=True)
