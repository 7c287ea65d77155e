"""Canonical values from `mps` and `chebyshev`, against dense matrices and free fermions."""

from dataclasses import replace

import numpy as np
import pytest
from reference import dense, random_terms

import efrps_hw as ef
from efrps_hw.backends import chebyshev, mps
from efrps_hw.backends.kinds import betas_of, canonical_points
from efrps_hw.models.sector import Count, Sector

NAMES = ("log_z", "energy", "entropy", "heat_capacity")
ENGINES = pytest.mark.parametrize("kind", ["mps", "chebyshev"])
# The signal is not under test, so it ends at its first time.
BRIEF = {"evolution": {"time_step": 0.01, "max_time": 0.01}}
PROBE = ["0.7 Z0 Z2", "1 X1 X2", "0.4 Y0 Z1 Y2", "0.3"]


def heisenberg(bonds):
    return [f"{0.25 * j} {p}{a} {p}{b}" for a, b, j in bonds for p in "XYZ"]


def frustrated(sites):
    return heisenberg((a, a + d, 1 / d) for d in (1, 2) for a in range(sites - d))


def hopping(bonds):
    strings = ((a, "".join(f"Z{k} " for k in range(a + 1, b)), b) for a, b in bonds)
    return [f"-0.5 {p}{a} {between}{p}{b}" for a, between, b in strings for p in "XY"]


def exact(terms, qubits, betas, weights=1.0):
    """[β, quantity] ln Z, E, S, C and the probe, for a filter with these diagonal weights."""
    weights, rows = weights * np.ones(2**qubits), []
    matrix, probe = dense(terms, qubits), dense(PROBE, qubits)
    for weight in set(weights) - {0}:
        inside = np.ix_(weights == weight, weights == weight)
        levels, vectors = np.linalg.eigh(matrix[inside])
        means = np.diag(vectors.conj().T @ probe[inside] @ vectors).real
        rows.append([levels, np.log(weight) + 0 * levels, means])
    levels, logs, means = np.hstack(rows)
    exponents = logs - np.outer(betas, levels)
    log_z = np.logaddexp.reduce(exponents, axis=1)
    chances = np.exp(exponents - log_z[:, None])
    energy = chances @ levels
    capacity = np.square(betas) * (chances * (levels - energy[:, None]) ** 2).sum(axis=1)
    return np.column_stack([log_z, energy, log_z + betas * energy, capacity, chances @ means])


def table(points, end=""):
    """[point, quantity] values, or their `_error` or `_bias`."""
    own = [[o[end[1:] or "value"] for o in p.observables.values()] for p in points]
    return np.array(
        [[getattr(p, n + end) for n in NAMES] + o for p, o in zip(points, own, strict=True)]
    )


def run(kind, terms, betas, directory=None, backend=None, **more):
    tables = {"model": {"terms": terms}, "ensemble": {"beta": list(betas)}, **BRIEF, **more}
    tables |= {"observables": {"probe": PROBE}, "backend": {"kind": kind, **(backend or {})}}
    return ef.run(tables, directory, report=False)


def problem_of(terms, betas, **more):
    tables = {"model": {"terms": terms}, "ensemble": {"beta": list(betas)}, **more}
    return ef.Experiment.from_dict(tables | {"observables": {"probe": PROBE}}).problem


def direct(kind, problem, **options):
    """The engine's points and their causes, without a campaign."""
    betas = betas_of(problem)
    if kind == "mps":
        found = mps.cooled_estimates(problem, mps.cooled(problem, betas, **options).arrays)
    else:
        states = chebyshev.lanczos(problem, None, range(16), betas, threads=1)
        found = chebyshev.lanczos_estimates(problem, states, betas)
    return zip(*canonical_points(problem, found), strict=True)


def ones(qubits, mask=-1):
    return np.bitwise_count(np.arange(2**qubits) & mask).astype(int)


RINGS = hopping([(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5)]) + [
    f"1 Z{q} Z{q + 3}" for q in range(3)
]
PAIRING = [f"-1 X{q} X{q + 1}" for q in range(4)] + [f"-0.6 Z{q}" for q in range(5)]
CASES = {
    "complex and wide": (random_terms(3, 4), 4, [], 1.0),
    "frustrated": (frustrated(5), 5, [], 1.0),
    "each spin's number": (
        RINGS,
        6,
        [
            {"operator": "number", "value": 2, "qubits": [0, 1, 2]},
            {"operator": "number", "value": 2},
        ],
        (ones(6, 7) == 2) & (ones(6) == 2),
    ),
    # The ground state has the weight 1e-22, and wins at β = 40.
    "soft": (
        [*heisenberg((a, a + 1, 1) for a in range(3)), *(f"-0.7 Z{q}" for q in range(4))],
        4,
        [{"operator": "number", "value": 3, "width": 0.3}],
        np.exp(-((ones(4) - 3) ** 2) / 0.18),
    ),
    "parity": (PAIRING, 5, [], ones(5) % 2),
}


