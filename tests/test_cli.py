"""The commands, their exit status, and the files that they write."""

import codecs
import csv
import json
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from reference import pulls, ring_energies, toml
from typer.testing import CliRunner

import efrps_hw as ef
from efrps_hw.cli.main import app

SMALL = {
    "model": {"sites": 4},
    "ensemble": {"energy": [-0.5, 2.0], "tau": [0.5]},
    "states": {"samples": 8},
    "budget": {"shots": 20_000},
}
QUANTITIES = ("dos", "entropy", "beta", "mean_energy", "energy_width")


@pytest.fixture
def efrps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return call


def write(folder, tables):
    (folder / "e.toml").write_text(tables if isinstance(tables, str) else toml(tables))
    return folder / "e.toml"


def test_init_plan_run_status_and_analyze(efrps, tmp_path):
    efrps("init")
    plan = json.loads(efrps("plan", "experiment.toml", "--json").stdout)
    assert plan["shots"] == 10**6 and plan["circuits"] > 0 and plan["max_two_qubit_gates"] > 0
    assert "Deepest circuit" in efrps("plan", "experiment.toml").stdout
    assert [path.name for path in tmp_path.iterdir()] == ["experiment.toml"]
    assert "entropy S" in efrps("run", "experiment.toml").stdout
    folder = tmp_path / "experiment.campaign"
    results = json.loads((folder / "results.json").read_text())
    assert (results["format"], results["shots"], results["warnings"]) == (1, 10**6, [])
    points = [ef.Point(**point) for point in results["points"]]
    assert abs(pulls(points, ring_energies(8), QUANTITIES)).max() < 3.5
    rows = list(csv.DictReader((folder / "results.csv").open()))
    assert [float(row["beta_error"]) for row in rows] == [point.beta_error for point in points]
    page = (folder / "report.html").read_text()
    assert page.count("data:image/png") == 11 and "exact S" in page and "://" not in page
    capacities = [point["heat_capacity"] for point in results["canonical"]]
    assert capacities[0] < max(capacities) > capacities[-1] and "8 exact moments" in page
    assert json.loads(efrps("status", folder, "--json").stdout)["circuits_done"] == plan["circuits"]
    assert "Nothing is missing" in efrps("status", folder).stdout
    efrps("analyze", folder, "--energy", -30, "--energy", 2, "--tau", 0.7)
    far, near = json.loads((folder / "results.json").read_text())["points"]
    assert (far["status"], far["entropy"], near["status"], near["tau"]) == (
        "unresolved",
        None,
        "ok",
        0.7,
    )


def test_calibrate_export_and_ingest(efrps, tmp_path):
    efrps("calibrate", "heavy_hex", "-o", "device.json")
    file = write(tmp_path, {**SMALL, "backend": {"device": "device.json"}})
    assert "were chosen" in efrps("export", file, "-o", "c", "--format", "ibm").stderr
    first = json.loads((tmp_path / "c" / "manifest.json").read_text())["circuits"][1]
    (tmp_path / "r.json").write_text(json.dumps({first["id"]: {"0" * first["bits"]: 9}}))
    assert (
        "Added 1 results with 9 shots" in efrps("ingest", "c", "r.json", "--format", "ibm").stdout
    )
    assert "Missing batches" in efrps("status", "c").stdout
    assert (
        "did you mean 'braket'"
        in efrps("export", file, "-o", "d", "--format", "bracket", status=2).stderr
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"ensemble": {"tua": 1}}, ["ensemble.tua", "did you mean 'tau'"]),
        ({"ensembel": {"tau": 1}}, ["ensembel", "did you mean 'ensemble'"]),
        ({"states": {"shots": 5}}, ["states.shots", "[budget]"]),
        ({"ensemble": {"tau": [1, -0.5]}}, ["ensemble.tau", "-0.5", "positive"]),
        ({"ensemble": {"tau": []}}, ["ensemble.tau", "not empty"]),
        ({"ensemble": {"tau": 1e9}}, ["times on the grid", "smaller tau"]),
        ({"states": {"samples": True}}, ["states.samples", "whole number"]),
        ({"states": {"levels": 1}}, ["states.levels", "2 or more"]),
        ({"states": {"kind": "haar"}}, ["states.kind", "'haar'", "'product'"]),
        ({"states": {"samples": 99_999}, "ensemble": {"tau": 5}}, ["circuits", "limit"]),
        ({"evolution": {"order": 3}}, ["evolution.order", "1, 2 or 4"]),
        ({"evolution": {"step": 0.1, "time_step": 0.25}}, ["evolution.time_step", "multiple"]),
        ({"evolution": {"step": 1e-12}}, ["Trotter steps", "limit"]),
        ({"model": {"terms": ["1j X0"]}}, ["Hermitian"]),
        ({"model": {"file": "absent.txt"}}, ["absent.txt", "no such file"]),
        ({"model": {"sites": 45}}, ["45 qubits", "memory"]),
        ({"model": {"sites": 45}, "backend": {"kind": "exact"}}, ["memory"]),
        ({"model": {"sites": 45}, "backend": {"kind": "chebyshev"}}, ["memory"]),
        ({"model": {"sites": 10**9}}, ["limit"]),
        ({"model": {"terms": ["1 X0", "1 Z0"]}, "evolution": {"protocol": "reference"}}, ["1 X0"]),
        ({"backend": {"device": "willow_pnik"}}, ["willow_pnik"]),
        ({"backend": {"kind": "google", "device": "ion"}}, ["backend.device"]),
        ({"backend": {"kind": "google", "project": "p"}, "budget": {"beta_error": 0.1}}, ["cap"]),
        ({"budget": {"money": 10}}, ["budget.money", "prices"]),
        ({"observables": {"far": ["1 Z9"]}}, ["observables.far", "Z9"]),
        ("[model]\nsites = 4\n[ensemble]\ntau = 0,5\n", ["line 4", "decimal points"]),
        ("[model]\nsites = 4\nx = " + "[" * 5000, ["nesting"]),
        ("seed = 1\n", ["model is missing"]),
    ],
)
def test_bad_input_exits_2_with_one_message_before_any_work(efrps, tmp_path, change, words):
    file = write(tmp_path, change if isinstance(change, str) else {**SMALL, **change})
    message = efrps("run", file, "-o", "c", status=2).stderr
    assert all(word in message for word in words), message
    assert message.count("\n") == 1 and not (tmp_path / "c").exists()


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n\r\n").encode(),
        lambda text: text.upper().encode(),
        lambda text: text.replace("-", "\u2212").encode(),
        lambda text: text.replace("20000", "2e4").encode(),
        lambda text: ("# Caf\u00e9\n" + text).encode("cp1252"),
    ],
)
def test_an_experiment_saved_another_way_is_the_same(tmp_path, save):
    tables = {**SMALL, "evolution": {"protocol": "hadamard"}}
    (tmp_path / "e.toml").write_bytes(save(toml(tables)))
    assert ef.plan(tmp_path / "e.toml") == ef.plan(tables)


