"""Term lists and Hamiltonian files."""

import contextlib
import json
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from efrps_hw import limits
from efrps_hw.errors import InputError
from efrps_hw.hamiltonians.readers import read_hamiltonian
from efrps_hw.hamiltonians.text import parse_terms
from efrps_hw.models.pauli import PauliSum

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

EXPECTED = PauliSum(3, (((0b011, 0b010), 0.5), ((0, 0b100), -1.125)), 0.25)
TEXT = {
    "numbered": "0.5 X0 Y1\n-1.125 Z2\n0.25\n",
    "numbered, label first": "X0 Y1 0.5\nZ2 -1.125\nI 0.25\n",
    "products": "0.5*X0*Y1\n- 1.125 * Z_2  # field\n+ 2.5e-1 I0\n",
    "openfermion": "QubitOperator:\n(0.25+0j) [] +\n(0.5-0j) [X0 Y1] +\n-1.125 [Z2]",
    "dense": "0.5 XYI\n-1.125 IIZ\n0.25 III\n",
    "dense, label first": "XYI\t0.5\nIIZ\t-1.125\nIII\t0.25\n",
    "alternate": "XYI\n(0.5+0j)\nIIZ\n(-1.125+0j)\nIII\n(0.25+0j)\n",
    "alternate, number first": "0.5\nXYI\n-1.125\nIIZ\n0.25\nIII\n",
    "after a lead-in": "Qubit Hamiltonian: (0.25+0j) [] +\n0.5 [X0 Y1] +\n-1.125 [Z2]",
    "csv": "label,coefficient\nXYI,0.5\nIIZ,-1.125\nIII,0.25\n",
    "csv, no header": '"XYI",0.5\n"IIZ",-1.125\n"III",0.25\n',
    "csv, numbered": "coeff,Pauli string,note\n0.5,X0 Y1,bond 1\n# field\n-1.125,Z2\n0.25,,\n",
    "csv, complex": ",pauli,real,imag\n0,XYI,0.5,0.0\n1,IIZ,-1.125,-0.0\n2,III,0.25,\n",
}
JSON = {
    "table": {"XYI": 0.5, "IIZ": -1.125, "III": 0.25},
    "wrapped": {
        "hamiltonian": {"XYI": [0.5, 0.0], "IIZ": [-1.125, 0.0], "III": [0.25, 0]},
        "data": {"number_operator": {"IIZ": [1, 0]}},
    },
    "maps": [[{}, 0.25], [{"0": "X", "1": "Y"}, 0.5], [{"2": "Z"}, -1.125]],
    "pairs": [["XYI", 0.5], [-1.125, "IIZ"], ["III", "(0.25+0j)"]],
    "strings": {"qubits": 3, "terms": ["0.5 X0 Y1", "-1.125 Z2", "0.25"]},
    "parallel": {"terms": ["XYI", "IIZ", "III"], "coefficients": [0.5, -1.125, 0.25]},
    "parallel, complex": {"re": [0.5, -1.125, 0.25], "im": [0, 0, 0], "ops": ["X0Y1", "Z2", ""]},
    "parallel, unnamed": [[0.5, -1.125, 0.25], ["XYI", "IIZ", "III"]],
    "stated order": {"qubit_order": "rightmost", "terms": {"IYX": 0.5, "ZII": -1.125, "I": 0.25}},
    "records": [
        {"label": "X0 Y1", "coeff": 0.5},
        {"label": "Z2", "real": -1.125, "imag": 0},
        {"label": "", "value": 0.25},
    ],
}
SUMS = {
    "one line": "0.25 + 0.5*X0Y1 - 1.125*Z2",
    "one line, dense": "H = 0.5*XYI-1.125 IIZ + 0.25",
    "one line, bracketed": "0.5 [X0 Y1] + -1.125 [Z2] + 0.25 []",
    "nested": "(1 + 2 X0 (Y1 - Z1) + 2 X0 Z1)/4 +\n-9/8 Z2  # field",
    "pennylane": "(\n    0.25 * I(0)\n  + 0.5 * (X(0) @ Y(1))\n  + -1.125 * Z(2)\n)",
    "pennylane, words": "(0.5+0j) * X(0) @ Y(1)\n+ -1.125 * Z(2)\n+ 0.25 * I",
    "pennylane, long": "0.5*PauliX(wires=[0]) @ qml.PauliY(1) - 1.125*Z(2) + 0.25*I([0, 1])",
    "cirq": "0.5*X(q(0))*Y(q(1))-1.125*Z(q(2))+0.25*I",
    "cirq, grid": "0.5*X(q(0, 9))*Y(q(0, 10))-1.125*Z(q(1, 0))+0.25*I",
    "named": "0.5 * X('a2') @ Y('a10') + -1.125 * Z(b) + 0.25 * I()",
}
FORMS = TEXT | SUMS | {name: json.dumps(data, indent=1) for name, data in JSON.items()}
SAVED = {
    "plain": str.encode,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "lower": lambda text: text.lower().encode(),
    "upper": lambda text: text.upper().encode(),
    "minus": lambda text: text.replace("-", "\u2212").encode(),
    "code fence": lambda text: f"```text\n{text}\n```\n".encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("hamiltonians") / "h"

    def write_and_read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_hamiltonian(path, **options)

    return write_and_read


@pytest.mark.parametrize("form", FORMS)
def test_every_form_however_it_is_saved(read, form):
    for name, save in SAVED.items():
        assert read(save(FORMS[form])) == EXPECTED, name


@pytest.mark.parametrize("form", TEXT)
def test_semicolons_and_decimal_commas(read, form):
    assert read(TEXT[form].replace(",", ";").replace(".", ",") + "\n;;\n") == EXPECTED


@pytest.mark.parametrize("form", TEXT)
@pytest.mark.parametrize(
    "title",
    [
        "My Hamiltonian,,",
        "H2",
        "H2, STO-3G at 0.74 Å",
        "Table 1",
        "Details,Values",
        "# 0.5 X0",
        "sep=,",
    ],
)
def test_title_rows(read, form, title):
    assert read(f"{title}\n\n{TEXT[form]}") == EXPECTED


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("My Hamiltonian on 3 qubits\n" + TEXT["dense"], "line 1: skipped the title 'My Ham"),
        ("Spins\n" + SUMS["pennylane"], "line 1: skipped the title 'Spins'"),
        ("H = [('X0 Y1', 0.5), ('Z2', -1.125), ('', 0.25)]", "skipped the title 'H ='"),
        (TEXT["after a lead-in"], "skipped the title 'Qubit Hamiltonian:'"),
        (TEXT["dense"] + "# 2 ZZZ\n", "line 4: skipped the comment '# 2 ZZZ'"),
        (TEXT["csv, numbered"], "skipped the column 'note'"),
        (FORMS["wrapped"], "skipped the key 'data'"),
        (TEXT["dense"] + "1.4e-8j XZY", "imaginary part of 1 term .* 1.4e-08, on 'X0 Z1 Y2'"),
        (SUMS["named"], r"in the order \['a2', 'a10', 'b'\]"),
        ("[('IYX', 0.5), ('ZII', -1.125), ('III', 0.25)]", "taken to be rightmost"),
        ("0.500*X(q(0))*Y(q(1))-1.125*Z(q(2))+0.250*I", "three decimals"),
    ],
)
def test_what_is_skipped_or_assumed_is_named_in_one_warning(read, text, note):
    with pytest.warns(UserWarning, match=note) as caught:
        assert read(text) == EXPECTED
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["openfermion", "products", "csv, complex", "parallel", "cirq"])
def test_a_clean_file_gives_no_warning(read, form):
    assert read(FORMS[form]) == EXPECTED


