"""`run` on an SDK's object, from the experiment to the stored results."""

import json
import re
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import stand_in
from killed_runs import DEVICE, TABLES, killed_campaign, warm_up
from reference import dense, pulls
from stand_in import FACES, Queue

import efrps_hw as ef
from efrps_hw.campaign import store as stores

ROOT = Path(__file__).parents[2]
CAPPED = {**TABLES, "budget": {"shots": 3000}}
LINES = ["0.9 Z0", "0.5 X0 X1", "0.5 Y0 Y1", "-0.4 Z1"]
SMALL = {
    "model": {"terms": LINES},
    "ensemble": {"energy": [-0.8, 0.9], "tau": 0.4},
    "states": {"kind": "product", "samples": 8},
    "evolution": {"order": 2, "step": 0.5, "time_step": 0.5, "max_time": 2.0},
    "budget": {"shots": 20_000},
}
pytestmark = pytest.mark.usefixtures("offline")


@pytest.fixture
def queue(tmp_path):
    return Queue(tmp_path / "queue")


def run(tables, folder, sampler, **options):
    return ef.run(tables, folder, sampler=sampler, report=False, **options)


def assert_near_exact(results):
    assert np.abs(pulls(results.points, np.linalg.eigvalsh(dense(LINES, 2)))).max() < 4.5
    assert all(point.beta_error < 0.3 * abs(point.beta) for point in results.points)


@pytest.mark.parametrize("page", ["ibm", "braket", "quantinuum", "cirq"])
def test_each_vendor_pages_few_lines_agree_with_exact(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,) = re.findall(r"```py\n(.*?)```", (ROOT / f"docs/vendors/{page}.md").read_text(), re.S)
    names = {"SMALL": SMALL}
    exec(
        code.replace('"experiment.toml"', "SMALL").replace("sampler=", "report=False, sampler="),
        names,
    )
    assert_near_exact(names["results"])
    assert ef.status("campaign").complete and 15_000 < names["results"].shots <= 20_000


def test_the_device_comes_from_the_object_once(tmp_path):
    from qiskit_ibm_runtime.fake_provider import FakeLimaV2, FakeManilaV2

    backend, folder = FakeManilaV2(), tmp_path / "c"
    planned = ef.plan(CAPPED, sampler=backend)
    first = run(CAPPED, folder, backend)
    device = json.loads((folder / "device.json").read_text())
    assert device["two_qubit_gate"] == "cx" and first.shots == planned.shots and planned.methods
    recalibrated = FakeManilaV2()
    recalibrated.target["cx"][0, 1].error = 0.03
    assert run({**TABLES, "budget": {"shots": 6000}}, folder, recalibrated).shots > first.shots
    assert json.loads((folder / "device.json").read_text()) == device
    with pytest.raises(ef.InputError, match="fake_manila.*not.*fake_lima.*new folder"):
        run(CAPPED, folder, FakeLimaV2())


def test_rounds_reach_a_target(tmp_path):
    from qiskit_aer import AerSimulator

    tables = {**SMALL, "states": {"kind": "product"}, "budget": {"beta_error": 0.02}}
    results = run(tables, tmp_path, AerSimulator(seed_simulator=1))
    assert_near_exact(results)
    assert max(point.beta_error for point in results.points) < 0.021
    with stores.opened(tmp_path) as store:
        assert store.rounds > 0


@pytest.mark.parametrize("face", ["ibm", "braket", "pytket"])
def test_a_paid_backend_needs_a_cap_and_a_folder(face, queue, tmp_path):
    with pytest.raises(ef.InputError, match="directory is missing"):
        run(CAPPED, None, FACES[face](queue))
    for budget in ({}, {"beta_error": 0.1}):
        with pytest.raises(ef.InputError, match="needs a cap"):
            run({**TABLES, "budget": budget}, tmp_path / "c", FACES[face](queue))
    assert len(queue) == 0 and not (tmp_path / "c").exists()


def test_an_unknown_cirq_sampler_gets_a_warning_instead(tmp_path):
    import cirq

    class Mine(cirq.Sampler):
        def run_sweep(self, program, params, repetitions=1):
            return cirq.Simulator(seed=0).run_sweep(program, params, repetitions)

    for tables, folder, words in [(CAPPED, None, "no folder"), (TABLES, tmp_path / "a", "no cap")]:
        with pytest.warns(UserWarning, match=words):
            assert any(words in warning for warning in run(tables, folder, Mine()).warnings)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        run(CAPPED, tmp_path / "b", Mine())
        run(TABLES, None, cirq.Simulator())


