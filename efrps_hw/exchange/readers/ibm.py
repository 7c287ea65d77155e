"""IBM's results, of three kinds.

SamplerV2   PUBs, as RuntimeEncoder or the REST service writes them
Executor    the raw results of the service to which `SamplerV2` submits: an array a register
SamplerV1   a distribution for each circuit, with its shots in the metadata
"""

import math
import re
from functools import partial
from typing import Any

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import InputError, shown
from efrps_hw.exchange.readers import outcomes, shots
from efrps_hw.exchange.readers.place import (
    JOB_KEYS,
    Format,
    Place,
    dig,
    embedded_id,
    lowered,
)
from efrps_hw.exchange.readers.record import Record

# The start of a .npy file of bytes. It is matched, not evaluated, and nothing else is loaded.
_NPY_HEADER = re.compile(
    rb"\x93NUMPY\x01\x00..\{'descr': '\|u1', 'fortran_order': (False|True), "
    rb"'shape': \(([0-9]{1,12}(?:, [0-9]{1,12}){1,8})\), \} *\n",
    re.DOTALL,
)
# With twirled readout, these bits say which of a register's bits were flipped before it.
_FLIPS = "measurement_flips."


def _by_index(listed: object) -> dict[int, Any]:
    return dict(enumerate(listed if isinstance(listed, list) else ()))


def _sweep_error(shape: tuple[int, ...], here: Place) -> InputError:
    return here.error(
        f"the shots have the shape {shape} of a parameter sweep",
        "run each exported circuit as a PUB of its own",
    )


def _record(registers: list[tuple[np.ndarray, int]], metadata: object, here: Place) -> Record:
    """From each register's (bytes of each shot, width), and the circuit's metadata."""
    name = embedded_id(*lowered(metadata).values())
    counts = shots.count_registers(registers, here)
    return here.record(counts, [width for _, width in registers], name=name)


def _are_pubs(node: dict[str, Any]) -> bool:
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
        raise _sweep_error(tuple(shape), here)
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


def _encoded_pub(node: object, here: Place) -> Record:
    pub = _unwrap(node, here, "SamplerPubResult", "PubResult")
    data = _unwrap(dig(pub, "data"), here, "DataBin")
    fields = here.expect(dig(data, "fields"), dict, "fields")
    # A file saved with sorted keys keeps the order of the registers only in field_names.
    listed = dig(data, "field_names")
    known = isinstance(listed, list) and sorted(map(repr, listed)) == sorted(map(repr, fields))
    names = listed if known else list(fields)
    registers = [_bit_array(fields[name], here) for name in names]
    return _record(registers, dig(pub, "metadata", "circuit_metadata"), here)


def _rest_pub(node: object, here: Place) -> Record:
    data = here.expect(dig(node, "data"), dict, "data")
    registers = [_samples(register, here) for register in data.values()]
    return _record(registers, dig(node, "metadata", "circuit_metadata"), here)


def _is_job_description(node: dict[str, Any]) -> bool:
    """Whether this is the info file that the platform's download puts beside each result."""
    described = dig(node, "program", "id") is not None and "status" in node
    return described and node.keys().isdisjoint(("results", "result", "counts", "data"))


def job_of_download(file_name: str) -> str | None:
    """The job id in the name of a result file that the platform's download holds."""
    named = re.fullmatch(r"job-([0-9a-z]{8,64})-result\b.*", file_name.lower())
    return named[1] if named else None


def _read_pubs(node: dict[str, Any], here: Place) -> list[Record]:
    if "__type__" not in node:
        pubs, read = node["results"], _rest_pub
    elif _kind(node) == "bitarray":
        return [_record([_bit_array(node, here)], None, here)]
    elif _kind(node) == "primitiveresult":
        pubs = here.expect(dig(node, "__value__", "pub_results"), list, "pub_results")
        read = _encoded_pub
    else:
        return [_encoded_pub(node, here)]
    return [read(pub, place) for pub, place in here.results(pubs)]


def _is_executors(node: dict[str, Any]) -> bool:
    return "schema_version" in node and isinstance(node.get("data"), list)


