"""What a campaign's stored data give to the analysis."""

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from efrps_hw.measurement.combiner import Survival
from efrps_hw.thermo.check import Check
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.traces import Levels


class Copy(NamedTuple):
    """One patch's `qubits`, its own `signal`, its mean `weight` in the pooled one, and whether it
    `agrees` with the others. That is None if it gave no usable data."""

    qubits: tuple[int, ...]
    signal: Signal
    weight: float
    agrees: bool | None


@dataclass(frozen=True, eq=False)
class Measured:
    """The traces, and their self-checks; for counts, also the uncorrected signal and what
    mitigation saw, and each of several copies."""

    source: Signal | Levels | None
    _: KW_ONLY
    raw: Signal | None = None
    survival: Survival | None = None
    pilot_only: bool = False
    lacks_calibration: bool = False
    checks: tuple[Check, ...] = ()
    copies: tuple[Copy, ...] = ()
