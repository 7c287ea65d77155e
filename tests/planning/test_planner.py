import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import conserving_terms, dense, random_terms, ring_energies, thermodynamics
from scipy.optimize import minimize

import efrps_hw as ef
from efrps_hw.campaign import store
from efrps_hw.forecast.bounds import bounds_of
from efrps_hw.forecast.spectrum import Forecast
from efrps_hw.forecast.trotter_error import trotter_error
from efrps_hw.hamiltonians.text import parse_terms
from efrps_hw.planning import allocation

CASE = {
    "model": {"sites": 12},
    "ensemble": {"energy": 1.5, "tau": 1.0},
    "states": {"kind": "zz", "samples": 64},
    "budget": {"beta_error": 0.02},
}
SMALL = {"model": {"sites": 6}, "ensemble": {"energy": [1.0, 4.0], "tau": 0.6}}


@pytest.fixture
def priced(tmp_path):
    """An ideal device that charges, and limits shots."""
    device = {
        "format": 1,
        "name": "priced",
        "two_qubit_gate": "zz",
        "one_qubit_gate": "gpi",
        "qubits": 8,
        "couplers": "all",
        "limits": {"min_shots": 100, "max_shots": 2000},
        "prices": {"circuit": 0.3, "shot": 0.001, "two_qubit_gate": 1e-6},
    }
    (tmp_path / "device.json").write_text(json.dumps(device))
    return {**SMALL, "backend": {"device": str(tmp_path / "device.json")}}


def planned_shots(folder):
    with store.opened(folder) as opened:
        return np.array([entry.planned for entry in opened.circuits()])


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 8))
def test_moments_and_tails_match_the_dense_matrix(seed, qubits):
    lines = random_terms(seed, qubits, 12)
    hamiltonian = parse_terms(lines, qubits, where="test")
    energies = np.linalg.eigvalsh(dense(lines, qubits))
    scaled = (energies - energies.mean()) / energies.std()
    expected = [np.mean(scaled**m) for m in range(1, 9)]
    np.testing.assert_allclose(Forecast(hamiltonian).moments, expected, atol=1e-9)
    bounds = bounds_of(hamiltonian)
    assert bounds.low - 1e-9 <= energies[0] and energies[-1] <= bounds.high + 1e-9
    for energy, bound in zip(*bounds.bins(1.0), strict=True):
        assert np.mean((energies - energy) * np.sign(energy - bounds.mean) > 0) <= bound + 1e-12


def test_moments_within_a_sector_match_the_dense_matrix():
    lines = conserving_terms(1, 6)
    hamiltonian = parse_terms(lines, 6, where="test")
    inside = [b for b in range(64) if b.bit_count() == 2]
    energies = np.linalg.eigvalsh(dense(lines, 6)[np.ix_(inside, inside)])
    scaled = (energies - 0.3) / hamiltonian.variance**0.5
    forecast = Forecast(hamiltonian, (), np.eye(7)[2])
    assert forecast.fraction == pytest.approx(15 / 64)
    np.testing.assert_allclose(forecast.moments, [np.mean(scaled**m) for m in range(1, 5)])


