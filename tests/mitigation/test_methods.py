import json
from pathlib import Path

import numpy as np
import pytest
from reference import (
    conserving_terms,
    dense,
    outcome_probabilities,
    propagator,
    swap_terms,
)

import efrps_hw as ef
from efrps_hw.compile.compiler import Compiler, Target
from efrps_hw.compile.placement import place
from efrps_hw.compile.to_cirq import to_cirq
from efrps_hw.devices.load import load_device
from efrps_hw.hamiltonians.text import parse_terms
from efrps_hw.mitigation import METHODS, zne
from efrps_hw.mitigation.draws import Draws
from efrps_hw.mitigation.method import Context, MitigationSettings
from efrps_hw.mitigation.plan import MitigationPlan, has_mitiq
from efrps_hw.mitigation.readout import Calibration
from efrps_hw.protocols import PROTOCOLS
from efrps_hw.protocols.trotter import Formula
from efrps_hw.states import STATES

RING = {
    "model": {"sites": 4},
    "ensemble": {"energy_per_site": [0.125, 0.875], "tau": 0.5},
    "states": {"kind": "product", "samples": 12},
    "evolution": {
        "protocol": "reference",
        "order": 1,
        "step": 0.45,
        "time_step": 0.45,
        "max_time": 2.25,
    },
}


def device_file(folder, **fields):
    path = folder / "device.json"
    path.write_text(json.dumps({"format": 1, "qubits": 6, "couplers": "all", **fields}))
    return str(path)


def run(device, methods, **tables):
    return ef.run(
        {**RING, "backend": {"device": device}, "mitigation": {"methods": methods}, **tables}
    )


def bias(results, **tables):
    ideal = ef.run({**RING, **tables}).points
    return max(abs(a.entropy - b.entropy) for a, b in zip(results.points, ideal, strict=True))


def dressed(gate, methods, scale=1, seed=0, device=None, lines=None):
    hamiltonian = parse_terms(lines or conserving_terms(1, 4), 4, where="test")
    test = PROTOCOLS["reference"](STATES["zz"](4, 0), Formula(hamiltonian, 2, 0.3))
    target = Target(gate, device, place(hamiltonian, device) if device else ())
    plain = Compiler(test, target).circuit(0, 2)
    plan = MitigationPlan.choose(
        MitigationSettings(methods=tuple(METHODS[m] for m in methods), gate=gate), type(test)
    )
    return plain, plan.apply(plain, Context(device, scale, Draws(seed), 2))[0]


@pytest.mark.parametrize("gate", ["cz", "cx", "ecr", "zz", "sqrt_iswap"])
def test_folds_twirls_and_pulses_keep_the_ideal_result(gate):
    methods = ["zne", "ddd", "twirl"]
    plain, changed = dressed(gate, methods, scale=3)
    assert len(changed.pairs) == 3 * len(plain.pairs)  # no fold cancels
    assert changed.protected and len(changed.pulses)
    np.testing.assert_allclose(
        outcome_probabilities(changed), outcome_probabilities(plain), atol=1e-7
    )


@pytest.mark.parametrize("scale", [3, 5])
def test_folding_equals_that_of_mitiq_on_a_whole_circuit(scale):
    import cirq
    from mitiq.zne.scaling import fold_global

    def pieces(circuit):
        """For each qubit: its partners in turn, and the one-qubit gates between them."""
        found = {qubit: [np.eye(2)] for qubit in circuit.all_qubits()}
        for operation in circuit.all_operations():
            for qubit in operation.qubits:
                if len(operation.qubits) == 1:
                    found[qubit][-1] = cirq.unitary(operation) @ found[qubit][-1]
                else:
                    assert np.allclose(cirq.unitary(operation), cirq.unitary(cirq.CZ))
                    found[qubit] += [set(operation.qubits), np.eye(2)]
        return found

    plain, folded = dressed("cz", ["zne"], scale)
    ours = pieces(to_cirq(folded, measure=False))
    theirs = pieces(fold_global(to_cirq(plain, measure=False), scale))
    for qubit, own in ours.items():
        assert own[1::2] == theirs[qubit][1::2]
        for first, second in zip(own[::2], theirs[qubit][::2], strict=True):
            assert abs(np.vdot(first, second)) == pytest.approx(2)


