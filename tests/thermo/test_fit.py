"""The fit from end to end, against dense matrices."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pinning
import pytest
from reference import dense, thermodynamics
from typer.testing import CliRunner

import efrps_hw as ef
from efrps_hw import allowances
from efrps_hw.campaign import store
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.cli.main import app
from efrps_hw.thermo.estimators.fit import spectra
from efrps_hw.thermo.estimators.fit.fit import Fit, Interval
from efrps_hw.thermo.systematics import ColumnError
from efrps_hw.thermo.windows import Gaussian

FIXTURES = Path(__file__).parents[1] / "fixtures"
THERMAL = ("log_z", "energy", "entropy", "heat_capacity")
CHAIN = [f"0.25 {p}{q} {p}{q + 1}" for q in range(7) for p in "XYZ"]
PEAK = {
    "model": {"terms": CHAIN},
    "ensemble": {"temperature": [0.5, 20.0], "energy": [-2.0, -9.0], "estimator": "fit"},
    "observables": {"zz": ["Z0 Z1", "0.5"]},
    "states": {"kind": "zz", "samples": 32},
    "evolution": {"time_step": 0.9, "max_time": 9.0},
    "budget": {"shots": 4_000_000},
}


def thermal(lines, qubits, beta, observable=(), particles=None):
    kept = [b for b in range(2**qubits) if particles in (None, b.bit_count())]
    levels, vectors = np.linalg.eigh(dense(lines, qubits)[np.ix_(kept, kept)])
    z = np.exp(-beta * levels).sum()
    chances = np.exp(-beta * levels) / z
    values = np.diag(vectors.conj().T @ dense(observable, qubits)[np.ix_(kept, kept)] @ vectors)
    return {
        "log_z": np.log(z),
        "energy": chances @ levels,
        "entropy": -chances @ np.log(chances),
        "heat_capacity": beta**2 * (chances @ levels**2 - (chances @ levels) ** 2),
        "observable": chances @ values.real,
    }


def ends(point, name):
    return getattr(point, f"{name}_low"), getattr(point, f"{name}_high")


def missed(point, exact):
    return [n for n in THERMAL if not ends(point, n)[0] <= exact[n] <= ends(point, n)[1]]


@pytest.fixture(scope="module")
def peak(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit") / "campaign"
    return ef.run(PEAK, folder, report=False), folder


def copy_of(peak, tmp_path):
    return shutil.copytree(peak[1], tmp_path / "campaign")


def test_the_peak_is_reached_and_the_shots_add_to_the_moments(peak):
    results, _ = peak
    point, exact = results.canonical[0], thermal(CHAIN, 8, 2.0, ["1 Z0 Z1", "0.5"])
    assert results.moments == 8 and missed(point, exact) == []
    low, high = ends(point, "heat_capacity")
    known_low, known_high = point.known_alone["heat_capacity"]
    assert known_low < low < point.heat_capacity < high < known_high and high - low < 0.2
    assert point.heat_capacity_gain == pytest.approx((known_high - known_low) / (high - low))
    assert point.heat_capacity_gain > 3
    assert (
        point.heat_capacity_error == max(high - point.heat_capacity, point.heat_capacity - low) / 2
    )
    assert point.entropy == pytest.approx(point.log_z + 2.0 * point.energy)
    zz = point.observables["zz"]
    assert zz["low"] < exact["observable"] < zz["high"] and zz["gain"] > 2


def test_a_window_has_intervals_and_an_empty_one_is_unresolved(peak):
    inside, outside = peak[0].points
    exact = thermodynamics(np.linalg.eigvalsh(dense(CHAIN, 8)), -2.0, inside.tau)
    for name, value in exact.items():
        assert (
            abs(getattr(inside, name) - value)
            < 3 * getattr(inside, f"{name}_error")
            < 0.1 * abs(value)
        )
    assert inside.entropy_gain > 5 and inside.cumulative_low < inside.cumulative_high
    assert outside.status == "unresolved" and outside.observables["zz"]["low"] is None


def test_the_plan_forecasts_widths_and_says_where_the_shots_add_nothing(peak):
    results, folder = peak
    plan = json.loads((folder / "plan.json").read_text())
    planned, found = plan["canonical"][0], results.canonical[0]
    for name in ("energy", "heat_capacity"):
        assert 0.5 < 4 * planned[f"{name}_error"] / np.ptp(ends(found, name)) < 2
        assert 0.5 < planned[f"{name}_gain"] / getattr(found, f"{name}_gain") < 2
    for warnings in plan["warnings"], results.warnings:
        assert any("add nothing to the moments at T = 20:" in text for text in warnings)


def test_tables_frames_and_plots_show_both_bands_and_the_moments(peak):
    results, folder = peak
    assert "8 moments and bounds alone" in str(results)
    row = results.to_frame("canonical").iloc[0]
    assert row["heat_capacity_known_low"] < row["heat_capacity_low"] < row["heat_capacity"]
    assert row["observable_gain:zz"] == results.canonical[0].observables["zz"]["gain"]
    assert "entropy_gain" in (folder / "canonical.csv").read_text()
    (axes,) = results.plot("heat_capacity").axes
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    assert {"8 moments and bounds alone", "with the measured data"} <= set(labels)


def test_fewer_moments_widen_and_the_sum_is_told_of_the_fit(peak, tmp_path):
    folder, best = copy_of(peak, tmp_path), peak[0].canonical[0]
    alone = ef.analyze(folder, moments=0, energy=0.0, report=False)
    assert alone.moments == 0 and missed(alone.canonical[0], thermal(CHAIN, 8, 2.0)) == []
    assert np.ptp(ends(alone.canonical[0], "energy")) > 2 * np.ptp(ends(best, "energy"))
    summed = ef.analyze(folder, estimator="k", report=False)
    assert summed.moments is None and summed.canonical[1].energy_low is None
    assert "energy_low" not in summed.to_frame("canonical")
    assert "add nothing to the moments at T = 20" in summed.notes[0]
    assert (
        'estimator = "fit"' in summed.notes[1]
        and "3 times better at T = 0.5 to 20" in summed.notes[1]
    )
    with pytest.raises(ef.InputError, match="did not measure"):
        ef.analyze(folder, estimator="kl")


def test_without_moments_the_known_ranges_are_those_of_two_levels_at_the_bounds(signal_and_facts):
    signal, facts = signal_and_facts
    bounds = replace(facts.exact.bounds, rates=np.zeros(0), log_moments=np.zeros(0))
    moments = tuple(each[:1] for each in facts.exact.moments)
    facts = replace(facts, exact=replace(facts.exact, bounds=bounds, moments=moments))
    fit, beta = Fit(signal, facts, observables=False), 0.4
    known = fit.at_temperature(beta, 1.0).point.known_alone
    gap, lower = beta * (bounds.high - bounds.low), np.linspace(0, 1, 10**5)
    n = lower + (1 - lower) * np.exp(-gap)
    entropies = np.log(256 * n) + gap * (1 - lower / n)
    assert known["heat_capacity"] == pytest.approx([0, gap**2 / 4], abs=0.01)
    assert known["entropy"] == pytest.approx([entropies.min(), np.log(256)], abs=0.01)
    colder = fit.at_temperature(2.0, 1.0).point.known_alone
    assert colder["entropy"][0] == 0
    assert colder["heat_capacity"][1] == pytest.approx(np.log(256) ** 2 / 4 + 1)


@pytest.mark.parametrize(
    ("found", "kept"),
    [
        ((0.3, -0.2, 0.7, -2.0, 3.0), (0.3, 0.0, 0.7, 0.0, 2.0)),
        ((-0.5, -1.0, 0.1, -2.0, 0.2), (0.0, 0.0, 0.6, 0.0, 0.6)),
        ((2.5, 2.1, 3.0, 0.5, 4.0), (2.0, 1.6, 2.0, 0.5, 2.0)),
    ],
)
def test_an_impossible_value_moves_in_with_its_arm(found, kept):
    assert Interval(*found).within(0.0, 2.0) == pytest.approx(kept)


def test_a_soft_filter_may_have_a_negative_entropy():
    tables = {
        "model": {"terms": ["0.25 X0 X1", "0.25 Y0 Y1", "0.25 Z0 Z1"]},
        "ensemble": {"temperature": 0.3, "energy": 0.0, "estimator": "fit"},
        "filters": [{"operator": "number", "value": 0.5, "width": 0.25}],
        "backend": {"kind": "chebyshev"},
    }
    (point,) = ef.run(tables).canonical
    levels, kept = np.array([0.25, -0.75, 0.25]), np.exp(-2.0)
    boltzmann = kept * np.exp(-levels / 0.3)
    exact = np.log(boltzmann.sum()) + boltzmann @ levels / boltzmann.sum() / 0.3
    assert point.entropy_low < exact < point.entropy_high < 0


def test_a_very_cold_interval_that_reaches_zero_is_marked(peak, tmp_path):
    results = ef.analyze(copy_of(peak, tmp_path), temperature=0.05, energy=0.0, report=False)
    point = results.canonical[0]
    assert point.status == "ok" and point.entropy >= point.entropy_low == 0
    assert point.heat_capacity_low == 0 and "heat_capacity" in point.uninformative


def test_the_command_prints_the_notes_and_the_report_says_what_the_bars_are(tmp_path):
    folder, ensemble = tmp_path / "campaign", {"temperature": 0.5, "energy": 0.0}
    small = {"model": {"terms": CHAIN[:6]}, "ensemble": ensemble, "budget": {"shots": 10**5}}
    ef.run(small, folder, report=False)
    for estimator, told, meaning in ("k", True, "one standard error"), ("fit", False, "half of"):
        line = ["analyze", str(folder), "--estimator", estimator, "--reference-seconds", "0"]
        output = CliRunner().invoke(app, line).output
        assert ('note: With estimator = "fit"' in output) == told
        assert f"± is {meaning}" in (folder / "report.html").read_text("utf-8")


@pytest.fixture(scope="module")
def signal_and_facts(peak):
    with store.opened(peak[1]) as opened:
        campaign = Campaign(opened)
        return campaign.measured().source, campaign.experiment.problem.full_facts


@pytest.mark.parametrize("damping", [0.9, 0.7])
def test_data_that_contradict_the_moments_widen_the_interval(peak, signal_and_facts, damping):
    signal, facts = signal_and_facts
    values = signal.sample.values * damping ** signal.grid.times[signal.columns.time]
    fit = Fit(with_values(signal, values), facts, observables=False)
    point, _ = fit.at_temperature(2.0, 1.0)
    assert not fit.checks[0].passed and peak[0].checks[-1].passed
    assert missed(point, thermal(CHAIN, 8, 2.0)) == []
    assert np.ptp(ends(point, "energy")) > np.ptp(ends(peak[0].canonical[0], "energy"))


def with_values(signal, values):
    return replace(signal, sample=replace(signal.sample, values=values))


def test_a_misfit_within_the_fit_chance_widens_nothing(signal_and_facts):
    signal, facts = signal_and_facts
    for damping in 1 - 1e-4 * 1.2 ** np.arange(40):
        values = signal.sample.values * damping ** signal.grid.times[signal.columns.time]
        fit = Fit(with_values(signal, values), facts, observables=False)
        if (check := fit.checks[0]).measured > check.expected + check.error / 2:
            break
    plain = Fit(with_values(signal, values), facts, observables=False, widens=False)
    assert 0.5 < (check.measured - check.expected) / check.error < 2
    assert fit.log_z_width(2.0) == plain.log_z_width(2.0)


def test_the_fit_shift_doubt_allows_for_noise_that_takes_more_here_and_less_there(signal_and_facts):
    signal, facts = signal_and_facts
    lost = 1 - 0.8 ** signal.grid.times[signal.columns.time]
    truly_lost = lost * np.random.default_rng(0).uniform(0.6, 1.4, len(lost))
    expected = ColumnError(0 * lost, (np.nan_to_num(signal.sample.mean) * lost,))
    noisy = with_values(signal, signal.sample.values * (1 - truly_lost)).with_errors(noise=expected)
    fit = Fit(noisy, facts, observables=False)
    assert fit.checks[0].passed
    assert missed(fit.at_temperature(2.0, 1.0).point, thermal(CHAIN, 8, 2.0)) == []


def test_a_fit_contradiction_is_found_in_false_bounds_and_not_in_the_tightest():
    low, *_, high = np.linalg.eigvalsh(dense(RING, 6)).tolist()
    ensemble = {"beta": 1.0, "energy": 0.0, "estimator": "fit"}
    tables = SMALL | {"ensemble": ensemble, "states": {"kind": "zz", "samples": 16}}
    plan = ef.plan(tables | {"model": {"terms": RING, "bounds": [low - 1e-9, high + 1e-9]}})
    assert plan.canonical[0].reachable
    with pytest.raises(ef.InputError, match=r"model\.bounds: no spectrum from .* has the moments"):
        ef.plan(tables | {"model": {"terms": RING, "bounds": [0.91 * low, high]}})


def test_a_finer_grid_leaves_the_interval_where_it_is(peak, signal_and_facts, monkeypatch):
    monkeypatch.setattr(spectra, "_NODES", 2 * spectra._NODES - 1)
    finer, _ = Fit(*signal_and_facts, observables=False).at_temperature(2.0, 1.0)
    for name in THERMAL:
        usual = ends(peak[0].canonical[0], name)
        assert ends(finer, name) == pytest.approx(usual, abs=0.04 * np.ptp(usual))


@pytest.mark.parametrize(
    ("name", "particles"), [("format-1/simulated", 2), ("format-2/simulated", None)]
)
def test_a_released_campaign_is_fitted(name, particles, tmp_path):
    folder = shutil.copytree(FIXTURES / name, tmp_path / "campaign")
    with store.opened(folder) as opened:
        h = Campaign(opened).experiment.hamiltonian
    results = ef.analyze(folder, estimator="fit", moments=2, temperature=1.5, report=False)
    exact = thermal(h.to_strings(), h.qubits, 1 / 1.5, particles=particles)
    assert missed(results.canonical[0], exact) == [] and results.canonical[0].energy_gain > 1.2


ISING = [f"-1 Z{q} Z{q + 1}" for q in range(4)] + [f"-0.8 X{q}" for q in range(5)]
RING = [f"0.25 {p}{q} {p}{(q + 1) % 6}" for q in range(6) for p in "XYZ"]


@pytest.mark.parametrize(
    ("lines", "protocol", "particles"),
    [(ISING, "reversal", None), (ISING, "phase_estimation", None), (RING, "hadamard", 2)],
)
def test_each_way_of_measuring_and_a_sector_are_fitted(lines, protocol, particles, tmp_path):
    qubits, observable = 5 + (lines is RING), ["1 Z0 Z1", "0.5 X1 X2"]
    tables = {
        "model": {"terms": lines},
        "ensemble": {"energy": 0.0},
        "observables": {"o": observable},
        "filters": [{"operator": "number", "value": particles}] if particles else [],
        "states": {"samples": 32},
        "evolution": {"protocol": protocol},
        "budget": {"shots": 300_000},
    }
    ef.run(tables, tmp_path / "c", report=False)
    results = ef.analyze(tmp_path / "c", estimator="fit", moments=2, beta=0.8, report=False)
    (point,), exact = results.canonical, thermal(lines, qubits, 0.8, observable, particles)
    assert missed(point, exact) == [] and point.energy_gain > 2
    assert point.observables["o"]["low"] < exact["observable"] < point.observables["o"]["high"]


SMALL = {
    "model": {"terms": RING},
    "states": {"kind": "zz"},
    "evolution": {"protocol": "reference", "time_step": 0.6, "max_time": 6.0, "step": 0.1},
}


@pytest.mark.parametrize(("estimator", "temperature"), [("fit", 0.6), ("k", 2.0)])
def test_a_target_at_a_temperature_is_met_and_not_overpaid(estimator, temperature):
    ensemble = {"temperature": temperature, "estimator": estimator, "moments": 4}
    budget = {"thermal_errors": {"energy": 0.02}, "shots": 10**9}
    results = ef.run(SMALL | {"ensemble": ensemble, "budget": budget})
    (point,) = results.canonical
    assert 0.008 < point.energy_error <= 0.02 and results.shots < 10**8
    assert abs(point.energy - thermal(RING, 6, 1 / temperature)["energy"]) < 0.06


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"budget": {"thermal_errors": {"energy": 0.1}}}, "needs temperatures"),
        (
            {"ensemble": {"beta": 1}, "budget": {"thermal_errors": {"enrgy": 0.1}}},
            "'enrgy' is not known.*'energy'",
        ),
        (
            {
                "ensemble": {"beta": 1},
                "budget": {"thermal_errors": {"energy": 1e-4}, "shots": 10**5},
            },
            "thermal_errors.energy: 0.0001 is out of reach",
        ),
        ({"ensemble": {"moments": 9}}, "ensemble.moments: 9 is not allowed"),
        (
            {
                "ensemble": {"estimator": "fit"},
                "filters": {"operator": RING, "value": 0, "width": 1.0},
                "backend": {"kind": "chebyshev"},
            },
            "only within filters on conserved numbers",
        ),
    ],
)
def test_bad_requests_name_their_key(tables, message):
    with pytest.raises(ef.InputError, match=message):
        ef.plan(SMALL | tables)


def test_the_users_bounds_narrow_the_known_facts_and_may_change_on_resuming(tmp_path):
    tables = SMALL | {"ensemble": {"beta": 3.0, "energy": 0.0, "estimator": "fit", "moments": 0}}
    tables |= {"states": {"kind": "sector_basis", "samples": 16}, "budget": {"shots": 10**5}}
    tables["filters"] = [{"operator": "number", "value": 1}]
    before = ef.run(tables, tmp_path / "c", report=False)
    tables["model"] = {"terms": RING, "bounds": [-0.5, 1.5]}  # those of one magnon
    after = ef.run(tables, tmp_path / "c", report=False)
    assert before.shots == after.shots and ef.analyze(tmp_path / "c", report=False) == after
    lowest = [results.canonical[0].known_alone["energy"][0] for results in (before, after)]
    assert lowest[0] < -2 and lowest[1] == pytest.approx(-0.5, abs=0.01)
    assert missed(after.canonical[0], thermal(RING, 6, 3.0, particles=1)) == []


def test_a_raised_budget_narrows_the_intervals_of_the_same_campaign(tmp_path):
    ensemble = {"beta": 2.0, "energy": 0.0, "estimator": "fit", "moments": 2}
    tables = SMALL | {"ensemble": ensemble, "states": {"kind": "zz", "samples": 64}}
    widths = []
    for shots in (20_000, 2_000_000):
        results = ef.run(tables | {"budget": {"shots": shots}}, tmp_path / "c", report=False)
        assert results.shots == shots and missed(results.canonical[0], thermal(RING, 6, 2.0)) == []
        widths.append(np.ptp(ends(results.canonical[0], "energy")))
    assert widths[1] < widths[0] / 2


def test_a_forecast_of_many_temperatures_is_that_of_each_alone():
    tables = SMALL | {"states": {"kind": "zz", "samples": 16}}
    ensemble = {"energy": 0.0, "estimator": "fit", "moments": 2}
    many, one = (
        ef.plan(tables | {"ensemble": ensemble | {"beta": betas}}).canonical
        for betas in ({"from": 0.5, "to": 2.0, "count": 11}, 1.25)
    )
    assert many[5].beta == 1.25
    assert many[5].energy_error == pytest.approx(one[0].energy_error, rel=0.15)


def stored(name, tmp_path):
    """A campaign that d6faffa wrote, with its exact values at β σ = 2."""
    case = json.loads((pinning.PINS / f"{name}.json").read_text())
    folder = pinning.unpack(case["campaign"], tmp_path / "campaign")
    with store.opened(folder) as opened:
        h = Campaign(opened).experiment.hamiltonian
    beta = 2 / h.variance**0.5
    return folder, beta, thermal(h.to_strings(), h.qubits, beta)


@pytest.mark.parametrize(
    ("name", "width"), [("unmitigated", 3.06), ("order-4", 0.74), ("mps-truncated", 6.28)]
)
def test_a_stored_campaign_keeps_its_interval(name, width, tmp_path):
    folder, beta, exact = stored(name, tmp_path)
    (point,) = ef.analyze(folder, estimator="fit", moments=0, beta=beta, report=False).canonical
    assert missed(point, exact) == []
    assert np.ptp(ends(point, "energy")) == pytest.approx(width, rel=0.02)


def test_raw_values_beside_the_fit_are_named_as_those_of_the_sum(tmp_path):
    folder, _, _ = stored("echo", tmp_path)
    summed, fitted = (ef.analyze(folder, estimator=name, report=False) for name in ("k", "fit"))
    assert fitted.raw == summed.raw != ()
    assert "Raw by the Fourier sum" in str(fitted) and "Raw beside mitigated" in str(summed)


def test_without_any_usable_data_the_interval_is_that_of_the_facts(signal_and_facts):
    signal, facts = signal_and_facts
    values = np.where(signal.columns.time + signal.columns.series, np.nan, signal.sample.values)
    fit = Fit(with_values(signal, values), facts)
    point, _ = fit.at_temperature(2.0, 1.0)
    assert missed(point, thermal(CHAIN, 8, 2.0)) == [] and point.energy_gain < 1.05


def test_a_weight_that_is_barely_above_zero_is_unresolved(signal_and_facts, monkeypatch):
    fit = Fit(*signal_and_facts, observables=False)

    def statuses():
        faint = fit.at_energy(-3.9, Gaussian(4.0), cumulative=False)
        return [faint.point.status, fit.at_temperature(60.0, 1.0).point.status]

    assert statuses() == ["unresolved"] * 2
    monkeypatch.setattr(allowances, "FIT_RESOLUTION", 0.0)
    monkeypatch.setattr(allowances, "FIT_RESOLUTION_OF_Z", 0.0)
    assert statuses() == ["ok"] * 2


def test_the_model_of_trotter_error_covers_dense_matrices(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    in_use = allowances.FIT_TROTTER_BEND, allowances.FIT_TROTTER_SCATTER
    for name, value in zip(("FIT_TROTTER_BEND", "FIT_TROTTER_SCATTER"), in_use, strict=True):
        monkeypatch.setattr(allowances, name, value)  # the script tries others
    from fit_trotter import cases, judged

    table = cases([{"kind": "ising", "sites": 6, "hx": 0.9, "hz": 0.3}])
    _, within_two, typical = judged(table, in_use)
    assert within_two >= 0.98 > judged(table, (in_use[0], 0))[1]
    assert typical == pytest.approx(0.0023785, rel=1e-3)


def test_a_side_lobe_takes_an_observable_beyond_its_own_range():
    tables = {
        "model": {"terms": ["1 Z0", "0.05 X1", "0.03 X2"]},
        "ensemble": {"energy": 1.0, "tau": 1.1, "window": "kaiser"},
        "observables": {"z": ["Z0"]},
    }
    (exact,) = ef.run(tables | {"backend": {"kind": "exact"}}).points
    tables["ensemble"]["estimator"] = "fit"
    (point,) = ef.run(tables | {"backend": {"kind": "chebyshev"}}).points
    found = point.observables["z"]
    assert 1.005 < found["low"] <= exact.observables["z"]["value"] <= found["high"]
