"""What the planner is asked, and the design that it settles on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from efrps_hw.compile.compiler import Compiler, Target
from efrps_hw.devices.device import Device, JobLimits, Prices
from efrps_hw.models.bounds import bounds_of
from efrps_hw.models.pauli import PauliSum
from efrps_hw.planning.forecast import Forecast
from efrps_hw.planning.spread import Spread
from efrps_hw.planning.trotter_error import trotter_error
from efrps_hw.protocols.interference import Interference
from efrps_hw.protocols.states import RandomStates
from efrps_hw.protocols.trotter import Formula
from efrps_hw.thermo.grid import Grid
from efrps_hw.thermo.microcanonical import System
from efrps_hw.thermo.trotter_bias import Distortion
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
    levels: int | None = None

    @cached_property
    def operators(self) -> tuple[PauliSum, ...]:
        """The operators of series 1, 2, …, without their constants."""
        given = [operator for _, operator in self.observables] + [self.hamiltonian] * self.uses_l
        return tuple(PauliSum(operator.qubits, operator.terms) for operator in given)

    @cached_property
    def system(self) -> System:
        """What the estimator needs to know of the series."""
        named = tuple((name, operator.constant) for name, operator in self.observables)
        return System(self.hamiltonian.qubits, self.hamiltonian.constant, named, self.uses_l)

    @cached_property
    def forecast(self) -> Forecast:
        """The forecast spectrum."""
        return Forecast(self.hamiltonian, self.operators, self.number_weights)

    @cached_property
    def spread(self) -> Spread:
        """The forecast spread between states."""
        return Spread(self.forecast, self.levels)

    def distortion(self, order: int, step: float) -> Distortion:
        """The Trotter error of one formula."""
        hamiltonian, error = self.hamiltonian, trotter_error(self.hamiltonian)
        stretch = error.stretch(order, step)
        # Eigenvectors turn at the formula's own order, which cannot change a trace with H.
        turn = max(stretch, error.turn(order, step))
        turns = [
            o.norm / 2 * (stretch if o.terms == hamiltonian.terms else turn) for o in self.operators
        ]
        return Distortion(stretch, np.array(turns), bounds_of(hamiltonian), 2.0**hamiltonian.qubits)

    def grid(self, step: float, last: int) -> Grid:
        """A time grid, with the bounds that this problem gives it."""
        sizes = np.array([1.0, *(operator.norm for operator in self.operators)])
        return Grid(step, last, bounds_of(self.hamiltonian), sizes * self.forecast.share)


@dataclass(frozen=True)
class Budget:
    """Shots and money are what to spend; beside a target error they are caps."""

    shots: int | None = None
    money: float | None = None
    entropy_error: float | None = None
    beta_error: float | None = None
    pilot: float = 0.0  # the share of the forecast shots that a first look may take
    reserve: int = 0  # shots kept back for a check circuit

    @property
    def targets(self) -> dict[str, float]:
        """The target error of each quantity that has one."""
        given = {"entropy": self.entropy_error, "beta": self.beta_error}
        return {name: error for name, error in given.items() if error}

    @property
    def given(self) -> bool:
        """False where simulators return exact expectation values."""
        return bool(self.shots or self.money or self.targets)


@dataclass(frozen=True)
class Overheads:
    """What error mitigation means for cost and variance."""

    methods: tuple[str, ...] = ()
    scales: tuple[int, ...] = (1,)  # each circuit runs with its noise scaled by each of these
    extrapolation: tuple[float, ...] = (1.0,)  # and the results are added with these weights
    instances: int = 1  # random versions of each circuit

    def __contains__(self, method: str) -> bool:
        return method in self.methods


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
    needs_verify: bool = False
    overheads: Callable[[str], Overheads] = lambda protocol: Overheads()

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
        return bool(self.prices and (self.budget.money or self.budget.targets))


@dataclass(frozen=True)
class Design:
    """The choices that fix what each circuit is. Time k is k × stride Trotter steps."""

    protocol: str
    order: int
    step: float
    stride: int
    last: int
    kind: str
    samples: int
    overheads: Overheads = field(default_factory=Overheads)

    @property
    def time_step(self) -> float:
        """The spacing of the time grid."""
        return self.step * self.stride

    def test(self, problem: Problem) -> Interference:
        """The family of interference tests."""
        states = RandomStates(self.kind, problem.hamiltonian.qubits, problem.seed, problem.levels)
        formula = Formula(problem.hamiltonian, self.order, self.step)
        return Interference(self.protocol, states, formula, "verify" in self.overheads)

    def compiler(self, problem: Problem, target: Target) -> Compiler:
        """A compiler for those tests."""
        return Compiler(self.test(problem), target)
