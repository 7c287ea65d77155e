"""What a device's noise is expected to leave in each measured value, after mitigation."""

import numpy as np

from efrps_hw.planning.circuit_cost import CircuitCost
from efrps_hw.planning.layout import Layout
from efrps_hw.planning.shot_noise import readout_contrast
from efrps_hw.thermo.noise_bias import NoiseBias

# Shots in which an error struck still add to the signal, and rescaling magnifies what they add.
# This share of a typical signal remains, by (the evolution is uncontrolled, shots are verified).
# Fitted to exact noisy simulations of small models.
_UNKNOWN = {(True, True): 0.05, (True, False): 0.1, (False, True): 0.25, (False, False): 0.5}
_LEAST_SIGNAL = 0.15


def residue(layout: Layout, cost: CircuitCost, sizes: np.ndarray) -> NoiseBias:
    """For columns whose signals have these typical [column] sizes."""
    plan, protocol, scores = layout.design.mitigation, layout.protocol, layout.column_squares**0.5
    fidelity = cost.fidelity[layout.column_slots]
    survival = np.array(plan.extrapolation) @ fidelity ** np.array(plan.scales)[:, None]
    gain = 1.0
    if any(method.variance_power for method in plan.used):
        survival, gain = np.ones(len(fidelity)), 1 / np.sqrt(fidelity)
    if not any(method.restores_contrast for method in plan.used):
        survival = survival * readout_contrast(protocol, cost)
    # Coherent errors that are not twirled turn the signal, and nothing here undoes that.
    turned = cost.coherent and not any(method.randomises_errors for method in plan.used)
    share = 1.0 if turned else _UNKNOWN[not protocol.controls_evolution, protocol.verify]
    unknown = share * (1 - fidelity) * gain * np.maximum(sizes, _LEAST_SIGNAL * scores)
    offset = cost.offset * scores * gain**2 * (not any(m.removes_offset for m in plan.used))
    survival[0], offset[0], unknown[0] = 1, 0, 0  # K(0) needs no circuit
    return NoiseBias(survival, offset, unknown)
