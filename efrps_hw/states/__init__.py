"""Random states whose mean is the maximally mixed state; one file for each kind."""

from efrps_hw.states.basis import Basis
from efrps_hw.states.full import Full
from efrps_hw.states.kind import RandomStates
from efrps_hw.states.parity import Parity
from efrps_hw.states.product import Product
from efrps_hw.states.sector import SectorBasis, SectorPhases
from efrps_hw.states.zz import ZZ

# The planner tries kinds in this order, which is that of rising cost among those it may choose.
STATES: dict[str, type[RandomStates]] = {
    kind.name: kind for kind in (Product, ZZ, Full, Basis, Parity, SectorBasis, SectorPhases)
}
# Where gates cost nothing, this kind has the least spread for its time.
DEFAULT_STATES = ZZ.name
