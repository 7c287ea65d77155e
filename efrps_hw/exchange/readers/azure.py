"""Azure Quantum's histograms, versions 1 and 2. An outcome is a list of bits, bit 0 first."""

import re
from typing import Any

from efrps_hw.errors import shown
from efrps_hw.exchange.readers import outcomes
from efrps_hw.exchange.readers.place import JOB_KEYS, Format, Place, lowered
from efrps_hw.exchange.readers.record import Record

_PUNCTUATION = re.compile(r"[\[\](), ]")


def _matches(node: dict[str, Any]) -> bool:
    own_name = str(node.get("dataformat")).lower().startswith("microsoft.quantum-results")
    return own_name or isinstance(node.get("histogram"), list)


def _bit_string(outcome: object, here: Place) -> str:
    """The bits of an outcome, given as a list or as text like "[1, 0]" or "([1], [0, 1])"."""
    text = _PUNCTUATION.sub("", str(outcome))
    if not outcomes.BITS.fullmatch(text):
        raise here.error(
            f"the outcome {shown(outcome)} is not a list of 0s and 1s",
            "run the exported circuit as it is, and leave out shots that lost a qubit",
        )
    return text


def _histogram(node: object, here: Place) -> Record:
    result = here.fields(node, "the result")
    entries = here.expect(result.get("histogram"), list, "Histogram")
    counted = all(isinstance(entry, dict) for entry in entries)
    if counted:
        rows = list(map(lowered, entries))
        pairs = [(row.get("display", row.get("outcome")), row.get("count")) for row in rows]
    elif len(entries) % 2:
        raise here.error("Histogram should give each outcome and then its probability")
    else:
        pairs = list(zip(entries[::2], entries[1::2], strict=True))
    table = {_bit_string(outcome, here): value for outcome, value in pairs}
    if len(table) < len(pairs):
        raise here.error("Histogram lists an outcome twice")
    listed = result.get("shots")
    shots = len(listed) if isinstance(listed, list) else listed
    return outcomes.from_bit_strings(
        table, here, leftmost=True, probabilities=not counted, shots=shots
    )


def _read(node: dict[str, Any], here: Place) -> list[Record]:
    if "histogram" in node:
        return [_histogram(node, here)]
    results = here.expect(node.get("results"), list, "Results")
    return [_histogram(item, place) for item, place in here.results(results)]


FORMAT = Format(
    "azure", _matches, _read, leftmost=True, job_keys=JOB_KEYS, also=("quantinuum", "ionq")
)
