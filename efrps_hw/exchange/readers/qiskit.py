"""Qiskit's `Result.to_dict`."""

from typing import Any

from efrps_hw.exchange.readers import outcomes
from efrps_hw.exchange.readers.record import Record
from efrps_hw.exchange.readers.source import (
    MAX_BITS,
    Format,
    Source,
    dig,
    embedded_id,
    job_id,
    lowered,
)


def _matches(node: dict[str, Any]) -> bool:
    results = node.get("results")
    return isinstance(results, list) and any("success" in lowered(item) for item in results)


def _registers(header: dict[str, Any], source: Source) -> list[int] | None:
    sizes = []
    for entry in source.expect(header.get("creg_sizes") or [], list, "creg_sizes"):
        size = entry[1] if isinstance(entry, list) and len(entry) == 2 else None
        sizes.append(source.whole(size, "a size in creg_sizes", 0, MAX_BITS))
    if header.get("memory_slots") is not None:
        total = source.width(header["memory_slots"], "memory_slots")
        return sizes if sum(sizes) == total else [total]
    return sizes or None


def _experiment(item: object, job: str | None, source: Source) -> Record | None:
    experiment = source.fields(item, "the result")
    if experiment.get("success") is False:
        return None
    data, header = source.fields(experiment.get("data"), "data"), lowered(experiment.get("header"))
    if "counts" not in data and "memory" in data:
        table = outcomes.tally(data["memory"], source, "data.memory")
    else:
        table = source.expect(data.get("counts"), dict, "data.counts")
    name = embedded_id(header.get("name"), *lowered(dig(header, "metadata")).values())
    details: dict[str, Any] = {"probabilities": False, "name": name, "job": job}
    if table and all(map(outcomes.BITS.fullmatch, table)):
        return outcomes.from_bit_strings(table, source, leftmost=False, **details)
    registers = _registers(header, source)
    return outcomes.from_numbers(table, source, base=16, registers=registers, **details)


def _read(node: dict[str, Any], source: Source) -> list[Record]:
    job = job_id(node.get("job_id"))
    return source.successes(
        [
            _experiment(item, job, source.at(f"result {k}"))
            for k, item in enumerate(node["results"], 1)
        ]
    )


FORMAT = Format("qiskit", False, _matches, _read, also=("ibm",))
