import contextlib
import copy
import csv
import io
import json
import re
from dataclasses import astuple, replace

import cirq
import cirq_google
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from efrps_hw.devices.builtin import builtin_device
from efrps_hw.devices.calibration import read_calibration
from efrps_hw.devices.device import JobLimits, Prices
from efrps_hw.devices.file import device_from_dict, device_to_dict
from efrps_hw.devices.resume import device_to_resume_with
from efrps_hw.devices.vendor_terms import timing_warnings
from efrps_hw.errors import InputError

CSV_2021 = """Qubit,Frequency (GHz),T1 (µs),T2 (µs),Readout error,Sqrt-x (sx) error,CNOT error
Q0,5.1,100.125,80,2.0e-2,2.0e-4,cx0_1: 8.0e-3
Q1,5.2,50,70,4.0e-2,4.0e-4,"cx1_0: 8.0e-3, cx1_2: 1.6e-2"
Q2,5.3,60,60,4.0e-2,4.0e-4,cx2_1: 1.6e-2
"""
CSV_2022 = (
    "Qubit,T1 (us),T2 (us),Readout assignment error ,Single-qubit Pauli-X error ,"
    """CNOT error ,Gate time (ns)
,100.125,80,0.02,0.0002,0_1:0.008,0_1:300
1,50,70,0.04,0.0004,1_2:0.016;1_0:0.008,1_2:400;1_0:335.5
2,60,60,0.04,0.0004,2_1:0.016,2_1:435.5
"""
)
CSV_2024 = (
    "Qubit,T1 (us),T2 (us),Readout assignment error ,√x (sx) error ,ECR error ,"
    """Gate time (ns),Operational
0,100.125,80,0.02,0.0002,,,true
1,50,70,0.04,0.0004,1_2:0.016;1_0:0.008,1_2:533.3;1_0:533.3,true
2,60,60,0.04,0.0004,2_3:1,2_3:533.3,true
3,60,60,0.04,0.0004,,,false
"""
)
CSV_2026 = (
    "Qubit,T1 (us),T2 (us),Readout assignment error,Prob meas0 prep1,Prob meas1 prep0,"
    "Readout length (ns),Single-qubit gate length (ns),√x (sx) error,CZ error,"
    """Gate length (ns),RZZ error,Operational
0,100.125,80,0.02,0.03,0.01,2180,32,0.0002,1:0.008,1:68,1:0.5,Yes
1,50,170,0.04,0.05,0.03,2180,32,0.0004,2:0.016;0:0.008,2:68;0:68,,Yes
2,,,0.04,,0.01,2180,32,0.0004,1:0.016,1:68;3:68,,Yes
3,9,9,0.04,0.05,0.03,2180,32,,,2:68,,Yes
"""
)
TABLES = [CSV_2021, CSV_2022, CSV_2024, CSV_2026]


def parameters(**stated):
    return [{"name": name, "value": v[0], "unit": v[1]} for name, v in stated.items()]


def ibm_gate(kind, qubits, error, length):
    stated = parameters(gate_error=(error, ""), gate_length=(length, "ns"))
    return {"gate": kind, "qubits": qubits, "parameters": stated}


IBM = {
    "backend_name": "ibm_small",
    "qubits": [
        parameters(T1=(100, "µs"), prob_meas0_prep1=(0.03, ""), prob_meas1_prep0=(0.01, "")),
        parameters(T1=(0.2, "ms"), T2=(90, "us"), readout_error=(0.04, "")),
        parameters(readout_error=(0.04, ""), readout_length=(800, "ns")),
        parameters(T1=(100, "us")),
    ],
    "gates": [
        *(ibm_gate("sx", [n], 2e-4, 35) for n in range(4)),
        ibm_gate("rz", [0], 0, 0),
        ibm_gate("cx", [0, 1], 0.008, 300),
        ibm_gate("cx", [1, 0], 0.008, 335),
        ibm_gate("cx", [1, 2], 1, 300),
        ibm_gate("cx", [2, 1], 0.016, 400),
    ],
}


def fidelities(**stated):
    return [{"fidelityType": {"name": name}, "fidelity": value} for name, value in stated.items()]


def pair_fidelities(**stated):
    return {"twoQubitGateFidelity": [{"gateName": g, "fidelity": f} for g, f in stated.items()]}


