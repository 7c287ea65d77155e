"""Chains of 12 to 100 sites on today's chips, with only the model, the device and the shots given.

`python benchmarks/depth.py [chains] [verification]`. The campaigns run on `mps` with the device's
noise, and are compared with the ideal `mps` trace.
"""

import sys
import time
from dataclasses import replace

import numpy as np
from common import row

import efrps_hw as ef
from efrps_hw.campaign.summary import make_plan
from efrps_hw.mps.scores import Scoring
from efrps_hw.mps.shots import simulate
from efrps_hw.planning.circuits import Circuits
from efrps_hw.planning.workload import Workload
from efrps_hw.protocols import reference
from efrps_hw.protocols.labels import ECHO, SIGNAL, Group, Label

HEISENBERG, ISING = {"lattice": "chain"}, {"kind": "ising", "lattice": "chain", "hx": 1.0}
CHAINS = [
    *(("Heisenberg", HEISENBERG, n, "willow_pink", 2 * 10**6) for n in (12, 20, 32, 50)),
    ("Critical Ising", ISING, 50, "heavy_hex", 2 * 10**6),
    ("Critical Ising", ISING, 100, "heavy_hex", 10**7),
]
SEEDS = (1, 2, 3)


def tables_of(model, sites, device, shots, seed=0):
    return {
        "seed": seed,
        "model": {**model, "sites": sites},
        "backend": {"kind": "mps", "device": device},
        "budget": {"shots": shots},
    }


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def chains(seeds=SEEDS, rows=CHAINS):
    print("Root-mean-square over five points and the seeds, in S; CPU seconds")
    row("", "CZs, layers", "error", "bar, forecast", "stated bias", "ok, covered", "plan, run")
    for name, model, sites, device, shots in rows:
        ideal = ef.run({"model": {**model, "sites": sites}, "backend": {"kind": "mps"}}).points
        start = time.process_time()
        plan = ef.plan(tables_of(model, sites, device, shots))
        planned = time.process_time()
        runs = [ef.run(tables_of(model, sites, device, shots, seed)) for seed in seeds]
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


def simulated_shots(workload, design, states=4):
    """The workload's groups of signals and echoes, each with the simulated mean and mean square
    of its score."""
    layout = Workload.of(workload.request, design).layout
    circuits = Circuits.of(layout, workload.cost.target)
    ((_, identity),) = circuits.settings[0].terms
    score, random = circuits.protocol.score(identity, True), np.random.default_rng(0)
    found = {}
    for group in (g for g in workload.groups if g.role in (SIGNAL, ECHO)):
        moments = []
        for label in (Label(group, state) for state in range(states)):
            circuit, _ = circuits.build(circuits.identify(label), label)
            device = circuits.target.device
            counts = simulate(circuit, device, Scoring((score,), (), False), 0, 1e-3, random).counts
            bits = [[outcome >> k & 1 for k in range(circuits.width(label))] for outcome in counts]
            each, weights = score.of(1.0 - 2 * np.array(bits)), np.array(list(counts.values()))
            moments.append([weights @ each, weights @ each**2])
        found[group] = np.mean(moments, axis=0)
    return found


def verification():
    """The forecast of the echo and of the shots that pass, and what the weak branch saves."""
    print("At the last time: the echo, and the power of it that passes; the variance of S")
    row("", "echo, forecast", "power", "weak / equal")
    for _, model, sites, device, shots in (*CHAINS[:4], ("", HEISENBERG, 20, "heavy_hex", 10**6)):
        experiment = ef.Experiment.from_dict(tables_of(model, sites, device, shots))
        workload = make_plan(experiment, experiment.backend).candidate.workload
        design, cost, variances = workload.design, workload.cost, []
        for weight in (0.5, reference.WEAK_WEIGHT):
            trial = replace(design, options={**design.options, "vacuum_weight": weight})
            found = simulated_shots(workload, trial)
            own = [i for i, group in enumerate(workload.groups) if group in found]
            echoes = {g.time: mean for g, (mean, _) in found.items() if g.role == ECHO}
            each = np.array([(s - m**2) / echoes[g.time] ** 2 for g, (m, s) in found.items()])
            weights = (workload.shot_variances / workload.shot_variance)[::2, own].mean(axis=0)
            variances.append(np.sqrt(weights * each).sum() ** 2)  # at the best split of shots
        readout = (1 - (1 - cost.contrast - cost.offset) / 2) ** sites
        echo, passing = (
            echoes[design.last] / readout,
            found[Group(SIGNAL, design.last)][1] / readout,
        )
        ideal = trial.protocol_for(experiment.problem).mean_square(np.zeros(1))[0]
        row(
            f"Heisenberg {sites}, {device}",
            f"{echo:.3f}, {cost.fidelity[-2]:.3f}",
            f"{np.log(passing / ideal) / np.log(echo):.2f}",
            f"{variances[1] / variances[0]:.2f}",
        )


if __name__ == "__main__":
    for part in (chains, verification):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
