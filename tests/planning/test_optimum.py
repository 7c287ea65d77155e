"""The planner's shots beside the least that the exact spectrum allows."""

from itertools import combinations

import numpy as np

import efrps_hw as ef

SITES, ENERGY, TAU, STATES, TARGET = 12, 1.5, 1.0, 64, 0.02


def ring_levels():
    """The spectrum of Σ SWAP, one sector of magnetisation at a time."""
    levels = []
    for ones in range(SITES + 1):
        index = {frozenset(up): i for i, up in enumerate(combinations(range(SITES), ones))}
        matrix = np.zeros((len(index), len(index)))
        for up, i in index.items():
            for bond in ({site, (site + 1) % SITES} for site in range(SITES)):
                matrix[index[up ^ bond if len(up & bond) == 1 else up], i] += 1
        levels += list(np.linalg.eigvalsh(matrix))
    return np.array(levels)


def least_shots(levels, step):
    """β is linear in each Re K and Im K, with weights w. Shots in proportion to |w| s, where s² is
    a shot's variance, give the least variance for N shots: (Σ |w| s)² / N."""
    x = levels - ENERGY
    window = np.exp(-((x * TAU) ** 2))
    share, slope = window.mean(), 2 * TAU**2 * x
    beta = (slope * window).mean() / share
    between_states = np.mean(((slope - beta) * window / share) ** 2) / len(levels) / STATES
    times = step * np.arange(1, 10 * TAU / step)
    centred = np.exp(1j * (ENERGY - levels.mean()) * times)
    transform = step / (np.sqrt(np.pi) * TAU) * np.exp(-(times**2) / (4 * TAU**2)) * centred
    weights = transform * (1j * times - beta) / share
    signal = np.exp(-1j * np.outer(times, levels - levels.mean())).mean(axis=1)
    spreads = [abs(part(weights)) @ np.sqrt(1 - part(signal) ** 2) for part in (np.real, np.imag)]
    return sum(spreads) ** 2 / (TARGET**2 - between_states)


def test_the_twelve_site_ring_is_planned_near_its_optimum():
    plan = ef.plan(
        {
            "model": {"sites": SITES},
            "ensemble": {"energy": ENERGY, "tau": TAU},
            "states": {"kind": "zz", "samples": STATES},
            "evolution": {"protocol": "hadamard", "max_time": 7.0},
            "budget": {"beta_error": TARGET, "pilot": 0},
        }
    )
    assert abs(plan.shots / least_shots(ring_levels(), plan.time_step) - 1) < 0.1
