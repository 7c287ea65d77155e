"""The circuits that measure K(t), as IR; one file for each protocol."""

from efrps_hw.protocols.directional import Directional
from efrps_hw.protocols.hadamard import Hadamard
from efrps_hw.protocols.phase_estimation import PhaseEstimation
from efrps_hw.protocols.protocol import Protocol
from efrps_hw.protocols.reference import Reference
from efrps_hw.protocols.reversal import Reversal

# Of protocols that cost the same, the planner takes the first.
PROTOCOLS: dict[str, type[Protocol]] = {
    p.name: p for p in (Reference, Directional, Hadamard, Reversal, PhaseEstimation)
}
# This one serves every model.
DEFAULT_PROTOCOL = Hadamard.name
