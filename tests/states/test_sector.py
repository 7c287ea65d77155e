"""States inside a sector, and filters on the number of ones in some of the qubits."""

import numpy as np
import pytest

import efrps_hw as ef
from efrps_hw.compile.exact_cirq import exact_cirq
from efrps_hw.ir.circuit import Circuit
from efrps_hw.models.sector import Sector
from efrps_hw.states import STATES

UP, DOWN = [0, 1, 2], [3, 4, 5]
BOTH = [
    {"operator": "number", "value": 2, "qubits": UP},
    {"operator": "magnetisation", "value": 0.5, "qubits": DOWN},
]
SOFT = [
    {"operator": "number", "value": 3},
    {"operator": "number", "value": 1.2, "width": 0.7, "qubits": UP},
]


def hubbard(filters, **tables):
    return {
        "model": {"kind": "hubbard", "sites": 3, "lattice": "chain", "U": 3.0},
        "ensemble": {"energy": [0.0, 3.0], "tau": 0.4},
        "filters": filters,
        **tables,
    }


def weights_of(filters):
    """The diagonal of F, from the definition."""
    weights = np.ones(64)
    for table in filters:
        listed = table.get("qubits", range(6))
        values = sum(np.arange(64) >> qubit & 1 for qubit in listed)
        values = values if table["operator"] == "number" else len(listed) / 2 - values
        distance = values - table["value"]
        width = table.get("width")
        weights *= np.exp(-((distance / width) ** 2) / 2) if width else distance == 0
    return weights


@pytest.mark.parametrize("kind", ["sector", "sector_basis"])
@pytest.mark.parametrize("filters", [BOTH, SOFT, BOTH[:1], SOFT[:1]])
def test_the_mean_state_is_the_filter_and_the_gates_prepare_each(kind, filters):
    import cirq

    states = ef.Experiment.from_dict(hubbard(filters)).problem.states(kind)
    vectors, weights = np.array([states.vector(i) for i in range(600)]), weights_of(filters)
    mean = vectors.T @ vectors.conj() / 600 * states.sector_fraction * 64
    assert np.abs(mean - np.diag(weights)).max() < 4.5 * np.sqrt(weights.sum() / 600)
    assert not vectors[:, weights == 0].any()
    order = cirq.LineQubit.range(7)[::-1]
    for index in range(2):
        values = np.concatenate([[0], states.parameters(index)])
        gates = exact_cirq(Circuit(7, states.preparation(6).gates), values)
        idle, prepared = (
            cirq.final_state_vector(gates, initial_state=start, qubit_order=order)
            for start in (0, 64)
        )
        assert abs(idle[0]) == pytest.approx(1, abs=1e-5)
        assert abs(np.vdot(vectors[index], prepared[64:])) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("ones", range(7))
def test_every_number_is_spread_evenly(ones):
    import cirq

    states = STATES["sector"](6, 0).within(Sector.of(6, [(63, np.eye(7)[ones])]))
    gates = exact_cirq(Circuit(6, states.preparation().gates), [0, *states.parameters(0)])
    chances = np.abs(cirq.final_state_vector(gates)) ** 2
    inside = np.bitwise_count(np.arange(64)) == ones
    assert chances == pytest.approx(inside / inside.sum(), abs=1e-5)


@pytest.mark.parametrize("filters", [BOTH, SOFT])
@pytest.mark.parametrize(
    "tables",
    [
        {"backend": {"kind": "exact"}},
        {"backend": {"kind": "chebyshev"}, "states": {"samples": 128}},
        {"backend": {"kind": "chebyshev"}, "states": {"kind": "sector", "samples": 128}},
        {"budget": {"shots": 400_000}, "states": {"kind": "sector_basis", "samples": 64}},
        {"evolution": {"protocol": "phase_estimation"}, "states": {"samples": 128}},
    ],
)
def test_each_backend_agrees_with_the_dense_filter(filters, tables):
    experiment = ef.Experiment.from_dict(hubbard(filters, observables={"z": "Z0"}, **tables))
    energies, vectors = np.linalg.eigh(experiment.hamiltonian.matrix())
    weights, z = weights_of(filters), 1 - 2 * (np.arange(64) & 1)
    for point in ef.run(experiment, report=False).points:
        diagonal = np.abs(vectors) ** 2 @ np.exp(-(((energies - point.energy) * 0.4) ** 2))
        count, found = weights @ diagonal, point.observables["z"]
        allowed = 3.5 * point.entropy_error + point.entropy_bias + 1e-9
        assert abs(point.entropy - np.log(count)) < allowed < 0.3
        assert abs(found["value"] - weights * z @ diagonal / count) < 3.5 * found["error"] + 1e-3


@pytest.mark.parametrize("kind", ["sector", "sector_basis"])
def test_circuits_on_a_chip_give_the_signal_of_the_states(kind):
    tables = {
        "model": {"sites": 4, "lattice": "chain"},
        "ensemble": {"energy": [0.0, 2.0], "tau": 0.3},
        "filters": [{"operator": "number", "value": 2}],
        "states": {"kind": kind, "samples": 8},
        "evolution": {"protocol": "reference", "order": 2, "step": 0.3, "time_step": 0.6},
    }
    tables["evolution"]["max_time"] = 1.8
    gates = {"backend": {"device": "line", "noise": False}, "mitigation": {"methods": ["twirl"]}}
    vectors, literal = (ef.run(tables | more, report=False).points for more in ({}, gates))
    assert [p.entropy for p in literal] == pytest.approx([p.entropy for p in vectors], abs=1e-3)
    assert all(point.status == "ok" for point in literal)


def test_the_forecast_has_the_sectors_moments():
    problem = ef.Experiment.from_dict(hubbard(SOFT)).problem
    hamiltonian, weights = problem.hamiltonian, weights_of(SOFT)
    scaled = (hamiltonian.matrix() - hamiltonian.constant * np.eye(64)) / hamiltonian.variance**0.5
    traces = [np.linalg.matrix_power(scaled, p).diagonal().real @ weights for p in range(5)]
    assert problem.forecast.fraction == pytest.approx(traces[0] / 64)
    assert problem.forecast.moments == pytest.approx(np.array(traces[1:]) / traces[0])


def test_a_sharp_filter_takes_no_rotations():
    tables = hubbard(SOFT[:1], budget={"entropy_error": 0.05})
    inside, rotated = ef.plan(tables), ef.plan({**tables, "states": {"kind": "zz"}})
    assert inside.states.startswith("sector")
    assert 4 * inside.shots < rotated.shots
    assert 4 * inside.circuits < rotated.circuits


@pytest.mark.parametrize(
    ("filters", "tables", "words"),
    [
        ([{"operator": "number", "value": 1, "qubits": [0, 6]}], {}, "from 0 to 5"),
        ([{"operator": "number", "value": 1, "qubits": [1, 1]}], {}, "different qubits"),
        ([{"operator": "Z0", "value": 1, "qubits": [0]}], {}, "belongs to"),
        ([{"operator": "number", "value": 4, "qubits": UP}], {}, "from 0 to 3"),
        ([*BOTH, {"operator": "number", "value": 4}], {}, "within all filters"),
        ([{"operator": "number", "value": 1, "qubits": [0, 1]}], {}, "does not conserve"),
        (BOTH, {"states": {"kind": "zz"}}, "inside their sector"),
        (BOTH, {"backend": {"kind": "mps"}, "states": {"kind": "product"}}, "inside their sector"),
    ],
)
def test_bad_filters_are_refused(filters, tables, words):
    with pytest.raises(ef.InputError, match=words):
        ef.plan(hubbard(filters, **tables))
