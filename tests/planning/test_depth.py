"""Plans that are no deeper than the physics needs, and biases that still hold."""

import json
import re

import numpy as np
import pytest
from reference import dense, propagator, pulls, random_terms, swap_terms, thermodynamics

import efrps_hw as ef
from efrps_hw.campaign import store
from efrps_hw.compile.exact_cirq import exact_cirq
from efrps_hw.forecast.envelope import envelope_of
from efrps_hw.forecast.trotter_error import contraction
from efrps_hw.hamiltonians.text import parse_terms
from efrps_hw.ir.circuit import Circuit
from efrps_hw.protocols.trotter import Formula

REVIVING = {
    "classical ring": [f"-1 Z{q} Z{(q + 1) % 10}" for q in range(10)],
    "free spins": [f"1 X{q}" for q in range(10)],
    "dimers": [f"0.5 {p}{q} {p}{q + 1}" for q in range(0, 10, 2) for p in "XYZ"],
}


def chain(sites, device, shots=2 * 10**6, **model):
    model = {"sites": sites, "lattice": "chain", **model}
    return {"model": model, "backend": {"device": device}, "budget": {"shots": shots}}


@pytest.mark.parametrize("name", REVIVING)
def test_a_signal_that_revives_stays_under_its_envelope_and_its_bias_holds(name):
    lines = REVIVING[name]
    energies = np.linalg.eigvalsh(dense(lines, 10).real)
    envelope = envelope_of(parse_terms(lines, 10, where="test"))
    size = np.abs(np.exp(-1j * np.outer(envelope.times, energies)).mean(axis=1))
    assert np.all(size <= envelope.table() + 1e-9) and envelope.table().min() < 0.15
    assert size[10:].max() > 0.95
    tables = {
        "model": {"terms": lines},
        "ensemble": {"energy": 2.0, "tau": 1.2},
        "evolution": {"max_time": 1.2},
        "backend": {"kind": "chebyshev"},
    }
    (point,) = ef.run(tables).points
    exact = thermodynamics(energies, 2.0, 1.2)["entropy"]
    assert point.status == "unresolved" or abs(point.entropy - exact) < point.entropy_bias


def test_the_last_measured_times_can_refute_the_envelope():
    grid = ef.Experiment.from_dict({"model": {"sites": 20}}).problem.grid(0.3, 5)
    later, errors = np.array([2.0]), np.full(6, 0.01)
    dead, alive = np.array([1, 0.5, 0.07, 0, 0, 0.01]), np.array([1, 0.5, 0.07, 0, 0, 0.3])
    assert grid.tested(dead, errors).envelope(later) == grid.envelope(later) < 0.05
    assert grid.tested(alive, errors).envelope(later) == pytest.approx(0.6)


@pytest.mark.parametrize("seed", range(4))
def test_the_contraction_is_that_of_the_dense_formula(seed):
    import cirq
    from scipy.linalg import logm

    lines = random_terms(seed, 4)[1:]
    hamiltonian, matrix, step = parse_terms(lines, 4, where="test"), dense(lines, 4), 0.02

    def shrinkage(rho):
        circuit = exact_cirq(Circuit(4, Formula(hamiltonian, 2, step, rho).operations(1)))
        unitary = circuit.unitary(cirq.LineQubit.range(4)[::-1])
        assert np.abs(unitary - propagator(matrix, step)).max() < 1e-4
        return 1 - np.vdot(matrix, 1j * logm(unitary) / step).real / np.vdot(matrix, matrix).real

    rho = contraction(hamiltonian, 2)
    assert shrinkage(0.0) == pytest.approx(rho * step**2, rel=0.01)
    assert abs(shrinkage(rho)) < 0.01 * abs(shrinkage(0.0))


def test_only_a_step_that_the_planner_chose_is_corrected(tmp_path):
    for name, evolution in (("free", {}), ("fixed", {"step": 0.2, "order": 2})):
        tables = {"model": {"sites": 4}, "evolution": {"order": 2, **evolution}}
        ef.run({**tables, "states": {"samples": 4}}, tmp_path / name, report=False)
        with store.opened(tmp_path / name) as opened:
            assert opened.design.contraction == pytest.approx((name == "free") / 12)


def test_a_campaign_with_a_step_for_each_time_is_right_and_can_grow(tmp_path):
    tables = {**chain(6, "line", 10**5), "states": {"samples": 8}, "ensemble": {"tau": 0.4}}
    before = ef.run(tables, tmp_path, report=False)
    with store.opened(tmp_path) as opened:
        design = opened.design
    assert len({round(design.steps_to(k)[1], 9) for k in range(1, design.last + 1)}) > 1
    after = ef.run({**tables, "budget": {"shots": 3 * 10**5}}, tmp_path, report=False)
    assert (before.shots, after.shots) == (10**5, 3 * 10**5)
    energies = np.linalg.eigvalsh(dense(swap_terms(6, ring=False), 6))
    assert np.abs(pulls(after.points, energies)).max() < 3.5


