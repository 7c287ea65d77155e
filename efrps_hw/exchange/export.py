"""Circuits as files for another vendor's SDK, with a manifest of shots and batches."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from efrps_hw import files
from efrps_hw.backends.backend import Backend
from efrps_hw.backends.export import Exporter
from efrps_hw.campaign import store as stores
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.ledger import next_round
from efrps_hw.campaign.status import status_of
from efrps_hw.campaign.store import Store
from efrps_hw.compile.dialects import DIALECTS, Dialect, implied_dialect, size
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.devices.device import Device, JobLimits
from efrps_hw.devices.vendor_terms import IBM_JOB_SECONDS, barrier_warnings, is_ibms
from efrps_hw.errors import InputError, shown, suggest
from efrps_hw.experiment.experiment import Experiment
from efrps_hw.experiment.planned import quoted_plan
from efrps_hw.measurement.batches import batches as in_batches
from efrps_hw.measurement.check_circuit import HASHED, check_label
from efrps_hw.measurement.circuits import Circuits
from efrps_hw.measurement.slices import Piece, Scheduler, Slicing
from efrps_hw.measurement.stored import PlannedCircuit
from efrps_hw.planning.plan import Plan
from efrps_hw.progress import Progress
from efrps_hw.protocols.labels import CHECK, SIGNAL, Label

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


def plan_for(experiment: Experiment, format: str | None) -> Plan:
    """The plan of an export in this format.

    Without one, an experiment that has a budget and a vendor's calibration, and names no backend,
    is planned for that vendor. Any other is planned for its backend.
    """
    settings, implied = experiment.settings, implied_dialect(experiment.device)
    funded = experiment.options.sampled
    backend: Backend = experiment.backend
    notes: tuple[str, ...] = ()
    if not format and implied and funded and "kind" not in settings.backend.model_fields_set:
        format = implied.name
        notes = (
            f"This is the plan of an export for '{format}'; set backend.kind for a simulation's.",
        )
    if format:
        dialect = dialect_for(format, experiment.device)
        backend = Exporter(replace(experiment.options, dialect=dialect.name))
    plan = quoted_plan(experiment, backend)
    return replace(plan, notes=(*notes, *plan.notes))


def _batches_by_shots(
    pieces: list[Piece], instructions: dict[str, int], scheduler: Scheduler
) -> list[list[str]]:
    """The batches of revisions 1 and 2: circuits with equal shots together, after the check."""
    ordered = sorted(pieces, key=lambda piece: (piece.label.group.role != CHECK, piece.shots))
    if scheduler.equal_shots and ordered:  # the check's job takes the circuits that have its shots
        check = ordered[0].shots
        ordered.sort(key=lambda piece: piece.shots != check)
    jobs = scheduler.batches(ordered, lambda piece: instructions[piece.circuit])
    return [[piece.circuit for piece in job] for job in jobs]


def _scheduler(campaign: Campaign, backend: Exporter) -> Scheduler:
    device = campaign.request.device
    on_ibm = backend.dialect.name == "ibm" or bool(device and is_ibms(device))
    longest = IBM_JOB_SECONDS if on_ibm else None
    return Scheduler(campaign.workload(), backend.limits, backend.equal_shots, longest)


def _sliced_batches(
    campaign: Campaign, pieces: list[Piece], scheduler: Scheduler
) -> list[list[str]]:
    """Batches in slices, with the check first. A plan fills its cap, so under one in time or
    money they take further jobs only where those are free."""
    budget, plain = campaign.request.budget, scheduler.bill(scheduler.jobs(pieces, Slicing(1)))

    def affordable(jobs: list[list[Piece]]) -> bool:
        return not (budget.money or budget.seconds) or np.allclose(scheduler.bill(jobs), plain)

    jobs = scheduler.jobs(pieces, scheduler.finest(pieces, affordable))
    for job in jobs:
        job.sort(key=lambda piece: piece.label.group.role != CHECK)
    jobs.sort(key=lambda job: job[0].label.group.role != CHECK)
    return [[piece.circuit for piece in job] for job in jobs]


def _unchanged_batches(
    store: Store, shots: dict[str, int], instructions: dict[str, int], backend: Exporter
) -> list[list[str]] | None:
    """The latest export's batches, if they list just these shots and each fits in a job.

    A script may know by a batch's name that it has run, and would pay again under another.
    """
    listed = [store.batch(name) for name in store.listed_batches]
    same = store.last_dialect == backend.dialect.name and store.listed_shots == sum(shots.values())
    if not same or {name for batch in listed for name in batch} != shots.keys():
        return None
    sizes = shots.__getitem__, backend.limits, instructions.__getitem__
    return listed if all(list(in_batches(batch, *sizes)) == [batch] for batch in listed) else None


def last_dialect(directory: Path) -> str | None:
    """The format of the folder's latest export, if it holds one."""
    if not stores.exists(directory):
        return None
    with stores.opened(directory) as store:
        return store.last_dialect or store.origin.dialect


