"""Probabilistic error cancellation, with each gate's stated error taken as depolarising."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from efrps_hw.compile.native import PAULIS, NativeCircuit, product
from efrps_hw.mitigation.draws import Draws
from efrps_hw.mitigation.echo import Echo
from efrps_hw.mitigation.method import Context, Method, MitigationSettings
from efrps_hw.mitigation.zne import Extrapolation

# The most by which cancellation may multiply the shots of the deepest circuit.
MOST_OVERHEAD = 1000.0
_INSTANCES = 8


@lru_cache(maxsize=4096)
def _representation(qubits: int, error: float) -> tuple[float, float]:
    """From mitiq: the norm of the inverse noise, and the chance of a Pauli, which counts -1."""
    if not error:
        return 1.0, 0.0
    import cirq
    from mitiq.pec.representations import represent_operation_with_global_depolarizing_noise

    gate = (cirq.H if qubits == 1 else cirq.CZ).on(*cirq.LineQubit.range(qubits))
    found = represent_operation_with_global_depolarizing_noise(cirq.Circuit(gate), error)
    return float(found.norm), float(1 - found.distribution[0])


def _draw(qubits: int, errors: list[float], random: Draws) -> tuple[np.ndarray, float]:
    """A Pauli's number for each gate, and the signed norm of that choice."""
    norms, chances = np.array([_representation(qubits, e) for e in errors]).reshape(-1, 2).T
    struck = random.uniform(len(errors)) < chances
    paulis = (1 + random.below(4**qubits - 1, len(errors))) * struck
    return paulis, float(norms.prod() * (-1) ** struck.sum())


class Cancellation(Method):
    """Each circuit is one random term of the noise's inverse, with that term's signed norm."""

    name, variance_power = "pec", 4
    signed = needs_mitiq = True

    def obstacle(self, settings: MitigationSettings) -> str | None:
        if not settings.noisy:
            return "it needs a device with error rates, and noise = true"
        for other in settings.methods or ():
            if isinstance(other, Extrapolation | Echo):
                return f"it removes the same noise as '{other.name}', so they would overcorrect"
        return None

    def refusal(self, fidelity: float) -> str | None:
        if (overhead := fidelity**-self.variance_power) <= MOST_OVERHEAD:
            return None
        return (
            f"would multiply the deepest circuit's shots by {overhead:.2g}, above the limit of "
            f"{MOST_OVERHEAD:g}; use 'echo', or a smaller tau"
        )

    def plan_fields(self, settings: MitigationSettings) -> dict[str, Any]:
        return {"instances": settings.instances or _INSTANCES}

    def change(self, circuit: NativeCircuit, context: Context) -> tuple[NativeCircuit, float]:
        device, numbers = context.device, np.array(circuit.qubits)
        assert device is not None
        pairs = numbers[circuit.pairs].tolist()
        twos, first = _draw(2, [device.coupler[a, b].error for a, b in pairs], context.random)
        owners = [*numbers[circuit.pairs.ravel()].tolist(), *circuit.qubits]
        ones, second = _draw(1, [device.qubit[number].error for number in owners], context.random)
        after = PAULIS[np.stack(divmod(twos, 4), axis=1)]
        circuit = circuit.sandwich(np.broadcast_to(PAULIS[0], after.shape), after)
        slots = product(PAULIS[ones], circuit.slots)
        return replace(circuit, slots=slots, protected=True), first * second
