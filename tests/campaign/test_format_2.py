"""Campaigns that were stored in format 2. Never rewrite their files."""

import json
import shutil
from pathlib import Path

import pytest
import stand_in
from reference import outcome_probabilities

import efrps_hw as ef
from efrps_hw.campaign import store
from efrps_hw.campaign.campaign import Campaign

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-2"


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(FIXTURES, tmp_path / "copy")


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
    before, sampler = ef.status(folder), stand_in.ibm(queue, qubits=128)
    assert before.shots and "in flight" in before.advice and "1 cancelled" in before.advice
    with pytest.raises(ef.JobError, match="1 job.*is cancelled"):
        ef.run(copy / "direct.toml", folder, sampler=sampler, report=False)
    results = ef.run(copy / "direct.toml", folder, sampler=sampler, report=False, resend=True)
    assert results.shots == queue.paid() == before.shots_planned