def _needs_better_check(store: Store) -> bool:
    """Whether a bit order is in doubt, and the only checks that came back could not settle it."""
    checks = [e for e in store.circuits() if e.label.group.role == CHECK and e.answered]
    doubtful = set(store.bit_orders) - set(store.confirmed_orders)
    return bool(doubtful and checks) and all(e.label.instance == HASHED for e in checks)


def _wanted(campaign: Campaign, dialect: Dialect) -> list[PlannedCircuit]:
    """The circuits that lack shots, with a check circuit among them if there are any."""
    store = campaign.store
    if not (status_of(campaign).missing or _needs_better_check(store)):
        return []
    entries = [entry for entry in store.circuits() if entry.missing]
    if not any(entry.label.group.role == CHECK for entry in entries):
        store.exports += 1
        label = check_label(store.exports, dialect.physical_qubits)
        name, shots = campaign.circuits.identify(label), campaign.request.budget.reserve
        entries.append(PlannedCircuit(name, label, 1.0, shots))
        store.plan_circuits(entries[-1:])
    return entries


def _require_suitable(campaign: Campaign, dialect: Dialect, job: JobLimits) -> None:
    """Refuse another format than the planned one, if the circuits do not fit it."""
    store, target = campaign.store, campaign.circuits.target
    other_gate = target.device is None and target.gate != dialect.gate
    most = max(entry.planned for entry in campaign.store.circuits())
    if other_gate or (dialect.name != store.origin.dialect and most > (job.max_shots or most)):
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
    if not campaign.request.budget.aimed:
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


def _purpose(label: Label, circuits: Circuits) -> dict[str, Any]:
    """What a circuit is for, as the manifest says it. What does not apply is None."""
    group, design = label.group, circuits.design
    time, part = circuits.protocol.purpose(group, design.last)
    return {
        "role": group.role,
        "time": float(f"{time * design.time_step:.12g}") if group.has_state else None,
        "part": part if group.role == SIGNAL else None,
        "state": label.state if group.has_state else None,
        "scale": group.scale,
        "pilot": label.pilot,
    }


def _is_too_long(circuit: NativeCircuit, shots: int, device: Device | None, job: JobLimits) -> bool:
    if device is None:
        return False
    limited = job.max_gates or job.max_gate_shots
    gates = size.gate_count(circuit, device.one_qubit_gate) if limited else 0
    seconds = size.duration(circuit, device) if job.max_duration else 0.0
    sizes = (gates, job.max_gates), (gates * shots, job.max_gate_shots), (seconds, job.max_duration)
    return any(value > (most or value) for value, most in sizes)


@dataclass
class _Written:
    """The manifest's entry and IBM's instructions for each circuit, and what calls for warnings."""

    listing: dict[str, dict[str, Any]] = field(default_factory=dict)
    instructions: dict[str, int] = field(default_factory=dict)
    protected: bool = False
    pulsed: bool = False
    too_long: int = 0


