"""Temperatures far from the scale of H, against closed forms."""

import numpy as np
import pytest

import efrps_hw as ef
from efrps_hw.thermo import canonical
from efrps_hw.thermo.facts import SeriesMeaning
from efrps_hw.thermo.quantities import Estimate


def exact(terms, temperatures, **tables):
    ensemble = {"temperature": list(temperatures)}
    tables |= {"model": {"terms": terms}, "ensemble": ensemble, "backend": {"kind": "exact"}}
    return ef.run(tables, report=False)


@pytest.mark.parametrize("power", range(-6, 7, 2))
def test_free_spins_over_twelve_orders_of_temperature_and_of_the_unit(power):
    """Tilted fields of sizes 1, 1e-3 and 1e-6 in that unit, beside a constant."""
    random, unit = np.random.default_rng(power + 6), 10.0**power
    fields, tilts = unit * random.uniform(0.5, 2, 3) * [1, 1e-3, 1e-6], random.uniform(0, 1, 3)
    terms = [f"{7 * unit:.17e}"]
    for q, (h, tilt) in enumerate(zip(fields, tilts, strict=True)):
        terms += [f"{h * np.cos(tilt):.17e} Z{q}", f"{h * np.sin(tilt):.17e} X{q}"]
    temperatures = unit * np.logspace(-9, 3, 25) * random.uniform(1, 2)
    for point in exact(terms, temperatures, observables={"z": "Z1"}).canonical:
        x = fields * point.beta
        excited = np.exp(-2 * x) / (1 + np.exp(-2 * x))
        entropy = np.log1p(np.exp(-2 * x)) + 2 * x * excited
        capacity = 4 * x**2 * excited * (1 - excited)
        assert point.status == "ok" and point.entropy_bias == 0
        assert point.energy == pytest.approx(7 * unit - fields @ np.tanh(x), rel=1e-12, abs=0)
        assert point.log_z == pytest.approx(np.logaddexp(x, -x).sum() - 7 * unit * point.beta)
        assert point.entropy == pytest.approx(entropy.sum(), abs=1e-8)
        assert point.heat_capacity == pytest.approx(capacity.sum(), abs=1e-8)
        along = -np.cos(tilts[1]) * np.tanh(x[1])
        assert point.observables["z"]["value"] == pytest.approx(along, abs=1e-8)


def test_level_rounding_keeps_a_degenerate_edge_whole_at_any_temperature():
    """A tilted triangle of Ising bonds has six lowest states and two highest."""
    letters = {"XX": 0.36, "ZZ": 0.64, "XZ": 0.48, "ZX": 0.48}
    bonds = [(0, 1), (1, 2), (0, 2)]
    terms = [f"{c} {a}{i} {b}{j}" for (a, b), c in letters.items() for i, j in bonds]
    results = exact(terms, [1e-6, 1e-18, -1e-6, -1e-18])
    assert [p.entropy for p in results.canonical] == pytest.approx(np.log([6, 6, 2, 2]))
    assert [p.energy for p in results.canonical] == pytest.approx([-1, -1, 3, 3])
    assert all(0 <= p.heat_capacity < 1e-12 for p in results.canonical)
    assert any("Rounding" in warning for warning in results.warnings)


@pytest.mark.parametrize(("error", "status", "value"), [(0.2, "ok", 0), (0.01, "unresolved", None)])
def test_no_estimate_of_a_heat_capacity_is_negative(error, status, value):
    found = dict.fromkeys(("log_z", "energy", "entropy"), Estimate(1.0, 0.0, {}))
    found["variance"] = Estimate(0.2, error, {})  # the window alone has 0.5
    point, _ = canonical.unsmoothed(found, 1.0, 1.0, SeriesMeaning(2, 0.0, (), False))
    assert (point.status, point.heat_capacity) == (status, value)
