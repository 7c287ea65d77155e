import json
from collections import Counter
from dataclasses import asdict
from pathlib import Path

import cirq_google
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from efrps_hw.devices.builtin import BUILTIN, GOOGLE_GATES, builtin_device
from efrps_hw.devices.device import Coupler, Device, JobLimits, Prices, Qubit
from efrps_hw.devices.file import device_from_dict, device_to_dict, device_to_json
from efrps_hw.devices.load import load_device
from efrps_hw.errors import InputError

SHIPPED = Path(__file__).parents[2] / "calibration"
SMALL = {"format": 1, "qubits": 3, "couplers": "line"}


@pytest.mark.parametrize("name", GOOGLE_GATES)
def test_googles_devices_have_the_chips_layout_and_a_calibrated_gate(name):
    device = builtin_device(name)
    chip = cirq_google.engine.create_device_from_processor_id(name).metadata
    ours = {frozenset(device.qubit[n].position for n in pair) for pair in device.coupler}
    assert ours == {frozenset((q.row, q.col) for q in pair) for pair in chip.qubit_pairs}
    assert device.two_qubit_gate == ("cz" if name == "willow_pink" else "sqrt_iswap")
    assert min(coupler.error for coupler in device.couplers) > 5e-4
    validator = cirq_google.engine.engine_validator
    assert device.limits.max_moments == validator.MAX_MOMENTS
    assert device.limits.job_shots == validator.MAX_TOTAL_REPETITIONS


def test_illustrative_devices_have_their_layouts_and_say_what_they_are():
    for name, size in {"ion": (56, 1540), "line": (128, 127), "heavy_hex": (156, 176)}.items():
        device = builtin_device(name)
        assert (len(device.qubits), len(device.couplers)) == size
        assert "Illustrative" in device.source
    heron = builtin_device("heavy_hex").coupler
    assert {(3, 16), (16, 23), (21, 36), (36, 41), (139, 155)} <= set(heron)
    assert max(Counter(a for a, _ in heron).values()) == 3


@pytest.mark.parametrize("name", BUILTIN)
def test_built_in_devices_survive_the_file(name):
    device = builtin_device(name)
    assert device_from_dict(json.loads(device_to_json(device)), name) == device


@st.composite
def devices(draw):
    rate = st.sampled_from([0.0, 0.01]) | st.floats(0, 0.4)
    numbers = draw(st.lists(st.integers(0, 4), min_size=1, unique=True))
    grid = draw(st.booleans())
    qubits = tuple(
        Qubit(
            n,
            draw(rate),
            draw(st.none() | st.floats(1, 2)),
            draw(st.none() | st.floats(1e-6, 2)),
            draw(rate),
            draw(rate),
            n != numbers[0] and draw(st.booleans()),
            (-n, n) if grid else None,
        )
        for n in numbers
    )
    both = st.tuples(st.sampled_from(numbers), st.sampled_from(numbers))
    couplers = tuple(
        draw(st.builds(Coupler, st.just(pair), *[rate] * 4, *[st.booleans()] * 2, rate, rate))
        for pair in draw(st.lists(both, unique_by=frozenset, max_size=4))
        if pair[0] != pair[1]
    )
    limits = draw(st.builds(JobLimits, max_shots=st.none() | st.integers(1, 10**15)))
    prices = draw(st.builds(Prices, st.sampled_from(["USD", "€"]), rate, rate))
    return Device("é", "ecr", "rz_sx", qubits, couplers, draw(rate), limits=limits, prices=prices)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(devices())
def test_any_device_survives_the_file(device):
    assert device_from_dict(json.loads(device_to_json(device)), "file") == device


def test_defaults_fill_what_is_left_out_and_entries_override_them():
    device = device_from_dict(
        {
            "Format": 1,
            "two_qubit_gate": "CX",
            "qubit_defaults": {"T1": 1e-4},
            "coupler_defaults": {"error": 0.01},
            "qubits": [4, {"number": 7, "t1": None}, {"error": 0.5}],
            "couplers": [[4, 7], {"qubits": [7, 2], "error": 0, "directed": True}],
            "limits": {"max_shots": 1e4},
        },
        "file",
    )
    qubits = (Qubit(4, t1=1e-4), Qubit(7), Qubit(2, 0.5, 1e-4))
    couplers = (Coupler((4, 7), 0.01), Coupler((7, 2), directed=True))
    assert device == Device(
        "device", "cx", "phased_xz", qubits, couplers, limits=JobLimits(1, 10_000)
    )