def test_decoupling_equals_that_of_mitiq_on_a_whole_circuit():
    import cirq
    from mitiq.ddd import insert_ddd_sequences
    from mitiq.ddd.rules import xx

    _, circuit = dressed("cz", ["ddd"])
    line, layers = cirq.LineQubit.range(5), circuit.wiring.layers
    entangling = cirq.Circuit(
        cirq.Moment(cirq.CZ(line[a], line[b]) for a, b in circuit.pairs[layers == layer])
        for layer in range(circuit.depth)
    )
    first_use = [layers[(circuit.pairs == wire).any(axis=1)].min() for wire in range(5)]
    theirs = {
        (layer, operation.qubits[0].x)
        for layer, moment in enumerate(insert_ddd_sequences(entangling, xx))
        for operation in moment
        if operation.gate == cirq.X and layer > first_use[operation.qubits[0].x]
    }
    assert set(map(tuple, circuit.pulses.tolist())) == theirs and len(theirs) > 10


def test_a_twirl_is_seeded_and_fresh_and_adds_no_depth():
    plain, first = dressed("cz", ["twirl"], seed=1)
    again, other = dressed("cz", ["twirl"], seed=1)[1], dressed("cz", ["twirl"], seed=2)[1]
    assert np.array_equal(first.slots, again.slots) and not np.allclose(first.slots, other.slots)
    assert len(to_cirq(first)) == len(to_cirq(plain))


def test_pulses_spare_qubits_that_are_not_yet_used():
    _, circuit = dressed("cz", ["ddd"])
    for layer, wire in circuit.pulses:
        assert layer > circuit.wiring.layers[(circuit.pairs == wire).any(axis=1)].min()


@pytest.mark.parametrize(
    ("name", "methods"), [("willow_pink", ["zne", "twirl", "ddd"]), ("weber", ["zne", "twirl"])]
)
def test_folded_circuits_stay_valid_and_measure_once_at_the_end(name, methods):
    import cirq
    from cirq_google.engine import create_device_from_processor_id

    device = load_device(name, Path())
    circuit = to_cirq(
        dressed(device.two_qubit_gate, methods, 3, device=device, lines=swap_terms(4))[1], device
    )
    create_device_from_processor_id(name).validate_circuit(circuit)
    assert [i for i, moment in enumerate(circuit) if cirq.is_measurement(moment)] == [
        len(circuit) - 1
    ]


def test_extrapolation_is_linear_in_the_data_so_signs_may_change():
    weights = np.array(zne.weights((1, 3, 5), "richardson"))
    np.testing.assert_allclose(weights, [15 / 8, -5 / 4, 3 / 8])
    assert weights @ [0.05, 0.001, -0.01] == pytest.approx(0.08875)
    np.testing.assert_allclose(zne.weights((1, 3), "linear"), [1.5, -0.5])


def test_readout_scores_are_unbiased_even_at_certainty():
    misread = np.array([[0.02, 0.1], [0.07, 0.2]])
    scores = Calibration(misread, 0 * misread).bit_scores()
    for bit in (0, 1):
        assert scores[bit] @ [1 - misread[0, bit], misread[0, bit]] == pytest.approx(1)
        assert scores[bit] @ [misread[1, bit], 1 - misread[1, bit]] == pytest.approx(-1)


@pytest.mark.parametrize("methods", [["readout"], ["readout", "verify"]])
def test_readout_correction_is_exact(tmp_path, methods):
    device = device_file(tmp_path, qubit_defaults={"misread_0": 0.02, "misread_1": 0.09})
    results = run(device, methods)
    assert bias(results) < 1e-5
    assert abs(results.raw[0].entropy - results.points[0].entropy) > 0.01


