"""The spin of fermions, and lattices that wrap onto themselves."""

from itertools import combinations

import pytest
from scipy.special import logsumexp

import efrps_hw as ef

FREE = {"kind": "hubbard", "sites": 3, "lattice": "chain", "U": 0.0}
ORBITALS = [-(2**0.5), 0, 2**0.5]


def tables(model, backend="exact", **filters):
    return {
        "model": model,
        "filters": [{"operator": name, "value": value} for name, value in filters.items()],
        "ensemble": {"temperature": 2.0},
        "backend": {"kind": backend},
    }


def log_z(*numbers):
    """Of free fermions with these (up, down) numbers, at T = 2."""
    fillings = [[sum(c) for c in combinations(ORBITALS, n)] for n in range(4)]
    return logsumexp([-(a + b) / 2 for u, d in numbers for a in fillings[u] for b in fillings[d]])


@pytest.mark.parametrize(
    ("filters", "numbers"),
    [
        ({"number": 3, "spin_z": 0.5}, [(2, 1)]),
        ({"spin_z": -1}, [(0, 2), (1, 3)]),
        ({"spin_z": 1.5, "number": 3}, [(3, 0)]),
    ],
)
def test_spin_z_in_either_order_of_the_spins(filters, numbers, tmp_path):
    (tmp_path / "h").write_text("&FCI NORB=3 /\n-1.0 2 1 0 0\n-1.0 3 2 0 0\n0.0 0 0 0 0\n")
    for k, model in enumerate([FREE, {"file": str(tmp_path / "h")}]):
        ef.run(tables(model, **filters), tmp_path / str(k), report=False)
        (point,) = ef.analyze(tmp_path / str(k), report=False).canonical
        assert point.log_z == pytest.approx(log_z(*numbers))


def test_spin_z_tells_up_from_down_and_allows_pairing():
    model = {"terms": "1.0 [0^ 0] + 0.5 [0^ 1^] + 0.5 [1 0]"}
    up, down = (ef.run(tables(model, spin_z=s), report=False).canonical[0] for s in (0.5, -0.5))
    assert (up.energy, down.energy) == pytest.approx((1, 0))


def test_spin_z_on_circuits():
    experiment = tables(FREE, "qsim", number=3, spin_z=0.5) | {"states": {"samples": 8}}
    (point,) = ef.run(experiment, report=False).canonical
    assert abs(point.log_z - log_z((2, 1))) < 3 * point.log_z_error + point.log_z_bias < 0.5


def test_magnetisation_keeps_its_meaning_and_points_to_spin_z(tmp_path):
    experiment = tables(FREE, magnetisation=2)
    ef.run(experiment, tmp_path, report=False)
    results = ef.analyze(tmp_path, report=False)
    assert results.canonical[0].log_z == pytest.approx(log_z((1, 0), (0, 1)))
    assert "spin_z" in results.warnings[0] and "spin_z" in ef.plan(experiment).warnings[0]
    assert not any("spin_z" in w for w in ef.plan(tables({"sites": 4}, magnetisation=0)).warnings)


@pytest.mark.parametrize(
    ("model", "filters", "message"),
    [
        (FREE, {"number": 2, "magnetisation": 0}, "only 1 is possible.*'spin_z'"),
        (FREE, {"number": 1, "spin_z": 0}, "from -0.5 to 0.5 in steps of 1"),
        ({"sites": 4}, {"spin_z": 0}, "needs fermions.*'magnetisation'"),
    ],
)
def test_a_refusal_names_only_values_that_the_other_filters_leave(model, filters, message):
    with pytest.raises(ef.InputError, match=message):
        ef.Experiment.from_dict(tables(model, **filters))


@pytest.mark.parametrize(
    ("model", "merged"),
    [
        ({"sites": 2}, "1 pair"),
        ({"lattice": "square", "shape": [2, 3], "periodic": True}, "3 pairs"),
        ({"kind": "j1j2", "sites": 4, "J2": 0.5}, "2 pairs"),
        ({"sites": 4}, None),
        ({"sites": 2, "lattice": "chain"}, None),
    ],
)
def test_merged_pairs_get_a_note(model, merged):
    notes = ef.Experiment.from_dict({"model": model}).notes
    assert [f"wraps round to {merged} " in note for note in notes] == [True] * bool(merged)