def test_a_uniform_device_is_written_briefly():
    data = device_to_dict(builtin_device("ion"))
    assert (data["qubits"], data["couplers"]) == (56, "all")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 3, "future": 1}, "format 3 is newer.*upgrade"),
        ({"format": None}, "format is missing"),
        ({"qubit_default": {}}, "did you mean 'qubit_defaults'"),
        ({"Qubits": 4}, "appears twice"),
        ({"two_qubit_gate": "iswap"}, "did you mean 'sqrt_iswap'"),
        ({"name": "a\x1b[2J"}, "printable"),
        ({"qubits": 10**9}, "from 1 to 1,000"),
        ({"qubits": True}, "whole number"),
        ({"qubits": [1, 1]}, "listed twice"),
        ({"qubits": [{"position": [0, 0]}, {}]}, "position is missing"),
        ({"qubit_defaults": {"dead": True}}, "no working qubit"),
        ({"qubit_defaults": {"error": float("nan")}}, "error: nan"),
        ({"qubit_defaults": {"error": "0,1"}}, "without quotes"),
        ({"qubit_defaults": {"t1": 1, "t2": 3}}, "twice t1"),
        ({"qubit_defaults": {"misread_0": 0.99, "misread_1": 0.98}}, "give error rates"),
        ({"coupler_defaults": {"duration": 42}}, "in seconds"),
        ({"couplers": None}, "couplers is missing"),
        ({"couplers": [[0, 3]]}, r"couplers\[0\]: qubits: \(0, 3\)"),
        ({"couplers": [[1, 1]]}, "two different"),
        ({"couplers": [[0, 1], [1, 0]]}, "listed twice"),
        ({"limits": {"min_shots": 100, "max_shots": 10}}, "at least min_shots"),
        ({"prices": {"shot": -1}}, "prices: shot: -1"),
    ],
)
def test_bad_values_are_refused_by_name(change, message):
    with pytest.raises(InputError, match=f"^mine.json.*{message}"):
        device_from_dict(SMALL | change, "mine.json")


def test_loads_by_name_in_any_case_or_by_path_from_the_base(tmp_path):
    (tmp_path / "mine.json").write_text(json.dumps(SMALL), encoding="utf-16")
    assert load_device("Heavy-Hex", tmp_path) == builtin_device("heavy_hex")
    assert len(load_device("mine.json", tmp_path).qubits) == 3
    with pytest.raises(InputError, match="did you mean 'willow_pink'"):
        load_device("willow", tmp_path)
    for name in ["", ".", "a\0b", "x" * 5000]:
        with pytest.raises(InputError):
            load_device(name, tmp_path)


def test_shipped_files_are_current_and_documented():
    shipped, current = load_device("willow_pink.json", SHIPPED), builtin_device("willow_pink")
    assert asdict(shipped) == asdict(current)
    plain = load_device("depolarising.json", SHIPPED)
    assert plain.qubits == tuple(map(Qubit, range(8)))
    assert plain.couplers == tuple(
        Coupler((a, b), 0.004) for a in range(8) for b in range(a + 1, 8)
    )
    assert load_device("ion_trap.json", SHIPPED).prices.shot > 0
    readme = (SHIPPED / "README.md").read_text()
    assert all(f"`{path.name}`" in readme for path in SHIPPED.glob("*.json"))


def test_the_example_in_the_docs_loads():
    page = (SHIPPED.parent / "docs" / "devices.md").read_text(encoding="utf-8")
    example = page.split("```json")[1].split("```")[0]
    assert device_from_dict(json.loads(example), "docs").noisy


def test_a_file_of_format_2_opens():
    device = load_device("device.json", Path(__file__).parents[1] / "fixtures" / "format-2")
    assert (device.time_between_shots, device.job_overhead) == (2e-4, 1.5)
    assert device.limits == JobLimits(
        max_gates=900, max_duration=3e-5, max_gate_shots=500_000, job_qubit_instructions=70_000
    )
