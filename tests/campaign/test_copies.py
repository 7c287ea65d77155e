"""Several copies side by side: their places, their circuits, their counts and their faults."""

import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from reference import outcome_probabilities, pulls

import efrps_hw as ef
from efrps_hw.backends import qsim
from efrps_hw.campaign import store
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.compile.dialects.size import duration
from efrps_hw.compile.patches import patches_for, side_by_side
from efrps_hw.compile.to_cirq import to_cirq
from efrps_hw.devices.builtin import builtin_device
from efrps_hw.measurement.copies.packed import copy_id, of_copy
from efrps_hw.simulators import noise

PAIR = {
    "model": {"sites": 2, "lattice": "chain"},
    "ensemble": {"energy": [-0.5, 0.8], "tau": 0.7},
    "states": {"kind": "product", "samples": 8},
    "evolution": {"time_step": 0.9, "max_time": 3.6},
    "backend": {"device": "line", "copies": 2},
    "budget": {"shots": 30_000},
}
THREE = {
    "model": {"sites": 3, "lattice": "chain"},
    "ensemble": {"energy": [0.0, 1.5], "tau": 0.5},
    "states": {"kind": "product", "samples": 8},
    "evolution": {"step": 0.35, "time_step": 0.7, "max_time": 2.8},
    "backend": {"device": "line", "copies": 3},
    "budget": {"shots": 600_000},
}


def with_backend(tables, **keys):
    return tables | {"backend": tables["backend"] | keys}


def built(folder):
    """A campaign's circuits, and the id, label and gates of each."""
    with store.opened(folder) as opened:
        circuits, listed = Campaign(opened).circuits, opened.circuits()
    return circuits, [(c.id, c.label, circuits.rebuild(c.id, c.label, c.factor)) for c in listed]


def assert_right(results, tables):
    exact = ef.run(tables | {"backend": {"kind": "exact"}}).points
    for point, truth in zip(results.points, exact, strict=True):
        for name in ("entropy", "beta"):
            value, error, bias = (getattr(point, name + end) for end in ("", "_error", "_bias"))
            assert abs(value - getattr(truth, name)) < 3 * error + bias < 0.5


@pytest.mark.parametrize(
    ("name", "sites", "least"), [("willow_pink", 12, 5), ("heavy_hex", 12, 10), ("line", 7, 14)]
)
def test_patches_hold_every_bond_and_no_coupler_joins_two(name, sites, least):
    device = builtin_device(name)
    chain = ef.Experiment.from_dict({"model": {"sites": sites, "lattice": "chain"}}).hamiltonian
    patches = patches_for(chain, device, 1, None)
    assert len(patches) >= least
    for patch in patches:
        assert all((patch[k], patch[k + 1]) in device.coupler for k in range(sites - 1))
    for one, other in combinations(patches, 2):
        assert not any(a == b or (a, b) in device.coupler for a in one for b in other)


def test_the_users_qubits_are_the_first_patch():
    plan = ef.plan(with_backend(PAIR, qubits=[7, 8, 6]))
    assert plan.patches[0] == plan.qubits == (7, 8, 6) and not {5, 9} & set(plan.patches[1])


def test_a_circuit_is_its_copies_which_end_together_and_its_counts_split_into_theirs(tmp_path):
    methods = {"mitigation": {"methods": ["twirl", "verify"]}, "states": {"samples": 2}}
    ef.export(with_backend(THREE, copies=2) | methods, tmp_path)
    circuits, listed = built(tmp_path)
    name, label, whole = max(listed, key=lambda each: each[2].depth)
    stored = circuits.split(label, dict(enumerate(outcome_probabilities(whole))))
    parts = [copy.build(copy_id(name, k), label)[0] for k, copy in enumerate(circuits.copies)]
    assert not np.allclose(parts[0].slots, parts[1].slots)  # each has its own twirl
    for k, part in enumerate(parts):
        own = of_copy(stored, k)
        assert [own[o] for o in range(16)] == pytest.approx(outcome_probabilities(part), abs=1e-12)
    uneven = side_by_side([parts[0], replace(parts[1].prefix(3), measured=(0,))])
    assert uneven.wiring.layers[-3:].max() == uneven.depth - 1 == parts[0].depth - 1


def test_packed_circuits_pass_willows_validation(tmp_path):
    from cirq_google.engine import create_device_from_processor_id

    tables = with_backend(THREE, device="willow_pink", copies="auto") | {"states": {"samples": 1}}
    plan = ef.export(tables | {"model": {"sites": 12, "lattice": "chain"}}, tmp_path).plan
    deepest = max((gates for *_, gates in built(tmp_path)[1]), key=lambda gates: gates.depth)
    circuit = to_cirq(deepest, builtin_device("willow_pink"))
    create_device_from_processor_id("willow_pink").validate_circuit(circuit)
    assert len(circuit.all_qubits()) == 13 * len(plan.patches) >= 65


