"""How a model's qubits and notes reach its observables, filters, plan and campaign."""

import json

import pytest

import efrps_hw
from efrps_hw import Experiment, InputError

ENSEMBLE = {"ensemble": {"energy": 1.0, "tau": 1.0}, "backend": {"kind": "exact"}}
RIGHTMOST = {"terms": ["1.0 IZ", "0.2 XI"], "qubit_order": "rightmost"}
# <Z0> for H = Z0 + 0.2 X1, from its four levels with the weights exp(-(E - 1)²).
Z0 = 0.95218


def observed(results):
    (point,) = results.points
    return {name: found["value"] for name, found in point.observables.items()}


def operators(model, **observables):
    experiment = Experiment.from_dict({"model": model, "observables": observables} | ENSEMBLE)
    return {name: operator.to_strings() for name, operator in experiment.problem.observables}


def test_qubit_order_reaches_observables_and_survives_storing(tmp_path):
    from qiskit.quantum_info import SparsePauliOp

    observables = {"dense": "IZ", "numbered": ["Z0"], "object": SparsePauliOp("IZ")}
    experiment = {"model": RIGHTMOST, "observables": observables} | ENSEMBLE
    expected = pytest.approx(dict.fromkeys(observables, Z0), abs=1e-5)
    for _ in ("start", "resume"):
        assert observed(efrps_hw.run(experiment, tmp_path / "c")) == expected
    assert observed(efrps_hw.analyze(tmp_path / "c")) == expected


def test_qubit_order_reaches_filters(tmp_path):
    entropies = {}
    for operator in ("IZ", "Z0", "Z1"):
        filters = [{"Operator": operator, "value": 1.0, "width": 0.5}]
        experiment = {"model": RIGHTMOST, "filters": filters} | ENSEMBLE
        entropies[operator] = efrps_hw.run(experiment, tmp_path / operator).points[0].entropy
    assert entropies["IZ"] == entropies["Z0"] != pytest.approx(entropies["Z1"], abs=0.1)


def test_a_model_from_qiskit_gives_its_order_to_dense_labels():
    from qiskit.quantum_info import SparsePauliOp

    model = SparsePauliOp(["IZ", "XI"], [1.0, 0.2])
    for form in (model, {"terms": str(model)}):
        assert operators(form, z="IZ") == {"z": ["1.0 Z0"]}
    notes = efrps_hw.plan({"model": model, "observables": {"z": "IZ"}} | ENSEMBLE).notes
    assert any("observables.z: qubit 0 was taken to be rightmost" in note for note in notes)
    assert operators({"terms": model, "qubit_order": "leftmost"}, z="IZ") == {"z": ["1.0 Z1"]}
    assert operators({"sites": 2, "qubit_order": "rightmost"}, z="IZ") == {"z": ["1.0 Z0"]}


def test_named_qubits_of_observables_are_those_of_the_model():
    import cirq

    a, b, c = cirq.GridQubit.rect(1, 3, top=4)
    model = cirq.X(a) * cirq.X(b) + cirq.Z(c)
    found = operators(model, object=cirq.Z(c), text="Z(q(4, 2))", numbered="Z2")
    assert list(found.values()) == [["1.0 Z2"]] * 3
    with pytest.raises(InputError, match=r"\(0, 0\) is not a qubit of the model"):
        operators(model, z=cirq.Z(cirq.GridQubit(0, 0)))
    with pytest.raises(InputError, match="have numbers and no names"):
        operators({"sites": 3}, z=cirq.Z(c))


@pytest.mark.parametrize("backend", ["exact", "qsim"])
def test_notes_reach_the_plan(tmp_path, backend):
    data = {"terms": {"ZI": 12.5, "XX": [0.5, 1.4e-8]}, "name": "mine"}
    (tmp_path / "h.json").write_text(json.dumps(data))
    tables = {"model": {"file": "h.json"}, "observables": {"z": "(1+1e-12j) Z0"}}
    experiment = Experiment.from_dict(tables | {"backend": {"kind": backend}}, base=tmp_path)
    notes = "\n".join(efrps_hw.plan(experiment).notes)
    for part in ("h.json: dropped the imag", "skipped the key 'name'", "observables.z: dropped"):
        assert part in notes
