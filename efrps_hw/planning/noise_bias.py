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

# Shots in which an error struck still add to the signal, and rescaling magnifies what they add.
# This share of a typical signal remains, by (the evolution is uncontrolled, shots are verified).
# Fitted to exact noisy simulations of small models.
_UNKNOWN = {(True, True): 0.05, (True, False): 0.1, (False, True): 0.25, (False, False): 0.5}
_LEAST_SIGNAL = 0.15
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
    turned = coherent_angle(layout.design, cost.target) > 0
    share = 1.0 if turned else _UNKNOWN[not protocol.controls_evolution, protocol.verify]
    unknown = share * (1 - fidelity) * gain * np.maximum(sizes, _LEAST_SIGNAL * scores)
    offset = cost.offset * scores * gain**2 * (not any(m.removes_offset for m in plan.used))
    survival[0], offset[0], unknown[0] = 1, 0, 0  # K(0) needs no circuit
    return NoiseBias(survival, offset, unknown)
