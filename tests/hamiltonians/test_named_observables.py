"""Spin units, lattices, named observables and filters on strings, against dense matrices."""

from collections import Counter

import cirq
import numpy as np
import pytest
from reference import LETTERS, dense, lowering, spin, thermal

import efrps_hw as ef
from efrps_hw.compile.exact_cirq import exact_cirq
from efrps_hw.ir.circuit import Circuit
from efrps_hw.models import lattices

CHAIN = {"kind": "xxz", "operators": "spin", "sites": 6, "lattice": "chain", "delta": 0.6}
CHI = {"chi": {"kind": "susceptibility"}}


def experiment(model, **observables):
    tables = {"model": model, "observables": observables, "ensemble": {"temperature": 1}}
    return ef.Experiment.from_dict(tables)


def operators(model, **observables):
    return {name: o.matrix() for name, o in experiment(model, **observables).problem.observables}


def chain(field, sites=6, delta=0.6):
    total = sum(spin("Z", i, sites) for i in range(sites))
    return total, -field * total + sum(
        weight * spin(p, i, sites) @ spin(p, i + 1, sites)
        for i in range(sites - 1)
        for p, weight in zip("XYZ", (1, 1, delta), strict=True)
    )


def susceptibility(temperature, field, **keys):
    """The slope of M(h) itself, and no fluctuation."""
    up, down = (thermal(*chain(field + step, **keys)[::-1], temperature) for step in (1e-4, -1e-4))
    return (up - down) / 2e-4


@pytest.mark.parametrize(
    ("keys", "near", "further"),
    [
        ({"kind": "heisenberg"}, (1, 1, 1), 0),
        ({"kind": "xxz", "J": 2, "delta": 0.3}, (2, 2, 0.6), 0),
        ({"kind": "ising", "J": 1.5}, (0, 0, -1.5), 0),
        ({"kind": "j1j2", "J2": 0.4}, (1, 1, 1), 0.4),
    ],
)
def test_spin_units_are_those_of_papers(keys, near, further):
    fields = {"hx": 0.7, "hz": [0.1, 0.2, 0.3, 0.4, 0.5]}
    wanted = sum(
        value * spin(p, i, 5) @ spin(p, (i + step) % 5, 5)
        for i in range(5)
        for step, values in ((1, near), (2, [further] * 3))
        for p, value in zip("XYZ", values, strict=True)
    ) - sum(0.7 * spin("X", i, 5) + (i + 1) / 10 * spin("Z", i, 5) for i in range(5))
    found = experiment({**keys, **fields, "sites": 5, "operators": "Spin"}).hamiltonian
    assert np.allclose(found.matrix(), wanted)


@pytest.mark.parametrize(
    ("model", "formula"),
    [
        ({"sites": 3}, "Σ⟨ij⟩ (1 + σᵢ·σⱼ)/2"),
        ({"sites": 3, "operators": "spin", "hz": -0.1}, "Σ⟨ij⟩ Sᵢ·Sⱼ + 0.1 Σᵢ Sᶻᵢ, with S = σ/2"),
        ({"kind": "ising", "sites": 2, "J": -21, "hx": [0, 1]}, "21 Σ⟨ij⟩ ZᵢZⱼ - Σᵢ hxᵢ Xᵢ"),
        ({"kind": "xxz", "sites": 2, "delta": -1}, "Σ⟨ij⟩ (XᵢXⱼ + YᵢYⱼ - ZᵢZⱼ)"),
        ({"terms": "1 + X0 X1 - 1.1 Z1"}, "1 + X0 X1 - 1.1 Z1"),
    ],
)
def test_the_plan_prints_the_formula(model, formula):
    plan = ef.plan({"model": model, "backend": {"kind": "exact"}})
    assert plan.formula == f"H = {formula}" and plan.formula in str(plan)


