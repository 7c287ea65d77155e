"""Habits of programs written for the first release, which later choices must not break."""

import json

import pytest

import efrps_hw as ef

ISING = {"kind": "ising", "sites": 3, "lattice": "chain", "hx": 1.0}


def noisy(model):
    return {
        "model": model,
        "ensemble": {"energy": 1.0, "tau": 0.3},
        "backend": {"device": "line"},
        "budget": {"shots": 20_000},
    }


@pytest.mark.parametrize("model", [ISING, {"sites": 4}])
def test_an_experiment_may_repeat_what_its_plan_states(model):
    tables = noisy(model)
    plan = ef.plan(tables)
    assert plan.time_step / plan.step % 1 > 0.01
    keys = ("protocol", "order", "step", "time_step", "max_time")
    tables["evolution"] = {key: getattr(plan, key) for key in keys}
    tables["states"] = {"kind": plan.states, "samples": plan.samples}
    tables["backend"]["qubits"] = list(plan.qubits)
    tables["mitigation"] = {"methods": list(plan.methods)}
    again = ef.plan(tables)
    for key in (*keys, "max_two_qubit_gates"):
        assert getattr(again, key) == pytest.approx(getattr(plan, key)), key

    (point,) = ef.run(tables).points
    exact = {"model": model, "ensemble": tables["ensemble"], "backend": {"kind": "exact"}}
    error = abs(point.entropy - ef.run(exact).points[0].entropy)
    assert error < 3 * point.entropy_error + point.entropy_bias < 0.3


def test_a_plans_qubits_and_step_may_be_repeated_without_its_protocol():
    tables = noisy(ISING)
    plan = ef.plan(tables)
    assert len(plan.qubits) == ISING["sites"]
    tables["backend"]["qubits"] = list(plan.qubits)
    again = ef.plan({**tables, "evolution": {"step": plan.step}})
    assert (again.qubits, again.step) == (plan.qubits, plan.step)


def read_below(title, folder):
    (folder / "h.txt").write_text(f"{title}\n0.5 X0 X1\n-1.2 Z2\n")
    return ef.read_hamiltonian(folder / "h.txt")


@pytest.mark.parametrize(
    "title",
    [
        "Exported 21 Dec 2026",
        "Saved on March 3, 2025",
        "Spin 1/2 chain",
        "Disorder realisation 17",
        "Sample 12, seed = 42",
    ],
)
def test_dates_and_serial_numbers_may_stand_in_a_title(tmp_path, title):
    with pytest.warns(UserWarning, match="skipped the title"):
        assert read_below(title, tmp_path).to_strings() == ["0.5 X0 X1", "-1.2 Z2"]


@pytest.mark.parametrize("title", ["Sample 0.7", "seed 42 -1.5", "May 2026.5", "Spin 1/2 shift 2"])
def test_a_possible_energy_beside_them_is_refused(tmp_path, title):
    with pytest.raises(ef.InputError, match="too like one to skip"):
        read_below(title, tmp_path)


def test_raw_points_keep_their_values_under_strong_noise(tmp_path):
    device = {"format": 1, "name": "poor", "two_qubit_gate": "cz", "qubits": 4, "couplers": "all"}
    (tmp_path / "d.json").write_text(json.dumps({**device, "coupler_defaults": {"error": 0.04}}))
    tables = {**noisy({"sites": 3}), "states": {"kind": "zz", "samples": 4}}
    tables["backend"]["device"] = str(tmp_path / "d.json")
    tables["evolution"] = {"step": 0.25}
    results = ef.run(tables)
    (raw,), (mitigated,) = results.raw, results.points
    assert raw.status == "ok"
    assert raw.entropy_bias > 1.1
    assert 0.1 < mitigated.entropy - raw.entropy < raw.entropy_bias
