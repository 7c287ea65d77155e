"""A slice of benchmarks/trust.py."""

from pathlib import Path


def test_random_experiments_lie_within_their_errors_and_biases(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from trust import figures, run_case
    from trust_cases import FAMILIES, draw

    found = figures([run_case(draw(family, 4)) for family in FAMILIES], {})
    assert found["values"] > 200 and not found["crashed"]
    assert found["within_3"] >= 0.99 and found["worst"] < 6
    assert 0.55 < found["covered"] < 0.9
