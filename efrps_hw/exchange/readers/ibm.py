"""IBM's SamplerV2 results, as RuntimeEncoder or the REST service writes them."""

import math
import re
from typing import Any

import numpy as np

from efrps_hw.exchange.readers import outcomes, shots
from efrps_hw.exchange.readers.place import Format, Place, dig, embedded_id, job_id, lowered
from efrps_hw.exchange.readers.record import Record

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


def _unwrap(node: object, here: Place, *kinds: str) -> Any:
    if _kind(node) not in [kind.lower() for kind in kinds]:
        raise here.error(
            f"no {kinds[0]} stands where one should",
            "save a Sampler's result with json.dump(result, file, cls=RuntimeEncoder)",
        )
    return dig(node, "__value__")


def _bit_array(node: object, here: Place) -> tuple[np.ndarray, int]:
    value = here.fields(_unwrap(node, here, "BitArray"), "the BitArray")
    width = here.width(value.get("num_bits"), "num_bits")
    text = here.expect(_unwrap(value.get("array"), here, "ndarray"), str, "the array")
    data = shots.from_base64(text, here, compressed=True)
    header = _NPY_HEADER.match(data[:512])
    shape = [int(size) for size in header[2].split(b",")] if header else []
    if not header or math.prod(shape) != len(data) - header.end() or 0 in shape:
        raise here.error("the array of shots is not a table of bytes")
    if math.prod(shape[:-2]) != 1:
        raise here.error(
            f"the shots have the shape {tuple(shape)} of a parameter sweep",
            "run each exported circuit as a PUB of its own",
        )
    flat = np.frombuffer(data, np.uint8, offset=header.end())
    rows = flat.reshape(shape[-2:], order="F" if header[1] == b"True" else "C")
    return rows[:, ::-1], width


def _samples(node: object, here: Place) -> tuple[np.ndarray, int]:
    register = here.fields(node, "a register")
    width = here.width(register.get("num_bits"), "num_bits")
    table = outcomes.count_strings(register.get("samples"), here, "samples")
    size = (width + 7) // 8
    here.spend(size * len(register["samples"]))
    outcomes.from_numbers(table, here, base=16, registers=[width], probabilities=False)
    blobs = {text: int(text.strip(), 16).to_bytes(size, "little") for text in table}
    data = b"".join(map(blobs.__getitem__, register["samples"]))
    return np.frombuffer(data, np.uint8).reshape(-1, size), width


def _record(
    registers: list[tuple[np.ndarray, int]], pub: object, job: str | None, here: Place
) -> Record:
    name = embedded_id(*lowered(dig(pub, "metadata", "circuit_metadata")).values())
    counts = shots.count_registers(registers, here)
    return here.record(counts, [width for _, width in registers], name=name, job=job)


def _encoded_pub(node: object, job: str | None, here: Place) -> Record:
    pub = _unwrap(node, here, "SamplerPubResult", "PubResult")
    data = _unwrap(dig(pub, "data"), here, "DataBin")
    fields = here.expect(dig(data, "fields"), dict, "fields")
    # A file saved with sorted keys keeps the order of the registers only in field_names.
    listed = dig(data, "field_names")
    known = isinstance(listed, list) and sorted(map(repr, listed)) == sorted(map(repr, fields))
    names = listed if known else list(fields)
    return _record([_bit_array(fields[name], here) for name in names], pub, job, here)


def _rest_pub(node: object, job: str | None, here: Place) -> Record:
    data = here.expect(dig(node, "data"), dict, "data")
    return _record([_samples(register, here) for register in data.values()], node, job, here)


def _is_job_description(node: dict[str, Any]) -> bool:
    """Whether this is the info file that the platform's download puts beside each result."""
    described = dig(node, "program", "id") is not None and "status" in node
    return described and node.keys().isdisjoint(("results", "result", "counts", "data"))


def job_of_download(file_name: str) -> str | None:
    """The job id in the name of a result file that the platform's download holds."""
    named = re.fullmatch(r"job-([0-9a-z]{8,64})-result\b.*", file_name.lower())
    return named[1] if named else None


def _read(node: dict[str, Any], here: Place) -> list[Record]:
    job = job_id(node.get("job_id"), node.get("id"))
    if "__type__" not in node:
        pubs, read = node["results"], _rest_pub
    elif _kind(node) == "bitarray":
        return [_record([_bit_array(node, here)], None, job, here)]
    elif _kind(node) == "primitiveresult":
        pubs = here.expect(dig(node, "__value__", "pub_results"), list, "pub_results")
        read = _encoded_pub
    else:
        return [_encoded_pub(node, job, here)]
    return [read(pub, job, here.at(f"result {k}")) for k, pub in enumerate(pubs, 1)]


FORMAT = Format("ibm", False, _matches, _read, also=("qiskit",), accompanies=_is_job_description)
