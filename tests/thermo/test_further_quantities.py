"""Observables, the appendices, filters and windows, against dense matrices on each backend."""

import numpy as np
import pytest
from reference import conserving_terms, dense, pulls, thermodynamics
from scipy.integrate import trapezoid
from scipy.linalg import expm
from scipy.special import erf, erfc, iv

import efrps_hw as ef
from efrps_hw.states import STATES

LINES = conserving_terms(4, 5)
H = dense(LINES, 5)
ENERGIES, VECTORS = np.linalg.eigh(H)
NUMBER = np.diag([float(b.bit_count()) for b in range(32)])
OBSERVABLES = {"zz": ["1 Z0 Z1"], "mixed": ["0.5 X0 X1", "0.5 Y0 Y1", "-0.7 Z2", "0.3 X3 Y4", "2"]}
MEANS = {
    "exact": {"backend": {"kind": "exact"}},
    "chebyshev": {"backend": {"kind": "chebyshev"}},
    "qsim": {},
    "shots": {"budget": {"shots": 4_000_000}},
}
CLASSICAL = ["exact", "chebyshev"]


def run(means, ensemble=(), **tables):
    ensemble = {"energy": [-0.6, 0.9], "tau": 0.7, **dict(ensemble)}
    states = {"kind": "zz", "samples": 48}
    return ef.run(
        {
            "model": {"terms": LINES},
            "ensemble": ensemble,
            "states": states,
            **MEANS[means],
            **tables,
        }
    )


def agrees(value, error, expected, largest=0.1):
    return abs(value - expected) <= 3.5 * error + 1e-8 and error < largest


def gaussian(matrix, centre, tau):
    shifted = matrix - centre * np.eye(len(matrix))
    return expm(-shifted @ shifted * tau**2)


def check_traces(point, window):
    count = np.trace(window).real
    assert agrees(point.entropy, point.entropy_error, np.log(count))
    assert agrees(point.mean_energy, point.mean_energy_error, np.trace(H @ window).real / count)
    for name, found in point.observables.items():
        expected = np.trace(dense(OBSERVABLES[name], 5) @ window).real / count
        assert agrees(found["value"], found["error"], expected)


@pytest.mark.parametrize("means", MEANS)
def test_observables_and_the_cumulative_count(means):
    for point in run(means, observables=OBSERVABLES).points:
        assert set(point.observables) == set(OBSERVABLES)
        check_traces(point, gaussian(H, point.energy, point.tau))
        expected = erfc((ENERGIES - point.energy) * point.tau).sum() / 2
        assert agrees(point.cumulative, point.cumulative_error, expected, largest=1)


def test_commuting_terms_share_circuits():
    def circuits(observables):
        evolution = {"time_step": 0.4, "max_time": 2.0}
        tables = {"model": {"sites": 4}, "evolution": evolution, "states": {"samples": 1}}
        return ef.plan({**tables, "observables": observables}).circuits

    assert circuits({"a": "1 Z0 Z1", "b": ["1 Z0 Z2", "1 X3"]}) == circuits({"a": "1 Z0"}) == 21
    assert circuits({"a": ["1 Z0", "1 X0"]}) == 32


@pytest.mark.parametrize("means", MEANS)
def test_canonical_quantities(means):
    for point in run(means, {"beta": [-0.3, 0.0, 0.4]}, observables=OBSERVABLES).canonical:
        weights = np.exp(-point.beta * ENERGIES)
        log_z, mean = np.log(weights.sum()), weights @ ENERGIES / weights.sum()
        capacity = point.beta**2 * (weights @ ENERGIES**2 / weights.sum() - mean**2)
        expected = {
            "log_z": log_z,
            "energy": mean,
            "entropy": log_z + point.beta * mean,
            "heat_capacity": capacity,
        }
        for name, value in expected.items():
            assert agrees(getattr(point, name), getattr(point, f"{name}_error"), value, 0.2)
        for name, found in point.observables.items():
            value = np.trace(dense(OBSERVABLES[name], 5) @ expm(-point.beta * H)).real
            assert agrees(found["value"], found["error"], value / weights.sum())
        assert set(point.observables) == set(OBSERVABLES)
        grid = np.linspace(-20, 20, 2001)
        smooth = sum(np.exp(-((grid - e) ** 2) * 0.49) for e in ENERGIES) * 0.7 / np.sqrt(np.pi)
        weights = smooth * np.exp(-point.beta * grid)
        assert agrees(point.log_z_tau, point.log_z_error, np.log(trapezoid(weights, grid)))
        assert agrees(point.energy_tau, point.energy_error, weights @ grid / weights.sum(), 0.2)


def test_a_temperature_beyond_the_data_is_unresolved():
    results = run("shots", {"beta": [0.2, 30.0]})
    assert [point.status for point in results.canonical] == ["ok", "unresolved"]
    assert results.canonical[1].energy is None
    assert run("exact", {"beta": 30.0}).canonical[0].energy == pytest.approx(ENERGIES[0], abs=1e-4)


