"""Twirling, which turns a gate's coherent error into one that only shrinks the signal.

Random Paulis P precede each two-qubit gate G, and G P G† follows it. To first order, an error
exp(-i h) after the gate then acts as the mean of h over those Paulis: all 16 leave nothing.

    CZ, CX, ECR   All 16.
    ZZ(θ)         All 16, where the device takes either sign of θ: a Pauli that anticommutes with
                  ZZ negates the angle. Else the 8 that commute with it, which leave a ZZ error.
    √iSWAP        II, XX, YY and ZZ, which remove one-qubit phases and leave errors of the swap
                  angle and the conditional phase.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from efrps_hw.compile.native import PAULIS, NativeCircuit, gate_matrix
from efrps_hw.devices.device import Device
from efrps_hw.mitigation.method import Context, Method

_PAIRS = np.array([np.kron(a, b) for a in PAULIS for b in PAULIS])


class _Frames(NamedTuple):
    """[frame] numbers 4a + b of the Paulis before and after the gate, and the sign of its angle."""

    before: np.ndarray
    after: np.ndarray
    sign: np.ndarray


@lru_cache
def _frames_of(gate: str, signs: tuple[int, ...]) -> _Frames:
    found = []
    for sign in signs:
        moved = gate_matrix(gate, 1.0) @ _PAIRS @ gate_matrix(gate, sign).conj().T
        before, after = np.nonzero(np.abs(np.einsum("pij,qji->pq", moved, _PAIRS)) > 3.999)
        found.append([before, after, np.full(len(before), sign)])
    return _Frames(*np.concatenate(found, axis=1))


def _frames(gate: str, device: Device | None, revision: int) -> _Frames:
    # IBM's devices, whose one-qubit gates are rz and sx, take angles from 0 to π/2 only.
    signed = gate == "zz" and revision > 1 and not (device and device.one_qubit_gate == "rz_sx")
    return _frames_of(gate, (1, -1) if signed else (1,))


class Twirl(Method):
    """Random Paulis before each two-qubit gate, and those that undo them after it."""

    name, recommended, twirls = "twirl", True, True

    def change(self, circuit: NativeCircuit, context: Context) -> tuple[NativeCircuit, float]:
        frames = _frames(circuit.gate, context.device, context.revision)
        chosen = context.random.below(len(frames.sign), len(circuit.pairs))
        before, after = (
            PAULIS[np.stack(divmod(each[chosen], 4), axis=1)]
            for each in (frames.before, frames.after)
        )
        angles = circuit.angles * frames.sign[chosen]
        return replace(circuit.sandwich(before, after), angles=angles, protected=True), 1.0

    def coherent_error_left(self, errors: np.ndarray, device: Device, revision: int) -> np.ndarray:
        paulis = _PAIRS[_frames(device.two_qubit_gate, device, revision).after]
        return (paulis @ errors[:, None] @ paulis).mean(axis=1)
