"""Circuits as files for another vendor's SDK, with a manifest of shots and batches."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from efrps_hw import files
from efrps_hw.campaign import store as stores
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.progress import Progress
from efrps_hw.campaign.requests import EXPORT, Route, job_limits
from efrps_hw.campaign.runner import next_round
from efrps_hw.campaign.status import status_of
from efrps_hw.campaign.store import Entry, Store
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
    format: str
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


def last_dialect(directory: Path) -> str | None:
    """The format of the folder's latest export, if it holds one."""
    if not stores.exists(directory):
        return None
    with stores.opened(directory) as store:
        return store.get("dialect", store.get("route")["dialect"])


def _wanted(campaign: Campaign) -> list[Entry]:
    """The circuits that lack shots, with a check circuit among them if there are any."""
    store, lacking = campaign.store, set(status_of(campaign).missing)
    entries = [entry for entry in store.entries() if entry.missing] if lacking else []
    if entries and not any(entry.spec.group.role == CHECK for entry in entries):
        number = store.get("exports", 0) + 1
        spec = Spec(Group(CHECK, setting=number))
        name, shots = campaign.circuits.identify(spec), campaign.request.budget.reserve
        entries.append(Entry(name, spec, 1.0, shots))
        store.plan(entries[-1:])
        store.set("exports", number)
    return entries


def _require_suitable(campaign: Campaign, dialect: Dialect, job: JobLimits) -> None:
    """Refuse another format than the planned one, if the circuits do not fit it."""
    target = campaign.circuits.target
    other_gate = target.device is None and target.gate != dialect.gate
    most = max(entry.planned for entry in campaign.store.entries())
    if other_gate or most > (job.max_shots or most):
        raise InputError(
            f"format: {campaign.store.directory} was planned for '{campaign.route.dialect}', whose "
            f"gates or limits do not suit '{dialect.name}'; use that format, or a new folder."
        )


def _names(store: Store, batches: list[list[str]], shots: int) -> list[str]:
    """The batches' names. Results may come back by a batch's order, so none is used again."""
    names = store.get("listed", [])
    if [store.get(name) for name in names] != batches or store.get("listed_shots") != shots:
        first = store.get("batches", 0)
        names = [f"batch-{first + i + 1:04d}" for i in range(len(batches))]
        for name, batch in zip(names, batches, strict=True):
            store.set(name, batch)
        store.set("batches", first + len(batches))
        store.set("listed", names)
        store.set("listed_shots", shots)
    return names


def _plan_round(campaign: Campaign) -> None:
    if not campaign.request.budget.targets:
        raise InputError(
            "--next: rounds need a target; give budget.beta_error or entropy_error, or raise "
            "budget.shots and export again."
        )
    if missing := status_of(campaign).missing:
        raise InputError(
            f"--next: {len(missing):,} circuits of this round lack results; ingest them first, "
            "or export without --next to list them."
        )
    next_round(campaign)


def write(campaign: Campaign, dialect: Dialect, another_round: bool, progress: Progress) -> Export:
    """Write whatever is missing, after planning the next round if that is asked for."""
    store, circuits, device = campaign.store, campaign.circuits, campaign.request.device
    job = job_limits(campaign.experiment, Route(EXPORT, dialect.name))
    _require_suitable(campaign, dialect, job)
    if another_round:
        _plan_round(campaign)
    with store.transaction():
        entries = _wanted(campaign)
        shots = {e.id: max(e.planned - e.shots, job.min_shots) for e in entries}
        batches, total = _batches(entries, shots, job), sum(shots.values())
        names = _names(store, batches, total)
        store.set("dialect", dialect.name)
    listing, protected = {}, False
    (store.directory / _FOLDER).mkdir(exist_ok=True)
    for entry in progress.track(entries, len(entries), "Circuits"):
        circuit = circuits.build(entry.id, entry.spec)[0]
        file, bits = f"{_FOLDER}/{entry.id}{dialect.suffix}", len(circuit.measured)
        files.write_whole(store.directory / file, dialect.write(circuit, device, entry.id))
        listing[entry.id] = {"id": entry.id, "file": file, "shots": shots[entry.id], "bits": bits}
        protected |= circuit.protected
    manifest = {
        "format": stores.FORMAT,
        "dialect": dialect.name,
        "circuits": [listing[name] for batch in batches for name in batch],
        "batches": [
            {"name": name, "circuits": batch, "shots": sum(map(shots.__getitem__, batch))}
            for name, batch in zip(names, batches, strict=True)
        ],
    }
    path, warnings = store.directory / MANIFEST, []
    files.write_json(path, manifest)
    if protected and device is None and dialect.needs_device_to_protect:
        warnings.append(
            f"Without a device, '{dialect.name}' cannot keep its optimiser from undoing echoes, "
            "folds and twirls; name backend.device."
        )
    return Export(
        path, dialect.name, len(entries), total, len(batches), campaign.plan, tuple(warnings)
    )
