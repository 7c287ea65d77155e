"""What noise is expected to leave in the columns of phase estimation, after mitigation."""

import numpy as np

from efrps_hw.planning.circuit_cost import CircuitCost
from efrps_hw.planning.layout import Layout
from efrps_hw.planning.noise_bias import COHERENT, COHERENT_TWIRLED, coherent_angle
from efrps_hw.planning.register_cost import RegisterCost
from efrps_hw.protocols.labels import ECHO
from efrps_hw.protocols.phase_estimation import PhaseEstimation
from efrps_hw.thermo.noise_bias import NoiseBias

# An error on the sites between two stages changes the energy that the later stages see, and no
# echo undoes that. The share of the signal's size that stays wrong, for each unit of -ln F of the
# whole circuit. benchmarks/phase_estimation.py checks it against exact noisy simulations.
UNMITIGATED = 0.08


def register_noise_bias(
    layout: Layout, cost: CircuitCost, sizes: np.ndarray, *, corrected: bool = True
) -> NoiseBias:
    """For columns whose ideal values have these [column] sizes, with the design's corrections or
    without. A size is at least that at which K of uncorrelated levels settles, 1 / √D."""
    plan, protocol, time = layout.design.mitigation, layout.protocol, layout.columns.time
    assert isinstance(cost, RegisterCost)
    assert isinstance(protocol, PhaseEstimation)
    methods, survival = plan.used if corrected else [], cost.survival(protocol)
    if any(method.role == ECHO or method.signed for method in methods):
        survival = np.ones(len(survival))
    elif corrected:
        survival = np.array(plan.extrapolation) @ survival ** np.array(plan.scales)[:, None]
    if not any(method.restores_contrast for method in methods):
        survival = survival * cost.readout_survival(protocol)
    turn = coherent_angle(layout.design, cost.target) * cost.gates[-1] / protocol.sites**0.5
    share = COHERENT_TWIRLED if any(method.twirls for method in plan.used) else COHERENT
    wrong = -UNMITIGATED * np.log(cost.fidelity[layout.column_slots]) + share * min(turn, 2)
    scores = np.sqrt(layout.column_squares)
    allowance = wrong * np.maximum(sizes, scores * 2.0 ** (-protocol.sites / 2))
    return NoiseBias(survival[time], np.zeros(len(time)), allowance * (layout.column_channels > 0))
