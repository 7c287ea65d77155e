"""An export's time, money and circuits, counted from its files, beside its plan and the limits."""

import json
import re
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import efrps_hw as ef
from efrps_hw.campaign import store
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.workers import Workers
from efrps_hw.compile.dialects import DIALECTS, size
from efrps_hw.exchange.order_evidence import ideal_probabilities

IBM_TABLE = """\
Qubit,Readout assignment error,Readout length (ns),Single-qubit gate length (ns),\
√x (sx) error,CZ error,Gate length (ns)
0,0.01,2000,30,0.0002,1:0.002,1:70
1,0.01,2000,30,0.0002,2:0.002,2:70
2,0.01,2000,30,0.0002,,
"""
SMALL = {
    "model": {"sites": 2},
    "ensemble": {"energy": 0.5, "tau": 0.3},
    "states": {"kind": "product", "samples": 2},
}


@pytest.fixture
def ibm(tmp_path):
    (tmp_path / "ibm.csv").write_text(IBM_TABLE)
    return {**SMALL, "backend": {"device": str(tmp_path / "ibm.csv")}}


def with_device(tmp_path, tables=SMALL, **keys):
    (tmp_path / "device.json").write_text(
        json.dumps({"format": 2, "qubits": 4, "couplers": "all", **keys})
    )
    return {**tables, "backend": {"device": str(tmp_path / "device.json")}}


def listed(exported):
    """The manifest's entries, each with its file's text; and each batch's entries."""
    manifest = json.loads(exported.manifest.read_text())
    entries = {
        item["id"]: item | {"text": (exported.manifest.parent / item["file"]).read_text()}
        for item in manifest["circuits"]
    }
    return list(entries.values()), [
        [entries[i] for i in b["circuits"]] for b in manifest["batches"]
    ]


def ibm_usage(exported):
    """IBM's formula, with each circuit scheduled gate by gate; one job for each batch."""
    entries, batches = listed(exported)
    assert all(len({entry["shots"] for entry in batch}) == 1 for batch in batches)
    usage = 2.0 * len(batches)
    for entry in entries:
        ends = np.zeros(3)
        for gate, on in re.findall(r"(?m)^(sx|x|cz|barrier) (.*);", entry["text"]):
            qubits = [int(number) for number in re.findall(r"\d+", on)]
            ends[qubits] = ends[qubits].max() + {"cz": 70e-9, "barrier": 0}.get(gate, 30e-9)
        usage += entry["shots"] * (250e-6 + ends.max() + 2e-6)
    return usage


def assert_few_numbers_of_shots(exported):
    """Each batch has one number of shots, and no two numbers are close."""
    entries, batches = listed(exported)
    assert all(len({entry["shots"] for entry in batch}) == 1 for batch in batches)
    numbers = sorted({entry["shots"] for entry in entries if entry["role"] != "check"})
    assert numbers and np.all(np.diff(np.log(numbers)) > 0.2)


def run_ideally(exported, seed):
    folder, random, results = exported.manifest.parent, np.random.default_rng(seed), {}
    with store.opened(folder) as opened:
        circuits, labels = Campaign(opened).circuits, {e.id: e.label for e in opened.circuits()}
    for entry in listed(exported)[0]:
        chances = ideal_probabilities(circuits.build(entry["id"], labels[entry["id"]])[0])
        drawn = random.multinomial(entry["shots"], chances / chances.sum())
        results[entry["id"]] = {hex(o): int(n) for o, n in enumerate(drawn) if n}
    folder.with_name("results.json").write_text(json.dumps(results))
    ef.ingest(folder, folder.with_name("results.json"))


def test_the_plan_is_what_export_writes_and_what_ibm_bills(ibm, tmp_path):
    tables = {**ibm, "budget": {"shots": 1_000_000}}
    plan, exported = ef.plan(tables), ef.export(tables, tmp_path / "c", format="ibm")
    assert (plan.circuits, plan.shots) == (exported.circuits, exported.shots)
    assert plan.seconds == approx(ibm_usage(exported), rel=0.01) and plan.seconds > 250
    assert ef.plan(tables, format="ibm") == exported.plan
    simulated = {**tables, "backend": {**ibm["backend"], "kind": "qsim"}}
    assert ef.plan(simulated).circuits == plan.circuits - 1


def test_raised_budgets_of_seconds_are_used_and_never_overspent(ibm, tmp_path):
    used = 0.0
    for cap in (30, 100, 400):
        exported = ef.export({**ibm, "budget": {"seconds": cap}}, tmp_path / "c", format="ibm")
        used += ibm_usage(exported)
        assert 0.85 * cap < used <= cap
        assert_few_numbers_of_shots(exported)
        run_ideally(exported, cap)


def test_a_price_for_each_second_covers_the_wait(ibm, tmp_path):
    device = json.loads(ef.calibrate(ibm["backend"]["device"], tmp_path / "ibm.json").read_text())
    tables = with_device(tmp_path, **device, prices={"second": 1.6}) | {"budget": {"money": 100}}
    assert 90 < 1.6 * ibm_usage(ef.export(tables, tmp_path / "c", format="ibm")) <= 100


def test_every_round_towards_a_target_has_few_numbers_of_shots(tmp_path):
    tables = {**SMALL, "model": {"sites": 3}, "states": {"kind": "zz", "samples": 12}}
    tables["budget"] = {"entropy_error": 0.06, "pilot": 0.2}
    exported = ef.export(tables, tmp_path / "c", format="braket")
    for seed in range(2):
        assert_few_numbers_of_shots(exported)
        run_ideally(exported, seed)
        exported = ef.export(tables, tmp_path / "c", next_round=True)


