"""Cases in which two features meet."""

import numpy as np
import pytest

import efrps_hw as ef
from efrps_hw.experiment.experiment import from_stored, to_stored

ISING = {"kind": "ising", "sites": 8, "lattice": "chain", "hx": 1.0}
HUBBARD = {"kind": "hubbard", "sites": 2, "U": 8.0}


@pytest.fixture(scope="module")
def noisy_ising():
    return {"model": ISING, "backend": {"device": "rainbow"}, "budget": {"shots": 2_000_000}}


def test_under_noise_order_4_has_to_beat_order_2(noisy_ising):
    free, fourth = ef.plan(noisy_ising), ef.plan(noisy_ising | {"evolution": {"order": 4}})
    assert free.max_two_qubit_gates < fourth.max_two_qubit_gates / 2
    for ours, theirs in zip(free.points, fourth.points, strict=True):
        assert ours.entropy_error < theirs.entropy_error
        assert ours.entropy_bias < theirs.entropy_bias


def test_an_error_that_vanishes_by_symmetry_brings_no_warning_to_the_plan(noisy_ising):
    plan = ef.plan(noisy_ising | {"backend": {"device": "willow_pink"}})  # a twirl suffices here
    middle = plan.points[2]
    assert middle.beta_error < 1e-9 < middle.beta_bias
    assert not plan.warnings


def test_the_default_energies_move_to_a_sector_that_they_would_miss():
    experiment = {"model": HUBBARD, "filters": [{"operator": "number", "value": 1}]}
    matrix = ef.Experiment.from_dict(experiment).hamiltonian.matrix()
    inside = np.bitwise_count(np.arange(16)) == 1
    levels = np.linalg.eigvalsh(matrix[np.ix_(inside, inside)])
    assert np.allclose(levels, [-1, -1, 1, 1])
    assert [point.energy for point in ef.plan(experiment).points] == [-1.5, -0.75, 0, 0.75, 1.5]
    stored = to_stored(ef.Experiment.from_dict(experiment))
    assert from_stored(stored).problem.points[2][0] == 0
    del stored["centred"]  # an earlier release's campaign keeps the energies that it has
    assert from_stored(stored).problem.points[2][0] == np.trace(matrix).real / 16


def test_the_ideal_mps_signal_is_advised_only_states_that_it_can_hold():
    experiment = {
        "model": HUBBARD,
        "filters": [{"operator": "number", "value": 1, "qubits": [0, 1]}],
        "backend": {"kind": "mps"},
    }
    with pytest.raises(ef.InputError, match=r"use 'sector_basis'\.$"):
        ef.plan(experiment | {"states": {"kind": "product"}})
    assert ef.plan(experiment | {"states": {"kind": "sector_basis"}}).states == "sector_basis"
    assert ef.plan(experiment).states == "sector_basis"


def test_few_entangled_states_that_lie_close_by_chance_fail_no_self_check():
    experiment = {
        "seed": 12,
        "model": {"terms": ["0.5 Y0", "1 X0 Z1 X2", "0.6 Y1 Y2", "0.3 Z2"]},
        "ensemble": {"energy": [-1.17, 0.652], "tau": 0.997},
        "states": {"samples": 4},
    }
    results = ef.run(experiment)
    assert all(check.passed for check in results.checks)
    # One state's <H> scatters by about σ / √D = 0.46, so the mean of four by 0.23.
    assert 0.12 < results.checks[0].error < 0.3