def test_the_trotter_stretch_of_two_layers_is_that_of_the_dense_formula():
    from scipy.linalg import expm, logm

    fields, bonds = [f"0.8 X{q}" for q in range(5)], [f"1 Z{q} Z{q + 1}" for q in range(4)]
    a, b = dense(fields, 5), dense(bonds, 5)
    effective = logm(expm(-0.01j * a) @ expm(-0.02j * b) @ expm(-0.01j * a)) / -0.02j
    stretch = 1 - np.trace(effective @ (a + b)).real / np.trace((a + b) @ (a + b)).real
    error = trotter_error(parse_terms(fields + bonds, 5, where="test"))
    assert error.stretch(2, 0.02) == pytest.approx(stretch, rel=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_the_split_is_within_two_percent_of_a_convex_solver(seed):
    rng = np.random.default_rng(seed)
    loads, costs = rng.exponential(size=(4, 12)) ** 3, rng.uniform(1, 5, 12)
    allowed, least = rng.uniform(0.5, 2, 4), np.full(12, 8.0)
    shots = allocation.cheapest(loads, allowed, costs, least)
    solved = minimize(
        lambda y: np.log(costs @ np.exp(y)),
        np.full(12, 8.0),
        bounds=[(np.log(8), None)] * 12,
        constraints={"type": "ineq", "fun": lambda y: -np.log(loads @ np.exp(-y) / allowed)},
        method="SLSQP",
    )
    assert solved.success
    assert np.all(loads @ (1 / shots) <= allowed * (1 + 1e-9)) and np.all(shots >= least)
    assert costs @ shots == pytest.approx(np.exp(solved.fun), rel=0.02)


def test_the_twelve_site_case_meets_its_target_in_a_million_shots():
    plan = ef.plan(CASE)
    assert 8e5 < plan.shots <= 1.2e6
    assert plan.points[0].beta_error == pytest.approx(0.02, rel=0.01)
    assert plan.points[0].beta_bias < 0.01


@pytest.mark.parametrize("kind", ["product", "zz", "full", "basis"])
@pytest.mark.parametrize(
    ("model", "energy", "tau"),
    [
        ({"sites": 8}, [2.0, 6.0], 0.5),
        ({"kind": "ising", "sites": 8, "hx": 1.0, "hz": 0.5}, [-4.0, 2.0], 0.3),
        ({"kind": "xxz", "sites": 8, "lattice": "chain", "delta": 0.5}, [-4.0, 2.0], 0.3),
    ],
)
def test_forecast_errors_are_those_that_are_found(model, energy, tau, kind):
    tables = {
        "model": model,
        "ensemble": {"energy": energy, "tau": tau},
        "states": {"kind": kind, "samples": 256},
        "budget": {"shots": 10**6},
    }
    for forecast, point in zip(ef.plan(tables).points, ef.run(tables).points, strict=True):
        assert forecast.entropy_error == pytest.approx(point.entropy_error, rel=0.25)
        assert forecast.beta_error == pytest.approx(point.beta_error, rel=0.25)


def test_what_the_file_fixes_stays_fixed():
    evolution = {"protocol": "hadamard", "order": 4, "step": 0.1, "time_step": 0.3, "max_time": 2.7}
    states = {"kind": "basis", "samples": 7}
    plan = ef.plan({**SMALL, "evolution": evolution, "states": states, "budget": {"shots": 12_345}})
    assert {key: getattr(plan, key) for key in evolution} == evolution
    assert (plan.states, plan.samples, plan.shots, plan.circuits) == ("basis", 7, 12_345, 126)


def test_a_hundred_sites_are_planned_from_moments():
    tables = {"model": {"sites": 100, "lattice": "chain"}, "ensemble": {"energy": 45.0, "tau": 0.2}}
    (point,) = ef.plan({**tables, "budget": {"shots": 10**6}}).points
    variance = 0.75 * 99 + 1 / (2 * 0.2**2)  # the central limit theorem
    gaussian = np.exp(-(4.5**2) / (2 * variance)) / np.sqrt(2 * variance) / 0.2
    assert point.share == pytest.approx(gaussian, rel=0.03)


def test_money_buys_what_it_can_within_the_shot_limits(priced, tmp_path):
    tables = {**priced, "budget": {"money": 900.0}}
    plan = ef.plan(tables)
    assert 0.97 * 900 < plan.money <= 900
    assert plan.money > 0.3 * plan.circuits + 0.001 * plan.shots
    assert ef.run(tables, tmp_path / "c", report=False).shots == plan.shots
    shots = planned_shots(tmp_path / "c")
    assert (len(shots), shots.min() >= 100, shots.max() <= 2000) == (plan.circuits, True, True)


def test_charges_for_circuits_buy_fewer_of_them(priced):
    budget = {"entropy_error": 0.05}
    assert (
        ef.plan({**priced, "budget": budget}).circuits
        < ef.plan({**SMALL, "budget": budget}).circuits
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"budget": {"shots": 500}}, "too small.*need at least"),
        ({"budget": {"beta_error": 0.01, "shots": 10**5}}, "out of reach.*needs about"),
        ({"budget": {"beta_error": 0.002}, "states": {"kind": "basis", "samples": 4}}, "spread"),
        (
            {"budget": {"entropy_error": 0.05}, "ensemble": {"energy": -7, "tau": 1}},
            "does reach energy",
        ),
    ],
)
def test_a_hopeless_request_is_explained_and_nothing_is_spent(priced, tmp_path, change, message):
    with pytest.raises(ef.InputError, match=message):
        ef.run({**priced, **change}, tmp_path / "campaign")
    assert not (tmp_path / "campaign").exists()