def test_a_folder_refuses_another_backend_and_resends_on_request(queue, tmp_path):
    queue.cancel = 1.0
    with pytest.raises(ef.JobError, match="cancelled"):
        run(CAPPED, tmp_path / "c", stand_in.ibm(queue))
    assert "resend" in ef.status(tmp_path / "c").advice
    queue.cancel, other = 0.0, stand_in.ibm(queue, "ibm_other")
    with pytest.raises(ef.InputError, match="ibm_stand_in.*not.*ibm_other"):
        run(CAPPED, tmp_path / "c", other)
    assert run(CAPPED, tmp_path / "c", stand_in.ibm(queue), resend=True).shots == queue.paid()


def test_a_sampler_campaign_without_an_identity_stays_with_cirq(queue, tmp_path):
    import cirq

    run(CAPPED, tmp_path / "c", cirq.Simulator())
    with stores.locked(tmp_path / "c") as store:
        store.identity = None
    with pytest.raises(ef.InputError, match="counts of a Cirq sampler"):
        run(CAPPED, tmp_path / "c", stand_in.ibm(queue))
    run(CAPPED, tmp_path / "c", cirq.Simulator())
    with pytest.raises(ef.InputError, match="cannot be pooled"):
        run(CAPPED, tmp_path / "c", cirq.Simulator(noise=cirq.depolarize(0.1)))


def test_a_raised_budget_counts_the_fees_and_least_shots_of_jobs_in_flight(queue, tmp_path):
    (tmp_path / "d.json").write_text(json.dumps({**DEVICE, "limits": {"min_shots": 100}}))
    tables = {**TABLES, "backend": {"device": str(tmp_path / "d.json")}}
    queue.paused = True
    for money in (10, 12, 20):
        with pytest.raises(KeyboardInterrupt):
            run({**tables, "budget": {"money": money}}, tmp_path / "c", stand_in.braket(queue))
        assert 0.3 * len(queue) + 0.002 * queue.paid() <= money
    assert "in flight" in ef.status(tmp_path / "c").advice
    queue.paused = False
    results = run({**tables, "budget": {"money": 20}}, tmp_path / "c", stand_in.braket(queue))
    assert results.shots == queue.paid() and ef.status(tmp_path / "c").complete
    assert 17 < 0.3 * len(queue) + 0.002 * queue.paid() <= 20


def test_a_short_pilot_does_not_hold_up_the_rounds(queue, tmp_path):
    queue.fates = ("short",)
    tables = {**TABLES, "budget": {"shots": 50_000, "beta_error": 0.2}}
    results = run(tables, tmp_path / "c", stand_in.pytket(queue))
    with stores.opened(tmp_path / "c") as store:
        assert store.rounds > 0
    assert ef.status(tmp_path / "c").shots == queue.paid() - 1
    assert any("fewer shots" in warning for warning in results.warnings)


def test_googles_jobs_of_format_1_are_fetched_and_not_paid_again(queue, tmp_path, monkeypatch):
    """Two circuits are stored and the rest in flight. One job was forgotten at a raised budget."""
    import cirq_google

    engine = stand_in.google(queue).processor.engine()
    monkeypatch.setattr(cirq_google, "get_engine", lambda project: engine)
    tables = {
        **CAPPED,
        "backend": {"kind": "google", "project": "p"},
        "mitigation": {"methods": []},
    }
    folder, queue.paused = tmp_path / "c", True
    with pytest.raises(KeyboardInterrupt):
        ef.run(tables, folder)
    queue.paused = False
    with stores.locked(folder) as store:
        jobs = store.unsettled_jobs()
        rows = [(job.orders[0].key, json.dumps([job.tag, job.orders[0].key])) for job in jobs]
        for job in jobs[:2]:
            name = job.orders[0].circuit
            store.add(name, job.shots, queue.measured()[name])
    queue.submit("forgotten", [(name, 7, 1)])
    with closing(sqlite3.connect(folder / stores.DATABASE)) as db, db:
        db.executescript(
            "DROP TABLE journal; DROP TABLE parts; PRAGMA user_version = 1;"
            "CREATE TABLE jobs (key TEXT PRIMARY KEY, ids TEXT NOT NULL)"
        )
        forgotten = f"{name}-0-7", json.dumps(["forgotten", f"{name}-0-7"])
        db.executemany("INSERT INTO jobs VALUES (?, ?)", [forgotten, *rows])
    before = (folder / stores.DATABASE).read_bytes()
    assert f"{len(jobs) - 1} job(s) are in flight" in ef.status(folder).advice
    assert (folder / stores.DATABASE).read_bytes() == before

    assert ef.run(tables, folder, report=False).shots == queue.paid()
    assert len(queue) == len(jobs) + 1
    raised = ef.run({**tables, "budget": {"shots": 5000}}, folder, report=False)
    assert 4000 < raised.shots == queue.paid() <= 5000


@pytest.mark.parametrize("face", FACES)
def test_killed_runs_keep_to_the_cap_and_count_no_shot_twice(face, tmp_path):
    warm_up(face, tmp_path / "warm")
    tally = killed_campaign(face, tmp_path / "killed", 1, most_kills=2)
    assert tally.kills and tally.paid and tally.sound
