"""One of an experiment's circuits, with an executor that mitiq's own functions accept."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import cirq
import numpy as np

from efrps_hw.backends.qsim import Qsim
from efrps_hw.campaign.summary import make_plan
from efrps_hw.compile.lowering import Block
from efrps_hw.compile.to_cirq import cirq_qubits, to_cirq
from efrps_hw.errors import InputError
from efrps_hw.experiment.experiment import Experiment
from efrps_hw.simulators import noise, qsim


def circuit_and_executor(
    experiment: Experiment,
    time: float,
    state: int,
    imaginary: bool,
    sampler: Any,
    shots: int | None,
) -> tuple[cirq.Circuit, Callable[[cirq.Circuit], float]]:
    """The unmitigated test without its measurement, and a function from circuits to <Z>."""
    _, request, design, _ = make_plan(experiment, Qsim(experiment.options))
    steps = round(time / design.step)
    if steps < 0 or abs(steps * design.step - time) > 1e-6 * design.step:
        raise InputError(
            f"time: {time:g} is not a whole number of Trotter steps of {design.step:g}; change it "
            "or evolution.step."
        )
    if sampler is not None and not shots:
        raise InputError("shots is missing; a sampler needs a number of shots.")
    compiler = design.compiler(request)
    native, device = compiler.circuit(state, steps, imaginary=imaginary), request.device
    if sampler is None and request.noisy and len(native.qubits) > noise.DENSITY_QUBITS:
        raise InputError(
            f"model: exact noisy values reach {noise.DENSITY_QUBITS} qubits with the ancilla; "
            "pass a sampler and shots."
        )
    wires = {qubit: wire for wire, qubit in enumerate(cirq_qubits(native, device))}
    random = np.random.default_rng(experiment.settings.seed)

    def executor(circuit: cirq.Circuit) -> float:
        blocks = []
        for operation in cirq.unroll_circuit_op(
            circuit, tags_to_check=None, deep=True
        ).all_operations():
            if not (
                set(operation.qubits) <= wires.keys()
                and len(operation.qubits) <= 2
                and cirq.has_unitary(operation)
            ):
                raise InputError(
                    f"circuit: {operation} cannot run; use one- and two-qubit unitaries on the "
                    "circuit's own qubits."
                )
            if operation.qubits:
                blocks.append(
                    Block(tuple(wires[q] for q in operation.qubits), cirq.unitary(operation))
                )
        changed = replace(compiler.literally(blocks), measured=native.measured[:1])
        if sampler is not None:
            result = sampler.run(to_cirq(changed, device), repetitions=shots)
            return 1 - 2 * float(result.measurements["m"].mean())
        found = (
            noise.probabilities(changed, device)
            if request.noisy and device
            else qsim.literal_distribution(changed, None)
        )
        ones = float(np.clip(found[1] / found.sum(), 0, 1))
        return 1 - 2 * (random.binomial(shots, ones) / shots if shots else ones)

    return to_cirq(native, device, measure=False), executor