BRAKET_V1 = {
    "service": {"shotsRange": [1, 20000], "deviceCost": {"price": 0.002, "unit": "shot"}},
    "action": {"braket.ir.openqasm.program_set": {"maximumExecutables": 100}},
    "paradigm": {
        "nativeGateSet": ["cz", "prx"],
        "connectivity": {
            "fullyConnected": False,
            "connectivityGraph": {"1": ["2", "10"], "2": ["1", "10"]},
        },
    },
    "standardized": {
        "oneQubitProperties": {
            number: {
                "T1": {"value": 4e-5, "unit": "S"},
                "oneQubitFidelity": fidelities(
                    SIMULTANEOUS_RANDOMIZED_BENCHMARKING=0.998,
                    READOUT_ERROR_0_TO_1=0.01,
                    READOUT_ERROR_1_TO_0=0.03,
                    READOUT=0.98,
                ),
            }
            for number in ("1", "10", "2")
        },
        "twoQubitProperties": {
            "1-2": pair_fidelities(CZ=0.992, Two_Qubit_Clifford=0.9),
            "2-10": pair_fidelities(CZ=0.5),
        },
    },
}
BRAKET_V3 = {
    "service": {"shotsRange": [100, 5000], "deviceCost": {"price": 0.08, "unit": "shot"}},
    "paradigm": {
        "nativeGateSet": ["GPI", "GPI2", "ZZ"],
        "qubitCount": 4,
        "connectivity": {"fullyConnected": True, "connectivityGraph": {}},
    },
    "provider": {"fidelity": {"1Q": {"mean": 0.9998}, "2Q": {"mean": 0.9}}, "timing": {"1Q": 1e-4}},
    "standardized": {
        "T2": {"value": 0.9, "unit": "s"},
        "readoutFidelity": fidelities(RANDOMIZED_BENCHMARKING=0.995),
        "twoQubitGateFidelity": fidelities(RANDOMIZED_BENCHMARKING=0.992),
        "twoQubitGateDuration": {"value": 600, "unit": "us"},
    },
}


def metric(name, value, *targets):
    return {"name": name, "targets": list(targets), "values": [{"doubleVal": value}]}


GOOGLE = {
    "metrics": [
        *(
            metric(f"single_qubit_{name}", value, place)
            for place in ("3_2", "10_2")
            for name, value in [
                ("rb_average_error_per_gate", 0.002),
                ("p00_error", 0.01),
                ("p11_error", 0.05),
                ("idle_t1_micros", 20),
            ]
        ),
        metric("two_qubit_sqrt_iswap_gate_xeb_average_error_per_cycle", 0.008, "3_2", "10_2"),
        metric("two_qubit_sqrt_iswap_gate_xeb_entangler_phi_error_per_cycle", -0.1, "10_2", "3_2"),
    ]
}
DEVICE = {
    "format": 1,
    "qubit_defaults": {"t1": 1e-4},
    "qubits": [{"number": 0, "position": [0, 0]}, {"number": 1, "position": [0, 1], "t2": 1e-4}],
    "couplers": [{"qubits": [0, 1], "error": 0.01, "phi": -0.1, "dead": False}],
    "limits": {"max_shots": 100},
    "prices": {"shot": 0.1},
}
DOCUMENTS = [IBM, BRAKET_V1, BRAKET_V3, GOOGLE, DEVICE]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("calibration") / "small"

    def read(content, encoding="utf-8"):
        text = content if isinstance(content, str) else json.dumps(content, indent=1)
        path.write_bytes(text.encode(encoding, "replace"))
        return read_calibration(path)

    return read


@pytest.mark.parametrize(
    ("table", "gate"), list(zip(TABLES, ["cx", "cx", "ecr", "cz"], strict=True))
)
def test_every_layout_of_ibms_table(read, table, gate):
    device = read(table)
    assert (device.two_qubit_gate, device.one_qubit_gate) == (gate, "rz_sx")
    first = device.qubit[0]
    assert (first.error, first.t1, first.t2) == approx((3e-4, 100.125e-6, 80e-6))
    assert first.misread_0 + first.misread_1 == approx(0.04)
    errors = {pair: coupler.error for pair, coupler in device.coupler.items()}
    assert errors == approx({(0, 1): 0.01, (1, 0): 0.01, (1, 2): 0.02, (2, 1): 0.02})
    assert [c.directed for c in device.couplers[:2]] == [gate == "ecr"] * 2
    assert device.limits.job_shots == 10_000_000


