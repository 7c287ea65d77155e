"""The time that a simulation states, the engine that it takes, and the cores that it uses."""

import re

import pytest
from threadpoolctl import threadpool_limits

import efrps_hw as ef
from efrps_hw import progress
from efrps_hw.backends import mps_circuits, shots
from efrps_hw.campaign import store, workers
from efrps_hw.simulators import noise
from efrps_hw.simulators.mps import shots as engine


def chain(sites=12, kind="qsim", shots=20_000, samples=4, **backend):
    return {
        "model": {"sites": sites, "lattice": "chain"},
        "ensemble": {"energy": [sites / 2], "tau": 0.15},
        "states": {"kind": "product", "samples": samples},
        "evolution": {"order": 2, "step": 0.3, "time_step": 0.3, "max_time": 0.6},
        "backend": {"kind": kind, "device": "line", **backend},
        "budget": {"shots": shots},
    }


@pytest.fixture
def calls(monkeypatch):
    """The seconds that each engine reckons for each circuit with gates that it completes."""
    found = {"chain": [], "trajectories": []}
    simulate, sample = engine.simulate, noise.sample_trajectories

    def on_chain(circuit, *arguments, **options):
        result = simulate(circuit, *arguments, **options)
        found["chain"] += [result.seconds] * bool(len(circuit.pairs))
        return result

    def shot_by_shot(circuit, device, count, seed):
        found["trajectories"].append(noise.trajectory_seconds(circuit, device, count))
        return sample(circuit, device, count, seed)

    monkeypatch.setattr(engine, "simulate", on_chain)
    monkeypatch.setattr(noise, "sample_trajectories", shot_by_shot)
    return found


def test_with_few_shots_each_circuit_takes_its_own_engine(calls):
    ours = ef.run(chain(shots=3000), report=False).points[0]
    assert calls["trajectories"] and calls["chain"]
    theirs = ef.run(chain(kind="mps", shots=10**6), report=False).points[0]
    assert ours.status == "ok" and 0 < abs(ours.entropy - theirs.entropy) < 3 * ours.entropy_error


def test_qsim_takes_the_chain_for_many_shots(calls):
    ours = ef.run(chain(shots=10**6, samples=2), report=False).points[0]
    assert calls["chain"] and not calls["trajectories"]
    theirs = ef.run(chain(kind="mps", shots=10**6, samples=2), report=False).points[0]
    assert ours.entropy == theirs.entropy
    assert ours.entropy_bias == pytest.approx(theirs.entropy_bias, rel=1e-3)


def test_qsim_does_not_take_a_chain_that_misses_its_precision(calls, monkeypatch):
    monkeypatch.setattr("efrps_hw.simulators.mps.outcomes.LARGEST_BOND", 4)
    monkeypatch.setattr(mps_circuits, "_SHOT_NOISE_SHARE", 0)
    monkeypatch.setattr(mps_circuits, "_FINEST_PRECISION", 1e-9)
    monkeypatch.setattr(mps_circuits, "_TRIED_SHARE", 1e6)
    ef.run(chain(shots=1000, samples=2), report=False)
    assert calls["trajectories"] and not calls["chain"]


@pytest.mark.parametrize("kind", ["qsim", "mps"])
def test_a_plan_states_the_work_that_the_run_does(calls, monkeypatch, kind):
    monkeypatch.setattr(mps_circuits, "handling_seconds", lambda gates: 0.0)
    plan = ef.plan(tables := chain(kind=kind, shots=3000))
    assert re.search(r"Simulation time +about [\d.]+ s on one core", str(plan))
    for each in calls.values():
        each.clear()
    ef.run(tables, report=False)
    assert plan.simulation_seconds == pytest.approx(sum(map(sum, calls.values())), rel=0.3)


def test_a_plan_owns_up_where_its_trial_is_cut_short(monkeypatch):
    assert not any("ten times" in note for note in ef.plan(chain(kind="mps")).notes)
    monkeypatch.setattr(mps_circuits, "_TRIAL_SECONDS", 1e-4)
    assert "ten times longer or shorter" in ef.plan(chain(kind="mps")).notes[-1]


def test_only_a_simulation_that_can_run_has_a_time():
    assert ef.plan(chain(4)).simulation_seconds < ef.plan(chain(10)).simulation_seconds / 10
    assert ef.plan(chain(4, noise=False)).simulation_seconds > 0
    assert ef.plan(chain(4), format="qasm3").simulation_seconds is None
    assert ef.plan(chain(44, shots=10**6)).simulation_seconds is None


def test_spare_cores_change_no_count_and_a_short_run_starts_none(tmp_path, monkeypatch, capsys):
    def counts(name, tables, **options):
        ef.run(tables, tmp_path / name, report=False, progress=True, **options)
        with store.opened(tmp_path / name) as opened:
            return list(opened.results(pilot=False)), capsys.readouterr().err

    monkeypatch.setattr(workers, "machine_cores", lambda: 2)
    monkeypatch.setattr(progress, "_BRIEF_SECONDS", 0.0)
    alone, said = counts("short", chain(shots=2000, samples=2), workers=None)
    assert " s on one worker." in said and "% done after" in said
    monkeypatch.setattr(shots, "_START_SECONDS", 1e-3)
    monkeypatch.setattr(shots, "_TASK_SECONDS", 1e-3)
    shared, said = counts("long", chain(shots=2000, samples=2), workers=None)
    assert " s on 2 workers." in said and shared == alone
    assert "one worker" in counts("limited", chain(4, threads=1), workers=None)[1]
    assert "one worker" in counts("a script without a guard", chain(4))[1]


def test_the_threads_of_the_linear_algebra_change_no_digit():
    tables = {
        "model": {"sites": 10, "lattice": "chain"},
        "states": {"kind": "product", "samples": 8},
        "budget": {"shots": 100_000},
    }
    found = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            found.append(ef.run(tables, report=False).points)
    assert found[0] == found[1]
