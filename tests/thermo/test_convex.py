"""The fit's solver, against a closed form and against other solvers."""

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from efrps_hw.thermo.estimators.fit.convex import ConvexSet, Curve

NODES = np.linspace(-1, 1, 41)
TRUE = np.exp(-4 * NODES**2) / np.exp(-4 * NODES**2).sum()
ONES = np.ones(len(NODES))


def with_unit_sum(rows, targets):
    matrix, target = np.vstack([1e7 * ONES, rows]), np.append(1e7, targets)
    return ConvexSet(matrix, target, np.array([0, 20, 40]), 4.0)


@pytest.mark.parametrize("seed", range(3))
def test_far_from_zero_the_range_is_two_standard_errors(seed):
    random = np.random.default_rng(seed)
    matrix, x, cost = (
        100 * random.normal(size=(9, 4)),
        random.uniform(1, 2, 4),
        random.normal(size=4),
    )
    target = matrix @ x + random.normal(size=9)
    best = np.linalg.lstsq(matrix, target)[0]
    arm = 2 * np.sqrt(cost @ np.linalg.inv(matrix.T @ matrix) @ cost)
    # A last unknown is held at one, and is the ratio's denominator.
    padded = np.block([[np.zeros((1, 4)), np.full((1, 1), 1e7)], [matrix, np.zeros((9, 1))]])
    convex = ConvexSet(padded, np.append(1e7, target), np.arange(5), 4.0)
    found = convex.largest(np.append(cost, 0), np.eye(5)[4], (1, 1), [convex.best], "")
    assert -1e-4 < (found - cost @ best) / arm - 1 < 0.02


def test_with_exact_rows_alone_a_ratio_is_a_linear_program():
    rows, weight = np.array([NODES**k for k in (1, 2, 3, 4)]), np.exp(-2 * NODES)
    convex = with_unit_sum(1e7 * rows, 1e7 * rows @ TRUE)
    scaled = np.vstack([rows - (rows @ TRUE)[:, None], weight])  # after Charnes and Cooper
    ends = [s * linprog(s * NODES * weight, A_eq=scaled, b_eq=np.eye(5)[4]).fun for s in (1, -1)]
    found, bottoms = [convex.best], (weight.min(), weight.max())
    low, high = (s * convex.largest(s * NODES * weight, weight, bottoms, found, s) for s in (-1, 1))
    assert low <= ends[0] + 1e-6 and ends[1] - 1e-6 <= high < low + 1.04 * np.ptp(ends)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_variance_is_bounded_closely_from_either_side(sign):
    rows, weight = np.cos(np.outer([1, 2, 3], NODES + 0.4)) / 0.02, np.exp(-2 * NODES)
    convex = with_unit_sum(rows, rows @ TRUE)

    def variance(x):
        return np.cov(NODES, aweights=np.maximum(x, 0) * weight, bias=True)

    inside = [
        {"type": "eq", "fun": lambda x: x.sum() - 1},
        {"type": "ineq", "fun": lambda x: 1 - np.sum((rows @ (x - TRUE)) ** 2) / 4},
    ]
    options = {"bounds": [(0, 1)] * 41, "constraints": inside, "options": {"maxiter": 500}}
    reached = -minimize(lambda x: -sign * variance(x), TRUE, method="SLSQP", **options).fun
    curve = Curve(lambda u: -(u**2), lambda u: -2 * u, False, np.linspace(-1, 1, 2001))
    curve, top = curve if sign > 0 else curve.negated(), sign * NODES**2 * weight
    found, bottoms = [convex.best], (weight.min(), weight.max())
    convex.largest(-top, weight, bottoms, found, "other end")
    for side in (1, -1):
        convex.largest(side * NODES * weight, weight, bottoms, found, side)
    bound = convex.largest_curved(top, NODES * weight, curve, weight, bottoms, found, "")
    assert reached - sign * variance(TRUE) > 0.01
    assert reached - 1e-4 <= bound < reached + 0.02
