"""What each SDK itself prints and saves of a random operator, against a dense matrix."""

import functools
import json
import sys

import numpy as np
import pytest

from efrps_hw import InputError, as_pauli_sum, read_hamiltonian

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MATRICES = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": np.diag([1, -1])}
QUBITS = 4


@pytest.fixture(params=range(4))
def terms(request):
    """Coefficients over six decades, by labels with qubit 0 leftmost."""
    random = np.random.default_rng(request.param)
    labels = ["".join(random.choice(list("IXYZ"), QUBITS)) for _ in range(4 * request.param)]
    labels += ["XYZZ", "I" * QUBITS]
    random.shuffle(labels)
    return {name: float(random.normal() * 10 ** random.uniform(-4, 2)) for name in labels}


@pytest.fixture
def check(terms, tmp_path):
    """Asserts that objects, and files with these texts or bytes, give the terms' matrix."""
    expected = sum(
        value * functools.reduce(np.kron, [MATRICES[letter] for letter in name[::-1]])
        for name, value in terms.items()
    )

    def compare(*forms, tolerance=1e-12):
        for form in forms:
            if isinstance(form, str | bytes):
                path = tmp_path / "operator"
                path.write_bytes(form.encode() if isinstance(form, str) else form)
                found = read_hamiltonian(path)
            else:
                found = as_pauli_sum(form)
            np.testing.assert_allclose(found.matrix(), expected, atol=tolerance, err_msg=str(form))

    return compare


def factors(name):
    return [(qubit, letter) for qubit, letter in enumerate(name) if letter != "I"]


def test_qiskit(terms, check):
    from qiskit.quantum_info import SparseObservable, SparsePauliOp
    from qiskit_ibm_runtime import RuntimeEncoder

    operator = SparsePauliOp([name[::-1] for name in terms], list(terms.values()))
    observable = SparseObservable(operator)
    check(str(operator), f"Hamiltonian: {operator!r}", tolerance=1e-6)
    check(operator, observable, str(observable), json.dumps(operator, cls=RuntimeEncoder))
    for listed in (operator.to_list(), operator.to_sparse_list(), observable.to_sparse_list()):
        check(listed, str(listed))


def test_qiskits_projectors_and_long_prints(tmp_path):
    from qiskit.quantum_info import SparseObservable, SparsePauliOp

    observable = SparseObservable.from_list([("0+rI", 2), ("1-lZ", -3)])
    expected = SparsePauliOp.from_sparse_observable(observable).to_matrix()
    for form in (observable, str(observable)):
        np.testing.assert_allclose(as_pauli_sum(form).matrix(), expected, atol=1e-14)
    with pytest.raises(InputError, match="left out"):
        as_pauli_sum(str(SparsePauliOp(["XZ"] * 1001)))


@pytest.mark.parametrize("kind", ["line", "grid", "named"])
def test_cirq(terms, check, kind):
    import cirq

    qubits = {
        "line": cirq.LineQubit.range(QUBITS),
        "grid": cirq.GridQubit.rect(2, 2, top=9, left=-1),
        "named": cirq.NamedQubit.range(8, 8 + QUBITS, prefix="q"),
    }[kind]
    operator = sum(value * cirq.DensePauliString(name).on(*qubits) for name, value in terms.items())
    check(operator, f"{operator}", repr(operator))
    check(cirq.to_json(operator), cirq.to_json_gzip(operator))


def test_cirqs_print_is_read_with_a_warning_of_its_rounding():
    import cirq

    a, b = cirq.LineQubit.range(2)
    with pytest.warns(UserWarning, match="rounds to three decimals"):
        found = as_pauli_sum(str(0.12345 * cirq.X(a) - 2 * cirq.Y(a) * cirq.Z(b) + 1))
    assert found.to_strings() == ["0.123 X0", "-2.0 Y0 Z1", "1.0"]


def test_cirqs_single_strings():
    import cirq

    dense = cirq.DensePauliString("XIY", coefficient=-2)
    for string in (dense, dense.on(*cirq.LineQubit.range(3))):
        for form in (string, str(string), repr(string), cirq.to_json(string)):
            assert as_pauli_sum(form).to_strings() == ["-2.0 X0 Y2"], form
    with pytest.raises(InputError, match="'Circuit' is Cirq's JSON"):
        as_pauli_sum(cirq.to_json(cirq.Circuit()))


