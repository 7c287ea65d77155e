"""Fermion operators and molecules, against OpenFermion's own matrices."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest

from efrps_hw import InputError, as_pauli_sum, read_hamiltonian

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# H2 in the STO-3G basis at 0.7414 Å, with the integrals of PySCF 2.15.
H2 = """ &FCI NORB=   2,NELEC= 2,MS2=0,
  ORBSYM=1,1,
  ISYM=1,
 &END
 0.674488766357E+00    1    1    1    1
 0.663468096424E+00    1    1    2    2
 0.181288808211E+00    2    1    2    1
 0.663468096424E+00    2    2    1    1
 0.697393767423E+00    2    2    2    2
 -0.125246357356E+01    1    1  0  0
 -0.475948715221E+00    2    2  0  0
 0.713753993688E+00  0  0  0  0
"""


@pytest.fixture
def read(tmp_path):
    def write_and_read(text):
        (tmp_path / "h").write_text(text)
        return read_hamiltonian(tmp_path / "h")

    return write_and_read


def assert_equals(found, operator, modes):
    """OpenFermion's matrices have qubit 0 as the most significant bit; ours as the least."""
    from openfermion import get_sparse_operator

    order = [int(f"{index:0{modes}b}"[::-1], 2) for index in range(2**modes)]
    expected = get_sparse_operator(operator, modes).toarray()[np.ix_(order, order)]
    np.testing.assert_allclose(found.matrix(), expected, atol=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_fermion_operators_as_objects_prints_and_files(seed, read, tmp_path):
    import openfermion as of

    random = np.random.default_rng(seed)
    operator = of.FermionOperator("4^ 4") + of.FermionOperator("", 0.3)
    for length in random.integers(1, 7, 10):
        ladders = [(int(random.integers(5)), int(random.integers(2))) for _ in range(length)]
        operator += of.FermionOperator(ladders, complex(*random.normal(size=2)))
    operator += of.hermitian_conjugated(operator)
    assert_equals(as_pauli_sum(operator), operator, 5)
    for text in (str(operator), f"H = {operator}".replace("\n", " "), str(operator.terms)):
        assert_equals(read(text), operator, 5)
    for plain_text in (True, False):
        of.save_operator(operator, "saved", str(tmp_path), True, plain_text)
        assert_equals(read_hamiltonian(tmp_path / "saved.data"), operator, 5)


def test_tensors_and_majoranas(read):
    import openfermion as of

    interaction = of.random_interaction_operator(4, real=False, seed=1)
    quadratic = of.random_quadratic_hamiltonian(4, seed=2)
    coulomb = of.random_diagonal_coulomb_hamiltonian(4, seed=3)
    majorana = of.get_majorana_operator(of.get_fermion_operator(interaction))
    for operator in (interaction, quadratic, coulomb, majorana):
        expected = of.get_fermion_operator(operator)
        assert_equals(as_pauli_sum(operator), expected, 4)
        if operator is not coulomb:
            assert_equals(read(str(operator)), expected, 4)


def test_molecular_data_as_object_and_file():
    import openfermion as of

    path = Path(of.config.DATA_DIRECTORY) / "H2_6-31g_singlet_0.75.hdf5"
    molecule = of.MolecularData(filename=str(path))
    with pytest.warns(UserWarning, match="for the 2 electrons"):
        found = as_pauli_sum(molecule)
    assert read_hamiltonian(path) == found
    expected = as_pauli_sum(of.jordan_wigner(molecule.get_molecular_hamiltonian()))
    np.testing.assert_allclose(found.matrix(), expected.matrix(), atol=1e-7)
    assert np.linalg.eigvalsh(found.matrix())[0] == pytest.approx(molecule.fci_energy, abs=1e-7)
    with pytest.raises(InputError, match="no integrals"):
        as_pauli_sum(of.MolecularData([("He", (0, 0, 0))], "sto-3g", 1, description="unsolved"))


@pytest.mark.parametrize(
    "text",
    [
        H2,
        H2.replace("E+", "D+").lower(),
        H2.replace("&END", "UHF=.FALSE.,\n /"),
        H2.replace(" 0.7137", " -0.578 1 0 0 0\n 0.7137"),
        "H2, STO-3G\n" + H2.replace("E+00", "+000"),
    ],
)
def test_h2_from_an_fcidump(read, text):
    with pytest.warns(UserWarning, match="every number of electrons"):
        levels = np.linalg.eigvalsh(read(text).matrix())
    assert len(levels) == 16
    assert levels[0] == pytest.approx(-1.13727017, abs=1e-8)


@pytest.mark.parametrize("listed", ["once", "every time"])
def test_each_integral_stands_for_its_permutations(read, listed):
    from openfermion import FermionOperator

    random = np.random.default_rng(0)
    one, two = random.normal(size=(3, 3)), random.normal(size=(3,) * 4)
    one = one + one.T
    for axes in ((1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1)):
        two = two + two.transpose(axes)
    rows, operator = [], FermionOperator("", 0.25)
    for p, q, r, s in np.ndindex(two.shape):
        if listed != "once" or (p >= q and r >= s and (p, q) >= (r, s)):
            rows.append(f"{two[p, q, r, s]} {p + 1} {q + 1} {r + 1} {s + 1}")
        for a, b in product((0, 1), repeat=2):
            ladders = f"{2 * p + a}^ {2 * r + b}^ {2 * s + b} {2 * q + a}"
            operator += FermionOperator(ladders, two[p, q, r, s] / 2)
    for p, q in np.ndindex(one.shape):
        if listed != "once" or p >= q:
            rows.append(f"{one[p, q]} {p + 1} {q + 1} 0 0")
        for a in (0, 1):
            operator += FermionOperator(f"{2 * p + a}^ {2 * q + a}", one[p, q])
    assert_equals(read("\n".join(["&FCI NORB=3 &END", *rows, "0.25 0 0 0 0"])), operator, 6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (H2.replace("ISYM=1", "IUHF=1"), "UHF"),
        (H2.replace("ISYM=1", "UHF=.TRUE."), "UHF"),
        (H2.replace("ISYM=1", "TREL=.TRUE."), "TREL: .*might change"),
        (H2 + "0.0 0 0 0 0", "line 13: .*second constant"),
        (H2 + "0.5 3 3 0 0", "beyond the 2 orbitals"),
        (H2 + "0.5 1 2 2 1", "contradicts"),
        (H2 + "0.5 0 0 1 1", "count orbitals from 1"),
        (H2 + "(0.5,0.1) 1 2 0 0", "one real number"),
        (H2[: H2.index(" 0.7137")], "cut short"),
        (H2.replace("&END", ""), "no end"),
        (H2.replace("NORB=   2,", ""), "no NORB"),
        ("1.0 [0^ 1]", "not Hermitian"),
        ("1.0 [0^ 0] +\n", "cut short"),
        ("1.0 [0^ 0] +\n0.2", "not a fermion term"),
        ("1.0 [0^ 0] [1^ 1]", "not a fermion term"),
        ("1.0 [0^ 0] +\n1.0 [Z1]", "not a fermion term"),
        ("0.5\n1.0 [0^ 0]", "too like"),
        ("1.0 [0^ 0] +\n...", "left out"),
        ("1.0 [5000^ 5000]", "mode: 5000 is above the limit"),
    ],
)
def test_doubtful_files_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