def test_readout_correction_serves_observables(tmp_path):
    device = device_file(tmp_path, qubit_defaults={"misread_0": 0.02, "misread_1": 0.09})
    tables = {
        "observables": {"xx": "1 X0 X1"},
        "evolution": {**RING["evolution"], "protocol": "hadamard"},
    }
    values = [
        r.points[0].observables["xx"]["value"]
        for r in (
            run(device, ["readout"], **tables),
            run(device, [], **tables),
            ef.run({**RING, **tables}),
        )
    ]
    assert values[0] == pytest.approx(values[2], abs=1e-5)
    assert abs(values[1] - values[2]) > 0.02


@pytest.mark.parametrize("method", ["zne", "echo"])
def test_depolarising_bias_falls_at_least_fourfold(tmp_path, method):
    device = device_file(tmp_path, coupler_defaults={"error": 0.004})
    raw = run(device, [])
    assert bias(run(device, [method])) < bias(raw) / 4
    assert bias(raw) > 0.02


def test_cancellation_removes_the_bias_within_its_error_bar(tmp_path):
    device = device_file(
        tmp_path, coupler_defaults={"error": 0.01}, qubit_defaults={"error": 0.001}
    )
    tables = {
        "model": {"sites": 2},
        "ensemble": {"energy": 1.0, "tau": 0.5},
        "states": {"kind": "full", "samples": 64},
    }
    ideal = ef.run({**RING, **tables}).points[0]
    raw = run(device, [], **tables).points[0]
    point = run(device, [], **tables, mitigation={"methods": ["pec"], "instances": 6}).points[0]
    assert abs(point.entropy - ideal.entropy) < point.entropy_error
    assert abs(point.entropy - ideal.entropy) < abs(raw.entropy - ideal.entropy) / 3


def test_the_recommended_stack_on_willow():
    raw, mitigated = (
        run("willow_pink", []),
        run("willow_pink", "auto", states={"kind": "product", "samples": 48}),
    )
    assert bias(mitigated, states={"kind": "product", "samples": 48}) < 0.03 < bias(raw)
    assert any("add 'verify', 'echo', 'twirl', 'readout' to" in each for each in raw.warnings)
    plan = ef.plan({**RING, "backend": {"device": "willow_pink"}})
    assert set(plan.methods) == {"readout", "twirl", "verify", "echo"}
    assert any("were chosen" in note for note in plan.notes)
    assert "twirl" in ef.plan({**RING, "backend": {"device": "weber"}}).methods


@pytest.mark.parametrize(
    ("gate", "error"), [("zz", {"phi": 0.06}), ("sqrt_iswap", {"zeta": 0.03, "gamma": 0.02})]
)
def test_the_twirl_removes_an_over_rotation_or_a_phase(tmp_path, gate, error):
    device = device_file(tmp_path, two_qubit_gate=gate, coupler_defaults=error)
    # With one twirl for each state, their scatter would be as large as the limit below.
    twirls = {"methods": ["echo", "twirl"], "instances": 6}
    plain, twirled = run(device, ["echo"]), run(device, None, mitigation=twirls)
    assert bias(twirled) < bias(plain) / 3
    assert max(point.entropy_bias for point in plain.points) > bias(plain) > 0.03


def test_what_no_twirl_removes_is_in_the_bias_with_a_remedy_that_works(tmp_path):
    device = device_file(tmp_path, two_qubit_gate="sqrt_iswap", coupler_defaults={"phi": 0.12})
    results = run(device, "auto")
    assert max(point.entropy_bias for point in results.points) > bias(results) > 0.02
    assert any("calibrate it" in warning for warning in results.warnings)
    assert not any("mitigation.methods" in warning for warning in results.warnings)


