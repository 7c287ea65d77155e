"""Nothing is lost or counted twice, whatever stops a command."""

import json
import multiprocessing
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

import efrps_hw as ef
from efrps_hw.campaign import store
from efrps_hw.devices.load import load_device

FIXTURES = Path(__file__).parents[1] / "fixtures"
BASE = {
    "model": {"sites": 4},
    "ensemble": {"energy": [1.0, 3.0], "tau": 0.5},
    "states": {"kind": "zz", "samples": 130},
}
RUNS = {
    "rounds": {**BASE, "budget": {"entropy_error": 0.013}},
    "signals": BASE,
    "noisy": {
        **BASE,
        "states": {"kind": "product", "samples": 4},
        "backend": {"device": "ion"},
        "budget": {"shots": 30_000},
    },
    "google": {
        "model": {"sites": 2},
        "states": {"kind": "product", "samples": 3},
        "evolution": {"time_step": 0.5, "max_time": 1.5},
        "backend": {"kind": "google", "noise": False},
        "budget": {"shots": 2000},
    },
}


class Stop(BaseException):
    pass


def stop_after(monkeypatch, count, fault):
    """Fail at the given write to the store, after it and before its commit."""
    calls = iter(range(count, -(10**9), -1))
    for name in ("add", "put_array", "plan_circuits"):
        original = getattr(store.Store, name)

        def failing(self, *arguments, original=original):
            with self.transaction():
                original(self, *arguments)
                if next(calls) == 0:
                    raise fault

        monkeypatch.setattr(store.Store, name, failing)


@pytest.mark.parametrize("name", RUNS)
def test_an_interrupted_run_resumes_to_the_unbroken_result(name, tmp_path, monkeypatch):
    unbroken, stops = ef.run(RUNS[name]), 0
    faults = [KeyboardInterrupt(), sqlite3.OperationalError("database or disk is full"), Stop()]
    for count, fault in zip((0, 5, 70), faults, strict=True):
        with monkeypatch.context() as patch:
            stop_after(patch, count, fault)
            try:
                ef.run(RUNS[name], tmp_path, report=False)
            except type(fault):
                stops += 1
    assert stops >= 2
    assert ef.run(RUNS[name], tmp_path, report=False) == unbroken


def test_a_killed_process_leaves_a_campaign_that_resumes(tmp_path):
    tables = {
        **RUNS["rounds"],
        "states": {"kind": "zz", "samples": 640},
        "budget": {"shots": 10**6},
    }
    process = multiprocessing.get_context("spawn").Process(target=ef.run, args=(tables, tmp_path))
    process.start()
    deadline = time.time() + 120
    while time.time() < deadline and not (
        (tmp_path / store.DATABASE).exists() and ef.status(tmp_path).shots
    ):
        time.sleep(0.01)
    os.kill(process.pid, signal.SIGKILL)
    process.join()
    assert not (tmp_path / "report.html").exists()
    assert ef.run(tables, tmp_path, report=False) == ef.run(tables)


def test_a_second_command_on_one_folder_is_refused(tmp_path):
    ef.run(BASE, tmp_path, report=False)
    with store.locked(tmp_path):
        with pytest.raises(ef.InputError, match="in use"):
            ef.run(BASE, tmp_path)
        assert ef.status(tmp_path).complete


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"model": {"sites": 4, "J": 1.0001}}, "model differs"),
        ({"evolution": {"order": 4}}, "evolution.order"),
        ({"ensemble": {"tau": 2.0}}, "efrps analyze"),
        ({"budget": {"shots": 10**5}}, "do not mix"),
        ({"backend": {"device": "ion", "noise": False}}, "another experiment"),
    ],
)
def test_a_changed_experiment_never_mixes_with_old_data(tmp_path, change, message):
    before = ef.run(BASE, tmp_path, report=False)
    with pytest.raises(ef.InputError, match=message):
        ef.run({**BASE, **change}, tmp_path)
    assert ef.analyze(tmp_path, report=False) == before


