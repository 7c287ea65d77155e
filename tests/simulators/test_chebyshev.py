import os
import subprocess
import sys
from functools import reduce

import numpy as np
import pytest
import reference
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

from efrps_hw.errors import InputError
from efrps_hw.models.pauli import PauliSum, from_letters, letters
from efrps_hw.simulators.chebyshev import (
    apply_function,
    batch_size,
    interval,
    memory_needed,
    sectors,
    signals,
    tables,
)
from efrps_hw.simulators.chebyshev.series import BoundsError
from efrps_hw.states import STATES

# Bounds on the absolute error of a signal with |O| ≤ 1 and F ≤ 1, while |E| t ≤ ROUNDING_PHASE
# across the spectrum. For longer times, scale them in proportion.
ROUNDING = {"single": 1e-4, "double": 4e-12}
ROUNDING_PHASE = 1000.0
TIMES = np.array([0.0, 0.2, -1.3, 4.0])


@pytest.fixture(autouse=True, scope="module")
def one_blas_thread():
    with threadpool_limits(1):
        yield


def dense(h):
    return reference.dense(h.to_strings(), h.qubits)


def pair(i, j, word):
    return from_letters(zip((i, j), word, strict=True))


def ring(n, j=1.0):
    terms = [(pair(i, (i + 1) % n, p + p), j / 2) for i in range(n) for p in "XYZ"]
    return PauliSum.from_terms([*terms, ((0, 0), j * n / 2)], n)


def random_sum(n, count, rng):
    terms = [(tuple(rng.integers(2**n, size=2).tolist()), rng.normal()) for _ in range(count)]
    return PauliSum.from_terms([*terms, ((0, 0), rng.normal())], n)


def conserving_sum(n, count, rng):
    """Complex hops, single and in pairs, under random Z strings; and Z strings alone."""
    terms = [((0, int(rng.integers(2**n))), rng.normal()) for _ in range(count)]
    for _ in range(count):
        sites = rng.permutation(n)[: 4 if n > 3 and rng.random() < 0.4 else 2].tolist()
        string = int(rng.integers(2**n)) & ~sum(1 << q for q in sites) if rng.random() < 0.7 else 0
        product = [((0, string), complex(*rng.normal(size=2)))]
        for q, sign in zip(sites, (1, -1, 1, -1), strict=False):
            ladder = ((0, 1), (1 << q, 1j * sign))
            product = [((x | 1 << q, z | y), c * f) for (x, z), c in product for y, f in ladder]
        terms += [(pauli, value.real / 2) for pauli, value in product]
    return PauliSum.from_terms(terms, n)


def expected(h, vector, times, observables=(), weights=None):
    energies, basis = np.linalg.eigh(dense(h))
    number = np.array([bin(b).count("1") for b in range(len(vector))])
    ket = basis.conj().T @ (vector if weights is None else weights[number] * vector)
    bras = np.array([vector.conj(), *(vector.conj() @ dense(o) for o in observables)])
    return (bras @ basis * ket) @ np.exp(-1j * np.outer(energies, times))


def check(h, observables=(), weights=None, precision="double", kind="full"):
    states = STATES[kind](h.qubits, 3)
    options = {"observables": observables, "number_weights": weights, "precision": precision}
    (found,) = signals(h, states, [5], TIMES, bounds=interval(h), **options)
    wanted = expected(h, states.vector(5), TIMES, observables, weights)
    np.testing.assert_allclose(
        found, wanted, rtol=0, atol={"single": 2e-5, "double": 1e-12}[precision]
    )


def split_at(patch, low):
    """Make a small vector take the paths of a large one: many rows, in shared chunks."""
    patch.setattr(tables, "SECTOR_LOW_BITS", low)
    patch.setattr(tables, "FULL_LOW_BITS", low)
    patch.setattr(sectors, "SHARED_ABOVE", 64)
    patch.setattr(sectors, "CHUNK", 32)


CASES = (st.integers(0, 8), st.integers(1, 6), st.sampled_from(list(ROUNDING)), st.integers(0, 999))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(1, 7), *CASES)
def test_any_pauli_sum(n, count, low, precision, seed):
    rng = np.random.default_rng(seed)
    h = random_sum(n, count, rng)
    with pytest.MonkeyPatch.context() as patch:
        split_at(patch, low)
        check(h, [random_sum(n, 3, rng)] * (seed % 2), precision=precision)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(2, 7), *CASES)
def test_any_sum_that_conserves_the_number(n, count, low, precision, seed):
    rng = np.random.default_rng(seed)
    h = conserving_sum(n, count, rng)
    weights = rng.random(n + 1) * (rng.random(n + 1) < 0.7) if seed % 3 else None
    with pytest.MonkeyPatch.context() as patch:
        split_at(patch, low)
        check(h, [random_sum(n, 3, rng)] * (seed % 2), weights, precision)


