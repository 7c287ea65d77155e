"""What holds whichever libraries are installed."""

import json
import sys

import numpy as np
import pinning
import pytest

import efrps_hw as ef
from efrps_hw.mitigation import plan, zne
from efrps_hw.mitigation.draws import Draws

NOISY = {
    "model": {"sites": 3, "lattice": "chain"},
    "ensemble": {"energy": 1.0, "tau": 0.4},
    "states": {"samples": 4},
    "backend": {"device": "line"},
    "budget": {"shots": 100_000},
}


@pytest.fixture
def no_mitiq(monkeypatch):
    for name in {"mitiq", *(name for name in sys.modules if name.startswith("mitiq."))}:
        monkeypatch.setitem(sys.modules, name, None)
    plan.has_mitiq.cache_clear()
    yield
    plan.has_mitiq.cache_clear()


def test_the_default_methods_need_no_mitiq(no_mitiq, tmp_path):
    (point,) = ef.run(NOISY, tmp_path, report=False).points
    (exact,) = ef.run({**NOISY, "backend": {"kind": "exact"}}, report=False).points
    assert "readout" in json.loads((tmp_path / "plan.json").read_text())["methods"]
    assert abs(point.entropy - exact.entropy) < 3 * point.entropy_error + point.entropy_bias < 0.5


@pytest.mark.parametrize("method", ["zne", "pec", "ddd"])
def test_a_method_of_mitiq_is_refused_and_its_campaign_still_analysed(method, no_mitiq, tmp_path):
    with pytest.raises(ef.InputError, match=f"'{method}' needs mitiq.*Python 3.11 or 3.12"):
        ef.run(NOISY | {"mitigation": {"methods": [method]}}, tmp_path / "new")
    case = json.loads((pinning.PINS / f"{method}.json").read_text())
    folder = pinning.unpack(case["campaign"], tmp_path / "stored")
    results = ef.analyze(folder, report=method == "zne")
    pinned = case["pins"]["stored"]["results"]["points"]
    assert [p.entropy for p in results.points] == pytest.approx([p["entropy"] for p in pinned])


def test_the_weights_of_an_extrapolation_have_no_digits_of_rounding():
    assert zne.weights((1, 3, 5, 7), "richardson") == (35 / 16, -35 / 16, 21 / 16, -5 / 16)
    assert zne.weights((1, 7), "linear") == (1.16666667, -0.166666667)


def test_draws_keep_the_numbers_of_numpy_2_2():
    draws = Draws(10**40)
    found = [draws.below(16, 3), draws.uniform(1), draws.below(15, 0), draws.below(3, 4)]
    assert np.concatenate(found).tolist() == [5, 6, 3, 0.32749268875685567, 0, 0, 0, 1]
