"""Do the bars hold with 4 to 32 basis states, for several values of `ABSENT_KIND_ERROR`?

    python benchmarks/few_states.py [FIRST_SEED]

The cases are those of trust.py, with basis states and without shots. Such a sample seldom lacks a
kind that matters, so three that did are shown too. It takes about four minutes.
"""

from collections.abc import Iterator
from unittest import mock

import numpy as np
from common import ARGUMENTS, row, sized
from trust import excess, run_case
from trust_cases import Case, draw

from efrps_hw import allowances

FAMILIES = ("dimers", "fermionic", "sectors", "cold_sectors", "chains", "disordered", "commuting")
HARD = [("cold_sectors", 9057), ("dimers", 13039), ("observables", 9135)]


def cases(first: int) -> Iterator[Case]:
    for seed in range(first, first + sized(40, 1)):
        for case in (draw(family, seed) for family in sized(FAMILIES, FAMILIES[:2])):
            kind = "sector_basis" if case.particles else "basis"
            case.tables["states"] = {
                "kind": kind,
                "samples": min(case.tables["states"]["samples"], 32),
            }
            if case.qubits <= 8:
                yield case


def values(case: Case) -> list[list[float]]:
    """The deviation, the error and the bias of each value at an energy."""
    case.tables["backend"] = {"kind": "chebyshev"}
    case.tables.pop("budget", None)
    case.tables["ensemble"].pop("beta", None)
    return [own for point in run_case(case)["points"] for own in point["values"].values()]


if __name__ == "__main__":
    row("", "values", "within 1", "beyond 3", "farthest", "hard cases")
    for fraction in sized((0.0, 0.3, 0.5, 0.7), (0.5,)):
        with mock.patch.object(allowances, "ABSENT_KIND_ERROR", fraction):
            found = [own for case in cases(int(*ARGUMENTS or [200])) for own in values(case)]
            hard = [max((excess(*own) for own in values(draw(*key))), default=0) for key in HARD]
        distances = np.array([excess(*own) for own in found])
        covered = [abs(off) <= error for off, error, bias in found if error > max(bias, 1e-4)]
        row(
            f"ABSENT_KIND_ERROR = {fraction:g}",
            f"{len(found):,}",
            f"{np.mean(covered):.1%}",
            f"{np.mean(distances > 3):.2%}",
            f"{distances.max():.1f}",
            " ".join(f"{each:.1f}" for each in hard),
        )
