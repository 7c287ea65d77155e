"""The planner's estimates of truncation and Trotter error, against dense matrices.

The allowances for Trotter error are fitted on one set of models, as the smallest that cover 95% of
the true biases, and those in use are checked on another.
"""

from itertools import combinations, product

import numpy as np
from common import QUICK
from scipy.linalg import expm

from efrps_hw import Experiment, allowances
from efrps_hw.forecast import trotter_error as errors
from efrps_hw.forecast.envelope import envelope_of
from efrps_hw.ir.circuit import runs
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.goals import Goals, point_goal
from efrps_hw.models.pauli import local_matrix, support
from efrps_hw.protocols.trotter import Formula
from efrps_hw.thermo.kernels import window_kernel


def disordered(sites, seed, reach=1):
    random = np.random.default_rng(seed)
    terms = [f"{random.normal(0, 0.5)} {p}{q}" for q in range(sites) for p in "XZ"]
    for a, b in combinations(range(sites), 2):
        if b - a <= reach:
            terms += [f"{random.normal(0.6, 0.3) / (b - a)} {p}{a} {p}{b}" for p in "YZ"]
    return {"terms": terms}


FITTED = [
    {"sites": 8, "lattice": "chain"},
    {"sites": 5},
    {"kind": "ising", "sites": 8, "lattice": "chain", "hx": 1.0},
    {"kind": "xxz", "sites": 6},
    {"kind": "hubbard", "sites": 3, "lattice": "chain", "U": 4.0},
    disordered(7, 0),
]
CHECKED = [
    {"sites": 9, "lattice": "chain"},
    {"sites": 8, "lattice": "ladder"},
    {"kind": "ising", "sites": 7, "hx": 0.6, "hz": 0.4},
    {"kind": "j1j2", "sites": 6, "J2": 0.5},
    {"kind": "hubbard", "sites": 4, "U": 2.0},
    disordered(6, 1, reach=5),
]
LARGE = [
    {"sites": 11, "lattice": "chain"},
    {"sites": 10, "lattice": "ladder"},
    {"kind": "ising", "sites": 11, "hx": 1.0},
    {"kind": "ising", "sites": 10},
    {"kind": "ising", "sites": 10, "hx": 0.05},
    {"kind": "xxz", "sites": 11},
    {"kind": "hubbard", "sites": 5, "lattice": "chain", "U": 8.0},
    disordered(10, 2),
    disordered(10, 3, reach=2),
]
if QUICK:
    FITTED, CHECKED, LARGE = FITTED[1:2], CHECKED[3:4], [disordered(6, 2)]


def problem_of(model, tau_sigma):
    sigma = Experiment.from_dict({"model": model}).hamiltonian.variance ** 0.5
    return Experiment.from_dict({"model": model, "ensemble": {"tau": tau_sigma / sigma}}).problem


def levels_of(hamiltonian):
    matrix = hamiltonian.matrix()
    return np.linalg.eigvalsh(matrix if matrix.imag.any() else matrix.real)


def one_step(formula):
    """The dense matrix of one step."""
    n = formula.hamiltonian.qubits
    matrix = np.eye(2**n, dtype=complex).reshape((2,) * n + (-1,))
    for gate in (gate for run in runs(formula.operations(1)) for gate in run.body):
        qubits = support(gate.terms)
        local = expm(-1j * gate.time * local_matrix(gate.terms, qubits))
        moved = np.tensordot(
            local.reshape((2,) * 2 * len(qubits)), matrix, (range(-len(qubits), 0), qubits)
        )
        matrix = np.moveaxis(moved, range(len(qubits)), qubits)
    return matrix.reshape(2**n, -1)


def goals_of(problem, levels):
    """The goals about the exact values."""
    goals = []
    for energy, window in problem.points:
        means = window_kernel(window, energy).energy(levels).mean(axis=1)[None]
        goals.append(point_goal(problem, energy, window, means))
    return Goals(problem, goals)


def shift(goals, grid, change):
    """What a [time] change of K, with the constant of H, does to each quantity."""
    return np.concatenate(
        [(g.gradients[:, 0] @ grid.weights(g.kernel) @ change).real for g in goals.goals]
    )


