"""The constants behind the error bars, fitted on random models and checked on others.

The states' signals come from dense matrices, so the spread between states is the only error.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import trust_cases as cases
from common import row, sized
from trust_dense import Spectrum, canonical_values, matrix_of, microcanonical_values

import efrps_hw as ef
from efrps_hw import allowances
from efrps_hw.forecast import spread
from efrps_hw.forecast.bounds import bounds_of
from efrps_hw.forecast.problem import Problem
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.goals import point_goal
from efrps_hw.measurement.layout import Layout
from efrps_hw.thermo.estimators.fourier_sum import FourierSum
from efrps_hw.thermo.sample import Sample
from efrps_hw.thermo.signal import Signal
from efrps_hw.thermo.windows import Gaussian

MODELS = (*cases.ANY, cases.molecular, cases.free_spins)
OBSERVABLE = ["1 Z0 Z1"]
STATES = 192
FIT, CHECK = range(sized(45, 2)), range(45, sized(90, 47))


@dataclass(frozen=True)
class Population:
    """One model's problem, exact spectrum, and the signals of many states of one kind."""

    problem: Problem
    kind: str
    spectrum: Spectrum
    signal: Signal


def population(seed: int) -> Population:
    random, model = np.random.default_rng(seed), MODELS[seed % len(MODELS)]
    n = 6 if model in (cases.fermionic, cases.molecular) else int(random.integers(4, 9))
    terms, kind = model(random, n), ("product", "basis", "zz")[seed % 3]
    h, o = (
        ef.Experiment.from_dict({"model": {"terms": each, "sites": n}}).hamiltonian
        for each in (terms, OBSERVABLE)
    )
    bounds, sigma = bounds_of(h), h.variance**0.5
    tau = random.uniform(0.8, 4) / sigma
    points = tuple((h.constant + sigma * x, Gaussian(tau)) for x in random.uniform(-2.5, 2.5, 4))
    temperatures = ((random.uniform(0.3, 4) / sigma, tau),)
    problem = Problem(h, points, observables=(("zz", o),), temperatures=temperatures, seed=seed)
    step = 2 * np.pi / (bounds.high - bounds.low + 14 / tau)
    design = Design(
        protocol="hadamard", step=step, last=int(11 * tau / step), kind=kind, samples=STATES
    )
    layout = Layout(problem, design)
    energies, vectors = np.linalg.eigh(matrix_of(terms, n))
    observable = vectors.conj().T @ matrix_of(OBSERVABLE, n) @ vectors
    kets = np.array([problem.states(kind).vector(i) for i in range(STATES)]) @ vectors.conj()
    weights = np.stack([kets.conj() * kets, kets.conj() @ observable * kets], axis=1).real
    series = weights @ np.exp(-1j * np.outer(energies - h.constant, layout.grid.times))
    values = np.stack([series.real, series.imag], axis=-1).reshape(STATES, -1)
    known = problem.spread.controls(kind, STATES, layout.grid, layout.plain_columns)
    signal = Signal(
        layout.grid, layout.plain_columns, Sample(values, rounding=1e-9, controls=known)
    )
    return Population(problem, kind, Spectrum(energies, {"zz": np.diag(observable).real}), signal)


@contextmanager
def setting(name: str, value: float) -> Iterator[str]:
    """Try another value of an allowance. It gives a label, with a star for the one in use."""
    used = getattr(allowances, name)
    setattr(allowances, name, value)
    yield f"{name} = {value:g}{' *' * (value == used)}"
    setattr(allowances, name, used)


def forecast_over_found(populations: list[Population], observable: bool) -> str:
    """Quartiles of the forecast spread over that found, where a window holds 2% of states."""
    ratios = []
    for each in (p for p in populations if p.signal.sample.controls):
        forecast = spread.Spread(each.problem.forecast, each.problem.states).of(each.kind)
        sums = FourierSum(each.signal, each.problem.facts)
        for point in each.problem.points:
            kernel = point_goal(each.problem, *point).kernel
            goal = point_goal(each.problem, *point, sums.means(kernel))
            gradients = goal.gradients[2:] if observable else goal.gradients[:2]
            found = sums.errors(kernel, gradients).standard * STATES**0.5
            if goal.weight > 0.02 and found.min() > 1e-4 and not each.signal.sample.controls.exact:
                ratios += list(
                    forecast.at_weight(kernel, gradients, goal.weight, controlled=True) / found
                )
    return " ".join(f"{q:.2f}" for q in np.quantile(ratios, [0.25, 0.5, 0.75]))


def pulls(each: Population, count: int) -> Iterator[float]:
    """Each `ok` value's distance from exact, in errors, from a sample of so many states."""
    problem, whole, rows = each.problem, each.signal.sample, slice(count, 2 * count)
    sample = replace(
        whole,
        values=whole.values[rows],
        controls=whole.controls and replace(whole.controls, values=whole.controls.values[rows]),
        spread=problem.spread.of(each.kind),
    )
    sums, pairs = FourierSum(replace(each.signal, sample=sample), problem.facts), []
    for energy, window in problem.points:
        point, _ = sums.at_energy(energy, window, cumulative=False)
        pairs.append((point, microcanonical_values(each.spectrum, energy, window.tau, "gaussian")))
    for beta, tau in problem.temperatures:
        thermal, _ = sums.at_temperature(beta, tau)
        pairs.append((thermal, canonical_values(each.spectrum, beta)))
    for found, exact in pairs:
        for name in ("entropy", "beta", "log_z", "energy", "heat_capacity"):
            if name in exact and (error := getattr(found, f"{name}_error") or 0) > 1e-4:
                yield abs(getattr(found, name) - exact[name]) / error


def coverage(populations: list[Population]) -> str:
    """The shares within one error and beyond three, and the largest distance."""
    found = np.array(
        [p for each in populations for n in sized((4, 8, 16, 32), (4,)) for p in pulls(each, n)]
    )
    return f"{np.mean(found < 1):.0%} {np.mean(found > 3):.1%} {found.max():.1f}"


def main() -> None:
    groups = [[population(seed) for seed in seeds] for seeds in (FIT, CHECK)]
    row("Forecast spread / found: quartiles", "fit", "check")
    for name, values in (
        ("SPREAD_PERSISTENCE", (0.5, 1.5, 4)),
        ("OBSERVABLE_SPREAD", (0.1, 0.35, 1)),
    ):
        for value in values:
            with setting(name, value) as label:
                row(label, *(forecast_over_found(g, name == "OBSERVABLE_SPREAD") for g in groups))
    row("4 to 32 states: within 1 error, beyond 3, largest", "fit", "check")
    trials = [("SPREAD_FLOOR", value) for value in (0.0, 0.5, 0.75, 1.0)]
    trials += [
        ("STATES_OF_A_FORECAST", 0),
        ("CONTROL_MODEL_ERROR", 0),
        ("CONTROL_MODEL_ERROR", 0.5),
    ]
    for name, value in trials:
        with setting(name, value) as label:
            row(label, *map(coverage, groups))


if __name__ == "__main__":
    main()
