"""Results of IBM's SamplerV1: a distribution for each circuit, with its shots in the metadata."""

from typing import Any

from efrps_hw.exchange.readers import outcomes
from efrps_hw.exchange.readers.place import Format, Place, dig, embedded_id, job_id, lowered
from efrps_hw.exchange.readers.record import Record


def _body(node: dict[str, Any]) -> dict[str, Any]:
    return lowered(node.get("__value__", node))


def _matches(node: dict[str, Any]) -> bool:
    return "quasi_dists" in _body(node)


def _distribution(node: object, metadata: dict[str, Any], job: str | None, here: Place) -> Record:
    table = here.expect(node, dict, "the distribution")
    mitigated = metadata.get("readout_mitigation_overhead") is not None
    if mitigated or any(isinstance(value, float) and value < 0 for value in table.values()):
        raise here.error(
            "IBM has corrected this distribution for readout errors, so it gives no raw counts",
            "run with resilience_level = 0",
        )
    name = embedded_id(*lowered(metadata.get("circuit_metadata")).values())
    details: dict[str, Any] = {"probabilities": True, "name": name, "job": job}
    # The service writes bit strings; a QuasiDistribution that was saved has numbers.
    keys = [key.strip() for key in table]
    widths = set(map(len, keys))
    if len(widths) == 1 and widths != {1} and all(map(outcomes.BITS.fullmatch, keys)):
        record = outcomes.from_bit_strings(table, here, leftmost=False, **details)
    else:
        base = 16 if any(map(outcomes.HEX.fullmatch, keys)) else 10
        record = outcomes.from_numbers(table, here, base=base, **details)
    return outcomes.with_stated_shots(record, metadata.get("shots"), here)


def _read(node: dict[str, Any], here: Place) -> list[Record]:
    body = _body(node)
    listed = dig(body, "metadata")
    metadata = dict(enumerate(listed if isinstance(listed, list) else ()))
    job = job_id(node.get("job_id"), node.get("id"))
    return [
        _distribution(table, lowered(metadata.get(k)), job, here.at(f"result {k + 1}"))
        for k, table in enumerate(here.expect(body["quasi_dists"], list, "quasi_dists"))
    ]


FORMAT = Format("ibm", False, _matches, _read, also=("qiskit",))