def _tensor(node: object, here: Place, *, compressed: bool) -> np.ndarray:
    """An array of bits whose last two axes are the shot and the register's bit."""
    tensor = here.fields(node, "a register")
    listed = here.expect(tensor.get("shape"), list, "shape")
    shape = [here.whole(size, "a size in shape", 1, limits.MAX_SHOTS) for size in listed[:8]]
    if str(tensor.get("dtype")).lower() != "bool" or not 2 <= len(listed) <= 8:
        raise here.error(
            f"a register has the type {shown(tensor.get('dtype'))} and the shape {shown(listed)}, "
            "so it holds no bits",
            "run the circuits with classified measurements, which are the default",
        )
    here.spend(math.prod(shape))
    text = here.expect(tensor.get("data"), str, "a register's data")
    data = shots.from_base64(text, here, compressed=compressed)
    if len(data) != (math.prod(shape) + 7) // 8:
        raise here.error(f"the array of shots does not hold the bits of the shape {shape}")
    packed = np.frombuffer(data, np.uint8)
    return np.unpackbits(packed, count=math.prod(shape), bitorder="little").reshape(shape)


def _register(
    name: str, arrays: dict[str, np.ndarray], here: Place, *, twirled: bool
) -> np.ndarray:
    """[shots, width] bits of a register, with the twirl of its readout undone."""
    bits, flips = arrays[name], arrays.get(_FLIPS + name)
    if flips is not None:
        if flips.shape not in (bits.shape, (*bits.shape[:-2], 1, bits.shape[-1])):
            raise here.error(f"the flips of {shown(name)} do not have the shape of its shots")
        bits = bits ^ flips
    # A twirled circuit has one axis in front, over its random instances.
    if math.prod(bits.shape[int(twirled or flips is not None) : -2]) != 1:
        raise _sweep_error(bits.shape, here)
    return bits.reshape(-1, bits.shape[-1])


def _read_executors(node: dict[str, Any], here: Place) -> list[Record]:
    compressed = not str(node["schema_version"]).lower().startswith(("v0.", "v1."))
    notes = lowered(dig(node, "passthrough_data", "post_processor"))
    metadata, twirled = _by_index(notes.get("circuits_metadata")), notes.get("twirling") is True
    records = []
    for k, (item, place) in enumerate(here.results(node["data"])):
        tensors = place.fields(dig(item, "results"), "results")
        arrays = {name: _tensor(t, place, compressed=compressed) for name, t in tensors.items()}
        names = [name for name in arrays if not name.startswith(_FLIPS)]
        bits = [_register(name, arrays, place, twirled=twirled) for name in names]
        records.append(
            _record([(shots.packed(b), b.shape[1]) for b in bits], metadata.get(k), place)
        )
    return records


def _body(node: dict[str, Any]) -> dict[str, Any]:
    return lowered(node.get("__value__", node))


def _are_distributions(node: dict[str, Any]) -> bool:
    return "quasi_dists" in _body(node)


def _distribution(node: object, metadata: dict[str, Any], here: Place) -> Record:
    table = here.expect(node, dict, "the distribution")
    mitigated = metadata.get("readout_mitigation_overhead") is not None
    if mitigated or any(isinstance(value, float) and value < 0 for value in table.values()):
        raise here.error(
            "IBM has corrected this distribution for readout errors, so it gives no raw counts",
            "run with resilience_level = 0",
        )
    name = embedded_id(*lowered(metadata.get("circuit_metadata")).values())
    details: dict[str, Any] = {"probabilities": True, "name": name, "shots": metadata.get("shots")}
    # The service writes bit strings; a QuasiDistribution that was saved has numbers.
    keys = [key.strip() for key in table]
    widths = set(map(len, keys))
    if len(widths) == 1 and widths != {1} and all(map(outcomes.BITS.fullmatch, keys)):
        return outcomes.from_bit_strings(table, here, leftmost=False, **details)
    base = 16 if any(map(outcomes.HEX.fullmatch, keys)) else 10
    return outcomes.from_numbers(table, here, base=base, **details)


def _read_distributions(node: dict[str, Any], here: Place) -> list[Record]:
    body = _body(node)
    metadata = _by_index(body.get("metadata"))
    tables = here.results(here.expect(body["quasi_dists"], list, "quasi_dists"))
    return [
        _distribution(t, lowered(metadata.get(k)), place) for k, (t, place) in enumerate(tables)
    ]


_format = partial(Format, "ibm", leftmost=False, job_keys=JOB_KEYS, also=("qiskit",))
FORMATS = (
    _format(_are_distributions, _read_distributions),
    _format(_is_executors, _read_executors),
    _format(_are_pubs, _read_pubs, accompanies=_is_job_description),
)
