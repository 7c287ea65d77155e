"""The seconds and the money that a shot takes, and the longest circuit that a device runs."""

import numpy as np

from efrps_hw import limits
from efrps_hw.compile.compiler import Target
from efrps_hw.planning.circuit_cost import CircuitCost
from efrps_hw.planning.request import Request


def seconds_per_shot(target: Target, depth: np.ndarray) -> np.ndarray:
    """The running time of circuits with these numbers of layers."""
    device = target.device
    if device is None:
        return np.zeros_like(depth)
    used = set(target.qubits)
    gate = max((c.duration for pair, c in device.coupler.items() if set(pair) <= used), default=0)
    fixed = device.readout_duration + device.reset_duration
    return depth * (gate + device.one_qubit_duration) + fixed


def money_per_shot(
    request: Request, cost: CircuitCost, gates: np.ndarray, depth: np.ndarray, read: np.ndarray
) -> np.ndarray:
    """The charge for one shot of circuits with these gates, layers and qubits read."""
    prices, wires = request.prices, cost.wires
    if prices is None:
        return np.zeros_like(gates)
    return (
        prices.shot
        + prices.two_qubit_gate * gates
        + prices.one_qubit_gate * (2 * gates + wires)
        + prices.measurement * (wires + read)
        + prices.second * seconds_per_shot(cost.target, depth)
    )


def require_short_enough(request: Request, depth: np.ndarray) -> None:
    """Refuse circuits with these numbers of layers, if the device cannot hold them."""
    if most := request.limits.max_moments:
        limits.require_at_most(
            "moments in a circuit", 2 * depth.max() + 2, most, "use a smaller tau or a longer step"
        )
