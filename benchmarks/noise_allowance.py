"""The allowances for device noise: fitted on some devices and sizes, and checked on others.

    python benchmarks/noise_allowance.py [--quick]

Each planned design runs with its device's noise and without, on the same states and Trotter steps
and with no shots. What is left in a column is u = noisy - (survival × ideal + offset), as in
`NoiseBias`. Part of u is random: it differs from state to state and from twirl to twirl, and the
error bars hold it. The allowance A is to be one standard deviation of the rest. So each constant
takes the value at which u is likeliest, as a normal number of variance A² + random², while the
others keep theirs. A case counts for one constant: the coherent one, if it has any.

The tables are for the values in `allowances.py`. They give the root mean square and the 95th
percentile of |u| / √(A² + random²), and of |u| / A in the columns where A exceeds the random part.
"""

import json
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest import mock

import numpy as np
from common import row, sized
from scipy.optimize import minimize_scalar
from trust_cases import _device, dimers, disordered, heisenberg, ising, pick, reversible

import efrps_hw as ef
from efrps_hw import allowances
from efrps_hw.backends.mps_circuits import scoring_of
from efrps_hw.experiment.planned import make_plan
from efrps_hw.measurement.circuits import Circuits, random_for
from efrps_hw.measurement.design import Design
from efrps_hw.measurement.request import Request
from efrps_hw.measurement.signals import from_counts
from efrps_hw.measurement.stored import PlannedCircuit
from efrps_hw.measurement.ways import workload_of
from efrps_hw.mitigation.plan import MitigationPlan
from efrps_hw.protocols.labels import CircuitCounts
from efrps_hw.simulators.mps.shots import simulate
from efrps_hw.simulators.qsim import literal_distribution

Tables = dict[str, Any]
NAMES = ["NOISE_AFTER_ECHO", "NOISE_AFTER_CONTROLLED_ECHO", "NOISE_WITHOUT_ECHO"]
NAMES += ["COHERENT_NOISE", "TWIRLED_COHERENT_NOISE"]
STATES, MOST_TIMES = sized(8, 4), sized(12, 2)
# From so many sites on, there are half as many states, all products, at this bond dimension. That
# leaves about `SIMULATED` in a score. Without noise, state vectors reach further.
WIDE, BOND, PRECISION, SIMULATED, MOST_VECTOR_WIRES = 8, 16, 2e-4, 1e-4, 17

DEFAULT, NO_TWIRL, READOUT = None, ["readout", "verify", "echo"], ["readout"]
# The protocol, its models, and the methods.
STACKS = [
    ("reference", (heisenberg, disordered, dimers), DEFAULT),
    ("reference", (heisenberg, disordered, dimers), NO_TWIRL),
    ("reversal", (reversible,), DEFAULT),
    ("reversal", (reversible,), ["readout", "echo"]),
    ("directional", (ising, heisenberg), DEFAULT),
    ("hadamard", (ising, disordered), DEFAULT),
    ("hadamard", (ising, disordered), ["readout", "echo"]),
    ("reference", (heisenberg, disordered), []),
    ("reference", (heisenberg, disordered), ["readout", "twirl", "zne"]),
    ("directional", (ising, heisenberg), READOUT),
    ("reversal", (reversible,), READOUT),
]
TWIRLED, UNCONTROLLED = (0, 2, 4, 8), (0, 1, 2, 3, 7, 10)
# The protocol, the sites, the device, and then the methods, τσ and the states.
FIT_CHIPS = [
    ("reference", 6, "willow_pink"),
    ("reference", 6, "willow_pink", NO_TWIRL),
    ("reference", 10, "line"),
    ("reference", 10, "willow_pink", READOUT),
    ("reference", 16, "willow_pink"),
    ("reference", 16, "willow_pink", NO_TWIRL),
    ("reference", 20, "line"),
    ("reversal", 10, "willow_pink"),
    ("reversal", 20, "line"),
    ("reversal", 20, "line", READOUT),
    ("directional", 6, "willow_pink"),
    ("reference", 4, "rainbow"),
]
CHECK_CHIPS = [
    ("reference", 7, "ion"),
    ("reference", 5, "weber"),
    ("reference", 12, "heavy_hex", DEFAULT, 4.0),
    ("reference", 12, "willow_pink", DEFAULT, 4.0, 12),
    ("reference", 12, "willow_pink", NO_TWIRL),
    ("reference", 24, "heavy_hex", READOUT),
    ("reference", 32, "willow_pink"),
    ("reference", 32, "heavy_hex"),
    ("reversal", 32, "heavy_hex"),
    ("reversal", 32, "willow_pink"),
    ("reversal", 32, "willow_pink", ["readout", "echo"]),
    ("directional", 7, "ion"),
    ("directional", 9, "heavy_hex"),
]


