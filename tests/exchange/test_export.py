"""Export, a vendor's simulator through the script in its docs page, ingest and analysis."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from reference import conserving_terms, dense, outcome_probabilities, pulls, ring_energies

import efrps_hw as ef
from efrps_hw.campaign import store
from efrps_hw.campaign.campaign import Campaign

DOCS = Path(__file__).parents[2] / "docs" / "vendors"
LINES = [
    "0.3",
    "0.9 Z0",
    "-0.4 Z2",
    "0.5 X0 X1",
    "0.5 Y0 Y1",
    "0.3 X1 Y2",
    "-0.3 Y1 X2",
    "0.4 Z1 Z2",
]
ENERGIES = np.linalg.eigvalsh(dense(LINES, 3))
SMALL = {
    "model": {"terms": LINES},
    "ensemble": {"energy": [-0.7, 1.2], "tau": 0.35},
    "states": {"kind": "product", "samples": 8},
    "evolution": {"order": 2, "step": 0.4, "time_step": 0.4, "max_time": 1.6},
    "budget": {"shots": 20_000},
}
WIDE = {**SMALL, "mitigation": {"methods": ["verify"]}}


def submit(page, campaign, folder, monkeypatch):
    (script,) = re.findall(r"```python\n(.*?)```", (DOCS / f"{page}.md").read_text(), re.DOTALL)
    monkeypatch.setattr(sys, "argv", ["submit.py", str(campaign), str(folder)])
    exec(script, {"__name__": "__main__"})


def manifest(folder):
    return json.loads((folder / "manifest.json").read_text())


def simulated(folder, seed=0):
    """Counts of the listed circuits as Qiskit writes them, from a dense simulation."""
    rng, found = np.random.default_rng(seed), {}
    with store.opened(folder) as opened:
        circuits, specs = Campaign(opened).circuits, {e.id: e.label for e in opened.circuits()}
    for item in manifest(folder)["circuits"]:
        chances = outcome_probabilities(circuits.build(item["id"], specs[item["id"]])[0])
        drawn = rng.multinomial(item["shots"], chances / chances.sum())
        found[item["id"]] = {f"{o:0{item['bits']}b}": int(n) for o, n in enumerate(drawn) if n}
    return found


def save(path, data):
    path.write_text(json.dumps(data))
    return path


def mirrored(counts):
    return {name: {bits[::-1]: n for bits, n in each.items()} for name, each in counts.items()}


@pytest.fixture
def campaign(tmp_path):
    ef.export(WIDE, tmp_path / "c")
    return tmp_path / "c"


@pytest.mark.parametrize(
    ("dialect", "reader", "protocol"),
    [
        *[
            (d, r, p)
            for d, r in [("qasm3", "qiskit"), ("braket", "braket")]
            for p in ("hadamard", "directional", "reference")
        ],
        ("ibm", "ibm", "reference"),
        ("quantinuum", "quantinuum", "reference"),
        ("cirq", "cirq", "reference"),
    ],
)
def test_a_round_trip_through_each_vendors_simulator(
    dialect, reader, protocol, tmp_path, monkeypatch
):
    # Qiskit reads OpenQASM 3 slowly, so the circuits are few and short.
    lines = ["0.3", "0.9 Z0", "0.5 X0 X1", "0.5 Y0 Y1", "0.4 Z1 Z2"]
    evolution = {"protocol": protocol, "order": 2, "step": 0.5, "time_step": 0.5, "max_time": 1.5}
    tables = {**SMALL, "model": {"terms": lines}, "evolution": evolution}
    tables["states"] = {"kind": "product", "samples": 3}
    if protocol != "directional":
        tables["mitigation"] = {"methods": ["verify"]}
    exported = ef.export(tables, tmp_path / "c", format=dialect)
    submit(dialect, tmp_path / "c", tmp_path / "out", monkeypatch)
    assert ef.ingest(tmp_path / "c", tmp_path / "out", format=reader).status.complete
    results = ef.analyze(tmp_path / "c", report=False)
    assert results.shots == exported.shots <= 20_000
    # The vendors' simulators are not seeded, so compare with the same states, to shot noise.
    ideal = ef.run({key: value for key, value in tables.items() if key != "budget"})
    for point, limit in zip(results.points, ideal.points, strict=True):
        assert (point.entropy, point.beta) == pytest.approx((limit.entropy, limit.beta), abs=0.035)
    assert abs(ideal.points[0].beta - ideal.points[1].beta) > 0.2


def test_mitigation_helps_under_a_fake_ibm_backends_own_noise(tmp_path):
    from qiskit import qasm3
    from qiskit_aer import AerSimulator
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2

    backend = FakeManilaV2()
    properties = tmp_path / "manila.json"
    properties.write_text(json.dumps(backend.properties().to_dict(), default=str))
    tables = {
        **SMALL,
        "model": {"sites": 3, "lattice": "chain"},
        "ensemble": {"energy": 1.5, "tau": 0.45},
    }
    tables |= {"backend": {"device": str(properties)}, "budget": {"shots": 60_000}}
    tables["evolution"] = {"order": 1, "step": 0.6, "time_step": 0.6, "max_time": 1.8}
    tables["states"] = {"kind": "product", "samples": 3}
    ideal = ef.run({**tables, "backend": {}, "budget": {}}).points[0].entropy
    ef.export(tables, tmp_path / "c", format="ibm")
    simulator = AerSimulator.from_backend(backend, method="density_matrix", seed_simulator=1)
    counts, listed = {}, {item["id"]: item for item in manifest(tmp_path / "c")["circuits"]}
    for batch in manifest(tmp_path / "c")["batches"]:  # each job converts the noise model anew
        items = [listed[name] for name in batch["circuits"]]
        circuits = [qasm3.loads((tmp_path / "c" / item["file"]).read_text()) for item in items]
        result = simulator.run(circuits, shots=items[0]["shots"]).result()
        counts |= {item["id"]: result.get_counts(k) for k, item in enumerate(items)}
    ef.ingest(tmp_path / "c", save(tmp_path / "counts.json", counts), format="qiskit")
    results = ef.analyze(tmp_path / "c", report=False)
    assert abs(results.points[0].entropy - ideal) < abs(results.raw[0].entropy - ideal) / 2


def test_batches_keep_within_the_job_limits(tmp_path):
    tables = {**SMALL, "states": {"kind": "zz", "samples": 20}, "budget": {"shots": 900_000}}
    ef.export(tables, tmp_path, format="braket")
    listed = manifest(tmp_path)
    shots = {item["id"]: item["shots"] for item in listed["circuits"]}
    assert sorted(name for batch in listed["batches"] for name in batch["circuits"]) == sorted(
        shots
    )
    for batch in listed["batches"]:
        assert len(batch["circuits"]) <= 100 and sum(map(shots.get, batch["circuits"])) <= 200_000
    assert len(set(shots.values())) < 10 and 750_000 < sum(shots.values()) <= 900_000
    assert all((tmp_path / item["file"]).is_file() for item in listed["circuits"])


def test_what_a_circuit_may_not_take_goes_to_copies(tmp_path):
    ef.export({**SMALL, "budget": {"shots": 2_000_000}}, tmp_path, format="quantinuum")
    shots = [item["shots"] for item in manifest(tmp_path)["circuits"]]
    assert (max(shots), sum(shots)) == (10_000, 2_000_000)


@pytest.mark.parametrize("backwards", [False, True])
def test_the_check_circuit_settles_the_bit_order(campaign, tmp_path, backwards):
    counts = simulated(campaign)
    ef.ingest(campaign, save(tmp_path / "r.json", mirrored(counts) if backwards else counts))
    results = ef.analyze(campaign, report=False)
    assert np.abs(pulls(results.points, ENERGIES)).max() < 3.5
    assert not any("bit order" in warning for warning in results.warnings)


def test_bad_results_are_refused_whole(campaign, tmp_path):
    counts = simulated(campaign)
    check, *_, last = counts
    ef.export({**WIDE, "seed": 1}, tmp_path / "other")
    unchecked = {name: each for name, each in counts.items() if name != check}
    faults = [
        (mirrored(counts), "qiskit", "reads backwards"),
        (counts, "braket", "reads backwards"),
        (simulated(tmp_path / "other"), "qiskit", "no circuit of this campaign"),
        ({**counts, last: {"01": 5}}, "qiskit", "width"),
        ({**counts, last: {"0101": -5}}, "qiskit", "-5"),
        ({**counts, check: {"0000": 100}}, "qiskit", "known outcome"),
        (unchecked, None, "bit order"),
        (list(counts.values())[:-1], "qiskit", "--batch"),
        ({last: {"0000": 0.5, "0001": 0.5}}, "qiskit", "--shots"),
    ]
    before = (campaign / "campaign.sqlite").read_bytes()
    good = save(tmp_path / "good.json", {last: counts[last]})
    for data, format, message in faults:
        with pytest.raises(ef.InputError, match=message):
            ef.ingest(campaign, [good, save(tmp_path / "r.json", data)], format=format)
        assert (campaign / "campaign.sqlite").read_bytes() == before


def test_a_later_file_in_the_other_bit_order_is_refused(campaign, tmp_path):
    items = list(mirrored(simulated(campaign)).items())
    ef.ingest(campaign, save(tmp_path / "a.json", dict(items[:9])), format="braket")
    with pytest.raises(ef.InputError, match="confirmed the bit order of 'braket'"):
        ef.ingest(campaign, save(tmp_path / "b.json", dict(items[9:])), format="qiskit")


def test_counts_without_their_check_are_flagged(campaign, tmp_path):
    items = list(simulated(campaign).items())
    ef.ingest(campaign, save(tmp_path / "a.json", dict(items[1:])), format="qiskit")
    assert any("unconfirmed" in warning for warning in ef.analyze(campaign, report=False).warnings)


def test_a_file_counts_once_and_another_run_adds_up(campaign, tmp_path):
    counts = simulated(campaign)
    part = dict(list(counts.items())[:20])
    assert ef.ingest(campaign, save(tmp_path / "day1.json", part)).added == 20
    grown = ef.ingest(campaign, save(tmp_path / "day2.json", counts))
    assert (grown.repeated, grown.status.shots) == (20, 20_000)
    rows = [f"{name},{bits},{n}" for name, each in counts.items() for bits, n in each.items()]
    (tmp_path / "same.csv").write_text("\n".join(["id,bitstring,count", *rows]))
    assert ef.ingest(campaign, [tmp_path / "same.csv", tmp_path / "day2.json"]).added == 0
    assert (
        ef.ingest(campaign, save(tmp_path / "again.json", simulated(campaign, 1))).status.shots
        == 40_000
    )


def test_results_match_by_a_batchs_order_or_by_file_name(campaign, tmp_path):
    counts = simulated(campaign)
    assert ef.ingest(campaign, save(tmp_path / "job.json", list(counts.values()))).status.complete
    name = list(counts)[5]
    assert (
        ef.ingest(campaign, save(tmp_path / f"{name}.json", {"0000": 7}), format="qiskit").shots
        == 7
    )


def test_partial_results_are_used_without_bias_and_the_rest_is_exported(tmp_path):
    tables = {
        **SMALL,
        "model": {"terms": conserving_terms(1, 4)},
        "states": {"kind": "product", "samples": 40},
    }
    energies, folder = np.linalg.eigvalsh(dense(conserving_terms(1, 4), 4)), tmp_path / "c"
    ef.export(tables, folder)
    with pytest.raises(ef.InputError, match="no data yet"):
        ef.analyze(folder)
    counts, rng = simulated(folder), np.random.default_rng(0)
    some = {name: each for name, each in counts.items() if rng.random() < 0.5}
    status = ef.ingest(folder, save(tmp_path / "a.json", some), format="qiskit").status
    assert set(status.missing) == set(counts) - set(some) and status.missing_batches == (
        "batch-0001",
    )
    results = ef.analyze(folder, report=False)
    assert np.abs(pulls(results.points, energies)).max() < 3
    assert any("incomplete" in warning for warning in results.warnings)
    ef.export(tables, folder)
    listed = {item["id"] for item in manifest(folder)["circuits"] if item["id"][1] != "h"}
    assert listed == {name for name in status.missing if name[1] != "h"}
    assert ef.ingest(folder, save(tmp_path / "b.json", simulated(folder, 1))).status.complete
    assert ef.export(tables, folder).circuits == 0


def test_a_missing_time_is_never_taken_for_zero_in_silence(campaign, tmp_path):
    with store.opened(campaign) as opened:
        early = {entry.id for entry in opened.circuits() if entry.label.group.time == 1}
    counts = {name: each for name, each in simulated(campaign).items() if name not in early}
    ef.ingest(campaign, save(tmp_path / "r.json", counts))
    results = ef.analyze(campaign, report=False)
    assert [point.status for point in results.points] == ["unresolved"] * 2
    assert any("missing" in warning for warning in results.warnings)


@pytest.mark.parametrize("pilot", [0.0, 0.1])
def test_rounds_through_export_reach_the_target(tmp_path, pilot):
    tables = {
        "model": {"sites": 4},
        "ensemble": {"energy": 0.0, "tau": 0.4},
        "states": {"kind": "zz", "samples": 24},
    }
    tables |= {
        "budget": {"entropy_error": 0.035, "pilot": pilot},
        "evolution": {"time_step": 0.6, "step": 0.2},
    }
    folder = tmp_path / "c"
    ef.export(tables, folder)
    with pytest.raises(ef.InputError, match="lack results"):
        ef.export(tables, folder, next_round=True)
    for seed in range(12):
        ef.ingest(folder, save(tmp_path / "r.json", simulated(folder, seed)))
        if not ef.export(tables, folder, next_round=True).circuits:
            break
        with pytest.raises(ef.InputError, match="lack results"):
            ef.export(tables, folder, next_round=True)
    (point,) = ef.analyze(folder, report=False).points
    assert point.entropy_error <= 0.035 and seed >= bool(pilot)
    assert abs(pulls([point], ring_energies(4))[0]) < 3.5


def test_simulated_and_ingested_counts_never_mix(campaign, tmp_path):
    with pytest.raises(ef.InputError, match="come from 'export'"):
        ef.run(WIDE, campaign)
    ef.run(WIDE, tmp_path / "ran", report=False)
    with pytest.raises(ef.InputError, match="must not mix"):
        ef.ingest(tmp_path / "ran", save(tmp_path / "r.json", simulated(campaign)))


def test_a_folder_remembers_its_format_and_one_check_is_enough(tmp_path):
    ef.export(SMALL, tmp_path / "c", format="ibm")
    items = list(simulated(tmp_path / "c").items())
    ef.ingest(tmp_path / "c", save(tmp_path / "a.json", dict(items[:5])))
    assert ef.export(SMALL, tmp_path / "c").format == "ibm"
    assert ef.ingest(tmp_path / "c", save(tmp_path / "b.json", dict(items[5:]))).status.complete
    assert ef.export(SMALL, tmp_path / "c").circuits == 0


def test_an_edited_file_of_few_shots_does_not_count_twice(tmp_path):
    tables = {**SMALL, "states": {"kind": "product", "samples": 64}, "budget": {"shots": 900}}
    ef.export(tables, tmp_path / "c")
    counts = simulated(tmp_path / "c")
    ef.ingest(tmp_path / "c", save(tmp_path / "a.json", counts))
    edited = {**counts, list(counts)[-1]: {"0": 40}}
    assert ef.ingest(tmp_path / "c", save(tmp_path / "b.json", edited)).shots == 40
    assert (
        ef.ingest(tmp_path / "c", save(tmp_path / "c.json", simulated(tmp_path / "c", 1))).repeated
        == 0
    )


def priced(tmp_path, **prices):
    device = save(
        tmp_path / "device.json", {"format": 1, "qubits": 5, "couplers": "all", "prices": prices}
    )
    return {**SMALL, "backend": {"device": str(device)}}


def test_raised_budgets_never_overspend(tmp_path):
    tables, folder, bill = priced(tmp_path, circuit=0.3, shot=0.001), tmp_path / "c", 0
    for cap in (30, 40, 90, 200):
        exported = ef.export({**tables, "budget": {"money": cap}}, folder)
        bill += 0.3 * exported.circuits + 0.001 * exported.shots
        assert bill <= cap
        if exported.circuits:
            ef.ingest(folder, save(tmp_path / "r.json", simulated(folder, cap)))
    assert bill > 180


def test_shots_beyond_the_plan_count_against_a_raised_budget(tmp_path):
    ef.export(SMALL, tmp_path / "c")
    counts = simulated(tmp_path / "c")
    counts[list(counts)[-1]] = {"0": 12_000}
    done = ef.ingest(tmp_path / "c", save(tmp_path / "r.json", counts)).status.shots
    assert (
        30_000
        < done + ef.export({**SMALL, "budget": {"shots": 40_000}}, tmp_path / "c").shots
        <= 40_000
    )


def test_a_budget_lowered_below_what_is_planned_is_refused(campaign):
    with pytest.raises(ef.InputError, match="20,000 shots planned"):
        ef.export({**WIDE, "budget": {"shots": 5000}}, campaign)


def test_the_gates_of_a_number_filter_are_priced(tmp_path):
    tables = {**priced(tmp_path, two_qubit_gate=0.001), "budget": {"money": 1000}}
    tables |= {"filters": [{"operator": "number", "value": 1}]}
    tables["evolution"] = {**SMALL["evolution"], "protocol": "directional"}
    ef.export(tables, tmp_path / "c")
    listed = manifest(tmp_path / "c")["circuits"]
    gates = sum(c["shots"] * (tmp_path / "c" / c["file"]).read_text().count("cz ") for c in listed)
    assert 950 < 0.001 * gates <= 1000


def test_batches_of_unequal_shots_keep_their_names_while_nothing_changes(tmp_path):
    """Format 1 cut batches only at a job's limits, and its scripts skip a batch by its name."""
    assert ef.export(SMALL, tmp_path, format="ibm").batches > 1
    ids = [entry["id"] for entry in manifest(tmp_path)["circuits"]]
    with store.locked(tmp_path) as opened:
        opened.note_batch("batch-0001", ids)
        opened.listed_batches = ("batch-0001",)
    ef.export(SMALL, tmp_path)
    assert [(b["name"], b["circuits"]) for b in manifest(tmp_path)["batches"]] == [
        ("batch-0001", ids)
    ]
