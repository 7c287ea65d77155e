"""What must never move: random states, and the ids, gates and results of fixed designs.

The values in `fixtures/pinned.json` are those of the release that wrote format 1. Every choice of
the planner is fixed here, so they do not depend on how it chooses.
"""

import hashlib
import json
import re
from pathlib import Path

import numpy as np
import pytest
from pinning import as_released

import efrps_hw as ef

PINNED = json.loads((Path(__file__).parent / "fixtures" / "pinned.json").read_text())
BASE = {
    "seed": 5,
    "model": {"sites": 3, "lattice": "chain"},
    "ensemble": {"energy": [0.5, 1.5], "tau": 0.4},
    "states": {"kind": "zz", "samples": 12},
    "evolution": {"protocol": "hadamard", "order": 2, "step": 0.25, "time_step": 0.5},
}
ON_LINE = {"device": "line", "qubits": [1, 2, 3, 0]}


def case(protocol="hadamard", methods=None, **tables):
    evolution = {**BASE["evolution"], "protocol": protocol, "max_time": 2.0}
    if methods is not None:
        tables = {"backend": ON_LINE, "mitigation": {"methods": methods}, **tables}
    return {**BASE, "evolution": evolution, **tables}


CIRCUITS = {
    "hadamard": case(observables={"xz": "1 X0 Z1"}),
    "directional": case("directional", states={"kind": "full", "samples": 12, "levels": 4}),
    "reference": case("reference", filters=[{"operator": "number", "value": 1}]),
    **{name: case(methods=[name]) for name in ("readout", "twirl", "echo", "zne", "ddd")},
    "verify": case("reference", ["verify"]),
    "pec": case("reference", mitigation={"methods": ["pec"], "instances": 2}, backend=ON_LINE),
}
RUNS = {
    **CIRCUITS,
    **{name: case(backend={"kind": name}) for name in ("chebyshev", "exact")},
}
FORMATS = {"hadamard": "qasm3", "directional": "ibm", "reference": "braket", "twirl": "cirq"}


def digest(value):
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]


def results_of(name):
    fields = ("entropy", "beta", "entropy_error", "beta_error")
    return [[getattr(p, field) for field in fields] for p in ef.run(RUNS[name]).points]


def export_of(name, folder):
    """Hashes of the ids and of the two-qubit gates. One-qubit angles depend on LAPACK's build."""
    tables = {**CIRCUITS[name], "budget": {"shots": 50_000}}
    manifest = ef.export(tables, folder, format=FORMATS.get(name, "qasm3")).manifest
    listed = {entry["id"]: entry["file"] for entry in json.loads(manifest.read_text())["circuits"]}
    ids = sorted(name for name in listed if not name.startswith("check"))
    pattern = r"(?m)^(?:cz|cnot|c\[).*|CZPowGate[^\]]*\]"
    gates = [re.findall(pattern, (folder / listed[name]).read_text()) for name in ids]
    assert all(gates)
    return [len(ids), digest(ids), digest(gates)]


def state_of(kind):
    tables = {"model": BASE["model"], "seed": 5, "states": {"kind": kind}}
    vector = ef.filtered_state(tables, energy=1.0, tau=1e-6, state=3).vector
    return [*vector.real, *vector.imag]


@pytest.mark.parametrize("kind", ["product", "zz", "full", "basis"])
def test_random_states(kind):
    np.testing.assert_allclose(state_of(kind), PINNED["states"][kind], atol=1e-8)


@pytest.mark.parametrize("name", CIRCUITS)
def test_ids_and_exported_gates(name, tmp_path):
    with as_released():
        assert export_of(name, tmp_path / "c") == PINNED["exports"][name]


# Where a two-qubit block has equal Cartan angles, rounding picks one of its equivalent sets of
# one-qubit gates, and decay acts on each a little differently. The LAPACK of a later NumPy picks
# others than the recording's. Noisy values are then held to their error, or a third of their bias.
SAME_GATES = np.lib.NumpyVersion(np.__version__) < "2.3.0"


@pytest.mark.parametrize("name", RUNS)
def test_results(name):
    """The pinned bars are of first order and rest on the scatter alone, so they may only grow."""
    with as_released():
        found, pinned = np.array(results_of(name)), np.array(PINNED["results"][name])
    exact = SAME_GATES or "mitigation" not in RUNS[name]
    assert np.all(np.abs(found - pinned)[:, :2] <= (2e-5 if exact else pinned[:, 2:]))
    assert np.all((0.95 * pinned <= found + 2e-5)[:, 2:] & (found <= 3 * pinned + 2e-5)[:, 2:])


# Revision 3, with version 2 of the allowances.
NEW_IDS = {
    "verify": [96, "d8da6be22becd72f", "2b81efcb553533a9"],
    "pec": [192, "8d9dad4091297876", "dccd0dc4d08eabf5"],
}
WILLOW, RAINBOW = {"device": "willow_pink"}, {"device": "rainbow"}
NOISY = {
    "noise_after_echo": case("reference", ["verify", "echo", "readout"]),
    "noise_after_controlled_echo": case("directional", ["echo", "readout"]),
    "noise_without_echo": case("reference", ["readout"]),
    "coherent_noise": case("reference", ["echo", "readout"], backend=WILLOW),
    "twirled_coherent_noise": case("reference", ["echo", "twirl", "readout"], backend=RAINBOW),
}
NOISY_RESULTS = {
    "noise_after_echo": [1.8238, 0.0075891],
    "noise_after_controlled_echo": [1.828, 0.016229],
    "noise_without_echo": [1.7305, 0.13503],
    "coherent_noise": [1.8051, 0.12756],
    "twirled_coherent_noise": [1.931, 0.16195],
}


@pytest.mark.parametrize("name", ["reference", "echo", "verify", "pec"])
def test_ids_and_exported_gates_of_revision_3(name, tmp_path):
    assert export_of(name, tmp_path / "c") == NEW_IDS.get(name, PINNED["exports"][name])


@pytest.mark.parametrize("name", NOISY)
def test_results_of_revision_3(name):
    states = {"kind": "product", "samples": 4}
    point = ef.run({**NOISY[name], "states": states}).points[0]
    entropy, bias = NOISY_RESULTS[name]
    assert point.entropy == pytest.approx(entropy, abs=1e-3 * entropy if SAME_GATES else bias / 3)
    assert point.entropy_bias == pytest.approx(bias, rel=1e-3 if SAME_GATES else 1e-2)