def test_a_folder_that_is_not_a_campaign_is_left_alone(tmp_path):
    (tmp_path / "results.json").write_text("mine")
    for command in (
        lambda: ef.run(BASE, tmp_path),
        lambda: ef.export(BASE, tmp_path),
        lambda: ef.analyze(tmp_path),
    ):
        with pytest.raises(ef.InputError, match="not a campaign"):
            command()
    with pytest.raises(ef.InputError, match="exists"):
        ef.init(tmp_path / "results.json")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("results.json", "mine")
    ]


def test_a_newer_or_damaged_store_is_refused(tmp_path):
    ef.run(BASE, tmp_path, report=False)
    with sqlite3.connect(tmp_path / store.DATABASE) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(ef.InputError, match="format 99.*upgrade"):
        ef.status(tmp_path)
    (tmp_path / store.DATABASE).write_bytes(b"not a database" * 100)
    with pytest.raises(ef.InputError, match="damaged"):
        ef.analyze(tmp_path)


@pytest.mark.parametrize("name", ["exported", "simulated"])
def test_a_campaign_of_format_1_opens_whole(name, tmp_path):
    folder = shutil.copytree(FIXTURES / "format-1" / name, tmp_path / "c")
    stored = json.loads((folder / "results.json").read_text())
    results = ef.analyze(folder)
    assert results.shots == stored["shots"]
    for point, expected in zip(results.points, stored["points"], strict=True):
        for key in ("entropy", "beta"):
            assert getattr(point, key) == pytest.approx(expected[key], abs=1e-9)
            # The stored bars are of first order, and rest on the scatter of four states.
            # Their Student's factor is 1.38 or more; beside the forecast's floor it is 1.08.
            assert 0.7 < getattr(point, f"{key}_error") / expected[f"{key}_error"] < 3


def test_a_campaign_of_format_1_can_grow(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-1", tmp_path / "copy")
    missing = ef.status(folder / "exported").missing
    assert (
        ef.export(folder / "exported.toml", folder / "exported", format="ibm").circuits
        == len(missing) + 1
    )
    whole = ef.run(folder / "simulated.toml", folder / "simulated", report=False)
    with closing(sqlite3.connect(folder / "simulated" / store.DATABASE)) as database, database:
        database.execute("DELETE FROM arrays WHERE name = 'state/2'")
    assert not ef.status(folder / "simulated").complete
    resumed = ef.run(folder / "simulated.toml", folder / "simulated", report=False)
    for point, expected in zip(resumed.points, whole.points, strict=True):
        assert point.entropy == pytest.approx(expected.entropy, abs=1e-5)


def test_a_device_file_of_format_1_opens_whole():
    device = load_device("device.json", FIXTURES / "format-1")
    assert (device.qubit[1].t1, device.coupler[1, 0].error, device.prices.shot) == (
        9e-5,
        0.006,
        0.001,
    )
    assert device.qubit[4].dead and device.limits.min_shots == 10


@pytest.mark.parametrize("backend", ["qsim", "chebyshev"])
def test_results_do_not_depend_on_the_number_of_workers(backend):
    tables = {**BASE, "backend": {"kind": backend}, "budget": {"shots": 10**5}}
    assert ef.run(tables, workers=2) == ef.run(tables)


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_result(tmp_path):
    from threading import Thread

    from distributed import Client

    tables = {
        "model": {"sites": 14},
        "states": {"kind": "zz", "samples": 96},
        "budget": {"shots": 10**5},
    }
    dask, address = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    local = [
        "--host",
        "127.0.0.1",
        "--scheduler-file",
        address,
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    commands = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * 2]
    started = [
        subprocess.Popen([*dask, *c, *local], cwd=tmp_path, stderr=subprocess.DEVNULL)
        for c in commands
    ]
    folder, seen = tmp_path / "c", []

    def kill_one_midway():
        deadline = time.time() + 120
        while time.time() < deadline and not (
            (folder / store.DATABASE).exists() and ef.status(folder).shots
        ):
            time.sleep(0.01)
        started[1].kill()
        seen.append(ef.status(folder).complete)

    try:
        with Client(scheduler_file=address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            killer = Thread(target=kill_one_midway)
            killer.start()
            results = ef.run(tables, folder, scheduler=client.scheduler.address, report=False)
            killer.join()
    finally:
        for process in started:
            process.kill()
            process.wait()
    assert seen == [False]
    assert results == ef.run(tables)
