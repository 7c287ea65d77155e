"""What analysing a stored campaign records, says and spares."""

import json
import shutil
from importlib import metadata
from pathlib import Path

import pytest

import efrps_hw as ef
from efrps_hw import allowances
from efrps_hw.campaign import store
from efrps_hw.compile.compiler import Compiler

SMALL = {"model": {"sites": 4}, "ensemble": {"energy": 2.0, "tau": 0.5}, "states": {"samples": 8}}
NOISY = {**SMALL, "backend": {"device": "willow_pink"}, "budget": {"shots": 100_000}}


def about_versions(folder):
    return [w for w in ef.analyze(folder, report=False).warnings if "of the allowances" in w]


@pytest.fixture
def compiled(monkeypatch):
    """It grows with each piece of a circuit that is compiled."""
    calls, real = [], Compiler._segment
    monkeypatch.setattr(Compiler, "_segment", lambda *given: calls.append(1) or real(*given))
    return calls


def test_results_record_the_release_and_the_version_of_the_allowances(tmp_path):
    results = ef.run(SMALL, tmp_path, report=False)
    stored = json.loads((tmp_path / "results.json").read_text())
    assert results.release == stored["release"] == metadata.version("efrps-hw")
    assert results.allowances == stored["allowances"] == allowances.VERSION


def test_rewriting_results_under_other_allowances_warns_once(tmp_path, monkeypatch):
    assert not any("allowances" in w for w in ef.run(SMALL, tmp_path, report=False).warnings)
    assert about_versions(tmp_path) == []
    earlier = allowances.VERSION
    monkeypatch.setattr(allowances, "VERSION", earlier + 1)
    (warning,) = about_versions(tmp_path)
    assert f"made with version {earlier} " in warning and f"has version {earlier + 1}," in warning
    assert about_versions(tmp_path) == []


@pytest.mark.parametrize(
    ("text", "warns"),
    [('{"checks": []}', False), ('{"points": []}', True), ("[]", False), ("{", False)],
)
def test_results_without_a_version_are_told_by_their_checks(text, warns, tmp_path, monkeypatch):
    monkeypatch.setattr(allowances, "VERSION", 1)
    ef.run(SMALL, tmp_path, report=False)
    (tmp_path / "results.json").write_text(text)
    assert len(about_versions(tmp_path)) == warns


@pytest.mark.parametrize("protocol", ["reference", "phase_estimation"])
def test_analysing_a_noisy_campaign_compiles_no_circuit(protocol, tmp_path, compiled):
    tables = {**NOISY, "model": {"sites": 3, "lattice": "chain"}}
    tables["evolution"] = {"protocol": protocol, "step": 0.5, "time_step": 0.5, "max_time": 1.5}
    results = ef.run(tables, tmp_path, report=False)
    assert compiled
    compiled.clear()
    assert ef.analyze(tmp_path, report=False).points == results.points
    assert not compiled

    with store.locked(tmp_path) as opened:
        opened.cost = None
    (point,) = ef.analyze(tmp_path, report=False).points
    assert compiled
    assert point.entropy_bias == pytest.approx(results.points[0].entropy_bias, rel=1e-9)


def test_a_campaign_that_stored_no_costs_is_analysed(tmp_path):
    source = Path(__file__).parents[1] / "fixtures" / "format-2" / "simulated"
    folder = shutil.copytree(source, tmp_path / "copy")
    with store.opened(folder) as opened:
        assert opened.cost is None
    assert all(point.entropy_bias > 0 for point in ef.analyze(folder, report=False).points)
