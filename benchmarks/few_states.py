"""Do the bars hold in a cold sector, with 4 to 32 of its basis states? The argument is a seed."""

from unittest import mock

import numpy as np
from common import ARGUMENTS, sized

import efrps_hw as ef
from efrps_hw.backends.kinds import SignalBackend

FIELDS = [0.9, -0.3, 0.1, 1.2, -0.8, 0.4, -1, 0]
# Each model, its number of ones, and its lowest temperature.
CASES = {
    "Hubbard ring": ({"kind": "hubbard", "sites": 4, "U": 8.0}, 4, 1.0),
    "Hubbard chain": ({"kind": "hubbard", "sites": 3, "U": 12.0, "lattice": "chain"}, 3, 1.0),
    "Ising-like XXZ": ({"kind": "xxz", "sites": 8, "J": 0.25, "delta": 3.0}, 4, 0.4),
    "XXZ in fields": ({"kind": "xxz", "sites": 8, "J": 0.25, "hz": FIELDS}, 3, 0.4),
}


@mock.patch.object(SignalBackend, "is_direct", lambda *_: False)  # read the signal as a device does
def distances(model: dict, number: int, coldest: float, first_seed: int) -> np.ndarray:
    """How far each `ok` value lies beyond its bias, in errors."""
    tables = {
        "model": model,
        "filters": [{"operator": "number", "value": number}],
        "ensemble": {"temperature": [coldest, 2 * coldest, 4 * coldest], "energy": 0.0},
    }
    exact, found = ef.run(tables | {"backend": {"kind": "exact"}}, report=False).canonical, []
    for seed, samples in enumerate(sized([4, 8, 16, 32] * 10, [8]), first_seed):
        states = {"kind": "sector_basis", "samples": samples}
        own = {"seed": seed, "states": states, "backend": {"kind": "chebyshev"}}
        for point, truth in zip(ef.run(tables | own, report=False).canonical, exact, strict=True):
            for name in ("log_z", "energy", "entropy", "heat_capacity") * (point.status == "ok"):
                value, error, bias = (getattr(point, name + end) for end in ("", "_error", "_bias"))
                found.append(max(abs(value - getattr(truth, name)) - bias, 0) / error)
    return np.array(found)


if __name__ == "__main__":
    print("| Model | Values | Within 1 error | Within 3 | Farthest |\n|---|---|---|---|---|")
    for title, case in CASES.items():
        z = distances(*case, first_seed=int(*ARGUMENTS or [5000]))
        print(
            f"| {title} | {len(z)} | {np.mean(z < 1):.0%} | {np.mean(z < 3):.1%} | {z.max():.1f} |"
        )
