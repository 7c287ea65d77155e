"""Whole campaigns on the `mps` backend."""

import re
from functools import reduce

import numpy as np
import pytest
from reference import dense, propagator, random_terms, swap_terms, thermodynamics

import efrps_hw as ef
from efrps_hw.simulators.mps.ideal import Evolution

MPS = {"kind": "mps"}


def run(tables, directory=None, **options):
    return ef.run(tables, directory, report=False, **options)


def free_fermion_thermodynamics(modes, energy, tau):
    """For H = Σ ±mode, whose K(t) is Π cos(mode t), in the Gaussian window."""
    times = np.linspace(-14 * tau, 14 * tau, 4001)
    signal = np.cos(np.outer(times, modes)).prod(axis=1) * np.exp(-((times / tau) ** 2) / 4)
    share = signal @ np.cos(energy * times)
    weight = (times[1] - times[0]) / (2 * tau * np.sqrt(np.pi))
    entropy = np.log(share * weight) + len(modes) * np.log(2)
    return {"entropy": entropy, "beta": -signal @ (times * np.sin(energy * times)) / share}


def test_ising_chain_of_100_sites_matches_free_fermions():
    lines = [f"-1 Z{i} Z{i + 1}" for i in range(99)] + [f"-0.8 X{i}" for i in range(100)]
    results = run({"model": {"terms": lines}, "backend": MPS})
    modes = np.linalg.svd(0.8 * np.eye(100) + np.eye(100, k=1), compute_uv=False)
    assert results.warnings == ()
    for point in results.points:
        exact = free_fermion_thermodynamics(modes, point.energy, point.tau)
        assert abs(point.entropy - exact["entropy"]) < 1e-5
        assert abs(point.beta - exact["beta"]) < 1e-5


def test_the_trace_with_an_observable_and_a_filter_matches_the_spectrum(monkeypatch):
    monkeypatch.setattr("efrps_hw.backends.mps._SMALL_SECTOR", 0)
    tables = {
        "model": {"kind": "xxz", "sites": 6, "lattice": "ring"},
        "ensemble": {"energy": [-1.0, 0.5], "tau": 0.4},
        "observables": {"far": "X0 X3 + 0.5 Z1"},
        "filters": [{"operator": "number", "value": 2}],
    }
    found, exact = (run(tables | {"backend": {"kind": kind}}).points for kind in ("mps", "exact"))
    for ours, theirs in zip(found, exact, strict=True):
        assert abs(ours.entropy - theirs.entropy) < min(1e-3, 3 * ours.entropy_bias)
        wanted = theirs.observables["far"]["value"]
        assert abs(wanted) > 0.1
        assert ours.observables["far"]["value"] == pytest.approx(wanted, abs=1e-3)


def test_a_small_sector_is_diagonalised(tmp_path):
    tables = {
        "model": {"kind": "xxz", "sites": 6, "lattice": "ring"},
        "ensemble": {"energy": [-1.0], "tau": 0.4, "temperature": [0.01, 1]},
        "observables": {"far": "X0 X3 + 0.5 Z1 + 2"},
        "filters": [{"operator": "number", "value": 2}],
        "backend": MPS,
    }
    ours, theirs = run(tables, tmp_path), run(tables | {"backend": {"kind": "exact"}})
    for a, b in zip(ours.points + ours.canonical, theirs.points + theirs.canonical, strict=True):
        assert (a.entropy, a.entropy_bias) == pytest.approx((b.entropy, b.entropy_bias), abs=1e-9)
        assert a.observables["far"]["value"] == pytest.approx(b.observables["far"]["value"])
    assert ef.status(tmp_path).complete and ef.analyze(tmp_path).canonical == ours.canonical
    assert "diagonalised" in ef.plan(tables).notes[0]
    assert ef.plan(tables | {"backend": MPS | {"bond_dimension": 8}}).time_step


@pytest.mark.parametrize("kind", ["product", "basis"])
def test_the_campaigns_own_states_match_chebyshev(kind):
    tables = {
        "model": {"kind": "ising", "hx": 0.8, "sites": 6, "lattice": "chain"},
        "ensemble": {"energy": -1.0},
        "states": {"kind": kind, "samples": 3},
    }
    backends = MPS, {"kind": "chebyshev", "precision": "double"}
    ours, theirs = (run(tables | {"backend": backend}).points[0] for backend in backends)
    assert ours.entropy == pytest.approx(theirs.entropy, abs=1e-3)


def test_signals_of_wide_terms_in_complex_states_match_dense_matrices():
    lines, probe = random_terms(3, 4)[1:], ["0.7 Y0 X3", "1 Z1"]
    rng = np.random.default_rng(0)
    sites = rng.normal(size=(2, 4, 2)) + 1j * rng.normal(size=(2, 4, 2))
    sites /= np.linalg.norm(sites, axis=2, keepdims=True)
    sums = [ef.Experiment.from_dict({"model": {"terms": t}}).hamiltonian for t in (lines, probe)]
    found = Evolution(sums[0], 0.3, 5, sums[1:], sites).converged(np.full((2, 6), 1e4))
    vector, operator = reduce(np.kron, sites[1, ::-1]), dense(probe, 4)
    for time, values in enumerate(found.values[1].T):
        unitary = propagator(dense(lines, 4), 0.3 * time)
        both = unitary, (operator @ unitary + unitary @ operator) / 2
        np.testing.assert_allclose(values, [vector.conj() @ m @ vector for m in both], atol=1e-4)


