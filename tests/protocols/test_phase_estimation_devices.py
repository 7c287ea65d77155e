"""Phase estimation on devices, through other SDKs, and under noise."""

import json

import numpy as np
import pytest

import efrps_hw as ef


def chain(sites, **tables):
    return {
        "model": {"sites": sites, "lattice": "chain"},
        "ensemble": {"energy": [-0.5, 2.0], "tau": 0.5},
        "evolution": {"protocol": "phase_estimation"},
        **tables,
    }


@pytest.mark.filterwarnings("ignore:This is an experimental")
def test_an_export_run_on_aer_agrees_with_the_exact_values(tmp_path):
    from qiskit import qasm3
    from qiskit_aer import AerSimulator

    tables = chain(4, observables={"bond": ["X1 X2", "0.5 Z0 Z3"]})
    tables["ensemble"]["tau"] = 0.35
    exact = ef.run({**tables, "backend": {"kind": "exact"}}, report=False)
    tables |= {"budget": {"shots": 20_000}, "states": {"kind": "zz", "samples": 16}}
    tables["evolution"] |= {"order": 2, "step": 0.25, "time_step": 0.5, "max_time": 1.5}
    export = ef.export(tables, tmp_path / "c")
    listed = json.loads(export.manifest.read_text())["circuits"]
    counts = {}
    for seed, entry in enumerate(listed):
        # Qiskit's fast reader knows the built-in gate U only by its other name.
        text = (tmp_path / "c" / entry["file"]).read_text().replace("\nU(", "\nu3(")
        circuit = qasm3.loads_experimental(text)
        job = AerSimulator(seed_simulator=seed).run(circuit, shots=entry["shots"])
        counts[entry["id"]] = job.result().get_counts()
    (tmp_path / "counts.json").write_text(json.dumps(counts))
    ef.ingest(tmp_path / "c", tmp_path / "counts.json", format="qiskit")
    found = ef.analyze(tmp_path / "c", report=False)
    for point, true in zip(found.points, exact.points, strict=True):
        assert abs(point.entropy - true.entropy) < 3 * point.entropy_error + point.entropy_bias
        bond = point.observables["bond"]
        assert abs(bond["value"] - true.observables["bond"]["value"]) < 3 * bond["error"] < 0.2
    cold, warm = (point.observables["bond"] for point in found.points)
    assert warm["value"] - cold["value"] > 3 * np.hypot(warm["error"], cold["error"])


def small(**tables):
    """Three sites and three ancillas, with the same states and times in every test."""
    tables = chain(3, states={"kind": "product", "samples": 8}, **tables)
    tables["ensemble"] = {"energy": [-1.0, 1.5], "tau": 0.8}
    tables["evolution"] |= {"order": 2, "step": 0.7, "time_step": 0.7, "max_time": 4.9}
    return tables


def entropies(points):
    return np.array([point.entropy for point in points])


def test_routed_circuits_give_the_same_values():
    ideal = ef.run(small(), report=False)
    tables = small(backend={"device": "line", "noise": False}, mitigation={"methods": ["twirl"]})
    assert entropies(ef.run(tables, report=False).points) == pytest.approx(
        entropies(ideal.points), abs=1e-3
    )


@pytest.mark.parametrize(
    ("gate", "misread", "methods", "left"),
    [(0.0, 0.04, ["readout"], 0.01), (0.003, 0.0, ["echo"], 0.4), (0.003, 0.03, None, 0.4)],
)
def test_mitigation_removes_most_of_the_bias_and_states_the_rest(
    gate, misread, methods, left, tmp_path
):
    device = {"format": 1, "name": "test", "two_qubit_gate": "cz", "qubits": 6, "couplers": "all"}
    device["coupler_defaults"] = {"error": gate}
    device["qubit_defaults"] = {"misread_0": misread / 2, "misread_1": misread}
    (tmp_path / "device.json").write_text(json.dumps(device))
    tables = small(backend={"device": str(tmp_path / "device.json")})
    tables["mitigation"] = {"methods": methods or "auto"}
    ideal, found = entropies(ef.run(small(), report=False).points), ef.run(tables, report=False)
    raw, mitigated = np.abs(entropies(found.raw) - ideal), np.abs(entropies(found.points) - ideal)
    assert raw.max() > 0.02
    assert mitigated.max() < left * raw.max()
    assert np.all(mitigated < [point.entropy_bias for point in found.points])
    assert any("floor" in note for note in ef.plan(tables).notes)
