"""Dynamical decoupling: mitiq's XX sequence in each window in which a qubit idles."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from efrps_hw.compile.native import NativeCircuit
from efrps_hw.mitigation.method import Context, Method


@lru_cache(maxsize=4096)
def _offsets(window: int) -> tuple[int, ...]:
    """Where the pulses fall in a window of this many layers."""
    import cirq
    from mitiq.ddd.rules import xx

    return tuple(
        i for i, moment in enumerate(xx(window)) if any(op.gate == cirq.X for op in moment)
    )


class Decoupling(Method):
    """It helps only where idle noise has a memory."""

    name = "ddd"
    adds_pulses = needs_mitiq = True

    def change(self, circuit: NativeCircuit, context: Context) -> tuple[NativeCircuit, float]:
        pulses = []
        for wire in range(len(circuit.qubits)):
            # A qubit that has not yet been used is in 0, and pulses would only add errors.
            busy = np.sort(circuit.wiring.layers[(circuit.pairs == wire).any(axis=1)]).tolist()
            for start, end in zip(busy, [*busy[1:], circuit.depth], strict=False):
                if end - start > 2:
                    pulses += [(start + 1 + offset, wire) for offset in _offsets(end - start - 1)]
        return replace(circuit, pulses=np.array(pulses, int).reshape(-1, 2), protected=True), 1.0
