"""What the planner is asked, and the design that it settles on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from efrps_hw.compile.compiler import Compiler, Target
from efrps_hw.compile.placement import pinned, place
from efrps_hw.devices.device import Device, JobLimits, Prices
from efrps_hw.mitigation.method import Wishes
from efrps_hw.mitigation.plan import MitigationPlan
from efrps_hw.models.bounds import bounds_of
from efrps_hw.models.envelope import envelope_of
from efrps_hw.models.pauli import PauliSum
from efrps_hw.models.sector import Sector
from efrps_hw.planning.budget import Budget
from efrps_hw.planning.forecast import Forecast
from efrps_hw.planning.spread import Spread
from efrps_hw.planning.trotter_error import trotter_error
from efrps_hw.protocols import PROTOCOLS
from efrps_hw.protocols.protocol import Protocol
from efrps_hw.states import STATES
from efrps_hw.states.kind import RandomStates
from efrps_hw.thermo.grid import Grid
from efrps_hw.thermo.quantities import SeriesMeaning
from efrps_hw.thermo.trotter_bias import Distortion, UnevenDistortion
from efrps_hw.thermo.windows import Window


@dataclass(frozen=True, eq=False)
class Problem:
    """The physics: what is to be known, at which points."""

    hamiltonian: PauliSum
    points: tuple[tuple[float, Window], ...]
    observables: tuple[tuple[str, PauliSum], ...] = ()
    uses_l: bool = False
    number_weights: np.ndarray | None = None
    temperatures: tuple[tuple[float, float], ...] = ()  # canonical (beta, tau)
    seed: int = 0
    phase_levels: int | None = None
    only_temperatures: bool = False  # whether temperatures were asked for, and no energies
    unfiltered: bool = False  # whether the energy window is the only filter
    # The filter, if states can be drawn inside it. `number_weights` is then a projector that holds
    # the sector, and says all only if the sector is `plain`.
    sector: Sector | None = None

    def states(self, kind: str) -> RandomStates:
        """The random states of one kind."""
        states = STATES[kind].for_model(
            self.hamiltonian, self.seed, self.phase_levels, self.number_weights
        )
        return states.within(self.sector) if self.sector else states

    def automatic_kinds(self, routed: bool) -> list[str]:
        """The kinds of state that the planner may choose, by rising cost."""
        fitting = (name for name, kind in STATES.items() if kind.fits_sector == bool(self.sector))
        return [name for name in fitting if self.states(name).is_automatic(routed)]

    @cached_property
    def operators(self) -> tuple[PauliSum, ...]:
        """The operators of series 1, 2, …, without their constants."""
        given = [operator for _, operator in self.observables] + [self.hamiltonian] * self.uses_l
        return tuple(PauliSum(operator.qubits, operator.terms) for operator in given)

    @cached_property
    def meaning(self) -> SeriesMeaning:
        """What the estimator needs to know of the series."""
        named = tuple((name, operator.constant) for name, operator in self.observables)
        return SeriesMeaning(self.hamiltonian.qubits, self.hamiltonian.constant, named, self.uses_l)

    @cached_property
    def forecast(self) -> Forecast:
        """The forecast spectrum."""
        return Forecast(self.hamiltonian, self.operators, self.number_weights, self.sector)

    @cached_property
    def spread(self) -> Spread:
        """The forecast spread between states."""
        return Spread(self.forecast, self.states)

    def distortion(self, order: int, step: float, corrected: bool = False) -> Distortion:
        """The Trotter error of one formula, whose angles may be `corrected` for its stretch."""
        hamiltonian, error = self.hamiltonian, trotter_error(self.hamiltonian)
        stretch = error.stretch(order, step)
        # Eigenvectors turn at the formula's own order, which cannot change a trace with H.
        turn = max(stretch, error.turn(order, step))
        turns = [
            o.norm / 2 * (stretch if o.terms == hamiltonian.terms else turn) for o in self.operators
        ]
        bounds, dimension = bounds_of(hamiltonian), 2.0**hamiltonian.qubits
        phase = error.frequency * step if corrected else None
        return Distortion(stretch, np.array(turns), bounds, dimension, error.frequency, phase)

    @cached_property
    def _envelopes(self) -> tuple[np.ndarray, np.ndarray] | None:
        if not self.unfiltered:
            return None
        envelope = envelope_of(self.hamiltonian)
        return envelope.times, np.array([envelope.table(o) for o in (None, *self.operators)])

    def grid(self, step: float, last: int) -> Grid:
        """A time grid, with the bounds that this problem gives it."""
        sizes = np.array([1.0, *(operator.norm for operator in self.operators)])
        return Grid(
            step, last, bounds_of(self.hamiltonian), sizes * self.forecast.share, self._envelopes
        )


@dataclass(frozen=True)
class Choices:
    """What the experiment fixes. The planner chooses what is None."""

    protocol: str | None = None
    order: int | None = None
    step: float | None = None
    time_step: float | None = None
    max_time: float | None = None
    kind: str | None = None
    samples: int | None = None


@dataclass(frozen=True, eq=False)
class Request:
    """Everything that a plan depends on. Without `circuits`, evolution is free and exact."""

    problem: Problem
    choices: Choices = field(default_factory=Choices)
    budget: Budget = field(default_factory=Budget)
    target: Target = field(default_factory=Target)
    limits: JobLimits = field(default_factory=JobLimits)
    noisy: bool = False
    circuits: bool = True
    mitigation: Wishes = field(default_factory=Wishes)
    pinned: Sequence[int | Sequence[int]] | None = None  # the user's choice of qubits
    equal_shots: bool = False  # whether a job gives all its circuits the same shots

    def placed(self, ancillas: int) -> Target:
        """The target with its qubits chosen, if it has a device and they are still free."""
        device, hamiltonian = self.device, self.problem.hamiltonian
        if device is None or self.target.qubits:
            return self.target
        if self.pinned:
            qubits = pinned(self.pinned, hamiltonian.qubits + ancillas, device)
            return replace(self.target, qubits=qubits)
        return replace(self.target, qubits=place(hamiltonian, device, ancillas))

    @property
    def device(self) -> Device | None:
        """The device, if there is one."""
        return self.target.device

    @property
    def prices(self) -> Prices | None:
        """The device's prices, if it charges for anything."""
        prices = self.device.prices if self.device else None
        return prices if prices and prices != Prices(prices.currency) else None

    @property
    def saves_money(self) -> bool:
        """Whether the plan is to save money. A budget of shots alone asks to save shots."""
        wanted = self.budget.money or (self.budget.targets and not self.saves_time)
        return bool(self.prices and wanted)

    @property
    def saves_time(self) -> bool:
        """Whether the plan is to save device time."""
        return bool(self.budget.seconds and not self.budget.money)

    @property
    def most_shots(self) -> float:
        """The shots that the budget would buy if circuits had no gates."""
        budget, device, prices = self.budget, self.device, self.prices
        seconds = max(device.time_between_shots + device.readout_duration, 1e-9) if device else 1.0
        price = max(prices.shot + prices.second * seconds, 1e-9) if prices else 1.0
        bought = (budget.money or np.inf) / price, (budget.seconds or np.inf) / seconds
        return min(budget.shots or np.inf, *bought, 1e12)


