"""A design's circuits with their variances and costs."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from efrps_hw import limits
from efrps_hw.devices.device import JobLimits
from efrps_hw.measurement.by_time.noise import PASSING_POWER
from efrps_hw.measurement.coherent_errors import twirl_variance
from efrps_hw.measurement.cost import CircuitCost
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.goals import Goals
from efrps_hw.measurement.layout import Layout
from efrps_hw.measurement.prices import Spent, money_per_shot, most_native_gates, seconds_per_shot
from efrps_hw.measurement.request import Request
from efrps_hw.protocols.labels import READOUT, Group, Label
from efrps_hw.thermo.systematics import NoiseBias

# The signal's size where the forecast says zero: finer structure keeps it from vanishing.
RESIDUAL = 0.03
LEAST_CALIBRATION = 200


def shot_noise(shot_variances: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """Each quantity's variance Σ_group shot_variances[quantity, group] / shots[group]."""
    return shot_variances @ (1 / np.maximum(shots, 1e-9))


def _equal_parts(total: int, parts: int) -> list[int]:
    """Whole numbers that add up to the total, none of which falls when the total rises."""
    each, extra = divmod(total, parts)
    return [each + 1] * extra + [each] * (parts - extra)


def circuits_of(
    group: Group, total: int, design: Design, job: JobLimits
) -> Iterator[tuple[Label, int]]:
    """A group's circuits and their shots. What one circuit may not take goes to copies of it."""
    states = design.samples if group.has_state else 1
    instances = design.mitigation.instances if group.has_state else 1
    for state, shots in enumerate(_equal_parts(total, states)):
        first = min(shots, instances * job.max_shots) if job.max_shots else shots
        each = _equal_parts(first, instances)
        if job.max_shots and shots > first:
            full, rest = divmod(shots - first, job.max_shots)
            each += [job.max_shots] * full + [rest] * (rest >= job.min_shots)
        for instance, count in enumerate(each):
            yield Label(group, state, instance), count


