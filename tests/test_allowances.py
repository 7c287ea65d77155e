"""What single allowances are for, where no pinned campaign shows it.

A test that bears an allowance's name fails if that is zero; `benchmarks/allowances.py` shows it.
"""

from types import SimpleNamespace

import numpy as np
import pytest
from reference import dense

import efrps_hw as ef
from efrps_hw.campaign import store
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.experiment.planned import make_plan
from efrps_hw.forecast.bounds import bounds_of
from efrps_hw.measurement.by_energy.combiner import EnergyCombiner
from efrps_hw.measurement.circuits import Circuits
from efrps_hw.measurement.coherent_errors import twirl_variance
from efrps_hw.measurement.combiner import Survival
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.layout import Layout
from efrps_hw.mitigation import METHODS
from efrps_hw.mitigation.histograms import bit_table
from efrps_hw.mitigation.method import MitigationSettings
from efrps_hw.mitigation.plan import MitigationPlan
from efrps_hw.protocols.labels import ECHO, READOUT, SIGNAL, CircuitCounts, Group, Label
from efrps_hw.protocols.phase_estimation import PhaseEstimation
from efrps_hw.protocols.probes import IDENTITY
from efrps_hw.simulators import noise
from efrps_hw.simulators.mps.convergence import truncation_error
from efrps_hw.thermo.grid import Grid
from efrps_hw.thermo.kernels import window_kernel
from efrps_hw.thermo.quantities import Estimate, weight_of
from efrps_hw.thermo.self_checks import KnownMoments
from efrps_hw.thermo.traces import Errors, Levels
from efrps_hw.thermo.windows import Gaussian

WEIGHT = np.eye(4)[:1, None]  # the gradient of a window's weight


@pytest.mark.parametrize(
    ("backend", "most"),
    [
        pytest.param({"kind": "mps"}, 1e-9, id="tensor_rounding"),
        pytest.param({"kind": "chebyshev", "precision": "single"}, 3e-7, id="single_tail_rounding"),
        pytest.param(
            {"kind": "chebyshev", "precision": "double"}, 1e-11, id="double_tail_rounding"
        ),
    ],
)
def test_the_bar_holds_what_rounding_puts_into_an_empty_window(backend, most, tmp_path):
    """In fields along z, every state with equal amplitudes has the exact K = Π cos(ht)."""
    fields = [0.3, 0.7, 1.1]
    model = {"terms": [f"{h} Z{site}" for site, h in enumerate(fields)]}
    tables = {"model": model, "ensemble": {"energy": [0.0, 6.0], "tau": 2.0}, "backend": backend}
    ef.run({**tables, "states": {"kind": "product", "samples": 2}}, tmp_path, report=False)
    with store.opened(tmp_path) as opened:
        signal = Campaign(opened).measured().source
    by_time = WEIGHT @ signal.grid.weights(window_kernel(Gaussian(2.0), 6.0))
    exact = np.cos(np.outer(signal.grid.times, fields)).prod(axis=1)
    stray = abs((by_time * (signal.series - exact)).sum().real)
    assert 0 < stray <= signal.sample.rounding_errors(signal.columns.weights(by_time))[0] < most


def test_runs_compared_are_more_than_two_that_agree_by_chance():
    """Nor does a first, poor run count for ever."""
    values, discarded = np.array([[9.0], [0.8], [0.9], [0.9]]), [0.4, 0.2, 0.1, 0.05]
    assert truncation_error(values, discarded) == pytest.approx(0.05)


def test_beyond_the_most_discarded_weight_agreement_says_nothing():
    values = np.ones((3, 1))
    assert truncation_error(values, [0.9, 0.8, 0.7]) == np.inf
    assert truncation_error(values, [0.3, 0.2, 0.1]) == 0


def test_the_least_discarded_gain_keeps_the_error_of_stalled_runs_finite():
    values = np.array([[0.5], [0.5001], [0.5002]])
    assert 1e-3 < truncation_error(values, [1e-3] * 3) < 1e-2


def test_the_widest_spread_exceeds_the_weight_where_few_states_hold_a_level():
    """In a weak transverse field, each level lies mostly in a few basis states."""
    terms = [f"1 Z{q} Z{q + 1}" for q in range(7)] + [f"0.2 X{q}" for q in range(8)]
    problem = ef.Experiment.from_dict({"model": {"terms": terms}}).problem
    energies, vectors = np.linalg.eigh(dense(terms, 8))
    kernel = window_kernel(Gaussian(0.7), 5.0)
    each = np.abs(vectors) ** 2 @ kernel.energy(energies)[0]
    (found,) = problem.spread.of("basis").at_weight(kernel, WEIGHT, each.mean(), controlled=False)
    assert found > 1.2 * each.mean()
    assert 0.5 < found / each.std() < 2


