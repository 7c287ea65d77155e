"""A slice of benchmarks/trust.py."""

from pathlib import Path

# Nothing was tuned on this seed: the allowances were set below 1000, and the sweep of docs/trust.md
# takes others. It was chosen before its results were seen. Never change it to pass.
SEED = 5000


def test_random_experiments_lie_within_their_errors_and_biases(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from trust import figures, run_case
    from trust_cases import FAMILIES, draw

    found = figures([run_case(draw(family, SEED)) for family in FAMILIES], {})
    assert found["values"] > 200 and not found["crashed"]
    assert found["within_3"] >= 0.99 and found["worst"] < 6
    assert 0.55 < found["covered"] < 0.9
