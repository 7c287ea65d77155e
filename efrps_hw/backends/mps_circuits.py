"""The counts of compiled circuits from matrix-product states, with the device's noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from efrps_hw.backends.backend import TaskResult
from efrps_hw.backends.shots import RunningTime, handling_seconds
from efrps_hw.compile.native import NativeCircuit
from efrps_hw.measurement.circuits import Circuits, random_for
from efrps_hw.measurement.stored import SIMULATION_ERROR, PlannedCircuit
from efrps_hw.measurement.workload import Workload
from efrps_hw.protocols.labels import CHECK, READOUT, SIGNAL, Group
from efrps_hw.simulators import noise
from efrps_hw.simulators.mps.effort import MOST_RECORD_BYTES, TooSlow
from efrps_hw.simulators.mps.scores import Scoring
from efrps_hw.simulators.threads import one_thread

if TYPE_CHECKING:
    from efrps_hw.simulators.mps.shots import Simulated

# A circuit's truncation error aims at this share of the shot noise of its whole group.
_SHOT_NOISE_SHARE = 0.5
# As shares of one shot's standard deviation: the finest aim with shots; and the aims without, for
# few wires and for many.
_FINEST_PRECISION, _EXACT_PRECISION, _WIDE_PRECISION = 2e-4, 1e-5, 1e-3
# Before trajectories, a matrix-product state may try for this share of their time.
_TRIED_SHARE = 1 / 3
# The running time comes from so many circuits. Each may take a third of the seconds that are left.
_TRIAL_CIRCUITS, _TRIAL_SECONDS = 12, 2.5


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
        return (
            _EXACT_PRECISION if circuits.protocol.wires <= noise.DENSITY_QUBITS else _WIDE_PRECISION
        )
    design = circuits.design
    total = shots * design.samples * design.mitigation.instances
    return max(_SHOT_NOISE_SHARE / total**0.5, _FINEST_PRECISION)


def gates_of(workload: Workload, wanted: Sequence[PlannedCircuit]) -> np.ndarray:
    """[circuit] about how many two-qubit gates each has."""
    gates = dict(zip(workload.groups, workload.gates.tolist(), strict=True))
    return np.array([gates.get(circuit.label.group, 0) for circuit in wanted], float)


def rehearsed(circuits: Circuits, wanted: Sequence[PlannedCircuit], **options: Any) -> TaskResult:
    """The counts from a `Rehearsal` with these options."""
    return Rehearsal(circuits, **options)(wanted)


@dataclass(frozen=True)
class Rehearsal:
    """A campaign's circuits on matrix-product states, of a fixed `bond` dimension or a rising one.

    With `trajectories`, a noisy circuit runs shot by shot instead, unless a matrix-product state
    reaches its precision in a fraction of that time.
    """

    circuits: Circuits
    noisy: bool
    bond: int | None = None
    trajectories: bool = False

    def _on_chain(self, planned: PlannedCircuit, circuit: NativeCircuit, most: float) -> Simulated:
        """Raises `TooSlow` where that would take more than `most` seconds."""
        if not most:
            raise TooSlow(0.0, np.inf)
        from efrps_hw.simulators.mps.shots import simulate

        return simulate(
            circuit,
            self.circuits.target.device if self.noisy else None,
            scoring_of(self.circuits, planned.label.group),
            planned.planned - planned.shots,
            _precision(self.circuits, planned.planned),
            random_for(planned.id, planned.shots),
            self.bond,
            seconds=most,
        )

    def _rival(self, planned: PlannedCircuit, circuit: NativeCircuit) -> tuple[float, float]:
        """The seconds of the circuit's trajectories, and those that a chain may try for."""
        device = self.circuits.target.device
        if not (self.trajectories and device and len(circuit.pairs)):
            return np.inf, np.inf
        seconds = noise.trajectory_seconds(circuit, device, planned.planned - planned.shots)
        return seconds, _TRIED_SHARE * seconds * self.circuits.protocol.scores_suffice

    def __call__(self, wanted: Sequence[PlannedCircuit]) -> TaskResult:
        """Each circuit's counts, and [shots, error of each score…] beside them."""
        device, result = self.circuits.target.device, TaskResult()
        with one_thread():
            for planned in wanted:
                circuit = self.circuits.rebuild(planned.id, planned.label, planned.factor)
                shots = planned.planned - planned.shots
                try:
                    found = self._on_chain(planned, circuit, self._rival(planned, circuit)[1])
                except TooSlow:
                    assert device is not None
                    seed = int(random_for(planned.id, planned.shots).integers(2**31))
                    counts = noise.sample_trajectories(circuit, device, shots, seed)
                    result.counts.append((planned.id, shots, counts))
                    continue
                result.counts.append((planned.id, shots, found.counts))
                if found.errors.any():
                    name = f"{SIMULATION_ERROR}{planned.id}/{planned.shots}"
                    result.arrays[name] = np.array([shots, *(planned.factor * found.errors)])
        return result

    def running_time(self, workload: Workload, wanted: Sequence[PlannedCircuit]) -> RunningTime:
        """Only a trial shows the bond dimension that a circuit needs. The tried ones stand for
        equal shares of all gates."""
        wires, gates = self.circuits.protocol.wires, gates_of(workload, wanted)
        ends = np.cumsum(sizes := gates + wires)
        shares = (np.arange(_TRIAL_CIRCUITS) + 0.5) / _TRIAL_CIRCUITS
        chosen, repeats = np.unique(np.searchsorted(ends, shares * ends[-1]), return_counts=True)
        left, seconds, guessed = _TRIAL_SECONDS, handling_seconds(gates), 0.0
        with one_thread():
            for index, weight in zip(chosen, repeats * ends[-1] / _TRIAL_CIRCUITS, strict=True):
                label = wanted[index].label
                planned = wanted[index]._replace(id=self.circuits.identify(label))
                circuit, _ = self.circuits.build(planned.id, label)
                rival, most = self._rival(planned, circuit)
                try:
                    spent = needed = self._on_chain(planned, circuit, min(most, left / 3)).seconds
                except TooSlow as slow:
                    spent, needed = slow.spent, slow.needed
                    if needed > most:
                        needed = rival + (spent if most <= left / 3 else most / 2)
                    elif not slow.sure:
                        guessed += needed * weight / sizes[index]
                left, seconds = left - spent, seconds + needed * weight / sizes[index]
        memory = noise.TRAJECTORY_BYTES * 2.0**wires if self.trajectories else 0
        return RunningTime(seconds, max(memory, MOST_RECORD_BYTES), sure=guessed < seconds / 2)
