"""Native circuits as the text that each vendor reads. No vendor's SDK is imported."""

from efrps_hw.compile.dialects import braket, cirq, ibm, qasm3, quantinuum
from efrps_hw.compile.dialects.dialect import Dialect

DIALECTS: dict[str, Dialect] = {
    dialect.name: dialect
    for dialect in (qasm3.DIALECT, ibm.DIALECT, braket.DIALECT, quantinuum.DIALECT, cirq.DIALECT)
}

__all__ = ["DIALECTS", "Dialect"]
