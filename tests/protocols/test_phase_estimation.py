"""Phase estimation against dense matrices, the literal circuits and the exact spectrum."""

import json

import numpy as np
import pytest
from reference import dense, swap_terms
from scipy.linalg import expm

import efrps_hw as ef
from efrps_hw.backends.shortcuts import by_energy
from efrps_hw.compile.compiler import Target
from efrps_hw.compile.exact_cirq import exact_cirq
from efrps_hw.measurement.by_energy.combiner import EnergyCombiner
from efrps_hw.measurement.circuits import Circuits
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.layout import Layout
from efrps_hw.measurement.stored import PlannedCircuit
from efrps_hw.protocols.labels import ECHO, SIGNAL, CircuitCounts, Group, Label
from efrps_hw.simulators.qsim import in_basis, literal_distribution
from efrps_hw.thermo.signal import Signal


def ring(sites, **tables):
    return {
        "model": {"sites": sites},
        "ensemble": {"energy": [0.0, 2.0], "tau": 0.6},
        "evolution": {"protocol": "phase_estimation"},
        **tables,
    }


def circuits_for(sites, stride, register=3, step=0.15, target=None, **tables):
    problem = ef.Experiment.from_dict(ring(sites, **tables)).problem
    options = {"register": register, "taper": 1.5}
    design = Design(
        protocol="phase_estimation",
        step=step,
        stride=stride,
        last=2**register - 1,
        kind="zz",
        samples=2,
        options=options,
    )
    layout = Layout(problem, design)
    return layout, Circuits.of(layout, target or Target())


@pytest.mark.parametrize(("sites", "stride"), [(4, 8), (5, 7), (6, 8)])
def test_each_outcome_leaves_the_sites_in_the_filtered_state(sites, stride):
    import cirq

    _, circuits = circuits_for(sites, stride, step=0.25 / stride)
    protocol, state = circuits.protocol, 1
    whole = protocol.circuit(stride)
    values = protocol.parameters(state, protocol.phase(stride, 0.0, True))
    gates = exact_cirq(type(whole)(whole.qubits, whole.operations), values)
    order = cirq.LineQubit.range(whole.qubits)[::-1]
    found = cirq.final_state_vector(gates, qubit_order=order, dtype=complex).reshape(8, -1)

    energies, vectors = np.linalg.eigh(dense(swap_terms(sites, ring=True), sites))
    phases = (energies - energies.mean()) * 0.25
    taper = np.kaiser(17, 1.5 * np.pi)[1::2]
    # Branch j ends at the time j - 3.5, or j - 3 where the last ancilla's steps cannot be halved.
    times = np.arange(8) - (3 if stride % 2 else 3.5)
    amplitudes = vectors.conj().T @ protocol.states.vector(state)
    for outcome, left in enumerate(found):
        omega = np.pi * (2 * outcome + protocol.offset(state, 1)) / 8
        window = np.exp(1j * np.outer(omega - phases, times)) @ taper / np.linalg.norm(taper)
        wanted = vectors @ (window * amplitudes) / np.sqrt(8)
        overlap = np.vdot(wanted, left)
        assert np.linalg.norm(left - wanted * overlap / abs(overlap)) < 2e-3
    assert np.ptp(np.linalg.norm(found, axis=1)) > 0.4


