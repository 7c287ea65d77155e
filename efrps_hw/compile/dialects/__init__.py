"""Native circuits as the text that each vendor reads. No vendor's SDK is imported."""

from efrps_hw.compile.dialects import braket, cirq, ibm, qasm3, quantinuum
from efrps_hw.compile.dialects.dialect import Dialect
from efrps_hw.devices.device import Device

DIALECTS: dict[str, Dialect] = {
    dialect.name: dialect
    for dialect in (qasm3.DIALECT, ibm.DIALECT, braket.DIALECT, quantinuum.DIALECT, cirq.DIALECT)
}


def implied_dialect(device: Device | None) -> Dialect | None:
    """The dialect of the vendor whose calibration the device comes from, if that is known."""
    owners = (d for d in DIALECTS.values() if device and d.owns(device) and d.serves(device))
    return next(owners, None)


__all__ = ["DIALECTS", "Dialect", "implied_dialect"]
