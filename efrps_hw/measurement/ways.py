"""The ways of measuring; one folder for each."""

from typing import Any

from efrps_hw.measurement.by_energy.cost import ByEnergy
from efrps_hw.measurement.by_time.cost import ByTime
from efrps_hw.measurement.cost import CircuitCost
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.goals import Goals
from efrps_hw.measurement.measurement import Measurement
from efrps_hw.measurement.request import Request
from efrps_hw.measurement.workload import Workload
from efrps_hw.protocols import PROTOCOLS
from efrps_hw.simulators.threads import one_thread

# By a protocol's `measures_by`.
MEASUREMENTS: dict[str, type[Measurement]] = {"time": ByTime, "energy": ByEnergy}


def measurement_for(request: Request, design: Design) -> Measurement:
    """The way in which a design measures."""
    return MEASUREMENTS[PROTOCOLS[design.protocol].measures_by](request)


@one_thread()  # it may be the first to ask for the forecast, which the analysis then takes over
def workload_of(
    request: Request, design: Design, figures: dict[str, Any] | None = None
) -> Workload:
    """The design with all of its channels. Stored `figures` of its cost spare the compiling."""
    cost = None
    if figures:
        patches = design.each_copy(request.target.qubits)
        cost = CircuitCost.from_figures(figures, [request.on(q).target for q, _ in patches])
        cost = cost if len(cost.gates) == 2 * design.last + 2 else None
    return measurement_for(request, design).workload(design, Goals(request.problem), cost=cost)
