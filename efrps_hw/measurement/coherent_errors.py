"""The gates' coherent errors: the bias that they leave, and the scatter between twirls."""

from dataclasses import replace

import numpy as np

from efrps_hw import allowances
from efrps_hw.compile.compiler import Target
from efrps_hw.measurement.cost import CircuitCost
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.layout import Layout
from efrps_hw.mitigation.plan import MitigationPlan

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


def coherent_allowance(layout: Layout, cost: CircuitCost) -> np.ndarray:
    """[column] fraction of the signal's size that coherent errors may make wrong.

    A coupler's errors add up from step to step, and those of different sites in quadrature. A turn
    by any angle moves a value by at most twice its size.
    """
    design, gates = layout.design, cost.gates[layout.column_slots]
    turn = coherent_angle(design, cost.target) * gates / layout.protocol.sites**0.5
    twirled = any(method.twirls for method in design.mitigation.used)
    fraction = allowances.TWIRLED_COHERENT_NOISE if twirled else allowances.COHERENT_NOISE
    return fraction * np.minimum(turn, 2)


def twirl_variance(layout: Layout, cost: CircuitCost, sizes: np.ndarray) -> np.ndarray:
    """[column] variance of one circuit's mitigated mean, where |K| has these [column] sizes.

    A twirl gives each coherent error exp(-i h) a random sign. They add up as a random walk, whose
    square is C = Σ Tr h² / 4, and which turns a state's own signal: fraction × C × (|K|² + 2^-N).
    """
    design, protocol = layout.design, layout.protocol
    whole = coherent_angle(replace(design, mitigation=MitigationPlan()), cost.target)
    walk = cost.gates[layout.column_slots] * (whole**2 - coherent_angle(design, cost.target) ** 2)
    fraction = (
        allowances.TWIRL_SCATTER
        if len(protocol.parts) > 1
        else allowances.TWIRL_SCATTER_OF_A_REAL_SIGNAL
    )
    squares = (sizes**2 + 2.0**-protocol.sites) * layout.column_squares
    return fraction * walk * squares * (layout.column_channels > 0)