@pytest.mark.parametrize(("stride", "gate"), [(1, "cz"), (2, "zz")])
def test_the_shortcut_has_the_probabilities_of_the_literal_circuits(stride, gate):
    _, plain = circuits_for(4, stride, target=Target(gate))
    labels = [Label(Group(SIGNAL, 1, part), state) for part in (0, 1) for state in (0, 1)]
    wanted = [PlannedCircuit(plain.identify(label), label, 1.0, 0) for label in labels]
    quick = {name: counts for name, _, counts in by_energy.shots(plain, wanted, 1).counts}
    for circuit in wanted:
        literal = literal_distribution(plain.build(circuit.id, circuit.label)[0], 1)
        assert [quick[circuit.id].get(k, 0) for k in range(8)] == pytest.approx(literal, abs=2e-5)

    _, reading = circuits_for(4, stride, target=Target(gate), observables={"o": "X0 Y1 Z3"})
    label = Label(Group(SIGNAL, 1, 1, setting=1), 1)
    literal = literal_distribution(reading.build("c", label)[0], 1)
    (branches,) = by_energy.tapered_branches(reading, [1], 1)
    protocol = reading.protocol
    filtered = by_energy.filtered_states(protocol, branches, protocol.offset(1, 1))
    table = np.abs(in_basis(filtered, reading.settings[1].basis)) ** 2
    assert table.T.ravel() == pytest.approx(literal, abs=2e-5)
    result = by_energy.shots(reading, [PlannedCircuit("c", label, 1.0, 10**7)], 1)
    ((_, _, counts),) = result.counts
    assert [counts.get(k, 0) / 1e7 for k in range(128)] == pytest.approx(literal, abs=5e-4)


@pytest.mark.parametrize("stride", [1, 2])
def test_an_echo_reads_the_energy_zero_with_as_many_gates(stride):
    _, circuits = circuits_for(4, stride)
    protocol = circuits.protocol
    echo, signal = (circuits.build("c", Label(Group(r, 1, 1), 1))[0] for r in (ECHO, SIGNAL))
    line = np.roll(protocol.line_shape(np.ones(8)), -protocol.offset(1, 1))[::2]
    assert literal_distribution(echo, 1) == pytest.approx(line, abs=2e-5)
    assert len(echo.pairs) == pytest.approx(len(signal.pairs), rel=0.3)


def test_the_estimator_gives_each_time_and_the_covariance_of_its_shots():
    layout, circuits = circuits_for(4, 8, step=0.03, observables={"a": "Z0 Z1", "b": "X0 X2"})
    labels = [
        Label(Group(SIGNAL, 1, part, setting), state)
        for part in (0, 1)
        for setting in (1, 2)
        for state in (0, 1)
    ]
    tables = [literal_distribution(circuits.build("c", label)[0], 1) for label in labels]

    def signal(shots, draw):
        results = [
            CircuitCounts(label, 1.0, shots, dict(enumerate(draw(table / table.sum()))))
            for label, table in zip(labels, tables, strict=True)
        ]
        return Signal(layout.grid, layout.columns, EnergyCombiner(layout, results, 2).mitigated())

    exact, hamiltonian = signal(0, lambda p: p), dense(swap_terms(4, ring=True), 4)
    states = [circuits.protocol.states.vector(i) for i in (0, 1)]
    for d in range(8):
        step = expm(-0.24j * d * hamiltonian)
        wanted = np.mean([np.vdot(state, step @ state) for state in states])
        assert exact.series[0, d] == pytest.approx(wanted, abs=5e-3)
    assert not exact.sample.shot_covariance.any()

    random = np.random.default_rng(1)
    runs = [signal(500, lambda p: random.multinomial(500, p)).sample for _ in range(150)]
    weights = random.normal(size=(6, len(exact.sample.mean))) * (layout.columns.time < 5)
    seen = np.var([weights @ run.mean for run in runs], axis=0)
    stated = np.mean([np.diag(weights @ run.shot_covariance @ weights.T) for run in runs], axis=0)
    assert seen / stated == pytest.approx(1, abs=0.3)