def _write_circuits(
    campaign: Campaign,
    entries: list[PlannedCircuit],
    shots: dict[str, int],
    backend: Exporter,
    progress: Progress,
) -> _Written:
    circuits, device, written = campaign.circuits, campaign.request.device, _Written()
    dialect, job, directory = backend.dialect, backend.limits, campaign.store.directory
    if entries:
        sample = max(entries, key=lambda e: (e.label.group.time > 0, -e.label.group.time))
        dialect.self_check(circuits.build(sample.id, sample.label)[0], device, sample.id)
    (directory / _FOLDER).mkdir(exist_ok=True)
    for entry in progress.track(entries, len(entries), "Circuits"):
        circuit = circuits.rebuild(entry.id, entry.label, entry.factor)
        file = f"{_FOLDER}/{entry.id}{dialect.suffix}"
        files.write_whole(directory / file, dialect.write(circuit, device, entry.id))
        written.listing[entry.id] = {
            "id": entry.id,
            "file": file,
            "shots": shots[entry.id],
            "stored": entry.shots,
            "bits": len(circuit.measured),
            **_purpose(entry.label, circuits),
        }
        counted = size.qubit_instructions(circuit) if job.job_qubit_instructions else {}
        written.instructions[entry.id] = max(counted.values(), default=0)
        written.protected |= circuit.protected
        written.pulsed |= len(circuit.pulses) > 0
        written.too_long += _is_too_long(circuit, shots[entry.id], device, job)
    return written


def _warnings(written: _Written, dialect: Dialect, device: Device | None) -> tuple[str, ...]:
    warnings = barrier_warnings(device) if written.pulsed and dialect.name == "braket" else []
    if written.protected and device is None and dialect.needs_device_to_protect:
        warnings.append(
            f"Without a device, '{dialect.name}' cannot keep its optimiser from undoing echoes, "
            "folds and twirls; name backend.device."
        )
    if written.too_long:
        warnings.append(
            f"{written.too_long:,} circuits are beyond the vendor's limits on gates or duration, "
            "as the campaign was planned without those; export to a new folder for a plan that "
            "fits."
        )
    return tuple(warnings)


def write(campaign: Campaign, dialect: Dialect, another_round: bool, progress: Progress) -> Export:
    """Write whatever is missing, after planning the next round if that is asked for."""
    store = campaign.store
    backend = Exporter(replace(campaign.backend.options, dialect=dialect.name))
    _require_suitable(campaign, dialect, backend.limits)
    if another_round:
        _plan_round(campaign)
    with store.transaction():
        entries = _wanted(campaign, dialect)
    least = backend.limits.min_shots
    shots = {entry.id: max(entry.planned - entry.shots, least) for entry in entries}
    written = _write_circuits(campaign, entries, shots, backend, progress)
    unchanged = _unchanged_batches(store, shots, written.instructions, backend)
    scheduler = _scheduler(campaign, backend)
    pieces = [Piece(entry.id, entry.shots, shots[entry.id], entry.label) for entry in entries]
    if store.design.revision > 2:
        batches = unchanged or _sliced_batches(campaign, pieces, scheduler)
    else:
        batches = unchanged or _batches_by_shots(pieces, written.instructions, scheduler)
    total = sum(shots.values())
    with store.transaction():
        names = _names(store, batches, total)
        store.last_dialect = dialect.name
    manifest = {
        "format": 1,
        "dialect": dialect.name,
        "circuits": [written.listing[name] for batch in batches for name in batch],
        "batches": [
            {"name": name, "circuits": batch, "shots": sum(map(shots.__getitem__, batch))}
            for name, batch in zip(names, batches, strict=True)
        ],
    }
    path = store.directory / MANIFEST
    files.write_json(path, manifest)
    warnings = _warnings(written, dialect, campaign.request.device)
    if late := sum(map(scheduler.too_long, pieces)):
        warnings += (
            f"{late:,} circuits each outlast the longest job that IBM runs; send their shots in "
            "several jobs, or export more states.samples to a new folder.",
        )
    return Export(path, dialect.name, len(entries), total, len(batches), store.plan, warnings)
