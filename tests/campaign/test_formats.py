"""Campaigns that were stored in formats 2 and 3. Never rewrite their files."""

import json
import shutil
from pathlib import Path

import pytest
import stand_in
from reference import outcome_probabilities

import efrps_hw as ef
from efrps_hw.campaign import store
from efrps_hw.campaign.campaign import Campaign

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(params=[2, 3])
def copy(request, tmp_path):
    return shutil.copytree(FIXTURES / f"format-{request.param}", tmp_path / "copy")


def format_of(folder):
    with store.opened(folder) as opened:
        return opened._format


def test_a_simulated_campaign_opens_whole(copy):
    stored = json.loads((copy / "simulated" / "results.json").read_text())
    results = ef.analyze(copy / "simulated", report=False)
    assert results.shots == stored["shots"] and ef.status(copy / "simulated").complete
    # A better estimator may move a value, but not by as much as a misread store would.
    for point, expected in zip(results.points, stored["points"], strict=True):
        for key in ("entropy", "beta"):
            error = expected[f"{key}_error"]
            assert getattr(point, key) == pytest.approx(expected[key], abs=0.5 * error)


def test_stored_circuits_measure_what_they_did(copy):
    expected = json.loads((copy / "direct" / "probabilities.json").read_text())
    with store.opened(copy / "direct") as opened:
        circuits = Campaign(opened).circuits
        built = {c.id: circuits.rebuild(c.id, c.label, c.factor) for c in opened.circuits()}
    assert built.keys() == expected.keys()
    for name, circuit in built.items():
        assert outcome_probabilities(circuit) == pytest.approx(expected[name], abs=1e-6)


def test_jobs_in_flight_are_fetched_and_a_cancelled_one_stays_held(copy, offline):
    queue, folder = stand_in.Queue(copy / "queue.sqlite"), copy / "direct"
    old, before, sampler = format_of(folder), ef.status(folder), stand_in.ibm(queue, qubits=128)
    assert before.shots and "in flight" in before.advice and "1 cancelled" in before.advice
    with pytest.raises(ef.JobError, match="1 job.*is cancelled"):
        ef.run(copy / "direct.toml", folder, sampler=sampler, report=False)
    results = ef.run(copy / "direct.toml", folder, sampler=sampler, report=False, resend=True)
    with store.opened(folder) as opened:
        lost = sum(job.shots for job in opened.all_jobs() if job.written_off)
        forgone = sum(opened.forgone.values())
        assert bool(lost) == bool(forgone) == (old == 3) and opened.timed_counts()
    assert results.shots == queue.paid() - lost == before.shots_planned - forgone
    assert queue.paid() <= before.shots_planned and format_of(folder) == store.FORMAT


def test_looking_changes_no_store(copy):
    before = (copy / "direct" / store.DATABASE).read_bytes()
    ef.analyze(copy / "direct", report=False)
    assert (copy / "direct" / store.DATABASE).read_bytes() == before


def test_a_stored_sweep_gives_its_results_again(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-3" / "sweep", tmp_path / "sweep")
    stored = json.loads((folder / "results.json").read_text())
    found = ef.analyze(folder, report=False)
    assert ef.status(folder).complete and list(found.values) == stored["values"] == [{"seed": 2}]
    entropies = [point["entropy"] for point in stored["results"][0]["points"]]
    assert found.to_frame()["entropy"].tolist() == pytest.approx(entropies)


def test_a_stored_campaign_with_copies_gives_each_patch_its_own_counts(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-3" / "copies", tmp_path / "copies")
    stored = json.loads((folder / "results.json").read_text())["patches"]
    apart = abs(stored[0]["value"] - stored[1]["value"])
    for found, expected in zip(ef.analyze(folder, report=False).patches, stored, strict=True):
        assert found["qubits"] == expected["qubits"]
        assert found["value"] == pytest.approx(expected["value"], abs=apart / 4)