def test_direction_and_what_is_marked_broken(read):
    device = read(CSV_2024)
    assert [(c.qubits, c.dead) for c in device.couplers] == [
        ((1, 0), False),
        ((1, 2), False),
        ((2, 3), True),
    ]
    assert [q.dead for q in device.qubits] == [False, False, False, True]


def test_blank_cells_are_never_perfect(read):
    device = read(CSV_2026)
    assert (device.qubit[0].misread_0, device.qubit[0].misread_1) == (0.01, 0.03)
    assert device.qubit[1].t2 == approx(100e-6)
    blank = device.qubit[2]
    assert (blank.t1, blank.t2, blank.misread_1) == approx((50e-6, 80e-6, 0.07))
    assert device.qubit[3].dead and device.couplers[2].dead and not blank.dead
    assert "qubits 1, couplers 1" in device.source and "of their own: 1." in device.source
    times = device.one_qubit_duration, device.couplers[0].duration, device.readout_duration
    assert times == approx((32e-9, 68e-9, 2180e-9))


def test_ibms_properties(read):
    device = read(IBM)
    assert astuple(device.qubit[0])[:7] == approx((0, 3e-4, 1e-4, 9e-5, 0.01, 0.03, False))
    assert astuple(device.qubit[1])[:7] == approx((1, 3e-4, 2e-4, 9e-5, 0.04, 0.04, False))
    assert device.qubit[3].dead
    assert [(c.qubits, c.error, c.duration, c.directed) for c in device.couplers] == [
        ((0, 1), approx(0.01), approx(335e-9), False),
        ((2, 1), approx(0.02), approx(400e-9), True),
    ]
    assert (device.name, device.one_qubit_duration) == ("ibm_small", approx(35e-9))


def test_brakets_figures_for_each_qubit_even_when_encoded_twice(read):
    device = read(BRAKET_V1)
    assert read(json.dumps(json.dumps(BRAKET_V1))) == device
    assert (device.two_qubit_gate, device.one_qubit_gate) == ("cz", "prx")
    assert astuple(device.qubits[2])[:6] == approx((10, 0.003, 4e-5, None, 0.01, 0.03))
    assert {pair: c.error for pair, c in device.coupler.items()} == approx(
        {(1, 2): 0.01, (2, 1): 0.01}
    )
    assert device.limits == JobLimits(1, 20_000, 100, 200_000)
    assert device.prices == Prices(circuit=0.3, shot=0.002)
    assert "idle decay is left out" in device.source


def test_brakets_figures_for_the_whole_device(read):
    device = read(BRAKET_V3)
    assert (device.two_qubit_gate, device.one_qubit_gate, len(device.couplers)) == ("zz", "gpi", 6)
    assert astuple(device.qubit[3])[:6] == approx((3, 3e-4, None, 0.9, 0.005, 0.005))
    assert astuple(device.coupler[0, 3])[1:3] == approx((0.01, 6e-4))
    assert device.limits == JobLimits(100, 5000, 1, max_gates=2000, max_gate_shots=10**6)
    assert device.one_qubit_duration == 1e-4
    assert "no price" in read(BRAKET_V3 | {"service": {}}).source


def test_brakets_native_gates_decide_ours(read):
    def having(*gates):
        return BRAKET_V1 | {"paradigm": BRAKET_V1["paradigm"] | {"nativeGateSet": gates}}

    assert read(having("rx", "rz", "cz")).one_qubit_gate == "rz_rx"
    with pytest.raises(InputError, match="iswap.*cannot be compiled for"):
        read(having("rx", "rz", "iswap"))


def test_googles_average_errors_become_pauli_errors(read):
    device = read(GOOGLE)
    assert [(q.position, q.error) for q in device.qubits] == [((3, 2), 0.003), ((10, 2), 0.003)]
    assert (device.couplers[0].error, device.couplers[0].phi) == (0.01, -0.1)


@pytest.mark.parametrize("name", ["willow_pink", "weber"])
def test_googles_calibration_gives_the_figures_of_cirqs_model(read, name):
    device = read(cirq.to_json(cirq_google.engine.load_median_device_calibration(name)))
    builtin = builtin_device(name)
    assert device.two_qubit_gate == builtin.two_qubit_gate
    for ours, theirs in zip(device.qubits, builtin.qubits, strict=True):
        assert astuple(ours)[:7] == approx(astuple(theirs)[:7], rel=1e-4)
    for ours, theirs in zip(device.couplers, builtin.couplers, strict=True):
        assert ours.qubits == theirs.qubits
        assert astuple(ours)[1:5] == approx(astuple(theirs)[1:5])


