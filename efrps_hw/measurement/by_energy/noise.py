"""What noise does to the register of phase estimation, and what it leaves after mitigation."""

import numpy as np

from efrps_hw import allowances
from efrps_hw.measurement.coherent_errors import coherent_allowance
from efrps_hw.measurement.cost import CircuitCost
from efrps_hw.measurement.layout import Layout
from efrps_hw.protocols.labels import ECHO
from efrps_hw.protocols.phase_estimation import PhaseEstimation
from efrps_hw.thermo.systematics import NoiseBias


def gate_survival(cost: CircuitCost, protocol: PhaseEstimation) -> np.ndarray:
    """[M] the fraction of K(d Δ) that survives. A pair of branches j and j + d keeps the product
    of the coherences of the ancillas in which they differ."""
    if min(cost.coherences) == 1:
        return np.ones(protocol.size)
    pairs = np.outer(protocol.amplitudes, protocol.amplitudes)
    branches = np.arange(protocol.size)
    for ancilla, coherence in enumerate(cost.coherences):
        pairs[(branches[:, None] ^ branches) & protocol.lead(ancilla, 1) > 0] *= coherence
    return np.array([pairs.trace(d) for d in branches]) / protocol.autocorrelation


def readout_survival(cost: CircuitCost, protocol: PhaseEstimation) -> np.ndarray:
    """[M] that for the readout: a misread bit i turns exp(-i d ω) by ±2π d 2^i / M."""
    size, misread = protocol.size, (1 - cost.contrast) / 2
    turns = 2 * np.pi * np.outer(2 ** np.arange(protocol.register), range(size)) / size
    return np.maximum(np.prod(1 - misread * (1 - np.cos(turns)), axis=0), 0.05)


def noise_bias(
    layout: Layout, cost: CircuitCost, sizes: np.ndarray, *, corrected: bool = True
) -> NoiseBias:
    """For columns whose ideal values have these [column] sizes, with the design's corrections or
    without. A size is at least that at which K of uncorrelated levels settles, 1 / √D."""
    plan, protocol, time = layout.design.mitigation, layout.protocol, layout.columns.time
    assert isinstance(protocol, PhaseEstimation)
    methods, survival = plan.used if corrected else [], gate_survival(cost, protocol)
    if any(method.role == ECHO or method.signed for method in methods):
        survival = np.ones(len(survival))
    elif corrected:
        survival = np.array(plan.extrapolation) @ survival ** np.array(plan.scales)[:, None]
    if not any(method.restores_contrast for method in methods):
        survival = survival * readout_survival(cost, protocol)
    loss = -np.log(cost.fidelity[layout.column_slots])
    wrong = allowances.NOISE_BETWEEN_STAGES * loss + coherent_allowance(layout, cost)
    scores = np.sqrt(layout.column_squares)
    allowance = wrong * np.maximum(sizes, scores * 2.0 ** (-protocol.sites / 2))
    return NoiseBias(survival[time], np.zeros(len(time)), allowance * (layout.column_channels > 0))
