"""Sweeps as a whole: their tables, caps, resumption and exchange; and the example experiments."""

import json
import os
import signal
import tomllib
from pathlib import Path
from unittest import mock

import cirq
import numpy as np
import pandas
import pytest
from reference import lowering, spin, thermal, toml
from typer.testing import CliRunner

import efrps_hw as ef
from efrps_hw.campaign.store import Store
from efrps_hw.cli.main import app

EXAMPLES = Path(__file__).parents[2] / "experiments"
TINY = {
    "model": {"kind": "ising", "sites": 2, "hx": 0.7},
    "ensemble": {"energy": -0.5, "tau": 0.4},
    "states": {"kind": "product", "samples": 2},
    "evolution": {
        "protocol": "hadamard",
        "order": 1,
        "step": 0.6,
        "time_step": 0.6,
        "max_time": 1.2,
    },
    "budget": {"shots": 9000},
    "sweep": {"model.hz": [0.0, 0.4, 0.8]},
}
EXACT = {
    "model": {"operators": "spin", "lattice": "chain"},
    "ensemble": {"temperature": [0.5, 2.0]},
    "observables": {"M": {"kind": "magnetisation"}},
    "backend": {"kind": "exact"},
    "sweep": {"model": {"sites": {"from": 2, "to": 3, "count": 2}}, "Model.HZ": [0, 1, 2.5]},
}


def heisenberg(bonds, sites):
    return sum(spin(p, i, sites) @ spin(p, j, sites) for i, j in bonds for p in "XYZ")


def magnetisation(sites, field, temperature):
    total = sum(spin("Z", i, sites) for i in range(sites))
    bonds = [(i, i + 1) for i in range(sites - 1)]
    return thermal(heisenberg(bonds, sites) - field * total, total, temperature)


def example(name, **changes):
    """An example's tables, with these keys changed."""
    text = (EXAMPLES / f"{name}.toml").read_text("utf-8")
    assert len(text.splitlines()) <= 20
    tables = tomllib.loads(text)
    return tables | {key: tables.get(key, {}) | own for key, own in changes.items()}


def test_the_magnetisation_curve_of_three_sizes():
    sweep = {"model.sites": [2, 3, 4]}
    tables = example("magnetisation-curve", sweep=sweep, backend={"kind": "exact"})
    found = ef.sweep(tables).to_frame("canonical", per_site=True)
    places = found[["model.sites", "model.hz", "temperature"]].itertuples(index=False)
    truth = [magnetisation(*place) / place[0] for place in places]
    assert len(truth) == 15 and found["observable:M"].tolist() == pytest.approx(truth)


def test_the_kagome_example():
    whole = ef.Experiment.from_dict(example("kagome-12")).hamiltonian
    assert (whole.qubits, len(whole.terms), whole.variance) == (12, 72, 4.5)
    small = {"shape": [1, 2], "periodic": False}
    tables = example("kagome-12", model=small, backend={"kind": "exact"})
    matrix = heisenberg([(0, 1), (0, 2), (1, 2), (1, 3), (3, 4), (3, 5), (4, 5)], 6)
    total = sum(spin("Z", i, 6) for i in range(6))
    for point in ef.run(tables).canonical:
        energy, square = (thermal(matrix, o, point.temperature) for o in (matrix, matrix @ matrix))
        assert point.heat_capacity == pytest.approx(point.beta**2 * (square - energy**2))
        chi = point.beta * thermal(matrix, total @ total, point.temperature)
        assert point.observables["chi"]["value"] == pytest.approx(chi)


def test_the_hubbard_example():
    c = [lowering(mode, 8) for mode in range(8)]
    n = [each.T @ each for each in c]
    hops = sum(c[i + s].T @ c[j + s] for i, j in [(0, 1), (0, 2), (1, 3), (2, 3)] for s in (0, 4))
    doubles = sum(n[i] @ n[i + 4] for i in range(4))
    matrix = -hops - hops.T + 4 * doubles - 2 * sum(n)
    staggered = sum(sign * (n[i] - n[i + 4]) / 2 for i, sign in enumerate((1, -1, -1, 1)))
    tables = example("hubbard-2x3", model={"shape": [2, 2]}, backend={"kind": "exact"})
    for point in ef.run(tables).canonical[::2]:
        for name, operator in (("D", doubles / 4), ("S_pi", staggered @ staggered / 4)):
            truth = thermal(matrix, operator, point.temperature)
            assert point.observables[name]["value"] == pytest.approx(truth)


