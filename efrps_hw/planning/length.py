"""Whether a design's circuits are short enough for the device.

The sizes are upper bounds, which hold for every random state and twirl.
"""

from dataclasses import dataclass

import numpy as np

from efrps_hw.compile.dialects.size import most_qubit_instructions
from efrps_hw.measurement.prices import circuit_seconds
from efrps_hw.measurement.workload import Workload

# An echo is cut at a gate and not between layers, so its halves may each be a layer deeper.
_SPARE_LAYERS = 2


@dataclass(frozen=True)
class Overrun:
    """The limit that the deepest circuit exceeds the most. `ratio` is its size over that limit."""

    ratio: float
    message: str


def overrun(workload: Workload) -> Overrun | None:
    """By how much the circuits are too long for the device, if they are."""
    job, scale = workload.request.limits, max(workload.design.mitigation.scales)
    depth = np.array(workload.depth.max() + _SPARE_LAYERS * scale)
    seconds = circuit_seconds(workload.cost.whole_chip, depth, slowest=True)
    sizes = [
        ("moments", 2 * depth + 2, job.max_moments),
        ("gates", workload.native_gates.max(), job.max_gates),
        ("gates × shots", workload.native_gates.max() * job.min_shots, job.max_gate_shots),
        ("µs", 1e6 * seconds, 1e6 * (job.max_duration or 0)),
        ("instructions for one qubit", most_qubit_instructions(depth), job.job_qubit_instructions),
    ]
    found = [
        Overrun(
            float(size / most),
            f"the deepest circuit takes up to {float(size):,.{int(size < 100)}f} {unit}, above the "
            f"device's limit of {most:,.8g}",
        )
        for unit, size, most in sizes
        if most and size > most
    ]
    return max(found, key=lambda each: each.ratio, default=None)