@pytest.mark.parametrize(("bond", "tau"), [(4, 0.5), (8, 0.5), (24, 0.5), (12, 3.0)])
def test_too_small_a_bond_gives_a_bias_or_no_result_but_no_wrong_number(bond, tau):
    tables = {"model": {"sites": 8}, "ensemble": {"energy": [0.0, 4.0], "tau": tau}}
    results = run(tables | {"backend": MPS | {"bond_dimension": bond}})
    energies = np.linalg.eigvalsh(dense(swap_terms(8), 8))
    assert any("bond_dimension" in warning for warning in results.warnings)
    for point in results.points:
        if point.status == "ok":
            exact = thermodynamics(energies, point.energy, tau)
            assert 1e-5 < abs(point.entropy - exact["entropy"]) < point.entropy_bias
    assert bond != 24 or all(point.status == "ok" for point in results.points)


NOISY = {
    "model": {"sites": 4, "lattice": "chain"},
    "ensemble": {"energy": [1.5], "tau": 0.25},
    "states": {"kind": "product", "samples": 3},
    "evolution": {"order": 2, "step": 0.25, "time_step": 0.5, "max_time": 1.0},
}


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"mitigation": {"methods": ["echo", "zne", "ddd", "readout"], "scales": [1, 3]}},
        {"mitigation": {"methods": ["pec"], "instances": 2}},
        {"observables": {"a": "Z0 Z1 + X2", "b": "Z3"}},
        {
            "model": {"kind": "ising", "hx": 1.0, "sites": 4, "lattice": "chain"},
            "states": {"samples": 3},
            "evolution": {"protocol": "reversal", "step": 0.25, "time_step": 0.5, "max_time": 1.0},
            "observables": {"a": "Z0 Z1 + X2"},
        },
    ],
)
def test_mitigated_and_raw_results_equal_the_density_matrixs(more):
    backends = MPS | {"bond_dimension": 64}, {"kind": "qsim"}
    ours, theirs = (run(NOISY | more | {"backend": b | {"device": "line"}}) for b in backends)
    for a, b in [(ours.points[0], theirs.points[0]), (ours.raw[0], theirs.raw[0])]:
        assert a.status == b.status
        assert (a.entropy, a.beta) == pytest.approx((b.entropy, b.beta), abs=1e-4)
        for name, found in a.observables.items():
            assert found["value"] == pytest.approx(b.observables[name]["value"], abs=1e-4)
    assert ours.points[0].status == "ok"


def test_a_circuits_truncation_enters_the_bias():
    backends = MPS | {"bond_dimension": 5}, {"kind": "qsim"}
    ours, theirs = (run(NOISY | {"backend": b | {"device": "line"}}).points[0] for b in backends)
    shift, stated = abs(ours.entropy - theirs.entropy), ours.entropy_bias - theirs.entropy_bias
    assert 1e-5 < shift < 3 * stated


def test_shots_do_not_depend_on_how_the_work_is_shared(tmp_path, capsys):
    tables = NOISY | {
        "model": {"sites": 12, "lattice": "chain"},
        "states": {"kind": "product", "samples": 4},
        "evolution": {"order": 2, "step": 0.4, "time_step": 0.4, "max_time": 0.8},
        "backend": MPS | {"device": "line"},
        "budget": {"shots": 50_000},
    }
    timed = run(tables, tmp_path / "a", progress=True)
    assert re.search(r"circuits takes roughly [\d.]+ s", capsys.readouterr().err)
    assert run(tables, tmp_path / "b") == timed == run(tables, tmp_path / "a")
    assert timed.shots == 50_000


def test_phase_estimation_gets_every_outcome_of_its_register():
    tables = {
        "model": {"sites": 2, "lattice": "chain"},
        "ensemble": {"energy": 1.0, "tau": 0.3},
        "evolution": {"protocol": "phase_estimation"},
        "states": {"kind": "product", "samples": 4},
        "budget": {"shots": 10**8},
    }
    backends = MPS | {"bond_dimension": 48}, {"kind": "qsim"}
    ours, theirs = (run(tables | {"backend": backend}).points[0] for backend in backends)
    assert ours.entropy == pytest.approx(theirs.entropy, abs=2e-3)


def test_a_budget_alone_gives_noiseless_shots(tmp_path):
    tables = NOISY | {"budget": {"shots": 10**9}}
    ours = run(tables | {"backend": MPS | {"bond_dimension": 32}}, tmp_path / "c")
    assert ours.points[0].entropy == pytest.approx(run(tables).points[0].entropy, abs=1e-3)
    with pytest.raises(ef.InputError, match="only one of the two has a budget"):
        run(NOISY | {"backend": MPS | {"bond_dimension": 32}}, tmp_path / "c")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"states": {"kind": "zz"}}, "too entangled"),
        ({"backend": {"bond_dimension": 8}}, "is for matrix-product states"),
        ({"backend": MPS | {"bond_dimension": 1}}, "bond_dimension"),
        (
            {"model": {"terms": [f"X{a} X{b}" for a in range(40) for b in range(a)] + ["Z0"]}},
            "far apart",
        ),
    ],
)
def test_refusals(tables, message):
    with pytest.raises(ef.InputError, match=message):
        run({"model": {"sites": 6}, "backend": MPS} | tables)
