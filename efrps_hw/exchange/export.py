"""Circuits as files for another vendor's SDK, with a manifest of shots and batches."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from efrps_hw import files
from efrps_hw.backends.backend import PlannedCircuit
from efrps_hw.backends.export import Exporter
from efrps_hw.campaign import store as stores
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.ledger import next_round
from efrps_hw.campaign.status import status_of
from efrps_hw.campaign.store import Store
from efrps_hw.compile.dialects import DIALECTS, Dialect
from efrps_hw.devices.device import Device, JobLimits
from efrps_hw.errors import InputError, shown, suggest
from efrps_hw.planning.batches import batches as in_batches
from efrps_hw.planning.plan import Plan
from efrps_hw.progress import Progress
from efrps_hw.protocols.labels import CHECK, Group, Label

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


def _batches(
    entries: list[PlannedCircuit], shots: dict[str, int], job: JobLimits
) -> list[list[str]]:
    """Batches within the job limits. Circuits with equal shots stay together, after the check."""
    ordered = sorted(entries, key=lambda e: (e.label.group.role != CHECK, shots[e.id]))
    return list(in_batches((entry.id for entry in ordered), shots.__getitem__, job))


def last_dialect(directory: Path) -> str | None:
    """The format of the folder's latest export, if it holds one."""
    if not stores.exists(directory):
        return None
    with stores.opened(directory) as store:
        return store.last_dialect or store.origin.dialect


def _wanted(campaign: Campaign) -> list[PlannedCircuit]:
    """The circuits that lack shots, with a check circuit among them if there are any."""
    store, lacking = campaign.store, set(status_of(campaign).missing)
    entries = [entry for entry in store.circuits() if entry.missing] if lacking else []
    if entries and not any(entry.label.group.role == CHECK for entry in entries):
        number = store.exports + 1
        label = Label(Group(CHECK, setting=number))
        name, shots = campaign.circuits.identify(label), campaign.request.budget.reserve
        entries.append(PlannedCircuit(name, label, 1.0, shots))
        store.plan_circuits(entries[-1:])
        store.exports = number
    return entries


def _require_suitable(campaign: Campaign, dialect: Dialect, job: JobLimits) -> None:
    """Refuse another format than the planned one, if the circuits do not fit it."""
    store, target = campaign.store, campaign.circuits.target
    other_gate = target.device is None and target.gate != dialect.gate
    most = max(entry.planned for entry in campaign.store.circuits())
    if other_gate or most > (job.max_shots or most):
        raise InputError(
            f"format: {store.directory} was planned for '{store.origin.dialect}', whose "
            f"gates or limits do not suit '{dialect.name}'; use that format, or a new folder."
        )


def _names(store: Store, batches: list[list[str]], shots: int) -> list[str]:
    """The batches' names. Results may come back by a batch's order, so none is used again."""
    names = list(store.listed_batches)
    if [store.batch(name) for name in names] != batches or store.listed_shots != shots:
        first = store.batch_count
        names = [f"batch-{first + i + 1:04d}" for i in range(len(batches))]
        for name, batch in zip(names, batches, strict=True):
            store.note_batch(name, batch)
        store.batch_count = first + len(batches)
        store.listed_batches, store.listed_shots = tuple(names), shots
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
    job = Exporter(replace(campaign.backend.options, dialect=dialect.name)).limits
    _require_suitable(campaign, dialect, job)
    if another_round:
        _plan_round(campaign)
    with store.transaction():
        entries = _wanted(campaign)
        shots = {e.id: max(e.planned - e.shots, job.min_shots) for e in entries}
        batches, total = _batches(entries, shots, job), sum(shots.values())
        names = _names(store, batches, total)
        store.last_dialect = dialect.name
    listing, protected = {}, False
    (store.directory / _FOLDER).mkdir(exist_ok=True)
    for entry in progress.track(entries, len(entries), "Circuits"):
        circuit = circuits.build(entry.id, entry.label)[0]
        file, bits = f"{_FOLDER}/{entry.id}{dialect.suffix}", len(circuit.measured)
        files.write_whole(store.directory / file, dialect.write(circuit, device, entry.id))
        listing[entry.id] = {"id": entry.id, "file": file, "shots": shots[entry.id], "bits": bits}
        protected |= circuit.protected
    manifest = {
        "format": 1,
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
        path, dialect.name, len(entries), total, len(batches), store.plan, tuple(warnings)
    )
