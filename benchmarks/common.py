"""What the benchmarks share."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from efrps_hw.hamiltonians.spec import read_model
from efrps_hw.models.pauli import PauliSum

ROOT = Path(__file__).parents[1]
# With --quick, a script runs each of its parts on a small case, only to show that it can.
QUICK = "--quick" in sys.argv
ARGUMENTS = [word for word in sys.argv[1:] if word != "--quick"]
_Size = TypeVar("_Size")


def sized(full: _Size, quick: _Size) -> _Size:
    """The size for this run."""
    return quick if QUICK else full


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
