"""The matrix-product engine against dense density matrices and Aer."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import unitary_group

from efrps_hw.compile.native import PAULIS, NativeCircuit
from efrps_hw.devices.builtin import builtin_device
from efrps_hw.devices.device import TWO_QUBIT_GATES
from efrps_hw.devices.file import device_from_dict
from efrps_hw.protocols.protocol import Score
from efrps_hw.simulators import noise
from efrps_hw.simulators.mps import guide, kernel, quads
from efrps_hw.simulators.mps.density import NoisyCircuit
from efrps_hw.simulators.mps.line import Route, line_order
from efrps_hw.simulators.mps.outcomes import scored_distribution, whole_distribution
from efrps_hw.simulators.mps.scores import Scoring
from efrps_hw.simulators.mps.shots import simulate

T1, T2, BRIEF, LONG, ONE, TWO, MISREAD = 2e-5, 1.5e-5, 3e-8, 1e-7, 0.004, 0.02, (0.02, 0.06)
PLAIN = np.array([1.0, -1.0])
CORRECTED = PLAIN @ np.linalg.inv([[1 - MISREAD[0], MISREAD[1]], [MISREAD[0], 1 - MISREAD[1]]])


def device(wires, gate="cz", **coupler):
    qubit = {"error": ONE, "t1": T1, "t2": T2, "misread_0": MISREAD[0], "misread_1": MISREAD[1]}
    data = {"format": 1, "qubits": wires, "couplers": "all", "two_qubit_gate": gate}
    data |= {"qubit_defaults": qubit, "one_qubit_duration": BRIEF}
    data |= {"coupler_defaults": {"error": TWO, "duration": LONG, **coupler}}
    return device_from_dict(data, "test")


def circuit_on(pairs, wires, seed, gate="cz", measured=None, angle=0.6):
    """Gates on these pairs, between random rotations by about this angle."""
    rng, pairs = np.random.default_rng(seed), np.array(pairs, int).reshape(-1, 2)
    axes = unitary_group.rvs(2, size=pairs.size + wires, random_state=seed).reshape(-1, 2, 2)
    slots = axes @ np.diag(np.exp([0.5j * angle, -0.5j * angle])) @ axes.conj().swapaxes(1, 2)
    angles = rng.uniform(0, np.pi / 2, len(pairs)) * (gate == "zz")
    circuit = NativeCircuit.build(gate, tuple(range(wires)), pairs, angles, slots)
    return replace(circuit, measured=measured or tuple(rng.permutation(wires).tolist()))


def mean(score, signs, outcomes, chances, width, power=1):
    bits = np.array([[outcome >> k & 1 for k in range(width)] for outcome in outcomes])
    return score.of(signs[bits]) ** power @ chances


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("rightwards", [False, True])
def test_a_split_is_nearly_the_best_and_knows_its_error(dtype, rightwards):
    group = unitary_group.rvs(40, size=2, random_state=0)
    u, v = (np.linalg.qr(m.real)[0] for m in group) if dtype is float else group
    values = 0.6 ** np.arange(30)
    theta = u[:, :30] * values @ v[:30, :36]
    best = np.linalg.svd(theta, compute_uv=False) ** 2
    left, right, lost = kernel.split(theta, 0.0, 10, rightwards)
    isometry = left if rightwards else right.T
    np.testing.assert_allclose(isometry.conj().T @ isometry, np.eye(10), atol=1e-10)
    assert lost == pytest.approx(np.linalg.norm(theta - left @ right) ** 2 / best.sum())
    assert 1 <= lost / (best[10:].sum() / best.sum()) < 2
    assert 1e-8 < kernel.split(theta, 1e-6, 30, rightwards)[2] <= 1e-6
    assert not kernel.split(0 * theta, 0.0, 10, rightwards)[2]


@pytest.mark.parametrize(("near", "far", "bond"), [(1, 1, 4), (3, 7, 5), (7, 2, 9), (81, 80, 30)])
def test_a_split_of_quads_is_the_kernels(near, far, bond):
    rng, size = np.random.default_rng(0), 4 * min(near, far)
    theta = rng.normal(size=(4 * near, size)) * 0.8 ** np.arange(size)
    theta = theta @ rng.normal(size=(size, 4 * far))
    left, right, wanted = kernel.split(theta, 1e-9, bond, True)
    basis, centre, spare = np.full((3, 4 * theta.size), np.nan)
    rank, lost = quads.split(theta.ravel(), basis, centre, spare, near, far, 1e-9, bond)
    basis, centre = (m[: rank * 4 * n].reshape(rank, -1) for m, n in [(basis, near), (centre, far)])
    assert (rank, lost) == (len(right), pytest.approx(wanted, abs=1e-12))
    np.testing.assert_allclose(basis.T @ centre, left @ right, atol=1e-8)


@pytest.mark.parametrize("columns", [3, 81])
@pytest.mark.parametrize("turn_numbers", [False, True])
@pytest.mark.parametrize("turn_quads", [False, True])
def test_a_product_of_quads(columns, turn_numbers, turn_quads):
    rng = np.random.default_rng(0)
    numbers, tensor = rng.normal(size=(5, 6)), rng.normal(size=(6, columns, 4))
    wanted = np.tensordot(numbers, tensor, 1)
    if turn_quads:
        tensor, wanted = tensor.swapaxes(0, 1), wanted.swapaxes(0, 1)
    found, flat = np.zeros(wanted.size + 4), (numbers.T if turn_numbers else numbers).ravel()
    quads.product(found, flat, tensor.ravel(), 5, 6, columns, turn_numbers, turn_quads)
    np.testing.assert_allclose(found, np.append(wanted, [0] * 4), atol=1e-12)


def test_the_guide_corrects_a_truncated_score_and_room_is_made_as_needed(monkeypatch):
    pairs = [*pairwise(range(7)), (0, 5), (6, 2), *pairwise(range(6, -1, -1))] * 2
    circuit, chip = circuit_on(pairs, 7, 3), device(7, theta=0.05)
    exact, zeros = noise.probabilities(circuit, chip)[0], np.tile([1.0, 0], (1, 7, 1))

    def off(bond, backwards):
        found, _ = NoisyCircuit(circuit, chip, 1e-9).means(zeros, bond, backwards=backwards)
        return found[0] - exact

    assert 1e-7 < abs(off(8, True)) < abs(off(8, False)) / 5
    roomy = off(24, False)
    monkeypatch.setattr(guide, "_FIRST_ROOM", 4)
    assert off(24, False) == roomy
    monkeypatch.setattr(
        guide, "MOST_RECORD_BYTES", 0
    )  # a poor guide, which a whole score does not need
    assert abs(off(64, True)) < 1e-6 * exact


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.data(), st.integers(2, 5), st.sampled_from(TWO_QUBIT_GATES), st.integers(0, 99))
def test_gates_between_any_wires_give_the_density_matrix(data, wires, gate, seed):
    orders = st.permutations(range(wires))
    pairs = [order[:2] for order in data.draw(st.lists(orders, max_size=12))]
    measured = tuple(data.draw(orders)[: data.draw(st.integers(1, wires))])
    circuit, chip = (
        circuit_on(pairs, wires, seed, gate, measured, 2.0),
        device(wires, gate, phi=0.1),
    )
    found = whole_distribution(circuit, chip, 1e-9, bond=256)
    np.testing.assert_allclose(found.chances, noise.probabilities(circuit, chip), atol=2e-5)


def test_an_ancilla_that_meets_every_site_travels_along_the_line():
    pairs = [pair for site in range(7) for pair in [(8, site), (site, site + 1)]] * 2
    route = Route.of(np.array(pairs), line_order(np.array(pairs), 9))
    assert route.end != route.start
    circuit, chip = circuit_on(pairs, 9, 0, measured=(8, 2)), device(9)
    found = whole_distribution(circuit, chip, 1e-4)
    np.testing.assert_allclose(found.chances, noise.probabilities(circuit, chip), atol=1e-4)


@pytest.mark.parametrize(("closed", "longest"), [(False, 1), (True, 2)])
def test_the_line_follows_a_shuffled_chain_and_folds_a_ring(closed, longest):
    sites = np.random.default_rng(0).permutation(30).tolist()
    pairs = np.array([*pairwise(sites + sites[:1] * closed)] * 3)
    assert np.abs(np.diff(np.argsort(line_order(pairs, 30))[pairs])).max() == longest


SITES = tuple(range(1, 8))
LOCAL = Score(((0.7, (0, 1, 2)), (-0.4, (0, 5)), (1.0, (0, 3, 7))))


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize(
    "scores",
    [
        [Score(((1.0, (0,)),))],
        [Score(((1.3, (0,)),), SITES)],
        [Score(((1.0, (0, *SITES)),))],
        [LOCAL, Score(((1.0, (0, 4)),))],
    ],
)
def test_few_strings_carry_each_scores_mean_and_variance(scores, corrected):
    pairs = [*pairwise(range(8)), (0, 5), *pairwise(range(7, -1, -1))]
    circuit, chip = circuit_on(pairs, 8, 1, angle=0.3), device(8, theta=0.05)
    raw = tuple(Score(score.parities) for score in scores)
    scoring, rng = Scoring(tuple(scores), raw, corrected), np.random.default_rng(0)
    found = scored_distribution(circuit, chip, scoring, 1e-5, rng)
    ours, truth = (found.outcomes, found.chances), (range(256), noise.probabilities(circuit, chip))
    assert len(found.outcomes) < 128
    assert found.chances.min() >= 0 and found.chances.sum() == pytest.approx(1)
    signs = CORRECTED if corrected else PLAIN
    for score, plain in zip(scores, raw, strict=True):
        assert abs(mean(score, signs, *truth, 8)) > 0.05
        for case, power in [((score, signs), 1), ((plain, PLAIN), 1), ((score, signs), 2)]:
            wanted = mean(*case, *truth, 8, power)
            assert mean(*case, *ours, 8, power) == pytest.approx(
                wanted, abs=1e-4 if power == 1 else 2e-3
            )


def test_a_circuit_too_entangled_for_its_bond_owns_up():
    pairs = [(a, a + 1) for _ in range(8) for first in (0, 1) for a in range(first, 11, 2)]
    half = circuit_on(pairs, 12, 0, angle=2.0)
    scoring = Scoring((Score(((1.0, (0,)),)),))
    found = simulate(half, None, scoring, 100, 1e-3, np.random.default_rng(0), bond=8)
    assert found.errors[0] == 1


@pytest.mark.parametrize("shots", [0, 10**6])
def test_a_calibration_circuit_keeps_each_bits_chance_in_few_strings(shots):
    chip, pattern = builtin_device("willow_pink"), np.arange(100) % 3 == 0
    circuit = replace(circuit_on([], 100, 0, measured=tuple(range(100))), slots=PAULIS[1 * pattern])
    counts = simulate(circuit, chip, None, shots, 1e-3, np.random.default_rng(0)).counts
    assert len(counts) <= 101 and sum(counts.values()) == pytest.approx(shots or 1)
    ones = [sum(n for o, n in counts.items() if o >> k & 1) / (shots or 1) for k in range(100)]
    qubits = zip(chip.qubits, pattern, strict=False)
    wanted = [1 - qubit.misread_1 if flipped else qubit.misread_0 for qubit, flipped in qubits]
    np.testing.assert_allclose(ones, wanted, atol=2e-3)


def test_matches_aer_with_a_noise_model_built_from_its_own_channels():
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import process_fidelity
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import depolarizing_error, thermal_relaxation_error

    circuit = circuit_on([*pairwise(range(7)), (6, 1), (0, 4), (2, 3), (5, 4)], 7, 2)
    brief, long = (thermal_relaxation_error(T1, T2, seconds) for seconds in (BRIEF, LONG))
    # A stated gate error includes the decay during the gate.
    one = ONE - (1 - process_fidelity(brief.to_quantumchannel()))
    two = TWO - 2 * (1 - process_fidelity(long.to_quantumchannel()))
    program = QuantumCircuit(7)
    for ones, twos in circuit.moments():
        for wire, slot in ones:
            program.unitary(circuit.slots[slot], [wire])
            program.append(depolarizing_error(one * 4 / 3, 1), [wire])
        for wire in range(7):
            program.append(brief, [wire])
        for pair in circuit.pairs[twos].tolist():
            program.cz(*pair)
            program.append(depolarizing_error(two * 16 / 15, 2), pair)
        for wire in range(7 if twos else 0):
            program.append(long, [wire])
    program.save_probabilities(circuit.measured)
    before = AerSimulator(method="density_matrix").run(program).result().data()["probabilities"]

    score = Score(((1.0, (0,)),), tuple(range(1, 7)))
    scoring, rng = Scoring((score,), corrected=True), np.random.default_rng(0)
    found = scored_distribution(circuit, device(7), scoring, 1e-5, rng)
    wanted = mean(score, PLAIN, range(128), before, 7)
    assert abs(wanted) > 0.05
    assert mean(score, CORRECTED, found.outcomes, found.chances, 7) == pytest.approx(
        wanted, abs=1e-5
    )


@pytest.mark.parametrize(("error", "layers"), [(0.003, 1), (0.0005, 3)])
def test_the_faint_correlations_of_noise_are_kept(error, layers):
    """Pairs of CZs undo each other, and each damps the parity of all sites by 1 - 16 p / 15."""
    bonds = [(a, a + 1) for first in (0, 1) for a in range(first, 49, 2)]
    circuit = circuit_on(np.repeat(bonds * layers, 2, axis=0), 50, 0, angle=0.0)
    slots = circuit.slots.copy()
    slots[circuit.wiring.first] = slots[-50:] = (PAULIS[1] + PAULIS[3]) / 2**0.5
    data = {"format": 1, "qubits": 50, "coupler_defaults": {"error": error}}
    chip = device_from_dict(data | {"couplers": list(map(list, bonds))}, "test")
    scoring = Scoring((Score(((1.0, tuple(range(50))),)),))
    found = simulate(
        replace(circuit, slots=slots), chip, scoring, 0, 1e-3, np.random.default_rng(0)
    )
    exact = (1 - 16 * error / 15) ** len(circuit.pairs)
    assert found.counts[0] - found.counts[1] == pytest.approx(exact, abs=1e-3)