def test_the_refuted_margin_covers_a_signal_that_was_forecast_to_decay():
    """One spin has K = cos t for ever."""
    bounds = bounds_of(ef.Experiment.from_dict({"model": {"terms": ["1 Z0"]}}).hamiltonian)
    forecast = np.array([0.0, 1.0, 100.0]), np.array([[1.0, 0.01, 0.01]])
    grid, kernel = Grid(0.5, 6, bounds, np.ones(1), forecast), window_kernel(Gaussian(2.0), 1.0)
    signal = np.cos(grid.times)
    truth = kernel.energy(np.array([-1.0, 1.0]))[0].mean()
    lost = abs((grid.weights(kernel)[0] @ signal).real - truth)
    tested = grid.tested(signal, np.full(7, 0.01))
    assert grid.truncation(kernel, WEIGHT) < lost < tested.truncation(kernel, WEIGHT)


def test_the_least_density_doubt_allows_for_moments_beyond_those_that_changed_nothing():
    """Both densities have a Gaussian's first five moments."""
    x, times = np.linspace(-8, 8, 321), np.linspace(0.1, 3, 30)
    density = np.exp(-(x**2) / 2) / np.exp(-(x**2) / 2).sum()
    true = density * (1 + 0.03 * np.polynomial.HermiteE.basis(6)(x) / np.sqrt(720))
    known = KnownMoments(Levels(x, density[None]), Levels(x, density[None]), 4)
    assert np.all(
        abs(np.exp(-1j * np.outer(times, x)) @ (true - density)) < known.uncertainty(times)
    )


def test_twirl_scatter_of_a_real_signal_has_the_order_of_that_between_noisy_circuits():
    tables = {
        "model": {"kind": "ising", "sites": 6, "lattice": "chain", "hx": 1.0},
        "evolution": {"protocol": "reversal"},
        "backend": {"device": "willow_pink"},
        "budget": {"shots": 10**6},
    }
    experiment = ef.Experiment.from_dict(tables)
    workload = make_plan(experiment, experiment.backend).candidate.workload
    layout, target = workload.layout, workload.cost.target
    circuits, score = Circuits.of(layout, target), layout.protocol.score(IDENTITY, True)

    def mean(label):
        chances = noise.probabilities(
            circuits.build(circuits.identify(label), label)[0], target.device
        )
        return chances @ score.of(1.0 - 2 * bit_table(range(len(chances)), circuits.width(label)))

    means = np.array([[mean(Label(Group(SIGNAL, 1), s, i)) for i in range(8)] for s in range(3)])
    seen = means.var(axis=1, ddof=1).mean()
    sizes = np.full(len(layout.columns.time), np.sqrt(np.mean(means**2)))
    forecast = twirl_variance(layout, workload.cost, sizes)[layout.columns.time == 1].max()
    assert seen / 10 < forecast < 10 * seen  # it was set on 16 sites, and is five times low on 6


def test_the_smallest_echo_is_above_the_rounding_of_exact_probabilities():
    assert Survival(np.array([[1e-7, 0.01]]), np.zeros((1, 2))).lost.tolist() == [True, False]


def depolarised_echoes(fidelity, shots, seed=0):
    """Phase estimation whose echoes draw the ideal line with this chance, and else any outcome."""
    problem = ef.Experiment.from_dict({"model": {"sites": 4}}).problem
    plan = MitigationPlan.choose(MitigationSettings(methods=(METHODS["echo"],)), PhaseEstimation)
    options = {"register": 3, "taper": 1.5}
    design = Design(
        protocol="phase_estimation", last=7, kind="zz", samples=2, mitigation=plan, options=options
    )
    layout, random, results = Layout(problem, design), np.random.default_rng(seed), []
    for state, part in np.ndindex(2, 2):
        line = np.roll(layout.protocol.line_shape(np.ones(8)), -layout.protocol.offset(state, part))
        chances = fidelity * line[::2] + (1 - fidelity) / 8
        counts = dict(enumerate(random.multinomial(shots, chances) if shots else chances))
        results.append(CircuitCounts(Label(Group(ECHO, 1, part), state), 1.0, shots, counts))
    return EnergyCombiner(layout, results, 2)


def test_echo_agreement_lets_an_earlier_time_stand_in_where_the_taper_hides_the_echo():
    last = [depolarised_echoes(0.6, 500, seed).survival.fidelity[0, -1] for seed in range(10)]
    assert np.abs(np.array(last) - 0.6).max() < 0.2


def test_the_smallest_simulated_echo_keeps_a_lost_time_from_inflating_every_bias():
    combiner = depolarised_echoes(1e-9, 0)
    time = combiner.layout.columns.time
    sizes = combiner.simulation_error({Group(SIGNAL, 1): np.array([1e-6])}, np.ones(len(time)))
    assert 1e-6 < sizes[time == 1].max() < 1e-2


