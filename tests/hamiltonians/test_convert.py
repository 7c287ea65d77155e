"""Operators of other libraries, against those libraries' own matrices."""

import numpy as np
import pytest

from efrps_hw.errors import InputError
from efrps_hw.hamiltonians.convert import as_pauli_sum

pytestmark = pytest.mark.filterwarnings("ignore:operator. the qubits are numbered")

TERMS = ["0.5 X0 Y1", "-1.5 Z2", "0.25"]


def test_lists_and_pauli_sums():
    hamiltonian = as_pauli_sum(TERMS)
    assert hamiltonian.to_strings() == TERMS
    assert as_pauli_sum(hamiltonian) == hamiltonian
    assert as_pauli_sum(hamiltonian, 5) == as_pauli_sum(TERMS, 5) != hamiltonian
    with pytest.raises(InputError, match="at least 3"):
        as_pauli_sum(hamiltonian, 2)
    with pytest.raises(InputError, match="ndarray is not a Pauli sum"):
        as_pauli_sum(np.eye(2))


def test_cirq():
    import cirq
    import sympy

    for qubits in (cirq.LineQubit.range(3), cirq.GridQubit.rect(1, 3, top=4)):
        a, b, c = qubits
        operator = 0.5 * cirq.X(a) * cirq.Y(b) - 1.5 * cirq.Z(c) + 0.25
        np.testing.assert_allclose(as_pauli_sum(operator).matrix(), operator.matrix(qubits[::-1]))
    assert as_pauli_sum(cirq.Z(cirq.LineQubit(4))).to_strings() == ["1.0 Z4"]
    with pytest.raises(InputError, match="qubit: -1"):
        as_pauli_sum(cirq.Z(cirq.LineQubit(-1)))
    with pytest.raises(InputError, match="parameter"):
        as_pauli_sum(cirq.PauliString({a: cirq.X}, coefficient=sympy.Symbol("g")))


def test_qiskit():
    from qiskit.circuit import Parameter
    from qiskit.quantum_info import SparsePauliOp

    operator = SparsePauliOp(["IIYX", "-IZII", "iIYYY", "IIII"], [0.5, 1.5, 2j, 0.25])
    np.testing.assert_allclose(as_pauli_sum(operator).matrix(), operator.to_matrix())
    wide = SparsePauliOp.from_sparse_list([("XY", [3, 70], 2)], 80)
    assert as_pauli_sum(wide) == as_pauli_sum(["2 X3 Y70"], 80)
    with pytest.raises(InputError, match="not Hermitian"):
        as_pauli_sum(SparsePauliOp(["X"], [1j]))
    with pytest.raises(InputError, match="parameter"):
        as_pauli_sum(SparsePauliOp(["X"], np.array([Parameter("g")], dtype=object)))


def test_openfermion():
    from openfermion import QubitOperator

    operator = QubitOperator("0.5 [X0 Y1] - 1.5 [Z2] + 0.25 []")
    assert as_pauli_sum(operator).to_strings() == TERMS
    with pytest.raises(InputError, match="above the limit"):
        as_pauli_sum(QubitOperator("X99999999999"))


def test_single_strings():
    from openfermion import IsingOperator
    from pytket import Qubit, pauli
    from qiskit.quantum_info import Pauli

    qubits, letters = [Qubit(0), Qubit(2)], [pauli.Pauli.Y, pauli.Pauli.Z]
    assert as_pauli_sum(pauli.QubitPauliString(qubits, letters)).to_strings() == ["1.0 Y0 Z2"]
    for string in (pauli.QubitPauliTensor(qubits, letters, -1), Pauli("-ZIY")):
        assert as_pauli_sum(string).to_strings() == ["-1.0 Y0 Z2"]
    assert as_pauli_sum(IsingOperator("Z1 Z2", 3)).to_strings() == ["3.0 Z1 Z2"]


def test_commutes_with():
    hop = as_pauli_sum("X0 X1 + Y0 Y1")
    assert hop.commutes_with(as_pauli_sum("Z0 + Z1"))
    assert not hop.commutes_with(as_pauli_sum("Z0 - Z1"))


def test_formulas_and_tables():
    expected = as_pauli_sum(TERMS)
    assert as_pauli_sum("0.5 X0 Y1 - 1.5 Z2 + 0.25") == expected
    assert as_pauli_sum(["0.5 X0 Y1 - 1.5 Z2", "0.25"]) == expected
    assert as_pauli_sum({"XYI": 0.5, "IIZ": np.float32(-1.5), "III": 0.25}) == expected
    assert as_pauli_sum("-ZI", qubit_order="rightmost").to_strings() == ["-1.0 Z1"]


def test_rounding_in_an_object_is_dropped_with_a_warning():
    from qiskit.quantum_info import SparsePauliOp

    with pytest.warns(UserWarning, match="imaginary part of 1 term"):
        assert as_pauli_sum(SparsePauliOp(["Z"], [2 + 1e-9j])).to_strings() == ["2.0 Z0"]