@dataclass(frozen=True, eq=False)
class Workload(ABC):
    """`measured` lists the channels that get circuits. Arrays over groups follow `groups`."""

    request: Request
    goals: Goals
    layout: Layout
    cost: CircuitCost
    measured: np.ndarray
    own_weights: np.ndarray | None = None  # in place of the goals'

    # How the shots for a given relative error grow with the weight of a window.
    shots_grow_as: ClassVar[str]

    @cached_property
    @abstractmethod
    def groups(self) -> list[Group]:
        """The groups of circuits."""

    @cached_property
    @abstractmethod
    def variances_of_a_copy(self) -> np.ndarray:
        """[quantity, group] variance that one shot of one copy in a group leaves."""

    @cached_property
    @abstractmethod
    def least_shots(self) -> np.ndarray:
        """Each group's fewest shots."""

    @abstractmethod
    def column_noise(self, shots: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The shot noise of the columns' means at these [group] shots of one copy: [column]
        variances, and a [column, column] covariance that adds to them where one shot enters many
        columns."""

    @abstractmethod
    def noise_bias(self, sizes: np.ndarray, *, corrected: bool = True) -> NoiseBias:
        """What noise is expected to leave in each column, with the design's corrections or without,
        where |K| / K(0) has these [column] sizes."""

    def notes(self) -> list[str]:
        """What the user should know of this way of measuring."""
        return []

    @property
    def design(self) -> Design:
        """The design."""
        return self.layout.design

    @cached_property
    def _each(self) -> Any:
        """The groups' fields, each as an array over groups."""
        return Group(*map(np.array, zip(*self.groups, strict=True)))  # type: ignore[arg-type]

    @cached_property
    def worth(self) -> np.ndarray:
        """[group] how many shots of a typical copy one shot of all is worth: v(F) / Σ w² v(F_copy),
        for the copies' weights w, where a shot has the variance v ∝ F^-power."""
        cost, methods = self.cost, self.design.mitigation.used
        power = sum(method.variance_power for method in methods)
        power = max(power - PASSING_POWER * self.layout.protocol.verify, 0) * self._each.scale
        ratios = np.array([cost.fidelity / each.fidelity for each in cost.each])[:, self._slots]
        return 1 / (cost.shares[:, self._slots] ** 2 * np.minimum(ratios**power, 1e100)).sum(axis=0)

    @cached_property
    def shot_variances(self) -> np.ndarray:
        """[quantity, group] variance that one shot in a group leaves."""
        return self.variances_of_a_copy / self.worth

    @cached_property
    def weights(self) -> np.ndarray:
        """[quantity, column] weights."""
        return self.goals.weights(self.layout) if self.own_weights is None else self.own_weights

    @cached_property
    def _signal(self) -> np.ndarray:
        """The forecast of K at each time, without the constant of H."""
        forecast = self.request.problem.forecast
        energies = forecast.levels.energies - forecast.hamiltonian.constant
        times = self.layout.grid.times
        early = times * forecast.hamiltonian.variance**0.5 < 12  # later values are artefacts
        signal = np.zeros(len(times), complex)
        signal[early] = np.exp(-1j * np.outer(times[early], energies)) @ forecast.levels.weights[0]
        return signal / forecast.fraction

    @cached_property
    def _expected(self) -> np.ndarray:
        """The forecast of each column."""
        time, imaginary, setting, angle = self.layout.channels[self.layout.column_channels].T
        signal = self._signal[time]
        return np.where(imaginary, signal.imag, signal.real) * (setting == 0) * (angle == 0)

    @cached_property
    def expected_noise(self) -> NoiseBias:
        """The `noise_bias` of the forecast signal."""
        return self.noise_bias(np.abs(self._signal[self.layout.columns.time]))

    def _by_channel(self, columns: np.ndarray, keys: np.ndarray, size: int) -> np.ndarray:
        return np.array([np.bincount(keys, row, size) for row in columns])

    @cached_property
    def _slots(self) -> np.ndarray:
        return self.layout.slots(np.array([g.channel for g in self.groups]))

    @cached_property
    def state_variances(self) -> np.ndarray:
        """Each quantity's variance at infinitely many shots."""
        design = self.design
        variance = self.goals.spread(design.kind) ** 2
        for method in filter(lambda method: method.signed, design.mitigation.used):
            excess = self.cost.fidelity[self.layout.column_slots] ** -method.variance_power - 1
            noise = excess * (self._expected**2 / 2 + RESIDUAL**2) / design.mitigation.instances
            variance = variance + self.weights**2 @ (noise * self.own_draws)
        if self.request.noisy:
            sizes = np.abs(self._signal[self.layout.columns.time])
            noise = twirl_variance(self.layout, self.cost, sizes) / design.mitigation.instances
            variance = variance + self.weights**2 @ (noise * self.own_draws)
        return variance / design.samples

    @property
    def own_draws(self) -> np.ndarray:
        """[column] the fraction Σ w² of a twirl's variance that stays, as each copy has its own."""
        return (self.cost.shares**2).sum(axis=0)[self.layout.column_slots]

    @cached_property
    def base_circuits(self) -> np.ndarray:
        """Each group's circuits, before copies."""
        each = self.design.samples * self.design.mitigation.instances
        return np.where(self._each.role == READOUT, 1, each)

    @cached_property
    def gates(self) -> np.ndarray:
        """Each group's two-qubit gates."""
        role, scale = self._each.role, self._each.scale
        return self.cost.gates[self._slots] * scale * (role != READOUT)

    @cached_property
    def depth(self) -> np.ndarray:
        """Each group's layers of two-qubit gates."""
        role, scale = self._each.role, self._each.scale
        return self.cost.depth[self._slots] * scale * (role != READOUT)

    @cached_property
    def native_gates(self) -> np.ndarray:
        """A bound on each group's gates on one or two qubits. An echo may have one pair more."""
        gates, mitigation = self.gates + self._each.scale, self.design.mitigation
        idle = np.clip(self.depth * self.cost.wires - 2 * self.gates, 0, 4 * gates)
        return most_native_gates(
            self.cost, gates, idle * any(m.adds_pulses for m in mitigation.used)
        )

    @cached_property
    def most_shots(self) -> np.ndarray:
        """The most shots that one circuit of each group may take."""
        job = self.request.limits
        most = np.full(len(self.groups), float(job.max_shots or limits.MAX_SHOTS))
        # A campaign keeps the copies of circuits that it began with.
        if job.max_gate_shots and self.design.revision > 1:
            most = np.clip(job.max_gate_shots // self.native_gates, job.min_shots, most)
        return most

    def listed(self, shots: np.ndarray | None) -> Iterator[tuple[Label, int]]:
        """Every circuit of a split, with its shots."""
        for i, group in enumerate(self.groups):
            job = replace(self.request.limits, max_shots=int(self.most_shots[i]))
            yield from circuits_of(group, 0 if shots is None else int(shots[i]), self.design, job)

    @cached_property
    def shot_seconds(self) -> np.ndarray:
        """The billed time of one shot of each group."""
        return seconds_per_shot(self.cost, self.depth)

    @cached_property
    def shot_prices(self) -> np.ndarray:
        """The charge for one shot of each group."""
        widths = [len(self.layout.protocol.measured(wide)) for wide in (False, True)]
        read = np.array([widths[g.reads_sites(len(self.layout.settings))] for g in self.groups])
        return money_per_shot(self.request, self.cost, self.gates, self.depth, read)

    @cached_property
    def shot_costs(self) -> np.ndarray:
        """What one more shot costs, in the unit that the plan saves: money, time or shots."""
        if self.request.saves_time:
            return self.shot_seconds + 1e-12
        if not self.request.saves_money:
            return np.ones(len(self.groups))
        return self.shot_prices + self.charge / self.most_shots + 1e-12

    @property
    def charge(self) -> float:
        """What one more circuit costs, in the same unit."""
        prices = None if self.request.saves_time else self.request.prices
        if prices is None or self.request.saves_money:
            return prices.circuit if prices else 0.0
        shot = float(self.shot_prices.mean())
        return prices.circuit / shot if shot else 0.0

    def circuits(self, shots: np.ndarray) -> np.ndarray:
        """Each group's circuits at these shots, or slightly more."""
        job, most = self.request.limits, self.most_shots
        if not (job.max_shots or job.max_gate_shots):
            return self.base_circuits
        states = np.where(self._each.role == READOUT, 1, self.design.samples)
        return np.maximum(self.base_circuits, states * np.ceil(np.ceil(shots / states) / most))

    def money(self, shots: np.ndarray) -> float:
        """The charge for these shots and their circuits."""
        charge = self.request.prices.circuit if self.request.prices else 0.0
        return float(charge * self.circuits(shots)[shots > 0].sum() + self.shot_prices @ shots)

    @cached_property
    def check_cost(self) -> Spent:
        """The most that a check circuit takes."""
        prices, shots = self.request.prices, self.request.budget.reserve
        money = prices.circuit + shots * float(self.shot_prices.min()) if prices and shots else 0.0
        return Spent(shots, money, shots * float(self.shot_seconds.min()))

    def seconds(self, shots: np.ndarray) -> float:
        """The billed time of these shots, without the overhead of their jobs."""
        return float(self.shot_seconds @ shots)

    def errors(self, shots: np.ndarray | None) -> np.ndarray:
        """Each quantity's standard error; `None` stands for exact expectation values."""
        return np.sqrt(
            self.state_variances + (0 if shots is None else shot_noise(self.shot_variances, shots))
        )

    @cached_property
    def channel_bounds(self) -> np.ndarray:
        """[quantity, channel] bound on the bias from leaving a channel out."""
        layout = self.layout
        sizes = np.abs(self.weights) * layout.columns.size
        return self._by_channel(sizes, layout.column_channels, len(layout.channels))

    @cached_property
    def biases(self) -> dict[str, np.ndarray]:
        """Each quantity's systematic errors."""
        design, goals = self.design, self.goals
        dropped = np.setdiff1d(np.arange(1, len(self.layout.channels)), self.measured)
        kept = ~np.isin(self.layout.column_channels, dropped)
        return {
            "truncation": goals.truncation(design.time_step, design.last),
            "aliasing": goals.aliasing(design.time_step),
            "trotter": goals.trotter(design),
            "missing": self.channel_bounds[:, dropped].sum(axis=1),
            "noise": self.expected_noise.at(self._expected, kept).of_sums(self.weights),
        }