@pytest.mark.parametrize(
    ("name", "degrees", "triangles", "shells"),
    [
        ("honeycomb", {3: 32}, 0, [3, 6, 3]),
        ("kagome", {4: 48}, 32, [4, 4, 6]),
        ("heavy_hex", {3: 32, 2: 48}, 0, [3, 0, 3]),
        ("triangular", {6: 16}, 32, [6, 6, 3]),
    ],
)
def test_a_lattice_has_its_neighbours(name, degrees, triangles, shells):
    lattice = lattices.planar(name, (4, 4), (True, True))
    linked = np.zeros((lattice.sites,) * 2)
    for i, j, _ in lattice.bonds:
        linked[i, j] = linked[j, i] = 1
    assert Counter(linked.sum(axis=0)) == degrees
    assert np.trace(linked @ linked @ linked) == 6 * triangles
    assert np.array_equal(lattice.shells() == 1, linked)
    assert np.bincount(lattice.shells()[0])[1:4].tolist() == shells
    assert np.argwhere(np.triu(lattice.shells() == 2)).tolist() == [
        [i, j] for i, j, _ in lattice.next_bonds
    ]


def test_observables_of_spins():
    def pair(i, j, axes="Z"):
        return sum(spin(p, i, 6) @ spin(p, j % 6, 6) for p in axes)

    found = operators(
        {"sites": 6, "operators": "spin"},
        M={"kind": "Magnetization", "axis": "y"},
        C={"kind": "correlation", "axis": "all"},
        ends={"kind": "correlation", "sites": [0, 5]},
        S={"kind": "structure factor", "q": "2 pi / 3"},
    )
    wave = sum(np.exp(2j * np.pi * i / 3) * spin("Z", i, 6) for i in range(6))
    wanted = {
        "M": sum(spin("Y", i, 6) for i in range(6)),
        **{f"C_{d}": sum(pair(i, i + d, "XYZ") for i in range(6)) / 6 for d in (1, 2, 3)},
        "ends": pair(0, 5),
        "S": wave @ wave.conj().T / 6,
    }
    assert found.keys() == wanted.keys()
    assert all(np.allclose(found[name], wanted[name]) for name in wanted)
    assert np.allclose(
        operators({"sites": 6}, M={"kind": "magnetisation", "axis": "y"})["M"], 2 * wanted["M"]
    )


@pytest.mark.parametrize(
    ("model", "modes"),
    [
        ({"kind": "hubbard", "sites": 3, "U": 4}, [(0, 3), (1, 4), (2, 5)]),
        ({"terms": ["[0^ 4] + [4^ 0]", "0.5", "[5^ 5]"]}, [(0, 1), (2, 3), (4, 5)]),
    ],
)
def test_observables_of_fermions(model, modes):
    c = [lowering(mode, 6) for mode in range(6)]

    def moment(matrix, site):
        own = modes[site]
        return sum(matrix[a, b] * c[own[a]].T @ c[own[b]] for a, b in np.ndindex(2, 2))

    found = operators(
        model | {"operators": "spin"},
        **{p: {"kind": "magnetisation", "axis": p} for p in "XYZ"},
        D={"kind": "double_occupancy"},
        n={"kind": "density"},
        SS={"kind": "correlation", "axis": "all", "sites": [0, 2]},
        nn={"kind": "correlation", "axis": "charge", "sites": [1, 1]},
        hop=["0.5 [0^ 2]", "0.5 [2^ 0]", "-1"],
    )
    wanted = {
        **{p: sum(moment(LETTERS[p] / 2, i) for i in range(3)) for p in "XYZ"},
        "D": sum(c[up].T @ c[up] @ c[down].T @ c[down] for up, down in modes) / 3,
        "n": sum(moment(np.eye(2), i) for i in range(3)) / 3,
        "SS": sum(moment(LETTERS[p] / 2, 0) @ moment(LETTERS[p] / 2, 2) for p in "XYZ"),
        "nn": moment(np.eye(2), 1) @ moment(np.eye(2), 1),
        "hop": (c[0].T @ c[2] + c[2].T @ c[0]) / 2 - np.eye(64),
    }
    assert [name for name in wanted if not np.allclose(found[name], wanted[name])] == []