def test_a_packed_export_passes_ibms_check_of_its_instructions(tmp_path):
    from qiskit import qasm3
    from qiskit_ibm_runtime.fake_provider import FakeKingston
    from qiskit_ibm_runtime.utils.utils import is_isa_circuit

    backend = FakeKingston()
    device = str(ef.calibrate(backend, tmp_path / "kingston.json"))
    tables = with_backend(PAIR, device=device, copies=6) | {"states": {"samples": 1}}
    export = ef.export(tables, tmp_path / "c", format="ibm")
    listed = json.loads(export.manifest.read_text())["circuits"]
    for role in ("check", "readout", "echo", "signal"):
        entry = next(each for each in listed if each["role"] == role)
        circuit = qasm3.loads((tmp_path / "c" / entry["file"]).read_text())
        assert not is_isa_circuit(circuit, backend.target)  # it returns its objection
        assert circuit.num_clbits == entry["bits"] == 18


def test_an_export_that_aer_runs_whole_agrees_with_exact(tmp_path):
    from qiskit import qasm3
    from qiskit_aer import AerSimulator

    tables = with_backend(PAIR, noise=False) | {"mitigation": {"methods": ["verify"]}}
    tables |= {"evolution": {"step": 0.9, "time_step": 0.9, "max_time": 2.7}}
    export, counts = ef.export(tables, tmp_path / "c"), {}
    for entry in json.loads(export.manifest.read_text())["circuits"]:
        circuit = qasm3.loads((tmp_path / "c" / entry["file"]).read_text())
        job = AerSimulator(seed_simulator=len(counts)).run(circuit, shots=entry["shots"])
        counts[entry["id"]] = job.result().get_counts()
        assert circuit.num_qubits == 6
    (tmp_path / "counts.json").write_text(json.dumps(counts))
    assert ef.ingest(tmp_path / "c", tmp_path / "counts.json").shots == export.shots
    results = ef.analyze(tmp_path / "c", report=False)
    assert_right(results, tables)
    assert [own["agrees"] for own in results.patches] == [True, True]
    assert not [warning for warning in results.warnings if "bit order" in warning]


def test_a_direct_run_agrees_with_exact():
    from qiskit_aer import AerSimulator

    tables = with_backend(PAIR, noise=False)
    results = ef.run(tables, sampler=AerSimulator(seed_simulator=3))
    assert_right(results, tables)
    assert results.shots == 30_000 and [own["weight"] for own in results.patches] == [0.5, 0.5]


def test_googles_virtual_engine_runs_more_qubits_than_fit_in_one_vector():
    tables = with_backend(PAIR, kind="google", device="willow_pink", copies=11, noise=False)
    tables |= {"budget": {"shots": 3000}}
    results = ef.run(tables)
    assert_right(results, tables)
    assert sum(len(own["qubits"]) for own in results.patches if own["agrees"]) >= 22


def test_shot_noise_falls_as_the_root_of_the_copies_as_forecast():
    """On basis states of a diagonal H, the shots make the whole error."""
    tables = {
        "model": {"terms": ["1 Z0 Z1", "0.5 Z0"]},
        "ensemble": {"energy": 0.0, "tau": 0.7},
        "states": {"kind": "basis", "samples": 32},
        "budget": {"shots": 40_000},
    }
    errors, forecasts = [], []
    for copies in (1, 9):
        own = tables | {"backend": {"device": "line", "noise": False, "copies": copies}}
        (point,) = ef.run(own).points
        errors.append(point.entropy_error)
        assert abs(pulls([point], np.array([1.5, -0.5, -1.5, 0.5]))).max() < 3
        workload = ef.experiment.planned.make_plan(
            experiment := ef.Experiment.from_dict(own), experiment.backend
        ).candidate.workload
        forecasts.append(workload.worth.mean())
    assert errors[0] / errors[1] == pytest.approx(3, rel=0.25) and forecasts == pytest.approx(
        [1, 9]
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"backend": {"kind": "mps", "device": "line", "copies": 2}},
        {"evolution": {"protocol": "phase_estimation"}},
        {"mitigation": {"methods": ["pec"], "instances": 4}, "states": {"samples": 4}},
        {"ensemble": PAIR["ensemble"] | {"temperature": 2.0, "estimator": "fit", "moments": 2}},
        {"observables": {"zz": "Z0 Z1"}, "budget": {"entropy_error": 0.1}},
    ],
    ids=["mps", "register", "pec", "fit", "rounds"],
)
def test_other_parts_work_on_copies_and_a_resumed_run_adds_nothing(changes, tmp_path):
    results = ef.run(PAIR | changes, tmp_path, report=False)
    assert_right(results, PAIR)
    assert [own["agrees"] for own in results.patches] == [True, True]
    assert results.patches[0]["value"] != results.patches[1]["value"]
    assert ef.run(PAIR | changes, tmp_path, report=False).shots == results.shots


