"""IR as a Cirq circuit, exact in global phase and without regard to any device."""

from collections.abc import Sequence

import cirq
import numpy as np

from efrps_hw.compile.lowering import consolidate, exponential, lower
from efrps_hw.ir.circuit import Circuit, Evolve, Gate, runs
from efrps_hw.models.pauli import local_matrix, support

_WIDEST_MATRIX = 4


def _operations(body: Sequence[Gate | Evolve], values: np.ndarray) -> list[cirq.Operation]:
    matrices: list[tuple[tuple[int, ...], np.ndarray]] = []
    for operation in body:
        if isinstance(operation, Evolve) and operation.control is None:
            qubits = support(operation.terms)
            if len(qubits) <= _WIDEST_MATRIX:
                matrix = local_matrix(operation.terms, qubits)
                matrices.append((qubits, exponential(matrix, operation.time)))
                continue
        matrices += [(b.qubits, b.bound(values)) for b in consolidate(lower([operation]))]
    return [
        cirq.MatrixGate(matrix, unitary_check=False).on(*map(cirq.LineQubit, qubits))
        for qubits, matrix in matrices
    ]


def exact_cirq(circuit: Circuit, values: Sequence[float] | np.ndarray = ()) -> cirq.Circuit:
    """The circuit on line qubits, with repeats unrolled and its readout under the key "m"."""
    operations: list[cirq.Operation] = []
    for run in runs(circuit.operations):
        operations += _operations(run.body, np.asarray(values)) * run.count
    result = cirq.Circuit(operations)
    if circuit.measured:
        result.append(cirq.Moment(cirq.measure(*map(cirq.LineQubit, circuit.measured), key="m")))
    return result
