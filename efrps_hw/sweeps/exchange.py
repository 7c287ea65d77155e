"""A sweep's circuits under one manifest, and their counts back into each campaign."""

import json
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from efrps_hw import files
from efrps_hw.backends.backend import Backend
from efrps_hw.backends.export import Exporter
from efrps_hw.campaign import store as stores
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.start import open_campaign
from efrps_hw.errors import InputError, shown
from efrps_hw.exchange import export
from efrps_hw.exchange.export import MANIFEST, Export
from efrps_hw.exchange.ingest import Ingested, batch_number, id_in_name, ingest_read, read_files
from efrps_hw.exchange.readers import ResultFile
from efrps_hw.experiment.experiment import Experiment
from efrps_hw.experiment.sweep import at_values
from efrps_hw.measurement.fingerprint import digest
from efrps_hw.progress import Progress
from efrps_hw.sweeps import folder
from efrps_hw.sweeps.folder import BATCHES, Member, members_of, whole_batch
from efrps_hw.sweeps.plan import gathered


def export_sweep(
    sweep: Experiment, directory: Path, format: str | None, next_round: bool, progress: Progress
) -> Export:
    """Export each campaign, and list all their circuits in one manifest."""
    earlier = members_of(directory)
    if next_round and not earlier:
        raise InputError(f"--next: {directory} holds no sweep yet; export without it first.")
    name = format or (earlier and export.last_dialect(earlier[0].folder)) or "qasm3"

    def prepare(member: Member, experiment: Experiment) -> tuple[Experiment, Backend]:
        # With a seed of its own, no two campaigns share a circuit's id.
        seed = int(digest([experiment.settings.seed, member.number])[:15], 16)
        own = replace(experiment, settings=experiment.settings.model_copy(update={"seed": seed}))
        dialect = export.dialect_for(name, own.device)
        return own, Exporter(replace(own.options, dialect=dialect.name))

    if next_round and not (status := folder.sweep_status(directory)).complete:
        raise InputError(f"--next: {status.advice}")
    found, circuits, batches = [], [], []
    with folder.started(sweep, directory, prepare, progress) as started:
        for member, experiment, backend in started.campaigns:
            dialect = export.dialect_for(name, experiment.device)
            with at_values(member.values), open_campaign(experiment, backend, member.folder) as own:
                found.append(export.write(own, dialect, next_round, progress))
            listed = json.loads(found[-1].manifest.read_bytes())
            circuits += [
                c | {"file": f"{member.folder.name}/{c['file']}"} for c in listed["circuits"]
            ]
            batches += [b | {"name": whole_batch(member, b["name"])} for b in listed["batches"]]
        files.write_json(directory / MANIFEST, listed | {"circuits": circuits, "batches": batches})
    values = [member.values for member, _, _ in started.campaigns]
    return Export(
        directory / MANIFEST,
        dialect.name,
        len(circuits),
        sum(each.shots for each in found),
        len(batches),
        started.plan,
        gathered(values, (each.warnings for each in found)),
    )


def _routed(
    file: ResultFile, batch: str | None, owners: dict[str, int], numbers: set[int]
) -> list[tuple[int, ResultFile, str | None]]:
    """A file's results by their campaign's number, each with that campaign's name of the batch."""
    names = [record.name for record in file.records]
    if not any(names):
        if not (own := id_in_name(file)):
            number, local = divmod(batch_number(file, batch) or 0, BATCHES)
            if number not in numbers:
                raise InputError(
                    f"{file.where}: its results carry no circuit ids, and name no batch of this "
                    "sweep; name the batch as the sweep's manifest does, with --batch or in the "
                    "file's name."
                )
            return [(number, file, str(local))]
        names = [own]
    parts: dict[int, list] = {}
    for name, record in zip(names, file.records, strict=True):
        if name not in owners:
            raise InputError(
                f"{file.where}: {shown(name)} is no circuit of this sweep; check that the results "
                "belong to it."
            )
        parts.setdefault(owners[name], []).append(record)
    return [(number, replace(file, records=own), None) for number, own in parts.items()]


def ingest_sweep(
    directory: Path, paths: Sequence[Path], format: str | None, batch: str | None, shots: int | None
) -> Ingested:
    """Add the files' counts to their campaigns, listed or not: all, or after any fault none."""
    with folder.locked(directory), ExitStack() as stack:
        members = {
            m.number: m for m in members_of(directory, every=True) if stores.exists(m.folder)
        }
        owners: dict[str, int] = {}
        for number, member in members.items():
            with stores.opened(member.folder) as store:
                owners |= dict.fromkeys((entry.id for entry in store.circuits()), number)
        parts: dict[int, list[tuple[ResultFile, str | None]]] = {}
        for file in read_files(paths, format):
            for number, own, name in _routed(file, batch, owners, set(members)):
                parts.setdefault(number, []).append((own, name))
        found = []
        for number, read in parts.items():
            store = stack.enter_context(stores.locked(members[number].folder))
            stack.enter_context(store.transaction())
            with at_values(members[number].values):
                found.append(ingest_read(Campaign(store), read, shots))
    sums = (sum(getattr(each, name) for each in found) for name in ("added", "shots", "repeated"))
    added, total, repeated = sums
    return Ingested(added, total, repeated, folder.sweep_status(directory))
