from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import dense, pulls, random_terms, ring_energies, thermodynamics

import efrps_hw as ef
from efrps_hw.forecast.problem import Problem
from efrps_hw.hamiltonians.text import parse_terms
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.layout import Layout
from efrps_hw.thermo.estimators.fourier_sum import FourierSum
from efrps_hw.thermo.kernels import window_kernel
from efrps_hw.thermo.sample import Sample
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.windows import Gaussian, Kaiser, Rectangle, Window

QUANTITIES = ("dos", "entropy", "beta", "mean_energy", "energy_width")
# From QuSpin's full spectra: sites, energy, tau, entropy, beta, mean energy, energy width.
PUBLISHED = [
    (8, -2.0, 5.0, -0.5503240395, -12.83293411, -2.256658682, 0.01240390741),
    (8, 4.0, 1.0, 4.217632735, -0.01504158246, 3.992479209, 0.6661721589),
    (12, -3.0, 2.0, 2.234752093, 0.5228361057, -2.934645487, 0.3266776739),
    (12, 1.5, 1.0, 5.782965976, 0.3517809873, 1.675890494, 0.6868536772),
]


def ring(sites=6, **tables):
    return {"model": {"sites": sites}, "ensemble": {"energy": [1.0, 4.0], "tau": 0.7}, **tables}


def sums_of(lines, qubits, step, last, rows):
    """The Fourier sum of a signal whose rows are spectral weights over the eigenstates."""
    hamiltonian = parse_terms(lines, qubits, where="test")
    problem = Problem(hamiltonian, ())
    layout = Layout(
        problem, Design(protocol="hadamard", step=step, last=last, kind="zz", samples=len(rows))
    )
    energies = np.linalg.eigvalsh(dense(lines, qubits))
    series = rows @ np.exp(-1j * np.outer(energies - hamiltonian.constant, layout.grid.times))
    values = np.stack([series.real, series.imag], axis=-1).reshape(len(rows), -1)
    signal = Signal(layout.grid, layout.plain_columns, Sample(values))
    return FourierSum(signal, problem.facts), energies


def with_sample(sums, values, **errors):
    return replace(sums, signal=replace(sums.signal, sample=Sample(values, **errors)))


@pytest.mark.parametrize("row", PUBLISHED)
def test_exact_matches_published_values(row):
    sites, energy, tau, *expected = row
    ensemble = {"energy": energy, "tau": tau}
    (point,) = ef.run(ring(sites, ensemble=ensemble, backend={"kind": "exact"})).points
    assert [getattr(point, name) for name in QUANTITIES[1:]] == pytest.approx(expected, abs=1e-8)
    assert point.entropy_error == 0


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.floats(0.4, 2), st.floats(0.1, 1.5), st.integers(2, 40))
def test_the_bounds_on_aliasing_and_truncation_hold(seed, tau, step, last):
    sums, energies = sums_of(random_terms(seed, 4), 4, step, last, np.full((2, 16), 1 / 16))
    for window in (Gaussian(tau), Rectangle(tau), Kaiser(tau)):
        kernel = window_kernel(window, energies[seed % 16])
        bound = sums.errors(kernel, np.eye(4)[:2, None]).bias
        truth = kernel.energy(energies).mean(axis=1)
        assert np.all(np.abs(sums.means(kernel)[0] - truth)[:2] <= 1.05 * bound + 1e-12)


def test_a_complete_signal_gives_every_quantity():
    sums, energies = sums_of(random_terms(3, 4), 4, 0.1, 120, np.full((2, 16), 1 / 16))
    point, causes = sums.at_energy(0.4, Gaussian(0.9))
    assert {name: getattr(point, name) for name in QUANTITIES} == pytest.approx(
        thermodynamics(energies, 0.4, 0.9), abs=1e-9
    )
    assert not causes


@pytest.mark.parametrize("states", [2, 4, 32])
@pytest.mark.parametrize("noise", [0.0, 0.01, 0.05])
def test_error_bars_stay_honest_with_few_states(states, noise):
    rng, found = np.random.default_rng(states), []
    for _ in range(200):
        rows = rng.gamma(60, size=(states, 16)) / 60 / 16
        sums, energies = sums_of(random_terms(3, 4), 4, 0.3, 14, rows)
        values = sums.signal.sample.values
        noisy = with_sample(
            sums, values + noise * rng.normal(size=values.shape), variances=noise**2
        )
        point, _ = noisy.at_energy(0.4, Gaussian(0.5), cumulative=False)
        found += [np.abs(pulls([point], energies))] if point.status == "ok" else []
    assert len(found) > 150
    assert 0.6 <= np.mean(np.array(found) < 1) <= (0.76 if states > 4 else 0.93)
    assert np.mean(np.array(found) < 2) >= 0.9


@pytest.mark.parametrize("budget", [{}, {"shots": 40_000}])
def test_error_bars_cover_the_exact_values_as_often_as_they_claim(budget):
    tables = ring(states={"kind": "zz", "samples": 16}, budget=budget, evolution={"order": 2})
    points = [p for seed in range(40) for p in ef.run({**tables, "seed": seed}).points]
    found = np.abs(pulls(points, ring_energies(6)))
    assert 0.56 <= np.mean(found < 1) <= 0.8
    assert np.mean(found < 2) >= 0.9


def test_one_state_gets_a_forecast_error_bar_and_a_warning():
    results = [ef.run(ring(8, seed=s, states={"kind": "zz", "samples": 1})) for s in range(8)]
    found = pulls([point for result in results for point in result.points], ring_energies(8))
    assert 0.3 < np.sqrt(np.mean(found**2)) < 1.1
    assert any("rests on the forecast" in warning for warning in results[0].warnings)


