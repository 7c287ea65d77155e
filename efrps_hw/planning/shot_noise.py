"""What a device's noise is expected to do to the variance of a shot."""

import numpy as np

from efrps_hw.planning.circuit_cost import CircuitCost
from efrps_hw.planning.layout import Layout
from efrps_hw.protocols.probes import IDENTITY
from efrps_hw.protocols.protocol import Protocol

# A share F^this of the shots that would pass verification still do, where F is the share of the
# signal that survives: an error in phase alone passes. benchmarks/depth.py measures it.
PASSING_POWER = 0.7


def readout_contrast(protocol: Protocol, cost: CircuitCost) -> float:
    """The share of the signal that the readout keeps."""
    score = protocol.score(IDENTITY, verified=True)
    misread_0 = (1 - cost.contrast - cost.offset) / 2
    read = max(len(bits) for _, bits in score.parities)
    return cost.contrast**read * (1 - misread_0) ** len(score.zeros)


def shot_variance(
    layout: Layout, cost: CircuitCost, fidelity: np.ndarray, size: np.ndarray, part: np.ndarray
) -> np.ndarray:
    """The variance of one shot after mitigation, (<score²> - <score>²) × gain², in circuits of
    this fidelity whose ideal K has this size and this measured part."""
    protocol, methods = layout.protocol, layout.design.mitigation.used
    contrast, square = readout_contrast(protocol, cost), protocol.mean_square(size)
    if protocol.verify:
        square = square * contrast * fidelity**PASSING_POWER
    variance = np.maximum(square - (contrast * fidelity * part) ** 2, 0.02 * square)
    if any(method.restores_contrast for method in methods):
        variance = variance / contrast**2
    return variance / fidelity ** sum(method.variance_power for method in methods)