def faulty(monkeypatch, qubits, *, factor=1.0, field=0.0, misread=0.0):
    """The patch on these qubits has so many times its stated errors, each of its two-qubit gates is
    followed by this turn about Z, and each bit may be misread with this chance."""
    true = noise.probabilities
    turn = np.diag(np.exp([-0.5j * field, 0.5j * field]))

    def probabilities(circuit, device, **options):
        if circuit.qubits == qubits:
            worse = tuple(replace(c, error=factor * c.error) for c in device.couplers)
            own = [
                replace(
                    q, **{k: factor * getattr(q, k) for k in ("error", "misread_0", "misread_1")}
                )
                for q in device.qubits
            ]
            device = replace(device, couplers=worse, qubits=tuple(own))
            if misread:
                own = [replace(q, misread_0=misread, misread_1=misread) for q in own]
                device = replace(device, qubits=tuple(own))
            shape = (len(circuit.pairs), 2, 2, 2)
            circuit = circuit.sandwich(*(np.broadcast_to(u, shape) for u in (np.eye(2), turn)))
        return true(circuit, device, **options)

    monkeypatch.setattr(noise, "probabilities", probabilities)


def with_field(monkeypatch, tables, qubits, term):
    """The patch on these qubits evolves with this term added to H."""
    true, terms = qsim._gate_by_gate, ef.Experiment.from_dict(tables).hamiltonian.to_strings()
    wrong = ef.Experiment.from_dict({"model": {"terms": [*terms, term]}}).hamiltonian

    def simulate(circuits, wanted, **options):
        if circuits.target.qubits == qubits:
            formula = replace(circuits.protocol.formula, hamiltonian=wrong)
            circuits = replace(circuits, protocol=replace(circuits.protocol, formula=formula))
        return true(circuits, wanted, **options)

    monkeypatch.setattr(qsim, "_gate_by_gate", simulate)


@pytest.mark.parametrize("fault", [{"factor": 5}, {"field": 0.1}])
def test_a_patch_with_five_times_its_errors_or_turned_qubits_is_corrected(fault, monkeypatch):
    faulty(monkeypatch, ef.plan(THREE).patches[1], **fault)
    results = ef.run(THREE)
    assert_right(results, THREE)
    weights = [own["weight"] for own in results.patches]
    assert weights[1] < 0.7 * weights[0] and sum(weights) == pytest.approx(1)


@pytest.mark.parametrize(("copies", "agree"), [(3, [True, False, True]), (2, [False, False])])
def test_a_patch_whose_hamiltonian_has_a_stray_field_is_named_and_enters_the_bias(
    copies, agree, monkeypatch, tmp_path
):
    """No echo sees it."""
    tables = with_backend(THREE, copies=copies)
    sound, patch = ef.run(tables), ef.plan(tables).patches[1]
    with_field(monkeypatch, tables, patch, "0.5 Z0")
    results = ef.run(tables, tmp_path, report=copies == 3)
    assert all(check.passed for check in sound.checks)
    assert [own["agrees"] for own in results.patches] == agree
    assert any(f"patch 2 (qubits {', '.join(map(str, patch))})" in w for w in results.warnings)
    assert_right(results, tables)
    for point, right in zip(results.points, sound.points, strict=True):
        # The states are the same, so the field and the shots alone part the two.
        grown, moved = point.entropy_bias - right.entropy_bias, abs(point.entropy - right.entropy)
        assert moved < grown + 0.005
    assert copies == 2 or "DISAGREES" in (tmp_path / "report.html").read_text()


def test_a_patch_that_cannot_be_read_is_named_and_has_no_vote(monkeypatch):
    tables = with_backend(PAIR, copies=3)
    _, wrong, unread = ef.plan(tables).patches
    with_field(monkeypatch, tables, wrong, "0.5 Z0")
    faulty(monkeypatch, unread, misread=0.5)
    results = ef.run(tables)
    assert [own["agrees"] for own in results.patches] == [False, False, None]
    assert results.patches[2]["value"] is None
    assert any("Nothing usable came from patch 3" in warning for warning in results.warnings)


