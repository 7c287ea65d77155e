"""What is to be measured, with what means, and within what budget."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from efrps_hw.compile.compiler import Target
from efrps_hw.compile.patches import fully_coupled, patches_for
from efrps_hw.compile.placement import pinned, place
from efrps_hw.devices.device import Device, JobLimits, Prices
from efrps_hw.forecast.problem import Problem
from efrps_hw.mitigation.method import MitigationSettings

THERMAL_QUANTITIES = ("energy", "entropy", "heat_capacity")


class Aim(NamedTuple):
    """A target `error` for a quantity or an observable, at every temperature or every energy."""

    name: str
    error: float
    thermal: bool

    @property
    def key(self) -> str:
        """Its key under `[budget]`."""
        return f"thermal_errors.{self.name}" if self.thermal else f"{self.name}_error"

    def misses(self, points: Sequence[Any], canonical: Sequence[Any]) -> np.ndarray:
        """[point] error over target, in planned or measured points; infinite where there is
        none."""
        errors = (
            p.observables[self.name]["error"]
            if self.thermal and self.name not in THERMAL_QUANTITIES
            else getattr(p, f"{self.name}_error")
            for p in (canonical if self.thermal else points)
        )
        return np.array([np.inf if error is None else error / self.error for error in errors])


@dataclass(frozen=True, kw_only=True)
class Budget:
    """Shots, money and seconds are what to spend; beside a target error they are caps.

    The planner solves for `entropy_error` and `beta_error`, which the Fourier sum makes linear. Any
    other target is one of the `aims`, which it approaches by trial.
    """

    shots: int | None = None
    money: float | None = None
    entropy_error: float | None = None
    beta_error: float | None = None
    pilot: float | None = None  # the fraction of the forecast shots that a first look may take
    reserve: int = 0  # shots kept back for a check circuit
    seconds: float | None = None  # device time, as the vendor bills it
    aims: tuple[Aim, ...] = ()
    by_default: bool = False  # whether the backend gave these shots, as the user gave none

    def allows(self, shots: float, money: float, seconds: float) -> bool:
        """Whether these amounts are within the caps that are given."""
        caps = (shots, self.shots), (money, self.money), (seconds, self.seconds)
        return all(amount <= cap for amount, cap in caps if cap)

    @property
    def capped(self) -> bool:
        """Whether it has a cap of any kind."""
        return bool(self.shots or self.money or self.seconds)

    @property
    def targets(self) -> dict[str, float]:
        """The target error of each quantity that has one."""
        given = {"entropy": self.entropy_error, "beta": self.beta_error}
        return {name: error for name, error in given.items() if error}

    @property
    def aimed(self) -> bool:
        """Whether it has a target of any kind."""
        return bool(self.targets or self.aims)

    @property
    def given(self) -> bool:
        """False where simulators return exact expectation values."""
        return bool(self.capped or self.aimed)


@dataclass(frozen=True, kw_only=True)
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
    """Everything that a plan depends on. Without `circuits`, evolution is free and exact;
    with `whole_trace`, so is the sum over all states."""

    problem: Problem
    _: KW_ONLY
    choices: Choices = field(default_factory=Choices)
    budget: Budget = field(default_factory=Budget)
    target: Target = field(default_factory=Target)
    limits: JobLimits = field(default_factory=JobLimits)
    noisy: bool = False
    circuits: bool = True
    whole_trace: bool = False
    mitigation: MitigationSettings = field(default_factory=MitigationSettings)
    pinned: Sequence[int | Sequence[int]] | None = None  # the user's choice of qubits
    copies: int | Literal["auto"] | None = None  # the user's choice; None is one
    unentangled: bool = False  # whether the backend would be slow with entangled states
    equal_shots: bool = False  # whether a job gives all its circuits the same shots

    def patches(self, ancillas: int) -> list[Target]:
        """The target of each copy, with its qubits chosen if there is a device and they are still
        free. A campaign's request has those of its first copy, and its design the others."""
        device, hamiltonian = self.device, self.problem.hamiltonian
        if device is None or self.target.qubits:
            return [self.target]
        first = pinned(self.pinned, hamiltonian.qubits + ancillas, device) if self.pinned else None
        count = 1 if self.copies == "auto" and self.against_copies else self.copies or 1
        if count == 1:
            found: Sequence[tuple[int, ...]] = [first or place(hamiltonian, device, ancillas)]
        else:
            wanted = None if count == "auto" else count
            found = patches_for(hamiltonian, device, ancillas, wanted, first=first)
        return [replace(self.target, qubits=qubits) for qubits in found]

    def placed(self, ancillas: int) -> Target:
        """The target of the first copy."""
        return self.patches(ancillas)[0]

    def on(self, qubits: tuple[int, ...]) -> "Request":
        """The request of the copy on these qubits."""
        return replace(self, target=replace(self.target, qubits=qubits))

    @property
    def against_copies(self) -> str | None:
        """Why further copies would save nothing, if that is so on any number of qubits."""
        prices = self.prices or Prices()
        if self.device is None:
            return "no backend.device is named"
        if prices.two_qubit_gate or prices.one_qubit_gate or prices.measurement:
            return f"{self.device.name} bills by the gate, so each copy would cost as much again"
        if self.limits.max_gates or self.limits.max_gate_shots:
            return f"{self.device.name} limits a circuit's gates, which copies would have to share"
        if fully_coupled(self.device):
            return f"all qubits of {self.device.name} are coupled, so none can lie between copies"
        return None if self.budget.given else "there are no shots to save"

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
