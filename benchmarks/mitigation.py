"""The bias that each method leaves and the shots that it costs; and the speed of noisy runs."""

import tomllib
import warnings
from typing import Any

import numpy as np
from common import QUICK, ROOT, row, sized, timed

import efrps_hw as ef
from efrps_hw.compile.to_cirq import MEASUREMENT_KEY

EXAMPLE = tomllib.loads((ROOT / "experiments" / "willow-6.toml").read_text())
if QUICK:
    EXAMPLE["model"]["sites"], EXAMPLE["states"]["samples"] = 4, 2
EXACT_VALUES = {key: value for key, value in EXAMPLE.items() if key != "budget"}
DEPOLARISING = str(ROOT / "calibration" / "depolarising.json")
STACKS = [
    "",
    "readout",
    "twirl",
    "verify",
    "ddd",
    "zne",
    "zne twirl readout",
    "echo",
    "echo twirl",
    "verify echo twirl readout",
    "pec twirl readout",
]


def entropies(results: Any) -> np.ndarray:
    return np.array([point.entropy for point in results.points], float)


def with_stack(tables: dict, device: str, stack: str) -> dict:
    mitigation = {"methods": stack.split(), "instances": 2 if "pec" in stack else 1}
    return {**tables, "backend": {"device": device}, "mitigation": mitigation}


def shot_variance(tables: dict) -> float:
    """The forecast variance of S that shots cause, averaged over the points."""
    few, many = (
        ef.plan({**tables, "budget": {"shots": shots}}).points for shots in (10**6, 10**12)
    )
    return float(
        np.mean([a.entropy_error**2 - b.entropy_error**2 for a, b in zip(few, many, strict=True)])
    )


def table() -> None:
    noiseless = {**EXACT_VALUES, "backend": {}, "mitigation": {}}
    ideal, unit = entropies(ef.run(noiseless)), shot_variance(noiseless)
    row(
        "Largest bias in S, and shots beside a noiseless run",
        "Willow bias",
        "shots",
        "0.4% bias",
        "shots",
    )
    for stack in sized(STACKS, ["echo"]):
        cells = []
        for device in ("willow_pink", DEPOLARISING):
            tables = with_stack(EXACT_VALUES, device, stack)
            cells += [
                f"{np.abs(entropies(ef.run(tables)) - ideal).max():.3f}",
                f"{shot_variance(tables) / unit:.1f}",
            ]
        row(stack or "none", *cells)


def speed() -> None:
    import qsimcirq
    from cirq import measure
    from cirq_google.engine import create_default_noisy_quantum_virtual_machine

    taken, results = timed(lambda: ef.run(EXAMPLE))
    circuit, _ = ef.mitiq_executor(EXAMPLE, 0.75)  # half of the shots go to deeper circuits
    circuit.append(measure(*sorted(circuit.all_qubits()), key=MEASUREMENT_KEY))
    engine = create_default_noisy_quantum_virtual_machine(
        "willow_pink", simulator_class=qsimcirq.QSimSimulator
    )
    shots = sized(1000, 100)
    few, many = (
        timed(lambda n=n: engine.get_sampler("willow_pink").run(circuit, repetitions=n))[0]
        for n in (100, 100 + shots)
    )
    each = (many - few) / shots
    row("willow-6.toml, 1e6 shots", f"{taken:.1f} s")
    row("Cirq's virtual machine on qsim, a shot at t = 0.75", f"{each * 1e3:.1f} ms")
    row("  times as long for all shots", f"{each * results.shots / taken:.0f}")


def coverage() -> None:
    """Four sites, with each seed's own states and twirls, against the limit of many of both."""
    tables = {**EXAMPLE, "model": {"sites": 4}, "budget": {"shots": 30_000}}
    tables["evolution"] = {**EXAMPLE["evolution"], "step": 0.45, "time_step": 0.45}
    tables["states"] = {"kind": "zz", "samples": sized(16, 4)}
    limit = ef.run(
        {**tables, "budget": {}, "seed": 1000, "states": {"kind": "zz", "samples": sized(1024, 8)}}
    ).points
    seeds = sized(100, 1)
    runs = [ef.run({**tables, "seed": seed}).points for seed in range(seeds)]
    row(f"Coverage of the mitigated limit, {seeds} seeds", "1σ", "2σ")
    for name in ("entropy", "beta"):
        pulls = [
            abs(getattr(p, name) - getattr(q, name)) / getattr(p, f"{name}_error")
            for run in runs
            for p, q in zip(run, limit, strict=True)
        ]
        row(name, *(f"{np.mean(np.array(pulls) < k):.1%}" for k in (1, 2)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", FutureWarning)
    table()
    speed()
    coverage()
