"""The signal's table, and values for each site."""

import pickle

import numpy as np
import pandas
import pytest
from reference import ring_energies

import efrps_hw as ef

RING = {"model": {"sites": 4}, "ensemble": {"energy": 1.0, "tau": 0.5}}


def signal(times):
    return np.exp(-1j * np.outer(times, ring_energies(4))).mean(axis=1)


def test_the_signal_of_a_known_spectrum(tmp_path):
    results = ef.run(RING | {"backend": {"kind": "exact"}}, tmp_path, report=False)
    table = pickle.loads(pickle.dumps(results)).to_frame("signal")
    assert np.allclose(table["real"] + 1j * table["imaginary"], signal(table["time"]))
    assert np.allclose(table["form_factor"], np.abs(signal(table["time"])) ** 2)
    assert np.allclose(pandas.read_csv(tmp_path / "signal.csv"), table)


def test_the_measured_signal_has_its_errors_and_the_form_factor_no_bias():
    tables = RING | {
        "states": {"kind": "product", "samples": 6},
        "evolution": {"protocol": "hadamard", "step": 0.1, "time_step": 0.3, "max_time": 6.0},
        "budget": {"shots": 1500},
    }
    table = pandas.concat(ef.run(tables | {"seed": seed}).to_frame("signal") for seed in range(8))
    table = table[table["time"] > 0].dropna()
    truth = signal(table["time"])
    for name, own in (("real", truth.real), ("imaginary", truth.imag)):
        pulls = (table[name] - own) / np.hypot(table[f"{name}_error"], table[f"{name}_bias"])
        assert 0.6 < np.sqrt(np.mean(pulls**2)) < 1.2
    excess = table["form_factor"] - np.abs(truth) ** 2
    squared = table["real"] ** 2 + table["imaginary"] ** 2 - np.abs(truth) ** 2
    assert abs(excess.mean()) < 3 * excess.sem() < squared.mean()
    assert (excess.abs() < 2 * table["form_factor_error"]).mean() > 0.95


def test_values_for_each_site(tmp_path):
    tables = {
        "model": {"kind": "hubbard", "sites": 2, "U": 3.0},
        "ensemble": {"energy": 1.0, "temperature": 2.0},
        "observables": {"chi": {"kind": "susceptibility"}, "D": {"kind": "double_occupancy"}},
        "backend": {"kind": "chebyshev"},
    }
    results = ef.run(tables, tmp_path, report=False)
    for table, halved, kept in (
        ("canonical", "energy entropy_error heat_capacity observable:chi", "beta observable:D"),
        ("points", "energy entropy mean_energy_error", "beta dos tau observable:D"),
    ):
        total, each = results.to_frame(table), results.to_frame(table, per_site=True)
        assert each[halved.split()].equals(total[halved.split()] / 2)
        assert each[kept.split()].equals(total[kept.split()])
    tables["ensemble"]["per_site"] = True
    again = ef.run(tables, tmp_path, report=False)
    assert again == results and "chi per site" in str(again) and "D per" not in str(again)
    (axes,) = again.plot("entropy").axes
    assert axes.get_xlabel().endswith("per site") and axes.get_ylabel().endswith("per site")
    assert axes.containers[0][0].get_xydata()[0] == pytest.approx(
        [0.5, results.points[0].entropy / 2]
    )