@pytest.mark.parametrize(
    "tables", [{"budget": {"shots": 20_000}}, {}, {"backend": {"kind": "chebyshev"}}]
)
def test_an_empty_window_is_unresolved(tables):
    results = ef.run(ring(ensemble={"energy": [-9.0, 3.0, 1e4], "tau": 1.0}, **tables))
    assert [point.status for point in results.points] == ["unresolved", "ok", "unresolved"]
    assert all(getattr(results.points[0], name) is None for name in QUANTITIES)
    assert any("unresolved" in warning for warning in results.warnings)


@pytest.mark.parametrize(
    ("evolution", "word"),
    [
        ({"max_time": 2.0}, "Truncation"),
        ({"time_step": 1.2, "step": 0.05}, "Aliasing"),
        ({"step": 0.5, "order": 2}, "Trotter"),
    ],
)
def test_a_bias_beyond_the_error_bar_warns(evolution, word):
    states = {"kind": "zz", "samples": 256}
    assert ef.run(ring(8, states=states)).warnings == ()
    experiment = ring(8, states=states, evolution=evolution)
    assert any(word in warning for warning in ef.run(experiment).warnings)
    assert any(word in warning for warning in ef.plan(experiment).warnings)


@pytest.mark.parametrize("protocol", ["hadamard", "directional"])
@pytest.mark.parametrize("budget", [{}, {"shots": 2_000_000}])
def test_the_k_and_l_estimator_agrees_with_the_dense_matrix(protocol, budget):
    lines = random_terms(5, 4)
    ensemble = {"energy": [-1.0, 0.5], "tau": 0.8, "estimator": "kl"}
    tables = {"model": {"terms": lines}, "ensemble": ensemble, "budget": budget}
    points = ef.run({**tables, "evolution": {"protocol": protocol}}).points
    assert np.abs(pulls(points, np.linalg.eigvalsh(dense(lines, 4)), QUANTITIES)).max() < 3.5
    assert max(point.beta_error for point in points) < 0.06


def test_a_large_constant_only_shifts_the_energies():
    def at(constant):
        terms = [*random_terms(2, 4)[1:], str(constant)]
        ensemble = {"energy": constant + 0.5, "tau": 1.0}
        return ef.run({"model": {"terms": terms}, "ensemble": ensemble}).points[0]

    near, far = at(0.0), at(-1e6)
    assert (far.entropy, far.beta) == pytest.approx((near.entropy, near.beta), abs=1e-5)


@pytest.mark.parametrize("kind", ["zz", "basis"])
def test_single_precision_puts_no_weight_into_an_empty_window(kind):
    ensemble = {"energy": np.linspace(-9, 14, 24), "tau": [1.0, 5.0]}
    tables = ring(10, ensemble=ensemble, states={"kind": kind, "samples": 8})
    single, double = (
        ef.run({**tables, "backend": {"kind": "chebyshev", "precision": precision}}).points
        for precision in ("single", "double")
    )
    resolved = [(a, b) for a, b in zip(single, double, strict=True) if a.status == "ok"]
    assert 10 < len(resolved) < 40
    assert all(abs(a.entropy - b.entropy) < a.entropy_error / 2 for a, b in resolved)


def test_a_few_states_that_happen_to_agree_do_not_give_a_tiny_error_bar():
    tables = {"seed": 71, "model": {"kind": "ising", "sites": 3, "hx": 0.7}}
    point = ef.run({**tables, "states": {"kind": "basis", "samples": 3}}).points[0]
    assert point.status == "unresolved" or point.entropy_error > 0.5


def test_states_without_data_do_not_count():
    rows = np.random.default_rng(0).gamma(60, size=(3, 16)) / 60 / 16
    sums, _ = sums_of(random_terms(3, 4), 4, 0.3, 14, rows)
    values = sums.signal.sample.values
    padded = np.vstack([values, np.full((61, values.shape[1]), np.nan)])
    padded[:, 0] = values[:, 0].mean()  # K(0) needs no circuit
    padded[:3] = values
    few, planned = (with_sample(sums, v).at_energy(0.4, Gaussian(0.5)) for v in (values, padded))
    assert few == planned


def test_shot_noise_that_columns_share_has_its_own_error():
    sums, _ = sums_of(random_terms(3, 4), 4, 0.3, 14, np.full((2, 16), 1 / 16))
    kernel, gradient = window_kernel(Gaussian(0.5), 0.4), np.eye(4)[:1, None]
    values = sums.signal.sample.values
    shift = 0.01 * np.cos(np.arange(values.shape[1]))
    moved = with_sample(sums, values + shift)
    noisy = with_sample(sums, values, shot_covariance=np.outer(shift, shift))
    change = abs(moved.means(kernel)[0, 0] - sums.means(kernel)[0, 0])
    assert noisy.errors(kernel, gradient).standard[0] == pytest.approx(change, rel=1e-6)


def test_a_rectangle_has_exact_derivatives():
    sums, _ = sums_of(["1 Z0", "1 Z1"], 2, 0.1, 400, np.full((2, 4), 1 / 4))
    point, _ = sums.at_energy(2.8, Rectangle(0.7))
    assert point.mean_energy == pytest.approx(2, abs=1e-5)
    times = np.linspace(-3, 9, 25)
    np.testing.assert_allclose(
        Rectangle(0.7).transform_derivatives(times),
        Window.transform_derivatives(Rectangle(0.7), times),
        atol=1e-9,
    )
