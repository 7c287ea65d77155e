"""The fit's model of Trotter error, against dense matrices.

The true error of K is summed with the weights of many energy windows, and divided by the standard
deviation that the model gives that sum. The two allowances are the pair with the least deviations
that keeps 90% of these ratios below 1 and 99% below 2 on one set of models. Those in use are
checked on another.
"""

from itertools import product

import numpy as np
from biases import CHECKED, FITTED, levels_of, one_step, problem_of
from common import row, sized

from efrps_hw import allowances
from efrps_hw.forecast.trotter_error import contraction, trotter_error
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.layout import Layout
from efrps_hw.thermo.estimators.fit.spectra import density_of
from efrps_hw.thermo.kernels import window_kernel
from efrps_hw.thermo.rows import Rows
from efrps_hw.thermo.windows import Gaussian

IN_USE = allowances.FIT_TROTTER_BEND, allowances.FIT_TROTTER_SCATTER
LONGER = sized([{"kind": "xxz", "sites": 10, "lattice": "chain"}, {"kind": "xxz", "sites": 9}], [])


def cases(models):
    """[case, 4] the squared error of a sum; and its variance without either allowance, and for
    each unit of their squares."""
    found = []
    for model, order, part in product(models, (1, 2), (0.25, 0.6, 1.0)):
        problem = problem_of(model, 2.0)
        h = problem.hamiltonian
        sigma, step = h.variance**0.5, part * trotter_error(h).longest_step
        if not contraction(h, order):
            continue
        fields = {"order": order, "step": step, "contraction": contraction(h, order)}
        design = Design(protocol="hadamard", kind="zz", last=int(24 / sigma / step), **fields)
        layout = Layout(problem, design)
        grid, columns = layout.grid, layout.plain_columns
        levels, turns = (
            levels_of(h) - h.constant,
            np.linalg.eigvals(one_step(layout.protocol.formula)),
        )
        steps = np.arange(design.last + 1)[:, None]
        change = (turns**steps - np.exp(-1j * steps * step * levels)).mean(axis=1)
        rows = Rows.of(grid, columns, np.zeros(len(columns.time)), [0], 1.0)
        covariances = []
        for pair in (0, 0), (1, 0), (0, 1):
            allowances.FIT_TROTTER_BEND, allowances.FIT_TROTTER_SCATTER = pair
            density = density_of(problem.full_facts, 1)
            covariances.append(design.distortion(problem).covariance(rows, density))
        for depth, tau in product((1.0, 0.8, 0.5, 0.0), (1, 2, 4, 6)):
            kernel = window_kernel(Gaussian(tau / sigma), depth * levels[0])
            for by_time in grid.weights(kernel)[:2]:
                weights = (by_time[rows.index] / rows.phases).real
                none, bend, scatter = (weights @ each @ weights for each in covariances)
                found.append([(by_time @ change).real ** 2, none, bend - none, scatter - none])
    return np.array(found)


def judged(table, pair):
    """The fractions within one and within two deviations, and the typical deviation."""
    variance = table[:, 1:] @ [1, *np.square(pair)]
    ratios = np.sqrt(table[:, 0] / variance)
    return np.mean(ratios <= 1), np.mean(ratios <= 2), np.exp(np.log(variance).mean() / 2)


if __name__ == "__main__":
    fitted, checked = cases(FITTED + LONGER[:1]), cases(CHECKED + LONGER[1:])
    trials = {pair: judged(fitted, pair) for pair in product(np.arange(1, 25) / 4, repeat=2)}
    enough = [pair for pair, (one, two, _) in trials.items() if one >= 0.9 and two >= 0.99]
    best = min(enough, key=lambda pair: trials[pair][2])
    row("Bend, scatter", "within 1", "within 2", "sums")
    for name, table, pair in ("fitted", fitted, best), ("in use, other models", checked, IN_USE):
        one, two, _ = judged(table, pair)
        row(f"{pair[0]:g}, {pair[1]:g}: {name}", f"{one:.1%}", f"{two:.1%}", f"{len(table)}")
