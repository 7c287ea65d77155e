"""Writes tests/fixtures/format-3. Once a release has that format, never run this again.

python tests/record_format_3.py
"""

import json
import shutil
import tomllib
from contextlib import suppress
from pathlib import Path

import stand_in
from reference import outcome_probabilities

import efrps_hw as ef
from efrps_hw.campaign import store
from efrps_hw.campaign.campaign import Campaign

FIXTURES = Path(__file__).parent / "fixtures"


def keep_only(folder, *names):
    for path in folder.iterdir():
        if path.name not in (store.DATABASE, *names):
            shutil.rmtree(path) if path.is_dir() else path.unlink()


def record(root):
    """A finished campaign, and one with jobs that are done, written off, held and in flight."""
    shutil.rmtree(root, ignore_errors=True)
    root.mkdir()
    for name in ("simulated.toml", "direct.toml", "device.json"):
        shutil.copyfile(FIXTURES / "format-2" / name, root / name)
    ef.run(root / "simulated.toml", root / "simulated", report=False)
    keep_only(root / "simulated", "results.json")

    queue, folder = stand_in.Queue(root / "queue.sqlite"), root / "direct"
    sampler, file = stand_in.ibm(queue, qubits=128), root / "direct.toml"
    queue.fates = ("done", "charged")
    with suppress(ef.JobError):
        ef.run(file, folder, sampler=sampler, report=False)
    file.write_text(file.read_text().replace("shots = 4000", "shots = 12000"))
    queue.fates, queue.paused = ("done",) * len(queue) + ("cancelled",), True
    with suppress(KeyboardInterrupt):
        ef.run(file, folder, sampler=sampler, report=False, resend=True)
    queue.paused, real = False, queue.state

    def only_the_cancelled(job):
        if queue.fate(job) != "cancelled":
            raise KeyboardInterrupt
        return real(job)

    queue.state = only_the_cancelled
    with suppress(KeyboardInterrupt):
        ef.run(file, folder, sampler=sampler, report=False)
    queue._sql("UPDATE jobs SET ready = 0")  # so that they have ended on any clock
    queue._sql("UPDATE notes SET note = json_set(note, '$.sent', 0)")
    with store.opened(folder) as opened:
        circuits = Campaign(opened).circuits
        built = {c.id: circuits.rebuild(c.id, c.label, c.factor) for c in opened.circuits()}
    keep_only(folder)
    chances = {name: outcome_probabilities(c).round(9).tolist() for name, c in built.items()}
    (folder / "probabilities.json").write_text(json.dumps(chances) + "\n")


def record_sweep(root):
    """A finished sweep over the seed of that campaign's experiment, with one value unlisted."""
    tables = tomllib.loads((root / "simulated.toml").read_text()) | {"budget": {"shots": 40_000}}
    for seeds in ([1, 2], [2]):
        experiment = ef.Experiment.from_dict(tables | {"sweep": {"seed": seeds}}, base=root)
        ef.sweep(experiment, root / "sweep", report=False)
    campaigns = list((root / "sweep").glob("00*"))
    keep_only(root / "sweep", "sweep.json", "results.json", *(each.name for each in campaigns))
    for each in campaigns:
        keep_only(each)


def record_copies(root):
    """A finished campaign with two copies, whose circuits each have a signed factor."""
    tables = tomllib.loads((root / "simulated.toml").read_text())
    tables["backend"]["copies"], tables["states"]["samples"] = 2, 4
    tables["mitigation"] = {"methods": ["readout", "verify", "pec"], "instances": 2}
    ef.run(tables, root / "copies", report=False)
    keep_only(root / "copies", "results.json")


if __name__ == "__main__":
    with stand_in.offline():
        record(FIXTURES / "format-3")
        record_sweep(FIXTURES / "format-3")
        record_copies(FIXTURES / "format-3")
