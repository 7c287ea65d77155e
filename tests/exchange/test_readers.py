"""Result files written by hand: containers, bit orders, spreadsheets and bad input."""

import base64
import copy
import io
import json
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from result_files import read_results

from efrps_hw import limits
from efrps_hw.errors import InputError
from efrps_hw.exchange.readers import FORMATS

A, B = "c0123456789abcdef", "check89abcdef"
COUNTS = {1: 3, 3: 1}
HEADER = "id,bitstring,count\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("readers") / "results"

    def read(data, format=None):
        text = data if isinstance(data, str | bytes) else json.dumps(data)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_results(path, format)

    return read


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def wrap(kind, value):
    return {"__type__": kind, "__value__": value}


def bit_array(data, width=3):
    array = wrap("ndarray", base64.b64encode(zlib.compress(data)).decode())
    return wrap("BitArray", {"array": array, "num_bits": width})


def csv(*strings, name=A):
    return HEADER + "".join(f"{name},{text},{k}\n" for k, text in enumerate(strings, 1))


SHOTS = npy(np.array([[1], [3], [1], [1]], np.uint8))
DATA_BIN = wrap("DataBin", {"field_names": ["c"], "fields": {"c": bit_array(SHOTS)}})
PYTKET_BITS = [["c", [2]], ["c", [1]], ["c", [0]]]
SOURCE = {"source": "c[0] = measure $7;\nc[1] = measure $2;\nc[2] = measure $4;\n"}
SHARES = {"measuredQubits": [2, 4, 7], "measurementProbabilities": {"001": 0.75, "101": 0.25}}
# Each holds COUNTS, and shows its vendor or has bit 0 rightmost.
RESULTS = [
    {"001": 3, "011": 1},
    {"001 00": 3.0, "011 00": 1.0, "111 00": 0},
    {"0x1": 3, "0x3": 1},
    ["001", "011", "001", "001"],
    {"counts": {"001": 3, "011": 1}, "job": "j1"},
    {"probabilities": {"001": 0.75, "011": 0.25}, "shots": 4},
    {
        "results": [
            {
                "success": True,
                "data": {"counts": {"0x1": 3, "0x3": 1}},
                "header": {"creg_sizes": [["c", 3]], "memory_slots": 3, "name": "circuit-47"},
            }
        ]
    },
    wrap("PrimitiveResult", {"pub_results": [wrap("SamplerPubResult", {"data": DATA_BIN})]}),
    {"results": [{"data": {"c": {"samples": ["0x1", "0x3", "0x1", "0x1"], "num_bits": 3}}}]},
    {"measuredQubits": [0, 1, 2], "measurements": [[1, 0, 0]] * 3 + [[1, 1, 0]]},
    {**SHARES, "taskMetadata": {"shots": 4}, "additionalMetadata": {"action": SOURCE}},
    {
        "programResults": [{"executableResults": [SHARES], "source": SOURCE}],
        "taskMetadata": {"requestedShots": 4},
    },
    {"id": "j2", "shots": 4, "data": {"histogram": {"1": 0.75, "3": 0.25}}},
    {"bits": PYTKET_BITS, "shots": {"width": 3, "array": [[32], [96], [32], [32]]}},
    {
        "bits": PYTKET_BITS,
        "counts": [
            {"outcome": {"width": 3, "array": [[32]]}, "count": 3},
            {"outcome": {"width": 3, "array": [[96]]}, "count": 1},
        ],
    },
    {
        "schema_version": "v0.1",
        "data": [{"results": {"c": {"data": "WQI=", "shape": [4, 3], "dtype": "bool"}}}],
    },
    {"quasi_dists": [{"001": 0.75, "011": 0.25}], "metadata": [{"shots": 4}]},
    {"quasi_dists": [{"1": 0.75, "3": 0.25}], "metadata": [{"shots": 4}]},
    {"histogram": {"registers": {"output_all": {"100": 3, "110": 1}}}},
    {"Histogram": ["[1, 0, 0]", 0.75, "[1, 1, 0]", 0.25], "shots": 4},
    {
        "DataFormat": "microsoft.quantum-results.v2",
        "Results": [
            {
                "Histogram": [
                    {"Outcome": [1, 0, 0], "Count": 3},
                    {"Display": "([1], [1, 0])", "Count": 1},
                ]
            }
        ],
    },
    {"measurement_keys": ["c_3_0_2", "c_3_0_0", "c_3_0_1"], "counts": {"010": 3, "011": 1}},
    {
        "measurements": [
            {"c_2_0_1": [[0], [1], [0], [0]], "c_2_0_0": [[1]] * 4, "d_1_1_0": [[0]] * 4}
        ]
    },
    [[["c", [1, 0, 0]]]] * 3 + [[["c[2]", 0], ["c[0]", True], ["c[1]", 1]]],
    {"a": ["1"] * 4, "b": ["00", "01", "00", "00"]},
    {
        "cirq_type": "ResultDict",
        "records": {"m": {"packed_digits": "9a40", "binary": True, "shape": [4, 1, 3]}},
    },
]