def trotter_cases(models):
    """(kind of formula, goals, design, true size of each bias)."""
    for model in models:
        problems = [problem_of(model, tau_sigma) for tau_sigma in (2, 4)]
        hamiltonian = problems[0].hamiltonian
        levels, sigma = levels_of(hamiltonian), hamiltonian.variance**0.5
        every = [goals_of(problem, levels) for problem in problems]
        known = errors.contraction(hamiltonian, 2)
        kinds = {"plain": (2, 0.0), "corrected": (2, known), "order 4": (4, 0.0)}
        longest = min(errors.trotter_error(hamiltonian).longest_step, 1.2 / sigma)
        for (kind, (order, rho)), step in product(kinds.items(), (longest / 2.5, longest)):
            phases = np.linalg.eigvals(one_step(Formula(hamiltonian, order, step, rho)))
            design = Design(
                protocol="hadamard",
                order=order,
                step=step,
                last=int(28 / sigma / step),
                kind="zz",
                contraction=rho,
            )
            counts = np.arange(design.last + 1)[:, None]
            signal = (phases**counts).mean(axis=1) * np.exp(
                -1j * hamiltonian.constant * step * counts[:, 0]
            )
            change = signal - np.exp(-1j * step * counts * levels).mean(axis=1)
            for goals in every:
                yield (
                    kind,
                    goals,
                    design,
                    np.abs(shift(goals, goals.problem.grid(step, design.last), change)),
                )
        for stride in (0.4, 0.7, 1.3):
            design = Design(
                protocol="hadamard",
                step=1 / sigma / stride,
                stride=stride,
                equal_steps=False,
                last=6,
                kind="zz",
                contraction=known,
            )
            if design.step > errors.trotter_error(hamiltonian).longest_step:
                continue
            change = [0]
            for k in range(1, design.last + 1):
                steps, step = design.steps_to(k)
                power = np.linalg.matrix_power(
                    one_step(Formula(hamiltonian, 2, step, known)), steps
                )
                trace = (
                    np.trace(power)
                    / len(levels)
                    * np.exp(-1j * hamiltonian.constant * steps * step)
                )
                change.append(trace - np.exp(-1j * steps * step * levels).mean())
            grid = every[0].problem.grid(design.time_step, design.last)
            yield (
                "a step for each time",
                every[0],
                design,
                np.abs(shift(every[0], grid, np.array(change))),
            )


def ratios(cases, kinds):
    """True over estimated biases."""
    return np.concatenate([true / g.trotter(d) for kind, g, d, true in cases if kind in kinds])


def fit(cases, kinds, grids):
    """The constants with the least typical overestimate that cover 95%."""
    before, best = {name: getattr(allowances, name) for name in grids}, (0.0, {})
    for values in product(*grids.values()):
        vars(allowances).update(zip(grids, values, strict=True))
        found = ratios(cases, kinds)
        if np.mean(found <= 1) >= 0.95:
            best = max(
                best, (np.median(found), dict(zip(grids, values, strict=True))), key=lambda b: b[0]
            )
    vars(allowances).update(before)
    print(f"fitted {best[1]}, in use {before}")


def early_errors(models):
    """The parts that grow with the size, from ln K at early times, where no level stands out."""
    bends, fourths = [], []
    for model in models:
        hamiltonian = Experiment.from_dict({"model": model}).hamiltonian
        error, levels = errors.trotter_error(hamiltonian), levels_of(hamiltonian)
        time = min(1 / error.frequency, hamiltonian.variance**-0.5)
        exact = np.exp(-1j * time * (levels - hamiltonian.constant)).mean()
        plain, corrected, fourth = (
            abs(np.trace(np.linalg.matrix_power(one_step(f), 4)) / len(levels) / exact - 1)
            for order, rho in ((2, 0.0), (2, errors.contraction(hamiltonian, 2)), (4, 0.0))
            for f in [Formula(hamiltonian, order, time / 4, rho)]
        )
        bends.append(corrected / plain / (error.frequency * time))
        fourths.append(fourth / plain / 24 / (error.frequency * time / 4) ** 2)
    print(f"  largest BEND {max(bends):.2g} and FOURTH_ORDER {max(fourths):.2g}")


def trotter():
    print(f"In use: BEND {allowances.TROTTER_BEND}, FOURTH_ORDER {allowances.TROTTER_FOURTH_ORDER}")
    early_errors(FITTED)
    early_errors(CHECKED)
    cases = list(trotter_cases(FITTED))
    fit(cases, ["plain", "corrected"], {"TROTTER_SCATTER": (1, 1.5, 2, 3, 4, 5, 6)})
    late = {"TROTTER_LATE": (0.1, 0.2, 0.3, 0.5, 0.7, 1.0, 1.5)}
    fit(cases, ["a step for each time"], late)
    cases = list(trotter_cases(CHECKED))
    print(
        "True Trotter bias in S and beta over its estimate, on other models: median, 95%, largest"
    )
    for kind in dict.fromkeys(kind for kind, *_ in cases):
        print(f"  {kind}: {np.quantile(ratios(cases, [kind]), [0.5, 0.95, 1]).round(2)}")


def truncation():
    print("Largest |K| over its envelope; largest true truncation bias over its estimate")
    for model in LARGE:
        problem = problem_of(model, 3)
        levels, envelope = levels_of(problem.hamiltonian), envelope_of(problem.hamiltonian)
        size = np.abs(np.exp(-1j * np.outer(envelope.times, levels)).mean(axis=1))
        goals, step = goals_of(problem, levels), 0.6 / problem.hamiltonian.variance**0.5
        grid, worst = problem.grid(step, 60), 0.0
        signal = np.exp(-1j * np.outer(grid.times, levels)).mean(axis=1)
        for last in range(2, 30):
            true = np.abs(shift(goals, grid, signal * (np.arange(61) > last)))
            worst = max(worst, np.max(true / goals.truncation(step, last)))
        name = model if "terms" not in model else f"disordered, {len(model['terms'])} terms"
        print(f"  {name}: {np.max(size / envelope.table()):.2f}; {worst:.2f}")


if __name__ == "__main__":
    trotter()
    truncation()