def test_seconds_need_a_device_with_times():
    with pytest.raises(ef.InputError, match="budget.seconds: 5 needs a device"):
        ef.plan({**SMALL, "budget": {"seconds": 5}})


def test_circuits_are_cut_to_the_gates_and_gate_shots_of_a_device(tmp_path):
    tables = {**SMALL, "model": {"sites": 3}, "budget": {"shots": 100_000}}
    tables["ensemble"] = {"energy": 0.5, "tau": 0.8}
    ion = {"one_qubit_gate": "gpi", "two_qubit_gate": "zz"}
    free = ef.plan(with_device(tmp_path, tables, **ion))
    tables = with_device(
        tmp_path, tables, **ion, limits={"max_gates": 250, "max_gate_shots": 200_000}
    )
    exported = ef.export(tables, tmp_path / "c", format="braket")
    assert exported.plan.max_two_qubit_gates < free.max_two_qubit_gates
    assert exported.plan.points[0].entropy_bias > free.points[0].entropy_bias
    assert any("cut to fit" in note for note in exported.plan.notes) and not exported.warnings
    for entry in listed(exported)[0]:
        gates = len(re.findall(r"(?m)^(gpi|zz)", entry["text"]))
        assert gates <= 250 and gates * entry["shots"] <= 200_000
    with pytest.raises(ef.InputError, match=r"up to [\d,]+ gates, above the device's limit of 250"):
        ef.plan({**tables, "evolution": {"step": 0.05, "max_time": 3}})


def test_a_circuits_size_is_that_of_its_text_and_within_its_duration(tmp_path):
    times = {"one_qubit_duration": 30e-9, "readout_duration": 1e-6}
    times |= {"coupler_defaults": {"duration": 50e-9}, "limits": {"max_duration": 4e-6}}
    tables = with_device(tmp_path, one_qubit_gate="rz_rx", **times)
    tables |= {"model": {"sites": 3}, "ensemble": {"energy": 0.5, "tau": 0.8}}
    exported = ef.export(tables, tmp_path / "c", format="braket")
    with store.opened(tmp_path / "c") as opened:
        campaign, labels = Campaign(opened), {e.id: e.label for e in opened.circuits()}
        circuits, device = campaign.circuits, campaign.request.device
    lengths = []
    for entry in listed(exported)[0]:
        circuit = circuits.build(entry["id"], labels[entry["id"]])[0]
        written = len(re.findall(r"(?m)^(rx|rz|cz)", entry["text"]))
        assert 0 <= size.gate_count(circuit, "rz_rx") - written <= 4 * (entry["role"] == "check")
        lengths.append(size.duration(circuit, device))
    assert 2.5e-6 < max(lengths) <= 4e-6


def test_jobs_keep_within_the_instructions_for_each_qubit(tmp_path):
    tables = with_device(tmp_path, one_qubit_gate="rz_sx", limits={"job_qubit_instructions": 900})
    _, batches = listed(
        ef.export({**tables, "budget": {"shots": 101 + 16}}, tmp_path / "c", format="ibm")
    )
    weights = {"rz": 1, "sx": 2, "x": 2, "cz": 5}
    assert len(batches) > 3
    for batch in batches:
        text = "".join(entry["text"] for entry in batch)
        for qubit in range(4):
            gates = re.findall(rf"(?m)^(rz|sx|x|cz)\b.*\${qubit}\b", text)
            assert sum(map(weights.get, gates)) + 60 * len(batch) <= 900


def test_the_manifest_says_what_each_circuit_is_for(ibm, tmp_path):
    evolution = {"protocol": "reference", "time_step": 0.5, "max_time": 1.0}
    entries, _ = listed(ef.export({**ibm, "evolution": evolution}, tmp_path / "c", format="ibm"))
    found = {(e["role"], e["time"], e["part"], e["state"]) for e in entries}
    signals = [(t, part, s) for t in (0.5, 1.0) for part in ("real", "imaginary") for s in (0, 1)]
    assert {row[1:] for row in found if row[0] == "signal"} == set(signals)
    assert {("check", None, None, None), ("readout", None, None, None)} < found


def test_a_sign_that_does_not_fit_its_circuit_is_refused(ibm, tmp_path):
    tables = {**ibm, "mitigation": {"methods": ["pec"], "instances": 2}}
    ef.export(tables, tmp_path / "c")
    with sqlite3.connect(tmp_path / "c" / store.DATABASE) as database:
        database.execute("UPDATE circuits SET factor = -factor WHERE time = 1 AND state = 1")
    with pytest.raises(ef.InputError, match="random gates have changed"):
        ef.export(tables, tmp_path / "c")


@pytest.mark.parametrize("name", DIALECTS)
def test_an_export_parses_its_own_text(name, tmp_path, monkeypatch):
    dialect = DIALECTS[name]
    broken = replace(dialect, render=lambda *given: dialect.render(*given) + "h q[0]]\n")
    ef.export(SMALL, tmp_path / "c", format=name)
    monkeypatch.setitem(DIALECTS, name, broken)
    with pytest.raises(RuntimeError, match="does not parse"):
        ef.export(SMALL, tmp_path / "c", format=name)


def test_workers_that_arrive_late_get_tasks(monkeypatch):
    monkeypatch.setattr("efrps_hw.campaign.workers._RECOUNT_SECONDS", 0.01)
    counts, together = iter([1] * 8), threading.Barrier(12, timeout=20)
    with ThreadPoolExecutor(12) as pool:
        workers = Workers(pool, lambda: next(counts, 12))
        assert sorted(workers.map([together.wait] * 12)) == list(range(12))
