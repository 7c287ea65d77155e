"""What phase estimation and sectors cost, and whether their error bars hold.

    python benchmarks/phase_estimation.py targets [--seeds 100] [--cases centre,tail,hubbard]
    python benchmarks/phase_estimation.py targets --seeds 1 --cases large
    python benchmarks/phase_estimation.py noise

`targets` runs each case to its target error, and counts every shot and circuit, the pilot's too.
"""

import argparse
import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from common import row, sized

import efrps_hw as ef

Tables = dict[str, Any]


def ring(sites: int, energy: float) -> Tables:
    """β ± 0.02 on the Heisenberg ring at τ = 1."""
    return {
        "model": {"sites": sites},
        "ensemble": {"energy": energy, "tau": 1.0},
        "evolution": {"protocol": "phase_estimation"},
        "budget": {"beta_error": 0.02},
    }


CASES: dict[str, Tables] = {
    "centre": ring(sized(12, 6), 1.5),
    "tail": ring(12, -3.0),
    "large": ring(20, -5.0),
    "hubbard": {
        "model": {"kind": "hubbard", "sites": 4, "lattice": "ring", "U": 4.0},
        "ensemble": {"energy": 2.0, "tau": 0.5},
        "filters": [{"operator": "number", "value": 4}],
        "budget": {"entropy_error": 0.02},
    },
}


def exact(tables: Tables) -> tuple[ef.Point, ...]:
    """The same points from the whole spectrum."""
    physics = {key: tables[key] for key in ("model", "ensemble", "filters") if key in tables}
    return ef.run({**physics, "backend": {"kind": "exact"}}, report=False).points


def targets(name: str, seeds: int) -> None:
    """Shots, circuits, errors and coverage of one case."""
    tables, found = CASES[name], []
    quantity = next(iter(tables["budget"])).removesuffix("_error")
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as folder:
            results = ef.run({**tables, "seed": seed}, f"{folder}/c", report=False)
            circuits = ef.status(f"{folder}/c").circuits
        (point,) = results.points
        value, error = getattr(point, quantity), getattr(point, f"{quantity}_error")
        found.append((results.shots, circuits, value, error))
        row(
            f"{name}, seed {seed}",
            f"{results.shots:,}",
            f"{circuits:,}",
            f"{value:.4f}",
            f"{error:.4f}",
        )
    shots, circuits, values, errors = np.array(found).T
    true = getattr(exact(tables)[0], quantity)
    row(f"{name}: exact {quantity} {true:.4f}", "median", "largest")
    row("shots", f"{np.median(shots):,.0f}", f"{shots.max():,.0f}")
    row("circuits", f"{np.median(circuits):,.0f}", f"{circuits.max():,.0f}")
    row("stated error", f"{np.median(errors):.4f}", f"{errors.max():.4f}")
    row(
        "root-mean-square error; mean error",
        f"{np.sqrt(np.mean((values - true) ** 2)):.4f}",
        f"{np.mean(values - true):.4f}",
    )
    pulls = np.abs(values - true) / errors
    row("within 1, 2 and 3 errors", *(f"{np.mean(pulls < k):.0%}" for k in (1, 2, 3)))


def noise(seeds: int, shots: int = 100_000) -> None:
    """The error in S that shots and noise leave, against the gate error, on a 4-site chain.

    Both protocols have the same states, step and times, and each is compared with its own
    noiseless expectation values. So the spread between states and Trotter error drop out.
    """
    row("CZ error, protocol", "CZs", "fidelity", "rms error in S", "unmitigated", "stated bias")
    for error in sized((0.0, 1e-4, 3e-4, 1e-3, 3e-3), (1e-4,)):
        for protocol in ("reference", "phase_estimation"):
            with tempfile.TemporaryDirectory() as folder:
                device = Path(folder, "device.json")
                described = {"format": 1, "name": "test", "two_qubit_gate": "cz", "qubits": 8}
                described |= {"couplers": "all", "coupler_defaults": {"error": error}}
                device.write_text(json.dumps(described))
                found = []
                for seed in range(seeds):
                    tables: Tables = {
                        "seed": seed,
                        "model": {"sites": 4, "lattice": "chain"},
                        "ensemble": {"energy": [-1.5, 0.0, 1.5, 3.0], "tau": 0.8},
                        "states": {"kind": "zz", "samples": 8},
                        "evolution": {"protocol": protocol, "order": 2, "step": 0.25},
                    }
                    tables["evolution"] |= {"time_step": 0.5, "max_time": 5.0}
                    ideal = ef.run(tables, report=False).points
                    tables |= {"backend": {"device": str(device)}, "budget": {"shots": shots}}
                    results = ef.run(tables, report=False)
                    found += zip(ideal, results.points, results.raw or results.points, strict=True)
                plan = ef.plan(tables)
            off, raw = (
                np.array([(each[k].entropy or np.nan) - each[0].entropy for each in found])
                for k in (1, 2)
            )
            stated = np.array([point.entropy_bias or 0 for _, point, _ in found])
            row(
                f"{error:g}, {protocol} ({np.isnan(off).sum()} of {len(off)} unresolved)",
                f"{plan.max_two_qubit_gates}",
                f"{plan.fidelity or 1:.2f}",
                f"{np.sqrt(np.nanmean(off**2)):.4f}",
                f"{np.sqrt(np.nanmean(raw**2)):.4f}",
                f"{np.sqrt(np.nanmean(stated**2)):.4f}",
            )


def main() -> None:
    """Run one of the parts, or both."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["targets", "noise"])
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--cases", default=sized("centre,tail,hubbard", "centre"))
    parser.add_argument("--quick", action="store_true", help="one seed of small cases")
    arguments = parser.parse_args()
    if arguments.part != "noise":
        for name in arguments.cases.split(","):
            targets(name, arguments.seeds or sized(100, 1))
    if arguments.part != "targets":
        noise(arguments.seeds or sized(5, 1))


if __name__ == "__main__":
    main()
