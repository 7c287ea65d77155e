import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

from efrps_hw.errors import InputError
from efrps_hw.models.pauli import PauliSum, from_letters
from efrps_hw.simulators.exact import band_edges, cost, spectrum
from efrps_hw.simulators.exact.symmetry import Symmetries


@pytest.fixture(autouse=True, scope="module")
def one_blas_thread():
    with threadpool_limits(1):
        yield


def dense(h):
    return reference.dense(h.to_strings(), h.qubits)


def repeated(n, words, step=1, closed=True, constant=0.0):
    """Each word, such as "XIY", at every step-th site."""
    terms = [
        (from_letters(((i + j) % n, p) for j, p in enumerate(word) if p != "I"), value)
        for word, value in words.items()
        for i in range(0, n if closed else n - len(word) + 1, step)
    ]
    return PauliSum.from_terms([*terms, ((0, 0), constant)], n)


def random_sum(n, count, rng):
    terms = [(tuple(rng.integers(2**n, size=2).tolist()), rng.normal()) for _ in range(count)]
    return PauliSum.from_terms([*terms, ((0, 0), 0.4)], n)


def ring(n):
    return repeated(n, {"XX": 0.5, "YY": 0.5, "ZZ": 0.5}, constant=n / 2)


HEISENBERG = {"XX": 0.5, "YY": 0.5, "ZZ": 0.5}
XXZ = {"XX": 0.5, "YY": 0.5, "ZZ": 0.3}
CHIRAL = {"XYZ": 0.2, "YZX": 0.2, "ZXY": 0.2, "YXZ": -0.2, "ZYX": -0.2, "XZY": -0.2}
# The words, and what is real, conserves the number, conserves the spin, flips and reflects.
MODELS = {
    "heisenberg": (HEISENBERG, "real number spin flip reflect"),
    "chiral": (HEISENBERG | CHIRAL, "number spin flip"),
    "xxz": (XXZ, "real number flip reflect"),
    "field": (XXZ | {"Z": 0.4}, "real number reflect"),
    "twisted": (XXZ | {"XY": 0.2, "YX": -0.2}, "number"),
    "one-sided": (XXZ | {"XXZ": 0.2, "YYZ": 0.2}, "real number"),
    "ising": ({"ZZ": 1.0, "X": 0.7}, "real flip reflect"),
    "tilted": ({"ZZ": 1.0, "X": 0.7, "Y": 0.2, "Z": 0.3}, "reflect"),
    "complex flip": ({"ZZ": 1.0, "X": 0.7, "YZ": 0.2, "ZY": 0.2}, "flip reflect"),
}


def check(h, observables=(), weights=None):
    found = spectrum(h, observables=observables, number_weights=weights)
    energies, vectors = np.linalg.eigh(dense(h))
    number = np.array([bin(b).count("1") for b in range(2**h.qubits)])
    f = np.ones(len(number)) if weights is None else weights[number]
    phases = [np.exp(-1j * np.outer(e, [0, 0.3, 1.1, 4.0])) for e in (found.energies, energies)]
    matrices = [np.eye(len(f)), *map(dense, observables)]
    assert np.all(np.diff(found.energies) >= 0) and np.all(found.weights > 0)
    for means, matrix in zip([1, *found.expectations], matrices, strict=True):
        expected = (vectors.conj() * ((matrix * f) @ vectors)).sum(axis=0) @ phases[1]
        np.testing.assert_allclose((found.weights * means) @ phases[0], expected, atol=1e-9)


@pytest.mark.parametrize("name", MODELS)
def test_symmetries_are_detected(name):
    words, expected = MODELS[name]
    found = Symmetries.of(repeated(8, words))
    flags = {key: getattr(found, key) for key in ("real", "number", "spin", "flip")}
    flags["reflect"] = found.axis is not None
    assert [key for key, value in flags.items() if value] == expected.split()
    assert found.period == 8
    assert Symmetries.of(repeated(8, words, closed=False)).period == 1


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(("n", "closed"), [(3, True), (6, True), (7, True), (6, False), (5, False)])
def test_traces_match_a_dense_matrix(name, n, closed):
    rng = np.random.default_rng(n)
    words, symmetries = MODELS[name]
    h = repeated(n, words, closed=closed, constant=0.7)
    local = repeated(n, {"Z": 1.0, "XY": 0.6, "ZIZ": 0.3, "XXZ": 0.5, "X": 0.2, "Y": 0.1}, step=n)
    observables = [h, local, random_sum(n, 30, rng)]
    check(h)
    check(h, observables)
    if "number" in symmetries:
        weights = rng.random(n + 1) * (np.arange(n + 1) != 1)
        check(h, weights=weights)
        check(h, observables, weights)


