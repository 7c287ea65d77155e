"""Circuits to look at, and the executor for mitiq."""

import json
import re

import cirq
import numpy as np
import pytest
from reference import dense, propagator, swap_terms
from toys.two_ancillas import BellPair

import efrps_hw as ef
from efrps_hw.devices.builtin import builtin_device
from efrps_hw.protocols import PROTOCOLS
from efrps_hw.report.drawing.chip import placement
from efrps_hw.states import STATES

EVOLUTION = {"order": 2, "step": 0.2, "time_step": 0.4, "max_time": 2.0}
CHAIN = {
    "model": {"sites": 3, "lattice": "chain"},
    "ensemble": {"energy": 1.0, "tau": 0.4},
    "states": {"kind": "product", "samples": 4},
    "evolution": EVOLUTION,
}


def by(protocol, **tables):
    return {**CHAIN, "evolution": {**EVOLUTION, "protocol": protocol}, **tables}


def controlled(text):
    """The names of the boxes under a control."""
    upper, _, lower = text.splitlines()[2:5]
    return [box[1] for box in re.finditer(r"\[(.*?)\]", lower) if "●" in upper[slice(*box.span())]]


@pytest.mark.parametrize(
    ("protocol", "boxes"),
    [
        ("hadamard", ["U(t)"]),
        ("directional", ["U(±t/2)"]),
        ("reference", ["prepare", "unprepare"]),
        ("bell_pair", ["U(t)"]),
    ],
)
def test_a_sketch_shows_what_is_controlled_and_counts_the_gates(protocol, boxes, monkeypatch):
    monkeypatch.setitem(PROTOCOLS, BellPair.name, BellPair)
    text = ef.draw(by(protocol)).text
    assert controlled(text) == boxes and "t = 2," in text
    counts = re.findall(r"([\d,]+) (?:before|in|after) ", text.splitlines()[-1])
    assert sum(map(int, counts)) == ef.plan(by(protocol)).max_two_qubit_gates


def test_a_sketch_keeps_its_form_on_a_chip_and_has_no_ancilla_where_there_is_none():
    chip = {"model": {"sites": 6}, "backend": {"device": "heavy_hex", "noise": False}}
    text = ef.draw(by("reference", **chip)).text
    assert controlled(text) == ["prepare", "unprepare"] and "[H]" in text.splitlines()[2]
    ising = {"model": {"kind": "ising", "sites": 4, "hx": 1.0}, "states": {}}
    text = ef.draw(by("reversal", **ising)).text
    assert "ancilla" not in text and re.search(r"prepare.*U\(t/2\).*measure", text)


def test_a_campaign_without_shots_has_a_circuit_too(tmp_path):
    ef.run(by("hadamard"), tmp_path, report=False)
    assert ef.draw(tmp_path).text == ef.draw(by("hadamard")).text


def test_the_gates_are_those_of_the_exported_circuit(tmp_path):
    tables = by("reference", backend={"device": "line"}, budget={"shots": 20_000})
    manifest = ef.export(tables, tmp_path / "c").manifest
    entries = json.loads(manifest.read_text())["circuits"]
    signals = [entry for entry in entries if entry["role"] == "signal"]
    for entry in (entries[0], signals[len(signals) // 2]):
        gates = (manifest.parent / entry["file"]).read_text().count("\ncz ")
        drawing = ef.draw(tmp_path / "c", gates=True, circuit=entry["id"])
        assert drawing.text.count("@") == 2 * gates
        ones, dots, read = drawing.figure.axes[0].lines
        assert (len(dots.get_xdata()), len(read.get_xdata())) == (2 * gates, entry["bits"])
        assert max(map(len, drawing.text.splitlines()[1:])) <= 120
    assert gates > 10


def test_the_nearest_time_is_drawn_and_saved(tmp_path):
    drawing = ef.draw(CHAIN, tmp_path / "a.PDF", time=0.9, state=3, imaginary=True)
    assert "imaginary part of the signal at t = 0.8, for product state 3" in drawing.title
    assert (tmp_path / "a.PDF").read_bytes().startswith(b"%PDF")
    assert drawing.save(tmp_path / "a.txt").read_text("utf-8") == f"{drawing}\n"
    assert "t = 0.4," in ef.draw(CHAIN, gates=True).title


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({}, {"state": 4}, "use 0 to 3"),
        ({}, {"time": float("nan")}, "time: nan"),
        ({}, {"circuit": "c0"}, "name its folder"),
        ({}, {"file": "a.doc"}, "must end in"),
        ({"backend": {"kind": "exact"}}, {}, "runs no circuits"),
    ],
)
def test_what_cannot_be_drawn_is_refused(change, options, words):
    with pytest.raises(ef.InputError, match=words):
        ef.draw({**CHAIN, **change}, **options)


@pytest.mark.parametrize("name", ["line", "heavy_hex"])
def test_coupled_qubits_are_neighbours_in_the_picture_of_a_chip(name):
    (axes,) = placement(builtin_device(name), [tuple(range(12))], 11).axes
    assert [text.get_text() for text in axes.texts] == [*map(str, range(11)), "a"]
    places = np.array([text.get_position() for text in axes.texts])
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    assert np.diag(apart, 1).max() < 1.3 and apart[np.triu_indices(12, 1)].min() > 0.7
    assert placement(builtin_device("ion"), [(0, 1, 2)], 2) is None


@pytest.mark.parametrize("protocol", ["hadamard", "directional", "reference"])
@pytest.mark.parametrize("time", [0.0, 0.73, -0.13])
def test_the_executor_takes_any_time(protocol, time):
    state = STATES["product"](3, 0).vector(2)
    exact = np.vdot(state, propagator(dense(swap_terms(3, ring=False)[:-1], 3), time) @ state)
    tables = {**CHAIN, "evolution": {**EVOLUTION, "protocol": protocol, "order": 4, "step": 0.4}}
    for imaginary, part in enumerate((exact.real, exact.imag)):
        circuit, executor = ef.mitiq_executor(tables, time, state=2, imaginary=imaginary)
        assert executor(circuit) == pytest.approx(part, abs=1e-3)


def test_the_executor_gives_one_overlap_whatever_the_planner_would_choose():
    terms = ["1 Z0 Z1", "1 Z1 Z2", "0.7 X0", "0.7 X1", "0.7 X2"]
    tables = {"model": {"terms": terms}, "states": {"kind": "product"}, "budget": {"shots": 10**5}}
    tables["evolution"] = {"step": 0.05}
    state = STATES["product"](3, 0).vector(1)
    exact = np.vdot(state, propagator(dense(terms, 3), 0.42) @ state).imag
    options = {"state": 1, "imaginary": True, "shots": 20_000, "sampler": cirq.Simulator(seed=1)}
    circuit, executor = ef.mitiq_executor(tables, 0.42, **options)
    assert abs(exact) > 0.1 and executor(circuit) == pytest.approx(exact, abs=0.025)