def test_error_bars_hold_the_shared_echo_and_calibration(tmp_path):
    device = device_file(
        tmp_path, coupler_defaults={"error": 0.03}, qubit_defaults={"misread_1": 0.15}
    )
    # A diagonal model has no spread between states, so shots and shared data are all the error.
    tables = {
        "model": {"terms": ["0.9 Z0 Z1", "0.4 Z0"]},
        "ensemble": {"energy": [0.5], "tau": 0.4},
    }
    tables["evolution"] = {"protocol": "reference", "time_step": 0.6, "max_time": 1.8}
    methods = ["readout", "verify", "echo"]
    limit = run(device, methods, **tables, states={"kind": "product", "samples": 64}).points[0]
    points = [
        run(device, methods, **tables, seed=seed, budget={"shots": 20_000}).points[0]
        for seed in range(40)
    ]
    for name in ("entropy", "beta"):
        found = [
            (getattr(p, name) - getattr(limit, name)) / getattr(p, f"{name}_error") for p in points
        ]
        assert 0.65 < np.sqrt(np.mean(np.square(found))) < 1.25


def test_times_with_a_lost_echo_are_cut_and_their_bias_is_reported(tmp_path):
    from efrps_hw.campaign import store

    device = device_file(tmp_path, coupler_defaults={"error": 0.002})
    tables = {
        **RING,
        "backend": {"device": device},
        "mitigation": {"methods": ["echo"]},
        "budget": {"shots": 50_000},
    }
    before = ef.run(tables, tmp_path / "c", report=False).points[0]
    with store.locked(tmp_path / "c") as opened:
        for entry in opened.circuits():
            if entry.label.group[:2] == ("echo", 4):
                opened.add(
                    entry.id,
                    2 * 10**6,
                    {entry.label.state % 2: 1_100_000, 1 - entry.label.state % 2: 900_000},
                )
    after = ef.analyze(tmp_path / "c", report=False)
    assert any("echo is lost in noise at t = 1.8" in warning for warning in after.warnings)
    assert after.points[0].entropy_bias > before.entropy_bias + abs(
        after.points[0].entropy - before.entropy
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mitigation": {"methods": ["pec", "zne"]}}, "overcorrect"),
        ({"mitigation": {"methods": ["pec"]}, "backend": {}}, "error rates"),
        pytest.param(
            {
                "mitigation": {"methods": ["pec"]},
                "backend": {"device": "weber"},
                "model": {"sites": 8},
            },
            "multiply the deepest",
            marks=pytest.mark.skipif(not has_mitiq(), reason="it needs mitiq"),
        ),
        ({"mitigation": {"methods": ["verify"]}, "observables": {"z": "1 Z0"}}, "observables"),
        (
            {"mitigation": {"methods": ["verify"]}, "evolution": {"protocol": "directional"}},
            "returns",
        ),
        ({"mitigation": {"methods": ["zne"], "scales": [1, 2]}}, "odd"),
    ],
)
def test_a_stack_that_cannot_work_is_refused_with_the_reason(change, message):
    with pytest.raises(ef.InputError, match=message):
        ef.plan({**RING, "backend": {"device": "willow_pink"}, **change})


def test_mitiq_accepts_our_executor(tmp_path):
    from mitiq import zne as mitiq_zne

    backend = {"device": device_file(tmp_path, coupler_defaults={"error": 0.004})}
    tables = {**RING, "evolution": {"order": 4, "step": 0.3}}
    circuit, executor = ef.mitiq_executor({**tables, "backend": backend}, 0.3, state=1)
    state = STATES["product"](4, 0).vector(1)
    exact = np.vdot(state, propagator(dense(swap_terms(4)[:-1], 4), 0.3) @ state).real
    ideal_circuit, ideal = ef.mitiq_executor(tables, 0.3, state=1)
    assert ideal(ideal_circuit) == pytest.approx(exact, abs=1e-3)
    mitigated = mitiq_zne.execute_with_zne(
        circuit,
        executor,
        factory=mitiq_zne.RichardsonFactory([1, 3, 5]),
        scale_noise=mitiq_zne.scaling.fold_global,
    )
    assert abs(mitigated - exact) < abs(executor(circuit) - exact) / 3


def run_across_the_spectrum(folder, methods, error, misread):
    """The ring's levels lie from -2 to 4, so the outer two windows are all but empty."""
    device = device_file(
        folder,
        coupler_defaults={"error": error},
        qubit_defaults={"misread_0": misread / 8, "misread_1": misread},
    )
    ensemble = {"energy": [-6.0, 2.0, 8.0], "tau": 0.7}
    return run(device, methods, ensemble=ensemble, evolution={"step": 0.2})


