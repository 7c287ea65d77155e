"""Self-checks, on counts from a device that the experiment does not name."""

import json
import shutil

import numpy as np
import pytest
from reference import dense, swap_terms, thermodynamics

import efrps_hw as ef
from efrps_hw.states import STATES

LINES = swap_terms(4, ring=False)[:-1]
ENERGIES, VECTORS = np.linalg.eigh(dense(LINES, 4))
TABLES = {
    "model": {"terms": LINES},
    "ensemble": {"energy": [-9.0, -2.0, 1.0], "tau": 0.6},
    "states": {"kind": "product", "samples": 16},
    "evolution": {"protocol": "hadamard", "order": 2, "step": 0.1, "time_step": 0.4},
    "budget": {"shots": 4_000_000},
}
TABLES["evolution"]["max_time"] = 4.0


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checks") / "campaign"
    return folder, json.loads(ef.export(TABLES, folder).manifest.read_text())["circuits"]


def ingested(exported, folder, stretch=0.0, shift=0.0, decay=0.0):
    """The results from a device that evolves with (1 + stretch) H + shift, and loses its signal."""
    source, entries = exported
    campaign, random, counts = shutil.copytree(source, folder / "c"), np.random.default_rng(0), {}
    for entry in (entry for entry in entries if entry["role"] == "signal"):
        weights = np.abs(VECTORS.conj().T @ STATES["product"](4, 0).vector(entry["state"])) ** 2
        value = weights @ np.exp(-(1j * ((1 + stretch) * ENERGIES + shift) + decay) * entry["time"])
        mean = value.real if entry["part"] == "real" else value.imag
        zeros = int(random.binomial(entry["shots"], (1 + mean) / 2))
        counts[entry["id"]] = {"0": zeros, "1": entry["shots"] - zeros}
    (folder / "counts.json").write_text(json.dumps(counts))
    ef.ingest(campaign, folder / "counts.json")
    return ef.analyze(campaign, report=False)


def test_a_sound_device_passes(exported, tmp_path):
    results = ingested(exported, tmp_path)
    assert [(c.name, c.passed) for c in results.checks] == [
        ("mean", True),
        ("variance", True),
        ("bounds", True),
    ]
    assert results.checks[1].expected == pytest.approx(ENERGIES.var(), rel=1e-3)
    assert results.points[1].entropy_bias < results.points[1].entropy_error
    assert not any("self-check fails" in warning for warning in results.warnings)


@pytest.mark.parametrize(
    ("fault", "name"),
    [({"stretch": 0.15}, "variance"), ({"shift": 0.15}, "mean"), ({"decay": 0.1}, "bounds")],
)
def test_a_fault_fails_its_check_and_enters_the_bias(exported, tmp_path, fault, name):
    results = ingested(exported, tmp_path, **fault)
    assert name in [check.name for check in results.checks if not check.passed]
    assert any("self-check fails" in warning for warning in results.warnings)
    assert [point.status for point in results.points] == ["unresolved", "ok", "ok"]
    for point in results.points[1:]:
        exact = thermodynamics(ENERGIES, point.energy, point.tau)
        for key in ("entropy", "beta", "mean_energy"):
            value, error, bias = (getattr(point, key + end) for end in ("", "_error", "_bias"))
            assert abs(value - exact[key]) < error + bias
        assert point.entropy_bias < 0.4


def test_a_decohered_device_resolves_nothing(exported, tmp_path):
    results = ingested(exported, tmp_path, decay=50.0)
    assert {point.status for point in results.points} == {"unresolved"}