@ENGINES
@pytest.mark.parametrize("case", CASES)
def test_values_and_observables_at_any_temperature(kind, case):
    terms, qubits, filters, weights = CASES[case]
    betas = np.array([-1.5, 0, 0.4, 3, 40 if case == "soft" else 8])
    problem = problem_of(terms, betas, filters=filters)
    if case == "parity":
        problem = replace(problem, sector=Sector.of(5, [Count(31, np.arange(6) % 2, parity=True)]))
    points, _ = direct(kind, problem, **({"seconds": 0.2} if kind == "mps" else {}))
    off = np.abs(table(points) - exact(terms, qubits, betas, weights))
    errors, biases = table(points, "_error"), table(points, "_bias")
    assert np.all(off <= 3.5 * errors + biases)
    most = 0 if kind == "mps" else 0.4 * (1 + np.abs(table(points)))
    assert np.all(errors <= most) and biases.max() < 0.5


def test_lanczos_keeps_to_a_filter_that_needs_matrices():
    """The lowest level with Σ X = 2 lies above the singlet, which rounding must not let in."""
    terms, betas = frustrated(4), np.array([0.5, 300])
    points = run(
        "chebyshev", terms, betas, filters=[{"operator": "X0 + X1 + X2 + X3", "value": 2}]
    ).canonical
    off = np.abs(table(points) - exact(terms, 4, betas, ones(4) == 1))[:, :4]
    assert np.all(off <= (3.5 * table(points, "_error") + table(points, "_bias"))[:, :4])
    assert off[1, 1] < 1e-9


@pytest.mark.parametrize("samples", [2, 16])
def test_the_bars_of_lanczos_cover_and_are_as_forecast(samples):
    terms, betas = frustrated(7), np.array([0.3, 2, 10])
    tables = {
        "model": {"terms": terms},
        "ensemble": {"beta": list(betas)},
        "observables": {"probe": PROBE},
    }
    tables |= {"backend": {"kind": "chebyshev"}, "states": {"samples": samples}}
    problem, truth = ef.Experiment.from_dict(tables).problem, exact(terms, 7, betas)
    states, scores, bars = (
        chebyshev.lanczos(problem, None, range(20 * samples), betas, threads=1),
        [],
        [],
    )
    for first in range(0, len(states), samples):
        found = chebyshev.lanczos_estimates(problem, states[first : first + samples], betas)
        values, errors = np.transpose(
            [[found[b][0][n][:2] for n in (*NAMES, "<probe>")] for b in betas], (2, 0, 1)
        )
        scores.append(np.abs(values - truth) / errors)
        bars.append(errors[:, :4])
    assert np.mean(np.array(scores) < 2) > 0.92 and np.max(scores) < 4
    assert np.median(scores) > (0.4 if samples > 2 else 0.15)
    forecast = [[getattr(p, f"{n}_error") for n in NAMES] for p in ef.plan(tables).canonical]
    misses = np.abs(np.log(forecast / np.median(bars, axis=0)))
    # With two states, the cold bars turn on the ground state's degeneracy, which no plan knows.
    assert misses[:2].max() < np.log(1.5) and (samples == 2 or misses.max() < np.log(3))


def test_lanczos_tolerance_leaves_a_cold_observable_exact_and_covers_its_error():
    """A singlet ground state has no spread between states."""
    terms, betas = heisenberg((a, a + 1, 1) for a in range(7)), np.array([120.0])
    points, _ = direct("chebyshev", problem_of(terms, betas))
    off = np.abs(table(points) - exact(terms, 8, betas))[0, [1, 4]]
    assert np.all(off < table(points, "_bias")[0, [1, 4]]) and table(points, "_error")[0, 4] < 1e-5


def test_a_temperature_beyond_rounding_is_unresolved_as_planned():
    tables = {
        "model": {"terms": frustrated(4)},
        "ensemble": {"temperature": [1e-6, 1e-14]},
        **BRIEF,
    }
    for kind, statuses in ("chebyshev", ["ok", "unresolved"]), ("mps", ["unresolved"] * 2):
        own = tables | {"backend": {"kind": kind}}
        plan = ef.plan(own)
        assert [point.status for point in ef.run(own, report=False).canonical] == statuses
        assert [point.reachable for point in plan.canonical] == [s == "ok" for s in statuses]
        assert "Expect no result" in plan.warnings[0]


