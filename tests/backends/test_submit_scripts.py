"""The vendor pages' scripts against the stand-in queue: they note, resume and pay once."""

import json
import re
import sys
from pathlib import Path

import pytest
import stand_in
from killed_runs import TABLES
from stand_in import Queue

import efrps_hw as ef

DOCS = Path(__file__).parents[2] / "docs" / "vendors"
# The line that each page tells its reader to change, and what it becomes.
EDITS = {
    "ibm": ("None, SamplerV2()", "source.backend().service, source"),
    "braket": ("device = LocalSimulator()", "device = source"),
}
pytestmark = pytest.mark.usefixtures("offline")


def script_of(page):
    (script,) = re.findall(r"```python\n(.*?)```", (DOCS / f"{page}.md").read_text(), re.DOTALL)
    return script


@pytest.fixture
def start(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["submit.py", str(tmp_path / "c"), str(tmp_path / "out")])
    monkeypatch.setattr("time.sleep", stand_in.CLOCK.sleep)

    def start(script, source=None):
        exec(script, names := {"__name__": "__main__", "source": source})
        return names

    return start


@pytest.mark.parametrize("page", EDITS)
def test_a_script_fetches_what_it_sent_and_sends_only_the_rest(page, start, tmp_path, capsys):
    queue, folder = Queue(tmp_path / "queue", fates=("cancelled",), paused=True), tmp_path / "c"
    script, source = script_of(page).replace(*EDITS[page]), stand_in.FACES[page](queue)
    if page == "ibm":
        source.options.environment.job_tags = ["mine"]
    first = ef.export({**TABLES, "budget": {"shots": 3000}}, folder, format=page)
    with pytest.raises((KeyboardInterrupt,)):
        start(script, source)
    ordered = sum(shots for _, job in queue.ledger() for _, shots in job)
    assert ordered == first.shots and len(list(folder.glob("jobs/*.json"))) == len(queue)

    queue.paused = False
    second = ef.export({**TABLES, "budget": {"shots": 9000}}, folder)
    for _ in range(2):
        start(script, source)
        assert sum(shots for _, job in queue.ledger() for _, shots in job) == second.shots
        (unanswered,) = re.findall(r"(\S+) has no result", capsys.readouterr().out)
    assert len(list((tmp_path / "out").iterdir())) == len(queue) - 1
    Path(unanswered).unlink()
    start(script, source)
    assert queue.paid() == second.shots


def test_a_later_round_of_the_same_circuits_is_sent(start, tmp_path):
    for shots in (2000, 5000):
        ef.export({**TABLES, "budget": {"shots": shots}}, tmp_path / "c", format="cirq")
        start(script_of("cirq"))
        status = ef.ingest(tmp_path / "c", tmp_path / "out").status
        assert status.complete and status.shots == status.shots_planned > 0.9 * shots


@pytest.mark.parametrize(("page", "gate"), [("ibm", "ecr"), ("ibm", "zz"), ("qasm3", "cz")])
def test_the_quick_reader_agrees_with_qiskits_own(page, gate, start, tmp_path):
    from qiskit import qasm3

    device = {"format": 1, "name": "d", "qubits": 3, "couplers": "all", "two_qubit_gate": gate}
    (tmp_path / "d.json").write_text(json.dumps({**device, "one_qubit_gate": "rz_sx"}))
    tables = {**TABLES, "backend": {"device": str(tmp_path / "d.json")}}
    ef.export({**tables, "mitigation": {"methods": ["echo"]}}, tmp_path / "c", format=page)
    names = start(script_of(page).partition("# The rest")[0])
    files = {name: (tmp_path / "c" / e["file"]).read_text() for name, e in names["entries"].items()}
    name = min((name for name in files if "barrier" in files[name]), key=lambda n: len(files[n]))

    def listed(circuit):
        return [
            (op.name, op.params, [circuit.find_bit(bit).index for bit in op.qubits + op.clbits])
            for op in circuit.data
        ]

    assert listed(names["load"](name)) == listed(qasm3.loads(files[name]))
    assert names["load"](name).metadata == {"efrps": name}