def continental(table):
    out = io.StringIO()
    rows = csv.reader(io.StringIO(table))
    csv.writer(out, delimiter=";").writerows([c.replace(".", ",") for c in row] for row in rows)
    return out.getvalue()


@pytest.mark.parametrize("table", TABLES)
def test_a_table_reads_the_same_however_it_was_saved(read, table):
    expected = read(table)
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        assert read(table, encoding) == expected
    for saved in [
        table.replace("\n", "\r\n"),
        continental(table),
        table.upper(),
        table.lower(),
        table.replace("e-", "e\u2212"),
        table.replace("\n", "\n,,,\n\n"),
        "Calibration of our device, June\n\n" + table,
        table.replace(",0.02,", ",2%,"),
        table.replace("(", "\uff08").replace(")", "\uff09"),
        table.replace(",Yes", ","),
        table.rstrip(),
    ]:
        assert read(saved) == expected


@pytest.mark.parametrize("document", DOCUMENTS)
def test_json_reads_the_same_however_it_was_saved(read, document):
    text, expected = json.dumps(document, indent=1), read(document)
    assert read(text, "utf-8-sig") == read(text, "utf-16") == expected
    assert read(text.replace("\n", "\r\n\r\n").replace(" -", " \u2212")) == expected
    assert read(re.sub(r'"[^"]*":', lambda key: key[0].upper(), text)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n1,2\n", "not in a known format"),
        ({"counts": 1}, "not in a known format"),
        ({"qubits": 2, "couplers": "all"}, "format is missing"),
        (json.dumps(IBM)[:-40], "cut short"),
        (CSV_2026[:-12], "line 5 is cut short"),
        (CSV_2026.replace(",2180,", ',"2,180",'), "line 2.*decimals or thousands"),
        (continental(CSV_2026).replace("2180", "2.180"), "line 2.*decimals or thousands"),
        (CSV_2026.replace(",1:0.008,", ",01:00.0,"), "turned it into a time"),
        (CSV_2026.replace("100.125", "100,125"), "more cells"),
        (CSV_2026.replace("100.125", "-100"), "T1.*zero or more"),
        (CSV_2026.replace("T1 (us)", "T1"), "T1.*unit is missing"),
        (CSV_2026.replace("T1 (us)", "T1 (ticks)"), "T1.*unit: 'ticks'"),
        (CSV_2026.replace("\n0,", "\n,us,us\n0,"), "line 2.*remove the row"),
        (CSV_2026.replace("0.0002", "2"), "sx.*from 0 to 1"),
        (CSV_2026.replace("CZ error", "Other"), "no column CZ error"),
        (CSV_2026.replace("\n3,", "\n2,"), "second row"),
        (CSV_2026.replace("Yes", "No"), "no working qubit"),
        (re.sub(r":0\.0\d+", ":1", CSV_2026), "every cz coupler is broken"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_the_message_names_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_vendors_words_cannot_drive_the_terminal(read):
    assert read(IBM | {"backend_name": "a\x1b[2J\nb"}).name == "a[2Jb"


def device_or_refusal(read, content):
    with contextlib.suppress(InputError):
        device = read(content)
        data = json.loads(json.dumps(device_to_dict(device), allow_nan=False))
        try:
            assert device_from_dict(data, "copy") == device
        except InputError as error:
            pytest.fail(f"a reader gave an invalid device: {error}")


def places(node):
    if isinstance(node, dict | list):
        for key in list(node) if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from places(node[key])


ODD = st.sampled_from(
    [None, True, 0, 1, -1, 0.5, 1e-320, 1e308, 10**400, float("nan"), float("inf")]
    + ["", "0", "1-1", "²", "3_2", "\ud800", [], [0], [1, 1], [[]], {}, {"0": {}}]
)


@pytest.mark.parametrize("document", DOCUMENTS)
@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.data())
def test_damaged_json_ends_in_a_device_or_a_refusal(read, document, data):
    damaged = copy.deepcopy(document)
    spots = list(places(damaged))
    for index in data.draw(st.sets(st.integers(0, len(spots) - 1), min_size=1, max_size=2)):
        parent, key = spots[index]
        parent[key] = data.draw(ODD)
    device_or_refusal(read, damaged)


@settings(derandomize=True, deadline=None, max_examples=250)
@given(
    st.sampled_from(TABLES),
    st.integers(0, 430),
    st.integers(0, 12),
    st.text('0129,;:._-e%" \nµ²', max_size=4) | st.sampled_from(["1e999", "1e-320", "9" * 5000]),
)
def test_a_damaged_table_ends_in_a_device_or_a_refusal(read, table, start, length, patch):
    start %= len(table)
    device_or_refusal(read, table[:start] + patch + table[start + length :])


def test_googles_current_names(read):
    qubits = [
        metric(name, value, place)
        for place in ("3_2", "4_2")
        for name, value in [("sq_rb_pauli_error", 5e-4), ("zero_error", 0.004), ("one_error", 0.01)]
    ]
    pair = [
        metric(f"cz_inferred_gate_error_pauli{end}", value, "3_2", "4_2")
        for end, value in [("", 0.003), ("_ERR", 0.0001)]
    ]
    device = read({"metrics": qubits + pair})
    first = device.qubit[0]
    assert (first.error, first.misread_0, first.misread_1) == (5e-4, 0.004, 0.01)
    assert (device.two_qubit_gate, device.couplers[0].error) == ("cz", 0.003)
    assert device.limits.max_duration == 40e-6


def with_placeholder(benchmark):
    """Braket's properties in which qubit 10 has one benchmark that was not run."""
    data = copy.deepcopy(BRAKET_V1)
    data["standardized"]["oneQubitProperties"]["10"]["oneQubitFidelity"] = fidelities(
        RANDOMIZED_BENCHMARKING=benchmark, SIMULTANEOUS_RANDOMIZED_BENCHMARKING=0.0, READOUT=0.96
    )
    return data


def test_a_fidelity_of_zero_is_a_placeholder_beside_a_figure(read):
    qubit = read(with_placeholder(0.999)).qubit[10]
    assert not qubit.dead and qubit.error == approx(0.0015)
    assert read(with_placeholder(0.0)).qubit[10].dead


def test_brakets_quotas(read):
    assert (read(BRAKET_V3).limits.max_gates, read(BRAKET_V1).limits.max_gates) == (2000, None)
    generous = BRAKET_V1 | {"service": {"shotsRange": [1, 200_000]}}
    assert read(generous).limits.max_shots == 20_000


def test_ibms_wait_follows_the_kind_of_chip(read):
    assert read(IBM).shot_delay == read(TABLES[-1]).shot_delay == 250e-6
    assert read(IBM | {"backend_name": "ibm_miami"}).shot_delay == 4e-3
    square = "Qubit,Readout assignment error,√x (sx) error,CZ error\n"
    square += "0,0.01,0.0002,1:0.002;2:0.002;3:0.002;4:0.002\n"
    square += "".join(f"{n},0.01,0.0002,0:0.002\n" for n in range(1, 5))
    assert read(square).shot_delay == 4e-3


def test_an_ibm_device_without_its_wait_warns(read):
    device = read(IBM)
    old = device_to_dict(replace(device, shot_delay=None, job_overhead=0.0, limits=JobLimits()))
    assert (old["format"], device_to_dict(device)["format"]) == (1, 2)
    assert '"shot_delay": 0.00025' in timing_warnings(read(old))[0]
    for fine in (old | {"shot_delay": 0}, old | {"reset_duration": 250e-6}, IBM, BRAKET_V3):
        assert not timing_warnings(read(fine))


def test_a_campaign_resumes_on_a_calibration_that_converts_better(read):
    named = read(IBM)
    stored = replace(named, shot_delay=None, job_overhead=0.0, limits=JobLimits(), source="IBM")
    resumed = device_to_resume_with(stored, named)
    assert (resumed.shot_delay, resumed.qubits) == (250e-6, stored.qubits)
    worse = replace(named.couplers[0], error=0.02)
    assert not device_to_resume_with(stored, replace(named, couplers=(worse, *named.couplers[1:])))
    dead, revived = read(with_placeholder(0.0)), read(with_placeholder(0.999))
    assert device_to_resume_with(dead, revived) == dead
    assert not device_to_resume_with(revived, dead)