def test_a_unit_cell_of_two_sites():
    strong = repeated(8, {"XX": 0.3, "YY": 0.3}, step=2)
    h = PauliSum.from_terms([*strong.terms, *repeated(8, XXZ).terms], 8)
    assert (Symmetries.of(h).shift, Symmetries.of(h).axis) == (2, 1)
    check(h, [repeated(8, {"Z": 1.0, "IZZ": 1.0, "XX": 0.5}, step=8)], np.arange(9.0))


def test_a_slightly_broken_symmetry_is_not_used():
    h = PauliSum.from_terms([*ring(6).terms, ((0, 3), 1e-7), ((1, 0), 1e-7)], 6)
    assert Symmetries.of(h).period == 1 and not Symmetries.of(h).number
    check(h, [repeated(6, {"X": 1.0, "ZZ": 1.0}, step=6)])


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(1, 5), st.integers(0, 6), st.integers(0, 1000))
def test_any_pauli_sum(n, count, seed):
    rng = np.random.default_rng(seed)
    check(random_sum(n, count, rng), [random_sum(n, 8, rng)])
    check(random_sum(n, count, rng))


def test_no_weight_leaves_no_levels():
    found = spectrum(ring(4), observables=[ring(4)], number_weights=np.zeros(5))
    assert found.energies.shape == (0,) and found.expectations.shape == (1, 0)


def test_multiplets_agree_with_sectors():
    h = ring(12)
    levels = [spectrum(h), spectrum(h, observables=[h])]
    first, second = (np.repeat(s.energies, s.weights.astype(int)) for s in levels)
    assert len(levels[0].energies) < len(levels[1].energies) < len(first) == 2**12
    np.testing.assert_allclose(first, second, atol=1e-11)


@pytest.mark.parametrize("name", ["chiral", "field", "tilted"])
def test_band_edges_match_the_spectrum(name):
    h = repeated(11, MODELS[name][0], constant=-2.0)
    np.testing.assert_allclose(band_edges(h), spectrum(h).energies[[0, -1]], atol=1e-6)


def test_band_edges_of_few_levels():
    assert band_edges(repeated(10, {"Z": 1.0})) == pytest.approx((-10, 10))
    assert band_edges(repeated(10, {"XYZ": 2.0}, step=10)) == pytest.approx((-2, 2))
    assert band_edges(PauliSum(10, (), 3.0)) == (3.0, 3.0)
    assert band_edges(ring(4)) == pytest.approx((-2, 4))


@pytest.mark.parametrize(("n", "tau"), [(14, 5.72), (16, 5.01), (18, 4.46)])
def test_band_edges_give_the_filtering_times_of_the_paper(n, tau):
    low, high = band_edges(ring(n))
    assert np.sqrt(np.pi) * 63 / (high - low) == pytest.approx(tau, abs=0.01)


def test_cost_follows_size_and_symmetry():
    assert cost(ring(12)) < cost(ring(16)) < cost(ring(16), 1) < cost(ring(24))
    assert cost(ring(16))[0] < cost(repeated(16, XXZ))[0] < cost(repeated(16, XXZ, closed=False))[0]
    assert cost(ring(20))[1] < 2e9
    assert all(min(cost(ring(n))) > 1e50 for n in (100, 300, 1000))


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="does not conserve"):
        spectrum(repeated(4, {"X": 1.0}), number_weights=np.ones(5))
    with pytest.raises(InputError, match="5 finite weights"):
        spectrum(ring(4), number_weights=-np.ones(5))
    with pytest.raises(InputError, match="4 qubits"):
        spectrum(ring(4), observables=[ring(5)])
    for solve in (spectrum, band_edges):
        with pytest.raises(InputError, match="memory"):
            solve(ring(60))
