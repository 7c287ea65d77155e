"""A backend, protocol, mitigation method or estimator is one file; the package keeps its shape."""

import ast
import dataclasses
import graphlib
import pickle
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from reference import dense, pulls, swap_terms
from toys.dense_backend import Leaky
from toys.jackknife import Jackknife
from toys.known_loss import KnownLoss
from toys.two_ancillas import BellPair

import efrps_hw as ef
from efrps_hw.backends import BACKENDS
from efrps_hw.backends.backend import Backend
from efrps_hw.campaign import store
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.mitigation import METHODS
from efrps_hw.protocols import PROTOCOLS
from efrps_hw.protocols.protocol import Protocol
from efrps_hw.states import STATES
from efrps_hw.thermo.estimators import ESTIMATORS
from efrps_hw.thermo.estimators.fourier_sum import FourierSum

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


def test_a_campaign_is_served_by_a_toy_estimator(monkeypatch, tmp_path):
    tables = {"model": {"sites": 4}, "states": {"kind": "zz", "samples": 12}}
    ensemble = {"energy": [1.0, 3.0], "tau": 0.6, "beta": 0.3}
    usual = ef.run({**tables, "ensemble": ensemble})
    monkeypatch.setitem(ESTIMATORS, "jackknife", Jackknife)
    tables["ensemble"] = {**ensemble, "estimator": "jackknife"}
    results = ef.run(tables, tmp_path, report=False)
    energies = np.linalg.eigvalsh(dense(swap_terms(4, ring=True), 4))
    assert np.abs(pulls(results.points, energies)).max() < 3
    (thermal,) = results.canonical
    assert abs(thermal.log_z - np.log(np.exp(-0.3 * energies).sum())) < 3 * thermal.log_z_error
    assert thermal.log_z_error != usual.canonical[0].log_z_error
    assert results.points[0].entropy_error != usual.points[0].entropy_error
    assert ef.analyze(tmp_path, report=False).points == results.points


def held_by(value):
    """The value, and all that it holds, however deep."""
    yield value
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from held_by(each)


@pytest.mark.parametrize(
    "more",
    [
        {"backend": {"kind": "chebyshev"}},
        {"backend": {"kind": "mps"}},
        {"backend": {"device": "willow_pink"}, "observables": {"zz": "Z0 Z1"}},
        {"evolution": {"protocol": "phase_estimation"}},
    ],
)
def test_a_signal_is_plain_data(more, tmp_path):
    tables = {"model": {"sites": 3, "lattice": "chain"}, "ensemble": {"energy": 1.0, "tau": 0.5}}
    if "kind" not in more.get("backend", {}):
        tables |= {"budget": {"shots": 100_000}, "states": {"samples": 8}}
    results = ef.run({**tables, **more}, tmp_path, report=False)
    with store.opened(tmp_path) as opened:
        campaign = Campaign(opened)
        signal, problem = campaign.measured().source, campaign.experiment.problem
    held = list(held_by(signal))
    assert not [each for each in held if callable(each)]
    homes = {type(each).__module__.rpartition(".")[0] for each in held}
    assert homes <= {"", "efrps_hw.thermo"}
    copy = FourierSum(*pickle.loads(pickle.dumps((signal, problem.facts))))
    assert copy.at_energy(*problem.points[0]).point == results.points[0]


def test_no_class_is_asked_for_outside_its_registry_and_its_implementation():
    classes = {
        kind.__name__: kind.__module__
        for registry, base in ((BACKENDS, Backend), (PROTOCOLS, Protocol))
        for item in registry.values()
        for kind in item.__mro__
        if issubclass(kind, base)
    }
    # Where a protocol's implementation goes on. These may assert its class, but not branch on it.
    elsewhere = {
        "PhaseEstimation": (
            "efrps_hw.measurement.by_energy",
            "efrps_hw.planning.designs.registers",
            "efrps_hw.backends.shortcuts.by_energy",
        ),
        "Reversal": ("efrps_hw.backends.shortcuts.by_time",),
    }
    assert {"CircuitBackend", "Interference", *elsewhere} <= classes.keys()
    strays = []
    for module, path in FILES.items():
        nodes = list(ast.walk(ast.parse(path.read_text())))
        asserted = {node.test for node in nodes if isinstance(node, ast.Assert)}
        for node in nodes:
            if isinstance(node, ast.MatchClass):
                asked = node.cls
            elif isinstance(node, ast.Call) and ast.unparse(node.func) in (
                "isinstance",
                "issubclass",
            ):
                asked = node.args[1]
            else:
                continue
            names = {getattr(n, "id", None) or getattr(n, "attr", None) for n in ast.walk(asked)}
            for name in names & classes.keys():
                own = module in (classes[name], classes[name].rpartition(".")[0])
                if not (own or (node in asserted and module.startswith(elsewhere.get(name, ())))):
                    strays.append((module, node.lineno, name))
    assert strays == []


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


def test_no_folder_but_those_of_the_readers_holds_more_than_twenty_files():
    files = Counter(
        path.parent.relative_to(PACKAGE).as_posix()
        for path in FILES.values()
        if path.stem != "__init__"
    )
    crowded = {folder for folder, count in files.items() if count > 20}
    assert crowded <= {"exchange/readers", "hamiltonians/formats"}
