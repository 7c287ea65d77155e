"""The fit's intervals for six experiments, against exact values.

    python benchmarks/fit.py [ROW …] [--seeds 1,2,3,4,5]

Each gives only the model, the temperature, the estimator, the device and the shots. Models are in
units of S·S. Widths and gains are medians over the seeds, for each site.
"""

import argparse
import time

import numpy as np
from common import QUICK, row

import efrps_hw as ef


def chain(sites, delta=1.0):
    return {"kind": "xxz", "J": 0.25, "delta": delta, "lattice": "chain", "sites": sites}


def kagome():
    """Two by two cells of three sites, with periodic boundaries."""
    edges = []
    for x, y in np.ndindex(2, 2):
        a, b, c = (3 * (2 * x + y) + site for site in range(3))
        right, up, across = (
            3 * (2 * (i % 2) + j % 2) for i, j in [(x + 1, y), (x, y + 1), (x + 1, y - 1)]
        )
        edges += [[a, b], [a, c], [b, c], [b, right], [c, up], [b, across + 2]]
    return {"kind": "xxz", "J": 0.25, "sites": 12, "edges": edges}


WILLOW = {"kind": "mps", "device": "willow_pink"}
# The model, the backend, the shots, T, the moments, and the quantity.
ROWS = {
    "chain-12": (chain(12), {}, 10**7, 0.5, 8, "heat_capacity"),
    "kagome": (kagome(), {}, 10**7, 0.5, 8, "heat_capacity"),
    "kagome-4-moments": (kagome(), {}, 6_800_000, 1.0, 4, "energy"),
    "willow-12": (chain(12), WILLOW, 10**7, 0.5, 8, "heat_capacity"),
    "xx-32": (chain(32, delta=0.0), {"kind": "mps"}, 10**7, 1.0, 8, "energy"),
    "willow-50": (chain(50), WILLOW, 10**7, 2.0, 8, "energy"),
}
if QUICK:
    ROWS = {"chain-6": (chain(6), {}, 10**5, 0.5, 4, "heat_capacity")}


def exact(model, temperature, quantity):
    """By free fermions for the XX chain, and else by diagonalising. The energy of a long chain is
    linear in its length, up to terms that fall as exp(-length / correlation length)."""
    sites = model["sites"]
    if model.get("delta") == 0:
        modes = np.cos(np.pi * np.arange(1, sites + 1) / (sites + 1))
        return float(np.sum(modes / (np.exp(modes / temperature) + 1)))
    if sites > 12:
        ten, twelve = (exact(model | {"sites": n}, temperature, quantity) for n in (10, 12))
        return twelve + (twelve - ten) * (sites - 12) / 2
    tables = {
        "model": model,
        "ensemble": {"temperature": temperature},
        "backend": {"kind": "exact"},
    }
    return getattr(ef.run(tables).canonical[0], quantity)


def measure(name, seeds):
    model, backend, shots, temperature, moments, quantity = ROWS[name]
    ensemble = {"temperature": temperature, "estimator": "fit", "moments": moments}
    tables = {"model": model, "ensemble": ensemble, "backend": backend, "budget": {"shots": shots}}
    truth, sites, start = exact(model, temperature, quantity), model["sites"], time.process_time()
    plan = ef.plan(tables)
    forecast = 4 * getattr(plan.canonical[0], f"{quantity}_error") / sites
    print(
        f"{name}: exact {truth / sites:.5f}; {plan.protocol}, {plan.samples} {plan.states} states, "
        f"{plan.circuits:,} circuits of up to {plan.max_two_qubit_gates:,} gates; planned in "
        f"{time.process_time() - start:.0f} s"
    )
    row("", "width", "forecast", "gain", "holds exact", "CPU seconds")
    found = []
    for seed in seeds:
        start = time.process_time()
        (point,) = ef.run(tables | {"seed": seed}).canonical
        low, high, gain = (getattr(point, f"{quantity}_{key}") for key in ("low", "high", "gain"))
        found.append(
            [(high - low) / sites, gain, low <= truth <= high, time.process_time() - start]
        )
        width, _, inside, seconds = found[-1]
        label = f"seed {seed}: {low / sites:.5f} to {high / sites:.5f}"
        row(label, f"{width:.2g}", "", f"{gain:.1f}", str(inside), f"{seconds:.0f}")
    width, gain, _, seconds = np.median(found, axis=0)
    inside = f"{sum(each[2] for each in found)} of {len(seeds)}"
    row("median", f"{width:.2g}", f"{forecast:.2g}", f"{gain:.1f}", inside, f"{seconds:.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=list(ROWS))
    parser.add_argument("--seeds", default="1,2,3,4,5")
    parser.add_argument("--quick", action="store_const", const="1", dest="seeds")
    options = parser.parse_args()
    for name in options.rows:
        measure(name, [int(seed) for seed in options.seeds.split(",")])
