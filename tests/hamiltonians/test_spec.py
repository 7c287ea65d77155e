"""The `[model]` table: its defaults, and what it refuses."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from efrps_hw.errors import InputError
from efrps_hw.hamiltonians.spec import count_sites, read_model
from efrps_hw.models.named import MODELS


def build(table):
    return read_model(table, Path()).operator


def test_defaults_and_letter_case():
    full = {"Kind": "HEISENBERG", "SITES": np.int64(4), "Lattice": "Ring", "j": 1}
    assert build({"sites": 4}) == build(full)


def test_terms_imply_the_kind_and_sites_add_idle_qubits():
    table = {"terms": ["0.5 X0 X1", "0.25"], "sites": 5}
    hamiltonian = build(table)
    assert hamiltonian.to_strings() == table["terms"]
    assert count_sites(table, hamiltonian) == 5


def test_file_is_relative_to_the_base(tmp_path):
    (tmp_path / "h.txt").write_text("2 XIZ\n")
    hamiltonian = read_model({"file": "h.txt", "qubit_order": "Rightmost"}, tmp_path).operator
    assert hamiltonian.to_strings() == ["2.0 Z0 X2"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "model.sites is missing"),
        ({"site": 4}, "model.site: 4 .*did you mean 'sites'"),
        ({"sites": 4, "JJ": 1}, "model.JJ: .*did you mean 'J'"),
        ({"sites": 4, "J": 1, "j": 2}, "model.j: 2 repeats model.J"),
        ({"sites": 4, "kind": "heisenburg"}, "model.kind: .*did you mean 'heisenberg'"),
        ({"sites": 4, "lattice": 3}, "model.lattice: 3 is not a word"),
        ({"sites": 4, "U": 1}, "model.U: 1 .*'heisenberg' does not take"),
        ({"sites": True}, "model.sites: True is not a whole number"),
        ({"sites": 4.5}, "model.sites: 4.5"),
        ({"sites": 0}, "model.sites: 0 is too small"),
        ({"sites": 10**5000}, "model.sites: .*above the limit"),
        ({"sites": 1}, "model.sites: 1 gives a constant"),
        ({"sites": 4, "J": 0}, "model.J: 0 gives a constant"),
        ({"sites": 4, "J": "1"}, "model.J: '1' is not a number"),
        ({"sites": 4, "J": True}, "model.J: True"),
        ({"sites": 4, "J": float("nan")}, "model.J: nan"),
        ({"sites": 4, "J": -(10**400)}, "model.J: .*out of range"),
        ({"sites": 4, "periodic": False}, "model.periodic: .*chain"),
        ({"sites": 4, "lattice": "chain", "periodic": "no"}, "model.periodic: 'no'"),
        ({"shape": [2, 2]}, "model.shape: .*square, triangular"),
        ({"lattice": "ladder", "sites": 5}, "model.sites: 5 is odd"),
        ({"lattice": "square", "sites": 6}, "model.sites: 6 .*shape"),
        ({"lattice": "square", "sites": 6, "shape": [2, 2]}, "model.sites: 6 is not the 4"),
        ({"lattice": "square", "shape": [900, 900]}, "model.shape: .*limit"),
        ({"edges": [[0, 1], [1, 0]]}, r"model.edges\[1\]: .*repeats"),
        ({"edges": [[2, 2]]}, "to itself"),
        ({"edges": [[0, 4]], "sites": 4}, r"model.edges\[0\], site: 4"),
        ({"edges": [[0, 1, 0]]}, "model.edges: .*constant"),
        ({"edges": [[0, 1]], "lattice": "ring"}, "model.edges: .*does not apply"),
        ({"kind": "j1j2", "edges": [[0, 1]], "J2": 1}, "model.next_edges is missing"),
        ({"kind": "hubbard", "sites": 4}, "model.U is missing"),
        ({"kind": "hubbard", "sites": 501, "U": 1}, "model.sites: 501 is above"),
        ({"kind": "ising", "sites": 3, "hx": [1, 2]}, "model.hx: .*2 values for 3 sites"),
        ({"kind": "pauli"}, "model.terms is missing"),
        ({"terms": 1.5}, "model.terms: the type float is not a Pauli sum"),
        ({"terms": ["1 X0"], "dataset": "a"}, "model.dataset: .*HDF5"),
        ({"terms": ["1 X0", "-1 X0", "2"]}, "model.terms: .*constant"),
        ({"terms": ["1j X0"]}, "model.terms: .*not Hermitian"),
        ({"terms": ["1 X4"], "sites": 4}, r"model.terms\[0\]: 'X4' is beyond the 4 qubits"),
        ({"terms": ["1 X0"], "file": "h"}, "model.file: .*keep one"),
        ({"file": "absent.txt"}, "model.file: absent.txt: no such file"),
    ],
)
def test_bad_tables_name_the_key_and_value(table, message):
    with pytest.raises(InputError, match=message):
        build(table)


KEYS = ["kind", "sites", "lattice", "J", "J2", "U", "hx", "shape", "periodic", "edges", "terms"]
VALUES = st.recursive(
    st.integers(-1, 4)
    | st.floats()
    | st.booleans()
    | st.sampled_from([*MODELS, "pauli", "square", "ladder", "edges", "1 X0", ""]),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=6,
)
STARTS = [
    {"sites": 4},
    {"kind": "ising", "lattice": "triangular", "shape": [2, 3]},
    {"kind": "hubbard", "edges": [[0, 1]], "U": 1},
    {"terms": ["1 Z0"]},
]


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.sampled_from(STARTS), st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=2))
def test_any_table_gives_a_model_or_names_a_key(start, changes):
    try:
        assert build(start | changes).terms
    except InputError as error:
        assert str(error).startswith("model.")


def test_documented_tables_build(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "models.md").read_text(encoding="utf-8")
    (tmp_path / "h.txt").write_text("0.5 XXI\n")
    tables = [tomllib.loads(t)["model"] for t in re.findall(r"```toml\n(.*?)```", page, re.S)]
    assert {table.get("kind") for table in tables} >= set(MODELS)
    for table in tables:
        read_model(table, tmp_path)


def test_importing_models_imports_no_sdk():
    code = (
        "import sys, efrps_hw.hamiltonians.spec, efrps_hw.hamiltonians.convert;"
        "sys.exit(bool({'cirq', 'qiskit', 'openfermion'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
