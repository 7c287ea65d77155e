"""The scatter between twirls of one circuit, which no number of shots removes."""

from dataclasses import replace

import numpy as np

from efrps_hw.mitigation.plan import MitigationPlan
from efrps_hw.planning.circuit_cost import CircuitCost
from efrps_hw.planning.layout import Layout
from efrps_hw.planning.noise_bias import coherent_angle

# The share of the gates' coherent errors that turns the signal, where it has a phase to turn and
# where it is real. benchmarks/depth.py measures both.
TURNING_SHARE, REAL_SHARE = 0.37, 0.03


def twirl_variance(layout: Layout, cost: CircuitCost, sizes: np.ndarray) -> np.ndarray:
    """[column] variance of one circuit's mitigated mean, where |K| has these [column] sizes.

    A twirl gives each coherent error exp(-i h) a random sign. They add up as a random walk, whose
    square is C = Σ Tr h² / 4, and which turns a state's own signal: share × C × (|K|² + 2^-N).
    """
    design, protocol = layout.design, layout.protocol
    whole = coherent_angle(replace(design, mitigation=MitigationPlan()), cost.target)
    walk = cost.gates[layout.column_slots] * (whole**2 - coherent_angle(design, cost.target) ** 2)
    share = TURNING_SHARE if len(protocol.parts) > 1 else REAL_SHARE
    squares = (sizes**2 + 2.0**-protocol.sites) * layout.column_squares
    return share * walk * squares * (layout.column_channels > 0)
