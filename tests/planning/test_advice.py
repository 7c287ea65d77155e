"""What a plan or a refusal says holds when the user acts on it."""

import json
from itertools import islice

import pytest
import refusals

import efrps_hw as ef
from efrps_hw.backends.kinds import SignalBackend
from efrps_hw.campaign import store
from efrps_hw.report.tables import measure

RING = {"model": {"kind": "xxz", "sites": 6, "J": 0.25}, "budget": {"shots": 10**5}}


def test_a_request_that_follows_its_refusal_is_planned():
    """`benchmarks/advice.py` draws 200."""
    for tables, message, planned in islice(refusals.trials(0), 4):
        assert planned, (tables, message)


def test_a_refusal_for_noise_names_the_swaps_and_each_remedy_works():
    edges = [[i, j] for i in range(5) for j in range(i)]
    tables = {
        "model": {"kind": "ising", "edges": edges, "hx": 1.0},
        "ensemble": {"energy": 0, "tau": 2.0},
        "backend": {"device": "willow_pink"},
        "budget": {"shots": 20_000},
    }
    message = refusals.refusal(tables)
    assert "do not fit the couplers of willow_pink, so swaps raise" in message
    assert {refusals.refusal(each) for each in refusals.followed(tables, message)} == {None}


def test_each_remedy_for_a_target_at_a_temperature_works():
    tables = {
        "model": {"kind": "xxz", "sites": 4, "J": 0.25},
        "ensemble": {"temperature": 2.0},
        "budget": {"thermal_errors": {"energy": 0.01, "entropy": 1.0}, "shots": 10**5},
    }
    message = refusals.refusal(tables)
    for key in ("budget.shots", "budget.thermal_errors.energy", "ensemble.estimator"):
        assert f"{key} = " in message
    assert {refusals.refusal(each) for each in refusals.followed(tables, message)} == {None}


def test_a_budget_and_a_target_are_changed_together_where_neither_alone_helps():
    tables = {
        "model": {"kind": "xxz", "sites": 4, "delta": 0.5},
        "ensemble": {"energy": -1.0, "tau": 0.71},
        "observables": {"zz": "Z0 Z1"},
        "backend": {"device": "ion"},
        "budget": {"entropy_error": 0.0011, "shots": 100_000},
    }
    (followed,) = refusals.followed(tables, refusals.refusal(tables))
    assert followed["budget"]["shots"] > 100_000 and followed["budget"]["entropy_error"] > 0.0011
    assert refusals.refusal(followed) is None


def test_each_remedy_for_circuits_that_are_too_long_works(tmp_path):
    device = {"format": 2, "qubits": 8, "couplers": "all", "limits": {"max_gates": 400}}
    (tmp_path / "d.json").write_text(json.dumps(device))
    tables = RING | {"backend": {"device": str(tmp_path / "d.json")}}
    tables["evolution"] = {"step": 0.1, "max_time": 4.0}
    message = refusals.refusal(tables)
    assert "evolution.step = " in message and "evolution.max_time = " in message
    assert {refusals.refusal(each) for each in refusals.followed(tables, message)} == {None}


@pytest.mark.parametrize("estimator", ["k", "fit"])
def test_each_quantity_has_its_stated_error_at_its_coldest_temperature(estimator, tmp_path):
    ensemble = {"temperature": 2.0, "energy": 0.0, "estimator": estimator, "moments": 2}
    if estimator == "k":
        ensemble = {"temperature": 2.0}
    tables = RING | {"ensemble": ensemble, "observables": {"zz": "Z0 Z1"}}
    ef.run(tables, tmp_path, report=False)
    with store.opened(tmp_path) as opened:
        plan = opened.plan
    assert list(plan.coldest) == ["energy", "entropy", "heat_capacity", "observable:zz"]
    assert "C to ± 0.1" in str(plan) and "zz to ± 0.1" in str(plan)
    reach = [own["temperature"] for own in plan.coldest.values()]
    assert min(reach) >= plan.coldest_temperature
    found = ef.analyze(tmp_path, temperature=sorted(set(reach)), report=False).canonical
    for name, own in list(plan.coldest.items())[:3]:
        (point,) = [p for p in found if p.temperature == pytest.approx(own["temperature"])]
        assert 0.5 < getattr(point, f"{name}_error") / own["error"] < 2