def named(records, width=3):
    return [(record.name, record.fit(width)) for record in records]


@pytest.mark.parametrize("result", RESULTS)
def test_a_result_alone_in_a_list_and_under_a_key(read, result):
    assert named(read(result)) == [(None, COUNTS)]
    assert named(read([result, result])) == [(None, COUNTS)] * 2
    keyed = {f"circuits/{A}.qasm": result, f"C:\\x\\{B.upper()}.JSON": result, "Other": result}
    assert named(read(keyed)) == [(A, COUNTS), (B, COUNTS), ("other", COUNTS)]
    assert named(read(json.dumps(json.dumps({A: result}, indent=1)))) == [(A, COUNTS)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_json_as_windows_saves_it(read, encoding):
    text = "\n" + json.dumps(RESULTS, indent=1).replace("\n", "\r\n\r\n")
    assert read(text.encode(encoding)) == read(RESULTS)


def test_json_below_a_title(read):
    assert read(f"Monday's run\n\n```json\n{json.dumps(RESULTS)}\n```\n") == read(RESULTS)
    with pytest.raises(InputError, match="line 3"):
        read('Title\n{"01": 1,\n"11" 2}')


def test_letter_case_of_json_does_not_matter(read):
    # Only base64 depends on it.
    results = [result for result in RESULTS if "__type__" not in result]
    text = json.dumps(results).upper().replace("TRUE", "true").replace("\\N", "\\n")
    assert named(read(text)) == [(None, COUNTS)] * len(results)


def test_a_key_and_the_name_inside_must_agree(read):
    result = {"name": A, "histogram": {"1": 3, "3": 1}}
    assert named(read({"batch-0001": [result]})) == [(A, COUNTS)]
    with pytest.raises(InputError, match=f"named both '{B}' and '{A}'"):
        read({B: result})


@pytest.mark.parametrize(
    ("format", "key"),
    [(None, 1), ("qiskit", 1), ("ibm", 1), ("quantinuum", 1)]
    + [("braket", 4), ("pytket", 4), ("cirq", 4)],
)
def test_the_format_gives_the_direction_of_bare_strings(read, format, key):
    for data in ({"001": 5}, csv("001").replace(",1\n", ",5\n")):
        (record,) = read(data, format)
        assert (record.counts, record.width, record.ordered) == ({key: 5}, 3, bool(format))
        assert record.padded == isinstance(data, str)
        assert record.fit(3, reverse=True) == {5 - key: 5}


def test_decimal_keys(read):
    first, second = read({A: {"10": 0.25, "11": 0.75}, B: {"1": 1}}, "ionq")
    assert (first.counts, first.width, first.ordered) == ({10: 0.25, 11: 0.75}, None, True)
    assert first.probabilities and second.probabilities
    with pytest.raises(InputError, match="at least 4 bits and the circuit measures 3"):
        first.fit(3)
    # One other digit shows that the whole file is decimal, but not which end is bit 0.
    first, second = read({A: {"10": 7}, B: {"4": 2}})
    assert first.counts == {10: 7} and not second.ordered
    assert second.fit(3, reverse=True) == {1: 2}


def test_probabilities_become_whole_counts_that_keep_the_total(read):
    (record,) = read({"00": 0.33333, "01": 0.33333, "10": 0.33333, "11": 0.00001}, "qiskit")
    assert record.probabilities
    counted = record.with_shots(100)
    assert counted.counts == {0: 34, 1: 33, 2: 33} and not counted.probabilities
    assert [r.probabilities for r in read([{"1": 1.0}, {"1": 1}, {"1": 2.0}])] == [
        True,
        False,
        False,
    ]
    (record,) = read("bitstring;probability\n01;0,250\n11;75%\n")
    assert record.probabilities and record.counts == {1: 0.25, 3: 0.75}


@pytest.mark.parametrize(
    ("table", "counts"),
    [
        ({"011 000": 2}, {3: 2}),
        ({"00 011": 2}, {3: 2}),
        ({"1 0000 01": 2}, {5: 2}),
        ({"000 000": 2}, {0: 2}),
        ({"011 000": 2, "011 100": 1}, None),
        ({"000011": 2}, None),
        ({"01": 2}, None),
        ({"0 01 0": 2}, None),
    ],
)
def test_only_a_whole_unused_register_is_dropped(read, table, counts):
    (record,) = read(table, "qiskit")
    if counts:
        assert record.fit(3) == counts
    else:
        with pytest.raises(InputError, match="the circuit measures 3"):
            record.fit(3)


CLEAN = f"{HEADER}{A},001,3\n{B},010,1200\n{A},011,1\n"


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        "sep=;\n" + CLEAN.replace(",", ";").replace("1200", "1\u00a0200"),
        CLEAN.upper().replace(",", " , "),
        "[Run 1], Monday\n\n" + CLEAN.replace("\n", "\n,,\n"),
        CLEAN.removeprefix(HEADER),
        CLEAN + "Total,,1204\n",
        CLEAN.replace(f"{B},", f"{HEADER}{B},"),
        CLEAN.replace(",001", ",'001").replace(",010", ',"=""010"""').replace("1200", "1.2000e3"),
        CLEAN.replace(",001", ",1").replace(",010", ",10.0").replace(",011", ",11"),
        f",Counts,Bit string,Circuit ID\n0,3,001,{A}\n1,1200,010,{B}\n2,1,011,{A}.qasm\n",
    ],
)
def test_csv_as_users_save_it(read, saved):
    assert named(read(saved, "qiskit")) == [(A, COUNTS), (B, {2: 1200})]


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.data(), st.integers(1, 22), st.sampled_from([None, "qiskit", "braket"]), st.booleans())
def test_dropped_zeros_are_restored_or_refused_but_never_misread(
    read, data, width, format, reverse
):
    strings = data.draw(
        st.lists(st.text("01", min_size=width, max_size=width), min_size=1, max_size=4, unique=True)
    )
    numbers = [str(int(text)) for text in strings]
    as_saved = [text[:15].ljust(len(text), "0") for text in numbers]
    wanted = read(csv(*strings), format)[0].fit(width, reverse=reverse)
    if max(map(len, numbers)) <= 15:
        assert read(csv(*as_saved), format)[0].fit(width, reverse=reverse) == wanted
    elif numbers != strings:
        with pytest.raises(InputError, match="rounded|twice"):
            read(csv(*as_saved), format)[0].fit(width, reverse=reverse)