def tables(terms: list[str], sites: int, device: str, tau: float) -> Tables:
    """An experiment with windows of this τσ at -1.5σ and 0."""
    deviation = sum(float(term.split()[0]) ** 2 for term in terms) ** 0.5
    return {
        "model": {"terms": terms, "sites": sites},
        "ensemble": {"energy": [-1.5 * deviation, 0.0], "tau": tau / deviation},
        "backend": {"kind": "mps", "device": device},
        "budget": {"shots": 10**7},
    }


def random_case(seed: int, sizes: tuple[int, ...], folder: Path, **fixed: str) -> Tables:
    """Each stack in turn, on a random device. Those of odd seeds have coherent errors."""
    random, path = np.random.default_rng(seed), folder / f"device-{seed}.json"
    (protocol, models, methods), sites = STACKS[seed % len(STACKS)], pick(random, *sizes)
    device = _device(random, sites, ("stochastic", "coherent")[seed % 2])
    path.write_text(json.dumps(device | fixed))
    more: Tables = {"seed": seed, "evolution": {"protocol": protocol}}
    if methods is not DEFAULT:
        more["mitigation"] = {"methods": methods, "scales": [1, 3]}
    if protocol != "reversal":
        kind = pick(random, "product", "product", "zz", "basis")
        more["states"] = {"kind": kind if sites < WIDE else "product"}
        if methods is DEFAULT and protocol != "reference" and random.random() < 0.5:
            more["observables"] = {"zz": ["1 Z0 Z1"]}
    terms = pick(random, *models)(random, sites)
    return tables(terms, sites, str(path), random.uniform(1, 2.5)) | more


def chip_case(
    protocol: str,
    sites: int,
    device: str,
    methods: list[str] | None = DEFAULT,
    tau: float = 2.0,
    states: int | None = None,
) -> Tables:
    """An open chain: Heisenberg's for `reference`, and else the critical Ising model."""
    terms = [f"1 Z{q} Z{q + 1}" for q in range(sites - 1)] + [f"1 X{q}" for q in range(sites)]
    if protocol == "reference":
        terms = [f"1 {p}{q} {p}{q + 1}" for q in range(sites - 1) for p in "XYZ"]
    more: Tables = {"seed": sites, "evolution": {"protocol": protocol}}
    if methods is not DEFAULT:
        more["mitigation"] = {"methods": methods}
    if states:
        more["states"] = {"samples": states}
    return tables(terms, sites, device, tau) | more


def random_cases(
    first: int, count: int, small: tuple[int, ...], wide: tuple[int, ...], folder: Path
) -> Iterator[Tables]:
    """Small cases of all stacks; more with √iSWAP, whose twirl is partial; and wide chains."""
    for seed in range(first, first + count):
        yield random_case(seed, small, folder)
    for seed in range(first + 111, first + 154, 2):
        if seed % len(STACKS) in TWIRLED:
            yield random_case(seed, small, folder, two_qubit_gate="sqrt_iswap")
    for seed in range(first + 220, first + 242):
        if seed % len(STACKS) in UNCONTROLLED:
            yield random_case(seed, wide, folder, couplers="line")


def counts(request: Request, design: Design) -> Any:
    """The chances of the outcomes of all the design's circuits, in place of a store."""
    workload = workload_of(request, design)
    circuits, results = Circuits.of(workload.layout, workload.cost.target), []
    device = request.device if request.noisy else None
    bond = BOND if circuits.protocol.sites >= WIDE else None
    for label, _ in workload.listed(None):
        name = circuits.identify(label)
        circuit, factor = circuits.build(name, label)
        if device or workload.cost.wires > MOST_VECTOR_WIRES:
            scoring = scoring_of(circuits, label.group)
            chances = simulate(
                circuit, device, scoring, 0, PRECISION, random_for(name), bond
            ).counts
        else:
            chances = dict(enumerate(literal_distribution(circuit, 1).tolist()))
        results.append(CircuitCounts(label, factor, 0, chances))
    return SimpleNamespace(
        timed_counts=list,
        design=design,
        circuits=lambda: [PlannedCircuit("", r.label, r.factor, 0, answered=True) for r in results],
        results=lambda pilot: results,
        array_names=set,
        rounding=None,
        cost=None,
    )


