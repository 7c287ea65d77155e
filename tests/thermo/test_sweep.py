"""A slice of benchmarks/trust.py."""

from pathlib import Path

import pytest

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


@pytest.mark.parametrize(
    ("family", "seed", "point", "error"),
    [("cold_sectors", 9057, 1, 0.046), ("dimers", 13039, 3, 0.042)],
)
def test_the_width_of_a_kind_tells_which_states_a_sample_lacks(
    family, seed, point, error, monkeypatch
):
    """The scatter of these basis states alone puts S seven errors from the exact value."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from trust import run_case
    from trust_cases import draw

    off, found, _ = run_case(draw(family, seed))["points"][point]["values"]["entropy"]
    assert found == pytest.approx(error, rel=0.15) and abs(off) < 5.5 * found


def test_without_fit_enough_states_the_spread_grows_by_up_to_the_fit_largest_excess(monkeypatch):
    """These six states scatter far more than forecast. Taken as it is, the forecast puts a value
    ten errors from the exact one."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from trust import figures, run_case
    from trust_cases import draw

    found = figures([run_case(draw("commuting", 19003), fit=True)], {})
    assert found["values"] == 9 and found["worst"] < 3 and found["gain"] > 10


def test_the_unseen_loss_leaves_a_dead_signal_unresolved(monkeypatch):
    """Nothing is mitigated, and the circuits keep 2e-5 of the signal, so the spectrum is flat."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from trust import figures, run_case
    from trust_cases import draw

    found = figures([run_case(draw("overwhelming", 21042))], {})
    assert not found["crashed"] and not found["refused"] and not found["worst"] > 1