@pytest.mark.parametrize("precision", ROUNDING)
@pytest.mark.parametrize("kind", ["zz", "basis"])
def test_rows_of_several_lines(monkeypatch, precision, kind):
    split_at(monkeypatch, 6)
    rng = np.random.default_rng(1)
    observables = [ring(9), PauliSum(9, (), 2.0), PauliSum(9, ())]
    check(ring(9), observables, precision=precision, kind=kind)
    check(conserving_sum(9, 8, rng), precision=precision, kind=kind)


@pytest.mark.parametrize("conserving", [True, False])
def test_the_default_split_against_a_sparse_matrix(conserving):
    rng = np.random.default_rng(2)
    h = (conserving_sum if conserving else random_sum)(14, 10, rng)
    h = PauliSum.from_terms([*h.terms, *ring(14).terms], 14)
    vector = STATES["full"](14, 0).vector(0)
    product = 0
    for pauli, value in h.terms:
        on = dict(letters(pauli))
        factors = [sp.coo_array(reference.LETTERS[on.get(q, "I")]) for q in range(14)][::-1]
        product += value * (reduce(lambda a, b: sp.kron(a, b, "coo"), factors) @ vector)
    found = apply_function(h, lambda e: e, vector, bounds=interval(h))
    np.testing.assert_allclose(found, product, rtol=0, atol=1e-13)


def test_open_xx_chain_matches_free_fermions():
    n, times = 16, np.linspace(0, 12, 25)
    h = PauliSum.from_terms([(pair(i, i + 1, p), 0.5) for i in range(n - 1) for p in ("XX", "YY")])
    hopping = np.eye(n, k=1) + np.eye(n, k=-1)
    levels, modes = np.linalg.eigh(hopping)

    # A basis state returns with the determinant of the one-particle propagator on its sites.
    states = STATES["basis"](n, 4)
    sites = np.flatnonzero(states.draw(0))
    slater = [
        np.linalg.det(modes[sites] * np.exp(-1j * levels * t) @ modes[sites].T) for t in times
    ]
    found = signals(h, states, [0], times, bounds=interval(h))
    np.testing.assert_allclose(found[0, 0], slater, rtol=0, atol=1e-12)

    trace = np.prod(np.cos(np.outer(times, np.cos(np.pi * np.arange(1, n + 1) / (n + 1)))), axis=1)
    found = signals(h, STATES["full"](n, 4), range(4), times, bounds=interval(h))
    np.testing.assert_allclose(found.mean(axis=0)[0], trace, rtol=0, atol=4 / np.sqrt(4 * 2**n))


@pytest.mark.parametrize("precision", ROUNDING)
@pytest.mark.parametrize("h", [ring(13), random_sum(12, 12, np.random.default_rng(0))])
def test_no_bit_depends_on_threads_or_company(monkeypatch, h, precision):
    monkeypatch.setattr(sectors, "SHARED_ABOVE", 600)
    monkeypatch.setattr(sectors, "CHUNK", 128)
    states = STATES["zz"](h.qubits, 1)
    options = {"bounds": interval(h), "precision": precision, "observables": [h]}
    alone = signals(h, states, [7], TIMES, threads=1, **options)
    among = signals(h, states, [2, 7, 0], TIMES, threads=3, **options)
    assert np.array_equal(alone[0], among[1]) and not np.allclose(among[0], among[1])


def test_more_states_than_a_batch():
    h, states = ring(3), STATES["product"](3, 0)
    indices = range(batch_size(h) + 2)
    found = signals(h, states, indices, TIMES, bounds=interval(h))
    np.testing.assert_allclose(found, [expected(h, states.vector(i), TIMES) for i in indices])
    assert signals(h, states, [], TIMES, bounds=(-3, 3)).shape == (0, 1, 4)
    assert signals(h, states, [0], TIMES[:0], bounds=(-3, 3)).shape == (1, 1, 0)


@pytest.mark.parametrize("precision", ROUNDING)
@pytest.mark.parametrize("level", [0, 20, -1])
def test_rounding_holds_for_eigenstates_at_long_times(precision, level):
    # An eigenstate is the worst case, since its signal never decays.
    h = ring(6, 0.737)
    energies, basis = np.linalg.eigh(dense(h))
    times = np.linspace(0, ROUNDING_PHASE / np.abs(energies).max(), 50)
    options = {"transform": lambda _: basis[:, level], "precision": precision}
    found = signals(h, STATES["zz"](6, 0), [0], times, bounds=interval(h), **options)
    assert np.abs(found[0, 0] - np.exp(-1j * energies[level] * times)).max() < ROUNDING[precision]


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_single_precision_takes_any_unit(scale):
    h, states = ring(5, scale), STATES["zz"](5, 0)
    found = signals(h, states, [0], TIMES / scale, bounds=interval(h), precision="single")
    np.testing.assert_allclose(found[0], expected(ring(5), states.vector(0), TIMES), atol=1e-5)