def test_rounds_stop_at_the_target_without_bias():
    tables = {**SMALL, "ensemble": {"energy": 0.0, "tau": 0.6}, "budget": {"entropy_error": 0.04}}
    tables["states"] = {"kind": "zz", "samples": 48}
    results = [ef.run({**tables, "seed": seed}) for seed in range(24)]
    points = [result.points[0] for result in results]
    assert all(point.entropy_error <= 0.04 for point in points)
    deviations = [p.entropy - thermodynamics(ring_energies(6), 0.0, 0.6)["entropy"] for p in points]
    assert abs(np.mean(deviations)) < 3 * 0.04 / np.sqrt(24)
    assert np.median([result.shots for result in results]) < 1.5 * ef.plan(tables).shots


def test_a_pilot_stays_out_of_the_estimate(tmp_path):
    tables = {**SMALL, "states": {"kind": "zz", "samples": 64}, "budget": {"beta_error": 0.0135}}
    before = ef.run(tables, tmp_path, report=False)
    with store.locked(tmp_path) as opened:
        pilots = [entry for entry in opened.circuits() if entry.label.pilot]
        for entry in pilots:
            opened.add(entry.id, 1000, {1: 1000})
    assert pilots
    assert ef.analyze(tmp_path, report=False).points == before.points


def test_rounds_stop_at_the_cap(tmp_path):
    # The forecast cannot see that this window falls in a gap, so the target looks cheap.
    tables = {"model": {"sites": 8}, "ensemble": {"energy": -1.5, "tau": 2.5}}
    tables |= {"states": {"kind": "zz", "samples": 64}, "budget": {"entropy_error": 0.2}}
    cap = int(1.2 * ef.plan(tables).shots)
    results = ef.run({**tables, "budget": {"entropy_error": 0.2, "shots": cap}})
    assert 0.9 * cap < results.shots <= cap
    assert any("is not met" in warning for warning in results.warnings)


def test_raising_the_budget_runs_only_what_is_missing(tmp_path):
    tables = {**SMALL, "states": {"kind": "zz", "samples": 128}}
    first = ef.run({**tables, "budget": {"shots": 20_000}}, tmp_path, report=False)
    with store.opened(tmp_path) as opened:
        before = {result.label: result.counts for result in opened.results(pilot=False)}
    second = ef.run({**tables, "budget": {"shots": 200_000}}, tmp_path, report=False)
    with store.opened(tmp_path) as opened:
        after = {result.label: result.counts for result in opened.results(pilot=False)}
    assert (first.shots, second.shots) == (20_000, 200_000)
    assert all(after[spec][o] >= n for spec, counts in before.items() for o, n in counts.items())
    assert second.points[0].beta_error < 0.5 * first.points[0].beta_error
    assert ef.run({**tables, "budget": {"shots": 5_000}}, tmp_path, report=False) == second
    target = 0.93 * max(point.beta_error for point in second.points)
    third = ef.run({**tables, "budget": {"beta_error": target}}, tmp_path, report=False)
    assert third.shots > 200_000 and all(point.beta_error <= target for point in third.points)


def test_a_raised_budget_adds_states_where_they_are_free(tmp_path):
    tables = {"model": {"sites": 3, "lattice": "chain"}, "ensemble": {"energy": 0.5, "tau": 0.6}}
    tables["evolution"] = {"step": 0.05}
    first = ef.run({**tables, "budget": {"shots": 30_000}}, tmp_path, report=False)
    second = ef.run({**tables, "budget": {"shots": 3_000_000}}, tmp_path, report=False)
    assert second.shots == 3_000_000
    assert second.points[0].entropy_error < 0.35 * first.points[0].entropy_error


def test_a_model_numbered_from_one_gets_a_note():
    assert "qubits [0]" in ef.plan({"model": {"terms": ["1 X1 X2", "0.5 Z2"]}}).notes[0]
