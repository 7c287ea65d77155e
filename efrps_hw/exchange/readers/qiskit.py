"""Qiskit's `Result.to_dict`."""

from typing import Any

from efrps_hw.exchange.readers import outcomes
from efrps_hw.exchange.readers.place import MAX_BITS, Format, Place, dig, embedded_id, lowered
from efrps_hw.exchange.readers.record import Record


def _matches(node: dict[str, Any]) -> bool:
    results = node.get("results")
    return isinstance(results, list) and any("success" in lowered(item) for item in results)


def _registers(header: dict[str, Any], here: Place) -> list[int] | None:
    sizes = []
    for entry in here.expect(header.get("creg_sizes") or [], list, "creg_sizes"):
        size = entry[1] if isinstance(entry, list) and len(entry) == 2 else None
        sizes.append(here.whole(size, "a size in creg_sizes", 0, MAX_BITS))
    if header.get("memory_slots") is not None:
        total = here.width(header["memory_slots"], "memory_slots")
        return sizes if sum(sizes) == total else [total]
    return sizes or None


def _experiment(item: object, here: Place) -> Record | None:
    experiment = here.fields(item, "the result")
    if experiment.get("success") is False:
        return None
    data, header = here.fields(experiment.get("data"), "data"), lowered(experiment.get("header"))
    if "counts" not in data and "memory" in data:
        table = outcomes.count_strings(data["memory"], here, "data.memory")
    else:
        table = here.expect(data.get("counts"), dict, "data.counts")
    name = embedded_id(header.get("name"), *lowered(dig(header, "metadata")).values())
    details: dict[str, Any] = {"probabilities": False, "name": name}
    if table and all(map(outcomes.BITS.fullmatch, table)):
        return outcomes.from_bit_strings(table, here, leftmost=False, **details)
    registers = _registers(header, here)
    return outcomes.from_numbers(table, here, base=16, registers=registers, **details)


def _read(node: dict[str, Any], here: Place) -> list[Record]:
    return here.successes([_experiment(*result) for result in here.results(node["results"])])


FORMAT = Format("qiskit", _matches, _read, leftmost=False, job_keys=("job_id",), also=("ibm",))
