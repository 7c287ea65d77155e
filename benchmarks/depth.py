"""Chains of 12 to 100 sites on today's chips, with only the model, the device and the shots given.

`python benchmarks/depth.py [chains] [verification] [twirls]`. The campaigns run on `mps` with the
device's noise, and are compared with the ideal `mps` trace.
"""

import time
from dataclasses import replace

import numpy as np
from common import ARGUMENTS, QUICK, row, sized

import efrps_hw as ef
from efrps_hw.experiment.planned import make_plan
from efrps_hw.measurement.by_time.noise import readout_contrast
from efrps_hw.measurement.circuits import Circuits
from efrps_hw.measurement.coherent_errors import coherent_angle
from efrps_hw.mitigation.histograms import bit_table
from efrps_hw.mitigation.plan import MitigationPlan
from efrps_hw.protocols.labels import ECHO, SIGNAL, Group, Label
from efrps_hw.protocols.probes import IDENTITY
from efrps_hw.simulators.mps.scores import Scoring
from efrps_hw.simulators.mps.shots import simulate

HEISENBERG, ISING = {"lattice": "chain"}, {"kind": "ising", "lattice": "chain", "hx": 1.0}
CHAINS = [
    *(("Heisenberg", HEISENBERG, n, "willow_pink", 2 * 10**6) for n in (12, 20, 32, 50)),
    ("Critical Ising", ISING, 50, "heavy_hex", 2 * 10**6),
    ("Critical Ising", ISING, 100, "heavy_hex", 10**7),
]
if QUICK:
    CHAINS = [("Heisenberg", HEISENBERG, 4, "willow_pink", 20_000)]
SEEDS = sized((7, 8, 9), (7,))


def tables_of(model, sites, device, shots, seed=0):
    return {
        "seed": seed,
        "model": {**model, "sites": sites},
        "backend": {"kind": "mps", "device": device},
        "budget": {"shots": shots},
    }


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def chains(seeds=SEEDS, rows=CHAINS, keep=None):
    """With `keep`, the campaigns stay in that folder, and a second call resumes them."""
    print("Root-mean-square over five points and the seeds, in S; CPU seconds")
    row("", "CZs, layers", "error", "bar, forecast", "stated bias", "ok, covered", "plan, run")
    for name, model, sites, device, shots in rows:
        ideal = ef.run({"model": {**model, "sites": sites}, "backend": {"kind": "mps"}}).points
        start = time.process_time()
        plan = ef.plan(tables_of(model, sites, device, shots))
        planned = time.process_time()
        folders = [keep and f"{keep}/{name[0]}{sites}-{seed}" for seed in seeds]
        runs = [
            ef.run(tables_of(model, sites, device, shots, seed), folder, report=False)
            for seed, folder in zip(seeds, folders, strict=True)
        ]
        pairs = [pair for run in runs for pair in zip(run.points, ideal, strict=True)]
        found = [(p, p.entropy - truth.entropy) for p, truth in pairs if p.status == "ok"]
        covered = sum(abs(off) < 3 * p.entropy_error + p.entropy_bias for p, off in found)
        forecast = rms([p.entropy_error for p in plan.points])
        row(
            f"{name} {sites}, {device}, {plan.protocol}, {plan.samples} states",
            f"{plan.max_two_qubit_gates}, {plan.max_depth}",
            f"{rms([off for _, off in found]):.3f}",
            f"{rms([p.entropy_error for p, _ in found]):.3f}, {forecast:.3f}",
            f"{rms([p.entropy_bias for p, _ in found]):.3f}",
            f"{len(found)}, {covered} of {len(pairs)}",
            f"{planned - start:.1f}, {(time.process_time() - planned) / len(seeds):.0f}",
        )


def circuits_of(workload):
    return Circuits.of(workload.layout, workload.cost.target)


def score_moments(circuits, label):
    """The mean and the mean square of one circuit's score, under the device's noise."""
    score = circuits.protocol.score(IDENTITY, True)
    circuit, _ = circuits.build(circuits.identify(label), label)
    scoring, random = Scoring((score,), (), False), np.random.default_rng(0)
    counts = simulate(circuit, circuits.target.device, scoring, 0, 2e-3, random).counts
    each = score.of(1.0 - 2 * bit_table(counts, circuits.width(label)))
    return np.array([each, each**2]) @ list(counts.values())


def workload_of(model, sites, device, shots):
    experiment = ef.Experiment.from_dict(tables_of(model, sites, device, shots))
    return make_plan(experiment, experiment.backend).candidate.workload


def twirls():
    print("The variance between twirls at the first time, over C |K|²; mean of the parts")
    cases = [
        ("Heisenberg", HEISENBERG, 8),
        ("Heisenberg", HEISENBERG, 20),
        ("Critical Ising", ISING, 16),
    ]
    for name, model, sites in sized(cases, [("Heisenberg", HEISENBERG, 4)]):
        workload = workload_of(model, sites, "willow_pink", 10**6)
        circuits = circuits_of(workload)
        groups = [Group(SIGNAL, 1, part) for part in circuits.protocol.parts]
        means = np.array(
            [
                [[score_moments(circuits, Label(g, s, i))[0] for i in range(8)] for s in range(3)]
                for g in groups
            ]
        )
        plain = replace(workload.design, mitigation=MitigationPlan())
        walk = workload.cost.gates[2] * coherent_angle(plain, circuits.target) ** 2
        size = (means.mean(axis=2) ** 2).sum(axis=0).mean()
        row(f"{name} {sites}", f"{means.var(axis=2, ddof=1).mean() / walk / size:.2g}")


def verification():
    print("At the last time: the echo, and the power of it that passes verification")
    row("", "echo, forecast", "power")
    for name, model, sites, device, shots in CHAINS[:4]:
        workload = workload_of(model, sites, device, shots)
        cost, last, circuits = workload.cost, workload.design.last, circuits_of(workload)
        readout = readout_contrast(circuits.protocol, cost)
        (echo, _), (_, square) = (
            np.mean([score_moments(circuits, Label(Group(role, last), s)) for s in range(6)], 0)
            / readout
            for role in (ECHO, SIGNAL)
        )
        power = np.log(2 * square) / np.log(echo)
        row(f"{name} {sites}", f"{echo:.3f}, {cost.fidelity[-2]:.3f}", f"{power:.2f}")


if __name__ == "__main__":
    for part in (chains, verification, twirls):
        if part.__name__ in ARGUMENTS or not ARGUMENTS:
            part()