@pytest.mark.parametrize(
    ("model", "table", "message"),
    [
        ({"hx": 0.1}, {"kind": "susceptibility"}, "O: H does not conserve the magnetisation"),
        ({}, {"kind": "susceptibilty"}, "O.kind.*did you mean 'susceptibility'"),
        ({}, {"axis": "z"}, "O.kind is missing"),
        ({}, {"kind": "double_occupancy"}, "O.kind.*needs fermions"),
        ({}, {"kind": "magnetisation", "q": 1}, "O.q.*does not take"),
        ({}, {"kind": "correlation", "distance": 3}, "O.distance: 3 .* from 1 to 2"),
        ({}, {"kind": "structure_factor", "q": 1}, r"O.q: 1 is no wave .* \[1.5708\]"),
        ({"lattice": "ladder"}, {"kind": "structure_factor", "q": "pi"}, "O.q.*each direction"),
        ({"edges": [[0, 1]]}, {"kind": "structure_factor", "q": 0}, "no places"),
        ({"lattice": "kagome"}, "Z0", "model.sites: 4 .* cells with 3 sites"),
        ({"terms": "Z0", "operators": "spin"}, "Z0", "model.operators.*Pauli matrices"),
        ({}, ["[0^ 1]"], "observables.O.*not Hermitian"),
        ({}, ["[0^ 0]", "Z1"], r"observables.O\[1\].*not a fermion term"),
    ],
)
def test_a_bad_observable_is_refused(model, table, message):
    with pytest.raises(ef.InputError, match=message):
        experiment({"sites": 4, **model}, O=table)


@pytest.mark.parametrize("backend", ["exact", "chebyshev", "mps", "qsim"])
def test_the_susceptibility_is_the_slope_of_the_magnetisation(backend):
    found = ef.run(
        {
            "model": CHAIN | {"hz": 0.8},
            "ensemble": {"temperature": [1.5, -3.0], "energy": 0},
            "observables": CHI,
            "backend": {"kind": backend},
        }
    )
    assert found.points[0].observables == {}
    for point in found.canonical:
        ((name, own),) = point.observables.items()
        truth, bar = susceptibility(point.temperature, 0.8), 3 * own["error"] + own["bias"]
        assert name == "chi" and abs(own["value"] - truth) < bar + 1e-6 < 0.5 * abs(truth)


def test_the_susceptibility_carries_the_covariance_of_its_two_means(tmp_path):
    truth, pulls = susceptibility(1.5, 1.2, sites=4), []
    tables = {
        "model": CHAIN | {"sites": 4, "hz": 1.2},
        "ensemble": {"temperature": 1.5, "energy": 0, "moments": 2},
        "observables": CHI
        | {
            "M": {"kind": "magnetisation"},
            "M2": [f"0.5 Z{i} Z{j}" for i in range(4) for j in range(i)],
        },
        "states": {"kind": "zz", "samples": 16},
        "evolution": {"protocol": "directional", "step": 0.15, "time_step": 0.6, "max_time": 4.8},
        "budget": {"shots": 400_000},
    }
    for seed in range(4):
        folder = tmp_path / str(seed)
        own = ef.run(tables | {"seed": seed}, folder, report=False).canonical[0].observables
        pulls.append((own["chi"]["value"] - truth) / own["chi"]["error"])
        # M and M² rise and fall together, so the worst case is far off.
        worst = (own["M2"]["error"] + 2 * own["M"]["value"] * own["M"]["error"]) / 1.5
        assert own["chi"]["error"] < 0.85 * worst
    assert np.abs(pulls).max() < 2
    own = ef.analyze(folder, estimator="fit", report=False).canonical[0].observables["chi"]
    assert own["low"] < truth < own["high"] < own["low"] + 0.3 * truth and own["gain"] > 2


