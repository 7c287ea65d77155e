"""The planner and the workload that suit a protocol."""

from efrps_hw.planning.planner import Planner
from efrps_hw.planning.register_planner import RegisterPlanner
from efrps_hw.planning.request import Design, Request
from efrps_hw.planning.workload import Workload
from efrps_hw.protocols import PROTOCOLS


def planner_for(request: Request, existing: Design | None = None) -> Planner:
    """The planner for a request, or for more of an `existing` design."""
    name = existing.protocol if existing else request.choices.protocol
    draws = name and request.circuits and PROTOCOLS[name].draws_energies
    return (RegisterPlanner if draws else Planner)(request, existing)


def workload_of(request: Request, design: Design) -> Workload:
    """The design with all of its channels."""
    if PROTOCOLS[design.protocol].draws_energies:
        return RegisterPlanner(request, design).workload(design)
    return Workload.of(request, design)
