"""Temperatures, and results as tables, frames and figures."""

import csv
import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from reference import dense, swap_terms

import efrps_hw as ef
from efrps_hw.report.tables import measure

RING = {
    "model": {"sites": 4},
    "ensemble": {"energy": [0.0, 2.0, 30.0], "tau": 0.5},
    "observables": {"ZZ": "Z0 Z1", "energy": "X0 X2"},
    "states": {"kind": "zz", "samples": 32},
    "budget": {"shots": 400_000},
}
RING["ensemble"]["temperature"] = {"from": 3, "to": 6, "count": 4}
LEVELS, VECTORS = np.linalg.eigh(dense(swap_terms(4), 4))


def thermal(temperature):
    """The heat capacity and <Z0 Z1> from the dense matrix."""
    weights = np.exp(-LEVELS / temperature) / np.exp(-LEVELS / temperature).sum()
    correlation = np.diag(VECTORS.conj().T @ dense(["1 Z0 Z1"], 4) @ VECTORS).real
    variance = weights @ LEVELS**2 - (weights @ LEVELS) ** 2
    return variance / temperature**2, weights @ correlation


@pytest.fixture(scope="module")
def results():
    return ef.run(RING)


def ensemble(**keys):
    return ef.Experiment.from_dict({"model": {"sites": 3}, "ensemble": keys}).settings.ensemble


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e6), st.integers(2, 30))
def test_a_range_is_equally_spaced_and_holds_its_ends(first, span, count):
    values = ensemble(energy={"from": first, "to": first + span, "count": count}).energy
    assert (len(values), values[0], values[-1]) == (count, first, first + span)
    assert np.diff(values) == pytest.approx(span / (count - 1), rel=0.01)


def test_temperatures_and_ranges_join_the_betas():
    found = ensemble(beta=0, temperature=[-2, {"From": 4, "TO": 1, "count": 2.0}])
    assert found.beta == [0, -0.5, 0.25, 1]
    assert ensemble(tau={"from": 0.1, "to": 0.4, "count": 4}).tau == [0.1, 0.2, 0.3, 0.4]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"temperature": {"from": -1, "to": 1, "count": 3}}, "temperature: 0 is not allowed"),
        ({"tau": {"from": 0, "to": 1, "count": 3}}, "ensemble.tau: 0.0 is not allowed"),
        ({"beta": {"from": 0, "to": 1}}, "ensemble.beta.count is missing"),
        ({"beta": {"from": 0, "to": 1, "step": 0.1}}, "ensemble.beta.step: unknown key"),
        ({"beta": {"from": "0", "to": 1, "count": 2}}, "ensemble.beta.from: '0'"),
        ({"beta": {"from": 0, "to": 1, "count": 1}}, "whole number from 2"),
        ({"beta": {"from": 0, "to": 1, "count": 10**12}}, "limit"),
    ],
)
def test_a_bad_range_is_refused(keys, words):
    with pytest.raises(ef.InputError, match=words):
        ensemble(**keys)


def test_the_frame_holds_the_curves_against_temperature(results):
    frame = results.to_frame("canonical")
    assert frame["temperature"].tolist() == pytest.approx([3, 4, 5, 6])
    capacity, correlation = np.transpose([thermal(t) for t in frame["temperature"]])
    assert (abs(frame["heat_capacity"] - capacity) < 3 * frame["heat_capacity_error"]).all()
    assert (abs(frame["observable:ZZ"] - correlation) < 3 * frame["observable_error:ZZ"]).all()
    assert (frame["observable_error:ZZ"] < abs(correlation)).all()
    assert results.to_frame()["entropy"].isna().tolist() == [False, False, True]


def test_analyze_adds_a_temperature_with_no_shot(tmp_path):
    first = ef.run({**RING, "observables": {}}, tmp_path, report=False)
    second = ef.analyze(tmp_path, temperature=[3.5, 4], report=False)
    assert [p.temperature for p in second.canonical] == pytest.approx([3.5, 4, 3, 5, 6])
    assert second.shots == first.shots and second.canonical[1] == first.canonical[1]
    added = second.canonical[0]
    assert abs(added.heat_capacity - thermal(3.5)[0]) < 3 * added.heat_capacity_error < 0.2
    rows = list(csv.DictReader((tmp_path / "canonical.csv").open()))
    assert float(rows[0]["heat_capacity_bias"]) == added.heat_capacity_bias
    assert ef.analyze(tmp_path, report=False) == first


def test_a_plot_shows_the_points_over_the_exact_curve(results, tmp_path):
    axes = Figure().subplots()
    assert results.plot("ZZ", "temperature", ax=axes) is axes.figure
    lines = {line.get_label(): line for line in axes.lines}
    temperatures, exact = lines["exact"].get_data()
    assert exact == pytest.approx([thermal(t)[1] for t in temperatures], abs=1e-6)
    (bars,) = axes.containers
    assert list(bars[0].get_ydata()) == [p.observables["ZZ"]["value"] for p in results.canonical]
    assert "moments alone" in lines
    results.plot("heat_capacity").savefig(tmp_path / "c.pdf")
    assert (tmp_path / "c.pdf").read_bytes().startswith(b"%PDF")
    with pytest.raises(ef.InputError, match="did you mean 'heat_capacity'"):
        results.plot("heat capacity")


def test_every_quantity_has_a_figure_and_a_copy_keeps_its_points(results):
    copy = pickle.loads(pickle.dumps(results))
    names = {"entropy_vs_energy", "ZZ_vs_energy", "observable:energy_vs_temperature"}
    assert copy == results and names | {"energy_vs_temperature"} <= copy.figures().keys()


def test_records_display_as_tables_and_have_a_short_repr(results, tmp_path):
    plan = ef.export({**RING, "ensemble": {"tau": 0.1}, "observables": {}}, tmp_path).plan
    status = ef.status(tmp_path)
    for record, shots in ((plan, plan.shots), (status, status.shots_planned)):
        assert len(repr(record)) < 100 and f"{shots:,}</td>" in record._repr_html_()
    assert status.to_frame()["circuits"].item() == plan.circuits
    assert plan.to_frame()["beta_error"].tolist() == [p.beta_error for p in plan.points]
    assert "1 unresolved" in repr(results) and len(repr(results)) < 120
    point, check = results.canonical[0], results.checks[0]
    for shown in (str(results), results._repr_html_()):
        assert measure(point.entropy, point.entropy_error) in shown
        assert f"{point.observables['ZZ']['bias']:.2g}" in shown
        assert measure(check.measured, check.error) in shown
        assert results.warnings[0] in shown
    assert json.loads(json.dumps(results.to_dict()))["checks"][0]["passed"]