def test_transform_is_not_normalised_away():
    h, states = ring(5), STATES["zz"](5, 0)
    ramp = np.linspace(0, 2, 32)
    options = {"transform": lambda v: ramp * v, "observables": [h]}
    found = signals(h, states, [1], TIMES, bounds=interval(h), **options)
    np.testing.assert_allclose(found[0], expected(h, ramp * states.vector(1), TIMES, [h]))


@pytest.mark.parametrize("precision", ROUNDING)
@pytest.mark.parametrize("bounds", [(-3.4, 7.5), (-2.5, 8), (3.9, 4.1), (4, 4), (9, 20), (8, -4)])
def test_a_wrong_bound_is_detected(bounds, precision):
    h, states = ring(8), STATES["full"](8, 0)
    with pytest.raises(BoundsError):
        signals(h, states, [0], np.array([9.0]), bounds=bounds, precision=precision)
    with pytest.raises(BoundsError):
        apply_function(h, lambda e: np.exp(-9j * e), states.vector(0), bounds=bounds)


@pytest.mark.parametrize("function", [lambda e: np.exp(-8 * (e - 1) ** 2), lambda e: 1 / (e - 2j)])
@pytest.mark.parametrize("make", [random_sum, conserving_sum])
def test_apply_function(monkeypatch, make, function):
    split_at(monkeypatch, 4)
    rng = np.random.default_rng(5)
    h, vector = make(7, 6, rng), rng.normal(size=128) + 1j * rng.normal(size=128)
    energies, basis = np.linalg.eigh(dense(h))
    found = apply_function(h, function, vector, bounds=interval(h))
    np.testing.assert_allclose(
        found, basis * function(energies) @ basis.conj().T @ vector, atol=1e-11
    )


@pytest.mark.parametrize("seed", [0, 3, 4, 5])
def test_bounds_hold_the_spectrum(seed):
    rng = np.random.default_rng(seed)
    h = (random_sum, conserving_sum)[seed % 2](10, (3, 12, 60)[seed // 2], rng)
    energies = np.linalg.eigvalsh(h.matrix())
    low, high = interval(h)
    assert low <= energies[0] and energies[-1] <= high
    if seed > 3:
        assert high - low < 1.03 * np.ptp(energies) < h.norm


def test_bounds_are_tight_for_a_long_ring():
    # The Bethe ansatz gives 1 - 2 ln 2 for each site of the infinite ring.
    low, high = interval(ring(400))
    assert 400 <= high < 400.2 and -0.44 < low / 400 < 1 - 2 * np.log(2)


def test_memory_needed():
    ising = PauliSum.from_terms([((1 << q, 0), 1.0) for q in range(28)])
    assert 16 * 2**28 < memory_needed(ring(28), "double") < memory_needed(ising, "double") < 1e10
    assert memory_needed(ring(28), "single") < memory_needed(ring(28), "single", 2)
    assert memory_needed(ring(1000), "double", 5) > 1e300
    assert batch_size(ring(1000)) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"precision": "doubel"}, "did you mean 'double'"),
        ({"threads": 0}, "threads"),
        ({"times": np.array([np.nan])}, "finite"),
        ({"times": np.array([1e12])}, "limit"),
        ({"states": STATES["zz"](3, 0)}, "4 qubits"),
        ({"observables": [ring(5)]}, "4 qubits"),
        ({"number_weights": np.ones(4)}, "5 finite weights"),
        ({"number_weights": np.ones(5), "h": PauliSum(4, (((1, 0), 1.0),))}, "conserve"),
        ({"transform": lambda v: v[1:]}, "shape"),
        ({"transform": lambda v: v * np.nan}, "not finite"),
    ],
)
def test_bad_input_is_refused(options, message):
    call = {"h": ring(4), "states": STATES["zz"](4, 0), "indices": [0], "times": TIMES}
    with pytest.raises(InputError, match=message):
        signals(**call | options, bounds=(-2, 4))


def test_a_function_that_does_not_converge_is_refused():
    with pytest.raises(InputError, match="smoother"):
        apply_function(ring(4), np.sign, np.ones(16), bounds=(-2, 4))


def test_the_portable_kernel_agrees(tmp_path):
    """Processors without AVX2 take narrower registers and another shuffle."""
    code = (
        "import sys, numpy as np\n"
        "from efrps_hw.simulators.chebyshev import apply_function\n"
        "from efrps_hw.models.pauli import PauliSum\n"
        f"h = {ring(14)!r}\n"
        "np.save(sys.argv[1], apply_function(h, lambda e: e, np.arange(2**14), bounds=(-6, 14)))"
    )
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    subprocess.run([sys.executable, "-c", code, tmp_path / "v.npy"], env=environment, check=True)
    np.testing.assert_allclose(np.load(tmp_path / "v.npy"), ring(14).apply(np.arange(2**14)))