@pytest.mark.parametrize(
    ("tables", "gates", "error"),
    [
        (chain(12, "willow_pink"), 350, 0.03),
        (chain(50, "willow_pink"), 400, 0.1),
        (chain(100, "heavy_hex", 10**7, kind="ising", hx=1.0), 600, 0.1),
    ],
)
def test_long_chains_fit_todays_chips(tables, gates, error):
    plan = ef.plan(tables)
    assert plan.max_two_qubit_gates <= gates
    assert max(point.entropy_error for point in plan.points) < error


def test_a_square_ising_lattice_takes_no_swap_on_willow(tmp_path):
    import cirq
    from cirq_google.engine import create_device_from_processor_id

    model = {"kind": "ising", "lattice": "square", "shape": [6, 6], "periodic": False, "hx": 3.0}
    tables = {**chain(36, "willow_pink"), "model": model, "states": {"samples": 4}}
    found = ef.export(tables, tmp_path, format="cirq")
    willow, counts = create_device_from_processor_id("willow_pink"), set()
    for entry in json.loads(found.manifest.read_text())["circuits"][::4]:
        circuit = cirq.read_json(tmp_path / entry["file"])
        willow.validate_circuit(circuit)
        pairs = [op.qubits for op in circuit.all_operations() if len(op.qubits) == 2]
        assert len({frozenset(pair) for pair in pairs}) in (0, 60)
        counts.add(len(pairs))
    assert max(counts) > 0 and all(count % 120 == 0 for count in counts)


def test_a_refusal_for_noise_names_a_tau_and_a_budget_that_work():
    tables = {**chain(8, "line", 20_000), "observables": {"zz": "1 Z0 Z1"}}
    tables |= {"ensemble": {"energy": 3.5, "tau": 1.0}, "states": {"samples": 4}}
    with pytest.raises(ef.InputError, match="'reference' is far shallower, but observ") as refusal:
        ef.plan(tables)
    assert re.search(r"at least [\d.,e+]+ shots", str(refusal.value))
    tau = float(re.search(r"ensemble.tau = (\d+\.\d+)", str(refusal.value))[1])
    assert ef.plan({**tables, "ensemble": {"energy": 3.5, "tau": tau}}).shots == 20_000


@pytest.mark.parametrize("unit", [1e-6, 1e3])
def test_a_plan_does_not_depend_on_the_unit_of_energy(unit):
    def planned(j):
        return ef.plan(
            {
                "model": {"kind": "ising", "sites": 4, "J": j, "hx": 0.7 * j, "hz": 0.3 * j},
                "ensemble": {"energy": -2 * j, "tau": 0.5 / j, "beta": 0.3 / j},
                "backend": {"device": "ion"},
                "budget": {"shots": 10**6},
            }
        )

    plain, scaled = planned(1.0), planned(unit)
    for name in ("protocol", "order", "samples", "circuits", "max_two_qubit_gates"):
        assert getattr(scaled, name) == getattr(plain, name)
    assert scaled.points[0].entropy_error == pytest.approx(plain.points[0].entropy_error, rel=0.01)
    assert scaled.coldest_temperature == pytest.approx(unit * plain.coldest_temperature)


def test_an_echo_near_one_gets_enough_shots(tmp_path):
    tables = {**chain(3, "ion", 10**5), "observables": {"zz": "1 Z0 Z1"}, "states": {"samples": 4}}
    ef.export(tables, tmp_path)
    with store.opened(tmp_path) as opened:
        first = [c.planned for c in opened.circuits() if c.label.group[:2] == ("echo", 0)]
    assert sum(first) >= 200


def test_kaisers_window_plans_a_finite_grid_without_a_budget():
    tables = {
        "model": {"kind": "ising", "sites": 6, "hx": 1.0},
        "ensemble": {"window": "kaiser", "beta": 0.29},
        "states": {"samples": 16},
    }
    plan = ef.plan(tables)
    assert plan.max_time / plan.time_step < 100


def test_placement_avoids_a_qubit_that_forgets_quickly(tmp_path):
    qubits = [{"number": n, "t1": 1e-4, "t2": 5e-6 if n == 0 else 1e-4} for n in range(6)]
    couplers = [
        {"qubits": [n, n + 1], "error": 0.003 + 1e-4 * n, "duration": 1e-7} for n in range(5)
    ]
    (tmp_path / "d.json").write_text(
        json.dumps({"format": 1, "qubits": qubits, "couplers": couplers})
    )
    assert sorted(ef.plan(chain(4, str(tmp_path / "d.json"))).qubits) == [1, 2, 3, 4, 5]


def test_temperatures_are_forecast_as_they_are_found():
    tables = {
        "model": {"sites": 8},
        "ensemble": {"temperature": [0.5, 3.0, 6.0]},
        "states": {"kind": "zz"},
        "budget": {"shots": 10**7},
    }
    plan, found = ef.plan(tables), ef.run(tables).canonical
    assert [p.reachable for p in plan.canonical] == [p.status == "ok" for p in found]
    assert 0.5 < plan.coldest_temperature < 3 and "Expect no result at 1 of" in plan.warnings[-1]
    for planned, point in zip(plan.canonical[1:], found[1:], strict=True):
        assert 0.6 < planned.energy_error / point.energy_error < 1.6
        assert 0.6 < planned.heat_capacity_error / point.heat_capacity_error < 1.6
