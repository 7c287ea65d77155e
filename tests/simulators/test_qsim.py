import cirq
import numpy as np
import pytest
from reference import (
    conserving_terms,
    dense,
    outcome_probabilities,
    propagator,
    pulls,
    random_terms,
    ring_energies,
    swap_terms,
)

import efrps_hw as ef
from efrps_hw.compile.compiler import Compiler, Target
from efrps_hw.hamiltonians.text import parse_terms
from efrps_hw.protocols import PROTOCOLS, probes
from efrps_hw.protocols.trotter import Formula
from efrps_hw.simulators import qsim
from efrps_hw.states import STATES


def family(lines, qubits, protocol, order=2, step=0.3, verify=False):
    formula = Formula(parse_terms(lines, qubits, where="test"), order, step)
    return PROTOCOLS[protocol](STATES["zz"](qubits, 1), formula, verify)


@pytest.mark.parametrize(
    ("lines", "protocol", "order", "twist"),
    [
        (random_terms(1, 3), "hadamard", 1, 0.0),
        (random_terms(2, 3), "hadamard", 4, 0.0),
        (random_terms(3, 3), "directional", 2, 0.0),
        (conserving_terms(4, 3), "directional", 4, 0.9),
        (conserving_terms(5, 3), "hadamard", 2, 0.9),
    ],
)
@pytest.mark.parametrize("stride", [2, 4])
def test_the_fast_path_has_the_literal_circuits_probabilities(
    lines, protocol, order, twist, stride
):
    test = family(lines, 3, protocol, order)
    compiler, evolution = Compiler(test, Target()), qsim.Branching(test, stride, True, None)
    for k, branches in enumerate(evolution.branches([0, 2], 3)):
        for setting in probes.settings([test.formula.hamiltonian])[:3]:
            for imaginary in (False, True):
                if setting.basis is None:
                    overlaps = branches.overlap(branches.left, branches.filter_phases(twist))
                    fast = qsim.ancilla_distribution(overlaps, imaginary, False)
                else:
                    fast = branches.distribution(setting.basis, twist, imaginary)
                circuit = compiler.circuit(
                    2, k * stride, imaginary=imaginary, filter_angle=twist, basis=setting.basis
                )
                np.testing.assert_allclose(fast[1], outcome_probabilities(circuit), atol=2e-5)


@pytest.mark.parametrize("protocol", ["hadamard", "reference"])
def test_the_fast_path_has_the_probabilities_of_verified_circuits(protocol):
    test = family(conserving_terms(1, 3), 3, protocol, verify=True)
    overlaps = qsim.Branching(test, 2, False, None).signals([0], 2)[:, 0, 2]
    circuit = Compiler(test, Target()).circuit(0, 4, imaginary=True)
    literal = outcome_probabilities(circuit)
    np.testing.assert_allclose(qsim.literal_distribution(circuit, None), literal, atol=1e-5)
    lumped = [*literal[:2], literal[2::2].sum(), literal[3::2].sum()]
    np.testing.assert_allclose(
        qsim.ancilla_distribution(overlaps, True, True)[0], lumped, atol=1e-5
    )


def test_single_precision_does_not_drift_over_five_thousand_steps():
    test = family(swap_terms(6), 6, "hadamard", order=1, step=0.01)
    found = qsim.Branching(test, 2500, False, None).signals([0], 2)[0, 0, 2]
    even, odd = (
        [f"0.5 {p}{i} {p}{(i + 1) % 6}" for i in range(s, 6, 2) for p in "XYZ"] for s in (0, 1)
    )
    step = propagator(dense(odd, 6), 0.01) @ propagator(dense(even, 6), 0.01)
    state = test.states.vector(0)
    assert found == pytest.approx(
        np.vdot(state, np.linalg.matrix_power(step, 5000) @ state), abs=5e-5
    )


def test_the_papers_own_recipe_runs():
    evolution = {
        "protocol": "hadamard",
        "order": 1,
        "step": 0.01,
        "time_step": 0.01,
        "max_time": 50,
    }
    ensemble = {"energy_per_site": [0.125, 0.5], "tau": [1.0, 5.0], "estimator": "kl"}
    tables = {"model": {"sites": 6}, "ensemble": ensemble, "evolution": evolution}
    points = [point for point in ef.run(tables).points if point.tau == 1]
    assert np.abs(pulls(points, ring_energies(6))).max() < 3.5


SMALL = {
    "model": {"terms": conserving_terms(2, 3)},
    "ensemble": {"energy": [-0.5, 1.0], "tau": 0.4},
    "states": {"kind": "product", "samples": 12},
    "evolution": {"step": 0.35, "time_step": 0.35, "max_time": 1.75},
    "budget": {"shots": 30_000},
}
SMALL_ENERGIES = np.linalg.eigvalsh(dense(SMALL["model"]["terms"], 3))


def test_the_literal_circuits_run_on_any_sampler():
    results = ef.run(SMALL, sampler=cirq.Simulator(seed=1))
    assert results.shots == 30_000
    assert np.abs(pulls(results.points, SMALL_ENERGIES)).max() < 3.5


@pytest.mark.parametrize("device", ["willow_pink", "weber"])
def test_a_campaign_on_googles_virtual_engine_agrees_with_exact(device, tmp_path):
    tables = {**SMALL, "model": {"sites": 4}, "ensemble": {"energy": [1.0, 3.0], "tau": 0.35}}
    tables["backend"] = {"kind": "google", "device": device, "noise": False}
    results = ef.run(tables, tmp_path, report=False)
    assert np.abs(pulls(results.points, ring_energies(4))).max() < 3.5
    assert (results.shots, ef.status(tmp_path).complete) == (30_000, True)
