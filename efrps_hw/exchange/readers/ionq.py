"""IonQ's histograms, whose keys are decimal numbers, inside a job's description."""

from typing import Any

from efrps_hw.exchange.readers import outcomes
from efrps_hw.exchange.readers.record import Record
from efrps_hw.exchange.readers.source import Format, Source, dig, embedded_id, job_id


def _histogram(node: dict[str, Any]) -> object:
    return node.get("histogram", dig(node, "data", "histogram"))


def _has_registers(node: dict[str, Any]) -> bool:
    return any(dig(node, key, "registers") is not None for key in ("histogram", "probabilities"))


def _matches(node: dict[str, Any]) -> bool:
    return _histogram(node) is not None or _has_registers(node)


def _read(node: dict[str, Any], source: Source) -> list[Record]:
    if _has_registers(node):
        raise source.error(
            "the bit order of IonQ's results by register is not known",
            "save the histogram with decimal keys, or {circuit id: {bit string: count}} with the "
            "check circuit among them and no --format",
        )
    table = source.expect(_histogram(node), dict, "histogram")
    name, job = embedded_id(node.get("name")), job_id(node.get("id"))
    record = outcomes.from_numbers(table, source, base=10, name=name, job=job)
    return [outcomes.with_stated_shots(record, node.get("shots"), source)]


FORMAT = Format("ionq", False, _matches, _read)