def test_a_patch_with_a_poor_readout_weighs_little(monkeypatch):
    faulty(monkeypatch, ef.plan(PAIR).patches[1], misread=0.3)
    assert ef.run(PAIR).patches[1]["weight"] < 0.1


def test_sound_patches_agree_where_one_shot_enters_every_column():
    tables = with_backend(PAIR, copies=8, noise=False) | {"ensemble": {"energy": 0, "tau": 1.5}}
    tables |= {"evolution": {"protocol": "phase_estimation"}}
    tables["states"] = {"kind": "product", "samples": 4}
    checks = [ef.run(tables | {"seed": seed}).checks[-1] for seed in range(4)]
    assert all(check.passed and check.measured > check.expected / 4 for check in checks)


def test_a_shot_lasts_as_long_as_its_slowest_patch(tmp_path):
    couplers = [{"qubits": [q, q + 1], "duration": 5e-7 if q > 19 else 5e-8} for q in range(22)]
    (tmp_path / "chip.json").write_text(
        json.dumps({"format": 2, "qubits": 23, "couplers": couplers})
    )
    tables = with_backend(PAIR, device=str(tmp_path / "chip.json"), copies=6)
    export = ef.export(tables | {"states": {"samples": 1}}, tmp_path / "c")
    shots = {
        each["id"]: each["shots"] for each in json.loads(export.manifest.read_text())["circuits"]
    }
    circuits, listed = built(tmp_path / "c")
    true = sum(shots[name] * duration(gates, circuits.target.device) for name, _, gates in listed)
    assert true <= export.plan.seconds < 1.5 * true


def test_a_plan_quotes_the_saving_which_following_it_then_gives():
    tables = {
        "model": {"sites": 6, "lattice": "chain"},
        "ensemble": {"tau": 0.4},
        "backend": {"device": "heavy_hex"},
        "budget": {"entropy_error": 0.01},
    }
    one, many = (ef.plan(with_backend(tables, copies=c), format="qasm3") for c in (None, "auto"))
    (note,) = [note for note in one.notes if 'backend.copies = "auto"' in note]
    quoted = float(note.split("about ")[1].split()[0])
    assert one.seconds / many.seconds == pytest.approx(quoted, rel=0.3) and quoted > 5
    assert f"{len(many.patches)} copies" in note and not one.patches
    assert not [n for n in ef.plan(with_backend(tables, copies=1)).notes if "copies" in n]


def test_a_chip_that_bills_by_the_gate_gets_one_copy_and_each_further_one_is_charged(tmp_path):
    device = {"format": 2, "qubits": 12, "couplers": "line", "prices": {"two_qubit_gate": 1e-4}}
    (tmp_path / "chip.json").write_text(json.dumps(device))
    auto, two = (
        ef.plan(with_backend(PAIR, device=str(tmp_path / "chip.json"), copies=c))
        for c in ("auto", 2)
    )
    assert not auto.patches and any("one copy, as" in n and "by the gate" in n for n in auto.notes)
    assert two.money == pytest.approx(2 * auto.money, rel=0.05)


def test_auto_does_not_share_out_a_limit_on_gates(tmp_path):
    device = {"format": 2, "qubits": 60, "couplers": "line", "limits": {"max_gates": 1000}}
    (tmp_path / "chip.json").write_text(json.dumps(device))
    plan = ef.plan(with_backend(PAIR, device=str(tmp_path / "chip.json"), copies="auto"))
    assert not plan.patches and any("limits a circuit's gates" in note for note in plan.notes)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"copies": 0},
            r'backend.copies: 0 is not allowed; use a whole number from 1 to 32, or "a',
        ),
        ({"copies": True}, "backend.copies: True is not allowed"),
        ({"copies": "many"}, "backend.copies: 'many' is not allowed"),
        ({"device": None}, "backend.copies: 2 copies need a chip to share; add backend.device"),
        ({"device": "rainbow", "copies": 9}, r"9 copies of 3 qubits do not fit .* use at most \d"),
    ],
)
def test_bad_copies_are_refused(keys, message):
    with pytest.raises(ef.InputError, match=message):
        ef.plan(with_backend(PAIR, **keys))


def test_the_copies_of_a_campaign_cannot_change(tmp_path):
    ef.export(PAIR, tmp_path)
    with pytest.raises(ef.InputError, match="backend.copies was 2 and is now 3"):
        ef.export(with_backend(PAIR, copies=3), tmp_path)