KEYS = [
    "tau",
    "energy",
    "beta",
    "window",
    "kind",
    "samples",
    "order",
    "step",
    "shots",
    "methods",
    "qubits",
    "operator",
    "value",
    "correlation",
]
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6) | st.dates(),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=3)
    ),
)
TABLES = [
    "seed",
    "ensemble",
    "observables",
    "filters",
    "states",
    "evolution",
    "backend",
    "budget",
    "mitigation",
    "model",
]


@settings(
    max_examples=400, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
@given(st.dictionaries(st.sampled_from(TABLES), VALUES, max_size=2))
def test_any_tables_give_an_experiment_or_a_clear_error(tables):
    try:
        assert ef.Experiment.from_dict({"model": {"sites": 3}, **tables}).hamiltonian.terms
    except ef.InputError as error:
        assert len(str(error)) > 20 and "\n" not in str(error)


def test_text_stays_text(efrps, tmp_path):
    name = "=1+1<script>[red]\x1b[2J$\\bad$;=2"
    tables = {**SMALL, "observables": {json.dumps(name): ["1 Z0 Z1"]}}
    result = efrps("run", write(tmp_path, tables), "-o", "c")
    assert "[red]" in result.stdout and "\x1b" not in result.output
    assert "<script>" not in (tmp_path / "c" / "report.html").read_text()
    header = next(csv.reader((tmp_path / "c" / "results.csv").open()))
    assert all(cell[0].isalpha() and ";" not in cell for cell in header)
    (point, _) = json.loads((tmp_path / "c" / "results.json").read_text())["points"]
    assert list(point["observables"]) == [name]


def test_a_full_disk_exits_1_and_keeps_the_old_results(efrps, tmp_path, monkeypatch):
    efrps("run", write(tmp_path, SMALL), "-o", "c")
    before = {path.name: path.read_bytes() for path in (tmp_path / "c").iterdir()}

    def half_written(path, data):
        with path.open("wb") as stream:
            stream.write(data[:10])
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(type(tmp_path), "write_bytes", half_written)
    assert "No space left" in efrps("analyze", "c", "--tau", 0.4, status=1).stderr
    assert {path.name: path.read_bytes() for path in (tmp_path / "c").iterdir()} == before


def test_a_missing_extra_names_its_install_command(efrps, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = efrps("run", write(tmp_path, SMALL), "--scheduler", "127.0.0.1:8786", status=2)
    assert 'pip install ".[dask]"' in result.stderr


def test_help_imports_nothing_heavy():
    line = [sys.executable, "-X", "importtime", "-m", "efrps_hw", "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert "calibrate" in done.stdout
    assert not any(f" {name}\n" in done.stderr for name in ("numpy", "cirq", "pydantic", "scipy"))
