"""Copies side by side: the device time that they save, and whether the errors hold; 15 minutes.

    python benchmarks/copies.py [plans] [runs] [--kingston CALIBRATION]

Each case is an open Heisenberg chain with a target for the error of S at the default energies, once
with one copy and once with `copies = "auto"`. `runs` simulates the planned shots with the device's
noise, with no pilot and no top-up. Kingston is Qiskit's snapshot, unless a calibration is named.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
from common import row, sized

import efrps_hw as ef

CHAINS = sized([("kingston", 12), ("kingston", 8), ("willow_pink", 12)], [("willow_pink", 3)])
# τ, where it is not the default, and the target.
PLANNED = sized([(None, 0.02), (0.4, 0.01), (0.4, 0.003)], [(0.4, 0.1)])
SIMULATED, SEEDS = sized((0.4, 0.015), (0.4, 0.1)), sized([1, 2, 3], [1])


def tables(device: str, sites: int, tau: float | None, target: float, copies: int | str) -> dict:
    return {
        "model": {"sites": sites, "lattice": "chain"},
        "ensemble": {"tau": tau} if tau else {},
        "backend": {"kind": "mps", "device": device, "copies": copies},
        "budget": {"entropy_error": target, "pilot": 0},
    }


def plans(name: str, device: str, sites: int) -> None:
    """Exports, so that the time holds the overhead of the vendor's jobs."""
    for tau, target in PLANNED:
        one, many = (
            ef.plan(
                tables(device, sites, tau, target, copies),
                format="ibm" if name == "kingston" else "cirq",
            )
            for copies in (1, "auto")
        )
        biases = [np.mean([point.entropy_bias for point in plan.points]) for plan in (many, one)]
        row(
            f"{name}, {sites} sites, τ = {one.points[0].tau:g}, S to {target:g}",
            f"{len(many.patches)}",
            f"{one.seconds:.3g}, {many.seconds:.3g}",
            f"{one.seconds / many.seconds:.2f}",
            f"{one.shots / many.shots:.2f}",
            f"{biases[0] / biases[1]:.2f}",
        )


def runs(name: str, device: str, sites: int) -> None:
    """Each figure is a root mean square over the seeds and the energies."""
    errors = []
    for copies in (1, "auto"):
        own = tables(device, sites, *SIMULATED, copies)
        own["budget"]["shots"] = shots = ef.plan(own).shots
        exact = ef.run(own | {"backend": {"kind": "exact"}, "budget": {}}).points
        results = [ef.run(own | {"seed": seed}, workers=None) for seed in SEEDS]
        found = [
            (point.entropy_error, point.entropy - truth.entropy, point.entropy_bias)
            for each in results
            for point, truth in zip(each.points, exact, strict=True)
        ]
        error, off, bias = np.sqrt(np.mean(np.square(found), axis=0))
        errors.append(error)
        failed = sum(not check.passed for each in results for check in each.checks)
        cells = (f"{shots:,}", f"{error:.4f}", f"{off:.4f}", f"{bias:.4f}", f"{failed}")
        row(f"{name}, {sites} sites, copies = {copies}", *cells)
    row("  The error with copies, over that of one", "", f"{errors[1] / errors[0]:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="by default both")
    parser.add_argument("--kingston", type=Path, help="a calibration file of IBM's")
    parser.add_argument("--quick", action="store_true", help="a small job")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        if not (kingston := options.kingston):
            from qiskit_ibm_runtime.fake_provider import FakeKingston

            kingston = ef.calibrate(FakeKingston(), Path(folder) / "kingston.json")
        headers = {
            plans: ("copies", "seconds", "times less", "fewer shots", "bias grows"),
            runs: ("shots", "error of S", "true distance", "bias", "failed checks"),
        }
        for part, header in headers.items():
            if part.__name__ in (options.parts or [part.__name__]):
                row("", *header)
                for name, sites in CHAINS:
                    part(name, str(kingston.resolve()) if name == "kingston" else name, sites)


if __name__ == "__main__":
    main()
