"""What a device's noise is expected to do to a shot's variance, and to leave after mitigation."""

import numpy as np

from efrps_hw import allowances
from efrps_hw.measurement.coherent_errors import coherent_allowance
from efrps_hw.measurement.cost import CircuitCost
from efrps_hw.measurement.layout import Layout
from efrps_hw.protocols.probes import IDENTITY
from efrps_hw.protocols.protocol import Protocol
from efrps_hw.thermo.systematics import NoiseBias

# A fraction F^this of the shots that would pass verification still do, where F is the fraction of
# the signal that survives: an error in phase alone passes. benchmarks/depth.py measures it.
PASSING_POWER = 0.7


def readout_contrast(protocol: Protocol, cost: CircuitCost) -> float:
    """The fraction of the signal that the readout keeps."""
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


def noise_bias(
    layout: Layout, cost: CircuitCost, sizes: np.ndarray, *, corrected: bool = True
) -> NoiseBias:
    """For columns whose ideal values have these [column] sizes, with the design's corrections or
    without. A size is at least that at which K of uncorrelated levels settles, 1 / √D."""
    plan, protocol, scores = layout.design.mitigation, layout.protocol, layout.column_squares**0.5
    methods, fidelity = plan.used if corrected else [], cost.fidelity[layout.column_slots]
    survival, gain, wrong = (
        fidelity,
        np.ones(len(fidelity)),
        allowances.NOISE_WITHOUT_ECHO * (1 - fidelity),
    )
    if any(method.variance_power for method in methods):
        fraction = (
            allowances.NOISE_AFTER_CONTROLLED_ECHO
            if protocol.controls_evolution
            else allowances.NOISE_AFTER_ECHO
        )
        survival, gain, wrong = gain, 1 / fidelity, -fraction * np.log(fidelity)
    elif corrected:
        survival = np.array(plan.extrapolation) @ fidelity ** np.array(plan.scales)[:, None]
    if not any(method.restores_contrast for method in methods):
        survival = survival * readout_contrast(protocol, cost)
    wrong = wrong + coherent_allowance(layout, cost)
    allowance = wrong * np.maximum(sizes, scores * 2.0 ** (-protocol.sites / 2))
    offset = cost.offset * scores * gain * (not any(method.removes_offset for method in methods))
    known = np.arange(len(fidelity)) == 0  # K(0) needs no circuit
    return NoiseBias(np.where(known, 1, survival), offset * ~known, allowance * ~known)