def test_a_target_is_met_with_observables_and_other_windows(tmp_path):
    tables = ring(6, observables={"zz": "Z0 Z1"}, budget={"beta_error": 0.03})
    tables["ensemble"]["beta"] = 0.3
    found = ef.run(tables, tmp_path / "c", report=False)
    classical = {**tables, "backend": {"kind": "exact"}, "budget": {}}
    exact = ef.run(classical, tmp_path / "exact", report=False)
    later = [
        ef.analyze(tmp_path / name, energy=[4.0], tau=[0.4], report=False)
        for name in ("c", "exact")
    ]
    for one, other in (found, exact), later:
        for point, true in zip(one.points, other.points, strict=True):
            assert point.beta_error <= 0.03
            assert abs(point.beta - true.beta) < 3.5 * point.beta_error
            assert abs(point.entropy - true.entropy) < 3.5 * point.entropy_error
            zz = point.observables["zz"]
            assert abs(zz["value"] - true.observables["zz"]["value"]) < 3.5 * zz["error"] < 0.25
    (warm,), (true,) = found.canonical, exact.canonical
    assert abs(warm.energy - true.energy) < 3.5 * warm.energy_error < 0.5


def test_shots_grow_as_the_inverse_of_the_weight():
    centre, tail = (
        ef.plan(ring(12, ensemble={"energy": e, "tau": 1.0}, budget={"beta_error": 0.02}))
        for e in (1.5, -3.0)
    )
    assert centre.shots < 6e4
    assert tail.shots < 1.5e6
    rarer = centre.points[0].share / tail.points[0].share
    assert 0.5 * rarer < tail.shots / centre.shots < 2 * rarer


def test_leakage_from_a_short_register_is_in_the_bias():
    tables = ring(6, ensemble={"energy": -2.0, "tau": 1.0}, states={"samples": 512})
    tables["evolution"]["max_time"] = 2.5
    (point,) = ef.run(tables, report=False).points
    (true,) = ef.run({**tables, "backend": {"kind": "exact"}}, report=False).points
    assert point.status != "ok" or abs(point.beta - true.beta) < point.beta_bias


def test_a_raised_budget_keeps_the_circuits(tmp_path):
    first, second = (
        ef.run(ring(4, budget={"shots": shots}), tmp_path / "c", report=False)
        for shots in (2000, 20_000)
    )
    assert (first.shots, second.shots) == (2000, 20_000)
    assert second.points[0].entropy_error < first.points[0].entropy_error


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"evolution": {"protocol": "phase_estimation", "order": 1}}, "symmetric"),
        ({"mitigation": {"methods": ["verify"]}}, "filtered state"),
        ({"ensemble": {"tau": 300.0}}, "register"),
    ],
)
def test_what_it_cannot_do_is_refused(tables, words):
    with pytest.raises(ef.InputError, match=words):
        ef.plan(ring(4, **tables))


def test_plans_and_refusals_quote_it_where_it_is_far_cheaper():
    tables = ring(12, ensemble={"energy": -3.0, "tau": 1.0}, budget={"beta_error": 0.02})
    own, usual = ef.plan(tables), ef.plan({**tables, "evolution": {}})
    assert usual.protocol != own.protocol
    (note,) = [note for note in usual.notes if "phase_estimation" in note]
    quoted = int(note.partition("about ")[2].split()[0].replace(",", ""))
    assert quoted == pytest.approx(own.shots, rel=0.3)
    capped = {**tables, "evolution": {}, "budget": {"beta_error": 0.02, "shots": 10**7}}
    with pytest.raises(ef.InputError, match=f'out of reach.*"phase_estimation".*{quoted:,}'):
        ef.plan(capped)
    few_states = ring(6, states={"samples": 4}, budget={"shots": 10**8}, evolution={})
    assert not any("phase_estimation" in note for note in ef.plan(few_states).notes)


def test_a_device_without_room_for_the_register_gets_a_plan_or_a_refusal(tmp_path):
    device = {"format": 1, "name": "small", "two_qubit_gate": "cz", "qubits": 5, "couplers": "all"}
    (tmp_path / "d.json").write_text(json.dumps(device | {"coupler_defaults": {"error": 1e-5}}))
    tables = ring(4, backend={"device": str(tmp_path / "d.json")}, budget={"shots": 10**5})
    assert not any("phase_estimation" in note for note in ef.plan(tables | {"evolution": {}}).notes)
    with pytest.raises(ef.InputError, match="5 working"):
        ef.plan(tables)
