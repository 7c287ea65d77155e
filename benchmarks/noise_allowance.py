"""The allowances for device noise, fitted on random devices and checked on others and on chips.

    python benchmarks/noise_allowance.py [small] [large]

Each design runs with its device's noise and without, on the same states and with no shot noise.
The difference is the true bias. The self-checks are left out, so the allowance stands alone.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from common import ARGUMENTS, row, sized
from spread import setting
from trust_cases import draw

import efrps_hw as ef
from efrps_hw import allowances
from efrps_hw.campaign import store
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.measurement.by_time.noise import noise_bias
from efrps_hw.measurement.coherent_errors import coherent_angle
from efrps_hw.measurement.cost import CircuitCost
from efrps_hw.measurement.goals import point_goal
from efrps_hw.measurement.layout import Layout
from efrps_hw.thermo.estimators.fourier_sum import FourierSum
from efrps_hw.thermo.kernels import window_kernel
from efrps_hw.thermo.signal import Signal

HEISENBERG, ISING = {"lattice": "chain"}, {"kind": "ising", "lattice": "chain", "hx": 1.0}
CHIPS = [(HEISENBERG, 12, "willow_pink"), (HEISENBERG, 32, "willow_pink"), (ISING, 50, "heavy_hex")]
MOST_STATES = sized(8, 2)


@dataclass(frozen=True, eq=False)
class Pair:
    """One design's signal with noise and without."""

    layout: Layout
    cost: CircuitCost
    noisy: Signal
    ideal: Signal

    @property
    def constant(self) -> str:
        """The allowance that matters most here."""
        if coherent_angle(self.layout.design, self.cost.target):
            twirled = any(method.twirls for method in self.layout.design.mitigation.used)
            return "TWIRLED_COHERENT_NOISE" if twirled else "COHERENT_NOISE"
        if not any(method.variance_power for method in self.layout.design.mitigation.used):
            return "NOISE_WITHOUT_ECHO"
        return (
            "NOISE_AFTER_CONTROLLED_ECHO"
            if self.layout.protocol.controls_evolution
            else "NOISE_AFTER_ECHO"
        )

    def biases(self) -> Iterator[tuple[float, float, float]]:
        """For S, β / τ and each observable at each point: the true bias, its standard error from
        the twirls, and the stated bias."""
        layout, noisy, problem = self.layout, self.noisy, self.layout.problem
        sizes = noisy.envelope(problem.facts)[0, layout.columns.time] * layout.column_squares**0.5
        expected = noise_bias(layout, self.cost, sizes)
        signal = noisy.with_errors(noise=expected.in_sample(noisy.sample), checks=None)
        sums, ideal = (FourierSum(each, problem.facts) for each in (signal, self.ideal))
        for energy, window in problem.points:
            goal = point_goal(problem, energy, window, ideal.means(window_kernel(window, energy)))
            if goal.weight > 0.03:
                weights = layout.columns.weights(goal.gradients @ layout.grid.weights(goal.kernel))
                change = (
                    (noisy.series - self.ideal.series) @ layout.grid.weights(goal.kernel).T
                ).real
                true = (goal.gradients * change).sum(axis=(1, 2))
                scatter = noisy.sample.random_errors(weights, 1.0).standard
                stated = sums.errors(goal.kernel, goal.gradients).biases["noise"]
                yield from zip(*np.array([true, scatter, stated]) / goal.units, strict=True)


def pair(tables: dict[str, Any], folder: Path) -> Pair:
    """Run the plan's design with a few states and with exact probabilities, twice."""
    plan = ef.plan(tables)
    assert plan.time_step and plan.step and plan.samples
    unit = 1 if plan.protocol == "reference" else 2
    steps = unit * max(round(plan.time_step / plan.step / unit), 1)
    evolution = {key: getattr(plan, key) for key in ("protocol", "order", "time_step", "max_time")}
    tables = {**tables, "budget": {}, "evolution": {**evolution, "step": plan.time_step / steps}}
    tables["states"] = {"kind": plan.states, "samples": min(plan.samples, MOST_STATES)}
    quiet = {"backend": {**tables["backend"], "noise": False}, "mitigation": {"methods": []}}
    signals = []
    for name, changes in (("ideal", quiet), ("noisy", {})):
        ef.run({**tables, **changes}, folder / name, report=False)
        with store.locked(folder / name) as opened:
            campaign = Campaign(opened)
            signals.append(campaign.measured().source)
            layout, cost = campaign.layout, campaign.workload().cost
    ideal, noisy = signals
    assert isinstance(ideal, Signal) and isinstance(noisy, Signal)
    return Pair(layout, cost, noisy, ideal)


def random_pairs(seeds: range) -> Iterator[Pair]:
    for case in (
        draw(family, s) for s in seeds for family in ("stochastic", "coherent", "reversal")
    ):
        with tempfile.TemporaryDirectory() as folder:
            try:
                if case.device:
                    yield pair(case.experiment(Path(folder)), Path(folder))
            except ef.InputError:  # too noisy for its budget
                continue


def figures(pairs: list[Pair]) -> str:
    """The share of true biases within the stated one and two errors; and the median stated bias
    over the root-mean-square true one."""
    if not (found := [each for p in pairs for each in p.biases()]):
        return "no case"
    true, scatter, stated = np.array(found).T
    covered = np.mean(np.abs(true) <= stated + 2 * scatter + 1e-6)
    return f"{covered:.1%} {np.median(stated) / np.sqrt(np.mean(true**2)):.1f}"


def small() -> None:
    groups = [
        list(random_pairs(seeds))
        for seeds in sized((range(25), range(100, 125)), (range(1), range(0)))
    ]
    row("3 and 4 sites: covered, and stated / true", "fit", "check")
    for name in (
        "NOISE_AFTER_ECHO",
        "NOISE_AFTER_CONTROLLED_ECHO",
        "NOISE_WITHOUT_ECHO",
        "COHERENT_NOISE",
        "TWIRLED_COHERENT_NOISE",
    ):
        for value in np.array([0.25, 0.5, 1, 2]) * getattr(allowances, name):
            with setting(name, value) as label:
                row(label, *(figures([p for p in g if p.constant == name]) for g in groups))


def large() -> None:
    row("Chains on chips, default methods", "covered, ratio")
    for model, sites, device in sized(CHIPS, [(HEISENBERG, 4, "willow_pink")]):
        tables = {"model": {**model, "sites": sites}, "budget": {"shots": 2 * 10**6}}
        with tempfile.TemporaryDirectory() as folder:
            found = pair({**tables, "backend": {"kind": "mps", "device": device}}, Path(folder))
        row(f"{model.get('kind', 'heisenberg')} {sites}, {device}", figures([found]))


if __name__ == "__main__":
    for part in (small, large):
        if part.__name__ in ARGUMENTS or not ARGUMENTS:
            part()
