"""Phase estimation without noise: one evolution of each state gives every outcome's probability."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from efrps_hw import limits
from efrps_hw.backends.backend import TaskResult, chunks
from efrps_hw.backends.shots import drawn
from efrps_hw.measurement.circuits import Circuits, random_for
from efrps_hw.measurement.stored import PlannedCircuit
from efrps_hw.models.pauli import Pauli, PauliSum
from efrps_hw.protocols.phase_estimation import PhaseEstimation
from efrps_hw.simulators import qsim

_AMPLITUDES = 2**20  # turned to the readout's basis at once


def _protocol(circuits: Circuits) -> PhaseEstimation:
    assert isinstance(circuits.protocol, PhaseEstimation)
    return circuits.protocol


def _evolution(circuits: Circuits, threads: int | None) -> qsim.Branching:
    return qsim.Branching(circuits.protocol, int(circuits.design.stride), False, threads)


@lru_cache(maxsize=512)
def _overlaps(
    protocol: PhaseEstimation, stride: int, states: tuple[int, ...], threads: int | None
) -> np.ndarray:
    """[state, M] <φ|U^d|φ>. They are kept, as later rounds draw from the same probabilities."""
    return qsim.Branching(protocol, stride, False, threads).signals(states, protocol.size - 1)[:, 0]


def tapered_branches(
    circuits: Circuits, states: Sequence[int], threads: int | None
) -> Iterator[np.ndarray]:
    """For each state, the [M, 2^N] vectors a_j U^j φ, with the power of U that all branches share
    in the circuit: the directed stages start half of their lead back."""
    protocol, evolution = _protocol(circuits), _evolution(circuits, threads)
    limits.require_memory(
        f"observables: the register's {protocol.size} branches of {protocol.sites} qubits",
        24.0 * protocol.size * max(len(states), 2) * 2.0**protocol.sites,
        "use fewer sites, another protocol, or 'efrps export' for a device",
    )
    leads = (protocol.lead(i, int(circuits.design.stride)) for i in range(protocol.register))
    back = sum(lead // 2 for lead in leads if lead % 2 == 0)
    stacks = np.empty((len(states), protocol.size, 2**protocol.sites), np.complex64)
    for j, branches in enumerate(evolution.branches(states, protocol.size - 1, back)):
        norms = np.linalg.norm(branches.right, axis=1, keepdims=True)
        stacks[:, j] = branches.right * (protocol.amplitudes[j] / norms).astype(np.float32)
    return iter(stacks)


def filtered_states(protocol: PhaseEstimation, branches: np.ndarray, offset: int) -> np.ndarray:
    """[M, 2^N] ψ(ω) after each outcome of the register. Its squared norm is that outcome's
    probability."""
    from scipy.fft import ifft

    turns = np.exp(1j * np.pi * offset * np.arange(protocol.size) / protocol.size)
    return ifft(branches * turns.astype(np.complex64)[:, None], axis=0, norm="ortho")


def _drawn_with_sites(
    circuit: PlannedCircuit, filtered: np.ndarray, basis: Pauli
) -> tuple[str, int, dict[int, float]]:
    """First the register's outcomes, and then the sites' for each of them."""
    shots, random = circuit.planned - circuit.shots, random_for(circuit.id, circuit.shots)
    chances = np.linalg.norm(filtered, axis=1).astype(float) ** 2
    each, counts = random.multinomial(shots, chances / chances.sum()), dict[int, float]()
    for some in chunks(np.flatnonzero(each).tolist(), max(_AMPLITUDES // filtered.shape[1], 1)):
        outcomes = np.array(some)
        sites = np.abs(qsim.in_basis(filtered[outcomes], basis)).astype(float) ** 2
        found = random.multinomial(each[outcomes], sites / sites.sum(axis=1, keepdims=True))
        rows, strings = np.nonzero(found)
        keys: list = (outcomes[rows] + len(filtered) * strings).tolist()
        counts.update(zip(keys, map(int, found[rows, strings]), strict=True))
    return circuit.id, shots, counts


def shots(circuits: Circuits, wanted: Sequence[PlannedCircuit], threads: int | None) -> TaskResult:
    """Shots for all circuits of one batch of states."""
    protocol, found = _protocol(circuits), TaskResult()
    by_state: dict[int, list[PlannedCircuit]] = {}
    for circuit in wanted:
        by_state.setdefault(circuit.label.state, []).append(circuit)
    states = sorted(by_state)
    if len(circuits.settings) == 1:
        overlaps = _overlaps(protocol, int(circuits.design.stride), tuple(states), threads)
        for state, shape in zip(states, protocol.line_shape(overlaps), strict=True):
            for circuit in by_state[state]:
                offset = protocol.offset(state, circuit.label.group.imaginary)
                found.counts.append(drawn(circuit, np.roll(shape, -offset)[::2]))
        return found
    for state, branches in zip(states, tapered_branches(circuits, states, threads), strict=True):
        for circuit in by_state[state]:
            group = circuit.label.group
            filtered = filtered_states(protocol, branches, protocol.offset(state, group.imaginary))
            basis = circuits.settings[group.setting].basis or (0, 0)
            found.counts.append(_drawn_with_sites(circuit, filtered, basis))
    return found


def signals(
    circuits: Circuits,
    states: Sequence[int],
    observables: tuple[PauliSum, ...],
    number_weights: np.ndarray | None,
    threads: int | None,
) -> TaskResult:
    """The exact means of some states' circuits: Σ_j a_j a_{j+d} <U^j φ|O|U^(j+d) φ> / A_d.

    The states lie inside any sector, so `number_weights` changes nothing.
    """
    protocol, last = _protocol(circuits), circuits.design.last
    if not observables:
        return TaskResult.of_signals(states, _evolution(circuits, threads).signals(states, last))
    found = np.zeros((len(states), 1 + len(observables), last + 1), complex)
    for row, branches in enumerate(tapered_branches(circuits, states, threads)):
        for series, bras in enumerate([branches, *(o.apply(branches) for o in observables)]):
            pairs = bras.conj() @ branches.T
            found[row, series] = [pairs.trace(d, dtype=complex) for d in range(last + 1)]
    return TaskResult.of_signals(states, found / protocol.autocorrelation[: last + 1])