def test_an_imaginary_part_above_rounding_is_refused(read):
    with pytest.raises(InputError, match="not Hermitian"):
        read(TEXT["dense"] + "1e-5j XZY")


def test_a_given_order_overrides_that_of_the_form(read):
    text = "[('XYI', 0.5), ('IIZ', -1.125), ('III', 0.25)]"
    assert read(text, qubit_order="leftmost") == EXPECTED != read(text)


def test_aqua_has_qiskits_order(read):
    terms = [{"label": "XZ", "coeff": {"real": 0.5, "imag": 0.0}}]
    assert read(json.dumps({"paulis": terms})).to_strings() == ["0.5 Z0 X1"]


def test_round_brackets_before_square_ones_are_no_minus_sign(read):
    assert read("  (0.5) [X0 Y1]\n+ (-1.125) [Z2]\n+ (0.25) [I0]\n") == EXPECTED


def test_qubit_order_turns_only_dense_labels(read):
    assert read("0.5 IYX\n-1.125 ZII\n0.25 III", qubit_order="rightmost") == EXPECTED
    assert read(TEXT["numbered"], qubit_order="rightmost") == EXPECTED


def test_idle_qubits_count(read):
    assert read("1 ZIII").qubits == 4
    assert read("1 Z0 I5").qubits == 6
    assert read("1 Z0", qubits=7).qubits == 7
    assert read('{"n_qubits": 8, "terms": ["1 Z0"]}').qubits == 8
    with pytest.raises(InputError, match="2 letters, but there are 4 qubits"):
        read("1 ZZ", qubits=4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no terms"),
        ("label,coefficient\n", "no terms"),
        ("1 X0\n1 Q1\n", "line 2: '1 Q1' is not a term"),
        ("1 X0\nTotal\n", "line 2"),
        ("O.5 X0 X1\n1 Z0\n", "line 1: .*too like"),
        ("0.5 Q0\n1 Z0\n", "line 1: .*too like"),
        ("O.25\n1 Z0\n", "line 1: .*too like"),
        ("nan\n1 Z0\n", "line 1: .*too like"),
        ("XQZ 2\nXXZ 1\n", "line 1: .*too like"),
        ("XX nan\nZZ 1\n", "line 1: .*too like"),
        ("Nuclear repulsion 0.71 Ha\n1 Z0\n", "line 1: .*too like"),
        ("XX,0.5\nlabel,coefficient\nZZ,1\n", "line 1: .*too like"),
        ("#VALUE!,XX\n1,ZZ\n", "spreadsheet"),
        ("#1,XX,0.5\n#2,ZZ,0.5\n", "no terms"),
        ("0.5\nX0 X1\n", "line 2: .*no coefficient"),
        ("XX\n0.5\nZZ\n", "line 3: .*alternation"),
        ("XX\nYY\n0.5\n0.5\n", "line 1: .*alternation"),
        ("2\n0.5 XX\n", "line 1: .*no label"),
        ("1 XX\n1 ZZZ\n", "line 2: .*3 letters"),
        ("1 XX\n1 Z0\n", "line 2: .*mix dense and numbered"),
        ("1 [X0] +\n1 [Z0] +\n", "cut short"),
        ("1 [X0] +\n0.12", "cut short"),
        ("1,234 X0\n", "decimals or thousands"),
        ("1.234 X0\n0,5 Z0\n", "may mark thousands"),
        ("1,234.5 X0\n", "line 1"),
        ("XX,0,5\n", "decimals or divide columns"),
        (",5 X0\n", "decimals or divide columns"),
        ("label,value\nXX,(1.5)\n", "negative number"),
        ("0.5\n1.5\n", "no labels"),
        ("label,value\nX0,1\n,2\n,3\n", "line 4: .*no label"),
        ('// H2\n{"XX": 1}', "JSON allows no title"),
        ("(1,0) XX\n", "imaginary part"),
        ("label,coefficient\nXX,0,5\n", "line 2: .*cell too many"),
        ("label,coefficient,note\nXX,0,5\n", "line 2: .*cell too many"),
        ("label,coefficient\nXX,\n", "line 2: .*not a finite number"),
        ("label,coefficient,qubits\nXX,1.5,2 3\n", "column 'qubits'"),
        ("label,value,weight\nXX,1,2\n", "2 columns"),
        ('label,value,note\nXX,1,"a\nZZ,1,b\n', "never closed"),
        ('label,value,note\nXX,1,"a\nZZ,1,b"\n', "too like"),
        ("label,re,im\nXX,1,0.5\n", "not Hermitian"),
        ("1e999 X0\n", "not a finite number"),
        ("1 X99999999999\n", "limit of 1,000 qubits"),
        ("1 " + "X" * 1001, "limit of 1,000"),
        ('{"XX": 1, "XX": 2}', "appears twice"),
        ('{"XX": true}', "not a finite number"),
        ('{"XX": NaN}', "not a finite number"),
        ('{"XX": [1, 0.5]}', "not Hermitian"),
        ('{"terms": {"XX": 1}, "constant": 2}', "might change the sum"),
        ('[{"label": "XX", "coeff": 1, "qubits": [2, 3]}]', "not a term"),
        ('[[{"0": "X1"}, 1]]', "does not map"),
        ('{"terms": {"XX": 1}, "scale": 2}', "'scale': 2 .*might change the sum"),
        ('{"terms": {"XX": 1}, "more": {"field": "ZI"}}', "might change the sum"),
        ('{"terms": {"XX": 1}, "metadata": {"offset": 2}}', "might change the sum"),
        ('{"terms": {"XX": 1}, "coeffs": [2]}', "might change the sum"),
        ('{"terms": ["XX"], "coeffs": [2], "weights": [3]}', "might change the sum"),
        ('{"terms": ["XX", "ZZ"], "coeffs": [2]}', "lengths"),
        ('{"terms": ["XX"], "data": [0.5]}', "might change the sum"),
        ('[{"label": "XX", "coeff": 1, "index": [2, 3]}]', "not a term"),
        ('{"terms": ["XX"], "n_terms": 2}', "not the 1 terms"),
        ("Heisenberg, J = 2, ring\n1 Z0\n", "line 1: .*too like"),
        ("Add -0.75 to each energy\n1 Z0\n", "line 1: .*too like"),
        ("Hamiltonian: 15\n1 Z0\n", "line 1: .*too like"),
        ("Symmetry: 1.0 Z0\n1 X0\n", "line 1: .*too like"),
        ("Ising model on 4 qubits\n1 Z0 Z1\n", "disagrees with the 2 qubits"),
        ("Number of terms: 3\n1 Z0\n1 X0\n", "disagrees with the 2 terms"),
        (",label,value\n0.5,XX,1\n", "might change the term"),
        ("1 X0\n...\n1 Z0\n", "left out"),
        ("...\n1 Z0\n", "left out"),
        ("1 X0 + 2 Z0 + ... + 1 Z1", "left out"),
        ("SparsePauliOp(['X', 'Y', 'Z'],\n coeffs=[1.+0.j, ..., 2.+0.j])", "left out"),
        ("SparsePauliOp(['XX...'],\n coeffs=[1.+0.j])", "left out"),
        ("SparsePauliOp(['X', 'Y'],\n coeffs=[1.+0.j,", "cut short"),
        ("[('X', 1.0)]\n[('Z', 1.0)]", "not one Python value"),
        ("{'X': 1.0, 'X': 2.0}", "appears twice"),
        ("{(Xq[0]): 1.0, (Zq[0]): 2.0,", "cut short"),
        ("{(Xq[0]): 1.0, (Zq[0]): 2.0*a}", "does not continue"),
        ("(\n 1 * X(0)\n + 2 * Z(0)\n", "cut short"),
        ("1 X0 + 2 Z0 +", "cut short"),
        ("1 X0 + 2 Z0 + 3 Q1", "'Q1' does not continue"),
        ("1 X0 + 2 Z0\nZ1", "line 2: 'Z1' does not continue"),
        ("0,5 X0 + 2 Z0", "too like"),
        ("2*I*X0 + Z0", "imaginary unit"),
        ("X @ Z + 2 Z @ X", "names no qubit"),
        ("X(0, 1) + Z(0)", "one qubit"),
        ("X('a') + Z(0) / 0", "not zero"),
        ('model = "Spin"\nlattice = "chain"\nL = 4\n', "HPhi.*named model"),
        ('LATTICE="chain lattice"\nMODEL="spin"\nL=8\n', "ALPS"),
        ("Fermionic Operator\nnumber spin orbitals=2, number terms=1\n1.0 * ( +_0 -_0 )", "Nature"),
        ("OPENQASM 2.0;\nqreg q[2];\n", "OpenQASM"),
        ("2\n\nH 0.0 0.0 0.0\nH 0.0 0.0 0.74\n", "XYZ geometry"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 1.0", "Matrix Market"),
        ("BosonOperator:\n1.0 [0^ 0]", "bosons"),
        (b"\x80\x04K\x01.", "pickle"),
        (b"\x93NUMPY\x01\x00", "NumPy"),
        (b"PK\x03\x04" + bytes(26) + b"h.hdf5", "zip"),
    ],
)
def test_doubtful_files_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_repeated_factors_multiply_and_repeated_terms_add():
    terms = ["2j X0 Y0", "3 X1 Z2 X1", "Z2", "-Y1", "1j Y0 Z0", "1j Z0 Y0"]
    assert parse_terms(terms, where="t").to_strings() == ["-2.0 Z0", "-1.0 Y1", "4.0 Z2"]


