"""One template that prepares every state of a family."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from efrps_hw.ir.circuit import Gate, Parameter
from efrps_hw.ir.parities import rotations_onto
from efrps_hw.protocols.states import RandomStates

# A `full` state takes 2^N two-qubit gates.
MAX_FULL_QUBITS = 10


@dataclass(frozen=True)
class Preparation:
    """`lifts[q]` takes site q out of 0, and the diagonal `phases` follow.

    Lifts commute with each other, so a compiler may take the sites in any order. The state's
    angles are parameters 1, 2, …; parameter 0 is left to the test.
    """

    lifts: tuple[tuple[Gate, ...], ...]
    phases: tuple[Gate, ...]

    @property
    def gates(self) -> tuple[Gate, ...]:
        """The whole preparation."""
        return (*(gate for lift in self.lifts for gate in lift), *self.phases)


@lru_cache(maxsize=8)
def preparation(kind: str, qubits: int, control: int | None = None) -> Preparation:
    """The template. Where a `control` is 0 it leaves 0…0, up to a phase that undoing it cancels."""

    def tilt(site: int, share: float) -> Gate:
        angle = Parameter(1 + site, share) if kind == "basis" else share * np.pi / 2
        return Gate("ry", (site,), angle)

    sites = range(qubits)
    lifts = tuple(
        (tilt(q, 1.0),)
        if control is None
        else (tilt(q, -0.5), Gate("cz", (control, q)), tilt(q, 0.5))
        for q in sites
    )
    phases: list[Gate] = []
    if kind in ("product", "zz"):
        phases += [Gate("rz", (q,), Parameter(1 + q)) for q in sites]
    if kind == "zz":
        # By rising i + j, gates on disjoint pairs follow each other and the depth is linear.
        pairs = sorted(((i, j) for i in sites for j in range(i)), key=sum)
        phases += [
            Gate("rzz", (i, j), Parameter(1 + qubits + i * (i - 1) // 2 + j, 2.0)) for i, j in pairs
        ]
    if kind == "full":
        phases.append(Gate("ri", (0,), Parameter(1, -2.0)))
        for q in sites:
            phases += rotations_onto(q, [(m, Parameter(1 + 2**q + m, -2.0)) for m in range(2**q)])
    return Preparation(lifts, tuple(phases))


def state_angles(states: RandomStates, index: int) -> np.ndarray:
    """The values of the template's parameters 1, 2, … for one state."""
    angles = states.draw(index)
    if states.kind == "full":  # the coefficient of each Z string, by a Walsh-Hadamard transform
        for qubit in range(states.qubits):
            zero, one = angles.reshape(-1, 2, 2**qubit).swapaxes(0, 1)
            angles = np.stack([zero + one, zero - one], axis=1).ravel() / 2
    return angles