def test_a_chain_of_40_sites_gives_what_its_plan_says():
    tables = {
        "model": {"kind": "ising", "sites": 40, "lattice": "chain", "hx": 1.0},
        "ensemble": {"temperature": [1, 2, 3, 4, 6, 10]},
        "backend": {"kind": "mps"},
    }
    plan, results = ef.plan(tables), ef.run(tables, report=False)
    assert plan.warnings == results.warnings == ()
    modes = np.linalg.svd(np.eye(40) + np.eye(40, k=1), compute_uv=False)
    for planned, point in zip(plan.canonical, results.canonical, strict=True):
        assert planned.reachable and planned.energy_error == point.energy_error == 0
        x = point.beta * modes
        assert abs(point.log_z - np.log(2 * np.cosh(x)).sum()) < point.log_z_bias < 2e-3
        assert abs(point.energy + modes @ np.tanh(x)) < point.energy_bias < 2e-3
        assert (
            abs(point.heat_capacity - ((x / np.cosh(x)) ** 2).sum())
            < point.heat_capacity_bias
            < 2e-3
        )


def test_one_magnon_stays_in_its_sector_and_so_is_cheap(monkeypatch):
    from efrps_hw.simulators.mps import kernel

    monkeypatch.setattr("efrps_hw.backends.mps._SMALL_SECTOR", 0)
    bonds, update = [], kernel.update
    monkeypatch.setattr(kernel, "update", lambda a, *rest: bonds.append(len(a)) or update(a, *rest))
    tables = {
        "model": {"kind": "xxz", "sites": 10, "lattice": "chain", "J": 0.25},
        "ensemble": {"temperature": [0.3, 0.5, 1, 2]},
        "observables": {"zz": "Z0 Z5", "xx": "X4 X5", "z": "Z0"},
        "filters": [{"operator": "number", "value": 1}],
    }
    ours, theirs = (
        ef.run(tables | {"backend": {"kind": k}}, report=False) for k in ("mps", "exact")
    )
    assert ours.warnings == () and max(bonds) <= 12
    np.testing.assert_allclose(table(ours.canonical), table(theirs.canonical), atol=1e-5)
    for point, truth in zip(ours.points, theirs.points, strict=True):
        assert point.entropy == pytest.approx(truth.entropy, abs=2e-3)


@pytest.mark.parametrize(("bond", "beta"), [(8, 2.0), (16, 2.0), (12, 4.0)])
def test_too_small_a_bond_states_the_error_of_discarded_weight(bond, beta):
    """The runs of this frustrated ring agree far better than they are right."""
    terms = heisenberg((a, (a + d) % 8, 1 / d) for d in (1, 2) for a in range(8))
    points, causes = direct("mps", problem_of(terms, [beta]), bond=bond)
    off = np.abs(table(points) - exact(terms, 8, np.array([beta])))
    assert off.max() > 0.01 and np.all(off < table(points, "_bias")) and causes == ({"bond"},)


def test_the_earlier_change_and_the_cooling_floor_count_where_the_last_runs_agree():
    engine = mps.thermal_of(problem_of(frustrated(4), [1.0]))
    one, nothing = np.ones(1), [np.zeros((1, 1))] * 3
    settling, settled = (
        engine._errors(one, [np.full((1, 5), value) for value in values], nothing, one < 0)
        for values in ([0.5, 1, 1], [1, 1, 1])
    )
    assert settling.min() > 0.01 and 1e-7 < settled.min() < settled.max() < 1e-4


def test_the_aim_of_energy_the_aim_of_log_z_the_aim_of_heat_capacity_the_aim_of_observables():
    """Each ends the search once it is met, though a larger bond would still change the values."""
    terms, widest = heisenberg((a, a + 1, 1) for a in range(23)), []
    engine = mps.thermal_of(problem_of(terms, [5.0]))
    object.__setattr__(engine, "_run", lambda *a, run=engine._run: widest.append(a[2]) or run(*a))
    values, errors = engine.converged(np.array([5.0]), seconds=1)
    assert np.all(errors <= engine.aims(values)) and widest[-1] < 64
    assert engine.aims(values)[0, 3] == pytest.approx(values[0, 3] / 100)


def test_a_filter_that_gates_could_leave_takes_the_signal(monkeypatch):
    monkeypatch.setattr("efrps_hw.backends.mps._SMALL_SECTOR", 0)
    terms = [*frustrated(4), "0.3 Z0 Z1 Z3"]
    tables = {"model": {"terms": terms}, "ensemble": {"beta": 0.3}, "backend": {"kind": "mps"}}
    tables |= {"filters": [{"operator": "number", "value": 1}]}
    assert mps.thermal_of(ef.Experiment.from_dict(tables).problem) is None
    (point,) = ef.run(tables, report=False).canonical
    assert point.energy == pytest.approx(
        exact(terms, 4, np.array([0.3]), ones(4) == 1)[0, 1], abs=1e-3
    )