ISING = ["-1 Z0 Z1", "-0.8 Z1 Z2", "-1 Z2 Z3", "0.5 Y1 Z3", "0.9 X0", "0.7 X1", "0.8 X2", "0.6 X3"]
PAIRING = [
    "0.9 X0 X1",
    "0.2 Y0 Y1",
    "0.7 X1 X2",
    "0.8 X2 Y3",
    "0.9 Z0",
    "0.5 Z1",
    "0.8 Z2",
    "0.6 Z3",
]
MIXED = ["1 X0 Y1 Z2", "0.8 Y0 X1", "0.7 X0", "0.5 Z0 X2", "0.6 Y1 X3", "0.4 Z2"]


@pytest.mark.parametrize(
    ("terms", "operator", "string", "more"),
    [
        (ISING, "X0 X1 X2 X3", "X0 X1 X2 X3", {"budget": {"shots": 300_000}}),
        (ISING, "X0 X1 X2 X3", "X0 X1 X2 X3", {"backend": {"kind": "mps"}}),
        (PAIRING, "parity", "Z0 Z1 Z2 Z3", {"states": {"kind": "sector_basis"}}),
        (MIXED, "X0 Y1 Z2", "X0 Y1 Z2", {}),
    ],
)
def test_a_filter_on_a_conserved_string(terms, operator, string, more):
    tables = {
        "model": {"terms": terms},
        "ensemble": {"energy": -1.5, "tau": 0.5},
        "observables": {"O": ["1 X0", "0.5 Z0 Z1", "0.7 Z2"]},
        "filters": {"operator": operator, "value": -1},
        **more,
    }
    tables["states"] = {"samples": 64} | more.get("states", {})
    energies, vectors = np.linalg.eigh(dense(terms, 4))
    window = (vectors * np.exp(-(((energies + 1.5) * 0.5) ** 2))) @ vectors.conj().T
    kept = (np.eye(16) - dense([f"1 {string}"], 4)) / 2 @ window
    (point,) = ef.run(tables).points
    assert abs(point.entropy - np.log(np.trace(kept).real)) < 3 * point.entropy_error < 0.5
    mean = np.trace(dense(tables["observables"]["O"], 4) @ kept).real / np.trace(kept).real
    assert abs(point.observables["O"]["value"] - mean) < 3 * point.observables["O"]["error"] < 1
    if not more:
        state = ef.filtered_state(tables, -1.5, 0.5)
        assert np.allclose(dense([f"1 {string}"], 4) @ state.vector, -state.vector)
        energy = np.vdot(state.vector, dense(terms, 4) @ state.vector).real / state.norm**2
        assert state.mean_energy == pytest.approx(energy)


def test_the_gates_prepare_the_states_of_a_parity():
    filters = [
        {"operator": "parity", "qubits": [0, 2, 3], "value": -1},
        {"operator": "number", "qubits": [1, 4], "value": 1},
    ]
    model = {"terms": ["X0 X2", "Y2 X3", "X1 X4", "Y1 Y4", "Z0 Z1"]}
    states = ef.Experiment.from_dict({"model": model, "filters": filters}).problem.states("sector")
    gates = exact_cirq(Circuit(5, states.preparation().gates), np.append(0, states.parameters(3)))
    made = gates.final_state_vector(qubit_order=cirq.LineQubit.range(5)[::-1])
    inside = [(b & 0b01101).bit_count() % 2 and (b & 0b10010).bit_count() == 1 for b in range(32)]
    assert np.allclose(np.abs(made) ** 2, np.array(inside) / 8)
    assert abs(np.vdot(made, states.vector(3))) == pytest.approx(1)


@pytest.mark.parametrize(
    ("filters", "message"),
    [
        ([("X0 X1 X2 X3", 0)], "filters.value: .* its values are 1 and -1"),
        ([("Z0 X1", 1)], "needs dense matrices"),
        ([("X0 X1 X2 X3", 1), ("parity", 1)], "the same letter on each site"),
    ],
)
def test_a_string_that_circuits_cannot_filter_is_refused(filters, message):
    tables = [{"operator": operator, "value": value} for operator, value in filters]
    with pytest.raises(ef.InputError, match=message):
        ef.Experiment.from_dict({"model": {"sites": 4}, "filters": tables})
