"""One of an experiment's circuits, with an executor that mitiq's own functions accept."""

import math
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Any

import cirq
import numpy as np

from efrps_hw.backends.qsim import Qsim
from efrps_hw.compile.lowering import Block
from efrps_hw.compile.to_cirq import MEASUREMENT_KEY, cirq_qubits, to_cirq
from efrps_hw.errors import InputError, shown
from efrps_hw.experiment.experiment import Experiment
from efrps_hw.experiment.planned import make_plan
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.request import Request
from efrps_hw.protocols import PROTOCOLS
from efrps_hw.protocols.directional import Directional
from efrps_hw.protocols.hadamard import Hadamard
from efrps_hw.protocols.probes import IDENTITY
from efrps_hw.simulators import noise, qsim


def _overlap_design(experiment: Experiment) -> tuple[Request, Design]:
    """The plan, with a protocol whose circuits give one part of one state's overlap."""
    planned = make_plan(experiment, Qsim(experiment.options))
    assert planned.design is not None
    if PROTOCOLS[planned.design.protocol].gives_overlap:
        return planned.request, planned.design
    settings = experiment.settings
    if settings.evolution.protocol:
        raise InputError(
            f"evolution.protocol: '{settings.evolution.protocol}' does not measure one state's "
            f"overlap, which an executor returns; use '{Hadamard.name}', or remove the key."
        )
    protocol = Hadamard if settings.evolution.order == 1 else Directional
    changes = {
        "evolution": settings.evolution.model_copy(update={"protocol": protocol.name}),
        "mitigation": settings.mitigation.model_copy(update={"methods": []}),
    }
    return _overlap_design(replace(experiment, settings=settings.model_copy(update=changes)))


def circuit_and_executor(
    experiment: Experiment,
    time: float,
    state: int,
    imaginary: bool,
    sampler: Any,
    shots: int | None,
) -> tuple[cirq.Circuit, Callable[[cirq.Circuit], float]]:
    """The unmitigated circuit without its measurement, and a function from circuits to the mean
    score of their shots."""
    if isinstance(time, bool) or not isinstance(time, Real) or not abs(time) < 1e30:
        raise InputError(f"time: {shown(time)} is not allowed; use a number.")
    request, design = _overlap_design(experiment)
    # The fewest equal steps that are no longer than the plan's.
    steps = math.ceil(abs(time) / design.step - 1e-6)
    design = replace(design, step=time / steps) if steps else design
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
    score = compiler.protocol.score(IDENTITY, verified=False)
    bits = sorted({bit for _, parity in score.parities for bit in parity})
    read = tuple(native.measured[bit] for bit in bits)

    def scores(outcomes: np.ndarray) -> np.ndarray:
        """[outcome] scores from the [outcome, bit] values of the wires that are read."""
        z = np.ones((len(outcomes), len(native.measured)))
        z[:, bits] -= 2 * outcomes
        return score.of(z)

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
        changed = replace(compiler.literally(blocks), measured=read)
        if sampler is not None:
            result = sampler.run(to_cirq(changed, device), repetitions=shots)
            return float(scores(result.measurements[MEASUREMENT_KEY]).mean())
        found = (
            noise.probabilities(changed, device)
            if request.noisy and device
            else qsim.literal_distribution(changed, None)
        )
        shares = np.clip(found, 0, None).astype(float)
        shares /= shares.sum()
        if shots:
            shares = random.multinomial(shots, shares) / shots
        return float(shares @ scores(np.arange(len(shares))[:, None] >> np.arange(len(read)) & 1))

    return to_cirq(native, device, measure=False), executor