@pytest.mark.parametrize("register", ["q", "node"])
def test_pytket(terms, check, register):
    from pytket import Qubit
    from pytket.pauli import Pauli, QubitPauliString
    from pytket.utils import QubitPauliOperator

    def string(name):
        return QubitPauliString({Qubit(register, q): Pauli[p] for q, p in factors(name)})

    operator = QubitPauliOperator({string(name): c + 1e-20j for name, c in terms.items()})
    listed = operator.to_list()
    check(operator, str(operator), listed, str(listed), json.dumps(listed), tolerance=1e-11)


def test_openfermion(terms, check, tmp_path):
    import openfermion

    operator = openfermion.QubitOperator()
    operator.terms = {tuple(factors(name)): value for name, value in terms.items()}
    check(operator, str(operator), str(operator.terms), f"Qubit Hamiltonian: {operator}")
    for plain_text in (True, False):
        openfermion.save_operator(operator, "h", str(tmp_path), True, plain_text)
        saved = (tmp_path / "h.data").read_bytes()
        check(saved)
    for length in range(20, len(saved), 7):
        with pytest.raises(InputError, match="cut short"):
            check(saved[:length])


def test_pennylane(terms, check, tmp_path):
    import pennylane as qml

    words = [qml.pauli.string_to_pauli_word(name) for name in terms]
    weights = list(terms.values())
    nested = 2 * qml.dot([weight / 2 for weight in weights], words)
    for operator in (qml.Hamiltonian(weights, words), qml.dot(weights, words), nested):
        check(operator, str(operator), repr(operator), operator.pauli_rep, str(operator.pauli_rep))
        qml.data.Dataset(hamiltonian=operator).write(tmp_path / "h.h5", mode="w")
        check((tmp_path / "h.h5").read_bytes())


def test_pennylanes_fermions_and_other_operators():
    import pennylane as qml

    hop = (1 + 2j) * qml.FermiC(0) * qml.FermiA(2) + (1 - 2j) * qml.FermiC(2) * qml.FermiA(0)
    assert as_pauli_sum(hop) == as_pauli_sum(qml.jordan_wigner(hop))
    assert as_pauli_sum(qml.Z("b") + 2 * qml.X("a")).to_strings() == ["2.0 X0", "1.0 Z1"]
    with pytest.raises(InputError, match="pauli_decompose"):
        as_pauli_sum(qml.Hadamard(0))


@pytest.fixture
def hdf5(tmp_path):
    import h5py

    with h5py.File(tmp_path / "h.hdf5", "w") as file:
        yield file


def test_hamlib(hdf5):
    path = hdf5.filename
    hdf5["ising-2"] = "(0.5+0j) [Z0 Z1] +\n-1.0 [X1]"
    hdf5["ising-2"].attrs["nqubits"] = 3
    hdf5.flush()
    assert read_hamiltonian(path) == as_pauli_sum(["0.5 Z0 Z1", "-1 X1"], 3)
    hdf5["molecules/ham_molec-2"] = np.bytes_("2.0 [1^ 1]")
    hdf5.close()
    fermions = read_hamiltonian(path, dataset="/molecules/ham_molec-2")
    assert fermions.to_strings() == ["-1.0 Z1", "1.0"]
    with pytest.raises(InputError, match="holds 2 operators; choose one .*'ising-2'"):
        read_hamiltonian(path)
    with pytest.raises(InputError, match="no dataset 'ising2' .* such as 'ising-2'"):
        read_hamiltonian(path, dataset="ising2")
    with open(path, "r+b") as stream:
        stream.truncate(1000)
    with pytest.raises(InputError, match="cut short"):
        read_hamiltonian(path)


def test_hdf5_without_h5py_names_the_extra(hdf5, monkeypatch):
    hdf5.flush()
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"efrps-hw\[hdf5\]"):
        read_hamiltonian(hdf5.filename)


def test_a_dataset_in_the_form_of_pennylane_0_45(hdf5):
    def pauli(letter, wire):
        return [f"qp.Pauli{letter}", [[wire], []], []]

    operators = [
        ["qp.Prod", [], [pauli("X", 0), pauli("Y", 1)]],
        ["qp.SProd", [], [None, pauli("Z", 2)]],
    ]
    lists = [["builtins.list", None, items] for items in ([None, None], operators)]
    hdf5["hamiltonian/treedef"] = np.void(
        json.dumps(["qp.LinearCombination", [None], lists]).encode()
    )
    hdf5["hamiltonian/leaves"] = [0.5, -1.25, 2.0]
    hdf5["name"] = "a string that is no operator"
    hdf5.flush()
    assert read_hamiltonian(hdf5.filename).to_strings() == ["0.5 X0 Y1", "-2.5 Z2"]
