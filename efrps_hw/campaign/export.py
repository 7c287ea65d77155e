"""Circuits as files for another vendor's SDK, with a manifest of shots and batches."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from efrps_hw import files
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.progress import Progress
from efrps_hw.campaign.requests import Route, job_limits
from efrps_hw.campaign.runner import next_round
from efrps_hw.campaign.store import FORMAT, Entry
from efrps_hw.campaign.summary import Plan
from efrps_hw.compile.dialects import DIALECTS, Dialect
from efrps_hw.devices.device import Device, JobLimits
from efrps_hw.errors import InputError, shown, suggest
from efrps_hw.planning.layout import CHECK, Group, Spec

MANIFEST = "manifest.json"
_FOLDER = "circuits"


@dataclass(frozen=True)
class Export:
    """What an export wrote. With no `circuits`, nothing is left to run."""

    manifest: Path
    circuits: int
    shots: int
    batches: int
    plan: Plan
    warnings: tuple[str, ...] = ()


def dialect_for(name: str, device: Device | None) -> Dialect:
    """The dialect of this name, if it can serve the device."""
    if str(name).lower() not in DIALECTS:
        raise InputError(f"format: {shown(name)} is unknown; {suggest(str(name), DIALECTS)}")
    dialect = DIALECTS[name.lower()]
    dialect.check(device)
    return dialect


def _batches(entries: list[Entry], shots: dict[str, int], job: JobLimits) -> list[list[str]]:
    """Batches within the job limits. Circuits with equal shots stay together, after the check."""
    batches: list[list[str]] = []
    total = 0
    for entry in sorted(entries, key=lambda e: (e.spec.group.role != CHECK, shots[e.id])):
        total += shots[entry.id]
        if not batches or len(batches[-1]) == job.job_circuits or total > (job.job_shots or total):
            batches.append([])
            total = shots[entry.id]
        batches[-1].append(entry.id)
    return batches


def _wanted(campaign: Campaign) -> list[Entry]:
    """The circuits that lack shots, with a check circuit among them if there are any."""
    store = campaign.store
    missing = [entry for entry in store.entries() if entry.missing]
    if missing and not any(entry.spec.group.role == CHECK for entry in missing):
        number = store.get("exports", 0) + 1
        spec = Spec(Group(CHECK, setting=number))
        missing.append(
            Entry(campaign.circuits.identify(spec), spec, 1.0, campaign.request.budget.reserve)
        )
        store.plan(missing[-1:])
        store.set("exports", number)
    return missing


def write(campaign: Campaign, dialect: Dialect, another_round: bool, progress: Progress) -> Export:
    """Write whatever is missing, after planning the next round if that is asked for."""
    store, circuits = campaign.store, campaign.circuits
    device, job = (
        circuits.target.device,
        job_limits(campaign.experiment, Route("export", dialect.name)),
    )
    if (
        device is None
        and circuits.target.gate != dialect.gate
        or job.max_shots != campaign.request.limits.max_shots
        and job.max_shots
        and max(e.planned for e in store.entries()) > job.max_shots
    ):
        raise InputError(
            f"format: {store.directory} was planned for '{campaign.route.dialect}', whose gates or "
            f"limits do not suit '{dialect.name}'; use that format, or a new folder."
        )
    if another_round:
        _plan_round(campaign)
    with store.transaction():
        entries = _wanted(campaign)
        shots = {e.id: max(e.planned - e.shots, job.min_shots) for e in entries}
        batches, names = _batches(entries, shots, job), store.get("listed", [])
        if [store.get(name) for name in names] != batches or store.get("listed_shots") != sum(
            shots.values()
        ):
            # Results may come back by a batch's order, so a name never gets another meaning.
            first = store.get("batches", 0)
            names = [f"batch-{first + i + 1:04d}" for i in range(len(batches))]
            for name, batch in zip(names, batches, strict=True):
                store.set(name, batch)
            store.set("batches", first + len(batches))
            store.set("listed", names)
            store.set("listed_shots", sum(shots.values()))
    folder, listing, protected = store.directory / _FOLDER, {}, False
    folder.mkdir(exist_ok=True)
    for entry in progress.track(entries, len(entries), "Circuits"):
        circuit, file = circuits.build(entry.id, entry.spec)[0], entry.id + dialect.suffix
        files.write_whole(folder / file, dialect.write(circuit, device, entry.id))
        protected |= circuit.protected
        listing[entry.id] = {
            "id": entry.id,
            "file": f"{_FOLDER}/{file}",
            "shots": shots[entry.id],
            "bits": len(circuit.measured),
        }
    manifest = {
        "format": FORMAT,
        "dialect": dialect.name,
        "circuits": [listing[name] for batch in batches for name in batch],
        "batches": [
            {"name": name, "circuits": batch, "shots": sum(map(shots.__getitem__, batch))}
            for name, batch in zip(names, batches, strict=True)
        ],
    }
    files.write_json(store.directory / MANIFEST, manifest)
    warnings = []
    if protected and device is None and dialect.needs_device_to_protect:
        warnings.append(
            f"Without a device, '{dialect.name}' cannot keep its optimiser from undoing echoes, "
            "folds and twirls; name backend.device."
        )
    return Export(
        store.directory / MANIFEST,
        len(entries),
        sum(shots.values()),
        len(batches),
        campaign.plan,
        tuple(warnings),
    )


def _plan_round(campaign: Campaign) -> None:
    if not campaign.request.budget.targets:
        raise InputError(
            "--next: rounds need a target; give budget.beta_error or entropy_error, or raise "
            "budget.shots and export again."
        )
    unanswered = sum(not e.answered for e in campaign.store.entries() if e.spec.group.role != CHECK)
    if unanswered:
        raise InputError(
            f"--next: {unanswered:,} circuits of this round have no results; ingest them first, "
            "or export without --next to list them."
        )
    next_round(campaign)