@pytest.mark.parametrize("means", MEANS)
@pytest.mark.parametrize(
    ("table", "weight"),
    [
        ({"operator": "number", "value": 2}, np.diag(1.0 * (np.diag(NUMBER) == 2))),
        (
            {"operator": "magnetisation", "value": -0.5, "width": 0.8},
            gaussian(NUMBER, 3, 1 / 0.8 / 2**0.5),
        ),
    ],
)
def test_a_filter_on_the_number(means, table, weight):
    observables = {"mixed": OBSERVABLES["mixed"]} if "width" in table else {}
    for point in run(means, filters=[table], observables=observables).points:
        check_traces(point, weight @ gaussian(H, point.energy, point.tau))


@pytest.mark.parametrize("means", CLASSICAL)
def test_any_commuting_operator_filters_on_the_classical_backends(means):
    parity = ["1 Z0 Z1 Z2 Z3 Z4"]
    filters = [{"operator": parity, "value": -1}, {"operator": "number", "value": 2, "width": 1.5}]
    weight = (np.eye(32) - dense(parity, 5)) / 2 @ gaussian(NUMBER, 2, 1 / 1.5 / 2**0.5)
    for point in run(means, filters=filters, observables=OBSERVABLES).points:
        check_traces(point, weight @ gaussian(H, point.energy, point.tau))


def test_circuits_refuse_a_filter_that_needs_matrices_and_name_the_states_for_a_parity():
    with pytest.raises(ef.InputError, match="'exact' or 'chebyshev'"):
        run("qsim", filters=[{"operator": LINES, "value": 0, "width": 1.0}])
    parity = ["1 Z0 Z1 Z2 Z3 Z4"]
    filters = [{"operator": parity, "value": -1}, {"operator": "number", "value": 2, "width": 1.5}]
    with pytest.raises(ef.InputError, match="use 'sector_basis'"):
        run("qsim", filters=filters)
    weight = (np.eye(32) - dense(parity, 5)) / 2 @ gaussian(NUMBER, 2, 1 / 1.5 / 2**0.5)
    states = {"kind": "sector_basis", "samples": 48}
    for point in run("qsim", filters=filters, states=states).points:
        check_traces(point, weight @ gaussian(H, point.energy, point.tau))


@pytest.mark.parametrize("means", CLASSICAL)
def test_the_covariance_form_for_operators_that_do_not_commute(means):
    spin = [f"0.5 X{q}" for q in range(5)]
    inverse = np.linalg.inv([[1 / 0.98, 0.3 * 1.2 / 0.98**0.5], [0.3 * 1.2 / 0.98**0.5, 1.44]])

    def window(energy):
        shifts = [H - energy * np.eye(32), dense(spin, 5) - 0.5 * np.eye(32)]
        return expm(-sum(inverse[i, j] * shifts[i] @ shifts[j] for i in (0, 1) for j in (0, 1)) / 2)

    filters = [{"operator": spin, "value": 0.5, "width": 1.2}]
    ensemble = {"correlation": [[1, 0.3], [0.3, 1]]}
    for point in run(means, ensemble, filters=filters, observables=OBSERVABLES).points:
        check_traces(point, window(point.energy))
        above, below = (np.log(np.trace(window(point.energy + d)).real) for d in (1e-5, -1e-5))
        assert agrees(point.beta, point.beta_error, (above - below) / 2e-5)


def rectangle(x, tau):
    half = np.sqrt(np.pi) / (2 * tau)
    return (erf((x + half) * 4 * tau) - erf((x - half) * 4 * tau)) / 2


def kaiser(x, tau):
    u = np.linspace(-1, 1, 40001)
    profile = np.sqrt(1 - u**2) * iv(1, 6 * np.sqrt(1 - u**2)) / iv(1, 6)
    duration = 2 * np.sqrt(np.pi) * tau / trapezoid(profile, u)
    return trapezoid(profile * np.cos(np.outer(x, u) * duration), u) / trapezoid(profile, u)


@pytest.mark.parametrize("means", MEANS)
@pytest.mark.parametrize("shape", [rectangle, kaiser])
def test_other_windows(means, shape):
    for point in run(means, {"window": shape.__name__}).points:
        above, weights, below = (shape(ENERGIES - point.energy - d, 0.7) for d in (1e-5, 0, -1e-5))
        assert agrees(point.entropy, point.entropy_error, np.log(weights.sum()))
        assert agrees(point.beta, point.beta_error, np.log(above.sum() / below.sum()) / 2e-5, 0.2)
        if shape is kaiser:
            assert point.mean_energy is None
        else:
            mean = weights @ ENERGIES / weights.sum()
            width = np.sqrt(weights @ (ENERGIES - mean) ** 2 / weights.sum())
            assert agrees(point.mean_energy, point.mean_energy_error, mean)
            assert agrees(point.energy_width, point.energy_width_error, width)


