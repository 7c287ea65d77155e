"""Resuming compares operators by their meaning, and names the cause of a difference."""

import pytest

import efrps_hw
from efrps_hw import InputError

ENSEMBLE = {"ensemble": {"energy": 1.0, "tau": 1.0}, "backend": {"kind": "exact"}}
RIGHTMOST = {"terms": ["1.0 IZ", "0.2 XI"], "qubit_order": "rightmost"}


def observed(results):
    (point,) = results.points
    return {name: found["value"] for name, found in point.observables.items()}


def test_a_campaign_that_measured_the_other_order_keeps_it_and_names_the_cause(tmp_path):
    # Campaigns store dense labels as they were typed, with qubit 0 leftmost.
    observables = {"z": ["IZ"], "zz": ["ZZ"]}
    stored = {"model": {"terms": ["1.0 Z0", "0.2 X1"]}, "observables": observables} | ENSEMBLE
    before = observed(efrps_hw.run(stored, tmp_path / "c"))
    assert before["z"] == pytest.approx(0, abs=1e-12)
    with pytest.raises(
        InputError, match=r"observables.z was measured as \['1.0 Z1'\].*qubit_order"
    ):
        efrps_hw.run(stored | {"model": RIGHTMOST}, tmp_path / "c")
    respelled = stored | {"model": RIGHTMOST, "observables": observables | {"z": ["Z1"]}}
    assert observed(efrps_hw.run(respelled, tmp_path / "c")) == before
    with pytest.raises(InputError, match="with the constant 0.0 for -0.75"):
        efrps_hw.run(stored | {"model": {"terms": "Z0 + 0.2 X1 - 0.75"}}, tmp_path / "c")