@ENGINES
def test_a_later_analysis_reads_what_is_stored_and_computes_the_rest(kind, tmp_path, monkeypatch):
    terms, quick = frustrated(5), {"report": False, "reference_seconds": 0}
    first = run(kind, terms, [1.0], tmp_path)
    assert ef.status(tmp_path).complete
    later = ef.analyze(tmp_path, temperature=[0.1, 5.0], **quick).canonical
    assert later[2] == first.canonical[0]
    off = np.abs(table(later) - exact(terms, 5, np.array([10, 0.2, 1])))
    assert np.all(off <= 3.5 * table(later, "_error") + table(later, "_bias"))
    monkeypatch.setattr(mps, "cooled", None)
    monkeypatch.setattr(chebyshev, "lanczos", None)
    assert ef.analyze(tmp_path, **quick).canonical == first.canonical


def test_stored_levels_serve_every_warmer_temperature(tmp_path, monkeypatch):
    terms = frustrated(5)
    tables = {"model": {"terms": terms}, "ensemble": {"beta": 5}, "backend": {"kind": "chebyshev"}}
    ef.run(tables | BRIEF, tmp_path, report=False)
    monkeypatch.setattr(chebyshev, "lanczos", None)
    later = ef.analyze(tmp_path, beta=2, report=False, reference_seconds=0).canonical
    off = np.abs(table(later) - exact(terms, 5, np.array([2, 5]))[:, :4])
    assert np.all(off < 3.5 * table(later, "_error"))


def test_mps_gives_the_same_on_a_dask_cluster():
    from distributed import LocalCluster

    tables = {"model": {"terms": frustrated(4)}, "backend": {"kind": "mps"}}
    tables |= {"ensemble": {"temperature": 0.5}, "states": {"samples": 70}, **BRIEF}
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster:
        found = ef.run(tables, scheduler=cluster.scheduler_address, report=False)
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) == 3
    assert found == ef.run(tables, report=False)
    truth = exact(frustrated(4), 4, np.array([2.0]))
    assert found.canonical[0].energy == pytest.approx(truth[0, 1], abs=1e-4)


def test_paired_sectors_in_single_precision_give_the_values_and_the_signal():
    bonds = [(a, (a + d) % 14, 1 / d) for d in (1, 2) for a in range(14)]
    tables = {"model": {"terms": [*heisenberg(bonds), "3"]}, "ensemble": {"beta": [-2, 0.5, 10]}}
    ours, theirs = (
        ef.run(tables | {"backend": {"kind": k}}, report=False) for k in ("chebyshev", "exact")
    )
    off, errors = (
        np.abs(table(ours.canonical) - table(theirs.canonical)),
        table(ours.canonical, "_error"),
    )
    assert ours.warnings == () and np.all(off < 3.5 * errors) and errors[1].max() < 0.01
    assert ours.canonical[2].log_z_bias > 1e-4  # of single precision
    for point, truth in zip(ours.points, theirs.points, strict=True):
        assert abs(point.entropy - truth.entropy) < 3.5 * point.entropy_error < 0.03


def test_the_signal_from_the_levels_is_that_of_the_series(monkeypatch):
    tables = {"model": {"terms": frustrated(11)}, "ensemble": {"beta": 0.1}}
    tables |= {
        "backend": {"kind": "chebyshev", "precision": "double"},
        "states": {"kind": "full", "samples": 2},
    }
    ours = ef.run(tables, report=False).points
    monkeypatch.setattr(chebyshev, "_levels_suffice", lambda _: False)
    for point, other in zip(ours, ef.run(tables, report=False).points, strict=True):
        assert point.entropy == pytest.approx(other.entropy, abs=1e-7)


@ENGINES
def test_a_susceptibility_within_a_parity(kind):
    tables = {"ensemble": {"beta": 2}, **BRIEF}
    tables |= {"observables": {"chi": {"kind": "susceptibility"}}}
    tables |= {
        "model": {"kind": "xxz", "sites": 5, "J": 0.25, "hz": 0.3},
        "filters": [{"operator": "parity", "value": -1}],
    }
    ours, theirs = (
        ef.run(tables | {"backend": {"kind": k}}, report=False).canonical for k in (kind, "exact")
    )
    off = np.abs(table(ours) - table(theirs))
    assert (
        np.all(off < 3.5 * table(ours, "_error") + table(ours, "_bias"))
        and table(theirs)[0, 4] > 0.1
    )
