"""Raw results of IBM's Executor, to which `SamplerV2` submits: each register as an array."""

import math
from typing import Any

import numpy as np

from efrps_hw import limits
from efrps_hw.errors import shown
from efrps_hw.exchange.readers import shots
from efrps_hw.exchange.readers.place import Format, Place, dig, embedded_id, job_id, lowered
from efrps_hw.exchange.readers.record import Record

# With twirled readout, these bits say which of a register's bits were flipped before it.
_FLIPS = "measurement_flips."


def _matches(node: dict[str, Any]) -> bool:
    return "schema_version" in node and isinstance(node.get("data"), list)


def _tensor(node: object, compressed: bool, here: Place) -> np.ndarray:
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


def _register(name: str, arrays: dict[str, np.ndarray], twirled: bool, here: Place) -> np.ndarray:
    """[shots, width] bits of a register, with the twirl of its readout undone."""
    bits, flips = arrays[name], arrays.get(_FLIPS + name)
    if flips is not None:
        if flips.shape not in (bits.shape, (*bits.shape[:-2], 1, bits.shape[-1])):
            raise here.error(f"the flips of {shown(name)} do not have the shape of its shots")
        bits = bits ^ flips
    # A twirled circuit has one axis in front, over its random instances.
    if math.prod(bits.shape[int(twirled or flips is not None) : -2]) != 1:
        raise here.error(
            f"the shots have the shape {bits.shape} of a parameter sweep",
            "run each exported circuit as a PUB of its own",
        )
    return bits.reshape(-1, bits.shape[-1])


def _read(node: dict[str, Any], here: Place) -> list[Record]:
    compressed = not str(node["schema_version"]).lower().startswith(("v0.", "v1."))
    notes = lowered(dig(node, "passthrough_data", "post_processor"))
    listed = notes.get("circuits_metadata")
    metadata = dict(enumerate(listed if isinstance(listed, list) else ()))
    records = []
    for k, item in enumerate(node["data"]):
        place = here.at(f"result {k + 1}")
        tensors = place.fields(dig(item, "results"), "results")
        arrays = {name: _tensor(tensor, compressed, place) for name, tensor in tensors.items()}
        registers = [
            _register(name, arrays, notes.get("twirling") is True, place)
            for name in arrays
            if not name.startswith(_FLIPS)
        ]
        counts = shots.count_registers([(shots.packed(b), b.shape[1]) for b in registers], place)
        name = embedded_id(*lowered(metadata.get(k)).values())
        job = job_id(node.get("job_id"), node.get("id"))
        records.append(place.record(counts, [b.shape[1] for b in registers], name=name, job=job))
    return records


FORMAT = Format("ibm", False, _matches, _read, also=("qiskit",))
