"""What a device's noise is expected to leave in each measured value, after mitigation."""

from dataclasses import replace

import numpy as np

from efrps_hw.compile.compiler import Target
from efrps_hw.mitigation import METHODS
from efrps_hw.mitigation.method import Method
from efrps_hw.planning.circuit_cost import CircuitCost
from efrps_hw.planning.layout import Layout
from efrps_hw.planning.request import Design, Request
from efrps_hw.planning.shot_noise import readout_contrast
from efrps_hw.thermo.noise_bias import NoiseBias

# Shots in which an error struck still add to the signal. The share of the signal's size that they
# make wrong, for each unit of -ln F: where an echo restores the size of an uncontrolled evolution
# or of a controlled one, whose sites' errors it cannot see; and for each unit of 1 - F, where
# nothing restores it. Then the share for each radian of coherent error that a site collects: as it
# is, and after a twirl, whose remainder largely cancels between the gates of one rotation.
# They are round figures from exact noisy simulations of about 75 small models, and
# benchmarks/trust.py checks them on others. benchmarks/noise_allowance.py tries other values.
RESTORED, RESTORED_CONTROLLED, UNRESTORED = 0.02, 0.08, 0.1
COHERENT, COHERENT_TWIRLED = 0.3, 0.05
# The traceless h of a coherent error exp(-i h), for a unit of theta, phi, zeta and gamma.
_GENERATORS = np.array(
    [
        [[0, 0, 0, 0], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0]],
        np.diag([-0.25, -0.25, -0.25, 0.75]),
        np.diag([0, 1, -1, 0]),
        np.diag([-1, 0, 0, 1]),
    ]
)


def coherent_angle(design: Design, target: Target) -> float:
    """√(Tr h² / 4) of the error exp(-i h) that stays coherent after a two-qubit gate, in radians,
    as the root mean square over the couplers between the qubits in use."""
    device, used = target.device, set(target.qubits)
    if device is None:
        return 0.0
    couplers = [c for pair, c in device.coupler.items() if set(pair) <= used]
    angles = np.array([(c.theta, c.phi, c.zeta, c.gamma) for c in couplers]).reshape(-1, 4)
    if not angles.any():
        return 0.0
    errors = np.tensordot(angles, _GENERATORS, 1)
    for method in design.mitigation.used:
        errors = method.coherent_error_left(errors, device, design.revision)
    return float(np.sqrt((np.abs(errors) ** 2).sum() / 4 / len(errors)).round(12))


def noise_remedy(request: Request, design: Design) -> str:
    """What can lessen the bias from noise, given this device and this design."""
    protocol, used = design.protocol_for(request.problem), design.mitigation.used
    wanted: list[Method] = []
    for method in METHODS.values():
        wishes = replace(request.mitigation, methods=(*used, *wanted, method))
        possible = not any(each.obstacle(wishes) for each in wishes.methods or ())
        possible &= protocol.can_verify or not method.post_selects
        if method.recommended and method not in used and possible:
            wanted.append(method)
    if wanted:
        return f"add {', '.join(repr(method.name) for method in wanted)} to mitigation.methods"
    shorter = "use a smaller tau, which makes the circuits shorter"
    if request.noisy and coherent_angle(design, request.placed(protocol.ancillas)):
        return f"no twirl removes all of this gate's coherent error, so calibrate it, or {shorter}"
    return f"{shorter}, or better qubits"


def noise_bias(
    layout: Layout, cost: CircuitCost, sizes: np.ndarray, *, corrected: bool = True
) -> NoiseBias:
    """For columns whose ideal values have these [column] sizes, with the design's corrections or
    without. A size is at least that at which K of uncorrelated levels settles, 1 / √D."""
    plan, protocol, scores = layout.design.mitigation, layout.protocol, layout.column_squares**0.5
    methods, fidelity = plan.used if corrected else [], cost.fidelity[layout.column_slots]
    survival, gain, wrong = fidelity, np.ones(len(fidelity)), UNRESTORED * (1 - fidelity)
    if any(method.variance_power for method in methods):
        share = RESTORED_CONTROLLED if protocol.controls_evolution else RESTORED
        survival, gain, wrong = gain, 1 / fidelity, -share * np.log(fidelity)
    elif corrected:
        survival = np.array(plan.extrapolation) @ fidelity ** np.array(plan.scales)[:, None]
    if not any(method.restores_contrast for method in methods):
        survival = survival * readout_contrast(protocol, cost)
    # A coupler's errors add up from step to step, and those of different sites in quadrature.
    turn = coherent_angle(layout.design, cost.target) * cost.gates / protocol.sites**0.5
    share = COHERENT_TWIRLED if any(method.twirls for method in plan.used) else COHERENT
    wrong = wrong + share * np.minimum(turn[layout.column_slots], 2)
    allowance = wrong * np.maximum(sizes, scores * 2.0 ** (-protocol.sites / 2))
    offset = cost.offset * scores * gain * (not any(method.removes_offset for method in methods))
    known = np.arange(len(fidelity)) == 0  # K(0) needs no circuit
    return NoiseBias(np.where(known, 1, survival), offset * ~known, allowance * ~known)
