"""Counts in each order that vendors use end as the same stored counts, or with a warning."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import outcome_probabilities

import efrps_hw as ef
from efrps_hw.campaign import store
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.compile.native import PAULIS, NativeCircuit
from efrps_hw.exchange import export
from efrps_hw.exchange.order_evidence import ideal_probabilities
from efrps_hw.measurement import check_circuit as check

TABLES = {
    "model": {"terms": ["1.0 Z0", "0.5 X0 X1", "0.5 X1 X2", "0.2 Z2"]},
    "observables": {"z0": ["1.0 Z0"]},
    "ensemble": {"tau": 0.4, "energy": [-1.0]},
    "states": {"kind": "product", "samples": 3},
    "evolution": {"protocol": "hadamard", "order": 2, "step": 0.5, "time_step": 0.5, "max_time": 1},
    "budget": {"shots": 6000},
}


class Run:
    """An export, with each circuit's true counts and the qubits in its measure statements."""

    def __init__(self, folder, tables=TABLES, format="qasm3"):
        self.folder, self.counts, self.qubits = folder, {}, {}
        listed = json.loads(ef.export(tables, folder, format=format).manifest.read_text())
        random = np.random.default_rng(0)
        with store.opened(folder) as opened:
            circuits, labels = Campaign(opened).circuits, {e.id: e.label for e in opened.circuits()}
        for item in listed["circuits"]:
            name, text = item["id"], (folder / item["file"]).read_text()
            chances = outcome_probabilities(circuits.build(name, labels[name])[0])
            drawn = random.multinomial(item["shots"], chances / chances.sum())
            self.counts[name] = {o: int(n) for o, n in enumerate(drawn) if n}
            self.qubits[name] = [int(q) for q in re.findall(r"measure (?:q\[|\$)(\d+)", text)]

    def written(self, spell, with_check=True):
        """The results, with each outcome spelled from {qubit: bit} in the order of the bits."""
        return {
            name: {
                spell({q: outcome >> k & 1 for k, q in enumerate(self.qubits[name])}): n
                for outcome, n in counts.items()
            }
            for name, counts in self.counts.items()
            if with_check or not name.startswith("check")
        }

    def ingest(self, results, format=None):
        (path := self.folder.with_name("results.json")).write_text(json.dumps(results))
        ef.ingest(self.folder, path, format=format)

    def stored_rightly(self):
        with store.opened(self.folder) as opened:
            ids = {entry.label: entry.id for entry in opened.circuits()}
            found = {
                ids[result.label]: dict(result.counts) for result in opened.results(pilot=False)
            }
        return len(found) > 9 and all(counts == self.counts[name] for name, counts in found.items())

    def warns(self):
        return any("bit order" in w for w in ef.analyze(self.folder, report=False).warnings)


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    return Run(tmp_path_factory.mktemp("order") / "c")


@pytest.fixture
def run(exported, tmp_path):
    copy = object.__new__(Run)
    vars(copy).update(vars(exported), folder=shutil.copytree(exported.folder, tmp_path / "c"))
    return copy


def by_bit(bits):
    return "".join(map(str, bits.values()))


def by_qubit(bits):
    return "".join(str(bits[qubit]) for qubit in sorted(bits))


def as_ionq(bits):
    return str(sum(bit << qubit for qubit, bit in bits.items()))


@pytest.mark.parametrize(
    ("spell", "format"),
    [
        (by_bit, None),
        (by_qubit, None),
        (by_qubit, "braket"),
        (lambda bits: by_qubit(bits)[::-1], None),
        (lambda bits: by_qubit(bits)[::-1], "qiskit"),
        (as_ionq, "ionq"),
        (lambda bits: str(int(by_bit(bits)[::-1], 2)), "ionq"),
    ],
)
def test_the_check_settles_every_usual_order(run, spell, format):
    run.ingest(run.written(spell), format)
    assert run.stored_rightly() and not run.warns()


def test_a_confirmed_order_of_the_qubits_holds_for_later_files(run):
    results = list(run.written(by_qubit).items())
    run.ingest(dict(results[:3]), "braket")
    run.ingest(dict(results[3:]), "braket")
    assert run.stored_rightly() and not run.warns()