@pytest.mark.parametrize(("right", "usable"), [(900, True), (510, False)])
def test_below_the_least_readout_contrast_a_qubit_is_a_coin(right, usable):
    results = [
        CircuitCounts(Label(Group(READOUT, setting=s)), 1.0, 1000, {s: right, 1 - s: 1000 - right})
        for s in (0, 1)
    ]
    assert METHODS["readout"].correction(SimpleNamespace(results=results, width=1)).usable == usable


def resolved(weight, standard=0.0, shots=0.0, **biases):
    found = Errors(np.array([standard]), np.array([shots]), {c: [b] for c, b in biases.items()})
    traces = SimpleNamespace(errors=lambda *_: found)
    return weight_of(traces, None, np.array([[weight]])).resolved


def test_the_resolution_in_shots_leaves_a_thousand_empty_windows_empty():
    """The largest of a thousand normal numbers is about 3.3."""
    assert not resolved(3.3, standard=1, shots=1)
    assert resolved(3.3, standard=1) and resolved(4.5, standard=1, shots=1)


def test_the_estimated_bias_margin_asks_more_of_an_estimate_than_of_a_bound():
    assert resolved(1.2, truncation=1)
    assert not resolved(1.2, noise=1)


def warned(error, relative=0.0, **biases):
    return Estimate(1.0, error, biases).leading_biases(1.0, relative)


def test_a_negligible_bias_gets_no_warning_even_without_an_error():
    assert not warned(0, trotter=1e-4)
    assert warned(0, trotter=0.01)


def test_the_warned_fraction_of_weight_error_spares_a_bar_that_symmetry_made_small():
    assert not warned(1e-3, 0.1, trotter=0.01)
    assert warned(1e-3, 0.1, trotter=0.05)


def test_an_unlikely_noise_bias_gets_no_warning_where_another_of_its_size_does():
    assert not warned(0.1, noise=0.15)
    assert warned(0.1, trotter=0.15) and warned(0.1, noise=0.3)


def test_a_named_cause_is_one_that_matters():
    assert warned(0.01, trotter=0.1, aliasing=0.001) == {"trotter"}


def distance_from_exact(tables, name, **states):
    """That of `chebyshev` in errors beyond the bias, at the last temperature or else the energy."""
    results = (
        ef.run(tables | {"backend": {"kind": kind}, "states": states})
        for kind in ("exact", "chebyshev")
    )
    exact, found = ((each.canonical or each.points)[-1] for each in results)
    off = abs(getattr(found, name) - getattr(exact, name)) - getattr(found, f"{name}_bias")
    return off / getattr(found, f"{name}_error")


HOPS = [f"-0.5 {p}{q} {p}{q + 1}" for q in (0, 2) for p in "XY"]


def test_the_filtered_control_doubt_covers_four_product_states_that_happen_to_agree():
    tables = {
        "seed": 27036,
        "model": {"terms": [*HOPS, "1 Z0 Z2", "1 Z1 Z3", *(f"-1 Z{q}" for q in range(4))]},
        "ensemble": {"energy": -3.22, "tau": 0.956},
        "filters": [{"operator": "number", "value": 2}],
    }
    assert distance_from_exact(tables, "beta", kind="product", samples=4) < 4  # else 5.9


def test_the_unpaired_model_corrects_a_real_signal_as_much_as_a_complex_one():
    bonds = [f"{c} {p}{q} {p}{q + 1}" for q in range(2) for c, p in ((-1, "X"), (0.5, "Y"))]
    tables = {
        "seed": 27060,
        "model": {"terms": [*bonds, *(f"-1.3964 Z{q}" for q in range(3))]},
        "ensemble": {"energy": 3.58, "tau": 0.35},
        "states": {"kind": "parity", "samples": 4},
    }
    times = {"time_step": 0.36, "max_time": 1.8}
    evolution = {"protocol": "reversal", "step": 0.02, **times}
    real = ef.run(tables | {"evolution": evolution, "budget": {"shots": 10**9}})
    both = ef.run(tables | {"evolution": times, "backend": {"kind": "chebyshev"}})
    for name in ("entropy", "beta", "beta_error"):
        assert getattr(real.points[0], name) == pytest.approx(
            getattr(both.points[0], name), abs=1e-3
        )


def test_the_bar_of_an_entropy_holds_where_its_first_order_vanishes():
    tables = {
        "seed": 27025,
        "model": {"terms": [*HOPS, "2 Z0 Z2", "2 Z1 Z3"]},
        "ensemble": {"energy": 0.0, "beta": 0.2035},
        "filters": [{"operator": "number", "value": 1}],
    }
    assert distance_from_exact(tables, "entropy", kind="zz", samples=16) < 3
