"""IBM's SamplerV2 results, as RuntimeEncoder or the REST service writes them."""

import math
import re
from typing import Any

import numpy as np

from efrps_hw.exchange.readers import outcomes, shots
from efrps_hw.exchange.readers.record import Record
from efrps_hw.exchange.readers.source import Format, Source, dig, embedded_id, job_id, lowered

# The start of a .npy file of bytes. It is matched, not evaluated, and nothing else is loaded.
_NPY_HEADER = re.compile(
    rb"\x93NUMPY\x01\x00..\{'descr': '\|u1', 'fortran_order': (False|True), "
    rb"'shape': \(([0-9]{1,12}(?:, [0-9]{1,12}){1,8})\), \} *\n",
    re.DOTALL,
)


def _matches(node: dict[str, Any]) -> bool:
    results = node.get("results")
    return "__type__" in node or (
        isinstance(results, list) and any("data" in lowered(item) for item in results)
    )


def _kind(node: object) -> str:
    kind = dig(node, "__type__")
    return kind.lower() if isinstance(kind, str) else ""


def _unwrap(node: object, source: Source, *kinds: str) -> Any:
    if _kind(node) not in [kind.lower() for kind in kinds]:
        raise source.error(
            f"no {kinds[0]} stands where one should",
            "save a Sampler's result with json.dump(result, file, cls=RuntimeEncoder)",
        )
    return dig(node, "__value__")


def _bit_array(node: object, source: Source) -> tuple[np.ndarray, int]:
    value = source.fields(_unwrap(node, source, "BitArray"), "the BitArray")
    width = source.width(value.get("num_bits"), "num_bits")
    text = source.expect(_unwrap(value.get("array"), source, "ndarray"), str, "the array")
    data = shots.from_base64(text, source, compressed=True)
    header = _NPY_HEADER.match(data[:512])
    shape = [int(size) for size in header[2].split(b",")] if header else []
    if not header or math.prod(shape) != len(data) - header.end() or 0 in shape:
        raise source.error("the array of shots is not a table of bytes")
    if math.prod(shape[:-2]) != 1:
        raise source.error(
            f"the shots have the shape {tuple(shape)} of a parameter sweep",
            "run each exported circuit as a PUB of its own",
        )
    flat = np.frombuffer(data, np.uint8, offset=header.end())
    rows = flat.reshape(shape[-2:], order="F" if header[1] == b"True" else "C")
    return rows[:, ::-1], width


def _samples(node: object, source: Source) -> tuple[np.ndarray, int]:
    register = source.fields(node, "a register")
    width = source.width(register.get("num_bits"), "num_bits")
    table = outcomes.tally(register.get("samples"), source, "samples")
    size = (width + 7) // 8
    source.spend(size * len(register["samples"]))
    outcomes.from_numbers(table, source, base=16, registers=[width], probabilities=False)
    blobs = {text: int(text.strip(), 16).to_bytes(size, "little") for text in table}
    data = b"".join(map(blobs.__getitem__, register["samples"]))
    return np.frombuffer(data, np.uint8).reshape(-1, size), width


def _record(
    registers: list[tuple[np.ndarray, int]], pub: object, job: str | None, source: Source
) -> Record:
    name = embedded_id(*lowered(dig(pub, "metadata", "circuit_metadata")).values())
    counts = shots.count_registers(registers, source)
    return source.record(counts, [width for _, width in registers], name=name, job=job)


def _encoded_pub(node: object, job: str | None, source: Source) -> Record:
    pub = _unwrap(node, source, "SamplerPubResult", "PubResult")
    data = _unwrap(dig(pub, "data"), source, "DataBin")
    fields = source.expect(dig(data, "fields"), dict, "fields")
    # A file saved with sorted keys keeps the order of the registers only in field_names.
    listed = dig(data, "field_names")
    known = isinstance(listed, list) and sorted(map(repr, listed)) == sorted(map(repr, fields))
    names = listed if known else list(fields)
    return _record([_bit_array(fields[name], source) for name in names], pub, job, source)


def _rest_pub(node: object, job: str | None, source: Source) -> Record:
    data = source.expect(dig(node, "data"), dict, "data")
    return _record([_samples(register, source) for register in data.values()], node, job, source)


def _is_job_description(node: dict[str, Any]) -> bool:
    """Whether this is the info file that the platform's download puts beside each result."""
    described = dig(node, "program", "id") is not None and "status" in node
    return described and node.keys().isdisjoint(("results", "result", "counts", "data"))


def job_of_download(file_name: str) -> str | None:
    """The job id in the name of a result file that the platform's download holds."""
    named = re.fullmatch(r"job-([0-9a-z]{8,64})-result\b.*", file_name.lower())
    return named[1] if named else None


def _read(node: dict[str, Any], source: Source) -> list[Record]:
    job = job_id(node.get("job_id"), node.get("id"))
    if "__type__" not in node:
        pubs, read = node["results"], _rest_pub
    elif _kind(node) == "bitarray":
        return [_record([_bit_array(node, source)], None, job, source)]
    elif _kind(node) == "primitiveresult":
        pubs = source.expect(dig(node, "__value__", "pub_results"), list, "pub_results")
        read = _encoded_pub
    else:
        return [_encoded_pub(node, job, source)]
    return [read(pub, job, source.at(f"result {k}")) for k, pub in enumerate(pubs, 1)]


FORMAT = Format("ibm", False, _matches, _read, also=("qiskit",), accompanies=_is_job_description)
