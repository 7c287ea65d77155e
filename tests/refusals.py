"""Random requests that the planner refuses, and their advice followed as a user would."""

import re
import tomllib
from collections.abc import Iterator

import numpy as np

import efrps_hw as ef
from efrps_hw.experiment.planned import make_plan

MODELS = [
    {"kind": "ising", "sites": 3, "lattice": "chain", "hx": 0.8},
    {"kind": "ising", "sites": 5, "hx": 1.5, "hz": 0.3},
    {"kind": "xxz", "sites": 4, "delta": 0.5},
    {"kind": "heisenberg", "sites": 3},
    {"kind": "hubbard", "sites": 2, "lattice": "chain", "U": 3.0},
]


def draw(random):
    def one_of(*choices):
        return choices[random.integers(len(choices))]

    def between(low, high):
        return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.2g}")

    shots = {"shots": int(between(20, 2000))}
    target = {one_of("entropy_error", "beta_error"): between(1e-3, 0.03), "shots": 10**5}
    thermal = {"thermal_errors": {one_of("energy", "entropy"): between(1e-3, 0.01)}, "shots": 10**4}
    ensemble = one_of({"energy": -1.0}, {"energy": [-2.0, 0.5]}, {"energy": 0, "temperature": 4})
    return {
        "model": one_of(*MODELS),
        "ensemble": ensemble | one_of({}, {"tau": between(0.3, 2)}),
        "observables": one_of({}, {}, {"zz": "Z0 Z1"}, {"z": "Z0", "xx": "X0 X1"}),
        "states": one_of({}, {"samples": 8}, {"kind": "product", "samples": 16}),
        "backend": one_of({}, {}, {"device": "willow_pink"}, {"device": "ion"}),
        "budget": one_of(shots, shots, thermal if "temperature" in ensemble else shots, target),
    }


def refusal(tables):
    """The planner's message, or None if it makes a plan."""
    experiment = ef.Experiment.from_dict(tables)
    try:
        make_plan(experiment, experiment.backend)
    except ef.InputError as error:
        return str(error)
    return None


def changed(tables, changes):
    return tables | {
        key: changed(tables.get(key, {}), value) if isinstance(value, dict) else value
        for key, value in changes.items()
    }


def followed(tables, message):
    """The tables after each piece of advice in a refusal, read from its words."""
    advice = re.search(r"it works: set (.*?)\.(?: |$)", message)
    for words in advice[1].split("; or ") if advice else ():
        yield changed(tables, tomllib.loads(words.replace(" with ", "\n")))


def trials(seed: int) -> Iterator[tuple[dict, str, bool | None]]:
    """Refused requests without end, each with its message, and whether one piece of its advice,
    drawn at random, gave a plan; None if it had none."""
    random = np.random.default_rng(seed)
    while True:
        if message := refusal(tables := draw(random)):
            ways = list(followed(tables, message))
            yield tables, message, not refusal(ways[random.integers(len(ways))]) if ways else None
