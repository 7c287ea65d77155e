"""Do the bars hold with 4 to 32 states, for several values of two allowances?

    python benchmarks/few_states.py [FIRST_SEED]

The cases are those of trust.py without shots: with basis states, and with product states under a
filter. Such samples seldom go wrong, so some that did are shown too. It takes about eight minutes.
"""

from collections.abc import Callable, Iterator, Sequence
from unittest import mock

import numpy as np
from common import ARGUMENTS, row, sized
from trust import excess, run_case
from trust_cases import Case, draw

from efrps_hw import allowances

FAMILIES = ("dimers", "fermionic", "sectors", "cold_sectors", "chains", "disordered", "commuting")


def of_basis_states(first: int) -> Iterator[Case]:
    for seed in range(first, first + sized(40, 1)):
        for case in (draw(family, seed) for family in sized(FAMILIES, FAMILIES[:2])):
            kind = "sector_basis" if case.particles else "basis"
            case.tables["states"] = {
                "kind": kind,
                "samples": min(case.tables["states"]["samples"], 32),
            }
            if case.qubits <= 8:
                yield case


def of_filtered_product_states(first: int) -> Iterator[Case]:
    for seed in range(first, first + sized(300, 2)):
        case = draw("sectors", seed)
        case.tables["states"] = {"kind": "product", "samples": (4, 4, 8, 16, 32)[seed % 5]}
        case.tables.pop("evolution", None)
        yield case


def values(case: Case) -> list[list[float]]:
    """The deviation, the error and the bias of each value at an energy."""
    case.tables["backend"] = {"kind": "chebyshev"}
    case.tables.pop("budget", None)
    case.tables["ensemble"].pop("beta", None)
    return [own for point in run_case(case)["points"] for own in point["values"].values()]


def table(
    name: str,
    tried: Sequence[float],
    cases: Callable[[int], Iterator[Case]],
    hard_cases: Sequence[tuple[str, int]],
) -> None:
    for value in sized(tried, tried[2:3]):
        with mock.patch.object(allowances, name, value):
            found = [own for case in cases(int(*ARGUMENTS or [200])) for own in values(case)]
            hard = [max((excess(*v) for v in values(draw(*k))), default=0) for k in hard_cases]
        distances = np.array([excess(*own) for own in found])
        covered = [abs(off) <= error for off, error, bias in found if error > max(bias, 1e-4)]
        row(
            f"{name} = {value:g}",
            f"{len(found):,}",
            f"{np.mean(covered):.1%}",
            f"{np.mean(distances > 3):.2%}",
            f"{distances.max():.1f}",
            " ".join(f"{each:.1f}" for each in hard),
        )


if __name__ == "__main__":
    row("", "values", "within 1", "beyond 3", "farthest", "hard cases")
    lacking = [("cold_sectors", 9057), ("dimers", 13039), ("observables", 9135)]
    table("ABSENT_KIND_ERROR", (0.0, 0.3, 0.5, 0.7), of_basis_states, lacking)
    filtered = [("sectors", 27036)]
    table("FILTERED_CONTROL_DOUBT", (0.0, 0.6, 1.2, 1.8), of_filtered_product_states, filtered)
