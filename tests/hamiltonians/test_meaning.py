"""Files whose titles, comments or layout could change what their terms mean."""

import numpy as np
import pytest

import efrps_hw as ef

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SPINS = "  2.0 * ( X_0 X_2 )\n+ (2+0j) * ( Y_0 Y_2 )\n+ 2.0 * ( Z_0 Z_2 )\n+ 4.0 * ( Z_1^2 )\n"
ORBITAL = " 0.5 1 1 1 1\n -2.0 1 1 0 0\n 0.0 0 0 0 0\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "h.txt").write_text(text, "utf-8")
        return ef.read_hamiltonian(tmp_path / "h.txt")

    return read


def levels(hamiltonian):
    return np.linalg.eigvalsh(hamiltonian.matrix())


@pytest.mark.parametrize("title", ["Spin Operator\n", "# Spin Operator\n", ""])
@pytest.mark.parametrize("mark", ["", "# "])
def test_spin_operators_are_half_the_pauli_matrices(read, title, mark):
    header = f"{title}{mark}spin=1/2, number spins=3, number terms=4\n"
    assert levels(read(header + SPINS)) == pytest.approx([-0.5] * 2 + [1.5] * 6)
    with pytest.raises(ef.InputError, match="a spin of 3/2 is not one qubit"):
        read(header.replace("1/2", "3/2") + SPINS)
    with pytest.raises(ef.InputError, match="has 4 terms below its header, which states 5"):
        read(header.replace("=4", "=5") + SPINS)


@pytest.mark.parametrize("mark", ["", "# "])
@pytest.mark.parametrize(
    "title", ["Spin-1 chain", "spin = 3/2", "AKLT, S=1", "Spin Operator", "with S = σ/2"]
)
def test_no_title_of_another_spin_is_skipped(read, title, mark):
    with pytest.raises(ef.InputError, match=r"line 1.*are spin operators"):
        read(f"{mark}{title}\n0.5 X0 X1\n")
    assert read(f"# {title}, in Pauli terms\n0.5 X0 X1\n").to_strings() == ["0.5 X0 X1"]


@pytest.mark.parametrize("title", ["Spin-1/2 chain", "# OH, charge=0 spin=1", "# spin 1 is free"])
def test_other_mentions_of_spin_change_nothing(read, title):
    assert read(f"{title}\n0.5 X0 X1\n").to_strings() == ["0.5 X0 X1"]


@pytest.mark.parametrize("comment", ["! NORB=2", "# NORB=2", "! 1/2 filled, $HOME", "!UHF=.TRUE."])
def test_a_comment_in_an_fcidump_is_not_obeyed(read, comment):
    found = read(f"&FCI NORB=1, {comment}\n NELEC=2 /\n{ORBITAL.rstrip()} {comment}\n")
    assert levels(found) == pytest.approx([-3.5, -2, -2, 0])


def test_lines_of_pennylane_terms_add_up(read):
    found = read("2 I(0)\n0.75 * (Y(0) @ Y(2))\n-0.5 Z(1)\n1e-1 X(1)\n")
    assert found == read("2 + 0.75 Y0 Y2 - 0.5 Z1 + 0.1 X1")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("&FCI NORB=1, NORB=2 /\n" + ORBITAL, "contradicts the same key"),
        ("&FCI NORB=1 /\n (0.5, 0.1) 1 1 1 1\n", "complex FCIDUMP"),
        ("&FCI NORB=1 /\n 0.5 0.1 1 1 1 1\n", "complex FCIDUMP"),
        ('{\n "+_0 +_1 -_1 -_0": 4.0\n}', "FermionicOp of Qiskit Nature"),
        ("SpinOp({'X_0': 1.0}, spin=1/2, num_spins=1, )", "SpinOp of Qiskit Nature"),
        ("static = [['+-', [[0.5, 0, 1]]], ['-+', [[0.5, 0, 1]]]]", "QuSpin"),
        ('[\n [\n  "xx",\n  [\n   [0.5, 0, 1]\n  ]\n ]\n]', "QuSpin"),
        ("0.5 X(0) + 0.5 X(1)\n0.5 Z(0)\n", "does not continue the sum"),
    ],
)
def test_a_refusal_has_the_true_cause(read, text, cause):
    with pytest.raises(ef.InputError, match=cause):
        read(text)
