"""The seconds and the money that shots and jobs take.

Time follows IBM's formula on every device: overhead × jobs + Σ shots × (length + wait).
"""

from typing import NamedTuple

import numpy as np

from efrps_hw.compile.compiler import Target
from efrps_hw.compile.dialects.size import MOST_GATES, MOST_PULSES
from efrps_hw.measurement.cost import CircuitCost
from efrps_hw.measurement.request import Request


class Spent(NamedTuple):
    """An amount of each thing that a budget can cap."""

    shots: int = 0
    money: float = 0.0
    seconds: float = 0.0

    def plus(self, other: "Spent") -> "Spent":
        """The two amounts together."""
        return Spent(
            self.shots + other.shots, self.money + other.money, self.seconds + other.seconds
        )


def circuit_seconds(target: Target, depth: np.ndarray, *, slowest: bool = False) -> np.ndarray:
    """The length, with the readout, of circuits with these numbers of two-qubit layers.

    A layer takes a general one-qubit gate and a two-qubit gate. For a bound that is the `slowest`
    among the target's qubits. Else it is midway between that and their mean, as the longest path
    through a circuit favours slow gates.
    """
    device = target.device
    if device is None:
        return np.zeros_like(depth)
    used = set(target.qubits)
    times = [c.duration for pair, c in device.coupler.items() if set(pair) <= used] or [0.0]
    gate = max(times) if slowest else (max(times) + sum(times) / len(times)) / 2
    rotation = device.one_qubit_duration * MOST_PULSES[device.one_qubit_gate]
    return depth * (gate + rotation) + rotation + device.readout_duration


def seconds_per_shot(cost: CircuitCost, depth: np.ndarray) -> np.ndarray:
    """The billed time of one shot of such circuits: their length, and the wait that follows.
    Copies keep in step, so each of their layers waits for the slowest gate."""
    device = cost.target.device
    wait = device.time_between_shots if device else 0.0
    return circuit_seconds(cost.whole_chip, depth, slowest=bool(cost.copies)) + wait


def most_native_gates(cost: CircuitCost, gates: np.ndarray, pulses: np.ndarray) -> np.ndarray:
    """A bound on all gates of circuits with these two-qubit gates and `pulses` in each copy."""
    device = cost.target.device
    rotation = MOST_GATES[device.one_qubit_gate] if device else 1
    return len(cost.each) * (gates + rotation * (2 * gates + cost.wires) + pulses)


def money_per_shot(
    request: Request, cost: CircuitCost, gates: np.ndarray, depth: np.ndarray, read: np.ndarray
) -> np.ndarray:
    """The charge for one shot of circuits with these gates, layers and qubits read in a copy."""
    prices, wires, copies = request.prices, cost.wires, len(cost.each)
    if prices is None:
        return np.zeros_like(gates)
    return (
        prices.shot
        + prices.two_qubit_gate * gates * copies
        + prices.one_qubit_gate * (2 * gates + wires) * copies
        + prices.measurement * (wires + read) * copies
        + prices.second * seconds_per_shot(cost, depth)
    )


def job_overhead(request: Request, jobs: int) -> Spent:
    """What this many jobs take beside their shots."""
    device = request.device
    seconds = jobs * device.job_overhead if device else 0.0
    return Spent(0, seconds * device.prices.second if device else 0.0, seconds)