@pytest.mark.parametrize("term", ["X0.5", "X0-1", "X0 - 1", "1 X0 1 Z0", "1\nX0", "1 X-1", 0.5])
def test_an_item_must_be_a_term_or_a_sum(term):
    with pytest.raises(InputError, match=r"t\[1\]"):
        parse_terms(["1 Z0", term], where="t")


MASKS = st.integers(0, 2**70 - 1)


@settings(derandomize=True, deadline=None)
@given(st.dictionaries(st.tuples(MASKS, MASKS), st.floats(-1e29, 1e29), max_size=6))
def test_strings_round_trip_exactly(read, terms):
    hamiltonian = PauliSum.from_terms(terms.items(), 70)
    assert parse_terms(hamiltonian.to_strings(), 70, where="t") == hamiltonian
    assert read("\n".join(hamiltonian.to_strings()), qubits=70) == hamiltonian


PIECES = [
    *"XYZIj01.,;+-e ()[]{}\"'#*:\t\n\0²٣",
    "X0",
    "(0)",
    "@",
    "0.5",
    "label,value\n",
    "9" * 5000,
    "",
]


@settings(derandomize=True, deadline=None, max_examples=600)
@given(
    st.sampled_from(sorted(FORMS.values())),
    st.lists(st.tuples(st.integers(0, 200), st.integers(0, 3), st.sampled_from(PIECES))),
)
def test_damaged_text_ends_in_a_result_or_an_input_error(read, text, edits):
    for place, length, piece in edits:
        place %= len(text) + 1
        text = text[:place] + piece + text[place + length :]
    with contextlib.suppress(InputError):
        read(text)
    with contextlib.suppress(InputError):
        parse_terms(text.split("\n"), where="t")