def test_zeros_are_not_added_where_the_file_kept_them(read):
    for text in (csv("01", "11"), csv("11") + csv("001", name=B)):
        with pytest.raises(InputError, match="width of 2 bits and the circuit measures 3"):
            read(text)[0].fit(3)


def test_long_strings_that_end_in_zeros_are_doubted_only_beside_damage(read):
    long = "1" * 15 + "000"
    assert read(csv(long))[0].fit(18) == {int(long, 2): 1}
    with pytest.raises(InputError, match="rounded to 15 digits"):
        read(csv(long) + csv("1", "11", name=B))


@pytest.mark.parametrize(
    ("data", "format", "message"),
    [
        ({"01": -1, "11": 5}, None, "count of '01' is -1"),
        ({"01": 1.5, "11": 5}, None, "count of '01' is 1.5"),
        ({"01": True}, None, "count of '01' is True"),
        ({"01": "5"}, None, "count of '01' is '5'"),
        ('{"01": NaN}', None, "nan|NaN"),
        ('{"01": 1e999}', None, "inf|1e999"),
        ({"01": 10**400}, None, "whole number from 0"),
        ({"01": 0.5, "11": 0.4}, None, "sum to 0.9"),
        ({"probabilities": {"01": 2}}, None, "sum to 2, not 1"),
        ({"counts": {"01": 0.5, "11": 0.5}}, None, "raw counts"),
        ({A: {}}, None, f"'{A}': there are no shots"),
        ([], None, "no results"),
        ("", None, "neither JSON nor CSV"),
        ({"01": 1, "011": 2}, None, "differ in width"),
        ({"012": 1}, None, "not a string of 0s and 1s"),
        ({"3": 1}, "qiskit", "not a string of 0s and 1s"),
        ({"011": 1}, "ionq", "not a decimal number"),
        ({"0x1": 1}, "braket", "use --format qiskit"),
        ({"01 1": 1}, "braket", "use --format qiskit"),
        ({"0x1": 1, "0x01": 2}, None, "same outcome"),
        ({"1" * 2003: 1}, None, "width in bits"),
        ({"01": 1}, "qiskt", "did you mean 'qiskit'"),
        ({"format": 1, "circuits": []}, None, "not a result in any known format"),
        ({"histogram": {"registers": {"c": {"1": 1}, "d": {"0": 1}}}}, None, "counted apart"),
        ({"quasi_dists": [{"01": 1.1, "11": -0.1}]}, None, "resilience_level = 0"),
        ({"Histogram": ["[1, -]", 1.0]}, None, "lost a qubit"),
        ({"measurement_keys": ["a", "b"], "counts": {"01": 1}}, None, "does not name its bit"),
        ([[["c[1]", 1]]], None, "lacks a bit"),
        ({"program": {"id": "sampler"}, "status": "Failed"}, None, "holds no results"),
        ({"results": [{"success": False}]}, None, "circuit 1 of the job failed"),
        ({"measuredQubits": [0], "measurements": [[True]]}, None, "from 0 to 1"),
        ({"measuredQubits": [0], "measurements": [[1], [1, 0]]}, None, "equal length"),
        (bit_array(npy(np.array([[{}]], object))), None, "not a table of bytes"),
        (bit_array(SHOTS.replace(b"(4, 1)", b"(9, 9)")), None, "not a table of bytes"),
        (bit_array(npy(np.ones((2, 4, 1), np.uint8))), None, "parameter sweep"),
        (bit_array(SHOTS, width=1), None, "do not have its 1 bits"),
        (csv("1.01E+15"), None, "line 2: a spreadsheet has rounded"),
        (csv("01", "01"), None, "line 3: .* appears twice"),
        (f"{HEADER}{A},01,-2", None, "line 2: the count is '-2'"),
        (f"{HEADER}{A},01,2.5", None, "line 2: the count is '2.5'"),
        (f"{HEADER}{A},01,1.000", None, "decimals or thousands"),
        (f"{HEADER}{A},01,1,000", None, "does not fit the header"),
        (f"{HEADER}{A},01,1.23E+05", None, "may have been rounded"),
        (f"{HEADER},01,1", None, "does not fit the header"),
        (f"id,bitstring\n{A},01", None, "column is missing"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_bad_input_is_refused_with_its_cause(read, data, format, message):
    with pytest.raises(InputError, match=message):
        read(data, format)


def test_the_limit_on_unpacked_bytes_covers_the_whole_file(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_DECOMPRESSED_BYTES", 5_000)
    array = bit_array(npy(np.zeros((2_000, 1), np.uint8)))
    assert len(read([array] * 2)) == 2
    with pytest.raises(InputError, match="item 3: .* limit of 5,000 bytes"):
        read([array] * 3)


def assert_records_or_input_error(read, data, format):
    try:
        records = read(data, format)
    except InputError:
        return
    assert records
    for record in records:
        assert min(record.counts) >= 0 and min(record.counts.values()) > 0
        assert record.probabilities or {type(n) for n in record.counts.values()} == {int}
        try:
            assert max(record.fit(3, reverse=True)) < 8
        except InputError:
            continue


def places(node, path=()):
    yield path
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield from places(node[key], (*path, key))


def with_value(node, path, value):
    if not path:
        return value
    node = copy.copy(node)
    node[path[0]] = with_value(node[path[0]], path[1:], value)
    return node


ODD = [None, True, -1, 0, 2.5, 10**400, float("nan"), "", "²", "0x1", [], [[]], [1], {}, {"": []}]


@pytest.mark.parametrize("result", RESULTS)
def test_an_odd_value_in_any_field_ends_in_records_or_an_input_error(read, result):
    for path in places(result):
        for value in ODD:
            assert_records_or_input_error(read, with_value(result, path, value), None)


KEYS = sorted({key for r in RESULTS for path in places(r) for key in path if isinstance(key, str)})
VALUES = st.recursive(
    st.sampled_from(ODD + RESULTS) | st.integers() | st.floats() | st.text("01 x3{[", max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=3)
    ),
    max_leaves=5,
)
ANY_FORMAT = st.none() | st.sampled_from(FORMATS)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.data(), st.sampled_from(RESULTS), VALUES, ANY_FORMAT)
def test_any_json_ends_in_records_or_an_input_error(read, data, result, value, format):
    path = data.draw(st.sampled_from(list(places(result))))
    assert_records_or_input_error(read, json.dumps(with_value(result, path, value)), format)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.integers(0, len(CLEAN)),
    st.integers(0, 6),
    st.text("01259 ,;.\n\"'e+-x%", max_size=6).map(str.encode) | st.binary(max_size=3),
    ANY_FORMAT,
)
def test_any_edit_of_a_csv_ends_in_records_or_an_input_error(read, start, cut, insert, format):
    clean = CLEAN.encode()
    assert_records_or_input_error(read, clean[:start] + insert + clean[start + cut :], format)


@pytest.mark.parametrize("format", [None, "ionq"])
def test_one_shot_under_a_decimal_key_is_what_the_rest_of_its_file_is(read, format):
    assert not any(r.probabilities for r in read({A: {"6": 1}, B: {"2": 7, "5": 1}}, format))
    assert not any(r.probabilities for r in read({A: {"6": 1.0}, B: {"2": 7.0}}, format))
    assert all(r.probabilities for r in read({A: {"6": 1}, B: {"2": 0.5, "5": 0.5}}, format))
    assert read({A: {"6": 1}}, format)[0].probabilities == bool(format)


def test_rows_of_bits_are_refused_by_name_with_a_way_that_works(read):
    with pytest.raises(InputError, match=r"pyQuil.*--format braket"):
        read({"readout": [[1, 0], [1, 0], [1, 1]]})
    assert read({A: ["10", "10", "11"]}, "braket")[0].counts == {1: 2, 3: 1}