def test_the_kaiser_window_needs_shallower_circuits():
    def plan(window):
        ensemble = {"energy": 1.5, "tau": 1.0, "window": window}
        return ef.plan(
            {"model": {"sites": 12}, "ensemble": ensemble, "budget": {"beta_error": 0.02}}
        )

    assert plan("kaiser").max_time < 0.8 * plan("gaussian").max_time


def test_the_filtered_state(tmp_path):
    ensemble = {"energy": 0.4, "tau": 1.5, "filtered_state": True}
    tables = {
        "seed": 3,
        "model": {"terms": LINES},
        "ensemble": ensemble,
        "backend": {"kind": "exact"},
    }
    expected = gaussian(H, 0.4, 1.5 / 2**0.5) @ STATES["zz"](5, 3).vector(0)
    state = ef.filtered_state(tables, 0.4, 1.5)
    np.testing.assert_allclose(state.vector, expected, atol=1e-10)
    assert state.norm == pytest.approx(np.linalg.norm(expected))
    assert state.mean_energy == pytest.approx(np.vdot(expected, H @ expected).real / state.norm**2)
    (saved,) = ef.run(tables, tmp_path, report=False).filtered_states
    np.testing.assert_allclose(np.load(tmp_path / saved["file"]), expected, atol=1e-10)
    with pytest.raises(ef.InputError, match="classical backend"):
        ef.run({**tables, "backend": {"kind": "qsim"}})


def test_the_filtered_state_is_of_the_kind_that_the_plan_chooses():
    tables = {"model": {"sites": 4}, "backend": {"device": "line"}}
    assert ef.plan(tables).states == "product"
    vector = ef.filtered_state(tables, 0.0, 1e-6).vector
    np.testing.assert_allclose(vector, STATES["product"](4, 0).vector(0), atol=1e-8)


def test_hubbard_uses_the_reference_protocol_and_agrees_with_hadamard():
    model = {"kind": "hubbard", "sites": 3, "U": 3.0}
    tables = {
        "model": model,
        "ensemble": {"energy": [0.0, 3.0], "tau": 0.4},
        "budget": {"shots": 10**6},
    }
    assert ef.plan(tables).protocol == "reference"
    energies = np.linalg.eigvalsh(ef.Experiment.from_dict(tables).hamiltonian.matrix())
    for protocol in ("reference", "hadamard"):
        points = ef.run({**tables, "evolution": {"protocol": protocol}}).points
        assert np.abs(pulls(points, energies)).max() < 3.5
    assert thermodynamics(energies, 0.0, 0.4)["beta"] > 0.05


def test_noise_beyond_the_band_edge_cannot_choose_its_own_cut():
    tables = {"model": {"kind": "xxz", "sites": 4, "lattice": "chain", "delta": 0.5}}
    tables["ensemble"] = {"energy": [-2.0, 1.0], "tau": 0.3, "beta": [0.1, 0.3, 0.5]}
    tables["filters"] = [{"operator": "number", "value": 2}]
    exact = ef.run({**tables, "backend": {"kind": "exact"}}).canonical
    sampled = {**tables, "states": {"kind": "zz", "samples": 16}, "budget": {"shots": 500_000}}
    pairs = [
        pair
        for seed in range(8)
        for pair in zip(ef.run({**sampled, "seed": seed}).canonical, exact, strict=True)
    ]
    found = [
        abs(p.energy - truth.energy) / p.energy_error for p, truth in pairs if p.status == "ok"
    ]
    assert len(found) >= 8 and max(found) < 3.5


def test_the_cumulative_count_ends_at_the_number_of_states():
    results = run("shots", {"energy": [-50.0, 0.5, 100.0, 1000.0]})
    assert [point.cumulative for point in results.points[2:]] == pytest.approx([32, 32], abs=0.5)
    assert results.points[0].cumulative is None
    assert not any("Aliasing" in warning for warning in results.warnings)
    assert any("The spectrum lies within" in warning for warning in results.warnings)


@pytest.mark.parametrize(
    ("terms", "evolution"),
    [
        ([f"1 {a}{q} {b}{q + 1}" for q in range(5) for a, b in ("YZ", "ZY")], {"order": 1}),
        (["1 X3"], {"step": 0.15, "time_step": 0.15}),
    ],
)
def test_the_product_formula_does_not_bias_observables(terms, evolution):
    tables = {
        "model": {"kind": "ising", "sites": 6, "lattice": "chain", "hx": 1.0},
        "observables": {"o": terms},
    }
    tables |= {"ensemble": {"energy": -6.0, "tau": 0.7}, "states": {"kind": "zz", "samples": 128}}
    exact = ef.run({**tables, "backend": {"kind": "exact"}}).points[0].observables["o"]["value"]
    found = ef.run({**tables, "evolution": evolution}).points[0].observables["o"]
    assert abs(found["value"] - exact) < 3 * found["error"]
    with pytest.raises(ef.InputError, match="an even multiple"):
        ef.plan({**tables, "evolution": {"protocol": "directional", "step": 0.1, "time_step": 0.3}})
