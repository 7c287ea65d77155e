"""Amazon Braket's results of a task or of a program set."""

import re
from typing import Any

from efrps_hw import limits
from efrps_hw.exchange.readers import outcomes, shots
from efrps_hw.exchange.readers.record import Record
from efrps_hw.exchange.readers.source import Format, Source, dig, embedded_id, job_id

_MARKS = {"braketschemaheader", "measuredqubits", "measurementprobabilities", "programresults"}
_COMMENT = re.compile(r"^// efrps (\w+)", re.MULTILINE | re.IGNORECASE)
_MEASURE = re.compile(
    r"^\w+\[([0-9]{1,9})\] *= *measure (?:\$|\w+\[)([0-9]{1,9})\]?;", re.MULTILINE | re.IGNORECASE
)


def _matches(node: dict[str, Any]) -> bool:
    return not _MARKS.isdisjoint(node)


def _columns(result: dict[str, Any], program: str, width: int, source: Source) -> list[int]:
    """The column of each classical bit.

    Columns follow `measuredQubits`, which a device may list in any order, so the program's own
    measure statements say where each belongs. Without them the columns are taken as they come.
    """
    listed = result.get("measuredqubits")
    if listed is None:
        return list(range(width))
    column = {
        source.whole(qubit, "a qubit in measuredQubits", 0, 10**9): k
        for k, qubit in enumerate(source.expect(listed, list, "measuredQubits"))
    }
    if not len(column) == len(listed) == width:
        raise source.error(f"measuredQubits should list {width} different qubits")
    read = {int(bit): int(qubit) for bit, qubit in _MEASURE.findall(program)}
    if not read or set(read) != set(range(len(read))):
        return list(range(width))
    if not column.keys() >= set(read.values()):
        raise source.error(
            "measuredQubits lacks a qubit that the program measures, so the bits cannot be placed",
            "save the counts as bit strings with classical bit 0 leftmost",
        )
    return [column[read[bit]] for bit in range(len(read))]


def _executable(
    result: dict[str, Any], program: object, count: object, job: str | None, source: Source
) -> Record:
    text = program if isinstance(program, str) else ""
    details: dict[str, Any] = {"name": embedded_id(*_COMMENT.findall(text)[:1]), "job": job}
    if result.get("measurements"):
        bits = shots.byte_rows(result["measurements"], source, "measurements", highest=1)
        columns = _columns(result, text, bits.shape[1], source)
        source.width(len(columns), "the width in bits")
        counts = shots.count_bytes(shots.packed(bits[:, columns]))
        return source.record(counts, [len(columns)], **details)

    what = "measurements or measurementProbabilities"
    table = source.expect(result.get("measurementprobabilities"), dict, what)
    raw = outcomes.from_bit_strings(table, source, leftmost=True, probabilities=True)
    columns = _columns(result, text, raw.width or 0, source)
    placed: dict[int, float] = {}
    for key, value in raw.counts.items():
        outcome = sum((key >> column & 1) << bit for bit, column in enumerate(columns))
        placed[outcome] = placed.get(outcome, 0) + value
    record = source.record(placed, [len(columns)], probabilities=True, **details)
    return outcomes.with_stated_shots(record, count, source)


def _inline(value: object, source: Source, what: str) -> list[dict[str, Any]]:
    items = source.expect(value, list, what)
    if any(isinstance(item, str) for item in items):
        raise source.error(
            f"{what} only names further files",
            "fetch the result with Braket's SDK, and save each circuit's counts under its id",
        )
    return [source.fields(item, f"an item of {what}") for item in items]


def _program_set(
    programs: list[dict[str, Any]], metadata: object, job: str | None, source: Source
) -> list[Record]:
    runs = [
        (result, dig(program, "source", "source"))
        for program in programs
        for result in _inline(program.get("executableresults"), source, "executableResults")
    ]
    count = dig(metadata, "requestedshots")
    if count is not None and runs:
        count = source.whole(count, "requestedShots", 1, limits.MAX_SHOTS) // len(runs)
    return source.successes(
        [
            None
            if result.get("failuremetadata")
            else _executable(result, program, count, job, source.at(f"result {k}"))
            for k, (result, program) in enumerate(runs, 1)
        ]
    )


def _read(node: dict[str, Any], source: Source) -> list[Record]:
    metadata = node.get("taskmetadata")
    job = job_id(dig(metadata, "id"))
    if "programresults" in node:
        programs = _inline(node["programresults"], source, "programResults")
        return _program_set(programs, metadata, job, source)
    if "executableresults" in node:
        return _program_set([node], None, job, source)
    program = dig(node, "additionalmetadata", "action", "source")
    count = dig(metadata, "numsuccessfulshots") or dig(metadata, "shots")
    return [_executable(node, program, count, job, source)]


FORMAT = Format("braket", True, _matches, _read)