def simulated(case: Tables) -> tuple[Request, Any, np.ndarray]:
    """The plan's design with few states: its noisy counts, and ideal [state, column] values."""
    experiment = ef.Experiment.from_dict(case)
    planned = make_plan(experiment, experiment.backend)
    request, design = planned.request, planned.design
    assert design is not None
    states = request.choices.samples or STATES // (1 + (experiment.hamiltonian.qubits >= WIDE))
    design = replace(design, samples=states, last=min(design.last, MOST_TIMES))
    quiet = replace(request, noisy=False)
    plain = counts(quiet, replace(design, mitigation=MitigationPlan()))
    ideal = from_counts(plain, quiet, rounding=0.0, unknown_noise=False).source
    return request, counts(request, design), ideal.sample.values


class Left:
    """One case's [column] u, and the random error of u."""

    def __init__(self, request: Request, stored: Any, ideal: np.ndarray) -> None:
        measured = from_counts(stored, request, rounding=0.0, unknown_noise=False)
        signal, workload = measured.source, workload_of(request, stored.design)
        if echoes := measured.survival:
            seen = np.where(echoes.lost, np.nan, echoes.fidelity[0])
            cost = replace(workload.cost, fidelity=np.fmin(workload.cost.fidelity, seen))
            workload = replace(workload, cost=cost)
        self.workload, self.sites = workload, request.problem.hamiltonian.qubits
        self.sizes = signal.envelope(request.problem.facts)[0, signal.columns.time]
        known, stated = workload.noise_bias(self.sizes), signal.systematics["noise"].sizes
        self.kept = stated > 0
        assert np.allclose(self.allowance(), stated[self.kept]), "the results state another"
        each = (signal.sample.values - known.survival * ideal - known.offset)[:, self.kept]
        variance = np.maximum(each.var(axis=0, ddof=1), signal.sample.twirl_variance[self.kept])
        self.left, self.random = each.mean(axis=0), np.sqrt(variance / len(each) + SIMULATED**2)

    def allowance(self) -> np.ndarray:
        return self.workload.noise_bias(self.sizes).allowance[self.kept]

    @cached_property
    def family(self) -> str:
        """The last of `NAMES` on which its allowance depends."""
        for name in reversed(NAMES):
            with mock.patch.object(allowances, name, 2 * getattr(allowances, name)):
                doubled = self.allowance()
            if np.any(doubled > self.allowance()):
                return name
        return ""


def measure(cases: Iterable[Tables]) -> list[Left]:
    found = []
    for case in cases:
        with suppress(ef.InputError):  # too noisy for its budget
            found.append(Left(*simulated(case)))
    return [each for each in found if each.family]


def likeliest(cases: list[Left], name: str) -> float:
    """The value of a constant for its family. Every case has the same weight."""
    own = [case for case in cases if case.family == name]

    def surprise(logarithm: float) -> float:
        with mock.patch.object(allowances, name, np.exp(logarithm)):
            pairs = [(case.left, case.allowance() ** 2 + case.random**2) for case in own]
        return sum(np.mean(np.log(variance) + left**2 / variance) for left, variance in pairs)

    return np.exp(minimize_scalar(surprise, bounds=(-8, 2)).x) if own else np.nan


def ratios(label: str, cases: list[Left]) -> None:
    """One row of a table."""
    if not cases:
        return
    left, random, allowance = np.hstack([[abs(c.left), c.random, c.allowance()] for c in cases])
    cells = [f"{len(cases)}"]
    for ratio in (left / np.hypot(allowance, random), (left / allowance)[allowance > random]):
        if len(ratio):
            sizes = np.mean(ratio**2) ** 0.5, np.percentile(ratio, 95)
            cells += [f"{len(ratio)}", " ".join(f"{size:.2f}" for size in sizes)]
    row(label, *cells)


def report(fit: list[Left], check: list[Left]) -> None:
    row("Constants", "in use", "fit", "check alone")
    for name in NAMES:
        values = getattr(allowances, name), likeliest(fit, name), likeliest(check, name)
        row(name, *(f"{value:.3g}" for value in values))
    for title, cases in (("Fit", fit), ("Check", check)):
        row(title, "cases", "columns", "rms, 95%", "A > random", "rms, 95%")
        for name in NAMES:
            ratios(name, [case for case in cases if case.family == name])
        for low, high in ((3, 7), (8, 20), (21, 32)):
            ratios(f"{low} to {high} sites", [case for case in cases if low <= case.sites <= high])


def experiments(folder: Path) -> tuple[list[Tables], list[Tables]]:
    """Those of the fit and of the check. They share no size."""
    fit = [*random_cases(0, 66, (3, 4, 6), (10, 14), folder), *(chip_case(*c) for c in FIT_CHIPS)]
    check = [*random_cases(1100, 44, (5,), (9, 12), folder), *(chip_case(*c) for c in CHECK_CHIPS)]
    return sized((fit, check), (fit[:2], check[2:3]))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        report(*map(measure, experiments(Path(folder))))
