"""Without noise, one evolution of each state serves all of its circuits."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from efrps_hw.backends.backend import TaskResult
from efrps_hw.backends.shortcuts import by_energy, by_time
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.request import Request
from efrps_hw.protocols.interference import Interference
from efrps_hw.protocols.phase_estimation import PhaseEstimation
from efrps_hw.protocols.protocol import Protocol
from efrps_hw.protocols.reversal import Reversal


class Shortcut(NamedTuple):
    """Tasks for one batch of states: their circuits' shots, and if possible their exact signals."""

    shots: Callable[..., TaskResult]
    signals: Callable[..., TaskResult] | None = None


# A protocol that is not listed runs gate by gate.
_SHORTCUTS: dict[type[Protocol], Shortcut] = {
    Interference: Shortcut(partial(by_time.shots, by_time.interference), by_time.signals),
    Reversal: Shortcut(partial(by_time.shots, by_time.reversal), by_time.signals),
    PhaseEstimation: Shortcut(by_energy.shots, by_energy.signals),
}


def shortcut_for(design: Design, request: Request) -> Shortcut | None:
    """The design's shortcut, unless noise or a mitigation method needs each circuit's gates."""
    if request.noisy or any(method.needs_gates for method in design.mitigation.used):
        return None
    protocol = design.protocol_for(request.problem)
    return next((found for kind, found in _SHORTCUTS.items() if isinstance(protocol, kind)), None)