@pytest.mark.parametrize(("shots", "empty"), [(5_000, True), (20_000, False)])
def test_a_bar_that_says_nothing_is_marked_in_the_plan_the_tables_and_the_warnings(shots, empty):
    tables = {
        "model": {"kind": "xxz", "sites": 8, "J": 0.25},
        "ensemble": {"temperature": [0.6, 0.7, 0.8, 0.9, 1.0, 4.0]},
        "budget": {"shots": shots},
    }
    plan, results = ef.plan(tables), ef.run(tables, report=False)
    point = results.canonical[-1]
    assert point.status == "ok" and plan.canonical[-1].reachable
    assert (2 * point.heat_capacity_error > point.heat_capacity) == empty
    assert point.uninformative == ["energy", "heat_capacity"] * empty
    assert ("energy" in plan.canonical[-1].uninformative) == empty
    assert ("uninformative: E, C" in str(results)) == empty
    assert any("say anything for" in w and "T = 4" in w for w in results.warnings) == empty


def test_the_shortest_empty_bar_spares_a_value_that_is_known_to_be_small():
    scales = ef.Experiment.from_dict(RING).problem.scales
    assert not scales.says_nothing("heat_capacity", 0.0, 0.001, 0.0)
    assert scales.says_nothing("heat_capacity", 0.0, 0.2, 0.0)


def test_a_target_at_the_energies_is_not_taken_for_one_at_the_temperatures():
    tables = RING | {"budget": {"entropy_error": 0.1}}
    assert not ef.plan(tables).warnings
    warnings = ef.plan(tables | {"ensemble": {"temperature": 4.0}}).warnings
    assert "not at the temperatures; [budget.thermal_errors]" in warnings[0]


def test_the_absent_kind_error_covers_a_sample_without_the_lowest_kind_of_state(monkeypatch):
    """Each of these states has a doubly occupied site, and the cold ensemble has almost none."""
    monkeypatch.setattr(SignalBackend, "is_direct", lambda *_: False)  # read it as a device does
    tables = {
        "model": {"kind": "hubbard", "sites": 4, "lattice": "chain", "U": 9.0},
        "filters": [{"operator": "number", "value": 4}],
        "ensemble": {"temperature": [1.0, 1.5, 3.0], "energy": 0.0},
    }
    exact = ef.run(tables | {"backend": {"kind": "exact"}}, report=False).canonical
    tables |= {"backend": {"kind": "chebyshev"}, "states": {"kind": "sector_basis", "samples": 8}}

    def all_doubly_occupied(seed):
        states = ef.Experiment.from_dict(tables | {"seed": seed}).problem.states("sector_basis")
        return all(states.draw(i).reshape(2, 4).all(axis=0).any() for i in range(8))

    seed = next(filter(all_doubly_occupied, range(200)))
    found = ef.run(tables | {"seed": seed}, report=False).canonical
    assert found[-1].status == "ok"
    for point, truth in zip(found, exact, strict=True):
        if point.status == "ok":
            assert abs(point.energy - truth.energy) < 3 * point.energy_error
            assert abs(point.log_z - truth.log_z) < 3 * point.log_z_error


def test_a_window_that_only_the_model_fills_is_unresolved():
    """No state here is the ferromagnet's ground state, whose model puts weight into the gap."""
    bonds = [f"{-1 / (j - i)} Z{i} Z{j}" for j in range(6) for i in range(j)]
    tables = {
        "seed": 9135,
        "model": {"terms": [*bonds, *(f"0.3244 X{i}" for i in range(6))]},
        "ensemble": {"energy": [-7.324, -2.826], "tau": 1.134},
    }
    _, exact = ef.run(tables | {"backend": {"kind": "exact"}}).points
    sampled = {"backend": {"kind": "chebyshev"}, "states": {"kind": "basis", "samples": 6}}
    in_gap, in_band = ef.run(tables | sampled).points
    assert in_gap.status == "unresolved"
    assert abs(in_band.entropy - exact.entropy) < 3 * in_band.entropy_error < 0.5


def test_the_report_names_the_model_the_device_and_the_noise(tmp_path):
    model = {"kind": "ising", "sites": 2, "lattice": "chain", "hx": 0.5}
    backend = {"device": "ion", "noise": False}
    ef.run({"model": model, "ensemble": {"energy": 0}, "backend": backend}, tmp_path)
    header = (tmp_path / "report.html").read_text("utf-8").partition("<h2>")[0]
    assert "Model: ising, lattice = chain, sites = 2, J = 1.0, hx = 0.5;" in header
    assert "Device: ion;" in header and "No noise was simulated" in header


def test_an_error_is_printed_however_small():
    assert measure(2.5, 3e-9) == "2.5 ± 3e-09"
    assert measure(2.51234, 1e-6, 0.02) == "2.512 ± 1e-06"
