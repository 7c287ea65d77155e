"""A backend, a protocol or a mitigation method is one file; and the package keeps its shape."""

import ast
import graphlib
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from reference import dense, pulls, swap_terms
from toys.dense_backend import Leaky
from toys.known_loss import KnownLoss
from toys.two_ancillas import BellPair

import efrps_hw as ef
from efrps_hw.backends import BACKENDS
from efrps_hw.mitigation import METHODS
from efrps_hw.protocols import PROTOCOLS
from efrps_hw.states import STATES

PACKAGE = Path(ef.__file__).parent
FILES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


@pytest.mark.parametrize("device", [{}, {"device": "line", "noise": False}])
def test_a_campaign_runs_with_a_toy_of_each_kind(device, monkeypatch, tmp_path):
    monkeypatch.setitem(BACKENDS, Leaky.name, Leaky)
    monkeypatch.setitem(PROTOCOLS, BellPair.name, BellPair)
    monkeypatch.setitem(METHODS, KnownLoss.name, KnownLoss())
    tables = {
        "model": {"sites": 3, "lattice": "chain"},
        "ensemble": {"energy": [-0.5, 2.0], "tau": 0.6},
        "states": {"kind": "zz", "samples": 32},
        "evolution": {"protocol": "bell_pair", "order": 2, "step": 0.3, "time_step": 0.6},
        "backend": {"kind": "leaky", **device},
        "mitigation": {"methods": ["known_loss"]},
        "budget": {"shots": 400_000},
    }
    tables["evolution"]["max_time"] = 3.0
    results = ef.run(tables, tmp_path / "c", report=False)
    energies = np.linalg.eigvalsh(dense(swap_terms(3, ring=False), 3))
    assert np.abs(pulls(results.points, energies)).max() < 3
    assert np.abs(pulls(results.raw, energies)).max() > 4
    assert ef.analyze(tmp_path / "c", report=False).points == results.points


def test_no_name_is_compared_outside_its_own_file_and_its_registry():
    homes = {
        name: {item.__module__, item.__module__.rpartition(".")[0]}
        for registry in (BACKENDS, PROTOCOLS, METHODS, STATES)
        for name, item in registry.items()
    }
    del homes["zz"]  # also the name of a native gate
    for module, path in FILES.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Compare | ast.MatchValue):
                words = {n.value for n in ast.walk(node) if isinstance(n, ast.Constant)}
                strays = [word for word in words & homes.keys() if module not in homes[word]]
                assert not strays, (path, node.lineno)


def test_no_modules_import_each_other():
    """Imports inside functions and for type checking count too."""
    graph = {module: set() for module in FILES}
    for module, path in FILES.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                named = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[module] |= {n if n in FILES else node.module for n in named} & FILES.keys()
            elif isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names} & FILES.keys()
    assert sum(map(len, graph.values())) > 500
    graphlib.TopologicalSorter(graph).prepare()


def test_no_folder_holds_more_than_a_sixth_of_the_package():
    lines = Counter()
    for path in FILES.values():
        lines[path.relative_to(PACKAGE).parts[0]] += len(path.read_text().splitlines())
    assert [folder for folder, count in lines.items() if 6 * count > lines.total()] == []
