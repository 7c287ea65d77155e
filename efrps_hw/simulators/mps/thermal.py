"""Canonical values from W = exp(-βH/2) √F, with errors from runs of rising accuracy.

    Z = Tr[W† W]        <O> = Tr[W† O W] / Z        C = β² (<H²> - <H>²)

Each run has a larger bond dimension and other steps than the one before, so their differences show
both truncation and the product formula's error.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from efrps_hw import allowances
from efrps_hw.models.pauli import PauliSum, bits
from efrps_hw.models.sector import Sector
from efrps_hw.simulators.mps.convergence import BONDS, bonds_to_try, truncation_error
from efrps_hw.simulators.mps.cooling import Cooling
from efrps_hw.simulators.mps.expectation import Expectation
from efrps_hw.simulators.mps.projector import projector
from efrps_hw.simulators.mps.propagator import busiest_site

_BONDS = BONDS[BONDS.index(12) :]
# A step times the energy at the busiest site, in the first run. Later ones take at least this many
# times more steps, so that their change is 1.25⁴ - 1 = 1.4 times the formula's error or more.
_FIRST_STEP, _MORE_STEPS = 1.8, 1.25
_SHORTEST_STEP = 0.4  # in the same unit; more steps would add more truncation than they save
# Entanglement grows with β, so the bond dimension rises as this power of it, from half its value.
_GROWTH = 1 / 3
# Runs go on beyond the aim until they have taken this many seconds together.
_FREE_SECONDS = 0.15
# A temperature is out of reach if the shortest search would take this many seconds.
_MOST_SECONDS = 300.0

# The plan, the run and the analysis each ask for it.
_cooling_of = lru_cache(maxsize=4)(Cooling)


def _seconds(blocks: float, bond: float) -> float:
    """Rough seconds on one core. It is a formula, so that results do not depend on the machine."""
    return blocks * (2e-5 + 6e-9 * bond**3)


@dataclass(frozen=True, eq=False)
class Thermal:
    """ln Z, E, S, C and the `observables` without their constants, within the filter `sector`."""

    hamiltonian: PauliSum
    observables: Sequence[PauliSum] = ()
    sector: Sector | None = None

    @cached_property
    def _cooling(self) -> Cooling:
        return _cooling_of(self.hamiltonian, conserving=self.sector is not None)

    @cached_property
    def _parts(self) -> Sequence[tuple[Sector | None, float]]:
        """Each block runs alone, since truncation would drop a faint one that the cold favours."""
        return self.sector.blocks() if self.sector else [(None, 1.0)]

    @cached_property
    def _means(self) -> list[Expectation]:
        order = self._cooling.order
        others = (Expectation(observable, order) for observable in self.observables)
        return [Expectation(self.hamiltonian, order, squared=True), *others]

    @property
    def _blocks(self) -> int:
        return len(self._cooling.route.places) * len(self._parts)

    @property
    def width(self) -> int:
        """The most couplings that cross one cut of the line."""
        places = np.argsort(self._cooling.order)
        own = (
            places[list(sites)] for sites in {bits(x | z) for (x, z), _ in self.hamiltonian.terms}
        )
        crossed = [cut for each in own for cut in range(each.min(), each.max())]
        return int(np.bincount(crossed, minlength=1).max())

    def least_seconds(self, beta: float, points: int = 1) -> float:
        """Rough seconds for the fewest runs that give an error, with `points` on the way to β."""
        steps = abs(beta) / 2 * busiest_site(self.hamiltonian) / _FIRST_STEP + points
        runs = enumerate(_BONDS[: allowances.RUNS_COMPARED])
        return sum(_seconds(self._blocks * steps * _MORE_STEPS**k, bond) for k, bond in runs)

    @property
    def coldest_beta(self) -> float:
        """The largest |β| within reach."""
        return _MOST_SECONDS / self.least_seconds(1.0, 0)

    def aims(self, values: np.ndarray) -> np.ndarray:
        """[β, quantity] the errors that are good enough for these values. That of S follows."""
        sites, spreads = self.hamiltonian.qubits, [o.variance**0.5 for o in self.observables]
        energy = allowances.AIM_OF_ENERGY * math.sqrt(self.hamiltonian.variance * sites)
        log_z, least = allowances.AIM_OF_LOG_Z * sites, allowances.AIM_OF_ENERGY * sites
        others = allowances.AIM_OF_OBSERVABLES * np.array(spreads)
        aims = np.tile([log_z, energy, np.inf, least, *others], (len(values), 1))
        aims[:, 3] = np.maximum(least, allowances.AIM_OF_HEAT_CAPACITY * values[:, 3])
        return aims

    def converged(
        self, betas: np.ndarray, *, bond: int | None = None, seconds: float = np.inf
    ) -> tuple[np.ndarray, np.ndarray]:
        """[β, quantity] values, and the sizes of their errors, at rising `betas` of one sign.

        The bond dimension rises unless it is given, until the `aims` are met or the next run should
        take more than `seconds`. An error is infinite where too much was discarded to tell.
        """
        lengths = np.abs(np.diff(betas, prepend=0)) / 2 * busiest_site(self.hamiltonian)
        # A fixed bond dimension gets only three runs, so their steps are short from the start.
        first = _SHORTEST_STEP * _MORE_STEPS**2 if bond else _FIRST_STEP
        steps = np.ceil(lengths / first).astype(int)
        before = 0 * steps
        values: list[np.ndarray] = []
        discarded: list[np.ndarray] = []
        found, errors = np.full((2, len(betas), 4 + len(self.observables)), np.inf)
        count, spent, filled, fewer = len(betas), 0.0, 1.0, before > 0
        for tried in bonds_to_try(bond, 0) if bond else _BONDS:
            costs = _seconds(self._blocks, filled * tried) * np.cumsum(steps[:count])
            if not bond and len(values) >= allowances.RUNS_COMPARED:
                # The run ends at the last temperature that needs it and can have it.
                missed = (errors > self.aims(found)).any(axis=1)[:count]
                wanted = (missed & (costs <= seconds)) | (spent + costs <= _FREE_SECONDS)
                if not (count := int(np.flatnonzero(wanted).max(initial=-1)) + 1):
                    break
            found[:count], lost, widest = self._run(betas[:count], steps[:count], tried)
            values = [each[:count] for each in (*values, found.copy())]
            discarded = [each[:count] for each in (*discarded, lost[:, None])]
            if len(values) >= allowances.RUNS_COMPARED:
                errors[:count] = self._errors(betas[:count], values, discarded, fewer[:count])
            spent, filled = spent + costs[count - 1], widest / tried
            # Once steps are short enough, two numbers of them take turns.
            back = (before >= lengths / _SHORTEST_STEP) & (steps > before)
            steps, before = np.where(back, before, np.ceil(_MORE_STEPS * steps).astype(int)), steps
            fewer = np.logical_or.accumulate(back)
        found[:, 0] -= betas * self.hamiltonian.constant
        found[:, 1] += self.hamiltonian.constant
        return found, errors

    def _errors(
        self,
        betas: np.ndarray,
        values: list[np.ndarray],
        discarded: list[np.ndarray],
        fewer: np.ndarray,
    ) -> np.ndarray:
        """[β, quantity] errors of the last run, which took `fewer` steps than the one before.

        Two runs can agree and be wrong, where the bonds between them add nothing to a quantity. So
        the change before theirs counts too, and so does the weight that is still discarded.
        """
        # An observable can be off in first order of what is discarded, and so by the weight's root.
        powers = np.r_[np.ones(4), np.full(len(self.observables), 0.5)]
        changes = truncation_error(values, [weights**powers for weights in discarded])
        # After fewer steps, the change is only 1 - 1.25⁻⁴ = 0.6 of the formula's error.
        changes *= 1 + fewer[:, None]
        earlier = allowances.EARLIER_CHANGE * np.abs(values[-2] - values[-3])
        sites, norms = self.hamiltonian.qubits, [each.norm for each in self.observables]
        unit = math.sqrt(self.hamiltonian.variance / sites)
        cold = np.abs(betas) * unit
        sizes = np.broadcast_arrays(
            sites * (1 + cold), sites * unit, 0, sites * cold * (1 + cold), *norms
        )
        lost = allowances.ERROR_OF_DISCARDED * discarded[-1] + allowances.COOLING_FLOOR
        errors = np.max([changes, earlier, lost * np.transpose(sizes)], axis=0)
        errors[:, 2] = errors[:, 0] + np.abs(betas) * np.nan_to_num(errors[:, 1], posinf=0)
        return errors

    def _run(
        self, betas: np.ndarray, steps: np.ndarray, bond: int
    ) -> tuple[np.ndarray, np.ndarray, int]:
        """[β, quantity] values without the constant of H, [β] weights discarded for each site, and
        the largest bond dimension."""
        cooling, sites, rows, widest = self._cooling, self.hamiltonian.qubits, [], 1
        for block, weight in self._parts:
            log_z = (
                math.log(weight) + math.log(block.fraction if block else 1) + sites * math.log(2)
            )
            # With a cutoff, every run could drop the same weak part, and their changes not show it.
            chain = projector(cooling.order, block, cutoff=0.0, bond=bond, dtype=cooling.dtype)
            for start, end, own in zip([0, *betas], betas, steps, strict=False):
                if own:
                    reached = np.linspace(start, end, own + 1)[1:] / betas[-1]
                    bonds = np.ceil(bond * np.maximum(reached**_GROWTH, 0.5)).astype(int)
                    log_z += cooling.advance(chain, (end - start) / 2, bonds.tolist())
                means = np.concatenate([each.of(chain.tensors) for each in self._means])
                rows.append([log_z, chain.discarded / sites, *means])
            widest = max(widest, chain.widest)
        table = np.reshape(rows, (len(self._parts), len(betas), -1)).T
        total = np.logaddexp.reduce(table[0], axis=1)
        chances = np.exp(table[0] - table[0].max(axis=1, keepdims=True))
        lost, energy, square, *others = (table[1:] * chances).sum(axis=2) / chances.sum(axis=1)
        found = [total, energy, total + betas * energy, betas**2 * (square - energy**2), *others]
        return np.transpose(found), lost, widest