def test_a_late_check_does_not_vouch_for_misread_counts(run):
    first, *rest = run.written(by_qubit).items()
    run.ingest(dict(rest), "braket")
    with pytest.raises(ef.InputError, match="read in the wrong bit order"):
        run.ingest(dict([first]), "braket")
    assert run.warns()


def test_ionqs_keys_go_through_each_circuits_map_on_a_device(tmp_path):
    run = Run(
        tmp_path / "c", {**TABLES, "backend": {"device": "ion", "qubits": [5, 2, 7, 3]}}, "braket"
    )
    jobs = run.written(as_ionq, with_check=False)
    run.ingest(
        [
            {"name": name, "shots": sum(counts.values()), "data": {"histogram": counts}}
            for name, counts in jobs.items()
        ]
    )
    assert run.stored_rightly() and run.warns()


@pytest.mark.parametrize("with_check", [False, True])
@pytest.mark.parametrize("spell", [by_bit, lambda bits: by_bit(bits)[::-1]])
def test_quantinuums_two_kinds_of_register(run, spell, with_check):
    results = run.written(spell, with_check)
    run.ingest({i: {"c": [s for s, n in c.items() for _ in range(n)]} for i, c in results.items()})
    assert run.stored_rightly() and run.warns() != with_check


@pytest.mark.parametrize("spell", [lambda bits: by_bit(bits)[::-1], by_qubit])
def test_the_counts_decide_what_a_format_1_check_cannot(tmp_path, monkeypatch, spell):
    def palindrome(circuit, label, blank):
        return 0b0001 if label.instance == check.HASHED else better(circuit, label, blank)

    better, label = check.check_pattern, check.check_label
    monkeypatch.setattr(check, "check_pattern", palindrome)
    with monkeypatch.context() as patch:
        patch.setattr(export, "check_label", lambda *given: label(*given)._replace(instance=0))
        run = Run(tmp_path / "c")
    shutil.copytree(run.folder, tmp_path / "undecided")
    run.ingest(run.written(spell))
    assert run.stored_rightly() and not run.warns()

    run.folder = tmp_path / "undecided"
    monkeypatch.setattr("efrps_hw.exchange.order_evidence._MOST_WIRES", 2)
    run.ingest(run.written(spell))
    assert run.warns() and ef.export(TABLES, run.folder).circuits == 1


def blank_circuit(qubits, measured):
    no_gates = np.zeros((0, 2), int), np.zeros(0), PAULIS[[0] * len(qubits)]
    return replace(NativeCircuit.build("cz", tuple(qubits), *no_gates), measured=tuple(measured))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(2, 24).flatmap(lambda n: st.permutations(range(n))), st.integers(0, 2**32))
def test_a_checks_pattern_changes_under_every_usual_order(measured, seed):
    wires = len(measured)
    blank = blank_circuit(range(wires), measured)
    pattern = check.check_pattern(f"check{seed}", check.check_label(1, False), blank)
    bits = {qubit: pattern >> k & 1 for k, qubit in enumerate(measured)}
    orders = [measured[::-1], sorted(measured), sorted(measured)[::-1]]
    if wires > 10:
        orders += [[measured[k] for k in sorted(range(wires), key=str)]]
        orders += [measured[16:] + measured[8:16] + measured[:8]]
    for order in orders:
        assert order == measured or [bits[q] for q in order] != list(bits.values())


@pytest.mark.parametrize(
    ("width", "patterns"),
    [(4, [7, 2, 2]), (8, [7, 149, 149]), (9, [7, 404, 368]), (21, [996359, 883239, 1698372])],
)
def test_the_patterns_that_stored_checks_rest_on(width, patterns):
    blank = blank_circuit(range(3 * width, 0, -3), (width - 1, *range(width - 1)))
    labels = [check.check_label(1, False)._replace(instance=kind) for kind in range(3)]
    assert [check.check_pattern("check01234567", label, blank) for label in labels] == patterns


def test_ideal_probabilities_match_dense_matrices(exported):
    with store.opened(exported.folder) as opened:
        entry = max(opened.circuits(), key=lambda e: (e.label.group.setting, e.label.group.time))
        circuit = Campaign(opened).circuits.build(entry.id, entry.label)[0]
    assert len(circuit.pairs) and len(circuit.measured) == 4
    np.testing.assert_allclose(
        ideal_probabilities(circuit), outcome_probabilities(circuit), atol=1e-12
    )
