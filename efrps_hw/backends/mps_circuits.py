"""The counts of compiled circuits from matrix-product states, with the device's noise."""

from collections.abc import Sequence

import numpy as np

from efrps_hw.backends.backend import TaskResult
from efrps_hw.measurement.circuits import Circuits, random_for
from efrps_hw.measurement.stored import SIMULATION_ERROR, PlannedCircuit
from efrps_hw.protocols.labels import CHECK, READOUT, SIGNAL, Group
from efrps_hw.simulators.mps.scores import Scoring
from efrps_hw.simulators.noise import DENSITY_QUBITS
from efrps_hw.simulators.threads import one_thread

# A circuit's truncation error aims at this share of the shot noise of its whole group.
_SHOT_NOISE_SHARE = 0.5
# As shares of one shot's standard deviation: the finest aim with shots; and the aims without, for
# few wires and for many.
_FINEST_PRECISION, _EXACT_PRECISION, _WIDE_PRECISION = 2e-4, 1e-5, 1e-3


def scoring_of(circuits: Circuits, group: Group) -> Scoring | None:
    """What the group's shots are scored on; None where each bit or each outcome counts."""
    protocol = circuits.protocol
    if group.role in (READOUT, CHECK) or not protocol.scores_suffice:
        return None
    terms = [terms for _, terms in circuits.settings[group.setting].terms]
    return Scoring(
        tuple(protocol.score(each, True) for each in terms),
        tuple(protocol.score(each, False) for each in terms if group.role == SIGNAL),
        any(method.role == READOUT for method in circuits.design.mitigation.used),
    )


def _precision(circuits: Circuits, shots: int) -> float:
    if not shots:
        return _EXACT_PRECISION if circuits.protocol.wires <= DENSITY_QUBITS else _WIDE_PRECISION
    design = circuits.design
    total = shots * design.samples * design.mitigation.instances
    return max(_SHOT_NOISE_SHARE / total**0.5, _FINEST_PRECISION)


def simulate_circuits(
    circuits: Circuits, noisy: bool, bond: int | None, wanted: Sequence[PlannedCircuit]
) -> TaskResult:
    """Each circuit's counts, and [shots, error of each score…] beside them."""
    from efrps_hw.simulators.mps.shots import simulate

    device, result = circuits.target.device if noisy else None, TaskResult()
    with one_thread():
        for planned in wanted:
            circuit = circuits.rebuild(planned.id, planned.label, planned.factor)
            shots = planned.planned - planned.shots
            found = simulate(
                circuit,
                device,
                scoring_of(circuits, planned.label.group),
                shots,
                _precision(circuits, planned.planned),
                random_for(planned.id, planned.shots),
                bond,
            )
            result.counts.append((planned.id, shots, found.counts))
            if found.errors.any():
                name = f"{SIMULATION_ERROR}{planned.id}/{planned.shots}"
                result.arrays[name] = np.array([shots, *(planned.factor * found.errors)])
    return result
