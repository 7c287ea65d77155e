"""Term lists and Hamiltonian files."""

import contextlib
import json
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from efrps_hw import limits
from efrps_hw.errors import InputError
from efrps_hw.models.pauli import PauliSum
from efrps_hw.models.readers import read_hamiltonian
from efrps_hw.models.text import parse_terms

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
    "records": [
        {"label": "X0 Y1", "coeff": 0.5},
        {"label": "Z2", "real": -1.125, "imag": 0},
        {"label": "", "value": 0.25},
    ],
}
FORMS = TEXT | {name: json.dumps(data, indent=1) for name, data in JSON.items()}
SAVED = {
    "plain": str.encode,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "lower": lambda text: text.lower().encode(),
    "upper": lambda text: text.upper().encode(),
    "minus": lambda text: text.replace("-", "\u2212").encode(),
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
        ("FermionOperator:\n1.0 [0^ 1]", "Jordan"),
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
    ],
)
def test_doubtful_files_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_repeated_factors_multiply_and_repeated_terms_add():
    terms = ["2j X0 Y0", "3 X1 Z2 X1", "Z2", "-Y1", "1j Y0 Z0", "1j Z0 Y0"]
    assert parse_terms(terms, where="t").to_strings() == ["-2.0 Z0", "-1.0 Y1", "4.0 Z2"]


@pytest.mark.parametrize("term", ["X0.5", "X0-1", "X0 - 1", "1 X0 + 1 Z0", "1\nX0", "1 X-1", 0.5])
def test_an_item_must_be_one_term(term):
    with pytest.raises(InputError, match=r"t\[1\]"):
        parse_terms(["1 Z0", term], where="t")


MASKS = st.integers(0, 2**70 - 1)


@settings(derandomize=True, deadline=None)
@given(st.dictionaries(st.tuples(MASKS, MASKS), st.floats(-1e29, 1e29), max_size=6))
def test_strings_round_trip_exactly(read, terms):
    hamiltonian = PauliSum.from_terms(terms.items(), 70)
    assert parse_terms(hamiltonian.to_strings(), 70, where="t") == hamiltonian
    assert read("\n".join(hamiltonian.to_strings()), qubits=70) == hamiltonian


PIECES = [*"XYZIj01.,;+-e ()[]{}\"'#*:\t\n\0²٣", "X0", "0.5", "label,value\n", "9" * 5000, ""]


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


@pytest.mark.parametrize("unit", ["1", " ", "X", "X0 ", "(", "[", ",", '"', "\n", "a", "+"])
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