@dataclass(frozen=True)
class Design:
    """The choices that fix what each circuit is. Time k is k × `stride` × `step`, up to
    k = `last`; there are `samples` states of one `kind`.

    Where the stride is a fraction, each time takes the fewest steps that are no longer than `step`.
    `contraction` is the formula's; see `Formula`.
    `options` are the protocol's own fields. `revision` names the rules by which circuits are
    built: a campaign keeps that of its start, so that its circuits never change.
    """

    protocol: str
    order: int
    step: float
    stride: float
    last: int
    kind: str
    samples: int
    mitigation: MitigationPlan = field(default_factory=MitigationPlan)
    options: dict[str, Any] = field(default_factory=dict)
    revision: int = 2
    contraction: float = 0.0

    @property
    def time_step(self) -> float:
        """The spacing of the time grid."""
        return self.step * self.stride

    @property
    def even(self) -> bool:
        """Whether all times have the same step."""
        return isinstance(self.stride, int)

    def steps_to(self, time: int) -> tuple[int, float]:
        """The number of Trotter steps to the time with this index, and their length."""
        if self.even or not time:
            return round(time * self.stride), self.step
        unit = PROTOCOLS[self.protocol].stride_unit(True)
        steps = unit * math.ceil(time * self.stride / unit - 1e-9)
        return steps, time * self.time_step / steps

    def distortion(self, problem: Problem) -> Distortion | UnevenDistortion:
        """The Trotter error."""
        whole = problem.distortion(self.order, self.step, bool(self.contraction))
        if self.even:
            return whole
        error = trotter_error(problem.hamiltonian)
        steps = np.array([step for _, step in map(self.steps_to, range(self.last + 1))])
        grid = problem.grid(self.time_step, self.last)
        stretches = np.array([error.stretch(self.order, step) for step in steps])
        return UnevenDistortion(whole, grid, stretches, error.frequency * steps)

    def protocol_for(self, problem: Problem) -> Protocol:
        """The protocol, with its states and its product formula."""
        protocol = PROTOCOLS[self.protocol]
        formula = protocol.formula_for(problem.hamiltonian, self.order, self.step, self.contraction)
        verify = any(method.post_selects for method in self.mitigation.used)
        return protocol(problem.states(self.kind), formula, verify, **self.options)

    def compiler(self, request: Request) -> Compiler:
        """A compiler for its circuits."""
        protocol = self.protocol_for(request.problem)
        return Compiler(protocol, request.placed(protocol.ancillas))
