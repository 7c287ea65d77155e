"""Protocols that measure by time, without noise: each time is read on the way to the last."""

from collections.abc import Callable, Sequence

import numpy as np

from efrps_hw.backends.backend import TaskResult
from efrps_hw.backends.shots import drawn
from efrps_hw.measurement.circuits import Circuits
from efrps_hw.measurement.stored import PlannedCircuit
from efrps_hw.models.pauli import PauliSum
from efrps_hw.protocols.labels import Group
from efrps_hw.protocols.reversal import Reversal
from efrps_hw.simulators import qsim


def _evolution(circuits: Circuits, threads: int | None) -> qsim.Branching:
    observables = len(circuits.settings) > 1
    return qsim.Branching(circuits.protocol, int(circuits.design.stride), observables, threads)


def signals(
    circuits: Circuits,
    states: Sequence[int],
    observables: tuple[PauliSum, ...],
    number_weights: np.ndarray | None,
    threads: int | None,
) -> TaskResult:
    """The exact expectation values of some states' circuits."""
    evolution, last = _evolution(circuits, threads), circuits.design.last
    return TaskResult.of_signals(
        states, evolution.signals(states, last, observables, number_weights)
    )


def shots(
    table: Callable[[Circuits, qsim.Branches, Group, Sequence[int]], np.ndarray],
    circuits: Circuits,
    wanted: Sequence[PlannedCircuit],
    threads: int | None,
) -> TaskResult:
    """Shots for all circuits of one batch of states, from each group's [state, outcome] table."""
    states, found = sorted({circuit.label.state for circuit in wanted}), TaskResult()
    rows = {state: row for row, state in enumerate(states)}
    by_time: dict[int, dict[Group, list[PlannedCircuit]]] = {}
    for circuit in wanted:
        group = circuit.label.group
        by_time.setdefault(group.time, {}).setdefault(group, []).append(circuit)
    for time, branches in enumerate(_evolution(circuits, threads).branches(states, max(by_time))):
        for group, members in by_time.get(time, {}).items():
            probabilities = table(circuits, branches, group, states)
            found.counts += [drawn(c, probabilities[rows[c.label.state]]) for c in members]
    return found


def interference(
    circuits: Circuits, branches: qsim.Branches, group: Group, states: Sequence[int]
) -> np.ndarray:
    """The table of the protocols with one ancilla."""
    basis = circuits.settings[group.setting].basis
    angle, imaginary = circuits.filter_angles[group.angle], bool(group.imaginary)
    if basis is not None:
        return branches.distribution(basis, angle, imaginary)
    overlaps = branches.overlap(branches.left, branches.filter_phases(angle) if angle else None)
    return qsim.ancilla_distribution(overlaps, imaginary, circuits.protocol.verify)


def reversal(
    circuits: Circuits, branches: qsim.Branches, group: Group, states: Sequence[int]
) -> np.ndarray:
    """For K, two outcomes stand for all those of even and of odd parity."""
    protocol, basis = circuits.protocol, circuits.settings[group.setting].basis
    assert isinstance(protocol, Reversal)
    flip = 1 << protocol.flipped_site(basis)
    if basis is None:
        signal, found = (
            branches.overlap(branches.left, None).real,
            np.zeros((len(states), 1 + flip)),
        )
        found[:, 0], found[:, flip] = (1 + signal) / 2, (1 - signal) / 2
        return found
    found = np.abs(qsim.in_basis(branches.right, basis)) ** 2
    odd = np.array([protocol.parity_states.eigenvalue(state) < 0 for state in states])
    return np.where(odd[:, None], found[:, np.arange(found.shape[1]) ^ flip], found)