WORDS = st.sampled_from(["XX", "Z0", "X", "0", "²", "", "1 X0", "terms", "label", "re", "qubits"])
DATA = st.recursive(
    WORDS | st.none() | st.booleans() | st.floats() | st.integers(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=8,
)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(DATA.map(json.dumps) | st.binary())
def test_any_json_or_bytes_end_in_a_result_or_an_input_error(read, content):
    with contextlib.suppress(InputError):
        read(content)


@pytest.mark.parametrize("unit", ["1", " ", "X", "X0 ", "(", "[", ",", '"', "\n", "a", "+", "X("])
@pytest.mark.parametrize("count", [6_000, 300_000])
def test_long_runs_are_refused_quickly(read, unit, count):
    start = time.process_time()
    for prefix in ("", "1 Z0\n1 ", "label,value\nZ0,"):
        with pytest.raises(InputError):
            read(prefix + unit * count + "?")
    assert time.process_time() - start < 2


@pytest.mark.parametrize("header", ["", "value,label\n"])
@pytest.mark.parametrize("count", [11, 50])
def test_limit_on_terms(read, monkeypatch, header, count):
    monkeypatch.setattr(limits, "MAX_TERMS", 10)
    assert read(header + "1,Z0\n" * 10).to_strings() == ["10.0 Z0"]
    with pytest.raises(InputError, match="limit of 10"):
        read(header + "1,Z0\n" * count)
