"""Amazon Braket's results of a task or of a program set."""

import re
from typing import Any

from efrps_hw import limits
from efrps_hw.exchange.readers import outcomes, shots
from efrps_hw.exchange.readers.place import Format, Place, dig, embedded_id, job_id
from efrps_hw.exchange.readers.record import Record, picked

_MARKS = {"braketschemaheader", "measuredqubits", "measurementprobabilities", "programresults"}
_COMMENT = re.compile(r"^// efrps (\w+)", re.MULTILINE | re.IGNORECASE)
_MEASURE = re.compile(
    r"^\w+\[([0-9]{1,9})\] *= *measure (?:\$|\w+\[)([0-9]{1,9})\]?;", re.MULTILINE | re.IGNORECASE
)


def _matches(node: dict[str, Any]) -> bool:
    return not _MARKS.isdisjoint(node)


def _columns(result: dict[str, Any], program: str, width: int, here: Place) -> list[int]:
    """The column of each classical bit.

    Columns follow `measuredQubits`, which a device may list in any order, so the program's own
    measure statements say where each belongs. Without them the columns are taken as they come.
    """
    listed = result.get("measuredqubits")
    if listed is None:
        return list(range(width))
    column = {
        here.whole(qubit, "a qubit in measuredQubits", 0, 10**9): k
        for k, qubit in enumerate(here.expect(listed, list, "measuredQubits"))
    }
    if not len(column) == len(listed) == width:
        raise here.error(f"measuredQubits should list {width} different qubits")
    read = {int(bit): int(qubit) for bit, qubit in _MEASURE.findall(program)}
    if not read or set(read) != set(range(len(read))):
        return list(range(width))
    if not column.keys() >= set(read.values()):
        raise here.error(
            "measuredQubits lacks a qubit that the program measures, so the bits cannot be placed",
            "save the counts as bit strings with classical bit 0 leftmost",
        )
    return [column[read[bit]] for bit in range(len(read))]


def _executable(
    result: dict[str, Any], program: object, count: object, job: str | None, here: Place
) -> Record:
    text = program if isinstance(program, str) else ""
    details: dict[str, Any] = {"name": embedded_id(*_COMMENT.findall(text)[:1]), "job": job}
    # Without the program, nothing says whether the columns follow its bits or its qubits.
    details["over_qubits"] = False if _MEASURE.search(text) else None
    if result.get("measurements"):
        bits = shots.byte_rows(result["measurements"], here, "measurements", highest=1)
        columns = _columns(result, text, bits.shape[1], here)
        here.width(len(columns), "the width in bits")
        return shots.from_bits(bits[:, columns], [len(columns)], here, **details)

    what = "measurements or measurementProbabilities"
    table = here.expect(result.get("measurementprobabilities"), dict, what)
    raw = outcomes.from_bit_strings(table, here, leftmost=True, probabilities=True)
    columns = _columns(result, text, raw.width or 0, here)
    placed = picked(raw.counts, columns)
    return here.record(placed, [len(columns)], probabilities=True, shots=count, **details)


def _parts(value: object, here: Place, what: str) -> list[tuple[dict[str, Any], Place]]:
    """A list's objects with their places. As a task lies in S3, each is a file of its own."""
    return [here.part(item, f"an item of {what}") for item in here.expect(value, list, what)]


def _kind(node: dict[str, Any]) -> str:
    return str(dig(node, "braketschemaheader", "name")).lower()


def _has_failed(result: dict[str, Any]) -> bool:
    stopped = _kind(result).endswith(("failure", "cancellation"))
    return stopped or bool(result.get("failuremetadata"))


def _program_set(
    programs: list[tuple[dict[str, Any], Place]], metadata: object, here: Place
) -> list[Record]:
    runs = []
    for program, place in programs:
        text = place.part(program.get("source") or {}, "source")[0].get("source")
        listed = _parts(program.get("executableresults"), place, "executableResults")
        runs += [(result, text) for result, _ in listed]
    count, job = dig(metadata, "requestedshots"), job_id(dig(metadata, "id"))
    if count is not None and runs:
        count = here.whole(count, "requestedShots", 1, limits.MAX_SHOTS) // len(runs)
    records = [
        None if _has_failed(result) else _executable(result, text, count, job, place)
        for (result, text), place in here.results(runs)
    ]
    return here.successes(records)


def _is_companion(node: dict[str, Any]) -> bool:
    """Whether this is a task's program or metadata, which lie beside its results."""
    return _kind(node).startswith("braket.ir.") or _kind(node).endswith("task_metadata")


def _read(node: dict[str, Any], here: Place) -> list[Record]:
    metadata = here.part(node.get("taskmetadata") or {}, "taskMetadata")[0]
    if "programresults" in node:
        programs = _parts(node["programresults"], here, "programResults")
        return _program_set(programs, metadata, here)
    if "executableresults" in node:
        return _program_set([(node, here)], None, here)
    job = job_id(metadata.get("id"))
    program = dig(node, "additionalmetadata", "action", "source")
    count = dig(metadata, "numsuccessfulshots") or dig(metadata, "shots")
    return [_executable(node, program, count, job, here)]


FORMAT = Format("braket", _matches, _read, leftmost=True, accompanies=_is_companion)