def test_one_folder_with_one_table_and_one_report(tmp_path):
    found = ef.run(EXACT, tmp_path)
    table = found.to_frame("canonical")
    places = table[["model.sites", "Model.HZ", "temperature"]].itertuples(index=False)
    assert table["observable:M"].tolist() == pytest.approx([magnetisation(*p) for p in places])
    saved = pandas.read_csv(tmp_path / "canonical.csv")
    assert list(saved) == list(table) and np.allclose(saved["energy"], table["energy"])
    assert len(pandas.read_csv(tmp_path / "signal.csv").groupby(["model.sites", "Model.HZ"])) == 6
    report = (tmp_path / "report.html").read_text("utf-8")
    assert 'alt="M against Model.HZ"' in report and 'alt="the lattice"' in report
    assert "Σ⟨ij⟩ Sᵢ·Sⱼ - 2.5 Σᵢ Sᶻᵢ" in report
    (axes,) = found.plot("M", per_site=True).axes
    curves = {bars.get_label(): bars[0].get_ydata() for bars in axes.containers}
    assert len(curves) == 4 and axes.get_ylabel() == "M per site"
    assert list(curves["sites = 3, T = 2"]) == pytest.approx(
        [magnetisation(3, h, 2) / 3 for h in (0, 1, 2.5)]
    )
    again = ef.analyze(tmp_path, temperature=1.0, per_site=True, report=False)
    assert len(again.to_frame("canonical")) == 18 and "M per site" in str(again)


def test_a_killed_sweep_resumes_to_the_same_table(tmp_path):
    whole, saves = ef.sweep(TINY, tmp_path / "whole", report=False), Store.save
    assert whole.shots == ef.plan(TINY).shots <= 9000 and whole.shots > 8900
    alone = {key: own for key, own in TINY.items() if key != "sweep"} | {"budget": {"shots": 3000}}
    assert whole.results[0].points == ef.run(alone).points

    def save(store, result):
        with store.transaction():
            saves(store, result)
            if store.directory.name.startswith("002"):
                os.kill(os.getpid(), signal.SIGKILL)

    if not (child := os.fork()):
        try:
            with mock.patch.object(Store, "save", save):
                ef.sweep(TINY, tmp_path / "killed", report=False)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
    assert ef.status(tmp_path / "killed").advice.startswith("2 of 3 campaigns are incomplete")
    partial = ef.analyze(tmp_path / "killed", report=False)
    assert len(partial.results) == 1 and "model.hz = 0.4 has no data" in partial.warnings[0]
    assert ef.sweep(TINY, tmp_path / "killed", report=False) == whole
    for name in ("results.csv", "signal.csv"):
        assert (tmp_path / "killed" / name).read_text() == (tmp_path / "whole" / name).read_text()


def test_further_values_share_what_the_cap_has_left(tmp_path):
    first = ef.sweep(TINY | {"sweep": {"model.hz": [0.4, 0.8]}}, tmp_path, report=False)
    with pytest.raises(ef.InputError, match="budget.shots: 9,000 is the cap .* as to 13,500"):
        ef.sweep(TINY, tmp_path)
    more = ef.sweep(TINY | {"budget": {"shots": 12_000}}, tmp_path, report=False)
    assert more.results[1:] == first.results and 2900 < more.results[0].shots <= 3000
    fewer = TINY | {"budget": {"shots": 14_000}, "sweep": {"model.hz": 0}}
    assert 4900 < ef.sweep(fewer, tmp_path, report=False).shots <= 5000
    with pytest.raises(ef.InputError, match="at model.hz = 0: .* holds another experiment"):
        ef.sweep(fewer | {"seed": 1}, tmp_path)
    with pytest.raises(ef.InputError, match="sweeps model.hz, and the experiment sweeps seed"):
        ef.sweep(TINY | {"sweep": {"seed": [1, 2]}}, tmp_path)


