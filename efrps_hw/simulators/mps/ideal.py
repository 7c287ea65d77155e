"""Ideal signals, from exp(-iHt) held as a matrix-product operator.

With W_j = exp(-iH jΔ), the signal at time kΔ is Tr[ρ O F W_a W_b] for any a + b = k, so the
operator runs to half the last time only. ρ is 1/D or a product state, O an observable and F a
filter on particle number. One operator serves them all.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from efrps_hw import allowances
from efrps_hw.compile.native import PAULIS
from efrps_hw.models.pauli import PauliSum, letters
from efrps_hw.models.sector import Sector
from efrps_hw.simulators.mps.chain import extend
from efrps_hw.simulators.mps.convergence import bonds_to_try, truncation_error
from efrps_hw.simulators.mps.propagator import ORDER, Propagator, first_substeps, run_seconds

# The shares of the allowed error that go to the product formula, and to times that are left out.
_FORMULA_SHARE, _TAIL_SHARE = 0.25, 0.1
_MOST_HALVINGS = 5
# The formula's error is measured for as long as a run discards this little.
_PROBE_DISCARDED = 1e-5
_PROBE_STATES = 4


class _Run(NamedTuple):
    """[state, series, time] values and [time] discarded weights; 0 and 1 from `times` on."""

    values: np.ndarray
    discarded: np.ndarray
    times: int
    bond: int


@dataclass(frozen=True, eq=False)
class Signals:
    """[state, series, time] complex values, and [series, time] estimates of their error."""

    values: np.ndarray
    errors: np.ndarray
    bond: int


@dataclass(frozen=True, eq=False)
class Evolution:
    """The signals Tr[ρ O F exp(-i(H - constant)t)] at t = 0, step, … last × step.

    For a state, ρ O stands for the mean of both orders, which has the same trace.

    Attributes:
        observables: Series 0 has O = 1, and the others have these, without their constants.
        states: [state, site, 2] amplitudes of product states, or None for the trace itself.
        filter_angles: The s and the c in F = Σ c exp(-i s (Q - N/2)), for the number Q of ones.
        block: That of a `projector` P, which puts a further factor P D / Tr P into the trace.
        probe_bond: The bond dimension at which the product formula's error is measured.
    """

    hamiltonian: PauliSum
    step: float
    last: int
    observables: Sequence[PauliSum] = ()
    states: np.ndarray | None = None
    filter_angles: tuple[Iterable[float], Iterable[complex]] = ((0.0,), (1.0,))
    block: Sector | None = None
    probe_bond: int = 16

    def converged(
        self, weights: np.ndarray, *, bond: int | None = None, seconds: float = np.inf
    ) -> Signals:
        """Signals whose errors, summed with [series, time] `weights`, are within 1.

        The bond dimension rises unless it is given, for as long as the next run should take less
        than `seconds`. The errors may then be larger than asked for.
        """
        # Later times than this can change no result, so they are kept only while they are cheap.
        tails = np.cumsum((weights * self._sizes).sum(axis=0)[::-1])
        needed = max(int((tails > _TAIL_SHARE).sum()), 2)
        few = replace(self, states=None if self.states is None else self.states[:_PROBE_STATES])
        propagator, formula_error = few._propagator(weights, needed, seconds)
        values: list[np.ndarray] = []
        discarded: list[np.ndarray] = []
        for tried in bonds_to_try(bond, 2 ** (self.hamiltonian.qubits + 1)):
            slow = run_seconds(len(propagator.blocks) * needed // 2, tried) > seconds
            if slow and not bond and len(values) >= allowances.RUNS_COMPARED:
                break
            run = self._run(propagator, tried, needed, allowances.MOST_DISCARDED)
            values.append(run.values)
            discarded.append(run.discarded)
            errors = np.minimum(truncation_error(values, discarded).mean(axis=0), self._sizes)
            if (
                len(values) >= allowances.RUNS_COMPARED
                and (weights * errors).sum() <= 1 - _FORMULA_SHARE
            ):
                break
        return Signals(run.values, np.minimum(errors + formula_error, self._sizes), run.bond)

    @cached_property
    def _sizes(self) -> np.ndarray:
        return np.array([[1.0], *([observable.norm] for observable in self.observables)])

    def _propagator(
        self, weights: np.ndarray, needed: int, seconds: float
    ) -> tuple[Propagator, np.ndarray]:
        """The longest substeps that are accurate enough, and their [series, time] error."""
        substeps, before = first_substeps(self.hamiltonian, self.step), np.inf
        propagator = Propagator(self.hamiltonian, self.step, substeps)
        coarse = self._run(propagator, self.probe_bond, needed, _PROBE_DISCARDED)
        for _ in range(_MOST_HALVINGS):
            substeps *= 2
            finer = Propagator(self.hamiltonian, self.step, substeps)
            fine = self._run(finer, self.probe_bond, needed, _PROBE_DISCARDED)
            seen = min(coarse.times, fine.times)
            change = np.abs(coarse.values - fine.values).mean(axis=0)[:, :seen]
            # Later on, take the error to grow in proportion to the time.
            later = change.max(axis=1, keepdims=True) * np.arange(seen, self.last + 1) / (seen - 1)
            errors = np.hstack([change, later]) / (1 - 2.0**-ORDER)
            total = (weights * errors).sum()
            slow = run_seconds(len(finer.blocks) * needed // 2, 3 * self.probe_bond) > seconds
            # What halving the substep does not shrink is truncation's doing.
            if total <= _FORMULA_SHARE or total > before / 4 or slow:
                break
            propagator, coarse, errors, before = finer, fine, errors / 2**ORDER, total
            if total / 2**ORDER <= _FORMULA_SHARE:
                break
        return propagator, errors

    def _run(self, propagator: Propagator, bond: int, needed: int, most_discarded: float) -> _Run:
        """All times; but once the bond is full, only the first `needed`, and only while at most
        `most_discarded` of the operator is lost."""
        count = 1 if self.states is None else len(self.states)
        values = np.zeros((count, len(self._sizes), self.last + 1), complex)
        discarded, time = np.ones(self.last + 1), 0
        earlier, earlier_lost = None, 0.0
        for chain in propagator.powers(bond, self.block):
            if chain.discarded > most_discarded and time > 2:
                break
            for partner, lost in (earlier, earlier_lost), (chain.tensors, chain.discarded):
                if partner and time <= self.last:
                    values[..., time] = self._traces(chain.tensors, partner, propagator.order)
                    discarded[time], time = chain.discarded + lost, time + 1
            if time > self.last or (time >= needed and chain.widest == bond):
                break
            earlier, earlier_lost = list(chain.tensors), chain.discarded
        return _Run(values, discarded, time, chain.widest)

    def _traces(
        self, first: list[np.ndarray], second: list[np.ndarray], order: list[int]
    ) -> np.ndarray:
        """[state, series] values of Tr[ρ O F A B], for operators that are stored over √D."""
        sites = self.hamiltonian.qubits
        count = 1 if self.states is None else len(self.states)
        doubled = np.tile(PAULIS[0], (count, len(order), 1, 1))
        if self.states is not None:
            doubled[:, :sites] = 2 * self.states[..., :, None] * self.states[..., None, :].conj()
        place = np.argsort(order).tolist()
        terms = [
            (series, value, {place[site]: PAULIS["IXYZ".index(p)] for site, p in letters(pauli)})
            for series, observable in enumerate(self.observables, 1)
            for pauli, value in observable.terms
        ]
        traces = np.zeros((count, 1 + len(self.observables)), complex)
        orders = (False,) if self.states is None else (False, True)
        for angle, coefficient in zip(*self.filter_angles, strict=True):
            turn = np.tile(np.exp(0.5j * angle * np.array([1, -1])), (len(order), 1))
            turn[sites:] = 1
            for row, rho in zip(traces, doubled, strict=True):
                trace = _Trace(first, second, rho[order], turn[order])
                row[0] += coefficient * trace.lefts[-1][0, 0]
                for series, value, inserted in terms:
                    found = [trace.including(inserted, before=before) for before in orders]
                    row[series] += coefficient * value * sum(found) / len(orders)
        return traces


class _Trace:
    """Tr[ρ O T A B] for products ρ and T over the sites, of which T is diagonal."""

    def __init__(
        self, first: list[np.ndarray], second: list[np.ndarray], rho: np.ndarray, turn: np.ndarray
    ) -> None:
        self.first, self.second, self.rho, self.turn = first, second, rho, turn
        self.lefts = [np.ones((1, 1))]
        for place, tensor in enumerate(first):
            self.lefts.append(extend(self.lefts[-1], tensor, self._dressed(place, PAULIS[0])))

    def _dressed(self, place: int, pauli: np.ndarray, *, before: bool = False) -> np.ndarray:
        """The tensor of (B ρ O T) transposed; or with O `before` ρ."""
        tensor, rho = self.second[place], self.rho[place]
        matrix = ((pauli @ rho if before else rho @ pauli) * self.turn[place]).T
        product = matrix @ tensor.reshape(2 * len(tensor), 2, -1)
        return product.reshape(len(tensor), 2, 2, -1).swapaxes(1, 2).reshape(tensor.shape)

    @cached_property
    def rights(self) -> list[np.ndarray]:
        edges = [np.ones((1, 1))]
        for place in reversed(range(len(self.first))):
            edges.append(extend(edges[-1], self.first[place].T, self._dressed(place, PAULIS[0]).T))
        return edges[::-1]

    def including(self, paulis: dict[int, np.ndarray], *, before: bool) -> complex:
        """The trace with O the product of these matrices, by place."""
        edge = self.lefts[min(paulis)]
        for place in range(min(paulis), max(paulis) + 1):
            dressed = self._dressed(place, paulis.get(place, PAULIS[0]), before=before)
            edge = extend(edge, self.first[place], dressed)
        return (edge * self.rights[max(paulis) + 1]).sum()
