"""The order of jobs, and what a drifting chip does to the results."""

import json
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from drifting import DEVICE, DriftingChip, run_on

import efrps_hw as ef
from efrps_hw.campaign import store
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.measurement.drift import drift_of
from efrps_hw.measurement.slices import LARGEST_SURCHARGE

TABLES = {
    "model": {"sites": 3, "lattice": "chain"},
    "ensemble": {"energy": 1.0, "tau": 0.4},
    "states": {"samples": 8},
    "evolution": {"time_step": 0.6, "max_time": 1.2, "step": 0.3},
}
SHOTS = 2_000_000


def mean_places(jobs):
    """By role and time, where in the run the shots of [[(role, time, shots)]] lie on average."""
    sizes = np.array([sum(shots for *_, shots in job) for job in jobs])
    sums = defaultdict(lambda: np.zeros(2))
    for job, place in zip(jobs, (np.cumsum(sizes) - sizes / 2) / sizes.sum(), strict=True):
        for role, time, shots in job:
            sums[role, time] += place * shots, shots
    return {key: total / shots for key, (total, shots) in sums.items()}


@pytest.fixture(scope="module")
def drifted(tmp_path_factory):
    chip, folder = DriftingChip(SHOTS, 3), tmp_path_factory.mktemp("drift")
    return chip, folder / "campaign", run_on(chip, TABLES, folder)


def test_signal_echo_and_readout_meet_the_same_chip(drifted):
    chip, folder, results = drifted
    with store.opened(folder) as opened:
        groups, planned = {c.id: c.label.group for c in opened.circuits()}, opened.plan.seconds
    places = mean_places(
        [[(*groups[name][:2], shots) for name, _, shots in job.orders] for job in chip.jobs]
    )
    assert {role for role, _ in places} == {"signal", "echo", "readout"}
    assert list(places.values()) == pytest.approx([0.5] * len(places), abs=0.02)
    assert 2 * len(chip.jobs) + 250e-6 * results.shots < (1 + LARGEST_SURCHARGE) * planned


def test_the_check_measures_the_drift_and_the_results_show_it(drifted, tmp_path):
    _, _, results = drifted
    steady = run_on(DriftingChip(SHOTS, 1), TABLES, tmp_path)
    (check,), (calm,) = ([c for c in r.checks if c.name == "drift"] for r in (results, steady))
    # Two-qubit errors are half as large again in the second half, and the others stay.
    assert 0.2 < check.measured < 0.5 and not check.passed and calm.passed
    assert any("The chip drifted" in warning for warning in results.warnings)
    assert any("early to late" in str(sheet.rows) for sheet in results.sheets())
    (point,), (other,) = results.points, steady.points
    assert abs(point.entropy - other.entropy) < other.entropy_error
    assert point.entropy_bias < 2 * other.entropy_bias


def test_the_bias_grows_with_the_lag_between_signal_and_echo(drifted):
    with store.opened(drifted[1]) as opened:
        campaign, parts = Campaign(opened), opened.timed_counts()
        signal, layout = campaign.measured().source, campaign.layout
    middle = np.median([part.ran for part in parts])
    early = [p for p in parts if p.ran < middle or p.result.label.group.role != "signal"]
    _, lagging = drift_of(layout, early, signal.sample.mean, echoes=True)
    assert 5 * signal.systematics["drift"].sizes.sum() < lagging.sizes.sum()
    assert drift_of(layout, parts, signal.sample.mean, echoes=False)[0][0].passed  # the readout


def test_one_state_is_shared_among_the_slices_within_a_cap_in_time(tmp_path):
    chip, tables = DriftingChip(SHOTS, 3), {**TABLES, "states": {"samples": 1}}
    results = run_on(chip, {**tables, "budget": {"seconds": 600}}, tmp_path)
    assert 540 < 2 * len(chip.jobs) + 250e-6 * results.shots <= 600
    assert [c.passed for c in results.checks if c.name == "drift"] == [False]


@pytest.mark.parametrize(("wait", "shots"), [(250e-6, SHOTS), (4e-3, 9_000_000)])
def test_an_export_has_slices_that_ibm_can_finish(wait, shots, tmp_path):
    device = DEVICE | {"one_qubit_gate": "rz_sx", "shot_delay": wait}
    (tmp_path / "d.json").write_text(json.dumps(device))
    tables = {**TABLES, "backend": {"device": str(tmp_path / "d.json")}, "budget": {"shots": shots}}
    ef.export(tables, tmp_path / "c", format="ibm")
    with store.locked(tmp_path / "c") as opened:
        first = [opened.batch(name) for name in opened.listed_batches]
        opened.design, opened.listed_batches = replace(opened.design, revision=3), ()
    manifest = json.loads(ef.export(tables, tmp_path / "c").manifest.read_text())
    entries = {e["id"]: (e["role"], e["time"], e["shots"]) for e in manifest["circuits"]}
    jobs = [[entries[name] for name in batch["circuits"]] for batch in manifest["batches"]]
    assert jobs[0][0][0] == "check" and sum(map(len, jobs)) == len(entries)
    for batch in (*first, *(batch["circuits"] for batch in manifest["batches"])):
        assert wait * sum(entries[name][2] for name in batch) < 3 * 3600
        assert len({entries[name][2] for name in batch}) == 1
    for (role, _), place in mean_places(jobs).items():
        assert role == "check" or abs(place - 0.5) < (0.13 if role == "readout" else 0.04)