def test_a_target_holds_for_each_campaign():
    tables = TINY | {"budget": {"entropy_error": 0.3}, "evolution": {}, "states": {}}
    plan = ef.plan(tables | {"sweep": {"budget.entropy_error": [0.1, 0.05]}})
    assert (
        plan.shots == sum(own.shots for own in plan.plans)
        and plan.plans[1].shots > plan.plans[0].shots
    )
    assert (plan.to_frame()["entropy_error"] <= plan.to_frame()["budget.entropy_error"]).all()
    assert json.loads(json.dumps(plan.to_dict()))["plans"][1]["shots"] == plan.plans[1].shots


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"model.hz": [0, "strong"]}, "at model.hz = strong: model.hz: 'strong' is not a number"),
        ({"model.hy": [0]}, "at model.hy = 0: model.hy.* unknown key"),
        ({"budget.shots": [3000, 2]}, "at budget.shots = 2: budget"),
        ({"model.hz": []}, "sweep.model.hz has no values"),
        ({"model.hz": [1, 1.0]}, "sweep.model.hz: 1.0 is listed twice"),
        ({"model.hz": [float("nan")]}, "sweep.model.hz: nan is not allowed"),
        ({"model.hz": {"from": 0, "to": 1}}, "sweep.model.hz.count is missing"),
        ({"model.hx.a": [1]}, "sweep.model.hx.a: the experiment has no 'a'"),
        ({"model.hz": [1], "model": {"HZ": [2]}}, "overlaps"),
        ({"seed": range(40), "model.hz": range(40)}, "1,600 is above the limit"),
        ([1, 2], "names no key"),
    ],
)
def test_a_bad_value_is_refused_before_anything_is_written(sweep, message, tmp_path):
    with pytest.raises(ef.InputError, match=message):
        ef.sweep(TINY | {"sweep": sweep}, tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_a_filters_value_is_swept():
    filters = [{"operator": "magnetisation", "value": 0}]
    tables = EXACT | {"model": {"sites": 4}, "filters": filters}
    for key in ("filters.value", "filters.0.value"):
        found = ef.sweep(tables | {"sweep": {key: np.arange(2)}}).to_frame("canonical")
        assert found["observable:M"].tolist() == pytest.approx([0, 0, 2, 2])


def test_export_and_ingest_as_a_whole(tmp_path):
    # With one seed, both values would need the very same circuits.
    tables = TINY | {"sweep": {"ensemble.energy": [-0.5, 0.5]}}
    folder, results = tmp_path / "sweep", tmp_path / "results"
    export = ef.export(tables, folder, format="cirq")
    manifest = json.loads(export.manifest.read_text())
    entries = {entry["id"]: entry for entry in manifest["circuits"]}
    assert len(entries) == export.circuits == export.plan.circuits and export.shots <= 9000

    def counts(name):
        circuit = cirq.read_json(folder / entries[name]["file"])
        result = cirq.Simulator(seed=1).run(circuit, repetitions=entries[name]["shots"])
        return json.loads(cirq.to_json(result))

    results.mkdir()
    first, last = manifest["batches"]
    (results / f"{first['name']}.json").write_text(json.dumps([*map(counts, first["circuits"])]))
    keyed = {name: counts(name) for name in last["circuits"]}
    (results / "rest.json").write_text(json.dumps(keyed | {last["circuits"][-1]: {"111111": 5}}))
    with pytest.raises(ef.InputError):
        ef.ingest(folder, results)
    assert ef.status(folder).shots == 0
    added = ef.ingest(folder, results / f"{first['name']}.json")
    assert added.shots == first["shots"] and added.status.missing_batches == (last["name"],)
    assert json.loads(ef.export(tables, folder).manifest.read_text())["batches"] == [last]
    (results / "rest.json").write_text(json.dumps(keyed))
    added = ef.ingest(folder, results)
    assert added.status.complete and added.repeated == len(first["circuits"])
    assert ef.analyze(folder, report=False).shots == export.shots


def test_a_cluster_gives_the_same_table():
    from distributed import LocalCluster

    keys = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **keys) as cluster:
        assert ef.sweep(TINY, scheduler=cluster.scheduler_address) == ef.sweep(TINY)


def test_the_commands_take_a_sweep(tmp_path):
    file, folder = tmp_path / "h.toml", str(tmp_path / "h")
    file.write_text(toml(TINY))
    assert "Plan of the sweep" in CliRunner().invoke(app, ["plan", str(file)]).stdout
    ef.sweep(file, folder, report=False)
    assert "9,000" in CliRunner().invoke(app, ["status", folder]).stdout
    assert CliRunner().invoke(app, ["draw", str(file)]).exit_code == 2