@pytest.mark.parametrize(("methods", "error", "misread"), [([], 0.001, 0.01), ("auto", 0.01, 0.04)])
def test_noise_never_fills_an_empty_window(tmp_path, methods, error, misread):
    below, middle, above = run_across_the_spectrum(tmp_path, methods, error, misread).points
    assert (below.status, middle.status, above.status) == ("unresolved", "ok", "unresolved")
    levels = np.linalg.eigvalsh(dense(swap_terms(4), 4))
    entropy = np.log(np.exp(-((0.7 * (levels - 2.0)) ** 2)).sum())
    assert abs(middle.entropy - entropy) < 2 * middle.entropy_error < 0.1
    assert abs(above.cumulative - 16) < 2 * above.cumulative_error + above.cumulative_bias


def test_overwhelming_noise_leaves_every_window_unresolved(tmp_path):
    results = run_across_the_spectrum(tmp_path, [], 0.01, 0.04)
    # The noise doubles the spectrum's variance, so not even the middle can be trusted.
    assert {point.status for point in results.points} == {"unresolved"}
    assert [check.passed for check in results.checks] == [False] * 3
    above = results.points[2]
    assert abs(above.cumulative - 16) < 2 * above.cumulative_error + above.cumulative_bias


def test_echoes_hold_the_gates_of_a_number_filter(tmp_path):
    tables = {
        "filters": [{"operator": "number", "value": 1}],
        "ensemble": {"energy": 2.0, "tau": 0.15},
    }
    tables["evolution"] = {"protocol": "directional", "step": 0.2, "time_step": 0.2}
    results = run(device_file(tmp_path, coupler_defaults={"error": 0.01}), ["echo"], **tables)
    assert bias(results, **tables) < min(0.03, results.points[0].entropy_bias)


def test_a_bias_that_the_echo_cannot_remove_is_forecast_and_reported():
    terms = ["0.7 X0 X1", "0.4 Y1 Y2", "-0.9 Z0 Z2", "0.3 X0 Y1 Z2", "0.5 Z0", "-0.35 X2"]
    tables = {
        "model": {"terms": terms},
        "ensemble": {"energy": 1.0, "tau": 0.8},
        "states": {"kind": "zz", "samples": 24},
    }
    tables["evolution"] = {"order": 2, "step": 0.15, "time_step": 0.6, "max_time": 4.2}
    noisy = {**tables, "backend": {"device": "ion"}}
    results, (ideal,) = ef.run(noisy), ef.run(tables).points
    assert 0.02 < abs(results.points[0].beta - ideal.beta) < 1.5 * results.points[0].beta_bias
    assert any("self-check fails" in warning for warning in results.warnings)
    assert ef.plan(noisy).points[0].beta_bias > abs(results.points[0].beta - ideal.beta)


def test_the_plan_and_the_results_warn_of_noise_until_it_is_mitigated(tmp_path):
    states = {"kind": "zz", "samples": 48}
    backend = {"device": device_file(tmp_path, coupler_defaults={"error": 0.001})}
    default = {**RING, "states": states, "backend": backend}
    bare = {**default, "mitigation": {"methods": []}}

    def of_noise(record):
        return [warning for warning in record.warnings if "Device noise" in warning]

    # The noise is too weak to fail a self-check, whose warning would stand in for this one.
    results = ef.run(bare)
    assert results.checks and all(check.passed for check in results.checks)
    assert bias(results, states=states) > max(point.entropy_error for point in results.points)
    for (warning,) in (of_noise(ef.plan(bare)), of_noise(results)):
        assert "error bar at" in warning and "E = 3.5, tau = 0.5" in warning
        assert "add 'verify', 'echo', 'twirl', 'readout' to mitigation.methods" in warning

    mitigated = ef.run(default)
    assert bias(mitigated, states=states) < 0.1 * mitigated.points[0].entropy_error
    assert of_noise(ef.plan(default)) == of_noise(mitigated) == []
