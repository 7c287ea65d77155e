"""Counts from files. All files of one call are checked first, and then stored together."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from efrps_hw import limits
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.status import Status, status_of
from efrps_hw.campaign.store import DATABASE
from efrps_hw.errors import InputError, shown
from efrps_hw.exchange.bit_order import BitOrders
from efrps_hw.exchange.readers import ResultFile, read_result_files
from efrps_hw.measurement.fingerprint import digest
from efrps_hw.measurement.stored import PlannedCircuit


@dataclass(frozen=True)
class Ingested:
    """How many results and shots were added, and how many were already there."""

    added: int
    shots: int
    repeated: int
    status: Status


def read_files(paths: Sequence[Path], format: str | None) -> list[ResultFile]:
    """The results in these files and folders."""
    for path in paths:
        if path.is_dir() and (path / DATABASE).exists():
            raise InputError(f"{path} is a campaign; name the folder that holds the result files.")
    if not paths:
        raise InputError("results: no file is named; name result files or their folder.")
    return read_result_files(paths, format or None)


def id_in_name(file: ResultFile) -> str | None:
    """The circuit's id in the name of a file with one result."""
    own = re.search(r"check[0-9a-f]{8}|c[0-9a-f]{16}", file.name.lower())
    return own[0] if own and len(file.records) == 1 else None


def batch_number(file: ResultFile, batch: str | None) -> int | None:
    """The number of the `batch` if one is given, and else that in the file's name."""
    named = (
        re.fullmatch(r"(?:batch)?[-_ ]?(\d{1,9})", batch.lower())
        if batch
        else re.search(r"batch[-_ ]?(\d{1,9})", file.name.lower())
    )
    if batch and not named:
        raise InputError(f"batch: {shown(batch)} is no batch's name; use one like batch-0001.")
    return int(named[1]) if named else None


def _match(
    campaign: Campaign,
    known: dict[str, PlannedCircuit],
    file: ResultFile,
    batch: str | None,
) -> list[PlannedCircuit]:
    """Each record's circuit: by its id, by the file's name, or by its place in a batch."""
    records = file.records
    names = [record.name for record in records]
    if not any(names):
        own = id_in_name(file)
        names = [own] if own else list(_batch(campaign, file, len(records), batch))
    for name in names:
        if name not in known:
            fault = (
                f"{shown(name)} is no circuit of this campaign"
                if name
                else "a result has no circuit id"
            )
            raise InputError(
                f"{file.where}: {fault}; check that the results belong to "
                f"{campaign.store.directory}."
            )
    return [known[str(name)] for name in names]


def _batch(campaign: Campaign, file: ResultFile, count: int, batch: str | None) -> list[str]:
    store, named = campaign.store, batch_number(file, batch)
    numbers = range(1, store.batch_count + 1) if named is None else [named]
    batches = [store.batch(f"batch-{number:04d}") for number in numbers]
    fitting = {tuple(ids) for ids in batches if len(ids) == count}
    if len(fitting) == 1:
        return list(fitting.pop())
    if named is not None:
        raise InputError(
            f"{file.where} holds {count} results, and batch {numbers[0]} has {len(batches[0])} "
            "circuits; save all of one batch in order, or key the results by circuit id."
        )
    raise InputError(
        f"{file.where}: its {count} results carry no circuit ids, and {len(fitting)} batches have "
        "that size; name the batch with --batch, or key the results by circuit id."
    )


def _chance_of_repeating(counts: dict[int, int]) -> float:
    """Roughly the chance that another run gives the same counts, erring on the high side."""
    shots = sum(counts.values())
    if len(counts) == 1:
        return 0.85 if shots < 10 else 1.0
    return min(0.85, 1 / math.sqrt(2 * max(n * (1 - n / shots) for n in counts.values())))


def _repeats(
    campaign: Campaign, results: list[tuple[PlannedCircuit, dict[int, int], str | None]]
) -> set[int]:
    """Which of a file's results are already stored.

    A job id settles it. Otherwise equal counts may be chance, so they count as repeats only if
    they match an earlier file throughout, or far more often than chance allows.
    """
    repeats: set[int] = set()
    shared: dict[int, set[int]] = {}
    equal: dict[int, set[int]] = {}
    for i, (entry, counts, job) in enumerate(results):
        own = digest(sorted(counts.items()))
        for file, other, other_job in campaign.store.receipts(entry.id):
            if job and other_job:
                repeats |= {i} if (job, own) == (other_job, other) else set()
            else:
                shared.setdefault(file, set()).add(i)
                equal.setdefault(file, set()).update([i] * (own == other))
    for file, both in shared.items():
        differing = sum(1 - _chance_of_repeating(results[i][1]) for i in both)
        if equal[file] == both or len(both - equal[file]) < differing - 5 * math.sqrt(differing):
            repeats |= equal[file]
    return repeats


def ingest_files(
    campaign: Campaign,
    paths: Sequence[Path],
    format: str | None,
    batch: str | None,
    shots: int | None,
) -> Ingested:
    """Add the files' counts, all or none."""

    def read() -> Iterator[tuple[ResultFile, str | None]]:
        yield from ((file, batch) for file in read_files(paths, format))

    return ingest_read(campaign, read(), shots)


def ingest_read(
    campaign: Campaign, read: Iterable[tuple[ResultFile, str | None]], shots: int | None
) -> Ingested:
    """The same for files that have been read, each with the name of its batch if that is given."""
    store = campaign.store
    if not campaign.backend.deferred:
        raise InputError(
            f"{store.directory} holds data from '{campaign.backend.name}', which must not mix with "
            "other counts; ingest into a folder that 'efrps export' wrote."
        )
    known = {entry.id: entry for entry in store.circuits()}
    loaded = []
    for file, batch in read:
        records = file.records
        if not shots and any(record.probabilities for record in records):
            raise InputError(
                f"{file.where} holds probabilities without their shots; give the shots of each "
                "circuit with --shots."
            )
        records = [record.with_shots(shots) for record in records] if shots else records
        loaded.append(list(zip(_match(campaign, known, file, batch), records, strict=True)))
    totals: Counter[str] = Counter()
    with store.transaction():
        orders = BitOrders(campaign, [run for runs in loaded for run in runs])
        for runs in loaded:
            results = []
            for entry, record in runs:
                counts = orders.counts((entry, record))
                limits.require_at_most(
                    f"{record.where}: shots",
                    sum(counts.values()),
                    limits.MAX_SHOTS,
                    "check the file",
                )
                results.append(
                    (entry, {outcome: int(n) for outcome, n in counts.items()}, record.job)
                )
            repeats, number = _repeats(campaign, results), store.result_files + 1
            totals["repeated"] += len(repeats)
            if len(repeats) < len(results):
                store.result_files = number
                for i, (entry, whole, job) in enumerate(results):
                    store.note_receipt(number, entry.id, digest(sorted(whole.items())), job)
                    if i not in repeats:
                        split = campaign.circuits.split(entry.label, whole)
                        store.add(entry.id, sum(whole.values()), split)
                        totals.update(added=1, shots=sum(whole.values()))
    return Ingested(totals["added"], totals["shots"], totals["repeated"], status_of(campaign))
