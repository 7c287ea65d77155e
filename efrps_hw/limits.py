"""Limits on the size of a job. Past one, the job is refused before any work."""

import os
from pathlib import Path

from efrps_hw.errors import InputError

MAX_QUBITS = 1_000
MAX_TERMS = 200_000
MAX_CIRCUITS = 2_000_000
MAX_COPIES = 32  # stored counts of copies are keyed by it, so a change needs a new format
MAX_STATES = 100_000
MAX_POINTS = 10_000
MAX_TIMES = 100_000
MAX_STEPS = 10_000_000
MAX_GATES = 5_000_000
MAX_SHOTS = 10**15
MAX_NESTING = 64
MAX_FILE_BYTES = 256 * 2**20
MAX_DECOMPRESSED_BYTES = 256 * 2**20

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_at_most(what: str, value: float, limit: int, remedy: str) -> None:
    """Refuse a count above its limit."""
    if value > limit:
        count = f"{int(value):,}" if value < 10**18 else "more than 10^18"
        raise InputError(f"{what}: {count} is above the limit of {limit:,}; {remedy}.")


def machine_cores() -> int:
    """Cores that this process may use."""
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def machine_memory() -> int:
    """Bytes that this process may use: the machine's, or its container's if that is less."""
    import psutil

    total = int(psutil.virtual_memory().total)
    for name in _CGROUP_LIMITS:
        try:
            total = min(total, int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return total


def require_memory(what: str, needed: float, remedy: str) -> None:
    """Refuse work that needs more bytes than the machine can give."""
    total = machine_memory()
    if needed > 0.85 * total:
        size = f"about {needed / 2**30:.3g}" if needed < 10**300 else "over 1e290"
        raise InputError(
            f"{what} needs {size} GiB of memory and this machine has "
            f"{total / 2**30:.3g} GiB; {remedy}."
        )
