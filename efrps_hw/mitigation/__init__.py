"""Error mitigation; one file for each method."""

from efrps_hw.mitigation.ddd import Decoupling
from efrps_hw.mitigation.echo import Echo
from efrps_hw.mitigation.method import Method
from efrps_hw.mitigation.pec import Cancellation
from efrps_hw.mitigation.readout import Readout
from efrps_hw.mitigation.twirl import Twirl
from efrps_hw.mitigation.verify import Verify
from efrps_hw.mitigation.zne import Extrapolation

# Circuits are changed in this order.
METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        Verify(),
        Echo(),
        Extrapolation(),
        Cancellation(),
        Twirl(),
        Decoupling(),
        Readout(),
    )
}
