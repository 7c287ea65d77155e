"""Units of simulation. Each depends on its own fields alone, so any process can run it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from efrps_hw.campaign.circuits import Circuits, random_for
from efrps_hw.campaign.measured import state_name
from efrps_hw.campaign.store import Entry
from efrps_hw.models.pauli import PauliSum
from efrps_hw.protocols.states import RandomStates
from efrps_hw.simulators import qsim
from efrps_hw.simulators.filters import DenseFilters

# Exact probabilities below this are rounding, and are not stored.
_NEGLIGIBLE = 1e-16


@dataclass
class Yield:
    """What a task found: arrays by name, and (circuit id, shots, counts)."""

    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    counts: list[tuple[str, int, dict[int, float]]] = field(default_factory=list)


class Task(Protocol):
    """Work that can be sent to another process."""

    def __call__(self) -> Yield:
        """Do it."""


def _answer(entry: Entry, probabilities: np.ndarray) -> tuple[str, int, dict[int, float]]:
    """The circuit's missing shots, drawn so that a resumed run draws the same ones."""
    found, shots = np.maximum(probabilities, 0), entry.planned - entry.shots
    found = found / found.sum()
    if shots:
        found = random_for(entry.id, entry.shots).multinomial(shots, found)
    outcomes = np.flatnonzero(found > _NEGLIGIBLE)
    return entry.id, shots, dict(zip(outcomes.tolist(), found[outcomes].tolist(), strict=True))


def _by_state(indices: Sequence[int], signals: np.ndarray) -> Yield:
    parts = np.stack([signals.real, signals.imag], axis=-1)
    return Yield({state_name(index): row for index, row in zip(indices, parts, strict=True)})


@dataclass(frozen=True, eq=False)
class ChebyshevSignals:
    """The signals of some states, with no Trotter error."""

    hamiltonian: PauliSum  # without its constant
    states: RandomStates
    indices: Sequence[int]
    times: np.ndarray
    bounds: tuple[float, float]
    observables: tuple[PauliSum, ...]
    number_weights: np.ndarray | None
    dense: DenseFilters | None
    precision: str
    threads: int | None

    def __call__(self) -> Yield:
        from efrps_hw.simulators import chebyshev

        dense = self.dense
        signals = chebyshev.signals(
            self.hamiltonian,
            self.states,
            self.indices,
            self.times,
            bounds=self.bounds,
            observables=self.observables,
            number_weights=self.number_weights,
            transform=(lambda vector: dense.root @ vector) if dense else None,
            precision=self.precision,
            threads=self.threads,
        )
        return _by_state(self.indices, signals)


@dataclass(frozen=True, eq=False)
class QsimSignals:
    """The exact expectation values of some states' circuits."""

    circuits: Circuits
    indices: Sequence[int]
    last: int
    observables: tuple[PauliSum, ...]
    number_weights: np.ndarray | None
    threads: int | None

    def __call__(self) -> Yield:
        circuits = self.circuits
        evolution = qsim.Evolution(
            circuits.test, circuits.stride, bool(self.observables), self.threads
        )
        signals = evolution.signals(self.indices, self.last, self.observables, self.number_weights)
        return _by_state(self.indices, signals)


@dataclass(frozen=True, eq=False)
class QsimShots:
    """Shots for all circuits of one batch of states, from one noiseless evolution."""

    circuits: Circuits
    entries: Sequence[Entry]
    threads: int | None

    def __call__(self) -> Yield:
        circuits, found = self.circuits, Yield()
        indices = sorted({entry.spec.state for entry in self.entries})
        rows = {state: row for row, state in enumerate(indices)}
        by_time: dict[int, dict[tuple, list[Entry]]] = {}
        for entry in self.entries:
            group = entry.spec.group
            by_time.setdefault(group.time, {}).setdefault(group, []).append(entry)
        evolution = qsim.Evolution(
            circuits.test, circuits.stride, len(circuits.bases) > 1, self.threads
        )
        for time, branches in enumerate(evolution.branches(indices, max(by_time))):
            for entries in by_time.get(time, {}).values():
                group = entries[0].spec.group
                basis, twist = circuits.bases[group.setting], circuits.twists[group.twist]
                imaginary = bool(group.imaginary)
                if basis is None:
                    overlaps = branches.overlap(
                        branches.left, branches.twist_phases(twist) if twist else None
                    )
                    table = qsim.ancilla_distribution(overlaps, imaginary, circuits.test.verify)
                else:
                    table = branches.distribution(basis, twist, imaginary)
                found.counts += [_answer(entry, table[rows[entry.spec.state]]) for entry in entries]
        return found


@dataclass(frozen=True, eq=False)
class LiteralShots:
    """Compiled circuits, simulated gate by gate, with the device's noise or without."""

    circuits: Circuits
    entries: Sequence[Entry]
    noisy: bool
    threads: int | None

    def __call__(self) -> Yield:
        from efrps_hw.simulators import noise

        device, found = self.circuits.target.device, Yield()
        for entry in self.entries:
            circuit, _ = self.circuits.build(entry.id, entry.spec)
            if not (self.noisy and device):
                answer = _answer(entry, qsim.literal_distribution(circuit, self.threads))
            elif len(circuit.qubits) <= noise.DENSITY_QUBITS:
                answer = _answer(entry, noise.probabilities(circuit, device, threads=self.threads))
            else:
                shots = entry.planned - entry.shots
                seed = int(random_for(entry.id, entry.shots).integers(2**31))
                counts = noise.sample_trajectories(
                    circuit, device, shots, seed, threads=self.threads
                )
                answer = entry.id, shots, dict(counts)
            found.counts.append(answer)
        return found
